"""Pictures as a browser can show them."""

from __future__ import annotations

import io
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from mvpenc.clip import Format, Picture, Track
from mvpenc.errors import UnsupportedError
from mvpenc.inspection.colours import HEAT, NEARNESS, ramp
from mvpenc.media.formats.colour import convert, in_layout

FULL_DIFFERENCE = 32  # of 255: where the difference's colours end
_JPEG_QUALITY = 90
_STEPS = 255  # of a ramp; the last entry of the palette is for "no reading"


class Finish(NamedTuple):
    shrink: int = 1  # so many samples across and down make one
    is_quick: bool = False  # JPEG and cheap colour conversion, for playing; otherwise exact


def packed(image: Image.Image, finish: Finish) -> bytes:
    file = io.BytesIO()
    if finish.is_quick:
        (image if image.mode == "RGB" else image.convert("RGB")).save(file, "JPEG", quality=_JPEG_QUALITY)
    else:
        image.save(file, "PNG", compress_level=0)
    return file.getvalue()


def colour_image(picture: Picture, track: Track, finish: Finish) -> Image.Image:
    """Colour in a matrix that cannot be converted is shown as its luma."""
    source = track.format
    try:
        if finish.is_quick and source.layout not in ("gray", "rgb"):
            return _quick_colour(picture, source, finish.shrink)
        target = replace(in_layout(source, "gray" if source.layout == "gray" else "rgb"), bit_depth=8, full_range=True)
        planes = convert(picture, source, target, track.tags.chroma_siting)
    except UnsupportedError:
        return colour_image(picture[:1], replace(track, format=replace(source, layout="gray")), finish)
    image = Image.merge("RGB" if len(planes) == 3 else "L", [Image.fromarray(plane) for plane in planes])
    return image.reduce(finish.shrink) if finish.shrink > 1 else image


@np.errstate(all="ignore")
def depth_image(picture: Picture, track: Track, span: tuple[float, float], finish: Finish) -> Image.Image:
    """`span` has the values of the farthest colour and of the nearest. No reading is black."""
    values = picture[0][:: finish.shrink, :: finish.shrink]
    shares = (values.astype(np.float32) - span[0]) / (span[1] - span[0] or 1)
    steps = np.nan_to_num(shares.clip(0, 1) * (_STEPS - 1)).astype(np.uint8)
    steps[no_reading(values, track)] = _STEPS
    return _through(NEARNESS, steps)


def no_reading(values: NDArray[Any], track: Track) -> NDArray[np.bool_]:
    if track.format.floating:
        return np.asarray(~np.isfinite(values) | (values == 0))
    return np.isin(values, track.meaning.invalid if track.meaning else ())


@np.errstate(all="ignore")
def difference_image(expected: Picture, actual: Picture, peak: float, finish: Finish) -> Image.Image:
    """The largest difference among the planes of full size. Shrinking keeps the largest too, so that none is hidden."""
    pairs = [(one, other) for one, other in zip(expected, actual, strict=True) if one.shape == expected[0].shape]
    errors = [_distance(one, other) for one, other in pairs]
    largest, shrink = np.nan_to_num(np.maximum.reduce(errors)), finish.shrink
    for _ in range(2 if shrink > 1 else 0):
        padded = np.pad(largest, ((0, -len(largest) % shrink), (0, 0)))
        largest = np.maximum.reduce([padded[start::shrink] for start in range(shrink)]).T
    shares = (largest * np.float32(255 / FULL_DIFFERENCE / (peak or 1))).clip(0, 1)
    return _through(HEAT, np.ceil(shares * (_STEPS - 1)).astype(np.uint8, order="C"))


def _distance(one: NDArray[Any], other: NDArray[Any]) -> NDArray[Any]:
    if one.dtype.kind == "u":  # several times faster, which playing needs
        return np.asarray(np.maximum(one, other) - np.minimum(one, other))
    return np.where(one == other, 0, np.abs(one.astype(np.float32) - other))


def _through(stops: tuple[str, ...], steps: NDArray[np.uint8]) -> Image.Image:
    image = Image.fromarray(steps)
    image.putpalette(_palette(stops))
    return image


@cache
def _palette(stops: tuple[str, ...]) -> bytes:
    return ramp(stops, np.linspace(0, 1, _STEPS)).tobytes() + bytes(3)


def _quick_colour(picture: Picture, source: Format, shrink: int) -> Image.Image:
    """Shrinks first, and converts what is left."""
    excess = source.bit_depth - 8
    luma, *chroma = (Image.fromarray((plane >> excess).astype(np.uint8) if excess else plane) for plane in picture)
    luma = luma.reduce(shrink) if shrink > 1 else luma
    planes = [luma, *(plane.resize(luma.size, Image.Resampling.NEAREST) for plane in chroma)]
    return Image.merge("RGB", planes).convert("RGB", _matrix(source))


@cache
def _matrix(source: Format) -> tuple[float, ...]:
    """From 8-bit YUV to RGB, 3x4. It is read off the exact conversion of mid-grey and of a step along each axis."""
    grey, step = 128, 32
    probe = replace(source, width=4, height=1, layout="444", bit_depth=8)
    planes = tuple(row[None] for row in (grey + step * np.eye(3, 4, 1)).astype(np.uint8))
    rgb = np.concatenate(convert(planes, probe, replace(in_layout(probe, "rgb"), bit_depth=16))) / 257
    slopes = (rgb[:, 1:] - rgb[:, :1]) / step
    return tuple(np.column_stack([slopes, rgb[:, 0] - grey * slopes.sum(axis=1)]).ravel().tolist())
