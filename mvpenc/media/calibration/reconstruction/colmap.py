"""COLMAP's sparse models, as text or binary: a file of intrinsics, and one of pictures with their poses.

Poses are world to camera, and the first sample's centre is at (0.5, 0.5), like ours.
"""

from __future__ import annotations

import os
import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from mvpenc.clip import Camera
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import LARGEST_FILE, Candidate
from mvpenc.media.calibration.model import MOST_CAMERAS, Calibration, NamedCamera
from mvpenc.media.calibration.opencv_model import fisheye_lens, radial_lens, rotations_of_quaternions, seeing
from mvpenc.media.calibration.text import Line, numbers_of, split_lines
from mvpenc.media.calibration.trees import checked_size, within


class _Model(NamedTuple):
    number: int  # in a binary file
    focal_lengths: int
    coefficients: int


_MODELS = {
    "SIMPLE_PINHOLE": _Model(0, 1, 0),
    "PINHOLE": _Model(1, 2, 0),
    "SIMPLE_RADIAL": _Model(2, 1, 1),
    "RADIAL": _Model(3, 1, 2),
    "OPENCV": _Model(4, 2, 4),
    "OPENCV_FISHEYE": _Model(5, 2, 4),
    "FULL_OPENCV": _Model(6, 2, 8),
    "SIMPLE_RADIAL_FISHEYE": _Model(8, 1, 1),
    "RADIAL_FISHEYE": _Model(9, 1, 2),
}
_POINT_BYTES = 24
_LONGEST_NAME = 4096


class _Picture(NamedTuple):
    name: str
    camera: float  # its number
    pose: Sequence[float]  # qw, qx, qy, qz, tx, ty, tz


def recognises(file: Candidate) -> bool:
    name = file.path.name.lower()
    if name in ("cameras.bin", "images.bin"):
        return all(map(file.beside, ("cameras.bin", "images.bin")))
    intrinsics = file.beside("cameras.txt") if name == "images.txt" else file
    words = intrinsics.first_lines[0].words if intrinsics and intrinsics.first_lines else []
    return len(words) > 4 and words[0].isdecimal() and words[1].upper().endswith((*_MODELS, "FISHEYE", "FOV"))


def parse(file: Candidate) -> Calibration:
    suffix = file.path.suffix.lower()
    intrinsics = (file.beside(f"cameras{suffix}") if file.path.stem.lower() == "images" else None) or file
    poses = intrinsics.beside(f"images{suffix}")
    with within(intrinsics.path.name):
        cameras = dict(_binary_cameras(intrinsics.path) if suffix == ".bin" else _text_cameras(intrinsics))
    if poses is None:
        return Calibration("COLMAP", tuple(cameras.values()), frame="camera")
    with within(poses.path.name):
        pictures = sorted(_binary_pictures(poses.path) if suffix == ".bin" else _text_pictures(poses))
        quaternions = np.array([(*each.pose[1:4], each.pose[0]) for each in pictures]).reshape(-1, 4)
        entries = []
        for picture, rotation in zip(pictures, rotations_of_quaternions(quaternions), strict=True):
            if picture.camera not in cameras:
                raise CalibrationError(f"{picture.name} has camera {picture.camera:g}, which the model lacks")
            own = cameras[picture.camera]
            camera = seeing(own.cameras[0], rotation.ravel().tolist(), picture.pose[4:])
            entries.append(NamedCamera(picture.name, (camera,), own.size))
    return Calibration("COLMAP", tuple(entries), is_by_picture=True, paths=(intrinsics.path, poses.path))


def _model(name: str) -> _Model:
    if name not in _MODELS:
        raise CalibrationError(f"mvpenc lacks the camera model {name[:40]}. Run colmap image_undistorter first")
    return _MODELS[name]


def _entry(number: float, name: str, numbers: Sequence[float]) -> tuple[float, NamedCamera]:
    """`numbers` are the width, the height and the model's parameters."""
    width, height, *parameters = numbers
    count = _model(name).focal_lengths
    column, row, *coefficients = parameters[count:]
    lens = (fisheye_lens if "FISHEYE" in name else radial_lens)(coefficients)
    camera = Camera((parameters[0], parameters[count - 1]), (column, row), distortion=lens)
    return number, NamedCamera(f"{number:g}", (camera,), checked_size(width, height))


def _text_cameras(file: Candidate) -> Iterator[tuple[float, NamedCamera]]:
    for number, words in split_lines(file.text):
        name = "".join(words[1:2]).upper()
        count = 5 + _model(name).focal_lengths + _model(name).coefficients
        identity, *numbers = numbers_of(Line(number, [words[0], *words[2:]]), count)
        yield _entry(identity, name, numbers)


def _text_pictures(file: Candidate) -> Iterator[_Picture]:
    """A large file is mostly points, and is read a line at a time."""
    if file.path.stat().st_size <= LARGEST_FILE:
        yield from _listed_pictures(file.text.split("\n"))
        return
    with file.path.open(encoding="utf-8-sig", errors="replace") as lines:
        yield from _listed_pictures(iter(lambda: lines.readline(LARGEST_FILE), ""))


def _listed_pictures(lines: Iterable[str]) -> Iterator[_Picture]:
    """Each picture's line is followed by one of points, which may be empty or left out, and ends in a number."""
    count = 0
    for number, line in enumerate(lines, 1):
        words = line.strip().split(maxsplit=9)
        if not words or words[0].startswith("#"):
            continue
        is_points = words[-1].rsplit(maxsplit=1)[-1].lstrip("-").isdecimal()
        if is_points and len(words) == 10 and words[9].isdecimal():
            is_points = False  # a picture whose name is a number; points come in threes
        if not is_points:
            numbers = numbers_of(Line(number, [word.replace(",", ".") for word in words[:9]]), 9)
            if len(words) < 10 or (count := count + 1) > MOST_CAMERAS:
                raise CalibrationError(f"line {number} has no picture's name, or is past {MOST_CAMERAS:,} pictures")
            yield _Picture(words[9], numbers[8], numbers[1:8])


def _unpack(file: IO[bytes], layout: str) -> tuple[Any, ...]:
    data = file.read(struct.calcsize(layout))
    if len(data) < struct.calcsize(layout):
        raise CalibrationError("the file ends in the middle of a record")
    return struct.unpack(layout, data)


def _record_count(file: IO[bytes]) -> int:
    count: int = _unpack(file, "<Q")[0]
    if count > MOST_CAMERAS:
        raise CalibrationError(f"it declares {count:,} records, past the limit of {MOST_CAMERAS:,}")
    return count


def _binary_cameras(path: Path) -> Iterator[tuple[float, NamedCamera]]:
    names = {model.number: name for name, model in _MODELS.items()}
    with path.open("rb") as file:
        for _ in range(_record_count(file)):
            identity, kind, width, height = _unpack(file, "<IiQQ")
            name = names.get(kind, f"number {kind}")
            parameters = _unpack(file, f"<{2 + _model(name).focal_lengths + _model(name).coefficients}d")
            yield _entry(identity, name, (width, height, *parameters))


def _binary_pictures(path: Path) -> Iterator[_Picture]:
    size = path.stat().st_size
    with path.open("rb") as file:
        for _ in range(_record_count(file)):
            _, *pose, camera = _unpack(file, "<I7dI")
            start = file.tell()
            name = file.read(_LONGEST_NAME).partition(b"\0")[0]
            file.seek(start + len(name) + 1)
            points = _unpack(file, "<Q")[0]
            if file.tell() + points * _POINT_BYTES > size:
                raise CalibrationError("the file ends in the middle of a picture's points")
            file.seek(points * _POINT_BYTES, os.SEEK_CUR)
            yield _Picture(name.decode(errors="replace"), camera, pose)
