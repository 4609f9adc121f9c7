"""Hitting a bit rate: the search for the one QP at which a GOP, with all its views and layers, has its share of bytes.

Every GOP is fitted on its own, so GOPs can be coded in any order or on any machine. Within a GOP the result is a
constant-QP encode, and so has the same quality as one of that size.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from mvpenc.clip import Clip
from mvpenc.codec.gop.reports import EncodedGop
from mvpenc.codec.planning.settings import Settings

Encode = Callable[[Settings, Callable[[float], None]], EncodedGop]

_LOWEST_QP, _HIGHEST_QP = 0.0, 63.0
_USUAL_SLOPE = -0.125  # of ln(bytes) against QP
_PROBE_TOLERANCE, _TOLERANCE = 0.08, 0.015
_MOST_PROBES, _MOST_PASSES = 4, 6
_WARNING_MISS = 0.1


def encode_at_rate(
    encode: Encode, clip: Clip, frames: int, settings: Settings, overhead: int, progress: Callable[[float], None]
) -> EncodedGop:
    """Finds the neighbourhood with the fast preset, then closes in with the real one."""
    assert settings.bitrate is not None
    target = float(settings.bitrate * frames / clip.fps / 8)
    samples = frames * sum(track.format.samples for _, track in clip.tracks())
    search = _QpSearch(_clamped(30 + math.log(target / (0.012 * samples)) / _USUAL_SLOPE))
    unreported = 1.0

    def attempt(preset_settings: Settings) -> tuple[EncodedGop, float]:
        nonlocal unreported
        share = unreported * (0.6 if preset_settings is settings else 0.1)
        unreported -= share
        encoded = yield from encode(replace(preset_settings, qp=search.qp, bitrate=None), lambda done: progress(done * share))
        size = overhead + len(encoded.coded.plan) + sum(map(len, encoded.coded.packets.values()))
        return encoded, math.log(size / target)

    if settings.preset != "fast":
        for _ in range(_MOST_PROBES):
            _, miss = yield from attempt(replace(settings, preset="fast"))
            if not search.step(miss) or abs(miss) < _PROBE_TOLERANCE:
                break
        search.forget()
    best, best_miss = yield from attempt(settings)
    miss = best_miss
    for _ in range(_MOST_PASSES - 1):
        if abs(miss) < _TOLERANCE or not search.step(miss):
            break
        encoded, miss = yield from attempt(settings)
        if abs(miss) < abs(best_miss):
            best, best_miss = encoded, miss
    progress(unreported)
    if abs(best_miss) < _WARNING_MISS:
        return best
    limit, reached = "least" if best_miss > 0 else "most", settings.bitrate * math.exp(best_miss)
    warning = f"warning: {settings.bitrate:,} bit/s is out of reach: the {limit} possible is {reached:,.0f} bit/s."
    return best._replace(notes=(*best.notes, warning))


def _clamped(qp: float) -> float:
    return min(max(qp, _LOWEST_QP), _HIGHEST_QP)


class _QpSearch:
    """The secant method on ln(bytes / target), which is nearly a straight line in QP."""

    def __init__(self, qp: float) -> None:
        self.qp = qp
        self._slope = _USUAL_SLOPE
        self._last: tuple[float, float] | None = None

    def step(self, miss: float) -> bool:
        """Moves to the next QP to try. Returns False if the end of the scale leaves none."""
        if self._last and abs(self.qp - self._last[0]) > 0.3:
            self._slope = min(max((miss - self._last[1]) / (self.qp - self._last[0]), -0.3), -0.02)
        self._last = self.qp, miss
        self.qp = _clamped(self.qp - miss / self._slope)
        return self.qp != self._last[0]

    def forget(self) -> None:
        """Keeps the QP and the slope, but not the last size, which another preset will not repeat."""
        self._last = None
