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
    first, second, *vectors = known.field.reshape(-1, 6).T
    spans = [*known.distances, *[0] * (MAX_REFERENCES + 1 - len(known.distances))]  # by reference; -1 gets zero
    # A vector that passes through the current picture is a better guide than one that leads away from it.
    merit = np.array([0 if span == 0 else 2 if span * offset > 0 else 1 for span in spans], np.int8)
    takes_second = merit[second] > merit[first]
    reference = np.where(takes_second, second, first).astype(np.intp)
    x, y = (np.where(takes_second, vectors[axis + 2], vectors[axis]).astype(np.int64) for axis in range(2))

    def over(distance: int) -> list[NDArray[np.int64]]:
        ratios = np.array([(512 * distance + span) // (2 * span) if span else 0 for span in spans])[reference]
        return [(each * ratios + 128) >> 8 for each in (x, y)]

    across, down = (((each + (1 << _CELL_BITS >> 1)) >> _CELL_BITS).reshape(rows, columns) for each in over(offset))
    column, row = across + np.arange(columns), down + np.arange(rows)[:, None]
    inside = ((column >= 0) & (column < columns) & (row >= 0) & (row < rows)).ravel()
    moving = np.flatnonzero(inside & (merit[reference] > 0))
    arrivals = np.full(len(reference), -1)  # the last cell in raster order that lands on each
    np.maximum.at(arrivals, (row * columns + column).ravel()[moving], moving)
    origin = np.where(arrivals >= 0, arrivals, np.arange(len(reference)))
    reference, x, y = reference[origin], x[origin], y[origin]

    hint = np.empty((len(reference), 6), np.int32)
    hint[:, 0] = np.where(merit[reference] > 0, 0, -1)
    hint[:, 1] = 1 if len(distances) > 1 else -1
    for slot, distance in enumerate((distances[0], distances[-1])):
        hint[:, 2 + 2 * slot], hint[:, 3 + 2 * slot] = (
            np.minimum(np.maximum(each, -_LARGEST), _LARGEST) for each in over(distance)
        )
    return hint.reshape(rows, columns, 6)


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
