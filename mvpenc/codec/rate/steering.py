"""Moves the QP within a GOP, so that it lands on its allowance.

Pictures are grouped in steps. A step's QP is a task, which needs the pictures of certain earlier steps and no others,
so it is the same on any number of threads. It corrects the forecast by their sizes, and solves for the rest.
"""

from __future__ import annotations

from bisect import bisect
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.structure import ANCHOR, KEY, MEANS, OVERLAY, PictureId, PictureSpec
from mvpenc.codec.gop.tasks import Task, after
from mvpenc.codec.picture.packets import PacketWriter
from mvpenc.codec.rate.curves import HIGHEST_QP, QPS, Curve, bytes_at, qp_for
from mvpenc.codec.rate.ledger import Allowance

Curves: TypeAlias = Mapping[PictureId, Curve]

KEY_STEP = 1  # of the key pictures that no other view predicts. The means come before it.
_B_STEPS = 20
_LEAST_BYTES = 0.25  # a copied overlay takes a bit
_REACH = 12  # QP steps either side of the first
_DESCENT = 2.5  # QP steps below any that has been tried. A picture much finer than its references codes their errors.
_MOST_GIVES = 4  # however far the QP would have to move, a GOP is not meant to miss by more
_DOUBT = 0.1  # of a class's bytes: when so many have been coded, they count as much as the forecast


def class_of(layout: GopLayout, spec: PictureSpec) -> tuple[str, ...]:
    """Ever narrower groups of pictures, within which the forecast errs alike."""
    track = layout.plan.tracks[spec.id.track]
    role = {KEY: "key", MEANS: "means", OVERLAY: "overlay"}.get(spec.level, "inter")
    role = "update" if role == "key" and layout.plan.scene_vops else role
    family = f"{spec.id.track.kind} {'preview' if track.exact else 'full'} {role}"
    level = f"{family} {spec.level}"
    return family, level, f"{level} {'predicted' if track.parents else 'alone'}"


def _groups_of(layout: GopLayout, spec: PictureSpec) -> tuple[Hashable, ...]:
    """Within a GOP it also errs alike for a kind, for a track, and for the pictures between two anchors."""
    classes = class_of(layout, spec)
    subgroup = bisect(layout.plan.anchors, spec.id.frame) if OVERLAY < spec.level < ANCHOR else None
    return classes[0].rpartition(" ")[0], *classes, (spec.id.track, spec.level), (classes[0], subgroup)


def steps_of(layout: GopLayout) -> tuple[dict[PictureId, int], int]:
    """Each picture's step, which is never before that of one that it depends on, and the first step of B pictures."""
    ranks: dict[int, int] = {}
    for track, plan in layout.plan.tracks.items():
        ranks[track.view] = max([ranks.get(track.view, 0), *(ranks[parent] + 1 for parent in plan.parents)])
    anchors: dict[int, int] = {}
    others: dict[int, int] = {}
    for picture, spec in layout.specs.items():
        if spec.level != MEANS and not _is_early(layout, spec):
            places = anchors if spec.level >= ANCHOR else others
            places.setdefault(picture.frame, len(places))
    first_b = KEY_STEP + len(anchors) + max(ranks.values())

    def step_of(spec: PictureSpec) -> int:
        if spec.level == MEANS or _is_early(layout, spec):
            return 0 if spec.level == MEANS else first_b
        if spec.level >= ANCHOR:
            return KEY_STEP + anchors[spec.id.frame] + ranks[spec.id.track.view]
        return first_b + others[spec.id.frame] // max(len(others) // _B_STEPS, 1)

    steps: dict[PictureId, int] = {}
    for picture, spec in layout.specs.items():
        # The top B picture of a short subgroup inherits its contexts from a late picture of a longer one.
        steps[picture] = max(step_of(spec), steps[spec.contexts_from] if spec.contexts_from else 0)
    return steps, first_b


def _is_early(layout: GopLayout, spec: PictureSpec) -> bool:
    """Overlays come first, and each B picture between two anchors: it is large, and tells how the others will go."""
    near = [link.picture.frame for link in spec.links if link.kind == "time"][:2]
    if layout.plan.form == "star":
        return spec.level < ANCHOR and spec.id.frame == sum(near) // 2
    return spec.level < ANCHOR and (spec.level == OVERLAY or all(frame in layout.plan.anchors for frame in near))


class Steering:
    """One attempt at a GOP. `besides` is its bytes other than block-coded pictures and layer 2's planes.

    With a `qp`, every picture has that one, and the attempt only measures.
    """

    def __init__(
        self, packets: PacketWriter, curves: Curves, besides: float, allowance: Allowance, qp: float | None
    ) -> None:
        layout = packets.layout
        self._packets, self._besides, self._allowance = packets, besides, allowance
        self._specs = list(layout.specs.values())
        self.step_of, self._first_b = steps_of(layout)
        self._steps = np.array(list(self.step_of.values()))
        self._curves = np.array([curves[spec.id] for spec in self._specs])
        self._groups = list(map(_numbered, zip(*(_groups_of(layout, spec) for spec in self._specs), strict=True)))
        self.planes_step = self._first_b  # layer 2's planes follow the anchors
        self._is_fixed = qp is not None
        self.end = max(int(self._steps.max()), self.planes_step)
        self.qp = qp_for(self._curves.sum(axis=0) + besides, allowance.size) if qp is None else qp
        self._qps = np.full(len(self._specs), self.qp)
        self._sizes = np.full(len(self._specs), np.nan)
        self._decisions = [Task(partial(self._decide, step)) for step in range(self._steps.max() + 1)]

    def qp_task(self, picture: PictureId) -> Task[float]:
        return self._decisions[self.step_of[picture]]

    def connect(self, pictures: Mapping[PictureId, Task[Any]], planes: Sequence[Task[Any]]) -> None:
        """Gives each decision the tasks that it waits for, which could only be laid out after it."""
        coded = defaultdict(list)
        for picture, task in pictures.items():
            coded[self.step_of[picture]].append(after(task))
        for step, decision in enumerate(self._decisions[1:], 1):
            seen = range(self._last_seen(step - 1) + 1, self._last_seen(step) + 1)
            own_planes = map(after, planes if self.planes_step in seen else ())
            decision.needs = self._decisions[step - 1], *(task for each in seen for task in coded[each]), *own_planes
        self._decisions = []  # they refer back to this, and a cycle would keep the GOP in memory

    def wanted_qp(self, last_seen: int, first_open: int) -> float:
        """For the steps from `first_open` on, once all pictures up to `last_seen` are coded."""
        curves = self._corrected(last_seen)
        is_open = self._steps >= first_open
        spent = self._at_own_qps(curves)[~is_open].sum() + self._besides
        spent += self._packets.rest_bytes(2) if last_seen >= self.planes_step else 0
        rest, forecast = curves[is_open].sum(axis=0), self._curves[is_open].sum(axis=0)
        # Pictures that came out small were mostly skipped. A finer QP than any of them had may end that at once.
        finest = self._finest_qp(last_seen)
        undiscounted = bytes_at(rest, finest) + forecast - bytes_at(forecast, finest)
        rest = np.where(finest > QPS, np.maximum(rest, undiscounted), rest)
        moves = QPS - self.qp
        tolerated = self._allowance.give * moves / (1 + abs(moves) / _MOST_GIVES)
        return qp_for(rest + spent - tolerated, self._allowance.size)

    def corrected_curves(self, last_seen: int) -> Curves:
        return dict(zip(self.step_of, self._corrected(last_seen), strict=True))

    def constant_qp(self) -> float:
        """The one QP that would have met the allowance, once all is coded. The planes are taken to follow it too."""
        pictures = self._corrected(self.end).sum(axis=0)
        return qp_for(
            pictures * (1 + self._packets.rest_bytes(2) / self._sizes.sum()) + self._besides, self._allowance.size
        )

    def excess(self, last_seen: int) -> float:
        """The bytes by which the GOP would pass its allowance if its QP stayed."""
        planes = self._packets.rest_bytes(2) if last_seen >= self.planes_step else 0
        pictures = self._at_own_qps(self._corrected(last_seen)).sum()
        return float(pictures + planes + self._besides - self._allowance.size)

    def _corrected(self, last_seen: int) -> NDArray[np.float64]:
        """(pictures, QPS). A coded picture's curve runs through its size; any other is scaled as those like it were."""
        is_seen = self._steps <= last_seen
        for index in np.flatnonzero(is_seen & np.isnan(self._sizes)):
            self._sizes[index] = max(self._packets.bytes_of(self._specs[index]), _LEAST_BYTES)
        expected, sizes = self._at_own_qps(self._curves), np.where(is_seen, self._sizes, 0)
        gains = np.ones(len(sizes))
        for group in self._groups:
            doubt = _DOUBT * np.bincount(group, expected * gains)
            found, foreseen = np.bincount(group, sizes), np.bincount(group, expected * gains * is_seen)
            gains *= ((found + doubt) / (foreseen + doubt))[group]
        return np.asarray(self._curves * np.where(is_seen, sizes / expected, gains)[:, None])

    def mean_qp(self) -> float:
        """Of the coded GOP, weighted by bytes."""
        return round(float(np.average(self._qps, weights=self._sizes + 1)), 2)

    def has_run_out(self, direction: float) -> bool:
        """Whether the GOP began or ended at the end of the scale, upwards or downwards."""
        return (HIGHEST_QP if direction > 0 else 0) in (self.qp, self._qps[self._steps.argmax()])

    def _finest_qp(self, last_seen: int) -> float:
        return float(self._qps[self._steps <= last_seen].min())

    def _last_seen(self, step: int) -> int:
        """B pictures do not wait for the step just before theirs, so that threads have two steps to work on."""
        return step - 1 if step <= self._first_b else step - 2

    def _decide(self, step: int) -> float:
        if self._is_fixed or step <= KEY_STEP:
            return self.qp
        wanted = self.wanted_qp(self._last_seen(step), step)
        least = self._finest_qp(self._last_seen(step)) - _DESCENT
        qp = min(max(wanted, least, self.qp - _REACH), self.qp + _REACH)
        self._qps[self._steps >= step] = qp
        return qp

    def _at_own_qps(self, curves: NDArray[np.float64]) -> NDArray[np.float64]:
        below, rows = np.minimum(self._qps.astype(np.intp), HIGHEST_QP - 1), np.arange(len(curves))
        return np.asarray(curves[rows, below] + (self._qps - below) * (curves[rows, below + 1] - curves[rows, below]))


def _numbered(names: Sequence[Hashable]) -> NDArray[np.intp]:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names])
