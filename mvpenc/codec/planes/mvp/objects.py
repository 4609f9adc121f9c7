"""Step II: splitting a GOP's scene into objects, by depth or else by motion.

Every cell of every view gets one number, and the same thresholds cut all views, so a label means the same object in
each. Labels rise with that number: from far to near for inverse depth, and from still to moving.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mvpenc.codec.gop.limits import MAX_VOPS
from mvpenc.codec.planes.mvp.model import Floats, ObjectMap, Working
from mvpenc.codec.planning.quantisers import coding_noise
from mvpenc.codec.planning.settings import Settings

Tracks = Sequence[Sequence[Working] | None]

_CELL = 16  # luma samples, as long as the grid stays within _GRID_SIDE
_GRID_SIDE = 48
_POINTS = 4  # sampled along each side of a cell
_AUTO_COUNTS = (2, 3, 4)
_CLUSTER_ROUNDS = 20
_RUN_BITS = 8  # about what a run of the map costs
_COEFFICIENT_BITS = 24  # per VOP and frame, for three components
_LEAST_GAIN = 0.03  # the estimate ignores that an object's border is an edge to code


def split_objects(textures: Tracks, depths: Tracks, settings: Settings) -> list[ObjectMap | None]:
    """Each view's objects, or None where there is just one.

    A view without depth goes by motion, and then all views do, as one measure must serve them all.
    """
    single: list[ObjectMap | None] = [None] * len(textures)
    # Objects exist to get VOPs of their own, and an aligned layer 2 sends few or none unless it is asked to.
    few_vops = settings.align and settings.vops in (None, 1)
    if settings.objects == 1 or settings.vops == 0 or (settings.objects is None and few_vops):
        return single
    tracks = [texture or depth or () for texture, depth in zip(textures, depths, strict=True)]
    grids = [_grid(track[0][0].shape) for track in tracks]
    cells = [_cells(track, grid) for track, grid in zip(tracks, grids, strict=True)]
    if all(depths):
        measures = [
            np.median(_cells(depth or (), grid), axis=(0, 3)) for depth, grid in zip(depths, grids, strict=True)
        ]
    else:
        measures = [np.log1p(each.std(axis=0).mean(axis=-1)) for each in cells]
    measures = [_median_filter(measure) for measure in measures]
    if settings.objects is not None:
        return _cut(measures, settings.objects)

    peak = 1023 if max(each.max() for each in cells) <= 1023 else 4095
    noise = coding_noise(settings.qp, peak)
    areas = [track[0][0].size / each[0].size for track, each in zip(tracks, cells, strict=True)]

    def bits(maps: list[ObjectMap | None]) -> float:
        return sum(_estimated_bits(*view, noise) for view in zip(cells, maps, areas, strict=True))

    best = min((_cut(measures, count) for count in _AUTO_COUNTS), key=bits)
    return best if bits(best) < (1 - _LEAST_GAIN) * bits(single) else single


def _grid(shape: tuple[int, ...]) -> tuple[int, int]:
    cell = _CELL * -(-max(shape) // (_CELL * _GRID_SIDE))
    return max(shape[0] // cell, 1), max(shape[1] // cell, 1)


def _cells(track: Sequence[Working], grid: tuple[int, int]) -> Floats:
    """(frames, grid rows, grid columns, points): a few luma samples of each cell."""
    rows, columns = (
        (2 * np.arange(cells * _POINTS) + 1) * side // (2 * cells * _POINTS)
        for cells, side in zip(grid, track[0][0].shape, strict=True)
    )
    points = np.array([picture[0][np.ix_(rows, columns)] for picture in track], np.float32)
    return points.reshape(-1, grid[0], _POINTS, grid[1], _POINTS).swapaxes(2, 3).reshape(len(track), *grid, -1)


def _median_filter(measure: Floats) -> Floats:
    """Removes lone cells, which cost more to map than they give."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(measure, 1, mode="edge"), (3, 3))
    filtered: Floats = np.median(windows, axis=(2, 3))
    return filtered


def _cut(measures: Sequence[Floats], count: int) -> list[ObjectMap | None]:
    """Lloyd's algorithm on all views' cells together. A scene with fewer distinct levels gets fewer objects."""
    values = np.concatenate([measure.ravel() for measure in measures])
    low, high = np.quantile(values, [0.01, 0.99])
    centres = np.unique(np.linspace(low, high, count))
    for _ in range(_CLUSTER_ROUNDS):
        labels = ((centres[1:] + centres[:-1]) / 2).searchsorted(values)
        centres = np.array([values[labels == label].mean() for label in np.unique(labels)])
    if len(centres) == 1:
        return [None] * len(measures)
    thresholds = (centres[1:] + centres[:-1]) / 2
    return [ObjectMap(len(centres), thresholds.searchsorted(measure).astype(np.uint8)) for measure in measures]


def _estimated_bits(cells: Floats, objects: ObjectMap | None, area: float, noise: float) -> float:
    """A view's cost down to `noise`: reverse water-filling over each object's eigenvalues, plus side information.

    `area` is how many samples each point stands for.
    """
    labels = objects.labels if objects else np.zeros(cells.shape[1:3], np.uint8)
    total = float(_RUN_BITS * np.count_nonzero(np.diff(labels.ravel())))
    cells = cells - cells.mean(axis=(0, 3), keepdims=True)  # as layer 1 would
    for label in np.unique(labels):
        frames = cells[:, labels == label].reshape(len(cells), -1)
        variances = np.linalg.eigvalsh(frames @ frames.T / frames.shape[1])
        variances = variances[variances > noise]
        total += float(np.log2(variances / noise).sum()) / 2 * frames.shape[1] * area
        total += min(len(variances), MAX_VOPS) * len(cells) * _COEFFICIENT_BITS
    return total
