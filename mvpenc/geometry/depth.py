"""Between stored depth values and inverse depth, 1/z. Bit-exact: only single operations on whole arrays."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Camera, DepthMeaning, Track
from mvpenc.engine.warp import HOLE, Floats, look_up
from mvpenc.geometry.projection import Grid, inverse, product


def is_metric(track: Track, camera: Camera) -> bool:
    """Whether the track's values can be turned into distances."""
    meaning = track.meaning or DepthMeaning()
    if meaning.coding == "linear":
        return math.isfinite(meaning.scale) and math.isfinite(meaning.offset) and meaning.scale != 0
    return (
        meaning.coding == "inverse"
        and not track.format.floating
        and camera.depth_range is not None
        and 0 < camera.depth_range[0] < camera.depth_range[1]
    )


def _value_line(track: Track, camera: Camera) -> tuple[bool, np.float64, np.float64]:
    """Whether values are linear in depth or in its inverse, with the slope and the intercept of that line."""
    meaning = track.meaning or DepthMeaning()
    if meaning.coding == "linear":
        return True, np.float64(meaning.scale), np.float64(meaning.offset)
    near, far = np.array(camera.depth_range, np.float64)
    return False, (1 / near - 1 / far) / track.format.peak, 1 / far


def _plane_terms(grid: Grid) -> tuple[Floats | None, np.float64]:
    """(slope, start), such that the depth map measures `start + slope * z` at each sample. None is a slope of 1."""
    if grid.camera.depth_plane is None:
        return None, np.float64(0)
    normal = np.array([grid.camera.depth_plane[:3]], np.float64)
    start = product(normal, np.array(grid.camera.position)[:, None])[0, 0] + grid.camera.depth_plane[3]
    rows, columns = map(np.arange, grid.shape)
    if grid.camera.distortion:
        across, down, constant = product(normal, inverse(np.array(grid.camera.rotation, np.float64).reshape(3, 3)))[0]
        x, y = grid.rays(rows, columns)
        return (across * x + (down * y + constant)).astype(np.float32), start
    across, down, constant = product(normal, inverse(grid.from_world))[0]
    return (down * rows + constant).astype(np.float32)[:, None] + (across * columns).astype(np.float32), start


@np.errstate(all="ignore")
def to_inverse_depth(values: NDArray[Any], track: Track, grid: Grid) -> Floats:
    """1/z at each sample of the grid, from the nearest of `values`. Missing readings are holes."""
    for axis, size in enumerate(grid.shape):
        if values.shape[axis] != size:
            values = values.take((2 * np.arange(size) + 1) * values.shape[axis] // (2 * size), axis)
    is_linear, step, origin = _value_line(track, grid.camera)
    slope, start = _plane_terms(grid)
    if track.format.floating:
        distances = np.where(np.isfinite(values) & (values != 0), values.astype(np.float64) * step + origin, np.nan)
        return _with_holes((1 / (distances - start)).astype(np.float32) * (np.float32(1) if slope is None else slope))
    line = np.arange(track.format.peak + 1) * step + origin
    table = (1 / (line - start) if is_linear else line / (1 - start * line)).astype(np.float32)
    table[[value for value in (track.meaning or DepthMeaning()).invalid if 0 <= value < len(table)]] = np.nan
    if slope is None:
        return look_up(_with_holes(table), values)
    return _with_holes(look_up(table, values) * slope)


def _with_holes(inverse_depth: Floats) -> Floats:
    return np.where((inverse_depth >= 0) & (inverse_depth < np.inf), inverse_depth, np.float32(HOLE))


@np.errstate(all="ignore")
def to_values(inverse_depth: Floats, track: Track, grid: Grid) -> NDArray[Any]:
    """The track's nearest value to each inverse depth on the grid."""
    is_linear, step, origin = _value_line(track, grid.camera)
    slope, start = _plane_terms(grid)
    if slope is not None:
        inverse_depth = np.divide(inverse_depth, slope + np.float32(start) * inverse_depth, dtype=np.float32)
    gain = np.float32(1 / step)
    values = gain / inverse_depth if is_linear else gain * inverse_depth
    values += np.float32(0.5 - origin / step)
    values[np.isnan(values)] = 0
    return values.clip(0, track.format.peak, out=values).astype(track.format.dtype)
