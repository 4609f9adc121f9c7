"""Pictures that are already in memory, as a source for the encoder."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Camera, Clip, DepthMeaning, Format, Frames, Picture, Sampling, Track, TrackId, View
from mvpenc.errors import InputError

# Frames, each grey (rows, columns), RGB (rows, columns, 3), or a tuple of Y, U and V planes.
Video: TypeAlias = "NDArray[Any] | Sequence[NDArray[Any] | Picture]"

_YUV_LAYOUTS: tuple[Sampling, ...] = ("444", "420", "422")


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
                _check(picture, track.format, f"Frame {number} of {clip.views[track_id.view].name}'s {track_id.kind}")

    def read(self, start: int, count: int) -> Frames:
        return {
            track: [tuple(map(np.ascontiguousarray, picture)) for picture in pictures[start : start + count]]
            for track, pictures in self._frames.items()
        }


def array_source(
    texture: Mapping[str, Video],
    depth: Mapping[str, Video],
    cameras: Mapping[str, Camera | Sequence[Camera]],
    fps: Fraction,
    bit_depth: int | None,
    depth_meaning: DepthMeaning | None,
) -> ArraySource:
    names = list({**texture, **depth})
    if not names:
        raise InputError("There are no views to encode.")
    if strangers := cameras.keys() - names:
        raise InputError(f"There is a camera for {min(strangers)!r}, but the views are {', '.join(names)}.")
    views, frames = [], {}
    for index, name in enumerate(names):
        texture_track = depth_track = None
        if name in texture:
            frames[TrackId(index, "texture")], shape = _pictures(texture[name], f"{name}'s texture", bit_depth)
            if shape.bit_depth == 16 and bit_depth is None:
                raise InputError(f"{name}'s texture is uint16. Give its bit_depth.")
            texture_track = Track(shape)
        if name in depth:
            frames[TrackId(index, "depth")], shape = _pictures(depth[name], f"{name}'s depth", None)
            sensor = DepthMeaning("linear", invalid=(0,))
            depth_track = Track(shape, meaning=depth_meaning or (sensor if shape.bit_depth > 8 else DepthMeaning()))
        own = cameras.get(name, ())
        views.append(View(name, texture_track, depth_track, (own,) if isinstance(own, Camera) else tuple(own)))
    return ArraySource(Clip(tuple(views), None, fps), frames)


def _pictures(video: Video, label: str, bit_depth: int | None) -> tuple[list[Picture], Format]:
    pictures = [_planes(frame) for frame in video]
    if not pictures or not pictures[0] or pictures[0][0].ndim != 2 or len(pictures[0]) not in (1, 3):
        raise InputError(f"{label} must be frames of (rows, columns), of (rows, columns, 3), or of Y, U and V planes.")
    first = pictures[0]
    rows, columns = first[0].shape
    layouts: Sequence[Sampling] = (
        ("gray",) if len(first) == 1 else _YUV_LAYOUTS if isinstance(video[0], tuple) else ("rgb",)
    )
    bits = bit_depth or (8 if first[0].dtype == np.uint8 else 16)
    shapes = [Format(columns, rows, layout, bits, full_range=layout in ("gray", "rgb")) for layout in layouts]
    return pictures, next((shape for shape in shapes if shape.plane_shapes[-1] == first[-1].shape), shapes[0])


def _planes(frame: NDArray[Any] | Picture) -> Picture:
    if isinstance(frame, tuple):
        return tuple(map(np.asarray, frame))
    array = np.asarray(frame)
    return tuple(np.moveaxis(array, 2, 0)) if array.ndim == 3 else (array,)


def _check(picture: Picture, expected: Format, label: str) -> None:
    if (shapes := tuple(plane.shape for plane in picture)) != expected.plane_shapes:
        raise InputError(f"{label} has planes of {shapes}, but should have {expected.plane_shapes}.")
    for plane in picture:
        if plane.dtype != expected.dtype:
            raise InputError(f"{label} is {plane.dtype}, but {expected.bit_depth}-bit samples are {expected.dtype}.")
        if expected.bit_depth % 8 and (highest := plane.max(initial=0)) > expected.peak:
            raise InputError(f"{label} has the value {highest}, but {expected.bit_depth} bits end at {expected.peak}.")
