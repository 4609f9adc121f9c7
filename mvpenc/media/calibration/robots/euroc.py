"""EuRoC's sensor.yaml, which describes one camera on a body."""

from __future__ import annotations

from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera, frame_rate
from mvpenc.media.calibration.opencv_model import from_camera_to_world
from mvpenc.media.calibration.robots.kalibr import unposed_camera
from mvpenc.media.calibration.trees import number_at, numbers_at, size_in


def recognises(file: Candidate) -> bool:
    return {"intrinsics", "T_BS"} <= file.keys


def parse(file: Candidate) -> Calibration:
    record = file.tree
    camera = from_camera_to_world(unposed_camera(record), numbers_at(record, "T_BS", 16))
    fps = frame_rate(number_at(record, "rate_hz")) if "rate_hz" in record else None
    return Calibration("EuRoC", (NamedCamera("", (camera,), size_in(record)),), fps, frame="rig")
