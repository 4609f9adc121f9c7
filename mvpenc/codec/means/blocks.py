"""Layer 1 (the MVP paper's step I): the mean of each block over the GOP, as a small picture."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mvpenc.codec.gop.layout import thumbnail_shape
from mvpenc.codec.gop.working import block_sums, padded
from mvpenc.engine.picture import Plane, Planes, Shape


def block_means(pictures: Iterable[Planes], shape: Shape, block: int) -> Planes:
    totals = [np.zeros(plane.shape, np.int32) for plane in shape.empty()]
    count = 0
    for picture in pictures:
        count += 1
        for total, plane in zip(totals, picture, strict=True):
            total += plane
    means = []
    for total, small in zip(totals, thumbnail_shape(shape, block).empty(), strict=True):
        sums, areas = block_sums(total.astype(np.int64), block)
        areas *= count
        means.append(padded((sums + areas // 2) // areas, *small.shape))
    return tuple(means)


def enlarged(thumbnail: Planes, shape: Shape, block: int) -> Planes:
    """The means at full size, interpolated linearly between the blocks' centres."""
    return tuple(
        _stretch_rows(_stretch_rows(small.T, full.shape[1], block).T.copy(), full.shape[0], block)
        for small, full in zip(thumbnail, shape.empty(), strict=True)
    )


def _stretch_rows(plane: Plane, rows: int, block: int) -> Plane:
    last = (rows - 1) // block
    position = np.clip((2 * np.arange(rows) + 1 - block) * 128 // block, 0, 256 * last)  # in 1/256 block
    upper = position >> 8
    steps = np.diff(plane[: last + 1], axis=0, append=plane[last : last + 1]).astype(np.int32)
    change = steps[upper] * (position & 255).astype(np.int32)[:, None]
    change += 128
    change >>= 8
    return np.ascontiguousarray(plane[upper] + change.astype(np.int16))
