"""What a camera file says, before its cameras are matched to views."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from mvpenc.clip import Camera, DepthMeaning
from mvpenc.geometry.cameras import CalibrationError


class NamedCamera(NamedTuple):
    name: str
    cameras: tuple[Camera, ...]  # by rising first_frame
    size: tuple[int, int] | None = None  # the (width, height) it was calibrated at
    rows_from_bottom: bool = False  # the principal point's row still lacks the picture's height
    invalid_depth: bool = False  # a depth value of 0 means "no reading"
    meaning: DepthMeaning | None = None
    distorted: bool = False


class Calibration(NamedTuple):
    kind: str
    entries: tuple[NamedCamera, ...]
    fps: Fraction | None = None


def frame_rate(value: float | str) -> Fraction:
    """A frame rate from a number or "30000/1001". Rounded NTSC rates such as 29.97 become exact."""
    try:
        rate = Fraction(value)
    except (ValueError, TypeError, ZeroDivisionError, OverflowError):
        rate = Fraction(0)
    if not Fraction(1, 1000) <= rate <= 1_000_000:
        raise CalibrationError(f"the frame rate is {value!r}; expected a positive number")
    if isinstance(value, str) and "/" in value:
        return rate
    ntsc = Fraction(round(rate * Fraction(1001, 1000)) * 1000, 1001)
    if rate.denominator > 1 and abs(rate - ntsc) < rate / 20000:
        return ntsc
    return rate.limit_denominator(1001)
