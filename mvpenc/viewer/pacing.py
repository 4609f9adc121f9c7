"""Which of a GOP's frames playing has the time and the room to decode."""

from __future__ import annotations

_STRIDES = (1, 2, 4, 8, 16, 32)  # each leaves out one more level of B pictures
_FIXED_SHARE = 0.2  # of a GOP's work, which every pass through it repeats, and no stride saves
_SPARE_TIME = 0.8  # the share of the time left that decoding may plan to take


def work(gop: range, frames: float, passes: int = 1) -> float:
    """Of decoding so many of a GOP's frames. All of them in one pass are `len(gop)`."""
    return _FIXED_SHARE * len(gop) * passes + (1 - _FIXED_SHARE) * frames


def frames_to_play(gop: range, first: int, most: int, pace: float, seconds_left: float) -> range:
    """The next pass, of at most `most` frames from `first` on, if the rest of the GOP is due within `seconds_left`.

    `pace` is in seconds for each unit of `work`. A stride counts from the GOP's first frame, as its B pictures do.
    """
    for stride in _STRIDES:
        rest = range(first + (gop.start - first) % stride, gop.stop, stride)
        if pace * work(gop, len(rest), -(-len(rest) // most)) <= _SPARE_TIME * seconds_left:
            break
    return rest[:most]
