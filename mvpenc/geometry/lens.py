"""How a lens moves points of the plane z = 1, and back. The decoder runs this, so it uses no libm."""

from __future__ import annotations

from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Distortion

Doubles: TypeAlias = NDArray[np.float64]

_TABLE_STEPS = 4096
_TABLE_POLE = 4352  # entry i has the radius i / (pole - i), so the last is at 16, or 86 degrees from the axis
_ROUNDS = 4  # of removing the tangential terms, which are a hundredth of the radial ones


def _padded(lens: Distortion) -> tuple[float, ...]:
    return (*lens.coefficients, *[0.0] * 8)[:8]


def _angle_over_radius(squared: Doubles) -> Doubles:
    """atan(r) / r, from r * r. Three halvings of the angle leave a tangent below 0.2, where a short series serves."""
    ratio = np.ones_like(squared)
    for _ in range(3):
        divisor = 1 + np.sqrt(1 + squared)
        ratio, squared = ratio * 2 / divisor, squared / (divisor * divisor)
    return ratio * (1 - squared * (1 / 3 - squared * (1 / 5 - squared * (1 / 7 - squared / 9))))


def _radial_gain(lens: Distortion, squared: Doubles) -> Doubles:
    k = _padded(lens)
    if lens.model == "fisheye":
        ratio = _angle_over_radius(squared)
        angle = ratio * ratio * squared  # squared too
        return ratio * (1 + angle * (k[0] + angle * (k[1] + angle * (k[2] + angle * k[3]))))
    gain = 1 + squared * (k[0] + squared * (k[1] + squared * k[4]))
    return gain / (1 + squared * (k[5] + squared * (k[6] + squared * k[7]))) if lens.model == "rational" else gain


def _tangential_shift(lens: Distortion, x: Doubles, y: Doubles) -> tuple[Doubles, Doubles]:
    p1, p2 = (0.0, 0.0) if lens.model == "fisheye" else _padded(lens)[2:4]
    squared, shared = x * x + y * y, 2 * (p1 * y + p2 * x)
    return shared * x + p2 * squared, shared * y + p1 * squared


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def _radius_table(lens: Distortion) -> tuple[Doubles, Doubles]:
    """Radii before and behind the lens, for as long as both rise. Further out, a polynomial folds back."""
    steps = np.arange(_TABLE_STEPS + 1, dtype=np.float64)
    straight = steps / (_TABLE_POLE - steps)
    bent = straight * _radial_gain(lens, straight * straight)
    count = max(1 + int(np.argmin(np.append(bent[1:] > bent[:-1], False))), 2)
    return straight[:count], bent[:count]


@np.errstate(all="ignore")
def distort(lens: Distortion | None, x: Doubles, y: Doubles) -> tuple[Doubles, Doubles]:
    """Where the lens shows the ray (x, y, 1). NaN for a ray outside its field."""
    if lens is None:
        return x, y
    squared, widest = x * x + y * y, _radius_table(lens)[0][-1]
    gain = np.where(squared <= widest * widest, _radial_gain(lens, squared), np.nan)
    across, down = _tangential_shift(lens, x, y)
    return x * gain + across, y * gain + down


@np.errstate(all="ignore")
def undistort(lens: Distortion | None, x: Doubles, y: Doubles) -> tuple[Doubles, Doubles]:
    """The ray that the lens shows at (x, y). NaN where it shows none."""
    if lens is None:
        return x, y
    straight, bent = _radius_table(lens)
    across, down = np.zeros_like(x), np.zeros_like(y)
    for _ in range(_ROUNDS):
        radial_x, radial_y = x - across, y - down
        radius = np.sqrt(radial_x * radial_x + radial_y * radial_y)
        below = np.searchsorted(bent[1:-1], radius, "right")
        part = (radius - bent[below]) / (bent[below + 1] - bent[below])
        found = straight[below] + part * (straight[below + 1] - straight[below])
        gain = np.where(radius == 0, 1, np.where(radius <= bent[-1], found / radius, np.nan))
        rays = radial_x * gain, radial_y * gain
        across, down = _tangential_shift(lens, *rays)
    return rays
