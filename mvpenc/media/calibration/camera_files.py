"""Reading a camera file of any known kind, and matching its cameras to a clip's views."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from mvpenc.clip import Camera, DepthMeaning
from mvpenc.errors import InputError
from mvpenc.geometry.cameras import CalibrationError, check_camera
from mvpenc.geometry.projection import resized
from mvpenc.media.calibration import euroc, htm, kitti, matrix, miv, msr
from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.text_files import read_text


class CameraFormat(NamedTuple):
    name: str
    recognises: Callable[[str], bool]
    parse: Callable[[str], Calibration]


CAMERA_FORMATS = (
    CameraFormat("MIV JSON", miv.recognises, miv.parse),
    CameraFormat("KITTI", kitti.recognises, kitti.parse),
    CameraFormat("EuRoC", euroc.recognises, euroc.parse),
    CameraFormat("3x3 matrix", matrix.recognises, matrix.parse),
    CameraFormat("MSR or VSRS", msr.recognises, msr.parse),
    CameraFormat("HTM", htm.recognises, htm.parse),
)
CAMERA_SUFFIXES = (".json", ".txt", ".cfg", ".yaml", ".yml")
LARGEST_FILE = 64 << 20  # bytes


class CameraFile(NamedTuple):
    """Each tuple but `notes` has one item per view."""

    cameras: tuple[tuple[Camera, ...], ...]  # empty for a view that the file does not describe
    fps: Fraction | None
    invalid_depth: tuple[bool, ...]  # whether a depth value of 0 means "no reading"
    meanings: tuple[DepthMeaning | None, ...]  # where the file states one in full
    names: tuple[str, ...]  # of the cameras in the file; empty for a view with none
    notes: tuple[str, ...]
    kind: str


def is_camera_file(path: str | Path) -> bool:
    """Whether the file looks like one that `read_cameras` takes. A damaged one may, so that its fault is reported."""
    path = Path(path)
    try:
        if path.suffix.lower() not in CAMERA_SUFFIXES or path.stat().st_size > LARGEST_FILE:
            return False
        text = read_text(path)
    except (OSError, InputError):
        return False
    return any(kind.recognises(text) for kind in CAMERA_FORMATS)


def read_cameras(
    path: str | Path,
    view_names: Sequence[str],
    sizes: Sequence[tuple[int, int]],
    depth_range: tuple[float, float] | None = None,
) -> CameraFile:
    """The cameras of the named views, whose pictures are (width, height) `sizes`.

    `depth_range` is (near, far), and replaces any range in the file.
    """
    path = Path(path)
    if path.is_file() and path.stat().st_size > LARGEST_FILE:
        raise InputError(f"{path}: {path.stat().st_size:,} bytes is too large for a camera file.")
    try:
        calibration = _parse(read_text(path))
        entries, rule = _match(calibration.entries, view_names)
        cameras = tuple(
            _fit(entry, size, depth_range) if entry else () for entry, size in zip(entries, sizes, strict=True)
        )
    except CalibrationError as error:
        raise InputError(f"{path}: {error}.") from None
    return CameraFile(
        cameras=cameras,
        fps=calibration.fps,
        invalid_depth=tuple(bool(entry and entry.invalid_depth) for entry in entries),
        meanings=tuple(entry.meaning if entry else None for entry in entries),
        names=tuple(entry.name if entry else "" for entry in entries),
        notes=(f"{path.name}: {calibration.kind} cameras{rule}", *_remarks(entries, view_names, sizes)),
        kind=calibration.kind,
    )


def _parse(text: str) -> Calibration:
    for kind in CAMERA_FORMATS:
        if kind.recognises(text):
            return kind.parse(text)
    if text.lstrip().startswith(("{", "[")):
        return miv.parse(text)  # which says what the JSON lacks
    raise CalibrationError(f"not a camera file of a known kind ({', '.join(kind.name for kind in CAMERA_FORMATS)})")


def _last_number(name: str) -> int | None:
    numbers = re.findall(r"\d{1,18}", re.sub(r"\d+x\d+", "", name))
    return int(numbers[-1]) if numbers else None


def _match(entries: Sequence[NamedCamera], names: Sequence[str]) -> tuple[Sequence[NamedCamera | None], str]:
    """Each view's camera, and the end of a sentence that says how they were paired."""

    def pair_by(key: Callable[[str], Hashable]) -> list[NamedCamera | None]:
        by_key = {key(entry.name): entry for entry in reversed(entries)}
        keys = [key(name) for name in names]
        return [by_key.get(value) if value is not None and keys.count(value) == 1 else None for value in keys]

    def listing(matched: Sequence[NamedCamera | None]) -> str:
        pairs = [f"{name} is {entry.name}" for name, entry in zip(names, matched, strict=True) if entry and entry.name]
        return f" ({', '.join(pairs[:4])}{', ...' * (len(pairs) > 4)})" if pairs else ""

    by_name = max(pair_by(str), pair_by(str.casefold), key=lambda matched: sum(map(bool, matched)))
    by_number = pair_by(_last_number)
    if all(by_name) or (any(by_name) and not all(by_number) and not any(map(str.isdecimal, names))):
        return by_name, ", matched to the views by name"
    if all(by_number) or len(entries) < len(names):
        return by_number, f", matched to the views by number{listing(by_number)}"
    in_order = entries[: len(names)]
    if len(entries) == len(names) == 1:
        return in_order, ""
    return in_order, f", taken in order because their names are not the views'{listing(in_order)}"


def _is_rescaled(calibrated: tuple[int, int], actual: tuple[int, int]) -> bool:
    """Whether the pictures have the calibrated shape to within a sample, at a size too different for a crop."""
    scale = actual[0] / calibrated[0]
    return abs(scale - 1) > 0.05 and abs(calibrated[1] * scale - actual[1]) <= 1


def _fit(entry: NamedCamera, size: tuple[int, int], depth_range: tuple[float, float] | None) -> tuple[Camera, ...]:
    """Complete an entry's cameras with what only the pictures and the user can tell."""
    cameras = []
    for camera in entry.cameras:
        column, row = camera.principal_point
        row = size[1] / 2 if math.isnan(row) else row + size[1] * entry.rows_from_bottom
        camera = replace(camera, principal_point=(column, row), depth_range=depth_range or camera.depth_range)
        check_camera(entry.name, camera)
        if entry.size and _is_rescaled(entry.size, size):
            camera = resized(camera, entry.size, size)
        cameras.append(_with_positive_depth(camera))
    return tuple(cameras)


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


def _remarks(
    entries: Sequence[NamedCamera | None], names: Sequence[str], sizes: Sequence[tuple[int, int]]
) -> list[str]:
    views_by_remark: dict[str, list[str]] = {}
    for entry, name, size in zip(entries, names, sizes, strict=True):
        remarks = []
        if entry is None or not entry.cameras:
            remarks.append("no camera")
        elif entry.size and entry.size != tuple(size):
            action = "scaled to" if _is_rescaled(entry.size, size) else "used unchanged at"
            remarks.append(f"calibrated at {entry.size[0]}x{entry.size[1]} and {action} {size[0]}x{size[1]}")
        if entry and entry.distorted:
            remarks.append("lens distortion is ignored")
        for remark in remarks:
            views_by_remark.setdefault(remark, []).append(name)
    return [f"{', '.join(views)}: {remark}" for remark, views in views_by_remark.items()]
