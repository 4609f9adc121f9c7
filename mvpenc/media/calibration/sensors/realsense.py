"""Intrinsics by name, as RealSense's rs2_intrinsics has them, and as ORB-SLAM and many scripts write them.

A file may hold one record, or one for each sensor, with the rs2_extrinsics from depth to colour.
"""

from __future__ import annotations

import re
from dataclasses import replace

from mvpenc.clip import Camera, Distortion
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera, sensor_depth, with_depth_attached
from mvpenc.media.calibration.opencv_model import from_focal_and_centre, named_lens, seeing, transposed
from mvpenc.media.calibration.subject import Subject, words_in
from mvpenc.media.calibration.trees import (
    Record,
    key_of,
    number_at,
    numbers_at,
    numbers_in,
    records_within,
    size_in,
    text_at,
    within,
)

_NAMES = (("fx",), ("fy",), ("ppx", "cx"), ("ppy", "cy"))
_MODELS = {"0": "none", "1": "brown_conrady", "2": "brown_conrady", "4": "brown_conrady", "5": "kannala_brandt4"}
_DEPTH_UNITS = ("depth_scale", "depth_units", "png_depth_scale", "DepthMapFactor")
_MODE = re.compile(r"rectified\.\d+")


def recognises(file: Candidate) -> bool:
    keys = {key.rpartition(".")[2].lower() for key in file.keys}
    return all(keys.intersection(names) for names in _NAMES)


def parse(file: Candidate) -> Calibration:
    records = list(records_within(_nested(file.tree)))
    sensors = [(keys, record) for keys, record in records if all(key_of(record, *names) for names in _NAMES)]
    unit = next((number_at(each, key) for _, each in records if (key := key_of(each, *_DEPTH_UNITS))), 0)
    entries = []
    for keys, record in sensors:
        name = text_at(record, "name") or " ".join(keys)
        with within(f"camera {name}".rstrip()):
            scale = numbers_in(record.get("scale")) or [0]  # Replica's steps in a metre
            meaning = sensor_depth(unit or scale[0] * (scale[0] >= 100))
            camera = from_focal_and_centre([number_at(record, *names) for names in _NAMES], _lens(record))
            size = size_in(record) or (size_in(dict(records).get(("Camera",)) or records[0][1]))
            entries.append(NamedCamera(name, (camera,), size, meaning=meaning))
    if entries and all(_MODE.fullmatch(entry.name) for entry in entries):
        return _of_the_viewer(entries)
    kind = "RealSense" if "ppx" in file.keys else "fx, fy, cx, cy"
    paired = with_depth_attached(entries)
    if len(paired) == 1 and paired[0].depth and (depth := _placed(paired[0].depth.cameras[0], records)):
        paired = (paired[0]._replace(depth=paired[0].depth._replace(cameras=(depth,))),)
    return Calibration(kind, paired, frame="camera")


def _nested(tree: Record) -> Record:
    """Makes a record of the keys that share a prefix, such as Camera.fx and Camera.fy."""
    nested = {key: value for key, value in tree.items() if "." not in key}
    groups: dict[str, dict[str, object]] = {}
    for key, value in tree.items():
        prefix, dot, name = key.rpartition(".")
        if dot:
            groups.setdefault(prefix, {})[name] = value
    if "type" in groups.get("Camera", {}):  # ORB-SLAM3 names the lens model once for all its cameras
        groups = {prefix: {"type": groups["Camera"]["type"], **group} for prefix, group in groups.items()}
    return nested | groups


def _lens(record: Record) -> Distortion | None:
    model = text_at(record, "model", "distortion_model", "type")
    key = key_of(record, "coeffs", "distortion_coeffs", "distortion_coefficients", "dist_coeffs", "distortion", "dist")
    if key and isinstance(record[key], dict) and "data" not in record[key]:
        record = record[key]
    elif key and isinstance(record[key], list | dict):
        return named_lens(_MODELS.get(model, model), numbers_at(record, key))
    is_fisheye = re.search("fisheye|kannala|equi", model, re.IGNORECASE)
    names = ("k1", "k2", "k3", "k4") if is_fisheye else ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6")
    return named_lens("fisheye" if is_fisheye else "", [number_at(record, name, default=0) for name in names])


def _placed(depth: Camera, records: list[tuple[tuple[str, ...], Record]]) -> Camera | None:
    """Depth's camera in the colour camera's frame. The SDK lists a rotation by columns."""
    for keys, record in records:
        turn, shift = key_of(record, "rotation"), key_of(record, "translation")
        if turn and shift:
            rotation, (x, y, z) = numbers_at(record, turn, 9), numbers_at(record, shift, 3)
            if isinstance(record[turn], list) and len(record[turn]) == 9:
                rotation = transposed(rotation)
            sensors = [word for word in words_in(" ".join(keys)) if word in ("depth", "color", "colour", "rgb")]
            if len(sensors) > 1 and sensors[-1] == "depth":
                return seeing(depth, rotation, (x, y, z))
            return replace(depth, position=(x, y, z), rotation=tuple(transposed(rotation)))
    return None


def _of_the_viewer(modes: list[NamedCamera]) -> Calibration:
    """The RealSense Viewer's table has the depth camera at each of its sizes, and no colour camera."""

    def at_size(entry: NamedCamera, subject: Subject) -> NamedCamera:
        mode = next((each for each in modes if each.size == subject.size), None)
        if mode is None or not subject.is_from_depth_sensor:
            raise CalibrationError("it describes the depth sensor alone, and only at the sizes that it lists")
        return mode._replace(name="")

    return Calibration("RealSense", (modes[0]._replace(name="", adapt=at_size),), frame="camera")
