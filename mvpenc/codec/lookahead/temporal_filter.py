"""A frame's dominant component: the weighted mean of its neighbours in time, after motion alignment.

What later frames inherit from a picture is what they have in common with it. Its own noise only costs bits.
"""

from __future__ import annotations

import numpy as np

from mvpenc.codec.lookahead.motion import estimate_motion
from mvpenc.codec.lookahead.sources import WorkingSource
from mvpenc.codec.tune import tune
from mvpenc.engine.lookahead import blend_aligned, block_errors, compensate
from mvpenc.engine.picture import CELL_SIZE, Planes


def dominant_component(source: WorkingSource, frame: int, reach: int, step: float, strength: float) -> Planes:
    """From the frames within `reach`. `step` is the quantiser's: a neighbour that differs by more counts for little."""
    own, shape = source[frame], source.shape
    others = [other for other in range(max(frame - reach, 0), min(frame + reach + 1, len(source))) if other != frame]
    if not others:
        return own
    pyramid = source.pyramid(frame)
    aligned, weights = [], []
    for other in others:
        vectors = estimate_motion(pyramid, source.pyramid(other), shape, step)
        moved = [compensate(plane, vectors, shape, index) for index, plane in enumerate(source[other])]
        mismatch = block_errors(own[0], moved[0]) / np.float32(CELL_SIZE**2 * (tune("tf_block", 0.2) * step) ** 2)
        aligned.append(moved)
        weights.append(
            np.float32(strength / abs(other - frame) ** tune("tf_decay", 0.3))
            / (1 + mismatch ** np.float32(tune("tf_pow", 1.5)))
        )
    return tuple(
        blend_aligned(
            plane, [moved[index] for moved in aligned], weights, shape.shifts(index), tune("tf_tol", 0.6) * step
        )
        for index, plane in enumerate(own)
    )
