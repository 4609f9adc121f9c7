"""Pictures as the engine sees them: 10 or 12 bits, sides in multiples of 8, and RGB as YCoCg."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mvpenc.clip import Format, Picture
from mvpenc.codec.gop import floats
from mvpenc.codec.gop.plan import TrackPlan
from mvpenc.engine.eight_bit import narrowed, widened
from mvpenc.engine.picture import CELL_SIZE, Plane, Planes, Shape

if TYPE_CHECKING:
    from numpy.typing import NDArray


def whole_cells(size: int) -> int:
    return -(-size // CELL_SIZE) * CELL_SIZE


def padded(plane: NDArray[Any], rows: int, columns: int) -> Plane:
    """The plane with its last row and column repeated up to the given size."""
    height, width = plane.shape
    result = np.empty((rows, columns), np.int16)
    result[:height, :width] = plane
    result[:height, width:] = plane[:, -1:]
    result[height:] = result[height - 1]
    return result


def block_sums(values: NDArray[Any], side: int) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """The sum and the area of each square. Those at the right and the bottom may be cut short."""
    rows, columns = values.shape
    tops, lefts = np.arange(0, rows, side), np.arange(0, columns, side)
    sums = np.add.reduceat(np.add.reduceat(values, lefts, axis=1), tops, axis=0)
    return sums, np.outer(np.minimum(rows - tops, side), np.minimum(columns - lefts, side))


@dataclass(frozen=True)
class Converter:
    """Between one track's own pictures, as whole numbers, and its working pictures."""

    format: Format
    plan: TrackPlan

    @cached_property
    def shape(self) -> Shape:
        format = self.format
        size = whole_cells(format.width), whole_cells(format.height)
        bit_depth = 10 if format.bit_depth <= 10 else 12
        if format.layout == "gray" or self.plan.grey:
            return Shape(*size, bit_depth=bit_depth)
        return Shape(*size, 3, *format.chroma_shift, bit_depth)

    @property
    def _span(self) -> tuple[int, int] | None:
        return self.plan.span or ((0, self.format.peak) if self.format.bit_depth > self.shape.bit_depth else None)

    @property
    def _is_plain_bytes(self) -> bool:
        return self.format.bit_depth == 8 and self._span is None

    def to_codes(self, picture: Picture) -> Picture:
        """Whole numbers, which only floating-point samples are not already."""
        return (floats.to_codes(picture[0], self.plan.readings),) if self.format.floating else picture

    def from_codes(self, picture: Picture) -> Picture:
        if not self.format.floating:
            return picture
        return (floats.from_codes(picture[0], self.plan.readings, self.format.dtype),)

    def to_working(self, picture: Picture) -> Planes:
        planes = [self._scaled_up(plane) for plane in picture[: self.shape.planes]]
        if self.format.layout == "rgb" and len(planes) == 3:
            red, green, blue = planes
            middle = self.shape.middle
            planes = [
                (red + 2 * green + blue) >> 2,
                ((red - blue) >> 1) + middle,
                ((2 * green - red - blue) >> 2) + middle,
            ]
        return self.pad(planes)

    def pad(self, planes: Planes | list[Plane]) -> Planes:
        shape = self.shape
        sizes = ((shape.height >> y, shape.width >> x) for x, y in map(shape.shifts, range(shape.planes)))
        return tuple(
            np.ascontiguousarray(plane) if plane.shape == size else padded(plane, *size)
            for plane, size in zip(planes, sizes, strict=False)
        )

    def crop(self, planes: Planes) -> Planes:
        return tuple(
            plane[:rows, :columns] for plane, (rows, columns) in zip(planes, self.format.plane_shapes, strict=False)
        )

    def from_working(self, working: Planes) -> Picture:
        if self._is_plain_bytes and self.format.layout != "rgb" and len(working) == len(self.format.plane_shapes):
            return tuple(narrowed(plane, *size) for plane, size in zip(working, self.format.plane_shapes, strict=True))
        planes = self.crop(working)
        if self.format.layout == "rgb" and len(planes) == 3:
            luma, orange, green = planes[0], planes[1] - self.shape.middle, planes[2] - self.shape.middle
            planes = tuple(
                np.clip(each, 0, self.shape.peak)
                for each in (luma - green + orange, luma + green, luma - green - orange)
            )
        grey = [
            np.full(size, 1 << (self.format.bit_depth - 1), self.format.dtype)
            for size in self.format.plane_shapes[len(planes) :]
        ]
        return *map(self._scaled_down, planes), *grey

    def _scaled_up(self, plane: NDArray[Any]) -> Plane:
        if self._is_plain_bytes and plane.dtype == np.uint8:
            return widened(plane)
        if self._span is None:
            scaled = plane.astype(np.int16)
            scaled <<= self.shape.bit_depth - self.format.bit_depth
            return scaled
        low, high = self._span
        above = np.clip(plane.astype(np.int32) - low, 0, high - low)
        return np.asarray((above * self.shape.peak + (high - low) // 2) // (high - low), np.int16)

    def _scaled_down(self, plane: Plane) -> NDArray[Any]:
        if self._span is None:
            shift = self.shape.bit_depth - self.format.bit_depth
            values = plane + (1 << shift >> 1)
            values >>= shift
            values -= values >> self.format.bit_depth  # only the top few values round past the peak
            return values.astype(self.format.dtype)
        low, high = self._span
        peak = self.shape.peak
        dtype = "uint16" if self.format.floating else self.format.dtype
        return (low + (plane.astype(np.int32) * (high - low) + peak // 2) // peak).astype(dtype)
