"""What OpenCV's FileStorage writes as YAML, XML or JSON, under the names of its samples and of EasyMocap.

A key is a quantity with a camera's label before or after it, as in K_01, M2 or left_camera_matrix. Cameras may have a
record each instead. Poses are world to camera, and may lie in a second file: extri.yml beside intri.yml.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import nullcontext

from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import NO_POSE, Calibration, NamedCamera, with_depth_attached
from mvpenc.media.calibration.opencv_model import from_intrinsics, is_intrinsic, named_lens, rotation_of, seeing
from mvpenc.media.calibration.trees import (
    Record,
    key_of,
    numbers_at,
    numbers_in,
    plain,
    records_within,
    size_in,
    text_at,
    within,
)

_LONG_NAME = r"(?i:camera_?matrix|intrinsics?_?matrix|intrinsics?|mtx)"
_MATRIX_KEY = re.compile(rf"{_LONG_NAME}_?(.*)|(.+?)_?{_LONG_NAME}|[KM](?:_|(?=[\dLR]|$))(.*)|(.+)_K")
_LENS = ("distortion_coefficients", "distortion_coeffs", "dist_coeffs", "dist_coeff", "distortion", "dist", "D")
_ROTATION = ("Rot", "R", "rotation_matrix", "rotation", "rvec")
_TRANSLATION = ("T", "translation_vector", "translation", "tvec")
_SIDES = {"l": "left", "r": "right"}


def recognises(file: Candidate) -> bool:
    keys = (_partner(file, "extri", "intri") or file).keys
    has_lens = any(re.fullmatch(r"(?i:.*dist.*)|D(_.*|\d*|[LR])", key) for key in keys)
    is_storage = file.head.lstrip().startswith("%YAML") or "opencv-matrix" in file.head
    named = [key for key in keys if _MATRIX_KEY.fullmatch(key)]
    return bool(named) and (is_storage or has_lens or any("matrix" in key.lower() for key in named))


def parse(file: Candidate) -> Calibration:
    first = _partner(file, "extri", "intri") or file
    second = _partner(first, "intri", "extri")
    with within(second.path.name) if second else nullcontext():
        poses = second.tree if second else {}
    found = {}
    for keys, record in records_within({**poses, **first.tree}):
        labels = dict(_labels_in(record))
        for place, (label, key) in enumerate(labels.items()):
            name = label or text_at(record, "name", "camera_name") or " ".join(keys)
            with within(f"camera {name}".rstrip()):
                # The R and T of a stereo pair have no label, and take the left camera's frame to the right one's.
                is_pair = len(labels) == 2 and not any(_pose_keys(record, each) for each in labels)
                pose = _pose_keys(record, "" if is_pair else label)
                entry = _entry(record, label, key, None if is_pair and place == 0 else pose)
                side = _SIDES.get(label.lower()) or (("left", "right")[place] if is_pair and pose else "")
                found[name] = entry._replace(name=name, alias=side), bool(pose)
    is_in_world = any(is_posed for _, is_posed in found.values())
    entries = [entry._replace(remark=NO_POSE * (is_in_world and not is_posed)) for entry, is_posed in found.values()]
    paths = (first.path, second.path) if second else ()
    kind = "EasyMocap" if "names" in first.tree else "OpenCV"
    return Calibration(kind, with_depth_attached(entries), frame="world" if is_in_world else "camera", paths=paths)


def _partner(file: Candidate, own: str, other: str) -> Candidate | None:
    name = file.path.name.lower()
    is_storage = name.endswith((".yml", ".yaml", ".xml"))
    return file.beside(name.replace(own, other)) if own in name and is_storage else None


def _labels_in(record: Record) -> Iterator[tuple[str, str]]:
    """Each camera's label, and the key of its matrix."""
    for key, value in record.items():
        if match := _MATRIX_KEY.fullmatch(key):
            label = match[match.lastindex or 1]
            is_matrix = isinstance(value, dict) and "data" in value and text_at(value, "rows") == "3"
            is_derived = re.search("new|optimal|rect", label, re.IGNORECASE)
            if not is_derived and (is_intrinsic(numbers_in(value) or []) or (is_matrix and key[0] != "M")):
                yield label, key


def _labelled(record: Record, label: str, names: tuple[str, ...]) -> str | None:
    exact = next((key for name in names if (key := f"{name}_{label}") in record), None)
    return exact or key_of(record, *(key for name in names for key in (name + label, label + name)))


def _pose_keys(record: Record, label: str) -> tuple[str, str] | None:
    rotation, translation = _labelled(record, label, _ROTATION), _labelled(record, label, _TRANSLATION)
    return (rotation, translation) if rotation and translation else None


def _entry(record: Record, label: str, key: str, pose: tuple[str, str] | None) -> NamedCamera:
    is_fisheye = plain(text_at(record, "fisheye_model", "fisheye")) in ("1", "true")
    model = "fisheye" if is_fisheye else text_at(record, "distortion_model")
    lens = named_lens(model, numbers_at(record, _labelled(record, label, _LENS)))
    camera = from_intrinsics(numbers_at(record, key, 9), lens)
    if pose:
        camera = seeing(camera, rotation_of(numbers_at(record, pose[0], 9, 3)), numbers_at(record, pose[1], 3))
    sides = {side: record.get(f"{side}_{label}") for side in "WH"}
    is_sized = all((numbers_in(value) or [0])[0] > 0 for value in sides.values())  # EasyMocap writes -1 for unknown
    return NamedCamera("", (camera,), size_in(sides if is_sized else record))
