"""The Azure Kinect's factory calibration, which its recorder also attaches to each MKV file.

Its intrinsics are fractions of the whole sensor, from its corner, and each mode shows a part of that sensor.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from mvpenc.clip import Camera
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.opencv_model import radial_lens, seeing
from mvpenc.media.calibration.subject import Subject
from mvpenc.media.calibration.trees import Record, number_at, numbers_at, record_at, records_at, text_at

# From the Sensor SDK. For each depth mode's size: the side of the binned sensor, and the corner of the part shown.
_DEPTH_MODES = {
    (320, 288): (512, 96, 90),
    (640, 576): (1024, 192, 180),
    (512, 512): (512, 0, 0),
    (1024, 1024): (1024, 0, 0),
}


def recognises(file: Candidate) -> bool:
    return "CalibrationInformation" in file.keys


def parse(file: Candidate) -> Calibration:
    """The origin is the depth camera, and the unit is the metre."""
    records = records_at(record_at(file.tree, "CalibrationInformation"), "Cameras")
    by_purpose = {text_at(each, "Purpose").removeprefix("CALIBRATION_CameraPurpose"): each for each in records}
    if not {"Depth", "PhotoVideo"} <= by_purpose.keys():
        raise CalibrationError("expected a camera for Depth and one for PhotoVideo")
    adapt = partial(_for_mode, by_purpose["PhotoVideo"], by_purpose["Depth"])
    return Calibration("Azure Kinect", (NamedCamera("", (), adapt=adapt),), frame="camera", is_one_device=True)


def _for_mode(colour: Record, depth: Record, entry: NamedCamera, subject: Subject) -> NamedCamera:
    """The pictures' sizes tell the modes, and whether depth or colour was already moved to the other's camera."""
    if subject.size in _DEPTH_MODES:
        return NamedCamera("depth", (_depth_camera(depth, subject.size),))
    width, height = subject.size
    if not any(abs(width * shape - height) <= 1 for shape in (3 / 4, 9 / 16)):
        raise CalibrationError(f"no mode of an Azure Kinect gives pictures of {width}x{height}")
    # Every colour mode shows the sensor's full width, about its middle row.
    rows = width * number_at(colour, "SensorHeight") / max(number_at(colour, "SensorWidth"), 1)
    own = subject.depth_size
    return NamedCamera(
        "colour",
        (_camera(colour, (width, rows), (0, (rows - height) / 2)),),
        depth=NamedCamera("depth", (_depth_camera(depth, own),), own) if own and own in _DEPTH_MODES else None,
    )


def _depth_camera(record: Record, size: tuple[int, int]) -> Camera:
    side, left, top = _DEPTH_MODES[size]
    return _camera(record, (side, side), (left, top))


def _camera(record: Record, sensor: tuple[float, float], corner: tuple[float, float]) -> Camera:
    intrinsics, pose = record_at(record, "Intrinsics"), record_at(record, "Rt")
    if not (model := text_at(intrinsics, "ModelType")).endswith("BrownConrady"):
        raise CalibrationError(f"the lens model is {model[:60]!r}; expected BrownConrady")
    cx, cy, fx, fy, k1, k2, k3, k4, k5, k6, _, _, p2, p1 = numbers_at(intrinsics, "ModelParameters", 14, 15)[:14]
    camera = Camera((fx * sensor[0], fy * sensor[1]), (cx * sensor[0] - corner[0], cy * sensor[1] - corner[1]))
    camera = replace(camera, distortion=radial_lens((k1, k2, p1, p2, k3, k4, k5, k6)))
    return seeing(camera, numbers_at(pose, "Rotation", 9), numbers_at(pose, "Translation", 3))
