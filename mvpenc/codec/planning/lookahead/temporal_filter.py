"""A frame's dominant component: the weighted mean of its neighbours in time, after motion alignment.

What later frames inherit from a picture is what they have in common with it. Its own noise only costs bits.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mvpenc.codec.planning.lookahead.motion import estimate_motion, pyramid_of
from mvpenc.codec.planning.lookahead.sources import WorkingSource
from mvpenc.engine.lookahead import blend_aligned, block_errors, compensate
from mvpenc.engine.picture import CELL_SIZE, Planes

# The differences, in quantiser steps, at which a neighbour's weight halves.
_CELL_TOLERANCE, _SAMPLE_TOLERANCE = 0.22, 0.6
_FADING = 0.3  # a weight falls with this power of the distance in frames


def dominant_component(source: WorkingSource, frame: int, reach: int, step: float, strength: float) -> Planes:
    """From the frames within `reach`. `step` is the quantiser's: a neighbour that differs by more counts for little."""
    others = [other for other in range(max(frame - reach, 0), min(frame + reach + 1, len(source))) if other != frame]
    return aligned_mean(source, source[frame], {other: strength * weight_at(other - frame) for other in others}, step)


def weight_at(distance: int) -> float:
    return float(1 / abs(distance) ** _FADING)


def aligned_mean(source: WorkingSource, own: Planes, others: Mapping[int, float], step: float) -> Planes:
    """Of `own`, with weight one, and those frames, with their weights where they match."""
    shape = source.shape
    if not others:
        return own
    pyramid = pyramid_of(own[0])
    aligned, weights = [], []
    for other, weight in others.items():
        vectors = estimate_motion(pyramid, source.pyramid(other), shape, step)
        moved = [compensate(plane, vectors, shape, index) for index, plane in enumerate(source[other])]
        mismatch = block_errors(own[0], moved[0]) / np.float32(CELL_SIZE**2 * (_CELL_TOLERANCE * step) ** 2)
        aligned.append(moved)
        weights.append(np.float32(weight) / (1 + mismatch * np.sqrt(mismatch)))
    return tuple(
        blend_aligned(
            plane, [moved[index] for moved in aligned], weights, shape.shifts(index), _SAMPLE_TOLERANCE * step
        )
        for index, plane in enumerate(own)
    )
