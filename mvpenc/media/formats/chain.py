"""A recording that its camera cut into several files, read as one; and a file of several, read apart."""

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

    def __init__(self, parts: Sequence[Reader], *, any_colours: bool = False) -> None:
        """With `any_colours`, the parts may differ in range and matrix."""
        first = parts[0]
        super().__init__(first.path)
        for part in parts[1:]:
            is_alike = describe(part.format) == describe(first.format) if any_colours else part.format == first.format
            if not is_alike or part.has_alpha != first.has_alpha:
                raise InputError(
                    f"{part.path}: it is named as a later part of {first.path.name}, but it is "
                    f"{describe(part.format)}, not {describe(first.format)}. If they are views, give --numbers views."
                )
        self._parts, self._latest = parts, 0
        self._starts = list(accumulate((part.count or 0 for part in parts), initial=0))
        self.format, self.fps, self.tags, self.has_alpha = first.format, first.fps, first.tags, first.has_alpha
        self.file_type, self.pixel_format, self.options = first.file_type, first.pixel_format, first.options
        self.count, self.timing = self._starts[-1], _joined(parts)
        self.notes = [note for part in parts for note in part.notes]

    def path_of(self, frame: int) -> Path:
        index = bisect_right(self._starts, frame) - 1
        return self._parts[index].path_of(frame - self._starts[index])

    def name_of(self, frame: int) -> Path:
        index = bisect_right(self._starts, frame) - 1
        return self._parts[index].name_of(frame - self._starts[index])

    def read(self, start: int, count: int) -> list[Picture]:
        pictures: list[Picture] = []
        while (frame := start + len(pictures)) < start + count:
            index = bisect_right(self._starts, frame) - 1
            if index != self._latest:
                self._parts[self._latest].close()
                self._latest = index
            wanted = min(self._starts[index + 1], start + count) - frame
            pictures += self._parts[index].read(frame - self._starts[index], wanted)
        return pictures

    def extras(self) -> list[Extra]:
        pairs = zip(self._parts, self._starts, strict=False)
        return [extra._replace(picture=first) for part, first in pairs for extra in part.extras()]

    def losses(self) -> list[NotKept]:
        return [loss for part in self._parts for loss in part.losses()]

    def close(self) -> None:
        for part in self._parts:
            part.close()


class SpanReader(Reader):
    """Some of a video's pictures. Several may share its reader."""

    def __init__(self, whole: Reader, span: range) -> None:
        super().__init__(whole.path)
        self._whole, self._first = whole, span.start
        self.format, self.fps, self.tags, self.has_alpha = whole.format, whole.fps, whole.tags, whole.has_alpha
        self.file_type, self.pixel_format, self.options = whole.file_type, whole.pixel_format, whole.options
        self.count, self.notes, self._delay = len(span), whole.notes, Fraction(0)
        if timing := whole.timing:
            self.timing = timing._replace(
                stamps=[stamp - timing.stamps[span.start] for stamp in timing.stamps[span.start : span.stop]]
            )
            self._delay = (timing.stamps[span.start] - timing.stamps[0]) * (timing.tick or Fraction(0))

    def read(self, start: int, count: int) -> list[Picture]:
        return self._whole.read(self._first + start, count)

    def extras(self) -> list[Extra]:
        return [extra._replace(first_picture=extra.first_picture + self._delay) for extra in self._whole.extras()]

    def losses(self) -> list[NotKept]:
        return self._whole.losses()

    def close(self) -> None:
        self._whole.close()


def _joined(parts: Sequence[Reader]) -> Timing | None:
    """A part whose times start afresh follows a frame after the one before."""
    timings = [(part.timing, part.timing.tick, part.fps) for part in parts if part.timing and part.timing.tick]
    if len(timings) < len(parts):
        return None
    tick = Fraction(1, math.lcm(*(own.denominator for _, own, _ in timings)))
    stamps: list[int] = []
    for timing, own, rate in timings:
        later = [int(stamp * own / tick) for stamp in timing.stamps]
        shift = (
            stamps[-1] + max(round(1 / (rate * tick)) if rate else 1, 1) - later[0]
            if stamps and later[0] <= stamps[-1]
            else 0
        )
        stamps += (stamp + shift for stamp in later)
    return Timing(timings[0][0].clock, stamps, tick)
