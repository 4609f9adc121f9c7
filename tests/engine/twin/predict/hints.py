"""The hint that a reference's motion gives to a picture near it in time."""

import numpy as np

from mvpenc.engine.picture import MAX_REFERENCES

CELL_BITS = 7  # a cell's side in 1/16 sample
LARGEST = 1 << 17


def carried_motion(field, known_spans, offset, distances):
    rows, columns = field.shape[:2]
    first, second, *vectors = field.reshape(-1, 6).T
    spans = [*known_spans, *[0] * (MAX_REFERENCES + 1 - len(known_spans))]  # by reference; -1 gets zero
    # A vector that passes through the current picture is a better guide than one that leads away from it.
    merit = np.array([0 if span == 0 else 2 if span * offset > 0 else 1 for span in spans], np.int8)
    takes_second = merit[second] > merit[first]
    reference = np.where(takes_second, second, first).astype(np.intp)
    x, y = (np.where(takes_second, vectors[axis + 2], vectors[axis]).astype(np.int64) for axis in range(2))

    def over(distance):
        ratios = np.array([(512 * distance + span) // (2 * span) if span else 0 for span in spans])[reference]
        return [(each * ratios + 128) >> 8 for each in (x, y)]

    across, down = (((each + (1 << CELL_BITS >> 1)) >> CELL_BITS).reshape(rows, columns) for each in over(offset))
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
            np.minimum(np.maximum(each, -LARGEST), LARGEST) for each in over(distance)
        )
    return hint.reshape(rows, columns, 6)
