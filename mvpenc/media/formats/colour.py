"""Conversion between grey, YUV and RGB, for output and for comparing clips."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mvpenc.clip import Format, Picture, Sampling
from mvpenc.errors import UnsupportedError

if TYPE_CHECKING:
    from numpy.typing import NDArray

_Plane: TypeAlias = "NDArray[Any]"

# The weights of red and blue in luma, from ITU-R BT.601, BT.709 and BT.2020. Like ffmpeg, take untagged video as 601.
_LUMA_WEIGHTS = {
    "unspecified": (0.299, 0.114),
    "bt601": (0.299, 0.114),
    "bt709": (0.2126, 0.0722),
    "bt2020": (0.2627, 0.0593),
    "smpte240m": (0.212, 0.087),
    "fcc": (0.30, 0.11),
}
# Where a chroma sample lies between its two luma samples, across and down.
_SITINGS = {"left": (0, 0.5), "topleft": (0, 0), "top": (0.5, 0), "bottomleft": (0, 1), "bottom": (0.5, 1)}


def in_layout(source: Format, layout: Sampling) -> Format:
    """The usual format for `source` in another layout. RGB has full range, and YUV made from RGB limited range."""
    if (layout == "rgb") == (source.layout == "rgb"):
        return replace(source, layout=layout)
    return replace(source, layout=layout, full_range=layout == "rgb", matrix="unspecified")


def convert(picture: Picture, source: Format, target: Format, siting: str = "unspecified") -> Picture:
    """`picture` in the layout, range, matrix and bit depth of `target`, which has the same size.

    `siting` is where the source's chroma samples lie.
    """
    if source == target:
        return picture
    planes = _normalise(picture, source)
    if source.layout == "gray":
        planes += [planes[0] if target.layout == "rgb" else np.zeros_like(planes[0])] * 2
    else:
        through_rgb = "rgb" in (source.layout, target.layout) or (
            _LUMA_WEIGHTS.get(source.matrix, source.matrix) != _LUMA_WEIGHTS.get(target.matrix, target.matrix)
            and target.layout != "gray"
        )
        if through_rgb or source.layout != target.layout:
            planes[1:] = [_enlarge(plane, source, siting) for plane in planes[1:]]
        if through_rgb and source.layout != "rgb":
            planes = _to_rgb(planes, source)
        if through_rgb and target.layout != "rgb":
            planes = _to_yuv(planes, target)
    shapes = target.plane_shapes
    planes = [
        plane if plane.shape == shape else _reduce(plane, target) for plane, shape in zip(planes, shapes, strict=False)
    ]
    return tuple(
        np.rint(plane * span + zero).clip(0, target.peak).astype(target.dtype, order="C")
        for plane, (zero, span) in zip(planes, _levels(target), strict=False)
    )


def _levels(picture_format: Format) -> list[tuple[int, int]]:
    """For each plane, the value that stands for 0 and the distance that stands for 1."""
    unit, peak = 1 << (picture_format.bit_depth - 8), picture_format.peak
    if picture_format.layout == "rgb":
        return [(0, peak)] * 3
    if picture_format.full_range:
        return [(0, peak), (128 * unit, peak), (128 * unit, peak)]
    return [(16 * unit, 219 * unit), (128 * unit, 224 * unit), (128 * unit, 224 * unit)]


def _normalise(picture: Picture, source: Format) -> list[_Plane]:
    return [
        (plane.astype(np.float32) - zero) / span for plane, (zero, span) in zip(picture, _levels(source), strict=False)
    ]


def _weights_of(picture_format: Format) -> tuple[float, float]:
    if picture_format.matrix not in _LUMA_WEIGHTS:
        raise UnsupportedError(f"Colour in the matrix {picture_format.matrix} cannot be converted. Keep it as YUV.")
    return _LUMA_WEIGHTS[picture_format.matrix]


def _to_rgb(planes: list[_Plane], source: Format) -> list[_Plane]:
    if source.matrix == "ycgco":
        luma, green, orange = planes
        return [luma - green + orange, luma + green, luma - green - orange]
    (luma, u, v), (red_weight, blue_weight) = planes, _weights_of(source)
    red, blue = luma + 2 * (1 - red_weight) * v, luma + 2 * (1 - blue_weight) * u
    return [red, (luma - red_weight * red - blue_weight * blue) / (1 - red_weight - blue_weight), blue]


def _to_yuv(planes: list[_Plane], target: Format) -> list[_Plane]:
    red, green, blue = planes
    if target.matrix == "ycgco":
        return [(red + 2 * green + blue) / 4, (2 * green - red - blue) / 4, (red - blue) / 2]
    red_weight, blue_weight = _weights_of(target)
    luma = red_weight * red + (1 - red_weight - blue_weight) * green + blue_weight * blue
    return [luma, (blue - luma) / (2 * (1 - blue_weight)), (red - luma) / (2 * (1 - red_weight))]


def _enlarge(chroma: _Plane, source: Format, siting: str) -> _Plane:
    """Linear interpolation."""
    places = _SITINGS.get(siting, (0.5, 0.5))
    for shift, length, place in zip(source.chroma_shift, (source.width, source.height), places, strict=True):
        chroma = chroma.T
        if shift:
            padded, before, after = np.pad(chroma, ((1, 1), (0, 0)), "edge"), place / 2, (1 - place) / 2
            pairs = [(1 - before) * chroma + before * padded[:-2], (1 - after) * chroma + after * padded[2:]]
            chroma = np.stack(pairs, axis=1).reshape(-1, chroma.shape[1])[:length]
    return chroma


def _reduce(chroma: _Plane, target: Format) -> _Plane:
    for shift in target.chroma_shift:
        chroma = chroma.T
        if shift:
            padded = np.pad(chroma, ((0, len(chroma) % 2), (0, 0)), "edge")
            chroma = (padded[::2] + padded[1::2]) / 2
    return chroma
