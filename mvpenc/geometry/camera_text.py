"""Camera files that are plain text: MSR, VSRS, HTM, KITTI, EuRoC and a bare intrinsic matrix.

All of them put the centre of the first sample at (0, 0), half a sample before ours.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from mvpenc.clip import Camera
from mvpenc.geometry.calibration import Calibration, CalibrationError, NamedCamera, frame_rate

NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE | re.ASCII)
PROJECTION_KEY = re.compile(r"P(?:_rect_)?(\d+):", re.IGNORECASE)
BLOCK_NUMBERS = 23  # K, two distortion numbers and a 3x4 matrix
HTM_COLUMNS = 8


class Line(NamedTuple):
    number: int
    words: list[str]


Parser: TypeAlias = Callable[[Sequence[Line]], Calibration]


def split_lines(text: str) -> list[Line]:
    """The lines that hold anything besides a comment."""
    stripped = (re.split(r"#|//", line, maxsplit=1)[0] for line in text.replace("\u2212", "-").splitlines())
    lines = (Line(number, re.findall(r"[^\s:]+:?", line)) for number, line in enumerate(stripped, 1))
    return [line for line in lines if line.words]


def choose_parser(lines: Sequence[Line]) -> Parser | None:
    """The parser for the kind of file that begins like this."""
    keys = {line.words[0] for line in lines}
    if any(PROJECTION_KEY.fullmatch(key) for key in keys):
        return _parse_kitti
    if {"intrinsics:", "T_BS:"} <= keys:
        return _parse_euroc
    counts = [len(line.words) if all(map(NUMBER.fullmatch, line.words)) else 0 for line in lines[:4]]
    if counts == [3, 3, 3] and _is_intrinsic_matrix(lines):
        return _parse_intrinsics
    if counts[1:] == [3, 3, 3] and len(lines[0].words) == 1 and _is_intrinsic_matrix(lines[1:4]):
        return _parse_blocks
    # Whole view and frame numbers tell an HTM table from a trajectory, which has eight columns too.
    if counts[:1] == [HTM_COLUMNS] and all(word.isdecimal() for word in lines[0].words[1:3]):
        focal, _, _, near, far = _numbers(lines[0])[3:]
        return _parse_htm if abs(focal) > 1 and near * far > 0 else None
    return None


def _is_intrinsic_matrix(rows: Sequence[Line]) -> bool:
    return _numbers(rows[2]) == [0, 0, 1] and _numbers(rows[1])[0] == 0


def _numbers(line: Line, count: int | None = None) -> list[float]:
    for word in line.words:
        if not NUMBER.fullmatch(word):
            raise CalibrationError(f"line {line.number} has {word[:40]!r} where a number belongs")
    if count is not None and len(line.words) != count:
        raise CalibrationError(f"line {line.number} has {len(line.words)} numbers; expected {count}")
    return [float(word) for word in line.words]


def _size(line: Line) -> tuple[int, int]:
    width, height = _numbers(line, 2)
    if not (1 <= width < math.inf and 1 <= height < math.inf):
        raise CalibrationError(f"line {line.number} gives the picture size as {width:g}x{height:g}")
    return round(width), round(height)


def _from_intrinsics(k: Sequence[float]) -> Camera:
    return Camera(focal=(k[0], k[4]), principal_point=(k[2] + 0.5, k[5] + 0.5), skew=k[1])


def _centre(matrix: Sequence[float], name: str) -> tuple[float, float, float]:
    """The point that a 3x4 matrix maps to zero."""
    rows = np.reshape(matrix, (3, 4))
    try:
        x, y, z = np.linalg.solve(rows[:, :3], -rows[:, 3]).tolist()
    except np.linalg.LinAlgError:
        raise CalibrationError(f"the matrix of camera {name} is singular") from None
    # Rounded, so that a stream's bytes do not depend on the last digit of this machine's LAPACK.
    return round(x, 9) + 0.0, round(y, 9) + 0.0, round(z, 9) + 0.0


def _left_columns(matrix: Sequence[float]) -> tuple[float, ...]:
    return (*matrix[0:3], *matrix[4:7], *matrix[8:11])


def _parse_intrinsics(lines: Sequence[Line]) -> Calibration:
    camera = _from_intrinsics([number for line in lines for number in _numbers(line)])
    return Calibration("intrinsic matrix", (NamedCamera("", (camera,)),))


def _parse_blocks(lines: Sequence[Line]) -> Calibration:
    """MSR and VSRS files, which differ to the eye only in heading each camera with an index or with a name."""
    is_msr = lines[0].words[0].isdecimal()
    entries = []
    at = 0
    while at < len(lines):
        heading = lines[at]
        name, numbers = heading.words[0], list[float]()
        at += 1
        while at < len(lines) and len(numbers) < BLOCK_NUMBERS:
            numbers += _numbers(lines[at])
            at += 1
        if len(heading.words) != 1 or len(numbers) != BLOCK_NUMBERS:
            raise CalibrationError(f"expected a camera's name and {BLOCK_NUMBERS} numbers from line {heading.number}")
        if at < len(lines) and len(lines[at].words) == 4 and _numbers(lines[at]) == [0, 0, 0, 1]:
            at += 1  # some files complete the 3x4 matrix to 4x4
        pose = numbers[11:]
        camera = replace(_from_intrinsics(numbers), rotation=_left_columns(pose))
        if is_msr:
            camera = _from_msr(replace(camera, position=_centre(pose, name)))
        else:
            camera = replace(camera, position=(pose[3], pose[7], pose[11]))
        entries.append(NamedCamera(name, (camera,), rows_from_bottom=is_msr, distorted=any(numbers[9:11])))
    return Calibration("MSR" if is_msr else "VSRS", tuple(entries))


def _from_msr(camera: Camera) -> Camera:
    """MSR's y points up, in the picture and in the world, and its depth maps measure world Z."""
    signs = (1, -1, 1, -1, 1, -1, 1, -1, 1)
    x, y, z = camera.position
    return replace(
        camera,
        principal_point=(camera.principal_point[0], -camera.principal_point[1]),
        skew=0.0 - camera.skew,
        position=(x, 0.0 - y, z),
        rotation=tuple(sign * value + 0.0 for sign, value in zip(signs, camera.rotation, strict=True)),
        depth_plane=(0.0, 0.0, 1.0, 0.0),
    )


def _parse_htm(lines: Sequence[Line]) -> Calibration:
    """A rectified row of cameras. The file has no principal row; NaN stands for the picture's middle."""
    by_view: dict[str, dict[int, Camera]] = {}
    for line in lines:
        view, first, last, focal, position, shift, near, far = _numbers(line, HTM_COLUMNS)
        if not (first.is_integer() and 0 <= first <= last):
            raise CalibrationError(f"line {line.number} covers frames {first:g} to {last:g}")
        camera = Camera((focal, focal), (shift + 0.5, math.nan), (position, 0.0, 0.0), depth_range=(near, far))
        camera = replace(camera, first_frame=int(first))
        by_view.setdefault(f"{view:g}", {})[camera.first_frame] = camera
    entries = (NamedCamera(name, tuple(rows[frame] for frame in sorted(rows))) for name, rows in by_view.items())
    return Calibration("HTM", tuple(entries))


def _parse_kitti(lines: Sequence[Line]) -> Calibration:
    """The rectified cameras: P_rect_02 in the raw recordings, P2 in the odometry and object sets."""
    values = {line.words[0].upper(): Line(line.number, line.words[1:]) for line in lines}
    entries = []
    for key, line in values.items():
        if match := PROJECTION_KEY.fullmatch(key):
            name, matrix = match[1], _numbers(line, 12)
            if matrix[4] != 0 or matrix[8:11] != [0, 0, 1]:
                raise CalibrationError(f"line {line.number} is not the projection matrix of a rectified camera")
            camera = replace(_from_intrinsics(_left_columns(matrix)), position=_centre(matrix, name))
            size = values.get(f"S_RECT_{name}:")
            entries.append(NamedCamera(name, (camera,), _size(size) if size else None))
    return Calibration("KITTI", tuple(entries))


def _parse_euroc(lines: Sequence[Line]) -> Calibration:
    """One camera's sensor.yaml: flat keys whose values are numbers or bracketed lists."""
    values: dict[str, Line] = {}
    current = Line(0, [])
    for number, words in lines:
        if words[0].endswith(":"):
            current = values[words[0][:-1]] = Line(number, [])
            words = words[1:]
        current.words.extend(re.findall(r"[^\s,\[\]]+", " ".join(words)))
    if "data" not in values:
        raise CalibrationError("T_BS has no data")
    focal_x, focal_y, column, row = _numbers(values["intrinsics"], 4)
    to_body = _numbers(values["data"], 16)
    camera = Camera(
        focal=(focal_x, focal_y),
        principal_point=(column + 0.5, row + 0.5),
        position=(to_body[3], to_body[7], to_body[11]),
        rotation=(*to_body[0:12:4], *to_body[1:12:4], *to_body[2:12:4]),
    )
    size = _size(values["resolution"]) if "resolution" in values else None
    distorted = any(_numbers(values.get("distortion_coefficients", Line(0, []))))
    fps = frame_rate(_numbers(values["rate_hz"], 1)[0]) if "rate_hz" in values else None
    return Calibration("EuRoC", (NamedCamera("", (camera,), size, distorted=distorted),), fps)
