"""OpenCV's camera model, which most files use: an intrinsic matrix, lens coefficients and a world-to-camera pose.

It puts the centre of the first sample at (0, 0), half a sample before ours.
"""

from __future__ import annotations

from collections.abc import Sequence

from mvpenc.clip import Camera, Distortion
from mvpenc.geometry.cameras import CalibrationError


def from_intrinsics(k: Sequence[float], distortion: Distortion | None = None) -> Camera:
    """`k` is the 3x3 matrix, row by row."""
    return Camera((k[0], k[4]), (k[2] + 0.5, k[5] + 0.5), skew=k[1], distortion=distortion)


def radial_lens(coefficients: Sequence[float]) -> Distortion | None:
    """From k1, k2, p1, p2, k3, k4, k5, k6, or the first few of those."""
    if any(coefficients[8:]):
        raise CalibrationError("the lens has thin-prism or tilt terms, which mvpenc lacks. Calibrate without them")
    padded = (*map(float, coefficients), *[0.0] * 8)
    if any(padded[5:8]):
        return Distortion("rational", padded[:8])
    return Distortion("brown", padded[:5]) if any(padded) else None


def fisheye_lens(coefficients: Sequence[float]) -> Distortion:
    """From k1 to k4. Even with zeros, this is no pinhole."""
    if any(coefficients[4:]):
        raise CalibrationError(f"the fisheye lens has {len(coefficients)} coefficients; expected 4")
    return Distortion("fisheye", (*map(float, coefficients), *[0.0] * 4)[:4])


def named_lens(model: str, coefficients: Sequence[float]) -> Distortion | None:
    """By the names that ROS, Kalibr, EuRoC and RealSense give the models."""
    name = "".join(filter(str.isalnum, model.lower())).removeprefix("distortion")
    if name in ("equidistant", "equi", "fisheye", "kannalabrandt", "kannalabrandt4", "kannalabrandt8"):
        return fisheye_lens(coefficients)
    radial = ("", "plumbbob", "rationalpolynomial", "radtan", "radialtangential", "opencv")
    if name in radial or name.endswith("brownconrady") or not any(coefficients):
        return radial_lens(coefficients)
    if name == "none":
        return None
    raise CalibrationError(f"the lens model is {model[:40]!r}; expected a radial-tangential or an equidistant one")
