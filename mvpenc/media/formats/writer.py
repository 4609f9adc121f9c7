"""What every kind of output file offers: it takes one track's pictures in order."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from mvpenc.clip import Kind, Picture, Storage, Track
from mvpenc.media.formats import colour
from mvpenc.media.formats.pixel_formats import PixelFormat

CHROMA_OPTION = "chroma"  # in Storage: the value that fills the chroma planes of depth, where that is not mid-grey
EXACT_OPTION = "exact"  # in Storage: MP4 is written without loss


class Sound(NamedTuple):
    path: Path
    start: Fraction  # the time in the output that its own time 0 stands for
    is_whole: bool = True  # otherwise only what plays during the pictures is taken


class Output(NamedTuple):
    """A track, and how it is to be stored."""

    track: Track
    kind: Kind
    storage: Storage
    fps: Fraction
    has_alpha: bool = False  # as one more plane in each picture
    sounds: Sequence[Sound] = ()
    metadata: tuple[tuple[str, str], ...] = ()  # of the video file that the track came from

    def option(self, name: str) -> str | None:
        return dict(self.storage.options).get(name)

    def number(self, option: str, lowest: int, highest: int) -> int | None:
        """A numeric option, if it is there and in range. Options come from a stream, and are not trusted."""
        text = self.option(option) or ""
        return int(text) if text.isdecimal() and len(text) < 8 and lowest <= int(text) <= highest else None


class Writer(ABC):
    """Writes one file."""

    @abstractmethod
    def write(self, picture: Picture, seconds: Fraction) -> None: ...

    def finish(self) -> None:  # noqa: B027
        """Completes the file."""

    def abandon(self) -> None:  # noqa: B027
        """Lets go of whatever is still open. The file is about to be removed."""


class FramePacker:
    """Turns a track's pictures into frames of a pixel format."""

    def __init__(self, output: Output, pixels: PixelFormat) -> None:
        self._output, self.pixels = output, pixels
        own = output.track.format
        self.format = replace(colour.in_layout(own, pixels.layout), bit_depth=pixels.bit_depth)
        chroma = output.number(CHROMA_OPTION, 0, own.peak)
        self._chroma = (own.peak + 1) // 2 if chroma is None else chroma

    def planes(self, picture: Picture) -> Picture:
        track = self._output.track
        if self._output.kind == "texture":
            return colour.convert(picture, track.format, self.format, track.tags.chroma_siting)
        if self.format.layout == "rgb":
            return picture * 3
        return picture + tuple(
            np.full(shape, self._chroma, self.format.dtype) for shape in self.format.plane_shapes[1:]
        )

    def pack(self, picture: Picture) -> memoryview:
        return self.pixels.pack(self.planes(picture), self.format)


class PlanarWriter(Writer):
    """Frames one after another. A file is open only while it is written to, so any number of views can be."""

    def __init__(
        self, packer: FramePacker, place: Path | IO[bytes], start: bytes = b"", frame_line: bytes = b""
    ) -> None:
        self._packer, self._place, self._start, self._frame_line = packer, place, start, frame_line

    def write(self, picture: Picture, seconds: Fraction) -> None:
        parts = (self._start, self._frame_line, self._packer.pack(picture))
        self._start = b""
        if isinstance(self._place, Path):
            with self._place.open("ab") as file:
                file.writelines(parts)
        else:
            self._place.writelines(parts)
            self._place.flush()
