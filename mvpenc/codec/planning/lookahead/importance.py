"""How much each cell matters: its own error, plus all that later frames and other views inherit from it.

Pictures are visited against the coding order. Each cell hands its importance on to the place that predicts it best,
in the measure that an error there would survive in the cell.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mvpenc.clip import TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.structure import MEANS, OVERLAY, Link, PictureId, PictureSpec
from mvpenc.codec.gop.tasks import map_tasks
from mvpenc.codec.planning.lookahead.motion import Pyramid, estimate_motion, matched_in_brightness, spread
from mvpenc.codec.planning.lookahead.sources import WorkingSource
from mvpenc.engine.lookahead import CellValues, compensate, estimate_inheritance
from mvpenc.engine.picture import CELL_SIZE, Plane, Shape, Vectors

_WORTH_CODING = 0.22  # the energy, in squared quantiser steps, from which a coefficient is likely to be coded
_STEP_PER_HALVING = 0.5  # a coefficient has half the size that it has in the larger block which the cell stands for
_BATCH = 8  # pictures whose predictions are held at once


class Outlook(NamedTuple):
    """Each track's cells are those of the size at which it was looked at."""

    importance: dict[PictureId, CellValues]  # one for a cell that nothing inherits from
    motion: dict[PictureId, dict[Link, Vectors]]
    halvings: dict[TrackId, int]

    def importance_of(self, picture: PictureId, shape: Shape) -> CellValues:
        return spread(self.importance[picture], (shape.height, shape.width), self.halvings[picture.track])

    def take_motion(self, picture: PictureId, shape: Shape) -> dict[Link, Vectors]:
        halvings = self.halvings[picture.track]
        return {
            link: spread(vectors << halvings, (shape.height, shape.width), halvings)
            for link, vectors in self.motion.pop(picture, {}).items()
        }


class _Predictions(NamedTuple):
    luma: Plane
    motion: dict[Link, Vectors]
    planes: list[Plane]
    sources: list[tuple[Link, ...]]  # of each plane


def look_ahead(
    layout: GopLayout,
    sources: Mapping[TrackId, WorkingSource],
    steps: Mapping[TrackId, float],
    jobs: int,
    least_side: float = math.inf,
) -> Outlook:
    """`steps` has each track's quantiser step for a cell of importance one.

    Pictures are first halved for as long as their longer side stays at least `least_side`.
    """
    halvings = {track: _halvings(source.shape, least_side) for track, source in sources.items()}
    outlook = Outlook({}, {}, halvings)
    by_track = {
        track: [spec for layer in (2, 3) for spec in layout.packets[track, layer] if spec.level not in (MEANS, OVERLAY)]
        for track in layout.plan.tracks
    }
    for track, specs in by_track.items():
        cells = [-(-count // (1 << halvings[track])) for count in sources[track].shape.cells]
        outlook.importance.update({spec.id: np.ones(cells, np.float32) for spec in specs})
    for track, specs in reversed(by_track.items()):
        if layout.plan.tracks[track].exact:
            continue
        source = sources[track]
        step = steps[track] * _STEP_PER_HALVING ** halvings[track]
        pyramids = map_tasks(partial(source.pyramid, halvings=halvings[track]), range(len(source)), jobs)
        predict = partial(_predictions, pyramids=pyramids, sources=sources, step=step, halvings=halvings[track])
        for end in range(len(specs), 0, -_BATCH):
            batch = specs[max(end - _BATCH, 0) : end][::-1]
            for spec, predictions in zip(batch, map_tasks(predict, batch, jobs), strict=True):
                outlook.motion[spec.id] = predictions.motion
                _hand_on(outlook.importance, spec, predictions, source.shape, step)
    return outlook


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


def _halvings(shape: Shape, least_side: float) -> int:
    return max(int(max(shape.width, shape.height) / least_side).bit_length() - 1, 0)


def _predictions(
    spec: PictureSpec, pyramids: Sequence[Pyramid], sources: Mapping[TrackId, WorkingSource], step: float, halvings: int
) -> _Predictions:
    current, shape = pyramids[spec.id.frame], sources[spec.id.track].shape
    in_time = [link for link in spec.links if link.kind == "time"][:2]
    found = _Predictions(current[0], {}, [], [])
    for link in (*in_time, *(link for link in spec.links if link.kind == "view")):
        if link.kind == "time":
            reference = pyramids[link.picture.frame]
        else:
            reference = matched_in_brightness(
                sources[link.picture.track].pyramid(link.picture.frame, halvings), current, shape.peak
            )
        found.motion[link] = estimate_motion(current, reference, shape, step)
        found.planes.append(compensate(reference[0], found.motion[link], shape))
        found.sources.append((link,))
    for second in range(1, len(found.planes)):
        found.planes.append((found.planes[0] + found.planes[second] + 1) >> 1)
        found.sources.append(found.sources[0] + found.sources[second])
    return found


def _hand_on(
    importance: dict[PictureId, CellValues], spec: PictureSpec, predictions: _Predictions, shape: Shape, step: float
) -> None:
    if not predictions.planes:
        return
    own = importance[spec.id]
    thresholds = (_WORTH_CODING * step**2 / np.sqrt(own)).astype(np.float32)
    choices, shares = estimate_inheritance(predictions.luma, predictions.planes, thresholds, shape.bit_depth)
    shares *= np.sqrt(shares)  # vectors that cost nothing make the predictions here look better than they will be
    for link, vectors in predictions.motion.items():
        parts = np.array([(link in links) / len(links) for links in predictions.sources], np.float32)
        importance[link.picture] += _scattered(own * shares * parts[choices], vectors)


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
