"""The motion that a picture takes from its references, and what it passes on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mvpenc.codec.gop.structure import ANCHOR, OVERLAY, PictureSpec
from mvpenc.codec.picture.coder import Heritage
from mvpenc.codec.picture.hints import KnownMotion, sibling_hint, temporal_hint, uniform_hint, updated_disparity
from mvpenc.engine.picture import MotionField, Planes, Shape, Vectors


class Decoded(NamedTuple):
    """A picture as later ones use it. Those made by warping or mixing have only some of the parts."""

    planes: Planes
    motion: KnownMotion | None = None
    heritage: Heritage | None = None
    disparity: Vectors | None = None  # of a warped picture: where each cell lies in the parent


class Relations:
    def __init__(self, spec: PictureSpec, decoded: Sequence[Decoded], distances: Sequence[int]) -> None:
        kinds: list[str] = [link.kind for link in spec.links]
        self._is_overlay = spec.level == OVERLAY
        self._decoded = decoded
        self._distances = tuple(distances[: kinds.count("time")])
        self._view, self._warp = (kinds.index(kind) if kind in kinds else None for kind in ("view", "warp"))
        # Of the references either side, the one coded later has the shorter, and so the more reliable, vectors.
        near = (
            2 if len(self._distances) > 1 and self._distances[0] * self._distances[1] < 0 and spec.level < ANCHOR else 1
        )
        self._near = self._distances[:near]
        known = [(each.motion, distance) for each, distance in zip(decoded, self._near, strict=False) if each.motion]
        self._guide = min(known, key=lambda pair: min(map(abs, pair[0].distances), default=1 << 20), default=None)
        self._disparity = self._guide[0].disparity if self._guide else None
        if kinds[:1] == ["scene"] and (in_scene := decoded[0].motion):
            self._disparity = in_scene.disparity
        if self._warp is not None:
            self._disparity = decoded[self._warp].disparity

    def hints(self, shape: Shape, texture: Decoded | None) -> list[MotionField]:
        if self._is_overlay:
            return []
        hints = []
        if self._guide and self._guide[0].distances:
            hints.append(temporal_hint(self._guide[0], -self._guide[1], self._near))
        if self._distances:
            if texture and texture.motion and texture.motion.field.shape[:2] == shape.cells:
                hints.append(sibling_hint(texture.motion, None))
            elif self._view is not None and (parent := self._decoded[self._view].motion):
                hints.append(sibling_hint(parent, self._disparity))
        if self._warp is not None:
            hints.append(uniform_hint(np.zeros((*shape.cells, 2), np.int32), self._warp))
        if self._view is not None and self._disparity is not None:
            hints.append(uniform_hint(self._disparity, self._view))
        return hints

    def known_motion(self, field: MotionField) -> KnownMotion:
        disparity = None if self._view is None else updated_disparity(field, self._view, self._disparity)
        return KnownMotion(field, self._distances, disparity)
