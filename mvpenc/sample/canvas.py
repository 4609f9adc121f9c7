"""A small ray caster: bodies are drawn one at a time into one camera's picture, with a depth test."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mvpenc.sample.patterns import Array
from mvpenc.sample.scene import Placed

_TO_LIGHT = np.array([-0.42, -0.7, -0.58], np.float32)
_AMBIENT, _DIFFUSE = 0.58, 0.52
# Where the rays of one sample pass, as (2, rays): no two share a row or a column.
_EDGE_RAYS = (np.array([range(8), (4, 1, 7, 3, 0, 6, 2, 5)], np.float32) - 3.5) / 8
GRAZING_RAYS = (np.array([range(4), (1, 3, 0, 2)], np.float32) - 1.5) / 4
_ONE_RAY = np.zeros((2, 1), np.float32)
_STRIP_SAMPLES = 1 << 15  # drawn at once: bounds the memory, and stays in cache


@dataclass(frozen=True)
class Canvas:
    position: Array  # the camera's, (3,)
    to_world: Array  # (3, 3), from (column, row, 1) to the ray that is 1 deep
    colour: Array  # (3, rows, columns)
    depth: Array  # (rows, columns), exact at each sample's centre

    def draw_all(self, things: Sequence[Placed]) -> None:
        """Shadows, then the things from far to near, so that soft edges blend with what is behind them."""
        for thing in things:
            self._cast_shadow(thing)
        for thing in sorted(things, key=lambda thing: -float(np.linalg.norm(thing.position - self.position))):
            self.draw(thing)

    def draw(self, thing: Placed, inner_rays: Array = _ONE_RAY) -> None:
        """Samples at an edge average many rays, and the others `inner_rays`."""
        corners = np.array(list(itertools.product(*thing.body.bounds.T))) @ thing.rotation + thing.position
        for rows, columns, pixels in self._strips(corners, margin=1):
            limit = self.depth[rows, columns]
            origin = thing.rotation @ (self.position - thing.position)
            hits = thing.body.intersect(origin, thing.rotation @ self.to_world @ pixels.reshape(3, -1))
            depth = hits.depth.reshape(pixels.shape[1:])
            # The margin lets a sample see its neighbours across the end of a strip.
            face = np.where(depth < np.pad(limit, 1, "edge"), hits.face.reshape(depth.shape), -1)
            middle, pixels = face[1:-1, 1:-1], pixels[:, 1:-1, 1:-1]
            edge = np.zeros(middle.shape, bool)
            for neighbour in (face[:-2, 1:-1], face[2:, 1:-1], face[1:-1, :-2], face[1:-1, 2:]):
                edge |= neighbour != middle
            window = self.colour[:, rows, columns]
            for mask, offsets in ((edge, _EDGE_RAYS), (~edge & (middle >= 0), inner_rays)):
                rays = np.stack(
                    [
                        coordinate[mask] + shifts[:, None]
                        for coordinate, shifts in zip(pixels, (*offsets, 0 * offsets[0]), strict=True)
                    ]
                )
                behind = np.stack([plane[mask] for plane in window])
                for plane, colours in zip(window, self._trace(thing, rays, limit[mask], behind), strict=True):
                    plane[mask] = colours
            np.minimum(limit, depth[1:-1, 1:-1], out=limit)

    def _trace(self, thing: Placed, pixels: Array, limit: Array, behind: Array) -> Array:
        """The mean colour over (3, rays, n) pixels. A ray that meets nothing before `limit` sees `behind`."""
        count = pixels.shape[1]
        origin = thing.rotation @ (self.position - thing.position)
        rays = thing.rotation @ self.to_world @ pixels.reshape(3, -1)
        hits = thing.body.intersect(origin, rays)
        seen = hits.depth < np.tile(limit, count)
        colours, normals = thing.body.surface(origin[:, None] + rays * np.where(seen, hits.depth, 0), hits.face)
        colours *= _AMBIENT + _DIFFUSE * np.maximum(thing.rotation @ _TO_LIGHT @ normals, 0)
        mean: Array = np.where(seen, colours, np.tile(behind, count)).reshape(pixels.shape).mean(1)
        return mean

    def _cast_shadow(self, thing: Placed) -> None:
        """A soft patch on the floor, which fades as the thing rises."""
        half_width, half_height, _ = thing.body.bounds[1].tolist()
        x, y, z = thing.position.tolist()
        lift = max(-y - half_height, 0)
        radius, strength = 1.9 * half_width + 0.2 * lift, 0.75 / (1 + 1.5 * lift)
        corners = np.array(list(itertools.product((x - radius, x + radius), (0,), (z - radius, z + radius))))
        for rows, columns, pixels in self._strips(corners):
            points = np.tensordot(self.to_world, pixels, 1) * self.depth[rows, columns] + self.position[:, None, None]
            inside = np.maximum(1 - ((points[0] - x) ** 2 + (points[2] - z) ** 2) / radius**2, 0)
            self.colour[:, rows, columns] *= 1 - strength * inside * inside * (3 - 2 * inside) * (points[1] > -1e-3)

    def _strips(self, corners: Array, margin: int = 0) -> Iterator[tuple[slice, slice, Array]]:
        """The part of the picture that (n, 3) points span, with (3, rows, columns) pixels and a margin around them."""
        projected = np.linalg.solve(self.to_world, (corners - self.position).T)
        size = self.depth.shape[::-1]
        (left, top), (right, bottom) = (0, 0), size
        if projected[2].min() > 0:
            spots = projected[:2] / projected[2]
            left, top = np.clip(spots.min(1) - 1, 0, size).astype(int).tolist()
            right, bottom = np.clip(spots.max(1) + 2, 0, size).astype(int).tolist()
        if left == right:
            return
        step = max(_STRIP_SAMPLES // (right - left), 1)
        for start in range(top, bottom, step):
            stop = min(start + step, bottom)
            pixels = np.ones((3, stop - start + 2 * margin, right - left + 2 * margin), np.float32)
            pixels[0] = np.arange(left - margin, right + margin)
            pixels[1] = np.arange(start - margin, stop + margin)[:, None]
            yield slice(start, stop), slice(left, right), pixels
