"""Turns the pictures of a depth file into one plane of integers, and says what those stand for."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mvpenc.clip import DepthMeaning, Format, Picture, Track
from mvpenc.errors import InputError
from mvpenc.media.formats.images import ImageReader
from mvpenc.media.formats.pixel_formats import planar
from mvpenc.media.formats.reader import Reader
from mvpenc.media.formats.video import VideoReader

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from mvpenc.clip import DepthCoding

CHROMA_OPTION = "chroma"  # the value that fills the file's chroma planes, where that is not mid-grey

# Floating-point depth becomes 16-bit codes. Each way of saying "no reading" has its own, so each comes back as it was.
_NO_READING = {0: 0.0, 65533: -math.inf, 65534: math.nan, 65535: math.inf}
_LOWEST_CODE, _HIGHEST_CODE = 1, 65532
_MILLIMETRE = 0.001


class DepthReader(Reader):
    def __init__(self, file: Reader) -> None:
        super().__init__(file.path)
        self._file = file
        self._steps: DepthMeaning | None = None
        self.format = Format(file.format.width, file.format.height, "gray", file.format.bit_depth)
        self.count, self.fps, self.floating, self.notes = file.count, file.fps, file.floating, file.notes
        self.file_type, self.pixel_format, self.options = file.file_type, file.pixel_format, file.options
        self.in_yuv = file.format.layout not in ("gray", "rgb")
        if self.file_type == "mkv":
            self.file_type = "y4m"
        elif not isinstance(file, ImageReader) and file.format.layout != "gray":
            self.pixel_format = file.pixel_format or planar(file.format.layout, file.format.bit_depth).name
            if self.file_type == "yuv" and self.pixel_format == planar("420", file.format.bit_depth).name:
                self.pixel_format = ""  # the usual case, which is implied
        elif self.file_type == "yuv":
            self.pixel_format = file.pixel_format or planar("gray", file.format.bit_depth).name
        if file.count and file.format.layout != "gray":
            self._examine_colour(file.read(0, 1)[0])
            file.close()

    def _examine_colour(self, picture: Picture) -> None:
        self._single_plane(picture, 0)
        if not self.in_yuv:
            return
        lowest, highest = (int(extreme(picture[1:])) for extreme in (np.min, np.max))
        if lowest == highest != (self.format.peak + 1) // 2:
            self.options += ((CHROMA_OPTION, str(lowest)),)
        elif isinstance(self._file, VideoReader) and highest - lowest > self.format.peak // 8:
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
            np.array_equal(picture[0], plane, equal_nan=self.floating) for plane in picture[1:]
        ):
            raise self._in_colour(frame)
        return picture[0].copy() if self.in_yuv else picture[0]  # a copy lets the chroma's memory go

    def path_of(self, frame: int) -> Path:
        return self._file.path_of(frame)

    def read(self, start: int, count: int) -> list[Picture]:
        pictures = self._file.read(start, count)
        planes = [self._single_plane(picture, frame) for frame, picture in enumerate(pictures, start)]
        return [(_quantise(plane, self._steps) if self._steps else plane,) for plane in planes]

    def close(self) -> None:
        self._file.close()

    def usual_coding(self, has_range: bool) -> DepthCoding:
        """Rendering pipelines store inverse depth in 8 bits, in YUV or with a near and a far plane; sensors do not."""
        inverse = not self.floating and (self.format.bit_depth == 8 or self.in_yuv or has_range)
        return "inverse" if inverse else "linear"

    def integer_meaning(self, coding: DepthCoding) -> DepthMeaning:
        if coding == "inverse":
            return DepthMeaning()
        if coding == "disparity":
            return DepthMeaning(coding, invalid=(0,))
        return DepthMeaning(coding, _MILLIMETRE, invalid=(0, 65535) if self.format.bit_depth == 16 else (0,))

    def quantise_over(self, frames: range, coding: DepthCoding, like: DepthMeaning | None) -> DepthMeaning:
        """Fixes the codes of floating-point depth: those of `like`, or equal steps over the values in `frames`."""
        if coding == "inverse":
            raise InputError(f"{self.path}: floating-point depth is linear or a disparity. Check --depth-coding.")
        lowest, highest, invalid = math.inf, -math.inf, set()
        for frame in frames:
            values = self._single_plane(self._file.read(frame, 1)[0], frame)
            invalid |= {code for code, where in _no_readings(values).items() if where.any()}
            valid = values[np.isfinite(values) & (values != 0)]
            if valid.size:
                lowest, highest = min(lowest, float(valid.min())), max(highest, float(valid.max()))
        if lowest > highest:
            lowest = highest = 1.0
        if like:
            first, last = (code * like.scale + like.offset for code in (_LOWEST_CODE - 1, _HIGHEST_CODE + 1))
            if lowest < first or highest > last:
                self.notes.append(f"{self.path.name}: values outside {first:.6g} to {last:.6g} count as those limits.")
            self._steps = replace(like, invalid=tuple(sorted(invalid | set(like.invalid))))
        else:
            # No step is finer than single precision can tell apart, so a decoded file reads back as the same codes.
            step = max((highest - lowest) / (_HIGHEST_CODE - _LOWEST_CODE), max(-lowest, highest) * 2.0**-21)
            self._steps = DepthMeaning(coding, step, lowest - step * _LOWEST_CODE, tuple(sorted(invalid)))
        self.notes.append(
            f"{self.path.name}: floating-point values from {lowest:.6g} to {highest:.6g} are quantised to 16 bits, in "
            f"steps of {self._steps.scale:.3g}. Zero, NaN and infinity mean no reading, and stay as they are."
        )
        return self._steps


def is_quantised(track: Track) -> bool:
    """Whether the track's values are codes for floating-point ones."""
    return track.storage is not None and track.storage.pixel_format.startswith("float")


def _no_readings(values: NDArray[Any]) -> dict[int, NDArray[np.bool_]]:
    return {code: np.isnan(values) if math.isnan(value) else values == value for code, value in _NO_READING.items()}


def _quantise(values: NDArray[Any], meaning: DepthMeaning) -> NDArray[np.uint16]:
    steps = (np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0) - meaning.offset) / meaning.scale
    codes: NDArray[np.uint16] = np.rint(steps).clip(_LOWEST_CODE, _HIGHEST_CODE).astype(np.uint16)
    for code, where in _no_readings(values).items():
        codes[where] = code
    return codes


def restore_floats(codes: NDArray[Any], meaning: DepthMeaning, dtype: str) -> NDArray[Any]:
    """The values that quantised depth stands for. Lossy coding never turns a reading into a missing one."""
    values: NDArray[Any] = (codes.clip(_LOWEST_CODE, _HIGHEST_CODE) * meaning.scale + meaning.offset).astype(dtype)
    values[values == 0] = np.finfo(dtype).tiny
    for code in meaning.invalid:
        values[codes == code] = _NO_READING.get(code, math.nan)
    return values
