"""The TOML of Anipose, which Pose2Sim, FreeMoCap, SLEAP and Caliscope write too: a table for each camera."""

from __future__ import annotations

from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import NO_POSE, Calibration, NamedCamera
from mvpenc.media.calibration.opencv_model import from_intrinsics, named_lens, rotation_of, seeing
from mvpenc.media.calibration.trees import numbers_at, records_within, size_in, text_at, within


def recognises(file: Candidate) -> bool:
    return {"matrix", "distortions"} <= file.keys


def parse(file: Candidate) -> Calibration:
    """The rotation, a Rodrigues vector or a matrix, and the translation are world to camera."""
    entries = []
    for keys, record in records_within(file.tree):
        if record.get("matrix", "null") == "null":  # Caliscope's word for what is not yet calibrated
            continue
        table = keys[-1] if keys else ""
        name = text_at(record, "name", "cam_id", "port") or table
        with within(f"camera {name}"):
            model = "fisheye" if record.get("fisheye") is True else ""
            camera = from_intrinsics(
                numbers_at(record, "matrix", 9), named_lens(model, numbers_at(record, "distortions"))
            )
            is_posed = all(record.get(key, "null") != "null" for key in ("rotation", "translation"))
            if is_posed:
                rotation = rotation_of(numbers_at(record, "rotation", 3, 9))
                camera = seeing(camera, rotation, numbers_at(record, "translation", 3))
            entries.append(NamedCamera(name, (camera,), size_in(record), remark="" if is_posed else NO_POSE))
    return Calibration("Anipose", tuple(entries))
