"""A camera's poses, and which picture each belongs to."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Camera
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.opencv_model import from_camera_to_world, from_world_to_camera
from mvpenc.media.calibration.subject import Subject, words_in
from mvpenc.media.discovery.times import UNIX_TIMES
from mvpenc.plain_text import counted

_NO_INTRINSICS = Camera((1.0, 1.0), (0.0, 0.0))
_FARTHEST = 0.02  # seconds between a picture and a pose that is taken as it is, as TUM's tools have it
_LONGEST_GAP = 0.5  # seconds between two poses that are interpolated


class Trajectory(NamedTuple):
    """Each array has an item for each pose."""

    kind: str
    paths: tuple[Path, ...]
    matrices: NDArray[np.float64]  # (n, 3, 4); not finite where tracking was lost
    is_world_to_camera: bool = False
    times: NDArray[np.float64] | None = None
    numbers: Sequence[tuple[str, ...]] = ()  # as `numbers_named` gives them
    intrinsics: NDArray[np.float64] | None = None  # (n, 4): fx, fy, cx, cy, in OpenCV's model


class Pose(NamedTuple):
    camera: Camera  # of which only the position and the rotation count
    row: int


def numbers_named(name: str) -> tuple[str, ...]:
    return tuple(word for word in words_in(name) if word.isdecimal())


def poses_for(trajectory: Trajectory, subject: Subject) -> tuple[dict[int, Pose], str]:
    """The poses of those pictures that have one, and how they were matched."""
    known = np.flatnonzero(np.isfinite(trajectory.matrices).all(axis=(1, 2)))
    if not len(known):
        raise CalibrationError("none of its poses is known")
    if poses := _by_time(trajectory, known, subject):
        return poses, "by time"
    total, rule = len(trajectory.matrices), "by number"
    rows = _by_number(trajectory, subject)
    if not rows and total == 1 and not trajectory.numbers and trajectory.times is None:
        rows, rule = {0: 0}, "as a fixed pose"
    if not rows and total == subject.pictures:
        rows, rule = {row: row for row in range(total)}, "in order"
    if not rows:
        raise CalibrationError(
            f"it has {counted(total, 'pose')} for the {counted(subject.pictures, 'picture')} of {subject.name}, "
            "and no times or numbers that pair them"
        )
    is_known = set(known.tolist()).__contains__
    place = from_world_to_camera if trajectory.is_world_to_camera else from_camera_to_world
    return {
        picture: Pose(place(_NO_INTRINSICS, trajectory.matrices[row].ravel().tolist()), row)
        for picture, row in rows.items()
        if is_known(row)
    }, rule


def _by_number(trajectory: Trajectory, subject: Subject) -> dict[int, int]:
    """Rows without numbers count from 0, and serve pictures that are a selection from those."""
    total = len(trajectory.matrices)
    if len(subject.paths) == subject.pictures:
        own = [numbers_named(path.stem) for path in subject.paths]
    else:
        own = [(str(picture),) for picture in range(subject.pictures)]
    listed = trajectory.numbers
    if not listed and total > subject.pictures == len(subject.paths) and trajectory.times is None:
        listed = [(str(row),) for row in range(total)]
    if not listed and trajectory.times is not None and (trajectory.times == np.rint(trajectory.times)).all():
        listed = [(f"{time:.0f}",) for time in trajectory.times]  # frame numbers in the place of times
    best: dict[int, int] = {}
    for part in (slice(None), slice(-1, None), slice(1)):
        rows = {numbers[part]: row for row, numbers in enumerate(listed)}
        if len(rows) == total and len({numbers[part] for numbers in own}) == len(own):
            found = {picture: rows[key] for picture, numbers in enumerate(own) if (key := numbers[part]) in rows}
            best = max(best, found, key=len)
    # As many poses as pictures, numbered from 1 against 0, are in order.
    return {} if len(best) < total == subject.pictures else best


def _by_time(trajectory: Trajectory, known: NDArray[np.intp], subject: Subject) -> dict[int, Pose]:
    timing = subject.timing
    if trajectory.times is None or trajectory.numbers or not timing or not timing.tick:
        return {}
    if timing.clock == "file" and len(trajectory.times) == subject.pictures:
        return {}  # a video's times may be nominal
    known = known[np.argsort(trajectory.times[known], kind="stable")]
    times = trajectory.times[known]
    times = times / next((unit for unit in (1e3, 1e6, 1e9) if int(times[0] / unit) in UNIX_TIMES), 1)
    wanted = np.array(timing.stamps, np.float64) * float(timing.tick)
    after = np.searchsorted(times, wanted).clip(0, len(times) - 1)
    before = (after - 1).clip(0)
    gap = times[after] - times[before]
    is_between = (times[before] <= wanted) & (wanted <= times[after]) & (gap > 0) & (gap <= _LONGEST_GAP)
    nearest = np.where(wanted - times[before] < times[after] - wanted, before, after)
    pictures = np.flatnonzero(is_between | (np.abs(times[nearest] - wanted) <= _FARTHEST))
    if not len(pictures):
        return {}
    part = np.where(is_between, (wanted - times[before]) / np.where(gap > 0, gap, 1), 0)[pictures]
    first = known[np.where(is_between, before, nearest)[pictures]]
    matrices = _between(trajectory.matrices[first], trajectory.matrices[known[after[pictures]]], part)
    return {
        int(picture): Pose(from_camera_to_world(_NO_INTRINSICS, matrix.ravel().tolist()), int(row))
        for picture, matrix, row in zip(pictures, matrices, known[nearest[pictures]], strict=True)
    }


def _between(first: NDArray[np.float64], second: NDArray[np.float64], part: NDArray[np.float64]) -> NDArray[np.float64]:
    """Moving in a straight line, and turning at an even rate."""
    from scipy.spatial.transform import Rotation

    start, end = (Rotation.from_matrix(matrices[:, :, :3]) for matrices in (first, second))
    turned = start * Rotation.from_rotvec((start.inv() * end).as_rotvec() * part[:, None])
    moved = first[:, :, 3:] + (second[:, :, 3:] - first[:, :, 3:]) * part[:, None, None]
    return np.asarray(np.round(np.concatenate([turned.as_matrix(), moved], axis=2), 12) + 0.0, np.float64)
