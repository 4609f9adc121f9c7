"""Compares rate-distortion curves by the Bjontegaard delta rate, with piecewise-cubic interpolation."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from scipy.interpolate import PchipInterpolator

LEAST_OVERLAP = 3.0  # dB; a mean over less says little about either codec


class RatePoint(NamedTuple):
    size: float  # bytes, or anything in proportion to them
    psnr: float


def bd_rate(test: Iterable[RatePoint], anchor: Iterable[RatePoint]) -> float:
    """How many percent larger `test` is than `anchor` at equal PSNR, on average over the PSNRs that both reach.

    Negative is better. NaN if they share less than LEAST_OVERLAP.
    """
    ours, theirs = (_through((psnr, math.log(size)) for size, psnr in curve) for curve in (test, anchor))
    if ours is None or theirs is None:
        return math.nan
    shared = max(ours.x[0], theirs.x[0]), min(ours.x[-1], theirs.x[-1])
    width = shared[1] - shared[0]
    if width < LEAST_OVERLAP:
        return math.nan
    return 100 * math.expm1(float(ours.integrate(*shared) - theirs.integrate(*shared)) / width)


def psnr_at(curve: Iterable[RatePoint], size: float) -> float:
    """The curve's PSNR at this size, or NaN beyond its ends."""
    by_size = _through((math.log(point.size), point.psnr) for point in curve)
    return math.nan if by_size is None else float(by_size(math.log(size)))


def _through(points: Iterable[tuple[float, float]]) -> PchipInterpolator | None:
    """None for fewer than two points. Lossless points are left out, and of two at one place the lower stays."""
    from scipy.interpolate import PchipInterpolator

    knots = dict(sorted((point for point in points if all(map(math.isfinite, point))), reverse=True))
    if len(knots) < 2:
        return None
    return PchipInterpolator(list(knots)[::-1], list(knots.values())[::-1], extrapolate=False)
