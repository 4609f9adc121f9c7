"""ROS's camera_info."""

from __future__ import annotations

from collections.abc import Sequence

from mvpenc.clip import Camera
from mvpenc.geometry.cameras import CalibrationError, check_camera
from mvpenc.geometry.projection import resized
from mvpenc.media.calibration.opencv_model import from_intrinsics, named_lens


def camera_from_info(
    k: Sequence[float], d: Sequence[float], model: str, size: tuple[int, int], pictures: tuple[int, int] | None = None
) -> Camera:
    """The camera of a message's K, D, distortion_model and (width, height), scaled to the size of its `pictures`.

    Raises CalibrationError for an unknown lens model, and for the zeros of a camera that was never calibrated.
    """
    if len(k) != 9:
        raise CalibrationError(f"K has {len(k)} numbers; expected 9")
    camera = from_intrinsics([*map(float, k)], named_lens(model, [*map(float, d)]))
    check_camera("camera_info", camera)
    return resized(camera, size, pictures) if pictures and all(size) and pictures != size else camera
