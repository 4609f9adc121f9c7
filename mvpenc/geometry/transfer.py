"""Carries samples from one camera's grid to another's, by their depth. Bit-exact.

Between pinhole cameras that is one matrix, which the engine applies. Through a lens, numpy follows each sample's ray.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvpenc.engine.warp import HOLE, POSITION_BITS, Floats, Positions, locate, splat
from mvpenc.geometry.lens import Doubles
from mvpenc.geometry.projection import Grid, inverse, moves_vertically, product

# Over half a sample, which closes the cracks in a stretched surface and moves an object's soft edge with the object.
REACH = 0.625
_FARTHEST_POSITION = 1 << 22  # in sixteenths
_LARGEST_INVERSE_DEPTH = 1e30
_BAND_SAMPLES = 1 << 14  # worked on at once, so that the temporaries stay in the cache


class _Landing(NamedTuple):
    band: slice  # of the rows that were carried
    columns: Doubles
    rows: Doubles
    scale: Doubles  # depth here over depth there: negative behind the other camera


class Transfer:
    def __init__(self, origin: Grid, target: Grid) -> None:
        self.origin, self.target = origin, target
        self.matrix = origin.mapping_to(target)  # as if neither had a lens
        self.vertical = moves_vertically(self.matrix, target.shape)
        self._has_lens = bool(origin.camera.distortion or target.camera.distortion)

    @np.errstate(all="ignore")
    def splat(self, inverse_depth: Floats) -> Floats:
        """The inverse depth that the target sees of the origin's. The nearest surface wins."""
        if not self._has_lens and self.origin.shape == self.target.shape:
            return splat(inverse_depth, self.matrix, REACH)
        height, width = self.target.shape
        bordered = np.full((height + 2) * (width + 2), HOLE, np.float32)  # the border takes what lands outside
        for at in self._landings(inverse_depth):
            values = inverse_depth[at.band] * at.scale
            seen = (at.scale > 0) & (values >= 0) & (values < _LARGEST_INVERSE_DEPTH)
            nearness = np.where(seen, values + 0.0, HOLE).astype(np.float32).ravel()
            columns, rows = (
                [_floor_within(places + offset, 0, size + 1).ravel() for offset in (2 - REACH, 1 + REACH)]
                for places, size in ((at.columns, width), (at.rows, height))
            )
            for row in rows:
                for column in columns:
                    np.maximum.at(bordered, row * (width + 2) + column, nearness)
        return bordered.reshape(height + 2, width + 2)[1:-1, 1:-1].copy()

    @np.errstate(all="ignore")
    def locate(self, inverse_depth: Floats, step: int = 1) -> Positions:
        """Where the origin's samples lie in the target. With a `step`, they are the middles of blocks of that size."""
        if not self._has_lens:
            matrix = self.matrix.copy()
            if step > 1:
                matrix[:, 2] += (matrix[:, 0] + matrix[:, 1]) * np.float32(step // 2)
                matrix[:, :2] *= np.float32(step)
            return locate(inverse_depth, matrix)
        positions = Positions(np.empty(inverse_depth.shape, np.int32), np.empty(inverse_depth.shape, np.int32))
        for at in self._landings(inverse_depth, step):
            for result, places in zip(positions, (at.columns, at.rows), strict=True):
                sixteenths = places * (1 << POSITION_BITS) + 0.5
                result[at.band] = _floor_within(sixteenths, -_FARTHEST_POSITION, _FARTHEST_POSITION)
        return positions

    def inverse_depth_there(self, inverse_depth: Floats) -> Floats:
        """Of each of the origin's samples, as the target's camera measures it."""
        height, width = inverse_depth.shape
        if self._has_lens:
            x, y = self.origin.rays(np.arange(height), np.arange(width))
            across, down, constant, forward = self._between_rays[2]
        else:
            x, y = np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32)[:, None]
            across, down, constant, forward = self.matrix[2]
        ratio = np.fmax(across * x + down * y + constant + forward * inverse_depth, 1e-6)
        return np.asarray(inverse_depth / ratio, np.float32)

    @cached_property
    def _between_rays(self) -> Doubles:
        """The 3x4 matrix from the origin's (x, y, 1, inverse depth) to a direction in the target camera's frame."""
        here, there = self.origin.camera, self.target.camera
        to_world = inverse(np.array(here.rotation, np.float64).reshape(3, 3))
        baseline = np.subtract(here.position, there.position)[:, None]
        return product(np.array(there.rotation, np.float64).reshape(3, 3), np.hstack([to_world, baseline]))

    def _landings(self, inverse_depth: Floats, step: int = 1) -> Iterator[_Landing]:
        rows, columns = (np.arange(size) * step + step // 2 for size in inverse_depth.shape)
        height = max(_BAND_SAMPLES // len(columns), 1)
        for top in range(0, len(rows), height):
            band = slice(top, top + height)
            x, y = self.origin.rays(rows[band], columns)
            nearness = inverse_depth[band].astype(np.float64)
            across, down, forward = ((m[0] * x + (m[1] * y + m[2])) + m[3] * nearness for m in self._between_rays)
            scale = 1 / forward
            yield _Landing(band, *self.target.places(across * scale, down * scale), scale)


def _floor_within(values: Doubles, low: int, high: int) -> NDArray[np.intp]:
    """NaN gives `low`."""
    return np.asarray(np.floor(np.fmin(np.fmax(values, low), high)), np.intp)
