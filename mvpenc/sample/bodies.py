"""The shapes of the scene, and where rays meet them.

Rays are in a body's own frame: one (3,) origin and (3, n) directions, scaled so that the distance along one is depth.
Colours are Y, Cb and Cr with black at 0, so that light simply multiplies them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mvpenc.sample.patterns import Array, Pattern

# BT.709, scaled to the studio range's 219 and 224 steps.
_TO_YCBCR = np.array([(0.2126, 0.7152, 0.0722), (-0.1146, -0.3854, 0.5), (0.5, -0.4542, -0.0458)], np.float32)
_TO_YCBCR *= np.array([[219], [224], [224]], np.float32)
_LARGEST_TEXTURE = 2048
_FACE_AXES = ((2, 1), (0, 2), (0, 1))  # u and v on the faces across x, y and z


class Texture:
    """A pattern, drawn once over (low, high) ranges of u and v at about `density` texels per unit."""

    def __init__(self, pattern: Pattern, ranges: Sequence[tuple[float, float]], density: Sequence[float]) -> None:
        self._low = [low for low, _ in ranges]
        self._size = [
            min(max(round((high - low) * texels), 2), _LARGEST_TEXTURE)
            for (low, high), texels in zip(ranges, density, strict=True)
        ]
        self._scale = [(size - 1) / (high - low) for (low, high), size in zip(ranges, self._size, strict=True)]
        u, v = (np.linspace(*span, size, dtype=np.float32) for span, size in zip(ranges, self._size, strict=True))
        colours = np.zeros((len(v), len(u), 3), np.float32)
        for offset in (-0.25, 0.25):  # of a texel, to soften hard edges
            colours += pattern(u[None] + offset / self._scale[0], v[:, None] + offset / self._scale[1]).clip(0, 1) / 2
        self._texels = _TO_YCBCR @ colours.reshape(-1, 3).T

    def at(self, u: Array, v: Array) -> Array:
        x, y = (
            ((value - low) * scale).clip(0, size - 1.001)
            for value, low, scale, size in zip((u, v), self._low, self._scale, self._size, strict=True)
        )
        left, top = np.floor(x), np.floor(y)
        index = top.astype(np.intp) * self._size[0] + left.astype(np.intp)
        x -= left
        upper, lower = (
            self._texels.take(row, 1) * (1 - x) + self._texels.take(row + 1, 1) * x
            for row in (index, index + self._size[0])
        )
        colours: Array = upper + (lower - upper) * (y - top)
        return colours


class Hits(NamedTuple):
    depth: Array  # (n,), infinite for a miss
    face: Array  # (n,)


class Sphere:
    def __init__(self, radius: float, pattern: Pattern, density: float) -> None:
        self.radius = radius
        self.bounds = np.array([[-radius] * 3, [radius] * 3], np.float32)
        self._texture = Texture(pattern, [(-np.pi, np.pi), (-np.pi / 2, np.pi / 2)], [density * radius] * 2)

    def intersect(self, origin: Array, rays: Array) -> Hits:
        square, towards = (rays * rays).sum(0), -(origin @ rays)
        discriminant = towards * towards - square * (origin @ origin - self.radius**2)
        depth = np.where(discriminant > 0, (towards - np.sqrt(np.abs(discriminant))) / square, np.inf)
        return Hits(depth, np.zeros(len(depth), np.int8))

    def surface(self, points: Array, _face: Array) -> tuple[Array, Array]:
        """The colours and normals at (3, n) points."""
        normals = points / self.radius
        return self._texture.at(np.arctan2(normals[0], normals[2]), np.arcsin(normals[1].clip(-1, 1))), normals


class Box:
    """Face 2 * axis is at the low end of an axis, and the next at its high end. A hollow box is seen from inside."""

    def __init__(
        self,
        low: Sequence[float],
        high: Sequence[float],
        patterns: Sequence[Pattern],
        density: float,
        hollow: bool = False,
    ) -> None:
        self.bounds = np.array([low, high], np.float32)
        self.hollow = hollow
        # What runs away from the cameras in a room is foreshortened, and needs fewer texels.
        densities = [density, density, density / 2 if hollow else density]
        keys = [(pattern, _FACE_AXES[face // 2]) for face, pattern in enumerate(patterns)]
        drawn = {
            (pattern, axes): Texture(pattern, [(low[i], high[i]) for i in axes], [densities[i] for i in axes])
            for pattern, axes in set(keys)
        }
        self._textures = [drawn[key] for key in keys]

    def intersect(self, origin: Array, rays: Array) -> Hits:
        with np.errstate(divide="ignore", invalid="ignore"):
            low, high = (self.bounds - origin)[:, :, None] / rays
        entries, exits = np.minimum(low, high), np.maximum(low, high)
        entry, leaving = entries.max(0), exits.min(0)
        depth, crossings = (leaving, exits) if self.hollow else (entry, entries)
        faces = (crossings == high) + np.array([[0], [2], [4]], np.int8)
        face = np.where(crossings[0] == depth, faces[0], np.where(crossings[1] == depth, faces[1], faces[2]))
        return Hits(np.where(entry < leaving, depth, np.inf), face)

    def surface(self, points: Array, face: Array) -> tuple[Array, Array]:
        """The colours and normals at (3, n) points."""
        colours, normals = np.empty(points.shape, np.float32), np.zeros(points.shape, np.float32)
        for index, texture in enumerate(self._textures):
            chosen = np.flatnonzero(face == index)
            if len(chosen):
                colours[:, chosen] = texture.at(*(points[axis].take(chosen) for axis in _FACE_AXES[index // 2]))
                normals[index // 2, chosen] = 1 if index % 2 != self.hollow else -1
        return colours, normals
