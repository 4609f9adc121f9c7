"""Shares a capture's bytes among its GOPs, so that they have one QP as far as the rate allows.

A GOP gets the QP at which it and the rest of the capture would spend what is left, if the rest were like the recent
past. It sees the forecasts of all earlier GOPs, but the outcomes only of those a set number of GOPs back. So several
can be coded at once, and yet the bytes do not depend on how many are.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mvpenc.clip import Clip
from mvpenc.codec.rate.curves import Curve, bytes_at, qp_for

_MOST_UNSETTLED = 32  # GOPs, and so the most that are coded at once
_MEMORY = 32  # GOPs that stand for the future, and over which a debt is repaid
_LEAST_MISSES = 5  # that show a bias
_DRIFT = 0.015  # of the bytes so far: how far a capture that may end at any GOP strays from its rate
_CREDIT = 0.25  # of the bytes still to come: how much of them a GOP may borrow, or leave to them
# The miss that is worth one step of QP within a GOP: of the capture, and of a GOP whose miss later ones can make up.
_GIVE, _GIVE_ON_CREDIT = 0.003, 0.1
_SUDDEN_END_QPS = 8  # the most that a stub at the end of a pipe is made coarser than the GOP before it


class Allowance(NamedTuple):
    size: float  # bytes
    give: float  # bytes that the GOP may miss by, rather than move its QP by a first step


class Pace(NamedTuple):
    """What a GOP knows of the rate as it begins."""

    nominal: float  # bytes at the bit rate
    overhead: int  # the container's bytes
    qp: float | None  # of an earlier GOP
    gains: Mapping[str, float]  # by class of picture: bytes over their forecast, in earlier GOPs
    allot: Callable[[Sequence[float]], Allowance]  # given its forecast; GOPs must call it in order


class Account(NamedTuple):
    """How a GOP turned out. It is all that a resumed run needs, and holds only what JSON keeps exactly."""

    forecast: Sequence[float]
    curve: Sequence[float]  # the forecast, corrected by the pictures' sizes
    size: int
    qp: float
    gains: Mapping[str, float]


class _Entry(NamedTuple):
    frames: int
    end: int  # frame
    forecast: Curve
    qp: float
    committed: float  # bytes that it and all before it were expected to take


def unsettled(number: int) -> int:
    """How many GOPs just before this one need not have ended when it begins. Early lessons matter most."""
    return min(number, 1 + number // 3, _MOST_UNSETTLED - 1)


class Ledger:
    def __init__(self, clip: Clip, bitrate: int, gop_length: int) -> None:
        self._frame_bytes = float(bitrate / clip.fps / 8)
        self._total, self._length = clip.frames, gop_length
        self._entries: list[_Entry] = []
        self._accounts: list[Account] = []
        self._excess = [0.0]  # of the first so many GOPs, over what they were expected to take

    def pace(self, number: int, frames: int, overhead: int) -> Pace:
        """All GOPs before this one must be settled, but for the last `unsettled(number)`."""
        settled = number - unsettled(number)
        last = self._accounts[settled - 1] if settled else None
        qp, gains = (last.qp, last.gains) if last else (None, {})
        return Pace(frames * self._frame_bytes, overhead, qp, gains, partial(self.allot, frames))

    def allot(self, frames: int, forecast: Sequence[float]) -> Allowance:
        number, own = len(self._entries), np.array(forecast)
        settled = number - unsettled(number)
        end = frames + (self._entries[-1].end if number else 0)
        committed = self._entries[-1].committed if number else 0
        due = end * self._frame_bytes - committed - self._likely_excess(settled)  # would put the capture on its rate
        is_sudden_end = self._total is None and frames < self._length
        known = 0 if self._total is None else self._total - end  # frames that are sure to follow
        ahead = min(end if self._total is None and not is_sudden_end else known, _MEMORY * self._length)

        rest = ahead * self._usual(own, frames, settled)
        spendable = due + ahead * self._frame_bytes
        even = spendable - bytes_at(rest, qp_for(own + rest, spendable))
        leeway = self._frame_bytes * (_DRIFT * end if self._total is None else _CREDIT * ahead)
        size = min(max(even, due - leeway), due + leeway)
        if is_sudden_end and number:
            size = max(size, bytes_at(own, self._entries[-1].qp + _SUDDEN_END_QPS))

        qp = qp_for(own, size)
        self._entries.append(_Entry(frames, end, own, qp, committed + bytes_at(own, qp)))
        return Allowance(size, self._give(number, frames, end + known, known))

    def settle(self, account: Account) -> None:
        entry = self._entries[len(self._accounts)]
        self._excess.append(self._excess[-1] + account.size - bytes_at(entry.forecast, entry.qp))
        self._accounts.append(account)

    def _likely_excess(self, settled: int) -> float:
        """Of the GOPs so far. Those that are not settled are taken to miss as the median of the last few did."""
        misses = np.diff(self._excess[max(settled - _MEMORY, 0) : settled + 1])
        usual = float(np.median(misses)) if len(misses) >= _LEAST_MISSES else 0
        return self._excess[settled] + usual * (len(self._entries) - settled)

    def _usual(self, own: Curve, frames: int, settled: int) -> Curve:
        """Bytes for each frame, over the recent GOPs and this one."""
        recent = range(len(self._entries))[1 - _MEMORY :]
        curves = [self._accounts[each].curve if each < settled else self._entries[each].forecast for each in recent]
        return np.asarray(
            np.sum([own, *map(np.asarray, curves)], axis=0)
            / (frames + sum(self._entries[each].frames for each in recent))
        )

    def _give(self, number: int, frames: int, total: int, ahead: int) -> float:
        at_once = unsettled(number) + 1
        blind = (unsettled(number * 3 // 2 + 2)) * self._length  # frames that begin before this GOP's outcome is seen
        repayable = min(max(ahead - blind, 0) / (at_once * self._length), 1)
        share = min(total / at_once, _MEMORY * frames)
        return self._frame_bytes * max(_GIVE * max(share, frames), _GIVE_ON_CREDIT * frames * repayable)
