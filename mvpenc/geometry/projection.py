"""Matrices between cameras and pictures.

The decoder uses these, so every product is spelled out in a fixed order. Absurd cameras give infinities and NaN, which
the engine takes as samples that land nowhere.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Camera, Distortion, Format, View
from mvpenc.geometry.lens import Doubles, distort, undistort

Matrix: TypeAlias = NDArray[np.float64]
GridShape: TypeAlias = tuple[int, int]  # rows, columns

_LATTICE_CELLS = 256  # along a picture's longer side, at most


def product(left: Matrix, right: Matrix) -> Matrix:
    """`left @ right` for (n, 3) and (3, m), without BLAS."""
    result: Matrix = (left[:, 0:1] * right[0] + left[:, 1:2] * right[1]) + left[:, 2:3] * right[2]
    return result


def inverse(matrix: Matrix) -> Matrix:
    """The inverse of a 3x3 matrix by its cofactors, without LAPACK."""
    after, before = matrix[[1, 2, 0]], matrix[[2, 0, 1]]
    cofactors = after[:, [1, 2, 0]] * before[:, [2, 0, 1]] - after[:, [2, 0, 1]] * before[:, [1, 2, 0]]
    result: Matrix = cofactors.T / product(matrix[:1], cofactors.T)[0, 0]
    return result


def picture_format(view: View) -> Format:
    """The format whose size the view's cameras refer to: its texture's, or else its depth's."""
    track = view.texture or view.depth
    if track is None:
        raise ValueError(f"view {view.name} has neither texture nor depth")
    return track.format


def resized(camera: Camera, size: tuple[int, int], to: tuple[int, int]) -> Camera:
    """The same camera after its picture is scaled from one (width, height) to another."""
    across, down = to[0] / size[0], to[1] / size[1]
    return replace(
        camera,
        focal=(camera.focal[0] * across, camera.focal[1] * down),
        principal_point=(camera.principal_point[0] * across, camera.principal_point[1] * down),
        skew=camera.skew * across,
    )


def project(camera: Camera, points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The (column, row) at which each of (n, 3) world points is seen. NaN behind the camera, or outside its lens."""
    x, y, z = product(np.reshape(camera.rotation, (3, 3)), np.subtract(points, camera.position).T)
    z = np.where(z > 0, z, np.nan)
    return np.stack(_in_picture(camera, x / z, y / z), axis=-1)


def _in_picture(camera: Camera, x: Doubles, y: Doubles) -> tuple[Doubles, Doubles]:
    x, y = distort(camera.distortion, x, y)
    column, row = camera.principal_point
    return (camera.focal[0] * x + camera.skew * y) + column, camera.focal[1] * y + row


@lru_cache(maxsize=32)
@np.errstate(all="ignore")
def _ray_lattice(intrinsics: tuple[float, ...], lens: Distortion | None, shape: GridShape) -> tuple[int, Doubles]:
    """A step, and the (2, rows, columns) rays of the samples at its multiples, to past the grid's end."""
    focal_x, focal_y, column, row, skew = intrinsics
    step = -(-max(shape) // _LATTICE_CELLS)
    rows, columns = (np.arange((size - 1) // step + 2) * step + 0.5 for size in shape)
    y = (rows[:, None] - row) / focal_y
    x = ((columns - column) - skew * y) / focal_x
    return step, np.array(undistort(lens, x, np.broadcast_to(y, x.shape)))


@dataclass(frozen=True)
class Grid:
    """A camera's picture divided into `shape` samples, the first of which is at (0, 0)."""

    camera: Camera
    shape: GridShape
    from_world: Matrix  # takes a direction in the world to z * (column, row, 1), but for the lens
    sized: Camera  # for a picture of `shape`

    @classmethod
    def of(cls, camera: Camera, picture: Format, shape: GridShape) -> Grid:
        sized = resized(camera, (picture.width, picture.height), shape[::-1])
        intrinsics = [
            [sized.focal[0], sized.skew, sized.principal_point[0] - 0.5],
            [0.0, sized.focal[1], sized.principal_point[1] - 0.5],
            [0.0, 0.0, 1.0],
        ]
        with np.errstate(all="ignore"):
            return cls(camera, shape, product(np.array(intrinsics), np.reshape(camera.rotation, (3, 3))), sized)

    @classmethod
    def at(cls, view: View, frame: int, shape: GridShape) -> Grid:
        return cls.of(view.camera_at(frame) or view.cameras[0], picture_format(view), shape)

    @classmethod
    def of_depth(cls, view: View, frame: int, shape: GridShape) -> Grid:
        """Over the view's depth. Depth's own cameras refer to its own size."""
        if view.depth and view.depth_cameras:
            view = View(view.name, None, view.depth, view.depth_cameras)
        return cls.at(view, frame, shape)

    def rays(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Doubles:
        """(2, rows, columns): x / z and y / z of what those samples show, interpolated within a lattice."""
        camera = self.sized
        step, rays = _ray_lattice((*camera.focal, *camera.principal_point, camera.skew), camera.distortion, self.shape)
        for axis, places in ((1, rows), (2, columns)):
            cells = np.minimum(places // step, rays.shape[axis] - 2)
            part = (places - cells * step) / step
            before, after = rays.take(cells, axis), rays.take(cells + 1, axis)
            rays = before + (after - before) * (part[:, None] if axis == 1 else part)
        return rays

    def places(self, x: Doubles, y: Doubles) -> tuple[Doubles, Doubles]:
        """The columns and rows that show the rays (x, y, 1)."""
        columns, rows = _in_picture(self.sized, x, y)
        return columns - 0.5, rows - 0.5

    def mapping_to(self, other: Grid) -> NDArray[np.float32]:
        """The 3x4 matrix from (column, row, 1, inverse depth) here to homogeneous (column, row, 1) there."""
        with np.errstate(all="ignore"):
            baseline = np.subtract(self.camera.position, other.camera.position)[:, None]
            return product(other.from_world, np.hstack([inverse(self.from_world), baseline])).astype(np.float32)


def parallax(mapping: NDArray[np.float32], shape: GridShape) -> tuple[float, float]:
    """How far the middle of the picture moves, across and down, per unit of inverse depth."""
    across, down, forward = mapping[:, 3].tolist()
    return across - forward * (shape[1] / 2), down - forward * (shape[0] / 2)


def moves_vertically(mapping: NDArray[np.float32], shape: GridShape) -> bool:
    across, down = parallax(mapping, shape)
    return abs(down) > abs(across)
