"""Filling the samples of an inverse depth map that no camera saw."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvpenc.engine.warp import Floats


class Filled(NamedTuple):
    """One item per filled sample. Indices are into the flattened picture."""

    holes: NDArray[np.intp]
    donors: NDArray[np.intp]  # the background sample at the end of its run of holes


def fill_from_background(inverse_depth: Floats, vertical: bool) -> Filled:
    """Fill each run of holes in place with the farther of the samples at its ends.

    Runs go along the rows, or the columns if `vertical`. Lines that are all holes are then filled the other way, and
    are not listed in the result. A picture that is all holes is put at infinity.
    """
    filled, complete = _fill_runs(inverse_depth, vertical)
    if not complete and not _fill_runs(inverse_depth, not vertical)[1]:
        inverse_depth[:] = 0
    return filled


def _fill_runs(inverse_depth: Floats, vertical: bool) -> tuple[Filled, bool]:
    height, width = inverse_depth.shape
    missing = inverse_depth < 0
    holes = np.flatnonzero(missing.T if vertical else missing)
    length, step = (height, width) if vertical else (width, 1)
    lines = holes // length
    along = holes - lines * length
    starts = np.flatnonzero((np.diff(holes, prepend=-2) != 1) | (along == 0))
    lengths = np.diff(starts, append=len(holes))
    if vertical:
        holes = along * width + lines

    flat = inverse_depth.reshape(-1)
    before, after = holes[starts] - step, holes[starts] + lengths * step
    has_before, has_after = along[starts] > 0, along[starts] + lengths < length
    after_is_farther = flat.take(after, mode="clip") < flat.take(before, mode="clip")
    donors = np.where(has_after & (after_is_farther | ~has_before), after, before)
    filled = Filled(holes, donors.repeat(lengths))
    complete = bool((lengths < length).all())
    if not complete:
        filled = Filled(*(items[(lengths < length).repeat(lengths)] for items in filled))
    flat[filled.holes] = flat[filled.donors]
    return filled, complete
