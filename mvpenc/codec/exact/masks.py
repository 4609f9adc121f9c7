"""Depth samples with no reading. Lossy coding must neither make them valid nor spend bits on their edges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mvpenc.clip import Format, Track
from mvpenc.codec.gop.floats import NO_READING

if TYPE_CHECKING:
    from numpy.typing import NDArray


def invalid_values(track: Track) -> tuple[int, ...]:
    """Those of a floating-point track are codes."""
    if track.format.floating:
        return tuple(NO_READING)
    return tuple(value for value in (track.meaning.invalid if track.meaning else ()) if 0 <= value <= track.format.peak)


def is_invalid(depth: NDArray[Any], invalid: Sequence[int]) -> NDArray[np.bool_]:
    """As `np.isin`, which takes many times as long for the usual one or two values."""
    found = np.zeros(depth.shape, bool)
    for value in invalid:
        found |= depth == value
    return found


def mask_format(track: Track) -> Format:
    return Format(track.format.width, track.format.height, "gray", max(len(invalid_values(track)).bit_length(), 1))


def mask_of(depth: NDArray[Any], track: Track) -> NDArray[Any]:
    """0 for a reading, and n for the nth invalid value."""
    mask = np.zeros(depth.shape, mask_format(track).dtype)
    for number, value in enumerate(invalid_values(track), 1):
        mask[depth == value] = number
    return mask


def filled(depth: NDArray[Any], invalid: Sequence[int]) -> NDArray[Any]:
    """Each gap takes the reading before it in its row, or else the one after it, above it or below it."""
    valid = ~is_invalid(depth, invalid)
    for _ in range(2):
        for _ in range(2):
            latest = np.maximum.accumulate(np.where(valid, np.arange(depth.shape[1]), 0), axis=1)
            depth, valid = (np.take_along_axis(each, latest, axis=1)[:, ::-1] for each in (depth, valid))
        depth, valid = depth.T, valid.T
    return np.ascontiguousarray(depth)


def levelled(depth: NDArray[Any], invalid: Sequence[int]) -> NDArray[Any]:
    """Each gap takes a typical reading. This is much quicker than `filled`, and good enough for a preview."""
    sample = depth[::8, ::8]
    readings = sample[~is_invalid(sample, invalid)]
    return (
        np.where(is_invalid(depth, invalid), np.sort(readings)[readings.size // 2], depth) if readings.size else depth
    )


def with_gaps(depth: NDArray[Any], mask: NDArray[Any] | None, track: Track) -> NDArray[Any]:
    """Puts the invalid values back, after moving any reading that landed on one to the nearest valid value."""
    invalid = invalid_values(track)
    depth = depth.copy()
    for value in invalid:
        around = (value + sign * distance for distance in range(1, len(invalid) + 1) for sign in (1, -1))
        depth[depth == value] = next(
            (each for each in around if 0 <= each <= track.format.peak and each not in invalid), value
        )
    for number, value in enumerate(invalid if mask is not None else (), 1):
        depth[mask == number] = value
    return depth
