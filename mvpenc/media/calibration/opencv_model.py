"""OpenCV's camera model, which most files use: an intrinsic matrix, lens coefficients and a world-to-camera pose.

It puts the centre of the first sample at (0, 0), half a sample before ours.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Camera, Distortion
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.geometry.projection import inverse, product

_DIGITS = 12  # of what is computed, so that a stream's bytes do not depend on this machine's libm


def from_intrinsics(k: Sequence[float], distortion: Distortion | None = None) -> Camera:
    """`k` is the 3x3 matrix, row by row."""
    return Camera((k[0], k[4]), (k[2] + 0.5, k[5] + 0.5), skew=k[1], distortion=distortion)


def from_focal_and_centre(numbers: Sequence[float], distortion: Distortion | None = None) -> Camera:
    focal_x, focal_y, column, row = numbers
    return from_intrinsics((focal_x, 0.0, column, 0.0, focal_y, row), distortion)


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


def is_intrinsic(k: Sequence[float]) -> bool:
    return len(k) == 9 and (k[3], *k[6:]) == (0, 0, 0, 1)


def rotation_of(numbers: Sequence[float]) -> tuple[float, ...]:
    """The rows of a rotation, from those or from a Rodrigues vector."""
    if len(numbers) == 9:
        return tuple(numbers)
    from scipy.spatial.transform import Rotation

    if not math.hypot(*numbers) < 1e3:
        raise CalibrationError("a Rodrigues vector is too long to be an angle in radians")
    return _rounded(Rotation.from_rotvec(numbers).as_matrix().ravel().tolist())


def rotations_of_quaternions(quaternions: NDArray[np.float64]) -> NDArray[np.float64]:
    """(n, 3, 3) from (n, 4), in the order x, y, z, w."""
    from scipy.spatial.transform import Rotation

    if not len(quaternions):
        return np.empty((0, 3, 3))
    if not (np.abs(np.linalg.norm(quaternions.clip(-9, 9), axis=1) - 1) < 0.05).all():
        raise CalibrationError("a rotation's quaternion does not have the length 1")
    return np.round(Rotation.from_quat(quaternions).as_matrix(), _DIGITS) + 0.0


def seeing(camera: Camera, rotation: Sequence[float], translation: Sequence[float]) -> Camera:
    """The camera that has a world point X at `rotation @ X + translation`."""
    # A rotation with few digits is not quite undone by its transpose.
    with np.errstate(all="ignore"):
        back = product(inverse(np.array(rotation, np.float64).reshape(3, 3)), np.array(translation)[:, None])
    x, y, z = _rounded((-back).ravel().tolist())
    return replace(camera, position=(x, y, z), rotation=tuple(rotation))


def from_world_to_camera(camera: Camera, matrix: Sequence[float]) -> Camera:
    """By a 3x4 or 4x4 matrix, row by row."""
    return seeing(camera, left_columns(matrix), matrix[3:12:4])


def from_camera_to_world(camera: Camera, matrix: Sequence[float]) -> Camera:
    """By a 3x4 or 4x4 matrix, row by row. Its columns are the camera's right, down and forward, and its place."""
    rotation = tuple(value + 0.0 for axis in range(3) for value in matrix[axis:12:4])
    return replace(camera, position=(matrix[3], matrix[7], matrix[11]), rotation=rotation)


def carried(camera: Camera, carrier: Camera) -> Camera:
    """A camera whose pose is given in the frame of `carrier`, in the world."""
    turn = np.reshape(carrier.rotation, (3, 3))
    with np.errstate(all="ignore"):
        x, y, z = (product(np.array([camera.position]), turn)[0] + carrier.position).tolist()
        rotation = product(np.reshape(camera.rotation, (3, 3)), turn)
    return replace(camera, position=(x, y, z), rotation=tuple(rotation.ravel().tolist()))


def left_columns(matrix: Sequence[float]) -> tuple[float, ...]:
    return (*matrix[0:3], *matrix[4:7], *matrix[8:11])


def transposed(matrix: Sequence[float]) -> list[float]:
    side = math.isqrt(len(matrix))
    return [value for column in range(side) for value in matrix[column::side]]


def _rounded(numbers: Sequence[float]) -> tuple[float, ...]:
    return tuple(round(number, _DIGITS) + 0.0 for number in numbers)
