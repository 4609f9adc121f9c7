"""The exact part of a track's layer 3: its pictures, or the masks of its lossy depth.

A track with a clock fills its gaps by repeating a picture, so its part begins with a bit for each repeat.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, compress, pairwise

import numpy as np

from mvpenc.clip import Picture, Track
from mvpenc.codec.exact import masks
from mvpenc.codec.exact.coder import decode_exact, encode_exact, picture_spans
from mvpenc.codec.exact.floats import decode_floats, encode_floats, within
from mvpenc.codec.gop.bits import BitReader, BitWriter
from mvpenc.codec.gop.runs import Stow, picked, stowed


def encode_pictures(
    pictures: Sequence[Picture], track: Track, max_error: float, *, quick: bool = False
) -> tuple[bytes, Sequence[Picture]]:
    """The bytes, and the pictures that they decode to."""
    bits, is_new = BitWriter(), [True] * len(pictures)
    if track.clock:
        is_new[1:] = [not bits.flag(_same(*pair)) for pair in pairwise(pictures)]
    new = picked(pictures, compress(range(len(pictures)), is_new))
    if track.format.floating:
        decoded = within(new, max_error)
        data = encode_floats(decoded, track.format, quick=quick)
    else:
        invalid = masks.invalid_values(track)
        data, decoded = encode_exact(new, track.format, max_error=int(max_error), invalid=invalid, quick=quick)
    return bits.finish() + data, _repeated(decoded, is_new)


def decode_pictures(data: bytes, frames: int, track: Track, stow: Stow | None = None) -> Sequence[Picture]:
    is_new, start = _read_repeats(data, frames, track)
    if track.format.floating:
        new = decode_floats(data[start:], sum(is_new), track.format)
    else:
        new = decode_exact(data[start:], sum(is_new), track.format, invalid=masks.invalid_values(track))
    return _repeated(stowed(new, stow), is_new)


def spans_of_pictures(data: bytes, frames: int, track: Track) -> list[tuple[int, int]]:
    """Each frame's offset and size. Floating-point pictures lie in several parts, and share their bytes evenly."""
    is_new, start = _read_repeats(data, frames, track)
    if track.format.floating:
        size = (len(data) - start) // sum(is_new)
        spans = [(index * size, size) for index in range(sum(is_new))]
    else:
        spans = picture_spans(data[start:], sum(is_new))
    places = zip(is_new, accumulate(is_new), strict=True)
    return [(start + spans[count - 1][0], spans[count - 1][1] * is_coded) for is_coded, count in places]


def mask_track(track: Track) -> Track:
    return Track(masks.mask_format(track), clock=track.clock)


def _read_repeats(data: bytes, frames: int, track: Track) -> tuple[list[bool], int]:
    bits = BitReader(data)
    return [True, *(not (track.clock and bits.flag()) for _ in range(frames - 1))], bits.size


def _repeated(pictures: Sequence[Picture], is_new: Sequence[bool]) -> Sequence[Picture]:
    return picked(pictures, (count - 1 for count in accumulate(is_new)))


def _same(first: Picture, second: Picture) -> bool:
    """Bit for bit, which tells one NaN or zero from another."""
    return first is second or all(
        np.array_equal(one.view(f"u{one.itemsize}"), other.view(f"u{one.itemsize}"))
        for one, other in zip(first, second, strict=True)
    )
