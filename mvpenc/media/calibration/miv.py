"""The camera JSON of MPEG Immersive Video (MIV), read and written.

MIV's axes are x forward, y left, z up; ours are x right, y down, z forward. What MIV has no key for goes under the key
"mvpenc" of a camera, in our axes.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from mvpenc.clip import Camera, Clip, DepthMeaning, Distortion, View
from mvpenc.geometry.cameras import (
    CalibrationError,
    angles_from_rotation,
    from_miv_axes,
    rotation_from_angles,
    to_miv_axes,
)
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera, frame_rate

EXTENSION = "mvpenc"
COLOUR_SPACES = {"gray": "YUV400", "420": "YUV420", "422": "YUV422", "444": "YUV444", "rgb": "RGB444"}


def recognises(file: Candidate) -> bool:
    return (
        file.head.lstrip().startswith("{")
        and "cameras" in file.keys
        and bool({"Name", "sourceCameraNames"} & file.keys)
    )


def parse(file: Candidate) -> Calibration:
    document = file.tree
    records = document.get("cameras")
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise CalibrationError('expected MIV JSON, with a list of objects under "cameras"')
    if not all(isinstance(record.get("Name"), str) for record in records):
        raise CalibrationError('a camera has no "Name"')
    defined = [record["Name"] for record in records]
    names = document.get("sourceCameraNames", [name for name in defined if name != "viewport"])
    if not isinstance(names, list):
        raise CalibrationError('"sourceCameraNames" must be a list of names')
    for name in names:
        if (count := defined.count(name)) != 1:
            raise CalibrationError(f"camera {name} is defined {count} times; expected once")
    entries = []
    for name in names:
        try:
            entries.append(_entry(records[defined.index(name)]))
        except CalibrationError as error:
            raise CalibrationError(f"camera {name}: {error}") from None
    fps = document.get("Fps")
    return Calibration("MIV", tuple(entries), None if fps is None else frame_rate(fps))


def _numbers(record: Mapping[str, Any], key: str, count: int, default: tuple[float, ...] | None = None) -> Any:
    """A tuple of `count` floats. Strings count as numbers, because that is how JSON holds "inf"."""
    values = record.get(key)
    if values is None:
        if default is None:
            raise CalibrationError(f'"{key}" is missing')
        return default
    try:
        numbers = tuple(map(float, values if isinstance(values, list) else [values]))
    except (TypeError, ValueError, OverflowError):
        numbers = ()
    if len(numbers) != count or any(map(math.isnan, numbers)):
        raise CalibrationError(f'"{key}" is {json.dumps(values)[:60]}; expected {count} number{"s" * (count > 1)}')
    return numbers


def _whole_numbers(record: Mapping[str, Any], key: str, count: int, least: int) -> Any:
    numbers = _numbers(record, key, count, ())
    if not all(number.is_integer() and number >= least for number in numbers):
        raise CalibrationError(f'"{key}" must hold whole numbers from {least} up')
    return tuple(map(int, numbers))


def _member(record: Mapping[str, Any], key: str, kind: type) -> Any:
    value = record.get(key)
    if value is not None and not isinstance(value, kind):
        raise CalibrationError(f'"{key}" must be {"a list" if kind is list else "an object"}')
    return value or kind()


def _entry(record: Mapping[str, Any]) -> NamedCamera:
    extra = _member(record, EXTENSION, dict)
    size = _whole_numbers(record, "Resolution", 2, 1) or None
    cameras = () if extra.get("uncalibrated") else _cameras([record, *_member(extra, "changes", list)], size)
    own = _cameras(_member(extra, "depth_cameras", list), size)
    depth_size = _whole_numbers(extra, "depth_resolution", 2, 1) or None
    depth = NamedCamera(record["Name"], own, depth_size, is_certain=True) if own else None
    invalid = record.get("HasInvalidDepth")
    if invalid not in (None, False, True):
        raise CalibrationError(f'"HasInvalidDepth" is {json.dumps(invalid)[:60]}; expected true or false')
    meaning = _meaning(_member(extra, "depth", dict))
    return NamedCamera(record["Name"], cameras, size, invalid_depth=bool(invalid), meaning=meaning, depth=depth)


def _cameras(states: list[Any], size: tuple[int, int] | None) -> tuple[Camera, ...]:
    if not all(isinstance(state, dict) for state in states):
        raise CalibrationError('"changes" and "depth_cameras" must be lists of cameras')
    return tuple(sorted((_camera(state, size) for state in states), key=lambda camera: camera.first_frame))


def _distortion(record: Mapping[str, Any]) -> Distortion | None:
    if not record:
        return None
    if record.get("model") not in ("brown", "rational", "fisheye"):
        raise CalibrationError('"model" must be "brown", "rational" or "fisheye"')
    return Distortion(record["model"], _numbers(record, "coefficients", len(_member(record, "coefficients", list)), ()))


def _meaning(record: Mapping[str, Any]) -> DepthMeaning | None:
    if not record:
        return None
    if record.get("coding") not in ("inverse", "linear", "disparity"):
        raise CalibrationError('"coding" must be "inverse", "linear" or "disparity"')
    invalid = _whole_numbers(record, "invalid", len(_member(record, "invalid", list)), 0)
    (scale,), (offset,) = _numbers(record, "scale", 1, (1.0,)), _numbers(record, "offset", 1, (0.0,))
    return DepthMeaning(record["coding"], scale, offset, invalid)


def _camera(record: Mapping[str, Any], size: tuple[int, int] | None) -> Camera:
    extra = _member(record, EXTENSION, dict)
    projection = str(record.get("Projection", "Perspective")).strip().lower()
    if projection not in ("perspective", "equirectangular"):
        raise CalibrationError(f"the projection is {projection}; expected Perspective or Equirectangular")
    if projection == "equirectangular" and "Focal" not in record:
        focal, principal_point = _equirectangular_intrinsics(record, size)
    else:
        focal, principal_point = _numbers(record, "Focal", 2), _numbers(record, "Principle_point", 2)
    angles = _numbers(record, "Rotation", 3)
    if not all(map(math.isfinite, angles)):
        raise CalibrationError('"Rotation" must be finite')
    camera = Camera(
        focal=focal,
        principal_point=principal_point,
        position=from_miv_axes(_numbers(record, "Position", 3)),
        rotation=rotation_from_angles(*angles),
        skew=_numbers(extra, "skew", 1, (0.0,))[0],
        depth_range=_numbers(record, "Depth_range", 2, ()) or None,
        depth_plane=_numbers(extra, "depth_plane", 4, ()) or None,
        projection="perspective" if projection == "perspective" else "equirectangular",
        first_frame=(_whole_numbers(extra, "first_frame", 1, 0) or (0,))[0],
        distortion=_distortion(_member(extra, "distortion", dict)),
    )
    # The matrix only adds digits to the angles, so it yields when someone has edited them.
    matrix = _numbers(extra, "rotation", 9, ())
    if matrix and all(abs(a - b) < 1e-6 for a, b in zip(angles_from_rotation(matrix), angles, strict=True)):
        return replace(camera, rotation=matrix)
    return camera


def _equirectangular_intrinsics(
    record: Mapping[str, Any], size: tuple[int, int] | None
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Samples per radian, and where longitude and latitude are 0."""
    right, left = map(math.radians, _numbers(record, "Hor_range", 2, (-180.0, 180.0)))
    bottom, top = map(math.radians, _numbers(record, "Ver_range", 2, (-90.0, 90.0)))
    if size is None or left == right or top == bottom:
        raise CalibrationError('an equirectangular camera needs "Resolution" and ranges that are not empty')
    focal = size[0] / (left - right), size[1] / (top - bottom)
    return focal, (left * focal[0], top * focal[1])


def cameras_as_json(clip: Clip) -> str:
    """The clip's cameras and depth meanings, as MIV JSON that reads back to the same values."""
    fps = clip.fps
    rate = int(fps) if fps.denominator == 1 else float(fps)
    document = {
        "Version": "4.0",
        "Fps": rate if frame_rate(rate) == fps else str(fps),
        "Frames_number": clip.frames,
        "sourceCameraNames": [view.name for view in clip.views],
        "cameras": [_view_record(view) for view in clip.views],
    }
    return json.dumps(_without_infinities(document), indent=1) + "\n"


def _without_infinities(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_infinities(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_without_infinities(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _view_record(view: View) -> dict[str, Any]:
    track = view.texture or view.depth
    size = (track.format.width, track.format.height) if track else None
    states = [_camera_record(camera, size) for camera in view.cameras]
    record: dict[str, Any] = {"Name": view.name, "Resolution": size, **(states[0] if states else {})}
    extra = record.pop(EXTENSION, None) or {}
    if not states:
        extra["uncalibrated"] = True
    if states[1:]:
        extra["changes"] = states[1:]
    if view.texture:
        record["BitDepthColor"] = view.texture.format.bit_depth
        record["ColorSpace"] = COLOUR_SPACES[view.texture.format.layout]
    if view.depth:
        meaning, storage = view.depth.meaning, view.depth.storage
        record["BitDepthDepth"] = view.depth.format.bit_depth
        record["DepthColorSpace"] = "YUV420" if storage and "420" in storage.pixel_format else "YUV400"
        record["HasInvalidDepth"] = meaning is not None and 0 in meaning.invalid
        if meaning:
            extra["depth"] = asdict(meaning)
        if view.depth_cameras:
            extra["depth_resolution"] = own_size = view.depth.format.width, view.depth.format.height
            extra["depth_cameras"] = [_camera_record(camera, own_size) for camera in view.depth_cameras]
    return {**record, EXTENSION: extra or None}


def _camera_record(camera: Camera, size: tuple[int, int] | None) -> dict[str, Any]:
    angles = angles_from_rotation(camera.rotation)
    extra = {
        "first_frame": camera.first_frame,
        "skew": camera.skew,
        "depth_plane": camera.depth_plane,
        "distortion": camera.distortion and asdict(camera.distortion),
        "rotation": None if rotation_from_angles(*angles) == camera.rotation else camera.rotation,
    }
    record: dict[str, Any] = {
        "Projection": camera.projection.capitalize(),
        "Position": to_miv_axes(camera.position),
        "Rotation": angles,
        "Focal": camera.focal,
        "Principle_point": camera.principal_point,
        "Depth_range": camera.depth_range,
        EXTENSION: {key: value for key, value in extra.items() if value} or None,
    }
    if camera.projection == "equirectangular" and size and all(camera.focal):
        for axis, key in enumerate(("Hor_range", "Ver_range")):
            centre, focal = camera.principal_point[axis], camera.focal[axis]
            record[key] = tuple(round(math.degrees(edge / focal), 9) for edge in (centre - size[axis], centre))
    return record
