"""How much each cell matters: its own error, plus all that later frames and other views inherit from it.

Pictures are visited against the coding order. Each cell hands its importance on to the place that predicts it best,
in the measure that an error there would survive in the cell.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mvpenc.clip import TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.structure import ANCHOR, MEANS, OVERLAY, SCENE_LAYER, Link, PictureId, PictureSpec
from mvpenc.codec.gop.tasks import Stages, Task, after, results_of
from mvpenc.codec.planning.lookahead.motion import Pyramid, estimate_motion, matched_in_brightness, spread
from mvpenc.codec.planning.lookahead.sources import Sources
from mvpenc.engine.lookahead import CellValues, compensate, estimate_inheritance
from mvpenc.engine.picture import CELL_SIZE, Plane, Shape, Vectors

_WORTH_CODING = 0.22  # the energy, in squared quantiser steps, from which a coefficient is likely to be coded
_STEP_PER_HALVING = 0.5  # a coefficient has half the size that it has in the larger block which the cell stands for

_Bequest: TypeAlias = "dict[PictureId, CellValues]"  # the importance that a picture hands to each of its references


class Outlook(NamedTuple):
    """Each track's cells are those of the size at which it was looked at."""

    importance: dict[PictureId, CellValues]  # one for a cell that nothing inherits from
    motion: dict[PictureId, dict[Link, Vectors]]
    halvings: dict[TrackId, int]

    def importance_of(self, picture: PictureId, shape: Shape) -> CellValues:
        return spread(self.importance[picture], (shape.height, shape.width), self.halvings[picture.track])

    def motion_of(self, picture: PictureId, shape: Shape) -> dict[Link, Vectors]:
        halvings = self.halvings[picture.track]
        return {
            link: spread(vectors << halvings, (shape.height, shape.width), halvings)
            for link, vectors in self.motion.get(picture, {}).items()
        }

    def take_motion(self, picture: PictureId, shape: Shape) -> dict[Link, Vectors]:
        motion = self.motion_of(picture, shape)
        self.motion.pop(picture, None)
        return motion


class _Predictions(NamedTuple):
    luma: Plane
    motion: dict[Link, Vectors]
    planes: list[Plane]
    sources: list[tuple[Link, ...]]  # of each plane


class _Findings(NamedTuple):
    importance: CellValues
    motion: dict[Link, Vectors]


def look_ahead(
    layout: GopLayout,
    sources: Sources,
    steps: Mapping[TrackId, float],
    least_side: float = math.inf,
    inherited: Mapping[PictureId, CellValues] | None = None,
) -> Stages[Outlook]:
    """`steps` has each track's quantiser step for a cell of importance one.

    Pictures are first halved for as long as their longer side stays at least `least_side`. `inherited` is the
    importance of a scene's VOPs to its GOPs.
    """
    halvings = {track: halvings_for(source.shape, least_side) for track, source in sources.frames.items()}
    pyramid_of = cache(lambda each: Task(partial(sources.of(each).pyramid, each.frame, halvings[each.track])))
    specs = [
        spec
        for spec in reversed(layout.specs.values())
        if spec.level not in (MEANS, OVERLAY) and not layout.plan.tracks[spec.id.track].exact
    ]
    heirs: dict[PictureId, list[Task[_Bequest]]] = {picture: [] for picture in layout.specs}

    def visit(spec: PictureSpec) -> Task[_Findings]:
        track = spec.id.track
        shape, step = layout.shape(track), halved_step(steps[track], halvings[track])
        in_time = [link for link in spec.links if link.kind == "time"][:2]
        others = ("view", "scene") if spec.level >= ANCHOR else ("view",)
        links = [*in_time, *(link for link in spec.links if link.kind in others)]
        current = pyramid_of(spec.id)
        references = {link: pyramid_of(link.picture) for link in links}
        predictions = Task(
            lambda: _predictions(current.result, {link: each.result for link, each in references.items()}, shape, step),
            [current, *references.values()],
        )
        own = heirs.pop(spec.id)
        cells = [-(-count // (1 << halvings[track])) for count in shape.cells]
        least = np.ones(cells, np.float32) + (inherited[spec.id] if inherited else np.float32(0))
        findings = Task(
            lambda: _Findings(sum((heir.result[spec.id] for heir in own), least), predictions.result.motion),
            [predictions, *own],
        )
        bequest = Task(
            lambda: _hand_on(findings.result.importance, predictions.result, shape, step), [predictions, findings]
        )
        elders = [link.picture for link in links if link.picture.layer != SCENE_LAYER]
        for elder in elders:
            heirs[elder].append(bequest)
        goals.extend([findings, after(bequest)] if elders else [findings])
        return findings

    goals: list[Task[Any]] = []
    found = yield from results_of({spec.id: visit(spec) for spec in specs}, goals)
    importance = {picture: each.importance for picture, each in found.items()}
    return Outlook(importance, {picture: each.motion for picture, each in found.items()}, halvings)


def bequest_of(
    current: Pyramid, references: Mapping[Link, Pyramid], importance: float, shape: Shape, step: float
) -> _Bequest:
    """What a picture of even importance hands to each of its references."""
    own = np.full([side // CELL_SIZE for side in current[0].shape], importance, np.float32)
    return _hand_on(own, _predictions(current, references, shape, step), shape, step)


def halved_step(step: float, halvings: int) -> float:
    return step * _STEP_PER_HALVING**halvings


def guides_for(spec: PictureSpec, motion: Mapping[Link, Vectors]) -> list[Vectors | None]:
    """Rough motion towards each reference. A far one takes that of the near one on its side, stretched."""

    def stretched(link: Link) -> Vectors | None:
        for near, vectors in motion.items():
            if link.kind in ("time", "residual") and near.kind == "time":
                factor = (link.picture.frame - spec.id.frame) / (near.picture.frame - spec.id.frame)
                if factor > 0:
                    return (vectors * factor).astype(np.int32)
        return None

    return [motion[link] if link in motion else stretched(link) for link in spec.links]


def halvings_for(shape: Shape, least_side: float) -> int:
    return max(int(max(shape.width, shape.height) / least_side).bit_length() - 1, 0)


def _predictions(current: Pyramid, references: Mapping[Link, Pyramid], shape: Shape, step: float) -> _Predictions:
    found = _Predictions(current[0], {}, [], [])
    for link, pyramid in references.items():
        reference = matched_in_brightness(pyramid, current, shape.peak) if link.kind == "view" else pyramid
        found.motion[link] = estimate_motion(current, reference, shape, step)
        found.planes.append(compensate(reference[0], found.motion[link], shape))
        found.sources.append((link,))
    for second in range(1, len(found.planes)):
        found.planes.append((found.planes[0] + found.planes[second] + 1) >> 1)
        found.sources.append(found.sources[0] + found.sources[second])
    return found


def _hand_on(own: CellValues, predictions: _Predictions, shape: Shape, step: float) -> _Bequest:
    thresholds = (_WORTH_CODING * step**2 / np.sqrt(own)).astype(np.float32)
    choices, shares = estimate_inheritance(predictions.luma, predictions.planes, thresholds, shape.bit_depth)
    shares *= np.sqrt(shares)  # vectors that cost nothing make the predictions here look better than they will be
    bequest = {}
    for link, vectors in predictions.motion.items():
        parts = np.array([(link in links) / len(links) for links in predictions.sources], np.float32)
        bequest[link.picture] = _scattered(own * shares * parts[choices], vectors)
    return bequest


def _scattered(amounts: CellValues, vectors: Vectors) -> CellValues:
    """Each cell's amount, shared among the four cells that its vector lands on."""
    rows, columns = amounts.shape
    used = np.flatnonzero(amounts)
    shift = vectors.reshape(-1, 2)[used] / (16 * CELL_SIZE)
    x, y = np.clip(used % columns + shift[:, 0], 0, columns - 1), np.clip(used // columns + shift[:, 1], 0, rows - 1)
    left, top = x.astype(np.intp), y.astype(np.intp)
    total = np.zeros((rows + 1) * (columns + 1))
    for down, row_share in enumerate((1 - (y - top), y - top)):
        for across, share in enumerate((1 - (x - left), x - left)):
            places = (top + down) * (columns + 1) + left + across
            total += np.bincount(places, amounts.ravel()[used] * row_share * share, len(total))
    return total.reshape(rows + 1, columns + 1)[:rows, :columns].astype(np.float32)
