"""Procedural surface patterns: from coordinates in metres, u across and v down, to (..., 3) RGB in 0..1."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Pattern: TypeAlias = Callable[[Array, Array], Array]
Colour: TypeAlias = tuple[float, float, float]

PALETTE = np.array(
    [
        (0.86, 0.22, 0.18),
        (0.97, 0.76, 0.2),
        (0.16, 0.58, 0.42),
        (0.94, 0.92, 0.86),
        (0.17, 0.38, 0.74),
        (0.95, 0.5, 0.17),
    ],
    np.float32,
)


@cache
def _lattice() -> Array:
    return np.random.default_rng(1).random((256, 256), np.float32)


def _cell(coordinate: Array) -> Array:
    return np.floor(coordinate).astype(np.intp) & 255


def _random(column: Array, row: Array) -> Array:
    """A fixed number in 0..1 for each unit cell."""
    values: Array = _lattice().take((_cell(row) << 8) + _cell(column))
    return values


def _noise(u: Array, v: Array, octaves: int = 4) -> Array:
    """Fractal value noise about 0, with features from one unit down."""
    total = np.zeros(np.broadcast_shapes(u.shape, v.shape), np.float32)
    for octave in range(octaves):
        x, y = u * 2.03**octave + 17 * octave, v * 2.03**octave
        across, down = (t * t * (3 - 2 * t) for t in (x - np.floor(x), y - np.floor(y)))
        if x.shape[:1] == y.shape[1:] == (1,):  # on a grid, each lattice row is interpolated only once
            lines = _lattice()[:, _cell(x[0])] * (1 - across) + _lattice()[:, _cell(x[0] + 1)] * across
            top, bottom = (lines[_cell(row[:, 0])] for row in (y, y + 1))
        else:
            top, bottom = (_random(x, row) * (1 - across) + _random(x + 1, row) * across for row in (y, y + 1))
        total += (top + (bottom - top) * down - 0.5) * 0.62**octave
    return total


def _shade(colour: Colour | Array, brightness: Array) -> Array:
    return np.asarray(colour, np.float32) * brightness[..., None]


def _over(base: Colour | Array, colour: Colour | Array, cover: Array) -> Array:
    below = np.asarray(base, np.float32)
    result: Array = below + (np.asarray(colour, np.float32) - below) * cover.clip(0, 1).astype(np.float32)[..., None]
    return result


def _pick(index: Array) -> Array:
    colours: Array = PALETTE[np.floor(index).astype(np.int32) % len(PALETTE)]
    return colours


def planks(u: Array, v: Array, width: float = 0.22) -> Array:
    plank = np.floor(u / width)
    along = v / 1.7 + 5 * _random(plank, plank)
    tone = 0.8 + 0.3 * _random(plank, along) + 0.3 * _noise(u * 24, v * 2.5 + 9 * plank, 3)
    joint = (u / width % 1 < 0.06) | (along % 1 < 0.012)
    return _shade((0.72, 0.52, 0.32), tone * (1 - 0.45 * joint))


def floor(u: Array, v: Array) -> Array:
    """Planks under a round rug."""
    x, y = u - 0.1, v - 4.5
    radius, angle = np.hypot(x, y), np.arctan2(y, x)
    rings = radius * 5 + 0.35 * np.abs(angle * 36 / np.pi % 2 - 1) * (radius > 0.4)
    rug = _shade(
        0.55 * _pick(rings) + np.array((0.09, 0.11, 0.18), np.float32), 0.95 + 0.25 * _noise(u * 20, v * 12, 2)
    )
    return _over(planks(u, v), rug, radius < 1.42)


def bricks(u: Array, v: Array) -> Array:
    course = v / 0.15
    along = u / 0.42 + 0.5 * np.floor(course)
    clay = _over((0.62, 0.3, 0.22), (0.78, 0.52, 0.38), _random(along, course))
    wall = _over(clay, (0.78, 0.75, 0.69), (course % 1 < 0.14) | (along % 1 < 0.05))
    return _shade(wall, 0.95 + 0.22 * _noise(u * 7, v * 9) + 0.15 * _noise(u, v, 2))


def _landscape(u: Array, v: Array) -> Array:
    """Ridges under an evening sky, for u in -1.5..1.5 and v in 0..1.5."""
    picture = _over((0.25, 0.5, 0.85), (1.0, 0.82, 0.58), v / 0.9)
    picture = _over(picture, (1.0, 0.97, 0.92), 2.2 * _noise(u * 2, v * 7) - 0.15)
    picture = _over(picture, (1.0, 0.95, 0.7), (0.15 - np.hypot(u - 0.6, v - 0.5)) * 40)
    for ridge, colour in enumerate([(0.48, 0.52, 0.68), (0.27, 0.42, 0.48), (0.16, 0.36, 0.22)]):
        crest = 0.7 + 0.25 * ridge + 0.3 * _noise(u * 1.7, np.array(7.0 * ridge), 5)
        picture = _over(picture, _shade(colour, 1 + 0.2 * (1 + ridge) * _noise(u * 10, v * 12, 3)), v > crest)
    return picture


def back_wall(u: Array, v: Array) -> Array:
    """Bricks around a framed picture. v is 0 at the floor."""
    outside = np.maximum(np.abs(u) - 1.35, np.abs(v + 1.75) - 0.72)
    wall = _shade(bricks(u, v), 1 - 0.4 * np.clip(1.6 - outside * 7, 0, 1))
    wall = _over(wall, (0.93, 0.91, 0.86), (outside < 0.09) | (v > -0.14))
    return _over(wall, _landscape(u, v + 2.47), outside < 0)


def side_wall(u: Array, v: Array) -> Array:
    """Wallpaper above panelling."""
    motif = np.cos(u * 14) * np.cos(v * 11) + 0.4 * np.cos(v * 33)
    paper = _over((0.3, 0.52, 0.55), (0.8, 0.85, 0.74), motif * 5 - 2)
    wall = _over(_shade(paper, 1 + 0.15 * _noise(u * 4, v * 8)), planks(u, v, 0.3), v > -0.9)
    return _over(wall, (0.93, 0.91, 0.86), (np.abs(v + 0.92) < 0.04) | (v > -0.14))


def plaster(u: Array, v: Array) -> Array:
    return _shade((0.88, 0.87, 0.83), 1 + 0.1 * _noise(u * 3, v * 3, 2))


def marble(u: Array, v: Array) -> Array:
    veins = np.abs(np.sin(5 * u + 3 * v + 5 * _noise(u * 3, v * 3, 5)))
    return _over((0.36, 0.4, 0.46), (0.92, 0.91, 0.88), np.sqrt(veins) * 1.1)


def crate(u: Array, v: Array) -> Array:
    """One side of a braced crate, 0.9 across."""
    edge = np.minimum(0.45 - np.maximum(np.abs(u), np.abs(v)), 0.045 + np.abs(u + v) * 0.7)
    boards = _shade(planks(v, u, 0.15), np.clip(0.2 + edge * 4.5, 0.5, 0.95))
    return _over(boards, _shade((0.85, 0.68, 0.44), 1 + 0.3 * _noise(u * 14, v * 14, 3)), edge < 0.09)


def books(u: Array, v: Array) -> Array:
    shelf = np.floor(v / 0.4)
    book = u * 13 + 1.2 * _noise(u * 6, shelf * 5, 1)
    height = 1 - v / 0.4 % 1
    top = 0.62 + 0.3 * _random(book, shelf + 40)
    spine = _over(_pick(6 * _random(book, shelf)), (0.9, 0.82, 0.55), np.abs(top - height - 0.16) < 0.04)
    spine = _shade(spine, (0.45 + 0.4 * _random(book, shelf + 9)) * (0.7 + 0.4 * np.sin(book % 1 * np.pi)))
    return _over(_over(spine, (0.13, 0.09, 0.07), height > top), (0.5, 0.33, 0.2), height < 0.11)


def tiles(u: Array, v: Array) -> Array:
    x, y = u / 0.16, v / 0.16
    glaze = _shade(_pick(6 * _random(x + 3, y + 11)), 1 + 0.25 * _noise(u * 25, v * 25, 2))
    return _over(glaze, (0.12, 0.12, 0.15), np.maximum(np.abs(x % 1 - 0.5), np.abs(y % 1 - 0.5)) > 0.44)


def beach_ball(longitude: Array, latitude: Array) -> Array:
    """Like `planet`, this takes radians."""
    panel = longitude * 3 / np.pi
    dots = np.hypot((panel * 3 % 1 - 0.5) * np.cos(latitude), latitude * 2.9 % 1 - 0.5) < 0.2
    ball = _over(_pick(panel), (0.98, 0.97, 0.94), 0.7 * dots + (np.abs(latitude) > 1.3))
    return _shade(ball, 1 + 0.12 * _noise(longitude * 9, latitude * 9, 2))


def planet(longitude: Array, latitude: Array) -> Array:
    # Noise of a skewed side view, which has no seam where longitude wraps around.
    x, y = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)
    height = _noise(2.2 * x + 5, 2.2 * latitude + y, 5) + _noise(2.2 * y + 20, 2.2 * latitude - x, 5)
    sea = _over((0.06, 0.2, 0.55), (0.2, 0.55, 0.78), 1 + 2.5 * height)
    globe = _over(sea, _over((0.22, 0.55, 0.22), (0.85, 0.72, 0.45), 2.2 * height), (height - 0.03) * 30)
    return _over(globe, (0.97, 0.98, 1.0), (np.abs(latitude) + 0.3 * height - 1.2) * 15)
