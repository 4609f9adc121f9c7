"""Where a new camera stands, and which views it is rendered from."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from mvpenc.clip import Camera, Distortion
from mvpenc.errors import InputError


def between(first: Camera, second: Camera, fraction: float) -> Camera:
    """The camera `fraction` of the way from one to the other, turning at an even rate. It may lie beyond either."""

    def mix(start: Sequence[float], end: Sequence[float]) -> list[float]:
        return [a + (b - a) * fraction for a, b in zip(start, end, strict=True)]

    start, end = (np.reshape(camera.rotation, (3, 3)) for camera in (first, second))
    if np.linalg.det(start) * np.linalg.det(end) < 0:
        raise InputError("One camera is a mirror image of the other, so there is no place between them.")
    turn = Rotation.from_matrix(end @ start.T).as_rotvec()
    rotation = Rotation.from_rotvec(turn * fraction).as_matrix() @ start
    focal_x, focal_y, skew = mix((*first.focal, first.skew), (*second.focal, second.skew))
    column, row = mix(first.principal_point, second.principal_point)
    x, y, z = mix(first.position, second.position)
    lens = _lens_between(first.distortion, second.distortion, fraction)
    return Camera((focal_x, focal_y), (column, row), (x, y, z), tuple(rotation.ravel().tolist()), skew, distortion=lens)


def _lens_between(first: Distortion | None, second: Distortion | None, fraction: float) -> Distortion | None:
    """A fisheye does not mix with another kind of lens, so there the nearer one is taken."""
    models = {lens.model if lens else "brown" for lens in (first, second)}
    if first == second or not 0 < fraction < 1 or ("fisheye" in models and len(models) > 1):
        return first if fraction < 0.5 else second
    pairs = itertools.zip_longest(*(lens.coefficients if lens else () for lens in (first, second)), fillvalue=0.0)
    return Distortion("rational" if len(models) > 1 else models.pop(), tuple(a + (b - a) * fraction for a, b in pairs))


def along(route: Sequence[Camera], fraction: float) -> Camera:
    """The camera `fraction` of the distance along a route through two or more."""
    legs = np.array([math.dist(a.position, b.position) for a, b in itertools.pairwise(route)])
    ends = np.cumsum([0, *(legs if legs.any() else legs + 1)])
    place = float(np.interp(fraction * ends[-1], ends, range(len(route))))
    leg = min(int(place), len(route) - 2)
    return between(route[leg], route[leg + 1], place - leg)


def rig_order(cameras: Sequence[Camera]) -> list[int]:
    """A route that starts at one end of the rig and always goes on to the nearest camera not yet visited."""

    def distance(first: int, second: int) -> float:
        return math.dist(cameras[first].position, cameras[second].position)

    remaining = list(range(len(cameras)))
    route = [min(max(itertools.combinations(remaining, 2), key=lambda pair: distance(*pair), default=(0,)))]
    remaining.remove(route[0])
    while remaining:
        route.append(min(remaining, key=lambda index: distance(route[-1], index)))
        remaining.remove(route[-1])
    return route


def choose_references(camera: Camera, candidates: Sequence[Camera]) -> dict[int, float]:
    """The weights, by index, of the nearest candidate and of the nearest one on the camera's other side."""
    offsets = np.array([candidate.position for candidate in candidates]) - camera.position
    distances = np.linalg.norm(offsets, axis=1)
    nearest, *others = np.argsort(distances, kind="stable").tolist()
    if not others:
        return {nearest: 1.0}
    second = next((index for index in others if offsets[index] @ offsets[nearest] < 0), others[0])
    span = float(distances[nearest] + distances[second])
    share = float(distances[nearest]) / span if span else 0.5
    return {nearest: 1 - share, second: share} if share > 1e-6 else {nearest: 1.0}
