"""A camera's numbers: whether they are sound, and its rotation as yaw, pitch and roll.

The angles are those of MPEG Immersive Video (MIV), whose axes are x forward, y left and z up.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from mvpenc.clip import Camera, Distortion

LENS_COEFFICIENTS = {"brown": 5, "rational": 8, "fisheye": 4}  # at most


class CalibrationError(ValueError):
    """A fault in a camera or in its file. The message lacks the file's name."""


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
    if camera.distortion is not None:
        _check_lens(name, camera.distortion)
    if camera.depth_range:
        near, far = camera.depth_range
        if not (0 < near < far or far < near < 0):
            raise CalibrationError(
                f"camera {name} has the depth range {near:g} to {far:g}; expected 0 < near < far, or both negated"
            )


def _check_lens(name: str, lens: Distortion) -> None:
    if not isinstance(lens, Distortion) or not isinstance(lens.coefficients, tuple):
        raise CalibrationError(f"the distortion of camera {name} must be a Distortion, with a tuple of coefficients")
    if lens.model not in LENS_COEFFICIENTS:
        raise CalibrationError(f"camera {name} has the lens model {lens.model!r}; expected brown, rational or fisheye")
    if len(lens.coefficients) > (most := LENS_COEFFICIENTS[lens.model]):
        raise CalibrationError(
            f"the {lens.model} lens of camera {name} has {len(lens.coefficients)} coefficients; expected up to {most}"
        )
    if not all(map(math.isfinite, lens.coefficients)):
        raise CalibrationError(f"the lens of camera {name} holds a number that is not finite")


def rotation_from_angles(yaw: float, pitch: float, roll: float) -> tuple[float, ...]:
    """World-to-camera matrix of a camera turned left by `yaw`, down by `pitch` and clockwise by `roll` degrees."""
    (sy, cy), (sp, cp), (sr, cr) = ((math.sin(a), math.cos(a)) for a in map(math.radians, (yaw, pitch, roll)))
    # The columns of Rz(yaw) Ry(pitch) Rx(roll), in MIV's axes.
    forward = (cy * cp, sy * cp, -sp)
    left = (cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr)
    up = (cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr)
    return (*from_miv_axes([-v for v in left]), *from_miv_axes([-v for v in up]), *from_miv_axes(forward))


def angles_from_rotation(rotation: Sequence[float]) -> tuple[float, float, float]:
    right, down, forward = (to_miv_axes(rotation[start : start + 3]) for start in (0, 3, 6))
    level = math.hypot(forward[0], forward[1])
    pitch = math.atan2(-forward[2], level)
    if level < 1e-9:  # straight up or down, where yaw and roll are one angle
        yaw, roll = math.atan2(right[0], -right[1]), 0.0
    else:
        yaw, roll = math.atan2(forward[1], forward[0]), math.atan2(-right[2], -down[2])
    yaw, pitch, roll = (round(math.degrees(angle), 10) + 0.0 for angle in (yaw, pitch, roll))
    return yaw, pitch, roll


def from_miv_axes(vector: Sequence[float]) -> tuple[float, float, float]:
    return 0.0 - vector[1], 0.0 - vector[2], vector[0] + 0.0


def to_miv_axes(vector: Sequence[float]) -> tuple[float, float, float]:
    return vector[2] + 0.0, 0.0 - vector[0], 0.0 - vector[1]
