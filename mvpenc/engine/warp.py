"""The engine's kernels for view synthesis.

Inverse depth is a float32 (rows, columns) array in which a negative value is a hole. A mapping is a float32 3x4 matrix
from (column, row, 1, inverse depth) in one picture to homogeneous (column, row, 1) in another.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mvpenc import engine

Floats: TypeAlias = NDArray[np.float32]

HOLE = -1.0
POSITION_BITS = 4


class Positions(NamedTuple):
    """Places in a picture, in sixteenths of a sample."""

    columns: NDArray[np.int32]
    rows: NDArray[np.int32]


def look_up(table: Floats, values: NDArray[Any]) -> Floats:
    """`table[values]` for a plane of 16-bit values. Those past the table's end take its last entry."""
    result = np.empty(values.shape, np.float32)
    engine.native.warp_look_up(table, np.ascontiguousarray(values, np.uint16), result)
    return result


def splat(inverse_depth: Floats, mapping: Floats, reach: float) -> Floats:
    """The inverse depth that the other camera sees, where each sample covers those within 0.5 <= `reach` < 1."""
    target = np.empty(inverse_depth.shape, np.float32)
    engine.native.warp_splat(inverse_depth, mapping, reach, target)
    return target


def locate(inverse_depth: Floats, mapping: Floats) -> Positions:
    """Where each sample lies in the other picture."""
    positions = Positions(np.empty(inverse_depth.shape, np.int32), np.empty(inverse_depth.shape, np.int32))
    engine.native.warp_locate(inverse_depth, mapping, *positions)
    return positions


def resample(plane: NDArray[np.int16], positions: Positions, peak: int) -> NDArray[np.int16]:
    """The plane at each position, by an 8x8 Lanczos filter, clipped to 0..peak."""
    result = np.empty(positions.columns.shape, np.int16)
    if plane.strides[1] != plane.itemsize:
        plane = plane.copy()
    engine.native.warp_resample(plane, *positions, peak, result)
    return result
