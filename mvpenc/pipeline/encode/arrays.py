"""Pictures that are already in memory, as a source for the encoder."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from mvpenc import values
from mvpenc.clip import (
    Camera,
    Clip,
    DepthCoding,
    DepthMeaning,
    Format,
    Frames,
    Kind,
    Picture,
    Sampling,
    Stamps,
    Track,
    TrackId,
    View,
    alpha_format,
)
from mvpenc.errors import InputError
from mvpenc.geometry.cameras import CalibrationError, check_camera

# Frames, each grey (rows, columns), RGB (rows, columns, 3), RGBA (rows, columns, 4), or a tuple of Y, U and V planes.
Video: TypeAlias = "NDArray[Any] | Sequence[NDArray[Any] | Picture]"

_YUV_LAYOUTS: tuple[Sampling, ...] = ("444", "420", "422")
_CAMERA_NUMBERS = {"focal": 2, "principal_point": 2, "position": 3, "rotation": 9, "depth_range": 2, "depth_plane": 4}


class ArraySource:
    """Checks every picture against its track's format before any is coded."""

    paths: tuple[Path, ...] = ()

    def __init__(self, clip: Clip, frames: Frames) -> None:
        lengths = {len(pictures) for pictures in frames.values()}
        if len(lengths) != 1:
            counts = ", ".join(f"{clip.views[track.view].name} {track.kind} {len(frames[track])}" for track in frames)
            raise InputError(f"Every track needs the same number of frames, but they have: {counts}.")
        self.clip = replace(clip, frames=lengths.pop())
        self._frames = frames
        for track_id, track in clip.tracks():
            for number, picture in enumerate(frames[track_id]):
                check_picture(
                    picture, track.format, f"Frame {number} of {clip.views[track_id.view].name}'s {track_id.kind}"
                )

    def stamps(self, start: int, count: int) -> Stamps:
        return {}

    def read(self, start: int, count: int, *, alone: bool = False) -> Frames:
        return {
            track: [tuple(map(np.ascontiguousarray, picture)) for picture in pictures[start : start + count]]
            for track, pictures in self._frames.items()
        }


def array_source(
    texture: Mapping[str, Video],
    depth: Mapping[str, Video],
    cameras: Mapping[str, Camera | Sequence[Camera]],
    depth_cameras: Mapping[str, Camera | Sequence[Camera]],
    fps: Fraction,
    bit_depth: int | None,
    depth_meaning: DepthMeaning | None,
) -> ArraySource:
    names = list({**texture, **depth})
    if not names:
        raise InputError("There are no views to encode.")
    if strangers := cameras.keys() - names:
        raise InputError(f"There is a camera for {min(strangers)!r}, but the views are {', '.join(names)}.")
    if strangers := depth_cameras.keys() - depth.keys():
        raise InputError(f"There is a depth camera for {min(strangers)!r}, but no depth of that name.")
    check_bit_depth(bit_depth)
    views, frames = [], dict[TrackId, list[Picture]]()
    for index, name in enumerate(names):
        found = texture_tracks(texture[name], name, bit_depth) if name in texture else {}
        if name in depth:
            found["depth"] = depth_track(depth[name], name, depth_meaning)
        frames |= {TrackId(index, kind): pictures for kind, (_, pictures) in found.items()}
        tracks = {kind: track for kind, (track, _) in found.items()}
        own = checked_cameras(cameras.get(name, ()), name)
        of_depth = checked_depth_cameras(depth_cameras.get(name, ()), own, name)
        views.append(View(name, tracks.get("texture"), tracks.get("depth"), own, tracks.get("alpha"), of_depth))
    return ArraySource(Clip(tuple(views), None, fps), frames)


def texture_tracks(video: Video, name: str, bit_depth: int | None) -> dict[Kind, tuple[Track, list[Picture]]]:
    """The texture, and its alpha if it has any. The first frame gives their formats."""
    frames = list(video)
    pictures, shape = _pictures(frames, f"{name}'s texture", bit_depth)
    _check_masks(frames, f"{name}'s texture", None)
    if shape.floating or (shape.bit_depth == 16 and bit_depth is None):
        advice = "Give its bit_depth" if pictures[0][0].dtype == np.uint16 else "Convert it to uint8 or uint16"
        raise InputError(f"{name}'s texture is {pictures[0][0].dtype}. {advice}.")
    found: dict[Kind, tuple[Track, list[Picture]]] = {"texture": (Track(shape), [each[:3] for each in pictures])}
    if any(len(picture) == 4 for picture in pictures):
        found["alpha"] = Track(alpha_format(shape)), [each[3:] for each in pictures]
    return found


def depth_track(video: Video, name: str, meaning: DepthMeaning | None) -> tuple[Track, list[Picture]]:
    frames = list(video)
    pictures, shape = _pictures(frames, f"{name}'s depth", None)
    meaning = _checked_meaning(meaning, shape, name)
    _check_masks(frames, f"{name}'s depth", meaning)
    return Track(shape, meaning=meaning), pictures


def checked_rate(fps: float | Fraction) -> Fraction:
    try:
        return values.frame_rate(str(fps))
    except ValueError as error:
        raise InputError(f"fps: {error}") from None


def check_bit_depth(bit_depth: int | None) -> None:
    if bit_depth is not None and (not isinstance(bit_depth, Integral) or not 1 <= bit_depth <= 16):
        raise InputError(f"bit_depth is {bit_depth!r}, but must be a whole number from 1 to 16.")


def _checked_meaning(meaning: DepthMeaning | None, shape: Format, name: str) -> DepthMeaning:
    if shape.layout != "gray":
        raise InputError(f"{name}'s depth has three planes. Each frame of it must be (rows, columns).")
    if meaning is None:
        return DepthMeaning("linear", invalid=(0,)) if shape.bit_depth > 8 else DepthMeaning()
    if meaning.coding not in get_args(DepthCoding) or (shape.floating and meaning.coding == "inverse"):
        raise InputError(f"{name}'s depth is {shape.dtype}, which cannot have the coding {meaning.coding!r}.")
    if not all(isinstance(value, Integral) and 0 <= value <= shape.peak for value in meaning.invalid):
        raise InputError(f"{name}'s depth is {shape.dtype}, which cannot hold the invalid values {meaning.invalid}.")
    return meaning


def checked_cameras(given: Camera | Sequence[Camera], name: str) -> tuple[Camera, ...]:
    """Any depth range is kept, such as a sensor's 0 to 10. Inverse depth then gives no distances, and is not warped."""
    try:
        cameras = tuple(_in_floats(camera, name) for camera in (given if isinstance(given, Iterable) else [given]))
        for camera in cameras:
            check_camera(name, replace(camera, depth_range=None))
    except CalibrationError as error:
        raise InputError(f"The cameras cannot be used: {error}.") from None
    return cameras


def _in_floats(camera: object, name: str) -> Camera:
    """Calibration libraries give arrays, such as a rotation of 3x3 or a position of 3x1."""
    if not isinstance(camera, Camera):
        raise CalibrationError(f"camera {name} is a {type(camera).__name__}; expected an mvpenc.Camera")
    fields: dict[str, Any] = {}
    for field, count in _CAMERA_NUMBERS.items():
        if (value := getattr(camera, field)) is None and field.startswith("depth_"):
            continue
        try:
            numbers = np.asarray(value, float).reshape(count).tolist()
        except (TypeError, ValueError):
            raise CalibrationError(f"the {field} of camera {name} must be {count} numbers") from None
        fields[field] = tuple(numbers)
    return replace(camera, **fields)


def checked_depth_cameras(given: Camera | Sequence[Camera], cameras: Sequence[Camera], name: str) -> tuple[Camera, ...]:
    """`cameras` are the view's."""
    of_depth = checked_cameras(given, f"{name} (depth)")
    if of_depth and not cameras:
        raise InputError(
            f"{name} has a depth camera, but no camera. Give its texture's in `cameras`, or move this one there if "
            "the view is depth alone."
        )
    return of_depth


def _check_masks(frames: Sequence[NDArray[Any] | Picture], label: str, meaning: DepthMeaning | None) -> None:
    """A masked array's mask is not kept, so it may cover only depth that says "no reading" by itself."""
    for plane in (plane for frame in frames for plane in (frame if isinstance(frame, tuple) else (frame,))):
        if np.any(mask := getattr(plane, "mask", False)):
            covered = np.asarray(plane)[mask]
            if meaning is None or not np.isin(covered[np.isfinite(covered)], meaning.invalid).all():
                raise InputError(
                    f"{label} is a masked array, and its mask would be lost. Fill it with a value for no reading."
                )


def _pictures(
    frames: Sequence[NDArray[Any] | Picture], label: str, bit_depth: int | None
) -> tuple[list[Picture], Format]:
    if len({isinstance(frame, tuple) and len(frame) > 1 for frame in frames}) > 1:
        raise InputError(f"Some frames of {label} are Y, U and V planes, and some are not.")
    pictures = [_planes(frame) for frame in frames]
    counts = (1, 3) if frames and isinstance(frames[0], tuple) else (1, 3, 4)
    if not pictures or any(len(picture) not in counts for picture in pictures) or pictures[0][0].ndim != 2:
        raise InputError(
            f"{label} must be frames of (rows, columns), of (rows, columns, 3 or 4), or of Y, U and V planes."
        )
    first = pictures[0]
    (rows, columns), dtype = first[0].shape, first[0].dtype
    if dtype.kind == "f" and dtype.itemsize <= 8:
        return pictures, Format(columns, rows, "gray" if len(first) == 1 else "rgb", 8 * dtype.itemsize, floating=True)
    layouts: Sequence[Sampling] = (
        ("gray",) if len(first) == 1 else _YUV_LAYOUTS if isinstance(frames[0], tuple) else ("rgb",)
    )
    bits = int(bit_depth or (8 if dtype == np.uint8 else 16))
    shapes = [Format(columns, rows, layout, bits, full_range=layout in ("gray", "rgb")) for layout in layouts]
    return pictures, next((shape for shape in shapes if shape.plane_shapes[-1] == first[-1].shape), shapes[0])


def _planes(frame: NDArray[Any] | Picture) -> Picture:
    if isinstance(frame, tuple):
        return tuple(map(np.asarray, frame))
    array = np.asarray(frame)
    return tuple(np.moveaxis(array, 2, 0)) if array.ndim == 3 else (array,)


def check_picture(picture: Picture, expected: Format, label: str) -> None:
    if (shapes := tuple(plane.shape for plane in picture)) != expected.plane_shapes:
        raise InputError(f"{label} has planes of {shapes}, but should have {expected.plane_shapes}.")
    for plane in picture:
        if plane.dtype != expected.dtype:
            raise InputError(f"{label} is {plane.dtype}, but {expected.bit_depth}-bit samples are {expected.dtype}.")
        if expected.bit_depth % 8 and (highest := plane.max(initial=0)) > expected.peak:
            raise InputError(f"{label} has the value {highest}, but {expected.bit_depth} bits end at {expected.peak}.")
