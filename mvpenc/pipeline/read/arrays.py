"""Pictures as programs want them: colour as RGB, and depth as distances."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Camera, DepthMeaning, Picture, Track, View, camera_at
from mvpenc.errors import InputError


def rgb_of(picture: Picture, track: Track) -> NDArray[Any]:
    """(rows, columns, 3), at the track's bit depth and full range."""
    from mvpenc.media.formats.colour import convert, in_layout

    return np.stack(convert(picture, track.format, in_layout(track.format, "rgb"), track.tags.chroma_siting), axis=-1)


def depth_camera(view: View, frame: int) -> Camera | None:
    return camera_at(view.depth_cameras or view.cameras, frame)


def has_distances(view: View, frame: int = 0) -> bool:
    from mvpenc.geometry.depth import is_metric

    return view.depth is not None and is_metric(view.depth, depth_camera(view, frame) or Camera((1, 1), (0, 0)))


@np.errstate(all="ignore")
def distances_of(values: NDArray[Any], view: View, frame: int) -> NDArray[np.float32]:
    """z, with NaN for no reading."""
    track, camera = view.depth, depth_camera(view, frame)
    if track is None or not has_distances(view, frame):
        raise InputError(
            f"The depth of {view.name} gives no distances: it is a disparity, or has no range. Read its values with "
            'picture(view, frame, "depth").'
        )
    meaning = track.meaning or DepthMeaning()
    if camera and (meaning.coding == "inverse" or camera.depth_plane):
        from mvpenc.geometry.depth import to_inverse_depth
        from mvpenc.geometry.projection import Grid, picture_format

        format = track.format if view.depth_cameras else picture_format(view)
        inverse = to_inverse_depth(values, track, Grid.of(camera, format, (len(values), values.shape[1])))
        return np.where(inverse >= 0, 1 / inverse, np.nan).astype(np.float32)
    distances: NDArray[np.float32] = (values * np.float64(meaning.scale) + meaning.offset).astype(np.float32)
    is_absent = ~np.isfinite(values) | (values == 0) if track.format.floating else np.isin(values, meaning.invalid)
    distances[is_absent] = np.nan
    return distances
