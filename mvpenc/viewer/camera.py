"""A camera that the user moves: along the rig, around what it looks at, and towards that."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mvpenc.clip import Camera, Clip, Picture, Tags, Track, TrackId
from mvpenc.geometry.rendering import Renderer, Shot
from mvpenc.geometry.viewpoints import choose_references
from mvpenc.pipeline.read.arrays import distances_of
from mvpenc.viewer.pictures import Instant


class Pose(NamedTuple):
    place: float  # along the rig, from 0 to 1
    yaw: float  # degrees to the right, around the pivot
    pitch: float  # degrees up
    approach: float  # the share of the way to the pivot


def as_stored(pose: Pose, tags: Tags) -> Pose:
    """The user's right and up are those of the picture as it is shown, which may be turned and mirrored."""
    cosine, sine = math.cos(math.radians(tags.rotation)), math.sin(math.radians(tags.rotation))
    yaw, pitch = cosine * pose.yaw - sine * pose.pitch, sine * pose.yaw + cosine * pose.pitch
    return pose._replace(yaw=-yaw if tags.mirrored else yaw, pitch=pitch)


def moved(camera: Camera, pose: Pose, distance: float) -> Camera:
    """The pivot lies on the camera's axis, at `distance`."""
    rotation = np.reshape(camera.rotation, (3, 3))
    turned = Rotation.from_euler("yx", [pose.yaw, pose.pitch], degrees=True).as_matrix() @ rotation
    x, y, z = (camera.position + distance * (rotation[2] - (1 - pose.approach) * turned[2])).tolist()
    return replace(camera, position=(x, y, z), rotation=tuple(turned.ravel().tolist()))


def tracks_of(views: Iterable[int]) -> tuple[TrackId, ...]:
    return tuple(track for view in sorted(views) for track in (TrackId(view, "texture"), TrackId(view, "depth")))


class FreeCamera:
    def __init__(self, clip: Clip, depth_of: Callable[[TrackId], Picture], frame: int) -> None:
        """The pivot stays at the median distance of one frame, whose depth `depth_of` gives."""
        self._clip = clip
        placed = [view.name for view in clip.views if view.cameras and view.cameras[0].projection == "perspective"]
        self._renderer = Renderer(clip, (placed[0], placed[0]) if len(placed) == 1 else None)
        self.track = Track(self._renderer.format, tags=self._renderer.tags)
        along = (self._renderer.shot(frame, place) for place in np.linspace(0, 1, 2 * len(placed) + 1).tolist())
        self._sources = sorted({view for shot in along for view in shot.weights})
        view = self._sources[len(self._sources) // 2]
        distances = distances_of(depth_of(TrackId(view, "depth"))[0], clip.views[view], frame)
        known = distances[np.isfinite(distances)]
        self._distance = float(np.median(known)) if known.size else 1.0

    def shot(self, frame: int, pose: Pose) -> Shot:
        on_rig = self._renderer.shot(frame, pose.place).camera
        camera = moved(on_rig, as_stored(pose, self.track.tags), self._distance)
        views = [self._clip.views[index] for index in self._sources]
        weights = choose_references(camera, [view.camera_at(frame) or view.cameras[0] for view in views])
        return Shot(frame, camera, {self._sources[index]: weight for index, weight in weights.items()})

    def picture(self, shot: Shot, sources: Instant) -> Picture:
        (picture,) = self._renderer.render([shot], lambda *_: {track: [each] for track, each in sources.items()})
        return picture
