"""Motion that a picture's blocks can take for free, because other pictures already have it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mvpenc.engine.picture import MotionField, Vectors, carried_motion

_CELL_BITS = 7  # a cell's side in 1/16 sample


class KnownMotion(NamedTuple):
    """What a decoded picture tells later ones."""

    field: MotionField
    distances: tuple[int, ...]  # of its references in time, which come first
    disparity: Vectors | None  # towards its first parent, as last seen in each cell


def uniform_hint(vectors: Vectors, reference: int) -> MotionField:
    hint = np.zeros((*vectors.shape[:2], 6), np.int32)
    hint[..., 0], hint[..., 1], hint[..., 2:4] = reference, -1, vectors
    return hint


def temporal_hint(known: KnownMotion, offset: int, distances: Sequence[int]) -> MotionField:
    """Carries a reference's motion along its own path to the current picture, `offset` frames from it.

    The hint points into the current picture's first one or two references, which lie at `distances`.
    """
    return carried_motion(known.field, known.distances, offset, distances)


def sibling_hint(known: KnownMotion, disparity: Vectors | None) -> MotionField:
    """The motion in time of another view, or of this view's texture, where each cell's content is seen there."""
    hint = known.field.copy() if disparity is None else _looked_up(known.field, disparity)
    for slot in range(2):  # references rise, so the second goes first
        hint[..., slot] = np.where(hint[..., slot] < len(known.distances), hint[..., slot], -1)
    return hint


def updated_disparity(field: MotionField, reference: int, before: Vectors | None) -> Vectors:
    """The vectors into `reference` where a picture has them, and elsewhere those from `before`, or their median."""
    records = field.reshape(-1, 6)
    second, first = (np.flatnonzero(records[:, slot] == reference) for slot in (1, 0))
    if before is None:
        seen = np.sort(np.concatenate([records[first, 2:4], records[second, 4:]]), axis=0)
        before = np.broadcast_to(seen[len(seen) // 2] if len(seen) else np.int32(0), (*field.shape[:2], 2))
    disparity = before.copy()
    vectors = disparity.reshape(-1, 2)
    vectors[second], vectors[first] = records[second, 4:], records[first, 2:4]
    return np.asarray(disparity)


def _looked_up(field: MotionField, offsets: Vectors) -> MotionField:
    rows, columns = field.shape[:2]
    shift = (offsets + (1 << _CELL_BITS >> 1)) >> _CELL_BITS
    row = np.minimum(np.maximum(np.arange(rows)[:, None] + shift[..., 1], 0), rows - 1)
    column = np.minimum(np.maximum(np.arange(columns) + shift[..., 0], 0), columns - 1)
    return np.asarray(field.reshape(-1, 6).take(row * columns + column, axis=0))
