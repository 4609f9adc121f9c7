"""The way from one track's pictures to its files."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path

from mvpenc.clip import Frames, Picture, TrackId
from mvpenc.media.formats import stereo
from mvpenc.media.formats.images.npy import StackWriter
from mvpenc.media.formats.sequence import ImageWriter, as_image, is_stack
from mvpenc.media.formats.table import FILE_TYPES
from mvpenc.media.formats.writer import Output, Writer


def open_writer(output: Output, path: Path) -> Writer:
    if is_stack(output.storage):
        return StackWriter(partial(as_image, output), path)
    return (FILE_TYPES[output.storage.file_type].writer or ImageWriter)(output, path)


@dataclass(eq=False)
class Route:
    """A new file is begun whenever the name changes, which serves picture files and the parts of a video alike."""

    parts: list[tuple[TrackId, ...]]  # a track and its alpha; twice for packed stereo
    output: Output
    name_at: Callable[[int, int | None], str]  # by frame and stamp
    open: Callable[[str, Fraction], Writer]  # by name, and the time that is the file's time 0
    half: str = ""
    fills_gaps: bool = False  # by repeating a picture, for a file that could not tell a gap from a frame
    origin_at: Callable[[int], Fraction] = lambda _frame: Fraction(0)  # of a file that is begun at that frame

    def __post_init__(self) -> None:
        self._name: str | None = None
        self._writer: Writer | None = None
        self._origin = Fraction(0)
        self._last: Picture | None = None
        self._is_one_picture = bool(FILE_TYPES[self.output.storage.file_type].image) and not is_stack(
            self.output.storage
        )

    def write(self, frames: Frames, index: int, frame: int, stamp: int | None, seconds: Fraction | None) -> None:
        """`seconds` is None in a gap."""
        if seconds is None and not self.fills_gaps:
            return
        if seconds is not None or self._last is None:
            first, *second = (tuple(plane for track in part for plane in frames[track][index]) for part in self.parts)
            self._last = stereo.join_halves(first, second[0], self.half) if second else first
        name = self.name_at(frame, stamp)
        if self._writer is None or name != self._name or self._is_one_picture:
            self.finish()
            self._origin = Fraction(0) if self._is_one_picture else self.origin_at(frame)
            self._name, self._writer = name, self.open(name, self._origin)
        self._writer.write(self._last, Fraction(0) if seconds is None else seconds - self._origin)

    def finish(self) -> None:
        if self._writer:
            self._writer.finish()
        self._writer = None

    def abandon(self) -> None:
        if self._writer:
            self._writer.abandon()
