"""The coefficients of the aligned first VOP: how much of the two nearest anchors each frame shows.

Weights follow a straight line from one anchor to the next. Details bend that line at knots, which halve each interval
level by level, so a few numbers serve a whole subgroup.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mvpenc.codec.planes.mvp.model import Base, Integers, Working

WEIGHT_BITS = 8
WEIGHT_ONE = 1 << WEIGHT_BITS
_WEIGHT_LIMIT = 4 * WEIGHT_ONE
_BAND_SAMPLES = 30_000  # blended at a time, to stay in the cache


class Knot(NamedTuple):
    """A detail counts in full at `frame`, and fades to nothing at `before` and `after`."""

    before: int
    frame: int
    after: int


def knots(base: Base, levels: int) -> list[Knot]:
    found: list[Knot] = []
    intervals = list(pairwise([-1, *sorted(base.anchors), base.frames]))
    for _ in range(levels):
        level = [Knot(start, (start + end) // 2, end) for start, end in intervals if end - start > 1]
        intervals = [half for knot in level for half in pairwise(knot)]
        found += level
    return found


def knot_shapes(base: Base, levels: int) -> Integers:
    """(knots, frames): each knot's triangle, whose top is WEIGHT_ONE."""
    before, top, after = np.array(knots(base, levels), np.int64).reshape(-1, 3).T[:, :, None]
    frames = np.arange(base.frames)
    rising, falling = (frames - before) * WEIGHT_ONE // (top - before), (after - frames) * WEIGHT_ONE // (after - top)
    shapes: Integers = np.minimum(rising, falling).clip(0)
    return shapes


def nearest_anchors(base: Base) -> Integers:
    """(2, frames): the anchor at or before each frame, and the one at or after it. Outside them, the nearest."""
    anchors, frames = np.array(sorted(base.anchors), np.int64), np.arange(base.frames)
    places = [anchors.searchsorted(frames, "right") - 1, anchors.searchsorted(frames, "left")]
    return anchors.take(places, mode="clip")


def straight_weights(base: Base) -> Integers:
    """(2, frames): the weights of `nearest_anchors` before any detail."""
    earlier, later = nearest_anchors(base)
    rise = (np.arange(base.frames) - earlier) * WEIGHT_ONE // np.maximum(later - earlier, 1) * (later > earlier)
    return np.array([WEIGHT_ONE - rise, rise])


def bent_weights(straight: Integers, details: Integers, shapes: Integers) -> Integers:
    """The weights with details (2, knots), given their `knot_shapes`."""
    weights: Integers = straight + ((details @ shapes + WEIGHT_ONE // 2) >> WEIGHT_BITS)
    return weights.clip(-_WEIGHT_LIMIT, _WEIGHT_LIMIT)


def blend(base: Base, earlier: Working, later: Working, weights: list[Integers]) -> Working:
    """Means plus two weighted anchors. `weights` has one (2, rows, columns) array per plane, which may broadcast."""
    planes = []
    for means, first, second, weight in zip(base.means, earlier, later, weights, strict=True):
        plane = np.empty_like(means)
        first_weight, second_weight = np.broadcast_to(weight.astype(np.int32), (2, *means.shape))
        band = max(_BAND_SAMPLES // means.shape[1], 1)
        for top in range(0, len(means), band):
            rows = slice(top, top + band)
            total, other = ((anchor[rows] - means[rows]).astype(np.int32) for anchor in (first, second))
            total *= first_weight[rows]
            other *= second_weight[rows]
            total += other
            total += WEIGHT_ONE // 2
            total >>= WEIGHT_BITS
            total += means[rows]
            plane[rows] = total.clip(np.int32(0), np.int32(base.peak), out=total)
        planes.append(plane)
    return tuple(planes)
