"""A track's decoded planes, and the preview of each frame that they give. Encoder and decoder share this path."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mvpenc.codec.planes.mvp.model import Base, Floats, Integers, Working
from mvpenc.codec.planes.mvp.multiplicative import RMS_BITS, root_mean_square
from mvpenc.codec.planes.mvp.syntax import Guide, PlanesHeader
from mvpenc.codec.planes.mvp.weights import (
    WEIGHT_ONE,
    bent_weights,
    blend,
    knot_shapes,
    nearest_anchors,
    straight_weights,
)

COEFFICIENT_BITS = 4  # a coefficient is the RMS that its VOP adds to a frame, in 1/16 of a working level
_GAIN_BITS = 16

# The unaligned VOPs in use from each frame on. The keys rise from 0.
History = Mapping[int, tuple[Working, ...]]


class ObjectPlanes:
    """Layer 2 of one track's GOP. It computes no picture until one is asked for."""

    def __init__(self, base: Base, header: PlanesHeader, history: History, master: ObjectPlanes | None) -> None:
        self.base = base
        self.header = header
        self.history = history
        self._master = master

    @cached_property
    def coefficients(self) -> Guide:
        header, master = self.header, guide_of(self._master)
        details = [
            table.coefficients(1 << header.weight_shift, master.details_for(label, table.shape[1]))
            for label, table in header.weight_tables.items()
        ]
        vops: list[list[Integers]] = [[] for _ in header.vop_counts]
        for (label, component), table in header.vop_tables.items():
            guide = master.vops_for(label, component, self.base.frames)
            vops[label].append(table.coefficients(1 << header.vop_shift, guide))
        return Guide(details, vops)

    @property
    def core(self) -> Floats | None:
        """Luma's core M C' (eq. 3, 8), as (the master's planes, this view's), or None for the master itself.

        It relates the unaligned VOPs, object after object, or the two anchors' weights where a view has none.
        """
        if self._master is None:
            return None
        views = self._master, self
        if all(view.history[0] for view in views):
            rows = [np.vstack([luma for luma, *_ in view.coefficients.vops]) / 2**COEFFICIENT_BITS for view in views]
        elif all(view.base.anchors for view in views):
            rows = [view._weights[0] / WEIGHT_ONE for view in views]
        else:
            return None
        core: Floats = rows[0] @ rows[1].T
        return core

    def vops(self) -> tuple[Working, ...]:
        """The anchors, then the first unaligned VOPs, whose zero is mid-grey."""
        return tuple(self.base.anchors[frame] for frame in sorted(self.base.anchors)) + self.history[0]

    def picture(self, frame: int, vops: int | None = None) -> Working:
        """A frame's preview, from each object's `vops` strongest VOPs or from all. The anchors count as the first."""
        if vops == 0:
            return self.base.means
        picture = self.base.means
        if self.base.anchors:
            picture = self._aligned_picture(frame)
            vops = None if vops is None else vops - 1
        if vops == 0 or not self.history[0]:
            return picture
        start = max(first for first in self.history if first <= frame)
        planes = []
        for component, (plane, labels) in enumerate(zip(picture, self._labels, strict=True)):
            total = np.full(plane.shape, 1 << _GAIN_BITS - 1, np.int64)
            for vop, gains in zip(self.history[start], self._gains(frame, start, component, vops), strict=True):
                if gains.any():
                    total += (vop[component] - self.base.middle) * gains[labels]
            planes.append(((total >> _GAIN_BITS) + plane).clip(0, self.base.peak).astype(np.int16))
        return tuple(planes)

    def _aligned_picture(self, frame: int) -> Working:
        anchors = self.base.anchors
        if frame in anchors:
            return anchors[frame]
        earlier, later = nearest_anchors(self.base)[:, frame].tolist()
        weights = self._weights[:, :, frame].T
        return blend(self.base, anchors[earlier], anchors[later], [weights[:, labels] for labels in self._labels])

    def _gains(self, frame: int, start: int, component: int, vops: int | None) -> Integers:
        """(VOPs, objects): coefficients over their VOPs' norms, and zero for those sorted past the first `vops`."""
        end = min((first for first in self.history if first > start), default=self.base.frames)
        gains = np.zeros((len(self.history[0]), self.header.objects.count), np.int64)
        for label, components in enumerate(self.coefficients.vops):
            coefficients = components[component]
            eigenvalues = np.square(coefficients[:, start:end]).sum(axis=1)
            for vop in np.argsort(-eigenvalues, kind="stable")[:vops]:
                if norm := self._norms[start][vop][component][label]:
                    gains[vop, label] = (coefficients[vop, frame] << _GAIN_BITS + RMS_BITS - COEFFICIENT_BITS) // norm
        return gains

    @cached_property
    def _labels(self) -> list[NDArray[np.uint8]]:
        return [self.header.objects.stretched(plane.shape) for plane in self.base.means]

    @cached_property
    def _weights(self) -> Integers:
        """(objects, 2, frames)"""
        straight, shapes = straight_weights(self.base), knot_shapes(self.base, self.header.weight_levels)
        bent = [bent_weights(straight, details, shapes) for details in self.coefficients.details]
        return np.array(bent or [straight] * self.header.objects.count)

    @cached_property
    def _norms(self) -> dict[int, list[list[list[int]]]]:
        """By first frame, VOP, component and object."""
        regions = [self.header.objects.regions(plane.shape) for plane in self.base.means]
        distinct = {id(vop): vop for vops in self.history.values() for vop in vops}  # an update replaces only some
        norms = {
            key: [
                [root_mean_square(plane.ravel()[region] - self.base.middle) for region in plane_regions]
                for plane, plane_regions in zip(vop, regions, strict=True)
            ]
            for key, vop in distinct.items()
        }
        return {start: [norms[id(vop)] for vop in vops] for start, vops in self.history.items()}


def guide_of(planes: ObjectPlanes | None) -> Guide:
    return planes.coefficients if planes else Guide()
