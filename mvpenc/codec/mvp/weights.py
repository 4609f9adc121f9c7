"""The coefficients of the aligned first VOP: how much of the two nearest anchors each frame shows.

Weights follow a straight line from one anchor to the next. Details bend that line at knots, which halve each interval
level by level, so a few numbers serve a whole subgroup.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mvpenc.codec.mvp.model import Base, Integers, Working

WEIGHT_BITS = 8
WEIGHT_ONE = 1 << WEIGHT_BITS
_WEIGHT_LIMIT = 4 * WEIGHT_ONE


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


def anchor_weights(base: Base, details: Integers, shapes: Integers) -> Integers:
    """(2, frames): the weights of `nearest_anchors`, given details (2, knots) and their `knot_shapes`."""
    earlier, later = nearest_anchors(base)
    rise = np.where(later > earlier, (np.arange(base.frames) - earlier) * WEIGHT_ONE // (later - earlier).clip(1), 0)
    bend = (details @ shapes + WEIGHT_ONE // 2) >> WEIGHT_BITS
    weights: Integers = (np.stack([WEIGHT_ONE - rise, rise]) + bend).clip(-_WEIGHT_LIMIT, _WEIGHT_LIMIT)
    return weights


def blend(base: Base, earlier: Working, later: Working, weights: list[Integers]) -> Working:
    """Means plus two weighted anchors. `weights` has one (2, rows, columns) array per plane, which may broadcast."""
    planes = []
    for means, first, second, weight in zip(base.means, earlier, later, weights, strict=True):
        first_weight, second_weight = weight.astype(np.int32)
        total = (first - means) * first_weight
        total += (second - means) * second_weight
        total += WEIGHT_ONE // 2
        total >>= WEIGHT_BITS
        total += means
        planes.append(total.clip(0, base.peak, out=total).astype(np.int16))
    return tuple(planes)
