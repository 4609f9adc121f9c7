"""The transforms.json of NeRF, Instant NGP and nerfstudio.

Poses are camera to world, with y up and z backwards. The first sample's centre is at (0.5, 0.5), like ours.
"""

from __future__ import annotations

import math
from collections import ChainMap
from dataclasses import replace
from functools import partial

from mvpenc.clip import Camera, Distortion
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera, sensor_depth
from mvpenc.media.calibration.opencv_model import fisheye_lens, from_camera_to_world, radial_lens
from mvpenc.media.calibration.subject import Subject
from mvpenc.media.calibration.trees import Record, number_at, numbers_at, records_at, size_in, text_at, within


def recognises(file: Candidate) -> bool:
    return {"frames", "transform_matrix"} <= file.keys


def parse(file: Candidate) -> Calibration:
    """The files of a set's parts, such as transforms_train.json and transforms_test.json, are read together."""
    pattern = r"transforms_(train|val|test)\.json"
    parts = file.siblings(pattern)
    parts = [file, *(part for part in parts if part is not file and recognises(part))] if file in parts else [file]
    entries: dict[str, NamedCamera] = {}
    for part in parts:
        shared = {key: value for key, value in part.tree.items() if key != "frames"}
        for index, frame in enumerate(records_at(part.tree, "frames")):
            name = text_at(frame, "file_path")
            with within(f"frame {name or index}"):
                entries.setdefault(name or f"#{index}", _entry(name, ChainMap(dict(frame), shared)))
    return Calibration("NeRF", tuple(entries.values()), is_by_picture=True, paths=tuple(part.path for part in parts))


def _entry(name: str, record: Record) -> NamedCamera:
    matrix = numbers_at(record, "transform_matrix", 16, 12)
    signed = [-value if index % 4 in (1, 2) else value for index, value in enumerate(matrix)]
    camera = from_camera_to_world(Camera((0.0, 0.0), (0.0, 0.0), distortion=_lens(record)), signed)
    meaning = sensor_depth(number_at(record, "integer_depth_scale", default=0))
    entry = NamedCamera(name, (camera,), size_in(record), meaning=meaning)
    return _with_intrinsics(record, entry, entry.size) if entry.size else entry._replace(adapt=partial(_sized, record))


def _sized(record: Record, entry: NamedCamera, subject: Subject) -> NamedCamera:
    return _with_intrinsics(record, entry, subject.size)


def _with_intrinsics(record: Record, entry: NamedCamera, size: tuple[int, int]) -> NamedCamera:
    (camera,), (width, height) = entry.cameras, size
    if text_at(record, "camera_model").upper() == "EQUIRECTANGULAR":
        focal, centre = (width / math.tau, height / math.pi), (width / 2, height / 2)
        camera = replace(camera, focal=focal, principal_point=centre, projection="equirectangular")
        return entry._replace(cameras=(camera,))
    across, down = _focal(record, "x", width), _focal(record, "y", height)
    if not (across or down):
        raise CalibrationError('expected "fl_x" or "camera_angle_x"')
    centre = number_at(record, "cx", default=width / 2), number_at(record, "cy", default=height / 2)
    return entry._replace(cameras=(replace(camera, focal=(across or down, down or across), principal_point=centre),))


def _focal(record: Record, axis: str, samples: int) -> float:
    """0 if the record has none."""
    if f"fl_{axis}" in record:
        return number_at(record, f"fl_{axis}")
    slope = math.tan(number_at(record, f"camera_angle_{axis}", default=0) / 2)
    return samples / 2 / slope if slope else 0


def _lens(record: Record) -> Distortion | None:
    k1, k2, k3, k4, p1, p2 = (number_at(record, name, default=0) for name in ("k1", "k2", "k3", "k4", "p1", "p2"))
    model = text_at(record, "camera_model").upper()
    if model == "OPENCV_FISHEYE" or record.get("is_fisheye") is True:
        return fisheye_lens((k1, k2, k3, k4))
    if "FISHEYE" in model or k4:
        raise CalibrationError(f"mvpenc lacks the lens model {model[:40] or 'OPENCV'}{' with k4' * bool(k4)}")
    return radial_lens((k1, k2, p1, p2, k3))
