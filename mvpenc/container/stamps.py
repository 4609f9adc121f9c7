"""The stamps of a GOP's pictures, as its head holds them.

A stamp is split into whole frame periods and a remainder. The periods mostly rise by one, and the remainders are the
clock's jitter, so each list is packed in the few bits that its own range needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise

from mvpenc.clip import Clip, Clock, Stamps, TrackId
from mvpenc.container.wire import WIDE, Cursor, varint
from mvpenc.errors import StreamError

_WIDEST = 128  # bits of a packed number


def pack_stamps(clip: Clip, stamps: Stamps) -> bytes:
    return b"".join(
        _pack_track(stamps[track_id], _period(clip, track.clock)) for track_id, track in clip.tracks() if track.clock
    )


def unpack_stamps(clip: Clip, frames: int, data: bytes) -> dict[TrackId, list[int | None]]:
    cursor = Cursor(data)
    return {
        track_id: _unpack_track(cursor, frames, _period(clip, track.clock))
        for track_id, track in clip.tracks()
        if track.clock
    }


def _period(clip: Clip, clock: Clock) -> Fraction:
    """In ticks."""
    return max(1 / (clip.fps * clock.tick), Fraction(1))


def _on_grid(periods: int, period: Fraction) -> int:
    return (2 * periods * period.numerator + period.denominator) // (2 * period.denominator)


def _pack_track(stamps: Sequence[int | None], period: Fraction) -> bytes:
    present = [stamp for stamp in stamps if stamp is not None]
    periods = [round(stamp / period) for stamp in present]
    steps = [later - earlier for earlier, later in pairwise(periods)]
    remainders = [stamp - _on_grid(count, period) for stamp, count in zip(present, periods, strict=True)]
    lists = [[int(stamp is None) for stamp in stamps], periods[:1], steps, remainders]
    return b"".join(map(_pack_numbers, lists))


def _unpack_track(cursor: Cursor, frames: int, period: Fraction) -> list[int | None]:
    gaps = _unpack_numbers(cursor, frames)
    count = gaps.count(0)
    periods = accumulate(_unpack_numbers(cursor, min(count, 1)) + _unpack_numbers(cursor, count - 1))
    present = [
        _on_grid(each, period) + rest for each, rest in zip(periods, _unpack_numbers(cursor, count), strict=True)
    ]
    if any(later <= earlier for earlier, later in pairwise(present)):
        raise StreamError("its times do not rise")
    upcoming = iter(present)
    return [None if gap else next(upcoming) for gap in gaps]


def _pack_numbers(numbers: Sequence[int]) -> bytes:
    """The least, a width, and what each has above the least, in so many bits."""
    if not numbers:
        return b""
    least = min(numbers)
    width = (max(numbers) - least).bit_length()
    bits = sum((number - least) << width * index for index, number in enumerate(numbers))
    packed = varint(width) + bits.to_bytes(-(-width * len(numbers) // 8), "little") if len(numbers) > 1 else b""
    return WIDE.write(least, None) + packed


def _unpack_numbers(cursor: Cursor, count: int) -> list[int]:
    if count < 1:
        return []
    least, width = WIDE.read(cursor, None), cursor.varint() if count > 1 else 0
    if width > _WIDEST:
        raise StreamError("its times are too wide")
    bits = int.from_bytes(cursor.take(-(-width * count // 8)), "little")
    return [least + (bits >> width * index & (1 << width) - 1) for index in range(count)]
