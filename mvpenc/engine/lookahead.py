"""Motion between source pictures, cell by cell, and the encoder's measurements that follow from it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from mvpenc import engine
from mvpenc.engine.picture import CELL_SIZE, Plane, Shape, Vectors

if TYPE_CHECKING:
    from numpy.typing import NDArray

CellValues: TypeAlias = "NDArray[np.float32]"  # (cell rows, cell columns)


def halved(plane: Plane) -> Plane:
    """The mean of each 2x2 samples, with the last row and column repeated up to whole cells."""
    half = np.empty([-(-side // (2 * CELL_SIZE)) * CELL_SIZE for side in plane.shape], np.int16)
    engine.native.halve_plane(plane, half)
    return half


def match_cells(
    current: Plane, reference: Plane, start: Vectors, *, radius: int, finest_step: int, smoothness: int, peak: int
) -> Vectors:
    """Each cell's vector, searched for around `start`, exhaustively within `radius` samples.

    `finest_step` is in 1/16 sample. `smoothness` is the SAD that a vector must save to stray from its neighbours'.
    """
    vectors = np.array(start, np.int32, order="C")
    engine.native.match_cells(current, reference, radius, finest_step, smoothness, peak, vectors)
    return vectors


def compensate(reference: Plane, vectors: Vectors, shape: Shape, plane: int = 0) -> Plane:
    moved = np.empty_like(reference)
    engine.native.compensate_cells(reference, vectors, *map(bool, shape.shifts(plane)), shape.peak, moved)
    return moved


def block_errors(first: Plane, second: Plane, width: int = CELL_SIZE, height: int = CELL_SIZE) -> CellValues:
    """The summed squared difference of each block."""
    errors = np.empty((-(-first.shape[0] // height), -(-first.shape[1] // width)), np.float32)
    engine.native.block_errors(first, second, width, height, errors)
    return errors


def blend_aligned(
    current: Plane, others: Sequence[Plane], weights: Sequence[CellValues], shifts: tuple[int, int], tolerance: float
) -> Plane:
    """The weighted mean of `current`, with weight one, and `others`. A weight halves at a difference of `tolerance`."""
    blended = np.empty_like(current)
    engine.native.blend_aligned(current, list(others), list(weights), *map(bool, shifts), tolerance, blended)
    return blended


def estimate_inheritance(
    current: Plane, predictions: Sequence[Plane], thresholds: CellValues, bit_depth: int
) -> tuple[NDArray[np.int32], CellValues]:
    """Each cell's best prediction, and the share of an error in that prediction which would stay in the cell.

    `thresholds` is the energy from which a transform coefficient is worth coding.
    """
    choices, shares = np.empty(thresholds.shape, np.int32), np.empty_like(thresholds)
    engine.native.estimate_inheritance(current, list(predictions), thresholds, bit_depth, choices, shares)
    return choices, shares
