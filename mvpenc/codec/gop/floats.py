"""Floating-point depth as 16-bit codes, which is how the block coder and the previews see it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Each way of saying "no reading" has a code of its own, so that each comes back as it was.
NO_READING = {0: 0.0, 65533: -math.inf, 65534: math.nan, 65535: math.inf}
_LOWEST_CODE, _HIGHEST_CODE = 1, 65532
STEPS = _HIGHEST_CODE - _LOWEST_CODE
LARGEST = 1e300  # differences of readings must not overflow
_FAR = 1024  # a reading this many times as large as the nearer ones is a sky, and would leave no codes for the scene


class Readings(NamedTuple):
    """The values of the lowest and the highest code."""

    low: float = 1.0
    high: float = 1.0

    @property
    def step(self) -> float:
        return (self.high - self.low) / STEPS


def is_reading(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(values) & (values != 0))


def range_of(planes: Sequence[NDArray[Any]]) -> tuple[Readings, bool]:
    """The range of the readings, and whether far ones had to be left out of it."""
    samples = (plane.ravel()[:: max(plane.size >> 12, 1)] for plane in planes)
    sizes = [np.abs(each[is_reading(each)]) for each in samples]
    nearer = min((float(np.sort(each)[each.size // 10]) for each in sizes if each.size), default=LARGEST)
    low, high, has_far = math.inf, -math.inf, False
    for plane in planes:
        readings = plane[is_reading(plane)].astype(np.float64)
        usual = readings[np.abs(readings) <= min(_FAR * nearer, LARGEST)]
        low, high = min(low, usual.min(initial=math.inf)), max(high, usual.max(initial=-math.inf))
        has_far |= usual.size < readings.size
    return Readings(float(low), float(high)) if low <= high else Readings(), has_far


@np.errstate(all="ignore")
def to_codes(values: NDArray[Any], readings: Readings) -> NDArray[np.uint16]:
    steps = np.nan_to_num((values.astype(np.float64) - readings.low) / (readings.step or 1))
    codes: NDArray[np.uint16] = (np.rint(steps).clip(0, STEPS) + _LOWEST_CODE).astype(np.uint16)
    for code, value in NO_READING.items():
        codes[np.isnan(values) if math.isnan(value) else values == value] = code
    return codes


@np.errstate(all="ignore")
def from_codes(codes: NDArray[Any], readings: Readings, dtype: str) -> NDArray[Any]:
    """A reading never becomes a missing one."""
    limits = np.finfo(dtype)
    line = (np.arange(65536) - _LOWEST_CODE) * readings.step + readings.low
    table = line.clip(float(limits.min), float(limits.max)).astype(dtype)
    table[table == 0] = limits.tiny
    table[list(NO_READING)] = list(NO_READING.values())
    return np.asarray(table[codes])
