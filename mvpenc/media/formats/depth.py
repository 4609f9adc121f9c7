"""Turns the pictures of a depth file into one plane, and says what its values usually stand for."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mvpenc.clip import DepthCoding, DepthMeaning, NotKept, Picture, Track
from mvpenc.errors import InputError
from mvpenc.media.formats.pixel_formats import planar
from mvpenc.media.formats.reader import Extra, Reader
from mvpenc.media.formats.writer import CHROMA_OPTION

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MILLIMETRE = 0.001
# Version 1.0 stored floating-point depth as 16-bit codes, of which these mean no reading.
_NO_READING = {0: 0.0, 65533: -math.inf, 65534: math.nan, 65535: math.inf}
_LOWEST_CODE, _HIGHEST_CODE = 1, 65532


class DepthReader(Reader):
    def __init__(self, file: Reader, *, is_image: bool = False, is_compressed: bool = False) -> None:
        super().__init__(file.path)
        self._file = file
        self.format = replace(file.format, layout="gray", full_range=False, matrix="unspecified")
        self.count, self.fps, self.timing, self.notes = file.count, file.fps, file.timing, file.notes
        self.file_type, self.pixel_format, self.options = file.file_type, file.pixel_format, file.options
        self.tags = replace(file.tags, primaries="unspecified", transfer="unspecified", chroma_siting="unspecified")
        self.in_yuv = file.format.layout not in ("gray", "rgb")
        self._chroma = (self.format.peak + 1) // 2
        if self.file_type == "mkv":
            self.file_type = "y4m"
        elif not is_image and file.format.layout != "gray":
            self.pixel_format = file.pixel_format or planar(file.format.layout, file.format.bit_depth).name
            if self.file_type == "yuv" and self.pixel_format == planar("420", file.format.bit_depth).name:
                self.pixel_format = ""  # the usual case, which is implied
        elif self.file_type == "yuv":
            self.pixel_format = file.pixel_format or planar("gray", file.format.bit_depth).name
        if file.count and file.format.layout != "gray":
            self._examine_colour(file.read(0, 1)[0], is_compressed)
            file.close()

    def _examine_colour(self, picture: Picture, is_compressed: bool) -> None:
        self._single_plane(picture, 0)
        if not self.in_yuv:
            return
        lowest, highest = (int(extreme(picture[1:3])) for extreme in (np.min, np.max))
        if lowest == highest != self._chroma:
            self._chroma = lowest
            self.options += ((CHROMA_OPTION, str(lowest)),)
        elif is_compressed and highest - lowest > self.format.peak // 8:
            raise self._in_colour(0)
        elif lowest != highest:
            self.notes.append(f"{self.path.name}: depth is its Y plane; its chroma is not blank, and is not coded.")

    def _in_colour(self, frame: int) -> InputError:
        return InputError(
            f"{self.path_of(frame)}: this depth is in colour, so it is colour-mapped or packed into channels, and its "
            "values cannot be told. Save depth as grey, or leave it out with --no-depth."
        )

    def _single_plane(self, picture: Picture, frame: int) -> NDArray[Any]:
        if self._file.format.layout == "rgb" and not all(
            np.array_equal(picture[0], plane, equal_nan=self.format.floating) for plane in picture[1:3]
        ):
            raise self._in_colour(frame)
        return picture[0].copy() if self.in_yuv else picture[0]  # a copy lets the chroma's memory go

    def path_of(self, frame: int) -> Path:
        return self._file.path_of(frame)

    def name_of(self, frame: int) -> Path:
        return self._file.name_of(frame)

    def read(self, start: int, count: int) -> list[Picture]:
        return [
            (self._single_plane(picture, frame),) for frame, picture in enumerate(self._file.read(start, count), start)
        ]

    def extras(self) -> list[Extra]:
        return self._file.extras()

    def losses(self) -> list[NotKept]:
        found = self._file.losses()
        if self._file.has_alpha:
            found.append(NotKept(f"{self.path}: its alpha", "depth has one plane"))
        for frame in range(self.count or 0) if self.in_yuv else ():
            if any((plane != self._chroma).any() for plane in self._file.read(frame, 1)[0][1:3]):
                found.append(
                    NotKept(f"{self.path_of(frame)}: its chroma", "it is not blank, and depth is the Y plane alone")
                )
                break
        self._file.close()
        return found

    def close(self) -> None:
        self._file.close()

    def usual_coding(self, has_range: bool) -> DepthCoding:
        """Rendering pipelines store inverse depth in 8 bits, in YUV or with a near and a far plane; sensors do not."""
        inverse = not self.format.floating and (self.format.bit_depth == 8 or self.in_yuv or has_range)
        return "inverse" if inverse else "linear"

    def usual_meaning(self, coding: DepthCoding) -> DepthMeaning:
        if coding == "inverse" and self.format.floating:
            raise InputError(f"{self.path}: floating-point depth is linear or a disparity. Check --depth-coding.")
        if coding == "inverse":
            return DepthMeaning()
        if coding == "disparity" or self.format.floating:
            return DepthMeaning(coding, invalid=(0,))
        return DepthMeaning(coding, _MILLIMETRE, invalid=(0, 65535) if self.format.bit_depth == 16 else (0,))


def is_quantised(track: Track) -> bool:
    """Whether the track's values are version 1.0's codes for floating-point ones."""
    return not track.format.floating and track.storage is not None and track.storage.pixel_format.startswith("float")


def restore_floats(codes: NDArray[Any], meaning: DepthMeaning, dtype: str) -> NDArray[Any]:
    """The values that quantised depth stands for. Lossy coding never turns a reading into a missing one."""
    values: NDArray[Any] = (codes.clip(_LOWEST_CODE, _HIGHEST_CODE) * meaning.scale + meaning.offset).astype(dtype)
    values[values == 0] = np.finfo(dtype).tiny
    for code in meaning.invalid:
        values[codes == code] = _NO_READING.get(code, math.nan)
    return values
