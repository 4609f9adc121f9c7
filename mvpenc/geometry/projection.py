"""Matrices between cameras and pictures.

The decoder uses these, so every product is spelled out in a fixed order. Absurd cameras give infinities and NaN, which
the engine takes as samples that land nowhere.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Camera, Format, View

Matrix: TypeAlias = NDArray[np.float64]
GridShape: TypeAlias = tuple[int, int]  # rows, columns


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


@dataclass(frozen=True)
class Grid:
    """A camera's picture divided into `shape` samples, the first of which is at (0, 0)."""

    camera: Camera
    shape: GridShape
    from_world: Matrix  # takes a direction in the world to z * (column, row, 1)

    @classmethod
    def of(cls, camera: Camera, picture: Format, shape: GridShape) -> Grid:
        sized = resized(camera, (picture.width, picture.height), shape[::-1])
        intrinsics = [
            [sized.focal[0], sized.skew, sized.principal_point[0] - 0.5],
            [0.0, sized.focal[1], sized.principal_point[1] - 0.5],
            [0.0, 0.0, 1.0],
        ]
        with np.errstate(all="ignore"):
            return cls(camera, shape, product(np.array(intrinsics), np.reshape(camera.rotation, (3, 3))))

    @classmethod
    def at(cls, view: View, frame: int, shape: GridShape) -> Grid:
        return cls.of(view.camera_at(frame) or view.cameras[0], picture_format(view), shape)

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
