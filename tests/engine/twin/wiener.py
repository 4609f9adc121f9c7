"""docs/format/filters.md: the Wiener filter's classes and features."""

import numpy as np

from tests.engine.twin.arithmetic import shifted

DIAMOND = ((1, 0), (0, 1), (1, 1), (-1, 1), (2, 0), (0, 2), (2, 1), (-2, 1), (1, 2), (-1, 2), (3, 0), (0, 3))
MARGIN = 3


def _window(padded, x, y):
    """Gives the 4x4 square at (x, y), moved by an offset."""
    return lambda dx, dy: padded[MARGIN + y + dy :, MARGIN + x + dx :][:4, :4]


def _classify(padded, x, y, bit_depth):
    rows, columns = MARGIN + y + np.array([[-1], [1], [2], [4]]), MARGIN + x + np.arange(-2, 6)
    across, down, falling, rising = (
        np.abs(2 * padded[rows, columns] - padded[rows + j, columns + i] - padded[rows - j, columns - i]).sum()
        for i, j in ((1, 0), (0, 1), (1, 1), (1, -1))
    )
    kind = sum(across + down >> bit_depth - 2 >= step for step in (1, 2, 6, 14))
    axial, diagonal = sorted((across, down)), sorted((falling, rising))
    is_axial = axial[1] * diagonal[0] > diagonal[1] * axial[0]
    low, high = axial if is_axial else diagonal
    if high > 2 * low:
        kind += 5 + 10 * is_axial + 5 * (2 * high > 9 * low)
    return kind, down > across, rising > falling


def _pair(at, tap, limit):
    return sum((at(sign * tap[0], sign * tap[1]) - at(0, 0)).clip(-limit, limit) for sign in (1, -1))


def squares(plane, enabled):
    """For each 4x4 square of the enabled trees: its slices, its class and its features."""
    own = np.pad(plane.deblocked.astype(int), MARGIN, "edge")
    guide = None if plane.luma is None else np.pad(plane.luma.astype(int), MARGIN, "edge")
    height, width = plane.deblocked.shape
    for y, x in 4 * np.argwhere(np.ones((height // 4, width // 4))):
        if not enabled[y // plane.tree_height * -(-width // plane.tree_width) + x // plane.tree_width]:
            continue
        kind, transposed, mirrored = _classify(own, x, y, plane.bit_depth) if guide is None else (0, False, False)
        taps = [(-i if mirrored else i, j) for i, j in (tap[::-1] if transposed else tap for tap in DIAMOND)]
        at, area = _window(own, x, y), np.s_[y : y + 4, x : x + 4]
        features = [_pair(at, tap, plane.clip) for tap in taps]
        if guide is not None:
            luma, limit = _window(guide, x, y), 4 * plane.clip
            pairs = [_pair(luma, tap, limit) for tap in DIAMOND[:4]]
            slopes = [(luma(i, j) - luma(-i, -j)).clip(-limit, limit) for i, j in DIAMOND[:2]]
            features[6:] = *pairs[:2], *slopes, *pairs[2:]
        tight = [_pair(at, tap, plane.clip // 4) for tap in taps[:4]]
        features += tight[0], tight[1], tight[2] + tight[3], 2 * (plane.unfiltered[area] - at(0, 0))
        yield area, kind, np.array(features)


def apply(plane, classified_squares, filters):
    filtered = plane.deblocked.astype(int)
    for area, kind, features in classified_squares:
        filtered[area] += shifted(np.tensordot(filters[kind].astype(int), features, 1), 7)
    return filtered.clip(0, (1 << plane.bit_depth) - 1)
