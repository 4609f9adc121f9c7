"""A new camera's path through a clip, and the video that it sees."""

from __future__ import annotations

import difflib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

from mvpenc.clip import Camera, Clip, Format, Frames, Picture, TrackId, View
from mvpenc.errors import InputError
from mvpenc.geometry.cameras import CalibrationError, check_camera
from mvpenc.geometry.projection import picture_format, resized
from mvpenc.geometry.synthesis import SourceView, synthesise
from mvpenc.geometry.viewpoints import along, between, choose_references, rig_order
from mvpenc.geometry.warp import can_warp


@dataclass(frozen=True)
class Shot:
    """One picture to render."""

    frame: int
    camera: Camera
    weights: dict[int, float]  # of the views that it is made from, by index


class Renderer:
    """Renders along a route through some of a clip's cameras, in the format of the route's first view."""

    def __init__(self, clip: Clip, ends: tuple[str, str] | None = None, views: Sequence[str] | None = None) -> None:
        """The route joins the two views named by `ends`, or else passes every camera. `views` limits those used."""
        self._clip = clip
        chosen = sorted({_index_of(clip, name) for name in views}) if views else range(len(clip.views))
        usable = [index for index in chosen if clip.views[index].texture and can_warp(*[clip.views[index]] * 2)]
        if not usable:
            raise InputError(f"Nothing can be rendered: {_why_unusable([clip.views[index] for index in chosen])}")
        if ends:
            self.route = [clip.views[_index_of(clip, name)] for name in ends]
            for view in self.route:
                if not _has_perspective_camera(view):
                    raise InputError(f"View {view.name} has no perspective camera, so its place is unknown.")
        else:
            placed = [clip.views[index] for index in chosen if _has_perspective_camera(clip.views[index])]
            if len(placed) < 2:
                raise InputError(f"A sweep needs two views with cameras, and only {placed[0].name} has one.")
            self.route = [placed[index] for index in rig_order([view.cameras[0] for view in placed])]
        self._ends = ends
        _check_cameras([*self.route, *(clip.views[index] for index in usable)])

        # Only views whose samples mean the same can be blended.
        formats = {index: picture_format(clip.views[index]) for index in usable}
        first = self.route[0]
        nearest = usable[next(iter(choose_references(first.cameras[0], [clip.views[i].cameras[0] for i in usable])))]
        size = picture_format(first)
        self.format = replace(formats[nearest], width=size.width, height=size.height)
        self.tags = clip.track(TrackId(nearest, "texture")).tags
        self._usable = [
            index for index in usable if replace(formats[index], width=size.width, height=size.height) == self.format
        ]

    def shot(self, frame: int, fraction: float) -> Shot:
        """The picture from `fraction` of the way along the route."""
        cameras = [
            resized(view.camera_at(frame) or view.cameras[0], _size(picture_format(view)), _size(self.format))
            for view in self.route
        ]
        camera = between(cameras[0], cameras[1], fraction) if self._ends else along(cameras, fraction)
        candidates = [self._clip.views[index] for index in self._usable]
        weights = choose_references(camera, [view.camera_at(frame) or view.cameras[0] for view in candidates])
        return Shot(frame, camera, {self._usable[index]: weight for index, weight in weights.items()})

    def render(
        self, shots: Iterable[Shot], read: Callable[[int, int, list[TrackId]], Frames], jobs: int = 1
    ) -> Iterator[Picture]:
        """Each shot's picture, in order, until the clip ends. `read` is a source's, and is called on this thread."""
        pending: deque[Future[Picture]] = deque()
        with ThreadPoolExecutor(jobs) as pool:
            for shot in shots:
                references = self._references(shot, read)
                if not references:
                    break
                pending.append(pool.submit(synthesise, shot.camera, self.format, references))
                if len(pending) > jobs:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()

    def _references(self, shot: Shot, read: Callable[[int, int, list[TrackId]], Frames]) -> list[SourceView]:
        tracks = {index: (TrackId(index, "texture"), TrackId(index, "depth")) for index in shot.weights}
        frames = read(shot.frame, 1, [track for pair in tracks.values() for track in pair])
        return [
            SourceView(
                self._clip.views[index], shot.frame, frames[texture][0], frames[depth][0][0], shot.weights[index]
            )
            for index, (texture, depth) in tracks.items()
            if frames[texture]
        ]


def _size(picture: Format) -> tuple[int, int]:
    return picture.width, picture.height


def _index_of(clip: Clip, name: str) -> int:
    names = [view.name for view in clip.views]
    if name not in names:
        advice = "".join(f" Did you mean {match}?" for match in difflib.get_close_matches(name, names, 1))
        raise InputError(f"There is no view named {name}; the views are {', '.join(names)}.{advice}")
    return names.index(name)


def _check_cameras(views: Sequence[View]) -> None:
    """Camera files are checked as they are read, but a stream or a caller may hold any numbers."""
    try:
        for view in views:
            for camera in (*view.cameras, *view.depth_cameras):
                check_camera(view.name, camera)
    except CalibrationError as error:
        raise InputError(f"Nothing can be rendered: {error}.") from None


def _has_perspective_camera(view: View) -> bool:
    return bool(view.cameras) and all(camera.projection == "perspective" for camera in view.cameras)


def _why_unusable(views: Sequence[View]) -> str:
    views = [view for view in views if view.texture and view.depth]
    if not views:
        return "no view has both texture and depth."
    if not any(view.cameras for view in views):
        return "the views with depth have no cameras. Name a camera file with --cameras when reading the source."
    if not any(map(_has_perspective_camera, views)):
        return "the cameras are equirectangular, and only perspective views can be warped."
    if all(view.depth and view.depth.meaning and view.depth.meaning.coding == "disparity" for view in views):
        return "the depth maps hold disparity, which gives no distances."
    return "the cameras have no depth range. Give --depth-range NEAR,FAR when reading the source."
