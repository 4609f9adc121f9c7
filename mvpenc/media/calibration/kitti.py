"""KITTI's calibration files."""

from __future__ import annotations

import re
from dataclasses import replace

from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.text import (
    Line,
    centre_of,
    first_lines,
    from_intrinsics,
    left_columns,
    numbers_of,
    size_of,
    split_lines,
)

PROJECTION_KEY = re.compile(r"P(?:_rect_)?(\d+):", re.IGNORECASE)


def recognises(text: str) -> bool:
    return any(PROJECTION_KEY.fullmatch(line.words[0]) for line in first_lines(text))


def parse(text: str) -> Calibration:
    """The rectified cameras: P_rect_02 in the raw recordings, P2 in the odometry and object sets."""
    lines = split_lines(text)
    values = {line.words[0].upper(): Line(line.number, line.words[1:]) for line in lines}
    entries = []
    for key, line in values.items():
        if match := PROJECTION_KEY.fullmatch(key):
            name, matrix = match[1], numbers_of(line, 12)
            if matrix[4] != 0 or matrix[8:11] != [0, 0, 1]:
                raise CalibrationError(f"line {line.number} is not the projection matrix of a rectified camera")
            camera = replace(from_intrinsics(left_columns(matrix)), position=centre_of(matrix, name))
            size = values.get(f"S_RECT_{name}:")
            entries.append(NamedCamera(name, (camera,), size_of(size) if size else None))
    return Calibration("KITTI", tuple(entries))
