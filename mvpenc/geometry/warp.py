"""View-synthesis prediction: a decoded view as another camera would see it. The decoder runs this, so it is bit-exact.

Depth goes forwards into the target, where the nearest surface wins and holes take the background's depth. Each target
sample then looks backwards for its place in the source, so texture is interpolated only once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Format, Track, View
from mvpenc.engine.warp import POSITION_BITS, Floats, Positions, resample
from mvpenc.geometry.depth import is_metric, to_inverse_depth, to_values
from mvpenc.geometry.holes import Filled, fill_from_background
from mvpenc.geometry.projection import Grid, picture_format
from mvpenc.geometry.registration import transfer_from_depth
from mvpenc.geometry.transfer import Transfer

DISPARITY_BLOCK = 8
LARGEST_DISPARITY = 32767  # in sixteenths of a sample


@dataclass(frozen=True)
class Warped:
    texture: tuple[NDArray[np.int16], ...]  # the target's planes; none if no texture was given
    disparity: NDArray[np.int32]  # (block rows, block columns, 2): x and y offset into the source, in sixteenths
    _make_depth: Callable[[], NDArray[Any] | None]

    @cached_property
    def depth(self) -> NDArray[Any] | None:
        """In the target's depth format, if it has one. Computed on first use."""
        return self._make_depth()


def can_warp(source: View, target: View) -> bool:
    """Whether both views have perspective cameras, and the source has depth that gives distances."""
    cameras = (*source.cameras, *source.depth_cameras, *target.cameras, *target.depth_cameras)
    return (
        source.depth is not None
        and bool(source.cameras and target.cameras)
        and all(camera.projection == "perspective" for camera in cameras)
        and all(is_metric(source.depth, camera) for camera in source.depth_cameras or source.cameras)
    )


def warp_view(
    source: View,
    target: View,
    frame: int,
    depth: NDArray[Any],
    texture: Sequence[NDArray[np.int16]] | None = None,
    peak: int = 0,
) -> Warped:
    """Predict the target from the source's decoded `depth` values and `texture` planes, which go up to `peak`.

    Without texture, the disparities are those between the two depth pictures, at their own sizes.
    """
    if source.depth is None or not can_warp(source, target):
        raise ValueError(f"view {source.name} cannot be warped to view {target.name}")
    source_format, target_format = picture_format(source), picture_format(target)
    if texture is None:
        source_format, target_format = source.depth.format, target.depth.format if target.depth else target_format

    def carry_depth(track: Track, grid: Grid) -> tuple[Floats, Filled]:
        forwards = transfer_from_depth(source, frame, grid)
        inverse_depth = to_inverse_depth(depth, track, forwards.origin)
        if track.meaning and track.meaning.invalid:
            fill_from_background(inverse_depth, forwards.vertical)
        inverse_depth = forwards.splat(inverse_depth)
        return inverse_depth, fill_from_background(inverse_depth, forwards.vertical)

    grid_of = Grid.of_depth if texture is None else Grid.at
    grid = grid_of(target, frame, target_format.plane_shapes[0])
    inverse_depth, filled = carry_depth(source.depth, grid)
    backwards = Transfer(grid, grid_of(source, frame, source_format.plane_shapes[0]))
    disparity = _block_disparities(inverse_depth, backwards)
    planes: tuple[NDArray[np.int16], ...] = ()
    if texture is not None:
        positions = backwards.locate(inverse_depth)
        _extend_background(positions, filled)
        planes = _sample_planes(texture, source_format, target_format, positions, peak)

    def target_depth(source_track: Track) -> NDArray[Any] | None:
        track = target.depth
        if track is None:
            return None
        shape = track.format.plane_shapes[0]
        own_grid = Grid.of_depth(target, frame, shape)
        is_carried = texture is None or (shape == grid.shape and not target.depth_cameras)
        seen = inverse_depth if is_carried else carry_depth(source_track, own_grid)[0]
        if not is_metric(track, own_grid.camera):  # the source's scale is the best guess
            track = replace(track, meaning=source_track.meaning)
            depth_range = Grid.of_depth(source, frame, shape).camera.depth_range
            own_grid = replace(own_grid, camera=replace(own_grid.camera, depth_range=depth_range))
        return to_values(seen, track, own_grid)

    return Warped(planes, disparity, partial(target_depth, source.depth))


def _extend_background(positions: Positions, filled: Filled) -> None:
    """Make unseen background repeat its last seen sample. Its own position would show the object that hid it."""
    for coordinates in positions:
        flat = coordinates.reshape(-1)
        flat[filled.holes] = flat[filled.donors]


def _sample_planes(
    planes: Sequence[NDArray[np.int16]], source: Format, target: Format, positions: Positions, peak: int
) -> tuple[NDArray[np.int16], ...]:
    luma = resample(planes[0], positions, peak)
    if len(planes) == 1 or target.layout == "gray":
        return luma, *(np.full(shape, (peak + 1) // 2, np.int16) for shape in target.plane_shapes[1:])
    step_x, step_y = (1 << shift for shift in target.chroma_shift)
    chroma = Positions(*(np.ascontiguousarray(coordinates[::step_y, ::step_x]) for coordinates in positions))
    chroma = Positions(*((at + shift) >> shift for at, shift in zip(chroma, source.chroma_shift, strict=True)))
    return luma, *(resample(plane, chroma, peak) for plane in planes[1:])


def _block_disparities(inverse_depth: Floats, backwards: Transfer) -> NDArray[np.int32]:
    """The offset of each block's middle sample."""
    middle = DISPARITY_BLOCK // 2
    rows, columns = (np.arange(0, size, DISPARITY_BLOCK) + middle for size in inverse_depth.shape)
    found = backwards.locate(inverse_depth.take(rows, 0, mode="clip").take(columns, 1, mode="clip"), DISPARITY_BLOCK)
    offsets = found.columns - (columns << POSITION_BITS), found.rows - (rows[:, None] << POSITION_BITS)
    return np.stack(offsets, axis=-1).clip(-LARGEST_DISPARITY, LARGEST_DISPARITY).astype(np.int32)
