"""Raw video: frames with no header, whose size and format come from the file's name or from the user."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from mvpenc.clip import Kind, Picture, Tags, Track
from mvpenc.errors import InputError
from mvpenc.media.formats.pixel_formats import PIXEL_FORMATS, PixelFormat, planar, raw_format_of
from mvpenc.media.formats.reader import Reader
from mvpenc.media.formats.writer import FramePacker, Output, PlanarWriter, Writer
from mvpenc.plain_text import counted


class RawReader(Reader):
    """One file of frames, or a file for each frame."""

    file_type = "yuv"
    count: int

    def __init__(self, paths: Sequence[Path], size: tuple[int, int], pixels: PixelFormat) -> None:
        super().__init__(paths[0])
        if pixels.shift and any(_uses_low_bits(path, pixels.shift) for path in paths):
            self.notes.append(
                f"{self.path.name}: the bits that {pixels.name} leaves clear are in use, so all 16 are read."
            )
            pixels = PIXEL_FORMATS["p016le"]
        self.format = pixels.format(*size)
        self._paths, self._pixels = paths, pixels
        self._frame_bytes = pixels.frame_bytes(*size)
        if pixels != planar(pixels.layout, pixels.bit_depth):
            self.pixel_format = pixels.name
        self.tags = Tags(mosaic=pixels.mosaic)
        self.count = sum(map(self._frames_in, paths))

    def _frames_in(self, path: Path) -> int:
        length = path.stat().st_size
        frames, over = divmod(length, self._frame_bytes)
        if not length:
            raise InputError(f"{path}: the file is empty.")
        if over:
            raise InputError(
                f"{path}: {length:,} bytes is not a whole number of {self.format.width}x{self.format.height} "
                f"{self._pixels.name} frames of {self._frame_bytes:,} bytes ({frames} and {counted(over, 'byte')} "
                "over). Check --size and --pix-fmt."
            )
        if frames > 1 and len(self._paths) > 1:
            raise InputError(
                f"{path}: it is numbered like a frame, but holds {frames}. If it is a view, give --numbers views."
            )
        return frames

    def path_of(self, frame: int) -> Path:
        return self._paths[frame] if len(self._paths) > 1 else self.path

    def read(self, start: int, count: int) -> list[Picture]:
        return [self._picture(frame) for frame in range(start, start + count)]

    def _picture(self, frame: int) -> Picture:
        offset = 0 if len(self._paths) > 1 else frame * self._frame_bytes
        data = np.fromfile(self.path_of(frame), np.uint8, self._frame_bytes, offset=offset)
        if data.size < self._frame_bytes:
            raise InputError(f"{self.path_of(frame)}: the file became shorter while it was read, at frame {frame}.")
        return self.in_range(self._pixels.unpack(data, self.format), frame)


def _uses_low_bits(path: Path, bits: int) -> bool:
    with path.open("rb") as file:
        while data := file.read(1 << 22):
            if (np.frombuffer(data, np.uint8)[::2] & (1 << bits) - 1).any():
                return True
    return False


def raw_writer(output: Output, place: Path | IO[bytes]) -> Writer:
    return PlanarWriter(
        FramePacker(output, raw_format_of(replace(output.track, storage=output.storage), output.kind)), place
    )


def raw_can_hold(track: Track, kind: Kind) -> bool:
    return not (raw_format_of(track, kind).name in ("yuyv422", "uyvy422") and track.format.width % 2)


def guess_depth_format(
    path: Path, size: tuple[int, int], expected: PixelFormat, texture_frames: int | None
) -> PixelFormat:
    """The format of a raw depth file whose name gives none. Its length alone cannot tell 4:2:0 from 4:0:0.

    Chroma planes of mid-grey settle it, then the length of the texture, then the `expected` format.
    """
    length = path.stat().st_size
    candidates = [expected, planar("gray", expected.bit_depth)]
    candidates += [planar("420", 8), planar("gray", 8), planar("gray", 16), planar("420", 16)]
    whole = [pixels for pixels in candidates if length and length % pixels.frame_bytes(*size) == 0]
    first_frames = {
        pixels: pixels.unpack(np.fromfile(path, np.uint8, pixels.frame_bytes(*size)), pixels.format(*size))
        for pixels in whole
    }
    possible = [pixels for pixels in whole if not int(first_frames[pixels][0].max()) >> pixels.bit_depth]
    with_blank_chroma = [pixels for pixels in possible if _has_blank_chroma(first_frames[pixels], pixels)]
    as_long_as_texture = [pixels for pixels in possible if length // pixels.frame_bytes(*size) == texture_frames]
    return [*with_blank_chroma, *as_long_as_texture, expected][0]


def _has_blank_chroma(picture: Picture, pixels: PixelFormat) -> bool:
    blank = [bool((plane == 1 << (pixels.bit_depth - 1)).all()) for plane in picture]
    return blank == [False, True, True]
