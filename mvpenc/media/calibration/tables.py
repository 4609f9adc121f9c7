"""Tables of numbers, as programs and spreadsheets save them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable
from typing import NamedTuple

from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.text import NUMBER, Line, with_decimal_points

_NOT_A_NUMBER = re.compile(r"[-+]?(nan(\(ind\))?|1\.#(inf|ind|qnan)\d*)", re.IGNORECASE)
_MOST_TITLE_LINES = 8
_FIRST_LINES = 24


class NumberTable(NamedTuple):
    heading: list[str]  # in lower case; empty if there is none
    rows: list[list[float]]
    line_numbers: list[int]
    faults: dict[int, str]  # of the first cell that is no number, in each column that has one

    def check_columns(self, columns: Iterable[int]) -> None:
        if fault := next((self.faults[column] for column in columns if column in self.faults), None):
            raise CalibrationError(fault)


def number_table(text: str) -> NumberTable:
    """Cells may be parted by spaces, tabs, commas, semicolons or bars. Brackets, comments and a title are passed over.

    An empty cell before the end of its row is NaN, and so is text among numbers.
    """
    text = re.sub(r"[\[\]]", " ", text.replace("\u2212", "-").replace("\xa0", " "))
    stripped = enumerate((line.strip() for line in text.split("\n")), 1)
    lines = [(number, line) for number, line in stripped if re.search(r"\w", line)]
    data = [line for _, line in lines if not line.startswith(("#", "//"))]
    delimiter = _delimiter_of(data[_MOST_TITLE_LINES:][:3] or data[-3:])
    heading, titles, rows = list[str](), 0, list[Line]()
    for line in with_decimal_points([Line(number, _cells(line, delimiter)) for number, line in lines]):
        is_comment = not line.words or line.words[0].startswith(("#", "//"))
        odd = [cell for cell in line.words if cell and not _is_number(cell)]
        if not is_comment and (not odd or sum(map(_is_number, line.words)) > len(odd)):
            rows.append(line)
        elif not rows and titles < _MOST_TITLE_LINES:
            heading = [cell.lstrip("#/ ").casefold() for cell in line.words if cell not in ("#", "//")]
            titles += not is_comment
        elif not is_comment:
            raise CalibrationError(_fault(line, odd[0]))
    indent = min((next(index for index, cell in enumerate(line.words) if cell) for line in rows), default=0)
    numbers = [[float(cell if NUMBER.fullmatch(cell) else "nan") for cell in line.words[indent:]] for line in rows]
    faults = {
        column: _fault(line, cell)
        for line in reversed(rows)
        for column, cell in enumerate(line.words[indent:])
        if cell and not _is_number(cell)
    }
    return NumberTable(heading[indent:], numbers, [line.number for line in rows], faults)


def _fault(line: Line, cell: str) -> str:
    return f"line {line.number} has {cell[:40]!r} where a number belongs"


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or _NOT_A_NUMBER.fullmatch(cell))


def _delimiter_of(lines: list[str]) -> str | None:
    """None for white space. A comma is part of a number wherever something else parts the cells."""
    lines = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    for delimiter in ";|":
        if any(delimiter in line.rstrip(";") for line in lines):
            return delimiter
    is_spaced = any(re.search(r"\d\s+[-+.\d]", line) for line in lines)
    return "," if not is_spaced and any("," in line for line in lines) else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    line = re.sub(r"(?<=\d)\s+(#|//).*", "", line).rstrip(";")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
    except csv.Error:
        cells = [line]
    cells = [cell.strip("\"' \t") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def first_rows(head: str) -> NumberTable:
    """The start of a table, to tell its kind by. It has no rows if the text is no table."""
    try:
        return number_table("\n".join(head.split("\n", _FIRST_LINES)[:_FIRST_LINES]))
    except CalibrationError:
        return NumberTable([], [], [], {})
