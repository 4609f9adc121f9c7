"""Rendering the picture of a camera that does not exist from the views around it. Made for the eye: not bit-exact.

The references' depth is merged into one map for the new camera. Each sample then blends the references that see it.
Differences in depth are judged by the parallax they cause, in samples, so no threshold depends on a scene's units.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from mvpenc.clip import Camera, Format, Picture, View
from mvpenc.engine.warp import POSITION_BITS, Floats, resample
from mvpenc.geometry.holes import Filled, fill_from_background
from mvpenc.geometry.projection import Grid, parallax, picture_format
from mvpenc.geometry.registration import registered_depth
from mvpenc.geometry.transfer import Transfer

EDGE_STEP = 1.0  # samples of parallax that separate two surfaces
EDGE_BLUR = 0.7  # standard deviations, in samples
HOLE_BLUR = 2.0
CLEARANCE = 1  # samples between a hole and the background that fills it
HALO_TRUST = 0.25  # for background beside an outline, which may carry some of the colour in front
BORDER, BORDER_TRUST = 3, 0.05  # the outermost samples of a real picture are often black or bright
HIDDEN_TRUST = 1e-4
WORKING_PEAK = 1 << 14  # leaves the interpolation filter room to overshoot in 16 bits


@dataclass(frozen=True)
class SourceView:
    """One frame of a view that has texture, depth and a camera."""

    view: View
    frame: int
    texture: Picture
    depth: NDArray[Any]
    weight: float


def synthesise(camera: Camera, picture: Format, references: Sequence[SourceView]) -> Picture:
    """The picture at `camera`. The references share its layout and bit depth, but may have any size."""
    grid = Grid.of(camera, picture, picture.plane_shapes[0])
    sources = [_Source(reference, grid) for reference in references]
    nearest = min(sources, key=lambda source: source.parallax)
    if picture_format(nearest.reference.view) == picture and _is_identity(nearest.forwards):
        return nearest.reference.texture

    inverse_depth = np.maximum.reduce([source.forwards.splat(source.inverse_depth) for source in sources])
    inverse_depth = _median_of_three(inverse_depth.T).T.copy() if nearest.vertical else _median_of_three(inverse_depth)
    holes = inverse_depth < 0
    filled = fill_from_background(inverse_depth, nearest.vertical)

    total = np.zeros((len(picture.plane_shapes), *grid.shape), np.float32)
    weights = np.zeros(grid.shape, np.float32)
    for source in sources:
        planes, weight = source.seen_from(grid, inverse_depth)
        total += planes * weight
        weights += weight
    planes = total / weights

    flat = planes.reshape(len(planes), -1)
    flat[:, filled.holes] = flat[:, _clean_donors(filled, inverse_depth, nearest)]
    edges = ndimage.morphological_gradient(inverse_depth, (3, 3)) * nearest.parallax > EDGE_STEP
    for mask, blur in ((holes, HOLE_BLUR), (edges, EDGE_BLUR)):
        if mask.any():
            np.copyto(planes, ndimage.gaussian_filter(planes, (0, blur, blur), truncate=2.5), where=mask)
    return _to_picture(planes, picture)


def _is_identity(transfer: Transfer) -> bool:
    has_one_lens = transfer.origin.camera.distortion == transfer.target.camera.distortion
    return has_one_lens and np.allclose(transfer.matrix, np.eye(3, 4), atol=1e-6)


def _median_of_three(plane: Floats) -> Floats:
    """Along the rows. This closes cracks, and removes the background that shows through them."""
    padded = np.pad(plane, [(0, 0), (1, 1)], "edge")
    left, right = padded[:, :-2], padded[:, 2:]
    return plane.clip(np.minimum(left, right), np.maximum(left, right))


class _Source:
    """A reference, prepared for one new camera."""

    def __init__(self, reference: SourceView, target: Grid) -> None:
        self.reference = reference
        self._grid = Grid.at(reference.view, reference.frame, target.shape)
        self.forwards = Transfer(self._grid, target)
        self.parallax = math.hypot(*parallax(self.forwards.matrix, target.shape))
        self.vertical = self.forwards.vertical
        measured = registered_depth(reference.view, reference.frame, reference.depth, self._grid)
        fill_from_background(measured, self.vertical)
        # The samples on an outline mix both surfaces, and belong with the nearer one.
        grown = ndimage.maximum_filter(measured, (3, 1) if self.vertical else (1, 3))
        self.inverse_depth: Floats = np.where((grown - measured) * self.parallax > EDGE_STEP, grown, measured)

    def seen_from(self, target: Grid, inverse_depth: Floats) -> tuple[Floats, Floats]:
        """This view's (planes, rows, columns) colours at the target's samples, and how much each is to be trusted."""
        view, height, width = self.reference.view, *target.shape
        backwards = Transfer(target, self._grid)
        half = 1 << (POSITION_BITS - 1)
        columns, rows = ((coordinates + half) >> POSITION_BITS for coordinates in backwards.locate(inverse_depth))
        inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
        along, length = (rows, height) if self.vertical else (columns, width)
        at_border = (along < BORDER) | (along >= length - BORDER)
        index = rows.clip(0, height - 1) * width + columns.clip(0, width - 1)
        expected = backwards.inverse_depth_there(inverse_depth)
        hidden, halo = (
            (found.take(index) - expected) * self.parallax > EDGE_STEP
            for found in (self.inverse_depth, ndimage.maximum_filter(self.inverse_depth, 3))
        )
        trust = np.where(halo, np.float32(HALO_TRUST), np.float32(1))
        trust[at_border] *= BORDER_TRUST
        trust[hidden | ~inside] = HIDDEN_TRUST

        texture, gain = self.reference.texture, np.float32(WORKING_PEAK / (picture_format(view).peak + 1))
        positions = {
            shape: Transfer(target, Grid.at(view, self.reference.frame, shape)).locate(inverse_depth)
            for shape in {plane.shape for plane in texture}
        }
        planes = [resample((plane * gain).astype(np.int16), positions[plane.shape], WORKING_PEAK) for plane in texture]
        return np.array(planes, np.float32), trust * np.float32(self.reference.weight)


def _clean_donors(filled: Filled, inverse_depth: Floats, source: _Source) -> NDArray[np.intp]:
    """Step away from each hole where the surface goes on: the samples beside it are tinted by what hid it."""
    step = CLEARANCE * (inverse_depth.shape[1] if source.vertical else 1)
    beyond = (filled.donors + np.sign(filled.donors - filled.holes) * step).clip(0, inverse_depth.size - 1)
    gap = np.abs(inverse_depth.take(beyond) - inverse_depth.take(filled.donors)) * source.parallax
    usable = (gap < EDGE_STEP) & ~np.isin(beyond, filled.holes)
    if not source.vertical:
        usable &= beyond // inverse_depth.shape[1] == filled.donors // inverse_depth.shape[1]
    return np.where(usable, beyond, filled.donors)


def _to_picture(planes: Floats, picture: Format) -> Picture:
    result = []
    for plane, (rows, columns) in zip(planes, picture.plane_shapes, strict=True):
        if plane.shape != (rows, columns):
            across, down = (1 << shift for shift in picture.chroma_shift)
            plane = np.pad(plane, [(0, rows * down - plane.shape[0]), (0, columns * across - plane.shape[1])], "edge")
            plane = np.mean([plane[y::down, x::across] for y in range(down) for x in range(across)], axis=0)
        result.append(np.rint(plane * ((picture.peak + 1) / WORKING_PEAK)).clip(0, picture.peak).astype(picture.dtype))
    return tuple(result)
