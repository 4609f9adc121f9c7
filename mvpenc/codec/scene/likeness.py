"""Rough costs of coding one instant from another, measured on small pictures of a few tracks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from mvpenc.clip import Clip, Picture, TrackId
from mvpenc.codec.gop.working import Converter
from mvpenc.codec.planning.lookahead.importance import halved_step, halvings_for
from mvpenc.codec.planning.lookahead.motion import Pyramid, estimate_motion, pyramid_of
from mvpenc.codec.planning.lookahead.sources import working_source
from mvpenc.codec.planning.planner import track_plan
from mvpenc.codec.planning.quantisers import quantiser_step
from mvpenc.codec.planning.settings import Settings
from mvpenc.engine.lookahead import CellValues, block_errors, compensate
from mvpenc.engine.picture import CELL_SIZE, Plane

Glance: TypeAlias = Mapping[TrackId, Pyramid]  # an instant, small

_SIDE = 128
_MOST_TRACKS = 4
_LEAST_SHARE = 0.1  # of the cost, for a view to count
_NOVELTY_IN_PLACE, _NOVELTY_IN_SIGHT = 0.7, 0.3
_KEY_QP = 26  # only ratios of costs are used, so one QP serves


class Likeness:
    def __init__(self, clip: Clip, settings: Settings) -> None:
        self._clip, self._settings = clip, settings
        tracks = [track for track, _ in clip.tracks()]
        tracks = [track for track in tracks if track.kind == "texture"] or tracks
        self.tracks = tracks[:: -(-len(tracks) // _MOST_TRACKS)]
        self._converters: dict[TrackId, Converter] = {}

    def measure_with(self, converters: Mapping[TrackId, Converter]) -> None:
        """Otherwise they are made for the first pictures seen."""
        self._converters = {track: converters[track] for track in self.tracks}

    def glance(self, pictures: Mapping[TrackId, Picture]) -> Glance:
        lumas = {}
        for track in self.tracks:
            described, run = self._clip.track(track), [pictures[track]]
            if track not in self._converters:
                plan = track_plan(described, track.kind, run, self._settings)
                self._converters[track] = Converter(described.format, plan._replace(grey=False))
            lumas[track] = working_source(run, described, self._converters[track]).luma(0)
        return self.of_luma(lumas)

    def of_luma(self, lumas: Mapping[TrackId, Plane]) -> Glance:
        return {track: pyramid_of(lumas[track])[self._halvings(track) :] for track in self.tracks}

    def cost(self, glance: Glance, reference: Glance | None = None, *, moves: bool = True) -> float:
        """In proportion to bits. Without a reference it is that of an intra picture."""
        total = 0.0
        for track, pyramid in glance.items():
            shape, luma = self._converters[track].shape, pyramid[0]
            step = halved_step(quantiser_step(_KEY_QP, shape.peak), self._halvings(track))
            errors = _variances(luma)
            if reference:
                moved = reference[track][0]
                if moves:
                    moved = compensate(moved, estimate_motion(pyramid, reference[track], shape, step), shape)
                errors = np.minimum(errors, block_errors(luma, moved) / CELL_SIZE**2)
            total += float(np.log2(1 + errors / step**2).sum(dtype=np.float64))
        return total

    def novelty(self, glance: Glance, reference: Glance) -> float:
        """From 0, where the reference tells all, to 1."""
        return self.cost(glance, reference) / (self.cost(glance) + 1)

    def is_alike(self, glance: Glance, reference: Glance) -> bool:
        """Whether, in some view, a good part has stayed in its place, or most of it is still in sight.

        One view is enough, since a rig may have cameras on a stand and on a wrist.
        """
        costs = {track: self.cost({track: pyramid}) for track, pyramid in glance.items()}
        return any(
            self.cost(own, reference, moves=False) <= _NOVELTY_IN_PLACE * cost
            or self.cost(own, reference) <= _NOVELTY_IN_SIGHT * cost
            for track, cost in costs.items()
            if cost >= _LEAST_SHARE * sum(costs.values())
            for own in [{track: glance[track]}]
        )

    def _halvings(self, track: TrackId) -> int:
        return halvings_for(self._converters[track].shape, _SIDE)


def median_glance(glances: Sequence[Glance]) -> Glance:
    return {track: pyramid_of(median([each[track][0] for each in glances])) for track in glances[0]}


def median(planes: Sequence[Plane]) -> Plane:
    """Sample by sample; the lower of two. Whole-plane minima and maxima are many times as quick as numpy's sort."""
    lowest: list[Plane] = []
    for plane in planes:
        for place, known in enumerate(lowest):
            lowest[place], plane = np.minimum(known, plane), np.maximum(known, plane)
        if len(lowest) < (len(planes) + 1) // 2:
            lowest.append(plane)
    return lowest[-1]


def _variances(luma: Plane) -> CellValues:
    cells = luma.reshape(len(luma) // CELL_SIZE, CELL_SIZE, -1, CELL_SIZE)
    return np.asarray(cells.var(axis=(1, 3)), np.float32)
