"""Kalibr's camchain.yaml."""

from __future__ import annotations

from mvpenc.clip import Camera
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.opencv_model import (
    carried,
    from_camera_to_world,
    from_focal_and_centre,
    from_world_to_camera,
    named_lens,
)
from mvpenc.media.calibration.trees import Record, key_of, numbers_at, size_in, text_at, within


def recognises(file: Candidate) -> bool:
    return {"cam0", "intrinsics", "camera_model"} <= file.keys


def parse(file: Candidate) -> Calibration:
    """The origin is the IMU if the file places it, and otherwise the first camera."""
    entries = list[NamedCamera]()
    records = {name: each for name, each in file.tree.items() if isinstance(each, dict) and "intrinsics" in each}
    for name in sorted(records, key=lambda name: (len(name), name)):
        record = records[name]
        with within(f"camera {name}"):
            camera = unposed_camera(record)
            if "T_cn_cnm1" in record and entries:
                relative = from_world_to_camera(camera, numbers_at(record, "T_cn_cnm1", 16))
                camera = carried(relative, entries[-1].cameras[0])
            elif "T_cam_imu" in record:
                camera = from_world_to_camera(camera, numbers_at(record, "T_cam_imu", 16))
            elif "T_imu_cam" in record:
                camera = from_camera_to_world(camera, numbers_at(record, "T_imu_cam", 16))
            entries.append(NamedCamera(name, (camera,), size_in(record), alias=text_at(record, "rostopic")))
    return Calibration("Kalibr", tuple(entries), frame="rig")


def unposed_camera(record: Record) -> Camera:
    if (model := text_at(record, "camera_model") or "pinhole").lower() != "pinhole":
        raise CalibrationError(f"the camera model is {model[:40]!r}; expected pinhole, as in pinhole-equi")
    coefficients = numbers_at(record, key_of(record, "distortion_coeffs", "distortion_coefficients"))
    lens = named_lens(text_at(record, "distortion_model"), coefficients)
    return from_focal_and_centre(numbers_at(record, "intrinsics", 4), lens)
