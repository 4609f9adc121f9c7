"""KITTI's calibration files."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.opencv_model import from_intrinsics, left_columns, radial_lens, seeing
from mvpenc.media.calibration.subject import Subject
from mvpenc.media.calibration.text import Line, centre_of, numbers_of, size_of, split_lines

PROJECTION_KEY = re.compile(r"P(?:_rect_)?(\d+):", re.IGNORECASE)


def recognises(file: Candidate) -> bool:
    # A lens coefficient is called p1 too, and is one number.
    return any(PROJECTION_KEY.fullmatch(words[0]) and len(words) > 4 for _, words in file.first_lines)


def parse(file: Candidate) -> Calibration:
    """The rectified cameras: P_rect_02 in the raw recordings, P2 in the odometry and object sets."""
    values = {line.words[0].upper(): Line(line.number, line.words[1:]) for line in split_lines(file.text)}
    entries = []
    for key, line in values.items():
        if match := PROJECTION_KEY.fullmatch(key):
            name, matrix = match[1], numbers_of(line, 12)
            if matrix[4] != 0 or matrix[8:11] != [0, 0, 1]:
                raise CalibrationError(f"line {line.number} is not the projection matrix of a rectified camera")
            camera = replace(from_intrinsics(left_columns(matrix)), position=centre_of(matrix, name))
            size = values.get(f"S_RECT_{name}:")
            adapt = partial(_unrectified, values)
            entries.append(NamedCamera(name, (camera,), size_of(size) if size else None, adapt=adapt))
    return Calibration("KITTI", tuple(entries), frame="rig")


def _unrectified(values: Mapping[str, Line], entry: NamedCamera, subject: Subject) -> NamedCamera:
    """Pictures that have the sensor's own size were not rectified."""
    lines = [line for letter in "SKDRT" if (line := values.get(f"{letter}_{entry.name}:"))]
    if len(lines) < 5 or not size_of(lines[0]) == subject.size != entry.size:
        return entry
    k, lens, rotation, translation = map(numbers_of, lines[1:], (9, 5, 9, 3))
    camera = seeing(from_intrinsics(k, radial_lens(lens)), rotation, translation)
    return NamedCamera(entry.name, (camera,), subject.size, remark="taken as not rectified, by the pictures' size")
