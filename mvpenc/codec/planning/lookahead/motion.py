"""Motion between two source pictures, coarse to fine."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from mvpenc.codec.gop.working import padded, whole_cells
from mvpenc.engine.lookahead import match_cells
from mvpenc.engine.picture import CELL_SIZE, Plane, Shape, Vectors

Pyramid: TypeAlias = "tuple[Plane, ...]"  # luma at full size, half size and so on

_COARSEST_SIDE = 96
_COARSEST_RADIUS = 6
_SMOOTHNESS = 0.7  # quantiser steps of SAD that a vector must save to stray from its neighbours'


def pyramid_of(luma: Plane) -> Pyramid:
    levels = [luma]
    while max(levels[-1].shape) > _COARSEST_SIDE:
        rows = levels[-1][::2] + levels[-1][1::2]
        half = (rows[:, ::2] + rows[:, 1::2] + 2) >> 2
        levels.append(padded(half, *map(whole_cells, half.shape)))
    return tuple(levels)


def estimate_motion(current: Pyramid, reference: Pyramid, shape: Shape, step: float) -> Vectors:
    """Each cell's vector into `reference`, to a quarter sample. `step` is the quantiser's: less than that is noise."""
    vectors = np.zeros((1, 1, 2), np.int32)
    for level in reversed(range(len(current))):
        rows, columns = (np.arange(size // CELL_SIZE) // 2 for size in current[level].shape)
        start = 2 * vectors.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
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
