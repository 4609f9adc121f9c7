"""The order in which views are coded, and which predict which, by how well one view's picture predicts another's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mvpenc.clip import View
from mvpenc.codec.gop.plan import MAX_PARENTS
from mvpenc.codec.planning.lookahead.motion import Pyramid, estimate_motion, matched_in_brightness
from mvpenc.engine.lookahead import block_errors, compensate
from mvpenc.engine.picture import Plane, Shape

_CANDIDATES = 4  # views that each view is measured against, so that the work per view stays flat
_MEASURED_SIDE = 400  # pictures are halved down to this
_RELATED = 0.25  # the least similarity at which a view is worth its time as a reference
_SECOND_PARENT = 0.7  # of the first parent's similarity


class Sketch(NamedTuple):
    """One picture of a view."""

    shape: Shape
    pyramid: Pyramid


class ViewOrder(NamedTuple):
    order: tuple[int, ...]
    parents: dict[int, tuple[int, ...]]


def order_views(views: tuple[View, ...], sketches: Mapping[int, Sketch], master: int | None) -> ViewOrder:
    """Grows a tree from the master, or the view most like the others, always by the most similar view not yet in it."""
    pairs = sorted(
        {(min(view, other), max(view, other)) for view in sketches for other in _nearest(views, sketches, view)}
    )
    scores = [similarity(sketches[first], sketches[second]) for first, second in pairs]
    likeness: dict[int, dict[int, float]] = {view: {} for view in range(len(views))}
    for (first, second), score in zip(pairs, scores, strict=True):
        if score >= _RELATED:
            likeness[first][second] = likeness[second][first] = score
    parents: dict[int, tuple[int, ...]] = {}
    while len(parents) < len(views):
        waiting = [view for view in range(len(views)) if view not in parents]
        coded = {
            view: sorted(
                (each for each in likeness[view] if each in parents), key=likeness[view].__getitem__, reverse=True
            )
            for view in waiting
        }
        view = max(
            waiting,
            key=lambda each: (
                each == master,
                likeness[each][coded[each][0]] if coded[each] else 0,
                sum(likeness[each].values()),
            ),
        )
        good = [each for each in coded[view] if likeness[view][each] >= _SECOND_PARENT * likeness[view][coded[view][0]]]
        parents[view] = tuple(good[:MAX_PARENTS])
    return ViewOrder(tuple(parents), parents)


def similarity(first: Sketch, second: Sketch) -> float:
    """The share of the first picture's detail that block matching finds in the second, on a scale of bits."""
    skipped = sum(max(level.shape) > _MEASURED_SIDE for level in first.pyramid)
    shape = first.shape
    current, reference = (
        first.pyramid[skipped:],
        matched_in_brightness(second.pyramid[skipped:], first.pyramid, shape.peak),
    )
    step = (shape.peak + 1) / 16
    luma = current[0]
    predicted = compensate(reference[0], estimate_motion(current, reference, shape, 4 * step), shape)
    # Gradients leave out the mean of a cell, which any smooth area would match.
    detail, mismatch = _roughness(luma, step), _roughness(luma - predicted, step)
    return float(np.maximum(detail - mismatch, 0).sum() / (detail.sum() + 1e-6))


def _roughness(plane: Plane, step: float) -> np.ndarray[tuple[int, ...], np.dtype[np.float32]]:
    energy = block_errors(plane, np.roll(plane, 1, axis=1)) + block_errors(plane, np.roll(plane, 1, axis=0))
    return np.log1p(energy / np.float32(8 * step**2))


def _nearest(views: tuple[View, ...], sketches: Mapping[int, Sketch], view: int) -> list[int]:
    """The likeliest relatives of the same format: by the cameras' places, or else by the smallest pictures."""
    others = [other for other in sketches if other != view and sketches[other].shape == sketches[view].shape]

    def distance(other: int) -> float:
        if all(each.cameras for each in views):
            return float(np.linalg.norm(np.subtract(views[view].cameras[0].position, views[other].cameras[0].position)))
        return float((sketches[view].pyramid[-1] - sketches[other].pyramid[-1]).std())

    return sorted(others, key=distance)[:_CANDIDATES] if len(others) > _CANDIDATES else others
