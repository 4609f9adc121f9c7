"""Groups picture files into sequences, by working out which number in their names counts the frames."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from mvpenc.media.discovery.files import Clash, TrackFiles
from mvpenc.media.discovery.names import FRAME_WORDS, VIEW_WORDS, Token, tokenise
from mvpenc.media.discovery.times import UNIX_TIMES, timing_of

LONG_NUMBER = 4  # digits; no rig has so many cameras
_STEREO_WORDS = ("im", "disp")  # with one digit, as stereo benchmarks name their views
_GRID_WORDS = ("row", "col", "column")
_FEW_LISTED = 8  # files; more, on a command line, come from a wildcard over frames


class NamedFile(NamedTuple):
    path: Path
    tokens: tuple[Token, ...]
    given: int  # which of the command's inputs it came from


class Series(NamedTuple):
    """The files of one track, and the tokens that they share."""

    files: TrackFiles
    tokens: tuple[Token, ...]
    numbered: bool = False  # the names hold a frame number


class _Numbers:
    """The numbers in names that differ in nothing else. A field is the index of one among the tokens."""

    def __init__(self, files: Sequence[NamedFile]) -> None:
        self.files = files
        self.tokens = files[0].tokens
        self.fields = [index for index, token in enumerate(self.tokens) if token.number is not None]
        self.distinct = {field: len({file.tokens[field].number for file in files}) for field in self.fields}
        self.digits = {field: max(len(file.tokens[field].text) for file in files) for field in self.fields}
        self.varying = [field for field in self.fields if self.distinct[field] > 1]

    def label(self, field: int) -> str:
        return self.tokens[field - 1].word if field and self.tokens[field].gap != "/" else ""

    def names_view(self, field: int) -> bool:
        if self.label(field) in _STEREO_WORDS:
            return self.digits[field] == 1 and not self.tokens[field].gap
        in_grid = self.label(field) in _GRID_WORDS and any(token.word == "row" for token in self.tokens)
        return (in_grid or self.label(field) in VIEW_WORDS) and self.digits[field] < LONG_NUMBER

    def names_frame(self, field: int) -> bool:
        return self.label(field) in FRAME_WORDS

    def frame_field(self, numbers: str | None, listed: bool, accompanied: bool) -> tuple[int | None, bool]:
        """The field that counts frames, if any, and whether the names leave that in doubt.

        `accompanied` says that the folders hold pictures under other names as well.
        """
        unlabelled = [field for field in self.fields if not self.names_view(field)]
        in_name = [field for field in unlabelled if self.tokens[field].level == 0]
        counters = [field for field in in_name if field in self.varying]
        if numbers == "views" and len(counters) < 2:
            return None, False
        if labelled := [field for field in self.varying if self.names_frame(field)]:
            return labelled[-1], False
        if counters:
            # Of two bare numbers, the frame's is the one with more digits, or else the later one.
            field = max(counters, key=lambda field: (self.digits[field], field))
            if len(counters) > 1:
                other = next(other for other in counters if other != field)
                swapped = numbers == "views"
                return other if swapped else field, not numbers and self.digits[field] == self.digits[other]
            alone = len(self.varying) == 1 and self.digits[field] < 3 and not numbers
            return None if alone and listed and len(self.files) <= _FEW_LISTED else field, alone
        if numbers == "frames" and self.varying:
            return self.varying[-1], False
        folders = [field for field in unlabelled if field in self.varying]
        if folders and not in_name:
            field = folders[-1]
            views_inside = accompanied or any(self.tokens[other].level == 0 for other in self.varying)
            by_frame = views_inside or self.digits[field] >= LONG_NUMBER
            if len({file.given for file in self.files}) == 1:
                return field if by_frame else None, not by_frame
        if len(self.varying) > 1 and not in_name and not self.follows(self.varying[-1], self.varying[:-1]):
            inner = self.varying[-1]
            if self.label(inner) in _STEREO_WORDS or self.tokens[inner].level < self.tokens[self.varying[0]].level:
                return inner, True
        constant = [field for field in in_name if self.names_frame(field) or self.digits[field] >= 3]
        doubt = any(self.label(field) in _STEREO_WORDS and self.distinct[field] > 2 for field in self.varying)
        return constant[-1] if constant else None, doubt

    def follows(self, field: int, others: Sequence[int]) -> bool:
        """Whether `others` fix the value of `field`."""
        keys = [tuple(file.tokens[other].number for other in others) for file in self.files]
        return len(set(keys)) == len(set(zip(keys, (file.tokens[field].number for file in self.files), strict=True)))

    def moving_with(self, frame: int) -> set[int]:
        """The frame field, and those that only repeat it or stamp its time."""
        views = [field for field in self.varying if field != frame and self.names_view(field)]
        folders = [field for field in self.varying if field != frame and self.tokens[field].level]
        return {frame} | {
            field
            for field in self.varying
            if field not in views
            and frame in self.varying
            and self.follows(field, [frame, *views, *(folders if field not in folders else ())])
            and (field not in folders or self.distinct[field] == self.distinct[frame])
        }


def find_series(files: Sequence[NamedFile], numbers: str | None, listed: bool, notes: list[str]) -> list[Series]:
    """`numbers` is the flag of that name; `listed` says that the user named each file."""
    shapes = defaultdict(list)
    for file in files:
        shapes[tuple((token.word, token.level) for token in file.tokens)].append(file)
    shapes_in = Counter(alike[0].path.parent for alike in shapes.values())
    found = []
    for alike in map(_with_whole_times, shapes.values()):
        fields = _Numbers(alike)
        frame, doubt = fields.frame_field(numbers, listed, shapes_in[alike[0].path.parent] > 1)
        if doubt and (len(shapes) == 1 or frame is None):
            taken, other = ("views", "frames") if frame is None else ("frames", "views")
            example = " and ".join("/".join(file.path.parts[-2:]) for file in alike[:2])
            notes.append(f"{example} are read as {taken}. If they are {other}, give --numbers {other}.")
        moving = set() if frame is None else fields.moving_with(frame)
        groups = defaultdict(list)
        for file in alike:
            key = tuple(file.tokens[field].number for field in fields.fields if field not in moving)
            groups[key].append(file)
        for group in groups.values():
            shared = tuple(token for index, token in enumerate(group[0].tokens) if index not in moving)
            for members in _without_repeats(group, frame):
                track = TrackFiles((members[0].path,)) if frame is None else _in_order(members, frame)
                found.append(Series(track, shared, frame is not None))
    return found


def _without_repeats(files: list[NamedFile], frame: int | None) -> list[list[NamedFile]]:
    """Splits files that share a frame number, such as 7.jpg and 7.png, into a series for each suffix."""
    if frame is None:
        return [[file] for file in files]
    if len({file.tokens[frame].number for file in files}) == len(files):
        return [files]
    by_suffix = defaultdict(list)
    for file in files:
        by_suffix[file.path.suffix.lower()].append(file)
    return list(by_suffix.values())


def _with_whole_times(files: list[NamedFile]) -> list[NamedFile]:
    """Joins Unix seconds to the fraction of a second that follows them, as in 1600000000_905000000."""
    for index in range(len(files[0].tokens) - 1):
        pairs = [file.tokens[index : index + 2] for file in files]
        if not all(_may_be_time(seconds, part) for seconds, part in pairs):
            continue
        digits = max(len(part.text) for _, part in pairs)
        parts = [part for _, part in sorted((int(seconds.text), int(part.text)) for seconds, part in pairs)]
        wraps = any(later < earlier for earlier, later in pairwise(parts))  # a frame counter never does
        if digits == 9 or (digits in (3, 6) and wraps) or (digits == 6 and min(parts[1:], default=0) - parts[0] > 1000):
            times = (
                seconds._replace(
                    text=seconds.text + part.gap + part.text,
                    number=int(seconds.text) + Fraction(int(part.text), 10**digits),
                )
                for seconds, part in pairs
            )
            return [
                file._replace(tokens=(*file.tokens[:index], time, *file.tokens[index + 2 :]))
                for file, time in zip(files, times, strict=True)
            ]
    return files


def _may_be_time(seconds: Token, part: Token) -> bool:
    return (
        seconds.text.isdecimal()
        and int(seconds.text) in UNIX_TIMES
        and part.text.isdecimal()
        and part.gap in ("_", "-")
    )


def _in_order(files: list[NamedFile], frame: int) -> TrackFiles:
    numbers, paths = zip(*sorted((file.tokens[frame].number or 0, file.path) for file in files), strict=True)
    if (twin := next((index for index, pair in enumerate(pairwise(numbers)) if pair[0] == pair[1]), None)) is not None:
        message = f"{paths[twin]} and {paths[twin + 1].name} have the same frame number. Remove one."
        return TrackFiles(paths, Clash(twin + 1, message))
    return TrackFiles(paths, timing=timing_of(numbers))


def in_sequence(paths: Sequence[Path], root: Path) -> list[Series]:
    """The series among files that are known to be frames."""
    return find_series([NamedFile(path, tokenise(path.relative_to(root)), 0) for path in paths], "frames", False, [])
