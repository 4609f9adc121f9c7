"""What the camera files in plain text share: lines of words and numbers, and matrices."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mvpenc.geometry.cameras import CalibrationError

NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE | re.ASCII)


class Line(NamedTuple):
    number: int
    words: list[str]


def split_lines(text: str) -> list[Line]:
    """The lines that hold anything besides a comment."""
    stripped = (re.split(r"#|//", line, maxsplit=1)[0] for line in text.replace("\u2212", "-").splitlines())
    lines = (Line(number, re.findall(r"[^\s:]+:?", line)) for number, line in enumerate(stripped, 1))
    return with_decimal_points([line for line in lines if line.words])


def with_decimal_points(lines: list[Line]) -> list[Line]:
    """Commas are decimal where no number has a point, and one of them cannot be grouping thousands."""
    words = [word for line in lines for word in line.words]
    commas = {
        word for word in words if word.count(",") == 1 and word[-1] != "," and NUMBER.fullmatch(word.replace(",", "."))
    }
    has_points = any("." in word and NUMBER.fullmatch(word) for word in words)
    if has_points or all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", word) for word in commas):
        return lines
    return [
        line._replace(words=[word.replace(",", ".") if word in commas else word for word in line.words])
        for line in lines
    ]


def number_counts(lines: Sequence[Line]) -> list[int]:
    """How many numbers each of the first four lines holds, or 0 if it holds anything else."""
    return [len(line.words) if all(map(NUMBER.fullmatch, line.words)) else 0 for line in lines[:4]]


def is_intrinsic_matrix(rows: Sequence[Line]) -> bool:
    return numbers_of(rows[2]) == [0, 0, 1] and numbers_of(rows[1])[0] == 0


def numbers_of(line: Line, count: int | None = None) -> list[float]:
    for word in line.words:
        if not NUMBER.fullmatch(word):
            raise CalibrationError(f"line {line.number} has {word[:40]!r} where a number belongs")
    if count is not None and len(line.words) != count:
        raise CalibrationError(f"line {line.number} has {len(line.words)} numbers; expected {count}")
    return [float(word) for word in line.words]


def size_of(line: Line) -> tuple[int, int]:
    width, height = numbers_of(line, 2)
    if not (1 <= width < math.inf and 1 <= height < math.inf):
        raise CalibrationError(f"line {line.number} gives the picture size as {width:g}x{height:g}")
    return round(width), round(height)


def centre_of(matrix: Sequence[float], name: str) -> tuple[float, float, float]:
    """The point that a 3x4 matrix maps to zero."""
    rows = np.reshape(matrix, (3, 4))
    try:
        x, y, z = np.linalg.solve(rows[:, :3], -rows[:, 3]).tolist()
    except np.linalg.LinAlgError:
        raise CalibrationError(f"the matrix of camera {name} is singular") from None
    # Rounded, so that a stream's bytes do not depend on the last digit of this machine's LAPACK.
    return round(x, 9) + 0.0, round(y, 9) + 0.0, round(z, 9) + 0.0
