"""Times from the numbers in file names, and from lists of times."""

from __future__ import annotations

import csv
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from fractions import Fraction
from itertools import chain, pairwise
from pathlib import Path

from mvpenc.errors import InputError
from mvpenc.media.formats.reader import Timing
from mvpenc.text_files import read_text

UNIX_TIMES = range(10**9 // 2, 4 * 10**9)  # 1985 to 2096
_UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}  # in a second
_UNIT_NAMED = re.compile(
    r"(?<![a-z])(?:(ms|milli)|(us|\u00b5s|micro)|(ns|nano)|(s|secs?|seconds))(?:ec|seconds?)?(?![a-z])"
)
_LIST_NAME = re.compile(r"(?:(.+?)[ _.-])?(?:frame_?)?(?:times|time_?stamps?)(?:[ _.-](.+))?\.(?:txt|csv|tsv)", re.I)
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:[.,](\d{1,12}))?")
_NUMBER = re.compile(r"[-+]?\d{1,20}(?:[.,]\d{0,20})?(?:e[-+]?\d\d?)?", re.I)
_LONGEST_STEP = 2  # seconds between frames; a list with longer steps is in a finer unit
_LARGEST_LIST = 64 << 20  # bytes


def timing_of(numbers: Sequence[int | Fraction], per_second: int | None = None) -> Timing:
    """Of rising numbers: Unix times in any usual unit, times in the unit given, or else a counter."""
    scale = math.lcm(*{number.denominator for number in numbers})
    if any(isinstance(number, Fraction) for number in numbers):
        scale = next((10**digits for digits in range(21) if 10**digits % scale == 0), scale)
    stamps = tuple(int(number * scale) for number in numbers)
    if unit := next((unit for unit in _UNITS.values() if numbers[0] // unit in UNIX_TIMES), None):
        return Timing("unix", stamps, Fraction(1, unit * scale))
    if per_second or scale > 1:
        return Timing("listed", stamps, Fraction(1, (per_second or _likely_unit(numbers)) * scale))
    return Timing("counter", stamps)


def _likely_unit(numbers: Sequence[int | Fraction]) -> int:
    steps = sorted(later - earlier for earlier, later in pairwise(numbers)) or [0]
    return next((unit for unit in _UNITS.values() if steps[len(steps) // 2] < _LONGEST_STEP * unit), _UNITS["ns"])


class TimeLists:
    """The files named like times.txt or cam0_timestamps.csv."""

    def __init__(self, files: Sequence[Path], root: Path) -> None:
        self._root = root
        self._by_folder = defaultdict(list)
        for path in files:
            if named := _LIST_NAME.fullmatch(path.name):
                self._by_folder[path.parent].append((path, (named[1] or named[2] or "").casefold()))

    def list_for(self, first: Path, is_video: bool) -> Path | None:
        """The nearest that is named after the track's file or folder, or after nothing, up to two folders above."""
        own = {part.casefold() for part in (first.stem, *first.relative_to(self._root).parent.parts)}
        for folder in first.parents[: 1 if is_video else 3]:
            found = [(not owner, path) for path, owner in self._by_folder[folder] if not owner or owner in own]
            if found:
                return min(found)[1]
        return None


def read_times(path: Path) -> Timing:
    """A time on each line: a date, or a number in the column headed "time", or else in the first that is no count."""
    if path.stat().st_size > _LARGEST_LIST:
        raise InputError(f"{path}: it is too large for a list of times.")
    lines = [line for line in read_text(path).replace("\u2212", "-").splitlines() if re.search(r"\w", line)]
    dates = [date for line in lines if not line.lstrip().startswith("#") and (date := _DATE.search(line))]
    if dates and _DATE.search(lines[-1]):
        return timing_of(_rising([_seconds_of(date, path) for date in dates], path))
    rows = _rows_of(lines)
    data = [row for row in rows if not row[0].startswith("#") and any(map(_NUMBER.fullmatch, row))]
    if not data:
        raise InputError(f"{path}: it holds no times.")
    data = data[next(index for index, row in enumerate(data) if len(row) == len(data[-1])) :]  # past any title
    heading = [cell.casefold() for cell in rows[rows.index(data[0]) - 1] if cell != "#"] if rows[0] != data[0] else []
    heading = heading if len(heading) == len(data[0]) else [""] * len(data[0])
    column = _time_column(heading, data, path)
    cells = [row[column] if column < len(row) else "" for row in data]
    if (odd := next((index for index, cell in enumerate(cells) if not _NUMBER.fullmatch(cell)), None)) is not None:
        raise InputError(f"{path}: its time number {odd + 1} is {cells[odd][:40]!r}, which is no number.")
    values = (Fraction(cell.replace(",", ".")) for cell in cells)
    numbers = _rising([each if each.denominator > 1 else int(each) for each in values], path)
    unit = _UNIT_NAMED.search(heading[column])
    return timing_of(numbers, [*_UNITS.values()][(unit.lastindex or 0) % 4] if unit else _likely_unit(numbers))


def _time_column(heading: Sequence[str], data: Sequence[Sequence[str]], path: Path) -> int:
    def counts_frames(column: int) -> bool:
        first, last = data[0][column], data[-1][column]
        return len(data) > 1 and first.isdecimal() and last.isdecimal() and int(last) - int(first) == len(data) - 1

    named = (column for column, title in enumerate(heading) if re.search(r"time|stamp|^ts?\b", title))
    others = (column for column, cell in enumerate(data[0]) if _NUMBER.fullmatch(cell) and not counts_frames(column))
    if (column := next(chain(named, others), None)) is None:
        raise InputError(f"{path}: it holds frame numbers, and no times.")
    return column


def _rows_of(lines: Sequence[str]) -> list[list[str]]:
    """Commas part the cells unless something else does, or the only one on each line lies within a number."""
    last = lines[-1].strip() if lines else ""
    wholes = [line.partition(",")[0] for line in lines]  # a frame's number never repeats, but a second does
    is_decimal = re.fullmatch(r"\d+,\d+(e[-+]?\d+)?", last, re.I) and len(set(wholes)) < len(wholes)
    delimiters = ";\t" if is_decimal or re.search(r"\d +\d", last) else ";\t,"
    delimiter = next((each for each in delimiters if each in last), None)
    cells = (
        csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if delimiter else (line.split() for line in lines)
    )
    return [[cell.strip().strip('"') for cell in row] for row in cells]


def _seconds_of(date: re.Match[str], path: Path) -> Fraction:
    try:
        whole = datetime.fromisoformat(f"{date[1]}T{date[2]}").replace(tzinfo=UTC).timestamp()
    except ValueError:
        raise InputError(f"{path}: {date[0]} is no date.") from None
    return int(whole) + Fraction(f"0.{date[3] or 0}")


def _rising(numbers: Sequence[int | Fraction], path: Path) -> Sequence[int | Fraction]:
    for row, (earlier, later) in enumerate(pairwise(numbers), 2):
        if later <= earlier:
            raise InputError(f"{path}: its time number {row} is not after the one before.")
    return numbers
