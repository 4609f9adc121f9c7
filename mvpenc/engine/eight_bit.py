"""Planes of 8-bit samples, converted or compared in one pass where numpy would take several."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mvpenc import engine
from mvpenc.engine.picture import Plane

if TYPE_CHECKING:
    from numpy.typing import NDArray


def widened(plane: NDArray[np.uint8]) -> Plane:
    """At 10 bits."""
    wide = np.empty(plane.shape, np.int16)
    engine.native.widen_bytes(np.ascontiguousarray(plane), plane.size, wide)
    return wide


def narrowed(plane: Plane, rows: int, columns: int) -> NDArray[np.uint8]:
    """The top left of a 10-bit plane, rounded to 8 bits."""
    narrow = np.empty((rows, columns), np.uint8)
    engine.native.narrow_to_bytes(np.ascontiguousarray(plane), columns, rows, narrow)
    return narrow


def byte_errors(first: NDArray[np.uint8], second: NDArray[np.uint8]) -> tuple[int, int]:
    """The summed squared difference, and the largest difference."""
    squared, largest = engine.native.compare_bytes(*map(np.ascontiguousarray, (first, second)), first.size)
    return squared, largest
