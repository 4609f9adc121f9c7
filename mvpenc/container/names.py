"""File names as a header holds them: a template that fits every view, around a run of frame numbers."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mvpenc.clip import Format, Kind
from mvpenc.container.limits import MAX_NAME, check_limit
from mvpenc.errors import StreamError

_DIGITS = "0123456789"
_LAST_NUMBER = re.compile(r"[0-9]+(?=[^0-9/]*\Z)")
_MAX_DIGITS = 20  # a time stamp in nanoseconds has 19


class NamePattern(NamedTuple):
    """Each name is `prefix`, a middle and `suffix`. The middles are listed, or else they are numbers."""

    prefix: str = ""
    suffix: str = ""
    digits: int = 0  # numbers are padded with zeros to so many
    steps: tuple[tuple[int, int], ...] = ()  # (difference from the number before, how often), starting from 0
    middles: tuple[str, ...] = ("",)
    repeats: int = 1  # of each listed middle

    @property
    def total(self) -> int:
        return sum(repeats for _, repeats in self.steps) if self.steps else len(self.middles) * self.repeats


def placeholders(view: str, kind: Kind, shape: Format, file_type: str, pixel_format: str) -> dict[str, str]:
    """What a template's placeholders stand for in one track."""
    planes = {"gray": "gray", "rgb": "gbrp"}.get(shape.layout, f"yuv{shape.layout}p")
    bits = f"{shape.bit_depth}le" if shape.bit_depth > 8 else ""
    return {
        "%v": view,
        "%k": kind,
        "%s": f"{shape.width}x{shape.height}",
        "%c": f"yuv420p{bits}",  # raw depth usually lies in the luma of such a file
        "%p": pixel_format or planes + bits,
        "%t": file_type,
        "%%": "%",
    }


def find_pattern(names: Sequence[str], words: Mapping[str, str]) -> NamePattern:
    if len(names) == 1:
        return NamePattern(template_of(names[0], words))
    prefix = os.path.commonprefix(names).rstrip(_DIGITS)  # noqa: RUF071 (by characters, not by folders)
    suffix = os.path.commonprefix([name[len(prefix) :][::-1] for name in names]).rstrip(_DIGITS)[::-1]  # noqa: RUF071
    middles = tuple(name[len(prefix) : len(name) - len(suffix)] for name in names)
    pattern = NamePattern(template_of(prefix, words), template_of(suffix, words))
    digits = min(map(len, middles), default=0)
    if not middles or not all(_is_number(middle, digits) for middle in middles):
        return pattern._replace(middles=middles)
    differences = (b - a for a, b in itertools.pairwise([0, *map(int, middles)]))
    steps = tuple((step, len(list(run))) for step, run in itertools.groupby(differences))
    return pattern._replace(digits=digits, steps=steps)


def find_patterns(names: Sequence[str], words: Mapping[str, str]) -> tuple[NamePattern, ...]:
    """One pattern if a single number tells the names apart; or else one for each episode's folder or video."""
    whole = find_pattern(names, words)
    if whole.steps:
        return (whole,)
    patterns = []
    for _, alike in itertools.groupby(names, lambda name: _LAST_NUMBER.sub("", name.rpartition(".")[0])):
        run = list(alike)
        is_one_file = len(set(run)) == 1
        patterns.append(
            find_pattern(run[:1], words)._replace(repeats=len(run)) if is_one_file else find_pattern(run, words)
        )
    return tuple(patterns) if 2 * len(patterns) <= len(names) else (whole,)


def longest_name(pattern: NamePattern, words: Mapping[str, str]) -> int:
    """An upper bound on the length of a name, found without making one."""
    template = pattern.prefix + pattern.suffix
    check_limit(len(template), 2 * MAX_NAME, "characters in a file name")
    middle = _MAX_DIGITS if pattern.steps else max(map(len, pattern.middles), default=0)
    return len(template) + sum(len(words.get(key, "")) for key in re.findall("%.", template)) + middle


def spell_out(pattern: NamePattern, words: Mapping[str, str]) -> tuple[str, ...]:
    prefix, suffix = (filled_in(part, words) for part in pattern[:2])
    if not pattern.steps:
        listed = [confined(prefix + middle + suffix) for middle in pattern.middles]
        return tuple(name for name in listed for _ in range(pattern.repeats))
    numbers = list(itertools.accumulate(step for step, repeats in pattern.steps for _ in range(repeats)))
    if not numbers or min(numbers) < 0 or max(numbers) >= 10**_MAX_DIGITS or pattern.digits > _MAX_DIGITS:
        raise StreamError("the numbers in its file names are out of range")
    confined(f"{prefix}0{suffix}")
    spelled = {number: f"{prefix}{number:0{pattern.digits}}{suffix}" for number in set(numbers)}
    return tuple(spelled[number] for number in numbers)


def _is_number(text: str, digits: int) -> bool:
    return text.isascii() and text.isdecimal() and len(text) <= _MAX_DIGITS and f"{int(text):0{digits}}" == text


def template_of(text: str, words: Mapping[str, str]) -> str:
    keys = {word: key for key, word in words.items() if word}
    longest_first = "|".join(map(re.escape, sorted(keys, key=len, reverse=True)))
    return re.sub(longest_first, lambda word: keys[word[0]], text)


def filled_in(template: str, words: Mapping[str, str]) -> str:
    return re.sub("%.", lambda key: words.get(key[0], key[0]), template)


def confined(name: str) -> str:
    if "\0" in name or {"", ".", ".."} & set(name.split("/")):
        raise StreamError(f"the file name {name!r} would lie outside the output folder")
    return name
