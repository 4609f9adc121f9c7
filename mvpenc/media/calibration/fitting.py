"""Completes a file's cameras with what only the pictures and the user can tell."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from mvpenc.clip import Camera, DepthMeaning, Kind, cameras_from
from mvpenc.geometry.cameras import check_camera
from mvpenc.geometry.projection import resized
from mvpenc.media.calibration.model import NamedCamera
from mvpenc.media.calibration.subject import Opened, Subject, is_registered

_USUAL_SCALES = (2, 3, 4, 8, 1 / 2, 1 / 4)  # of a calibration's size over its pictures'


class ViewCameras(NamedTuple):
    cameras: tuple[Camera, ...] = ()
    invalid_depth: bool = False  # a depth value of 0 means "no reading"
    meaning: DepthMeaning | None = None  # where the file states one in full
    depth_cameras: tuple[Camera, ...] = ()
    counts_pictures: bool = False  # each `first_frame` counts the view's pictures, which may lack some frames

    def in_clip(
        self, tracks: Mapping[Kind, Opened], start: int, frames: int | None
    ) -> tuple[tuple[Camera, ...], tuple[Camera, ...]]:
        """The view's cameras and its depth's, for the part of the capture that is coded."""
        placement = (tracks.get("texture") or tracks["depth"]).placement

        def placed(cameras: Sequence[Camera]) -> tuple[Camera, ...]:
            if not (self.counts_pictures and placement):
                return cameras_from(cameras, start, frames)
            own = cameras_from(cameras, placement.first, max(len(placement.frames), 1))
            return (*own[:1], *(replace(each, first_frame=int(placement.frames[each.first_frame])) for each in own[1:]))

        return placed(self.cameras), placed(self.depth_cameras) if "depth" in tracks else ()


def fit(
    entries: Mapping[int, NamedCamera], subject: Subject, depth_range: tuple[float, float] | None
) -> tuple[ViewCameras, list[str]]:
    """The cameras of a view, from the entries of its pictures; and what the user should know of them."""
    cameras, remarks = dict[int, tuple[Camera, ...]](), dict[str, None]()
    entry = NamedCamera("", ())
    for picture, entry in entries.items():
        if entry.depth and subject.is_from_depth_sensor and not subject.depth_size:
            entry = entry.depth._replace(meaning=entry.meaning)
        entry = entry.adapt(entry, subject) if entry.adapt else entry
        cameras[picture], remark = _at_size(entry, subject.size, depth_range)
        remarks |= {remark: None, entry.remark: None}
    view = ViewCameras(next(iter(cameras.values()), ()), entry.invalid_depth, entry.meaning)
    if len(cameras) > 1:
        view = view._replace(
            cameras=changes({picture: own[0] for picture, own in cameras.items()}), counts_pictures=True
        )
    if 1 < len(cameras) < subject.pictures:
        remarks[lacking(subject.pictures - len(cameras), subject.pictures)] = None
    if view.cameras and entry.depth and subject.depth_size and _is_depth_apart(entry.depth, subject):
        own, remark = _at_size(entry.depth, subject.depth_size, depth_range)
        view, remarks[remark and f"depth is {remark}"] = view._replace(depth_cameras=own), None
    return view, list(filter(None, remarks))


def changes(by_picture: Mapping[int, Camera]) -> tuple[Camera, ...]:
    """The cameras that differ from the one before. The first holds from picture 0."""
    kept, last = list[Camera](), None
    for picture, camera in sorted(by_picture.items()):
        if camera != last:
            kept.append(replace(camera, first_frame=picture if kept else 0))
        last = camera
    return tuple(kept)


def lacking(count: int, total: int) -> str:
    return f"no pose for {count:,} of {total:,} pictures, which keep the one before, or else take the first"


def _is_depth_apart(depth: NamedCamera, subject: Subject) -> bool:
    """Whether depth is still as its own camera saw it, and was not moved to the colour camera."""
    if depth.is_certain:
        return True
    return not is_registered(subject.depth_words) and (subject.depth_size != subject.size or depth.size == subject.size)


def _at_size(
    entry: NamedCamera, size: tuple[int, int], depth_range: tuple[float, float] | None
) -> tuple[tuple[Camera, ...], str]:
    calibrated = entry.size or _implied_size(entry, size)
    is_scaled = _is_rescaled(calibrated, size)
    cameras = []
    for camera in entry.cameras:
        column, row = camera.principal_point
        row = size[1] / 2 if math.isnan(row) else row + size[1] * entry.rows_from_bottom
        camera = replace(camera, principal_point=(column, row), depth_range=depth_range or camera.depth_range)
        check_camera(entry.name, camera)
        cameras.append(_with_positive_depth(resized(camera, calibrated, size) if is_scaled else camera))
    if calibrated == size:
        return tuple(cameras), ""
    how = "calibrated" if entry.size else "by its principal point, calibrated"
    action = "scaled to" if is_scaled else "used unchanged at"
    return tuple(cameras), f"{how} at {calibrated[0]}x{calibrated[1]} and {action} {size[0]}x{size[1]}"


def suits(entry: NamedCamera, size: tuple[int, int]) -> bool:
    """Whether the entry was evidently calibrated at this size."""
    return entry.size == size if entry.size else _is_centred(entry, *size)


def _is_centred(entry: NamedCamera, width: float, height: float) -> bool:
    if not entry.cameras or entry.rows_from_bottom:
        return False
    column, row = entry.cameras[0].principal_point
    return abs(column / width - 0.5) < 0.06 and abs(row / height - 0.5) < 0.06


def _implied_size(entry: NamedCamera, size: tuple[int, int]) -> tuple[int, int]:
    """A principal point lies near the middle, which gives away pictures that were halved or quartered."""
    scale = next((scale for scale in _USUAL_SCALES if _is_centred(entry, size[0] * scale, size[1] * scale)), 1)
    return max(round(size[0] * scale), 1), max(round(size[1] * scale), 1)


def _is_rescaled(calibrated: tuple[int, int], actual: tuple[int, int]) -> bool:
    """Whether the pictures have the calibrated shape, at a size too different for a crop."""
    scale = actual[0] / calibrated[0]
    return abs(scale - 1) > 0.05 and abs(calibrated[1] * scale - actual[1]) <= max(1, actual[1] / 100)


def _with_positive_depth(camera: Camera) -> Camera:
    """A scene at negative z gives the same pictures as its mirror image through the origin, which is at positive z."""
    if camera.depth_range is None or camera.depth_range[0] > 0:
        return camera
    near, far = camera.depth_range
    x, y, z = camera.position
    plane = camera.depth_plane
    return replace(
        camera,
        position=(0.0 - x, 0.0 - y, 0.0 - z),
        depth_range=(-near, -far),
        depth_plane=(*plane[:3], 0.0 - plane[3]) if plane else None,
    )
