"""What each picture will cost at any QP, from the transformed residuals of a sample of its cells.

The forecast is rough, typically a fifth out. Its job is the pictures' proportions and each curve's shape: the scale, a
gain for each class of pictures, is learned from those that have been coded.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mvpenc.clip import TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.structure import ANCHOR, KEY, MEANS, OVERLAY, PictureId, PictureSpec
from mvpenc.codec.gop.tasks import Stages, Task, results_of
from mvpenc.codec.planning.brief import Brief
from mvpenc.codec.planning.lookahead.motion import estimate_motion, spread
from mvpenc.codec.planning.lookahead.sources import WorkingSource
from mvpenc.codec.planning.quantisers import PictureQp, leaf_qp, quantiser_step
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.rate.curves import QPS, Curve
from mvpenc.engine.picture import CELL_SIZE, MAX_QP, Plane, Shape, Vectors

_MIDDLE_QP = 36  # at which a picture's QPs are looked up, as none is clipped there
_SAMPLED_CELLS = {KEY: 2048, ANCHOR: 768, 4: 512}  # by level
_SAMPLED_B_CELLS = 192
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_LEVELS = np.arange(-90, 91)  # a coefficient's size against the quantiser's step, in steps of QP
_TRANSFORM_SCALE = 64  # a basis of whole numbers keeps every sum exact, in whatever order BLAS takes it
_SHIFTS = np.arange(-40, 31)  # from the middle QP

# Fitted to eight clips at three QPs. Only a capture's first GOPs start from the gains.
_DEAD_ZONE, _SHARPNESS = 0.7, 4
_FIRST_GAINS = {KEY: 3.3, ANCHOR: 4.7}
_FIRST_B_GAIN = 7.5
_LEAST_BYTES, _MEANS_BYTES, _PREVIEW_BYTES_PER_CELL = 3.0, 15.0, 0.05
_SKETCHED_QP_PER_LEVEL = 1.5  # what importance usually comes to
# Past this QP, vectors and modes are much of the bytes, and a sketch sees only residuals. Bytes then fall no faster.
_TRUSTED_QP, _KEY_QPS_PER_HALVING, _QPS_PER_HALVING = 24, 8, 5.2


class _Reference(NamedTuple):
    luma: Plane
    vectors: Vectors
    is_other_view: bool


def forecast_pictures(brief: Brief) -> Stages[dict[PictureId, Curve]]:
    """With the look-ahead's motion and importance, but at full size, where noise and fine detail show."""
    layout = brief.layout
    luma_of = cache(lambda picture: Task(partial(brief.compared.of(picture).luma, picture.frame)))

    def task_of(spec: PictureSpec) -> Task[Curve]:
        shape = layout.shape(spec.id.track)
        if (size := _fixed_size(layout, spec)) is not None:
            return Task(partial(np.full, len(QPS), size))
        own = luma_of(spec.id)
        others = {link: luma_of(link.picture) for link in brief.outlook.motion[spec.id]}

        def work() -> Curve:
            motion = brief.outlook.motion_of(spec.id, shape)
            references = [_Reference(task.result, motion[link], link.kind == "view") for link, task in others.items()]
            return _curve(spec, shape, own.result, references, brief.qp_of(spec, _MIDDLE_QP), brief.settings)

        return Task(work, [own, *others.values()])

    return results_of({picture: task_of(spec) for picture, spec in layout.specs.items()})


def sketch_gop(
    layout: GopLayout,
    sources: Mapping[TrackId, WorkingSource],
    settings: Settings,
    levels: Container[int] = range(MEANS),
) -> Stages[Curve]:
    """The whole GOP, before the look-ahead, which needs a QP to start from. One picture stands for each level."""
    alike: dict[tuple[str, int], PictureSpec] = {}
    counts = Counter[PictureId]()
    for spec in layout.specs.values():
        if spec.level in levels and _fixed_size(layout, spec) is None:
            counts[alike.setdefault((spec.id.track.kind, spec.level), spec).id] += 1

    def sketch(spec: PictureSpec) -> Curve:
        source, middle = sources[spec.id.track], Settings(qp=_MIDDLE_QP, depth_qp=settings.depth_qp)
        leaf = leaf_qp(middle, spec.id.track.kind, layout.plan)
        own, references = source.pyramid(spec.id.frame), []
        halvings, step = min(len(own) - 1, 2), quantiser_step(leaf, source.shape.peak)
        for link in [link for link in spec.links if link.kind == "time"][:2]:
            other = source.pyramid(link.picture.frame)
            vectors = estimate_motion(own[halvings:], other[halvings:], source.shape, step / 2**halvings)
            references.append(_Reference(other[0], spread(vectors << halvings, own[0].shape, halvings), False))
        level = min(spec.level, layout.plan.frames.bit_length() + (spec.level == KEY) * 2)
        qp = PictureQp(leaf - _SKETCHED_QP_PER_LEVEL * (level - 1))
        curve = _curve(spec, source.shape, own[0], references, qp, settings)
        halving = _KEY_QPS_PER_HALVING if spec.level == KEY else _QPS_PER_HALVING
        least = curve[_TRUSTED_QP] * 2 ** (-np.maximum(QPS - _TRUSTED_QP, 0) / halving)
        return np.asarray(counts[spec.id] * np.maximum(curve, least))

    curves = yield from results_of({spec.id: Task(partial(sketch, spec)) for spec in alike.values()})
    return sum(curves.values(), np.zeros(len(QPS)))


def _fixed_size(layout: GopLayout, spec: PictureSpec) -> float | None:
    """A guess, for the pictures that hardly depend on the QP."""
    if spec.level in (MEANS, OVERLAY):
        return _MEANS_BYTES if spec.level == MEANS else 1.0
    if layout.plan.tracks[spec.id.track].exact:
        return _LEAST_BYTES + _PREVIEW_BYTES_PER_CELL * float(np.prod(layout.shape(spec.id.track).cells))
    return None


def _curve(
    spec: PictureSpec, shape: Shape, luma: Plane, references: Sequence[_Reference], qp: PictureQp, settings: Settings
) -> Curve:
    height, width = shape.cells
    order = np.arange(min(_SAMPLED_CELLS.get(spec.level, _SAMPLED_B_CELLS), height * width))
    rows = order * height // len(order)
    columns = ((order + spec.id.frame * len(order)) * _GOLDEN_RATIO % 1 * width).astype(np.intp)
    if len(order) == height * width:
        columns = order % width
    sizes = _residuals(luma, references, rows, columns) / np.float32(
        _TRANSFORM_SCALE * quantiser_step(qp.qp, shape.peak)
    )
    levels = 6 * np.log2(sizes + np.float32(1e-6))
    if qp.offsets is not None:
        levels -= qp.offsets[rows, columns, None]
    places = np.clip(np.rint(levels), _LEVELS[0], _LEVELS[-1]).astype(np.intp) - _LEVELS[0]
    counts = np.bincount(places.ravel(), minlength=len(_LEVELS)) * (height * width / len(order))
    by_shift = (_bytes_by_shift() * counts).sum(axis=1)
    is_fixed = spec.id.track.kind != "texture" and settings.depth_qp is not None
    shifts = np.clip(qp.qp + (QPS - _MIDDLE_QP) * (not is_fixed), 0, MAX_QP) - qp.qp
    curve: Curve = np.interp(shifts, _SHIFTS, by_shift)
    return _LEAST_BYTES + _FIRST_GAINS.get(spec.level, _FIRST_B_GAIN) * curve


def _residuals(
    luma: Plane, references: Sequence[_Reference], rows: NDArray[np.intp], columns: NDArray[np.intp]
) -> NDArray[np.float32]:
    """(cells, 64): the sizes of the coefficients that each cell's best prediction leaves."""

    def transformed(
        plane: Plane, down: NDArray[np.int32] | int = 0, across: NDArray[np.int32] | int = 0
    ) -> NDArray[np.float32]:
        cells = sliding_window_view(plane, (CELL_SIZE, CELL_SIZE))
        y, x = (
            (rows * CELL_SIZE + down).clip(0, len(cells) - 1),
            (columns * CELL_SIZE + across).clip(0, cells.shape[1] - 1),
        )
        return np.asarray(cells[y, x].reshape(len(rows), -1).astype(np.float32) @ _basis())

    own = transformed(luma)
    inter = []
    for reference in references:
        across, down = ((reference.vectors[rows, columns] + 8) >> 4).T
        inter.append(own - transformed(reference.luma, down, across))
        if reference.is_other_view:
            inter[-1][:, 0] = 0  # cameras differ in brightness, which the codec makes up for
    own[:, 0] = abs(own[:, 1]) + abs(own[:, CELL_SIZE])  # intra prediction misses the mean by about the slope
    choices = np.abs([*inter, *((inter[0] + other) / 2 for other in inter[1:]), own])
    return np.asarray(choices[choices.sum(axis=2).argmin(axis=0), np.arange(len(rows))])


@cache
def _basis() -> NDArray[np.float32]:
    """(samples, coefficients) of the 8x8 DCT. Rounding must leave a flat cell nothing but its mean."""
    places = np.arange(CELL_SIZE)
    dct = np.cos(np.outer(places + 0.5, places) * np.pi / CELL_SIZE) * np.sqrt(np.where(places, 2, 1) / CELL_SIZE)
    return np.asarray(np.rint(_TRANSFORM_SCALE * np.kron(dct, dct)), np.float32)


@cache
def _bytes_by_shift() -> NDArray[np.float64]:
    """(shifts of QP, levels): nothing within the dead zone, and beyond it a bit for each doubling."""
    sizes = 2 ** ((_LEVELS - _SHIFTS[:, None]) / 6) / _DEAD_ZONE
    return np.asarray(np.log2(1 + sizes**_SHARPNESS) / _SHARPNESS / 8)
