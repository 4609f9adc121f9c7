"""A bare 3x3 intrinsic matrix."""

from __future__ import annotations

from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.text import (
    first_lines,
    from_intrinsics,
    is_intrinsic_matrix,
    number_counts,
    numbers_of,
    split_lines,
)


def recognises(text: str) -> bool:
    lines = first_lines(text)
    return number_counts(lines) == [3, 3, 3] and is_intrinsic_matrix(lines)


def parse(text: str) -> Calibration:
    lines = split_lines(text)
    camera = from_intrinsics([number for line in lines for number in numbers_of(line)])
    return Calibration("intrinsic matrix", (NamedCamera("", (camera,)),))
