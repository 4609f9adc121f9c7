"""Lossless coding of pictures whose samples are indices into a table of values."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mvpenc import engine

if TYPE_CHECKING:
    from numpy.typing import NDArray

# The quick coder's taps are these neighbours as (x, y), then the slopes to the first few of them in the previous
# picture, then those in the plane before.
NEIGHBOURS = ((-1, 0), (0, -1), (-1, -1), (1, -1), (-2, 0), (0, -2), (1, -2), (-2, -1), (-1, -2), (2, -2))
SLOPE_TAPS = 4
TAPS = len(NEIGHBOURS) + 2 * SLOPE_TAPS
WEIGHT_UNIT, MAX_WEIGHT = 256, 1023
MAX_SHIFT = 15


class PlaneLayout(NamedTuple):
    rows: int
    columns: int
    holes: int  # indices below this are never predicted from
    levels: int  # the indices after the holes stand for rising values; at least one


class Predictor(NamedTuple):
    weights: tuple[int, ...] = (0,) * TAPS
    tap_bits: int = 0  # a tap of a longer magnitude lies across an edge, and counts as 0; at most 15
    shift: int = 0  # how many more plain bits each residual but 0 has
    copies: bool = False  # where the neighbours repeat the previous picture, so should the sample


class TrackCoder:
    """Learns from each picture, so one instance takes them in order, in one direction, on one thread."""

    def __init__(self, layouts: Sequence[PlaneLayout]) -> None:
        self._layouts = layouts
        self._coder = engine.native.ExactTrackCoder(layouts)

    def encode(self, planes: Sequence[NDArray[np.uint16]]) -> bytes:
        data: bytes = self._coder.encode([np.ascontiguousarray(plane) for plane in planes])
        return data

    def decode(self, data: bytes) -> list[NDArray[np.uint16]]:
        """Any bytes give indices within the layouts' ranges."""
        planes = _empty_planes(self._layouts)
        self._coder.decode(bytes(data), planes)
        return planes


class QuickCoder:
    """Like `TrackCoder`, for at most one kind of hole. A plane has a first and a later predictor."""

    def __init__(self, layouts: Sequence[PlaneLayout], predictors: Sequence[tuple[Predictor, Predictor]]) -> None:
        self._layouts = layouts
        self._coder = engine.native.QuickTrackCoder(layouts)
        first, later = zip(*predictors, strict=True)
        self._predictors = chain([first], repeat(later))

    def encode(self, planes: Sequence[NDArray[np.uint16]]) -> bytes:
        data: bytes = self._coder.encode([np.ascontiguousarray(plane) for plane in planes], next(self._predictors))
        return data

    def decode(self, data: bytes) -> list[NDArray[np.uint16]]:
        """Any bytes give indices within the layouts' ranges."""
        planes = _empty_planes(self._layouts)
        self._coder.decode(bytes(data), planes, next(self._predictors))
        return planes


def count_values(planes: Sequence[NDArray[Any]]) -> NDArray[np.int64]:
    """How often each number of the planes' type, uint8 or uint16, occurs."""
    counts = np.zeros(1 << 8 * planes[0].itemsize, np.int64)
    for plane in planes:
        engine.native.count_values(plane.ravel(), counts)
    return counts


def look_up(table: NDArray[Any], plane: NDArray[Any]) -> NDArray[Any]:
    """`table[plane]` for uint8 and uint16, and 0 past the table's end. numpy would first widen every sample."""
    whole = np.zeros(1 << 8 * plane.itemsize, table.dtype)
    whole[: len(table)] = table
    entries = np.empty(plane.shape, table.dtype)
    engine.native.look_up(plane.ravel(), whole, entries.ravel())
    return entries


def _empty_planes(layouts: Sequence[PlaneLayout]) -> list[NDArray[np.uint16]]:
    return [np.empty((layout.rows, layout.columns), dtype=np.uint16) for layout in layouts]
