"""A recording that its camera cut into several files, read as one."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from pathlib import Path

from mvpenc.clip import NotKept, Picture
from mvpenc.errors import InputError
from mvpenc.media.formats.pixel_formats import describe
from mvpenc.media.formats.reader import Extra, Reader, Timing


class ChainReader(Reader):
    count: int

    def __init__(self, parts: Sequence[Reader]) -> None:
        first = parts[0]
        super().__init__(first.path)
        for part in parts[1:]:
            if (part.format, part.has_alpha) != (first.format, first.has_alpha):
                raise InputError(
                    f"{part.path}: it is named as a later part of {first.path.name}, but it is "
                    f"{describe(part.format)}, not {describe(first.format)}. If they are views, give --numbers views."
                )
        self._parts = parts
        self._starts = list(accumulate((part.count or 0 for part in parts), initial=0))
        self.format, self.fps, self.tags, self.has_alpha = first.format, first.fps, first.tags, first.has_alpha
        self.file_type, self.pixel_format, self.options = first.file_type, first.pixel_format, first.options
        self.count, self.timing = self._starts[-1], _joined(parts)
        self.notes = [note for part in parts for note in part.notes]

    def path_of(self, frame: int) -> Path:
        return self._parts[bisect_right(self._starts, frame) - 1].path

    def read(self, start: int, count: int) -> list[Picture]:
        pictures = []
        for part, first, end in zip(self._parts, self._starts, self._starts[1:], strict=False):
            if (wanted := min(end, start + count) - max(first, start)) > 0:
                pictures += part.read(max(start - first, 0), wanted)
            else:
                part.close()
        return pictures

    def extras(self) -> list[Extra]:
        pairs = zip(self._parts, self._starts, strict=False)
        return [extra._replace(picture=first) for part, first in pairs for extra in part.extras()]

    def losses(self) -> list[NotKept]:
        return [loss for part in self._parts for loss in part.losses()]

    def close(self) -> None:
        for part in self._parts:
            part.close()


def _joined(parts: Sequence[Reader]) -> Timing | None:
    """A part whose times start afresh follows a frame after the one before."""
    timings = [
        (part.timing, part.timing.tick, part.fps) for part in parts if part.timing and part.timing.tick and part.fps
    ]
    if len(timings) < len(parts):
        return None
    tick = Fraction(1, math.lcm(*(own.denominator for _, own, _ in timings)))
    stamps: list[int] = []
    for timing, own, rate in timings:
        later = [int(stamp * own / tick) for stamp in timing.stamps]
        shift = stamps[-1] + max(round(1 / (rate * tick)), 1) - later[0] if stamps and later[0] <= stamps[-1] else 0
        stamps += (stamp + shift for stamp in later)
    return Timing(timings[0][0].clock, stamps, tick)
