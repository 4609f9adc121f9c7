"""A track's frame rate, from its pictures' times."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from mvpenc.media.formats.reader import Timing

_FINEST = 1e-6  # seconds; pictures that stray less than this are evenly spaced
_NEAR = 0.03  # of a rate: how far a real clock may be from its nominal one


def is_even(times: NDArray[np.float64], tick: Fraction, rate: Fraction) -> bool:
    """Whether picture n lies at n / rate, but for a file's rounding of times to its `tick`."""
    strays = np.append(times - np.arange(len(times)) / float(rate), 0)
    return float(np.ptp(strays)) <= _tolerance(tick, rate)


def rate_of(timing: Timing, stated: Fraction | None) -> Fraction | None:
    """The plainest rate that the times fit, gaps and all; or else the nominal one that they jitter about."""
    if timing.tick is None or len(timing.stamps) < 2:
        return stated
    times = np.array([stamp - timing.stamps[0] for stamp in timing.stamps], float) * float(timing.tick)
    steps = np.diff(times)
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    periods = int(np.maximum(np.rint(steps / np.mean(steps[np.abs(steps - usual) < usual / 2])), 1).sum())
    measured = periods / ((timing.stamps[-1] - timing.stamps[0]) * timing.tick)

    def fits(rate: Fraction) -> bool:
        """The grid must not be much finer than the times, as any times fit a fine one."""
        strays = times - np.rint(times * float(rate)) / float(rate)
        return measured / 2 < rate < 2.5 * measured and float(np.ptp(strays)) <= _tolerance(timing.tick or 0, rate)

    standard = [rate for rate in _standard_rates(stated) if stated and abs(rate / stated - 1) < 1e-4]
    candidates = [*standard, *filter(None, [stated]), *_standard_rates(measured)]
    if len(times) > 3:  # so few times that any rate is a coincidence are taken as jitter
        candidates.append(measured.limit_denominator(10**6))
    if fitting := next(filter(fits, candidates), None):
        return fitting
    nominal = (rate for rate in (*standard, Fraction(round(measured))) if abs(rate / measured - 1) < _NEAR)
    return next(nominal, None) or measured.limit_denominator(100) or measured.limit_denominator(10**6) or None


def _standard_rates(rate: Fraction | None) -> list[Fraction]:
    """The whole rate and television's that are next to this one, the nearer first."""
    if not rate:
        return []
    whole, television = Fraction(round(rate)), Fraction(6000 * round(rate / 6), 1001)
    return sorted(filter(None, (whole, television)), key=lambda each: abs(each - rate))


def _tolerance(tick: Fraction | int, rate: Fraction) -> float:
    """A tick near the frame period is a count of frames, and rounds nothing."""
    return max(float(tick) * 1.001 if 4 * tick * rate <= 1 else 0, _FINEST)
