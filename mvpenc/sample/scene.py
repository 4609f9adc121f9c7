"""What the sample shows: a furnished room, things that move in it, and a rig of cameras.

Lengths are in metres, with x to the right, y down from the floor and z away from the rig.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mvpenc.clip import Camera
from mvpenc.geometry.cameras import rotation_from_angles
from mvpenc.sample import patterns
from mvpenc.sample.bodies import Box, Sphere
from mvpenc.sample.patterns import Array

DEPTH_RANGE = (2.3, 8.5)
CAMERA_SPACING = 0.2
WIDEST_RIG = 2.4
RIG_HEIGHT = 1.35
CONVERGENCE = 6.0  # the distance at which the cameras' axes meet
PITCH = 5.0  # degrees


class Placed(NamedTuple):
    body: Box | Sphere
    position: Array  # (3,)
    rotation: Array  # (3, 3), from the world to the body


def focal_length(width: int, height: int) -> float:
    return 0.9 * max(width, height * 4 / 3)


def rig(views: int, width: int, height: int) -> list[Camera]:
    """Cameras from left to right on an arc."""
    spacing = min(CAMERA_SPACING, WIDEST_RIG / max(views - 1, 1))
    focal = round(focal_length(width, height), 3)
    cameras = []
    for index in range(views):
        yaw = round(math.degrees((index - (views - 1) / 2) * spacing / CONVERGENCE), 3)
        x, z = CONVERGENCE * math.sin(math.radians(yaw)), CONVERGENCE * (1 - math.cos(math.radians(yaw)))
        position = round(x, 6), -RIG_HEIGHT, round(z, 6)
        rotation = rotation_from_angles(yaw, PITCH, 0)
        cameras.append(Camera((focal, focal), (width / 2, height / 2), position, rotation, depth_range=DEPTH_RANGE))
    return cameras


def _place(
    body: Box | Sphere, position: tuple[float, float, float], yaw: float = 0, pitch: float = 0, roll: float = 0
) -> Placed:
    rotation = np.array(rotation_from_angles(yaw, pitch, roll), np.float32).reshape(3, 3)
    return Placed(body, np.array(position, np.float32), rotation)


class Scene:
    """Its textures hold as much detail as cameras of this focal length resolve."""

    def __init__(self, focal: float) -> None:
        def block(size: tuple[float, float, float], pattern: patterns.Pattern, distance: float) -> Box:
            return Box([-side / 2 for side in size], [side / 2 for side in size], [pattern] * 6, focal / distance)

        walls = [patterns.side_wall] * 2 + [patterns.plaster, patterns.floor] + [patterns.back_wall] * 2
        self.room = _place(Box((-3.1, -3.2, -0.5), (3.1, 0, 7.2), walls, focal / 5.5, hollow=True), (0, 0, 0))
        crate = block((0.9, 0.9, 0.9), patterns.crate, 5)
        self.furniture = [
            _place(block((1.1, 2.0, 0.4), patterns.books, 6.5), (2.25, -1.0, 6.6), yaw=-22),
            _place(crate, (-2.05, -0.45, 5.9), yaw=28),
            _place(crate, (-2.1, -1.35, 5.95), yaw=3),
            _place(block((0.36, 0.9, 0.36), patterns.marble, 3.7), (1.5, -0.45, 3.8), yaw=35),
        ]
        self._globe = Sphere(0.32, patterns.planet, focal / 3.6)
        self._ball = Sphere(0.36, patterns.beach_ball, focal / 4.5)
        self._cube = block((0.48, 0.48, 0.48), patterns.tiles, 3.4)

    def moving(self, time: float) -> list[Placed]:
        """The moving things, `time` seconds in."""
        orbit, bounce = 0.9 * time + 4.5, abs(math.sin(2.6 * time + 0.6))
        ball = 0.1 + 0.85 * math.cos(orbit), -0.36 - 0.7 * bounce, 5.1 + 0.7 * math.sin(orbit)
        cube = -1.0 + 0.35 * math.sin(1.1 * time), -0.85 + 0.2 * math.sin(1.7 * time), 3.3 + 0.25 * math.sin(0.7 * time)
        return [
            _place(self._globe, (1.5, -1.22, 3.8), yaw=40 * time),
            _place(self._ball, ball, yaw=30 * time, pitch=40, roll=25 + 70 * time),
            _place(self._cube, cube, yaw=35 + 32 * time, pitch=25 + 21 * time, roll=10),
        ]
