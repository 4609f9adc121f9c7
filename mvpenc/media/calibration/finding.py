"""Finds the camera file of an input, and gives each view its cameras."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, Protocol

from mvpenc.clip import Camera, DepthMeaning, Format, Kind, TrackId, cameras_from
from mvpenc.errors import InputError
from mvpenc.media.calibration.camera_files import is_camera_file, read_cameras
from mvpenc.media.calibration.miv import CAMERAS_NAME, SECOND_CAMERAS_NAME
from mvpenc.media.discovery.files import FileLayout, ViewFiles
from mvpenc.media.discovery.options import InputOptions


class Opened(Protocol):
    @property
    def format(self) -> Format: ...


class ViewCameras(NamedTuple):
    cameras: tuple[Camera, ...] = ()
    invalid_depth: bool = False
    meaning: DepthMeaning | None = None
    depth_cameras: tuple[Camera, ...] = ()

    def in_clip(
        self, tracks: Mapping[Kind, Opened], start: int, frames: int | None
    ) -> tuple[tuple[Camera, ...], tuple[Camera, ...]]:
        own = self.depth_cameras if "depth" in tracks else ()
        return cameras_from(self.cameras, start, frames), cameras_from(own, start, frames)


@dataclass(eq=False)
class FoundCameras:
    views: list[ViewCameras]
    fps: Fraction | None = None
    paths: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)


def camera_files_among(files: Sequence[Path], views: int) -> list[Path]:
    """The likeliest first. Files that are numbered like frames, such as poses, are not opened."""
    shapes = [re.sub(r"\d+", "#", str(path)) for path in files]
    counts = Counter(shapes)
    few = [path for path, shape in zip(files, shapes, strict=True) if counts[shape] <= max(views, 2)]
    return sorted(
        filter(is_camera_file, few),
        key=lambda path: (len(path.parts), path.name != SECOND_CAMERAS_NAME, path.name != CAMERAS_NAME),
    )


def find_cameras(
    views: Sequence[ViewFiles],
    known: int,
    chosen: Sequence[int],
    feeds: Mapping[TrackId, Opened],
    layout: FileLayout,
    options: InputOptions,
) -> FoundCameras:
    """A file that the user named must be sound. One that was only found is passed over with a note if it is not."""
    found = FoundCameras([ViewCameras()] * len(views))
    opened = {chosen[at.view]: (feed.format.width, feed.format.height) for at, feed in reversed(list(feeds.items()))}
    sizes = [opened.get(index, opened[chosen[0]]) for index in range(len(views))]
    everyone = range(known)
    if options.cameras is not None:
        _read(Path(options.cameras), everyone, views, sizes, options, found)
    elif named := [view for view in views if isinstance(view.camera, str)]:
        raise InputError(f'View {named[0].name} names a camera, but there is no camera file. Add cameras = "FILE".')
    else:
        candidates = camera_files_among(layout.others, known)
        owners = {path: _views_beside(path, views[:known]) for path in candidates}
        for path in candidates:
            if any(found.views[index].cameras for index in owners[path]):
                found.notes.append(f"{path.name} also holds cameras, and is not used. --cameras chooses the file.")
                continue
            try:
                _read(path, owners[path], views, sizes, options, found)
            except InputError as error:
                found.notes.append(f"Cameras left out: {error}")
    for index, view in enumerate(views):
        if isinstance(view.camera, Camera):
            camera = replace(view.camera, depth_range=view.camera.depth_range or options.depth_range)
            found.views[index] = ViewCameras((camera,), depth_cameras=tuple(filter(None, [view.depth_camera])))
    return found


def _views_beside(path: Path, views: Sequence[ViewFiles]) -> list[int]:
    """A camera file in the folder of some views describes those alone."""
    inside = [
        index
        for index, view in enumerate(views)
        if any(track.paths[0].is_relative_to(path.parent) for track in (view.texture, view.depth) if track)
    ]
    return inside or list(range(len(views)))


def _read(
    path: Path,
    indices: Sequence[int],
    views: Sequence[ViewFiles],
    sizes: Sequence[tuple[int, int]],
    options: InputOptions,
    found: FoundCameras,
) -> None:
    names = [camera if isinstance(camera := views[index].camera, str) else views[index].name for index in indices]
    file = read_cameras(path, names, [sizes[index] for index in indices], options.depth_range)
    for place, index in enumerate(indices):
        if isinstance(views[index].camera, str) and not _is_called(file.names[place], names[place]):
            raise InputError(f"{path}: there is no camera {names[place]!r}, which view {views[index].name} names.")
        found.views[index] = ViewCameras(file.cameras[place], file.invalid_depth[place], file.meanings[place])
    found.fps = found.fps or file.fps
    found.paths.append(path)
    found.kinds.append(file.kind)
    found.notes += file.notes


def _is_called(camera_name: str, wanted: str) -> bool:
    """By its name, or by the number that ends it."""
    number = re.search(r"\d+$", camera_name)
    return camera_name.casefold() == wanted.casefold() or bool(
        number and wanted.isdecimal() and int(number[0]) == int(wanted)
    )
