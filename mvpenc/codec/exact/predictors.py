"""The quick coder's predictors: their syntax, and how the encoder fits them to a sample of a GOP."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mvpenc.codec.gop.bits import Bits
from mvpenc.engine.exact_coder import (
    MAX_SHIFT,
    MAX_WEIGHT,
    NEIGHBOURS,
    SLOPE_TAPS,
    TAPS,
    WEIGHT_UNIT,
    PlaneLayout,
    Predictor,
)

if TYPE_CHECKING:
    from numpy.typing import NDArray

_PICTURES, _PLACES = 8, 384  # the sample: so many places in each of so many pictures
_REACH = 2  # of the neighbours, on either axis
_TAP_BITS = (2, 4, 5, 8, 15)  # from flat surfaces between sharp edges to noise
_ROUNDS = 3  # of reweighting, which keeps edges from ruling the fit
_RIDGE = 2.0  # draws the weights to 0 where there are few places
_COPIED_SHARE = 0.9  # of the places whose neighbours repeat; by chance, far fewer repeat themselves
_OLD_TAPS = slice(len(NEIGHBOURS), len(NEIGHBOURS) + SLOPE_TAPS)


class PlanePredictors(NamedTuple):
    first: Predictor = Predictor()  # for the first picture
    later: Predictor = Predictor()


class IndexedPlane(NamedTuple):
    """One plane of all the pictures."""

    layout: PlaneLayout
    values: Sequence[NDArray[Any]]
    index_by_value: NDArray[np.uint16]


def code_predictors(bits: Bits, predictors: PlanePredictors, frames: int) -> PlanePredictors:
    def code(given: Predictor) -> Predictor:
        if not bits.flag(given != Predictor()):
            return Predictor()
        weights = tuple(bits.signed(weight, 3, limit=MAX_WEIGHT) for weight in given.weights)
        tap_bits, shift = bits.fixed(4, given.tap_bits), bits.fixed(4, given.shift)
        return Predictor(weights, tap_bits, shift, bits.flag(given.copies))

    return PlanePredictors(code(predictors.first), code(predictors.later) if frames > 1 else Predictor())


def fit_predictors(planes: Sequence[IndexedPlane]) -> list[PlanePredictors]:
    """For planes in coding order."""
    return [
        _fit_plane(plane, before if before and before.layout[:2] == plane.layout[:2] else None)
        for before, plane in zip([None, *planes], planes, strict=False)
    ]


def _fit_plane(plane: IndexedPlane, guide: IndexedPlane | None) -> PlanePredictors:
    layout, count = plane.layout, len(plane.values)
    if layout.levels == 1 or layout.rows <= _REACH or layout.columns <= 2 * _REACH:
        return PlanePredictors()
    frames = range(min(1, count - 1), count, -(-count // _PICTURES))
    own = _sample(plane, frames, NEIGHBOURS)
    old = _sample(plane, frames, NEIGHBOURS[:SLOPE_TAPS], lag=min(1, count - 1))
    guiding = _sample(guide, frames, NEIGHBOURS[:SLOPE_TAPS]) if guide else np.zeros_like(old)

    west, north, corner = own[1:4]
    anchor = west + north - corner.clip(np.minimum(west, north), np.maximum(west, north))
    taps, target = np.vstack([own[1:] - anchor, old[0] - old[1:], guiding[0] - guiding[1:]]), own[0] - anchor
    is_read = (own >= layout.holes).all(axis=0)

    still_taps = taps[:, is_read]
    still_taps[_OLD_TAPS] = 0
    first = _best_fit(still_taps, target[is_read], _TAP_BITS)
    if count == 1:
        return PlanePredictors(first)
    repeats = (own[1 : len(old)] == old[1:]).all(axis=0) & is_read
    copies = bool(repeats.any() and (own[0] == old[0])[repeats].mean() >= _COPIED_SHARE)
    is_predicted = is_read & ~repeats if copies else is_read
    later = _best_fit(taps[:, is_predicted], target[is_predicted], [first.tap_bits])
    return PlanePredictors(first, later._replace(copies=copies))


def _sample(
    plane: IndexedPlane, frames: range, offsets: Sequence[tuple[int, int]], lag: int = 0
) -> NDArray[np.float64]:
    """(1 + offsets, places): the index at each place, then its neighbours, `lag` pictures before each frame."""
    rows, columns = plane.layout.rows - _REACH, plane.layout.columns - 2 * _REACH
    count = min(_PLACES * _PICTURES // len(frames), rows * columns)
    across, down = np.array([(0, 0), *offsets]).T[:, :, None]
    parts = []
    for frame in frames:
        # Steps of the golden ratio fall in with no period of the picture.
        steps = np.arange(count)
        y, x = steps * rows // count, ((steps + frame * count) * 0.6180339887 % 1 * columns).astype(np.intp)
        parts.append(plane.values[frame - lag].take((y + _REACH + down) * plane.layout.columns + x + _REACH + across))
    return plane.index_by_value.take(np.hstack(parts)).astype(np.float64)


def _best_fit(taps: NDArray[np.float64], target: NDArray[np.float64], tap_bits: Sequence[int]) -> Predictor:
    """`taps` is (TAPS, places). The anchor alone is a candidate too: it is exact on flat surfaces."""
    if not target.size:
        return Predictor()
    sizes = np.abs(taps)
    candidates = [(Predictor(tap_bits=tap_bits[-1]), np.abs(target))]
    for bits in tap_bits:
        kept = taps * (sizes < 1 << bits)
        weights = _robust_weights(kept, target)
        misses = np.abs(target - np.rint(weights @ kept / WEIGHT_UNIT))
        candidates.append((Predictor(tuple(map(int, weights)), bits), misses))
    predictor, misses = min(candidates, key=lambda candidate: np.log1p(candidate[1]).sum())
    # Plain bits cost nothing where nearly every residual is far larger than they are.
    small = int(np.sort(misses)[misses.size // 4])
    return predictor._replace(shift=min(max(small.bit_length() - 1, 0), MAX_SHIFT))


def _robust_weights(taps: NDArray[np.float64], target: NDArray[np.float64]) -> NDArray[np.float64]:
    """Least squares, with each place weighted down by its last error."""
    weights = np.zeros(TAPS)
    for _ in range(_ROUNDS):
        errors = np.square(target - weights @ taps)
        weighted = taps / (1 + errors / (1 + np.sort(errors[::8])[errors.size // 16]))
        gram = weighted @ taps.T
        weights = np.linalg.solve(gram + np.diag(_RIDGE + 1e-9 * gram.diagonal()), weighted @ target)
    return np.rint(weights * WEIGHT_UNIT).clip(-MAX_WEIGHT, MAX_WEIGHT)
