"""A camera that the user moves: along the rig, around what it looks at, and towards that."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mvpenc.clip import Camera, Clip, Picture, Track, TrackId
from mvpenc.geometry.rendering import Renderer
from mvpenc.pipeline.read.arrays import distances_of
from mvpenc.viewer.pictures import Instant


class Pose(NamedTuple):
    place: float  # along the rig, from 0 to 1
    yaw: float  # degrees to the right, around the pivot
    pitch: float  # degrees up
    approach: float  # the share of the way to the pivot


def moved(camera: Camera, pose: Pose, distance: float) -> Camera:
    """The pivot lies on the camera's axis, at `distance`."""
    rotation = np.reshape(camera.rotation, (3, 3))
    turned = Rotation.from_euler("yx", [pose.yaw, pose.pitch], degrees=True).as_matrix() @ rotation
    x, y, z = (camera.position + distance * (rotation[2] - (1 - pose.approach) * turned[2])).tolist()
    return replace(camera, position=(x, y, z), rotation=tuple(turned.ravel().tolist()))


class FreeCamera:
    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        placed = [view.name for view in clip.views if view.cameras and view.cameras[0].projection == "perspective"]
        self._renderer = Renderer(clip, (placed[0], placed[0]) if len(placed) == 1 else None)
        self.track = Track(self._renderer.format, tags=self._renderer.tags)
        self._distance: float | None = None  # the first one found, so that the pivot does not shake

    def sources(self, frame: int, pose: Pose) -> tuple[TrackId, ...]:
        views = sorted(self._renderer.shot(frame, pose.place).weights)
        return tuple(track for view in views for track in (TrackId(view, "texture"), TrackId(view, "depth")))

    def picture(self, frame: int, pose: Pose, sources: Instant) -> Picture:
        shot = self._renderer.shot(frame, pose.place)
        shot = replace(
            shot, weights={view: weight for view, weight in shot.weights.items() if (view, "depth") in sources}
        )
        if self._distance is None:
            view = next(iter(shot.weights))
            distances = distances_of(sources[TrackId(view, "depth")][0], self._clip.views[view], frame)
            known = distances[np.isfinite(distances)]
            self._distance = float(np.median(known)) if known.size else None
        shot = replace(shot, camera=moved(shot.camera, pose, self._distance or 1))
        (picture,) = self._renderer.render([shot], lambda *_: {track: [each] for track, each in sources.items()})
        return picture
