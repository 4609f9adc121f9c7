"""Motion between two source pictures, coarse to fine."""

from __future__ import annotations

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from mvpenc.engine.lookahead import halved, match_cells
from mvpenc.engine.picture import CELL_SIZE, Plane, Shape, Vectors

Number = TypeVar("Number", np.int32, np.float32)
Pyramid: TypeAlias = "tuple[Plane, ...]"  # luma at full size, half size and so on

_COARSEST_SIDE = 96
_COARSEST_RADIUS = 6
_SMOOTHNESS = 0.7  # quantiser steps of SAD that a vector must save to stray from its neighbours'


def pyramid_of(luma: Plane) -> Pyramid:
    levels = [luma]
    while max(levels[-1].shape) > _COARSEST_SIDE:
        levels.append(halved(levels[-1]))
    return tuple(levels)


def spread(values: NDArray[Number], size: tuple[int, ...], halvings: int) -> NDArray[Number]:
    """Values for the cells of a plane of this size, from those of a level of its pyramid."""
    rows, columns = (np.arange(side // CELL_SIZE) >> halvings for side in size)
    return values.take(rows, 0, mode="clip").take(columns, 1, mode="clip")


def estimate_motion(current: Pyramid, reference: Pyramid, shape: Shape, step: float) -> Vectors:
    """Each cell's vector into `reference`, to a quarter sample. `step` is the quantiser's: less than that is noise."""
    vectors = np.zeros((1, 1, 2), np.int32)
    for level in reversed(range(len(current))):
        start = 2 * spread(vectors, current[level].shape, 1)
        from_top = len(current) - 1 - level
        vectors = match_cells(
            current[level],
            reference[level],
            start,
            radius=(_COARSEST_RADIUS, 2)[from_top] if from_top < 2 else 0,
            finest_step=16 if level else 4,
            smoothness=round(step * _SMOOTHNESS) >> level,
            peak=shape.peak,
        )
    return vectors


def matched_in_brightness(reference: Pyramid, current: Pyramid, peak: int) -> Pyramid:
    """Another camera's picture, with the mean and contrast of this one."""
    own, other = current[-1], reference[-1]
    gain = np.float32(np.clip((own.std() + 1) / (other.std() + 1), 0.5, 2))
    offset = np.float32(own.mean() - gain * other.mean())
    return tuple(np.clip(level * gain + offset + np.float32(0.5), 0, peak).astype(np.int16) for level in reference)
