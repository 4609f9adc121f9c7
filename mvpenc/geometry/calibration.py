"""What a camera file says, before its cameras are matched to views."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

from mvpenc.clip import Camera, DepthMeaning


class CalibrationError(ValueError):
    """A fault in a camera file. The message lacks the file's name."""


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


def check_camera(name: str, camera: Camera) -> None:
    """Refuse numbers that describe no camera."""
    numbers = (*camera.focal, *camera.principal_point, *camera.position, *camera.rotation, camera.skew)
    if not all(map(math.isfinite, (*numbers, *(camera.depth_plane or ())))):
        raise CalibrationError(f"camera {name} holds a number that is not finite")
    if 0 in camera.focal:
        raise CalibrationError(f"camera {name} has a focal length of 0")
    rows = [camera.rotation[start : start + 3] for start in (0, 3, 6)]
    for i, first in enumerate(rows):
        for j, second in enumerate(rows):
            # Wide enough for a matrix that was typed with two decimals.
            if not abs(sum(a * b for a, b in zip(first, second, strict=True)) - (i == j)) < 0.05:
                raise CalibrationError(f"the rotation matrix of camera {name} is not a rotation")
    if camera.depth_range:
        near, far = camera.depth_range
        if not (0 < near < far or far < near < 0):
            raise CalibrationError(
                f"camera {name} has the depth range {near:g} to {far:g}; expected 0 < near < far, or both negated"
            )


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
