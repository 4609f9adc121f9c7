"""The synthetic scene as a clip that can be read like any other source."""

from __future__ import annotations

import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from mvpenc.clip import Clip, DepthMeaning, Format, Frames, Kind, Picture, Storage, Track, TrackId, View
from mvpenc.geometry.projection import Grid, inverse
from mvpenc.sample.canvas import GRAZING_RAYS, Canvas
from mvpenc.sample.patterns import Array
from mvpenc.sample.scene import DEPTH_RANGE, Scene, focal_length, rig

LUMA_NOISE, CHROMA_NOISE = 1.0, 0.5  # standard deviations, in grey levels
EXPOSURE_SPREAD = 0.02
_BACKDROP_STEPS = 64  # per grey level, in the stored backdrops


class SampleSource:
    """Any frame can be read in any order, and is always the same."""

    def __init__(self, views: int = 3, frames: int = 17, size: tuple[int, int] = (480, 270), *, jobs: int = 1) -> None:
        width, height = size
        self._format = Format(width, height, "420", matrix="bt709")

        def storage(view: int, kind: str) -> Storage:
            return Storage("yuv", (f"v{view}_{kind}_{width}x{height}_yuv420p.yuv",), "yuv420p")

        self.clip = Clip(
            tuple(
                View(
                    f"v{index}",
                    Track(self._format, storage(index, "texture")),
                    Track(Format(width, height, "gray"), storage(index, "depth"), DepthMeaning()),
                    (camera,),
                )
                for index, camera in enumerate(rig(views, width, height))
            ),
            frames,
            Fraction(25),
        )
        self._frames, self._jobs = frames, jobs
        self._backdrops: dict[int, Canvas] = {}

    def read(self, start: int, count: int, tracks: Iterable[TrackId] | None = None) -> Frames:
        """Up to `count` frames from `start` on, of the given tracks or all of them."""
        wanted = [track_id for track_id, _ in self.clip.tracks()] if tracks is None else list(tracks)
        views = list({track_id.view for track_id in wanted})
        frames = range(start, min(start + count, self._frames))
        with ThreadPoolExecutor(self._jobs) as pool:
            drawn = dict(zip(views, pool.map(partial(self._film, self._scene, frames), views), strict=True))
        return {track_id: drawn[track_id.view][track_id.kind] for track_id in wanted}

    def _film(self, scene: Scene, frames: range, view: int) -> dict[Kind, list[Picture]]:
        pictures: dict[Kind, list[Picture]] = {"texture": [], "depth": []}
        for frame in frames:
            backdrop = self._backdrop(scene, view)
            colour = backdrop.colour * np.float32(1 / _BACKDROP_STEPS)
            canvas = replace(backdrop, colour=colour, depth=backdrop.depth.copy())
            canvas.draw_all(scene.moving(float(frame / self.clip.fps)))
            pictures["texture"].append(_expose(canvas.colour, view, frame))
            pictures["depth"].append((_depth_values(canvas.depth),))
        return pictures

    @cached_property
    def _scene(self) -> Scene:
        return Scene(focal_length(self._format.width, self._format.height))

    def _backdrop(self, scene: Scene, view: int) -> Canvas:
        """Everything that stands still, drawn once per view."""
        if view not in self._backdrops:
            camera, shape = self.clip.views[view].cameras[0], self._format.plane_shapes[0]
            canvas = Canvas(
                np.array(camera.position, np.float32),
                inverse(Grid.of(camera, self._format, shape).from_world).astype(np.float32),
                np.zeros((3, *shape), np.float32),
                np.full(shape, np.inf, np.float32),
            )
            canvas.draw(scene.room, GRAZING_RAYS)
            canvas.draw_all(scene.furniture)
            self._backdrops[view] = replace(canvas, colour=(canvas.colour * _BACKDROP_STEPS).astype(np.int16))
        return self._backdrops[view]


def _expose(colour: Array, view: int, frame: int) -> Picture:
    """What a real camera would record: 4:2:0, with its own gain and noise."""
    random = np.random.default_rng([view, frame])
    gain = 1 + EXPOSURE_SPREAD * math.sin(2.4 * view)
    chroma = np.pad(colour[1:], [(0, 0), (0, colour.shape[1] % 2), (0, colour.shape[2] % 2)], "edge")
    chroma = chroma[:, ::2] + chroma[:, 1::2]
    chroma = (chroma[:, :, ::2] + chroma[:, :, 1::2]) / 4
    planes = (colour[0], 16, LUMA_NOISE), (chroma[0], 128, CHROMA_NOISE), (chroma[1], 128, CHROMA_NOISE)
    return tuple(_record(plane, gain, black, noise, random) for plane, black, noise in planes)


def _record(plane: Array, gain: float, black: int, noise: float, random: np.random.Generator) -> Array:
    # The difference of two uniform bytes is bell-shaped enough, and far quicker to draw than a normal variate.
    first, second = random.integers(0, 256, (2, *plane.shape), np.uint8)
    values: Array = np.subtract(first, second, dtype=np.float32)
    values *= noise * math.sqrt(6) / 256
    values += plane * gain
    values += black + 0.5
    return values.clip(0, 255, out=values).astype(np.uint8)


def _depth_values(depth: Array) -> Array:
    near, far = DEPTH_RANGE
    values: Array = ((1 / depth - 1 / far) * (255 / (1 / near - 1 / far)) + 0.5).clip(0, 255).astype(np.uint8)
    return values
