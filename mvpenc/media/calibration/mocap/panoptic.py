"""The calibration JSON of CMU's Panoptic Studio. Poses are world to camera, and stay in its centimetres."""

from __future__ import annotations

from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.opencv_model import from_intrinsics, radial_lens, seeing
from mvpenc.media.calibration.trees import numbers_at, records_at, size_in, text_at, within


def recognises(file: Candidate) -> bool:
    return {"cameras", "K", "R", "t", "distCoef"} <= file.keys


def parse(file: Candidate) -> Calibration:
    entries = []
    for record in records_at(file.tree, "cameras"):
        name = text_at(record, "name")
        with within(f"camera {name}"):
            camera = from_intrinsics(numbers_at(record, "K", 9), radial_lens(numbers_at(record, "distCoef")))
            camera = seeing(camera, numbers_at(record, "R", 9), numbers_at(record, "t", 3))
            entries.append(NamedCamera(name, (camera,), size_in(record), alias=f"{text_at(record, 'type')}_{name}"))
    return Calibration("Panoptic", tuple(entries))
