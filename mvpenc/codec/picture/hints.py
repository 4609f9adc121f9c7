"""Motion that a picture's blocks can take for free, because other pictures already have it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mvpenc.engine.picture import MAX_REFERENCES, MotionField, Vectors

if TYPE_CHECKING:
    from numpy.typing import NDArray

_CELL_BITS = 7  # a cell's side in 1/16 sample
_LARGEST = 1 << 17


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
    rows, columns = known.field.shape[:2]
    field = known.field.reshape(-1, 6)
    spans = _distance_table(known.distances)[field[:, :2]]
    # A vector that passes through the current picture is a better guide than one that leads away from it.
    second = (spans[:, 1] != 0) & ((spans[:, 0] == 0) | ((spans[:, 0] * offset < 0) & (spans[:, 1] * offset > 0)))
    span = np.where(second, spans[:, 1], spans[:, 0])
    vectors = np.where(second[:, None], field[:, 4:], field[:, 2:4]).astype(np.int64)
    moving = np.flatnonzero(span)
    vectors *= np.sign(span)[:, None]
    frames = np.maximum(np.abs(span), 1)[:, None]

    def over(distance: int) -> NDArray[np.int64]:
        return np.asarray(np.clip((2 * distance * vectors + frames) // (2 * frames), -_LARGEST, _LARGEST))

    shift = (over(offset)[moving] + (1 << _CELL_BITS >> 1)) >> _CELL_BITS
    column, row = moving % columns + shift[:, 0], moving // columns + shift[:, 1]
    inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
    arrivals = np.full(len(field), -1)  # the last cell in raster order that lands on each
    np.maximum.at(arrivals, (row * columns + column)[inside], moving[inside])
    origin = np.where(arrivals >= 0, arrivals, np.arange(len(field)))

    hint = np.zeros_like(field)
    hint[:, :2] = -1
    for slot, distance in enumerate(distances):
        hint[:, slot] = np.where(span != 0, slot, -1)
        hint[:, 2 + 2 * slot : 4 + 2 * slot] = over(distance)
    return hint[origin].reshape(rows, columns, 6)


def sibling_hint(known: KnownMotion, disparity: Vectors | None) -> MotionField:
    """The motion in time of another view, or of this view's texture, where each cell's content is seen there."""
    hint = known.field.copy() if disparity is None else _looked_up(known.field, disparity)
    references = hint[..., :2]
    references[references >= len(known.distances)] = -1  # references rise, so the second goes first
    return hint


def updated_disparity(field: MotionField, reference: int, before: Vectors | None) -> Vectors:
    """The vectors into `reference` where a picture has them, and elsewhere those from `before`, or their median."""
    uses = field[..., :2] == reference
    vectors = np.where(uses[..., :1], field[..., 2:4], field[..., 4:])
    has_one = uses[..., 0] | uses[..., 1]
    if before is None:
        seen = np.sort(vectors[has_one], axis=0)
        before = seen[len(seen) // 2] if len(seen) else np.zeros(2, np.int32)
    return np.where(has_one[..., None], vectors, before)


def _distance_table(distances: Sequence[int]) -> NDArray[np.int64]:
    """By reference index. Other views, and the index -1, get zero."""
    return np.array([*distances, *[0] * (MAX_REFERENCES + 1 - len(distances))], np.int64)


def _looked_up(field: MotionField, offsets: Vectors) -> MotionField:
    rows, columns = field.shape[:2]
    shift = (offsets + (1 << _CELL_BITS >> 1)) >> _CELL_BITS
    row = np.clip(np.arange(rows)[:, None] + shift[..., 1], 0, rows - 1)
    column = np.clip(np.arange(columns) + shift[..., 0], 0, columns - 1)
    return np.asarray(field[row, column])
