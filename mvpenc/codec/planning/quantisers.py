"""The encoder's policy on QP and lambda: from the user's one number to each picture's and each block's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mvpenc.clip import Format, Kind
from mvpenc.codec.gop.plan import GopPlan
from mvpenc.codec.gop.working import block_sums
from mvpenc.codec.planning.settings import Settings
from mvpenc.engine.lookahead import CellValues
from mvpenc.engine.picture import CELL_SIZE, MAX_QP, Shape

_DEPTH_QP_OFFSET = 3
_LAMBDA_PER_SQUARED_STEP = 0.078  # HEVC's reference encoder has 0.57 * 2^((QP - 12) / 3), which is 0.09
# Of importance. It would be 3 if all errors were inherited as the look-ahead expects.
_QP_PER_DOUBLING = {"texture": 2.7, "depth": 2.3, "alpha": 2.3}
_EVEN_ENOUGH = 0.7  # QP steps of spread under which a picture has one QP
_QP_PER_LEVEL, _MOST_LEVELS = 2, 4


class PictureQp(NamedTuple):
    qp: float
    offsets: CellValues | None = None  # against the rounded QP


def base_qp(settings: Settings, kind: Kind) -> float:
    if kind == "texture":
        return settings.qp
    return settings.qp + _DEPTH_QP_OFFSET if settings.depth_qp is None else settings.depth_qp


def leaf_qp(settings: Settings, kind: Kind, plan: GopPlan | None = None) -> float:
    """The QP of a cell that nothing inherits from. As in HEVC's configurations, the user's QP is for those between."""
    levels = min(plan.frames.bit_length() - 1, _MOST_LEVELS) if plan and plan.stands_alone else _MOST_LEVELS
    return base_qp(settings, kind) + levels * _QP_PER_LEVEL


def quantiser_step(qp: float, peak: int) -> float:
    return float(2 ** ((qp - 4) / 6) * (peak + 1) / 256)


def lagrangian_of(qp: float, shape: Shape) -> float:
    return _LAMBDA_PER_SQUARED_STEP * quantiser_step(qp, shape.peak) ** 2


def chroma_qp_offset(format: Format) -> int:
    """A subsampled chroma sample covers more of the picture, so its error counts for more."""
    return {"420": -4, "422": -2}.get(format.layout, 0)


def chroma_weight_of(offset: int) -> float:
    return float(2 ** (-offset / 3))


def whole_qp(qp: float) -> int:
    return min(max(round(qp), 0), MAX_QP)


def picture_qp(kind: Kind, leaf: float, importance: CellValues, group_log2: int | None) -> PictureQp:
    """A picture's QP, and that of each group of 2 ** group_log2 samples a side where they differ enough."""
    side = (1 << (group_log2 or 6)) // CELL_SIZE
    sums, areas = block_sums(np.log2(importance), side)
    groups = np.clip(leaf - _QP_PER_DOUBLING[kind] * sums / areas, 0, MAX_QP)
    cells = groups.repeat(side, axis=0).repeat(side, axis=1)[: importance.shape[0], : importance.shape[1]]
    qp = float(cells.mean())
    if group_log2 is None or cells.std() < _EVEN_ENOUGH:
        return PictureQp(qp)
    return PictureQp(whole_qp(qp), (cells - whole_qp(qp)).astype(np.float32))


def between_whole_qps(qp: float, cells: tuple[int, int]) -> PictureQp:
    """The two nearest whole QPs, one above the other, so that a picture's bytes follow `qp` without a jump."""
    offsets = (np.arange(cells[0]) + 0.5) / cells[0] - 0.5 + qp - whole_qp(qp)
    return PictureQp(whole_qp(qp), offsets[:, None].repeat(cells[1], axis=1).astype(np.float32))


def coding_noise(qp: float, peak: int) -> float:
    """The mean squared error that a uniform quantiser leaves."""
    return quantiser_step(qp, peak) ** 2 / 12
