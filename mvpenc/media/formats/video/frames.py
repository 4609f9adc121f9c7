"""Pictures, between ffmpeg's frames and our planes, with every sample unchanged."""

from __future__ import annotations

import re
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from av.filter import Graph
from av.video.frame import VideoFrame

from mvpenc.clip import Format, Picture, Sampling
from mvpenc.errors import InputError
from mvpenc.media.formats.pixel_formats import PIXEL_FORMATS

if TYPE_CHECKING:
    from numpy.typing import NDArray

_PLANAR = re.compile(r"(?:yuv[aj]?(4[0-4][0-4])p|(gbr)a?p|(?:gray|bayer_\D{4})(f)?)(\d*)([lb]e)?")
_PACKED = re.compile(r"([rgbay0]{2,4}?)(8|16|24|48|64)?([lb]e)?")
# Formats that ffmpeg only rearranges on their way to a planar one.
_REARRANGED = {"pal8": "rgba", "nv16": "yuv422p", "nv24": "yuv444p", "nv42": "yuv444p", "yvyu422": "yuv422p"}
_COARSE_CHROMA = {"410": (4, 4), "411": (1, 4), "440": (2, 1)}  # luma samples to each chroma sample, down and across


class FrameFormat(NamedTuple):
    """How the samples of one of ffmpeg's pixel formats lie."""

    name: str
    layout: Sampling
    bit_depth: int
    dtype: str
    channels: str = ""  # of a packed format, as in "bgra"
    has_alpha: bool = False
    floating: bool = False
    coarse: tuple[int, int] | None = None  # chroma that is repeated up to 4:4:4


def frame_format(name: str, path: Path) -> FrameFormat:
    name = _REARRANGED.get(name, name)
    if planar := _PLANAR.fullmatch(name):
        sampling, is_rgb, is_float, bits, order = planar.groups()
        depth = int(bits or 8)
        layout = "rgb" if is_rgb else "444" if sampling in _COARSE_CHROMA else sampling or "gray"
        dtype = f"{'>' if order == 'be' else '<'}{'f' if is_float else 'u'}{-(-depth // 8)}"
        if depth <= 16 or is_float:
            has_alpha, coarse = name.startswith(("yuva", "gbrap")), _COARSE_CHROMA.get(sampling)
            return FrameFormat(name, layout, depth, dtype, "", has_alpha, bool(is_float), coarse)  # type: ignore[arg-type]
    packed = _PACKED.fullmatch(name)
    if packed and (packed[1] == "ya" or packed[2] != "8"):
        dtype = {"be": ">u2", "le": "<u2"}.get(packed[3], "u1")
        return FrameFormat(
            name, "gray" if "y" in packed[1] else "rgb", 16 if packed[3] else 8, dtype, packed[1], "a" in packed[1]
        )
    if known := PIXEL_FORMATS.get(name):
        return FrameFormat(name, known.layout, known.bit_depth, known.dtype.str)
    raise InputError(f"{path}: its pixel format, {name}, is not one that mvpenc can code without loss.")


def picture_of(frame: VideoFrame, stored: FrameFormat, own: Format) -> Picture:
    """The planes, with alpha last if the format has it."""
    if frame.format.name != stored.name:
        frame = frame.reformat(format=stored.name)
    if stored.channels:
        samples = _rows(frame, 0, stored.dtype, own.width * len(stored.channels)).reshape(own.height, own.width, -1)
        planes = [samples[..., stored.channels.index(letter)] for letter in "rgbya" if letter in stored.channels]
    elif _PLANAR.fullmatch(stored.name):
        planes = [_rows(frame, index, stored.dtype, plane.width) for index, plane in enumerate(frame.planes)]
        if stored.layout == "rgb":
            planes[:3] = planes[2], planes[0], planes[1]
        for index in (1, 2) if stored.coarse else ():
            down, across = stored.coarse or (1, 1)
            planes[index] = planes[index].repeat(down, 0).repeat(across, 1)[: own.height, : own.width]
    else:
        pixels = PIXEL_FORMATS[stored.name]
        widths = [2 * own.width] if pixels.packing == "packed" else [own.width, 2 * own.plane_shapes[1][1]]
        data = np.concatenate([_rows(frame, index, stored.dtype, width).ravel() for index, width in enumerate(widths)])
        return pixels.unpack(data.view(np.uint8), own)
    return tuple(np.array(plane, own.dtype, order="C") for plane in planes)


def frame_of(picture: Picture, stored: FrameFormat) -> VideoFrame:
    """The inverse, for a packed or planar format."""
    rows, columns = picture[0].shape
    frame = VideoFrame(columns, rows, stored.name)
    planes = list(picture)
    if stored.channels:
        letters = [letter for letter in "rgbya" if letter in stored.channels]
        channels = [planes[letters.index(letter)] if letter in letters else planes[0] for letter in stored.channels]
        planes = [np.stack(channels, axis=2).reshape(rows, -1)]
    elif stored.layout == "rgb":
        planes[:3] = planes[1], planes[2], planes[0]
    for index, plane in enumerate(planes):
        _rows(frame, index, stored.dtype, plane.shape[1])[...] = plane
    return frame


def _rows(frame: VideoFrame, index: int, dtype: str, width: int) -> NDArray[Any]:
    """A plane's memory, less the padding of each row."""
    plane = frame.planes[index]
    if plane.line_size < 0:  # stored from the bottom up, which only a copy can be read from
        return _rows(_upright(frame), index, dtype, width)
    return np.ndarray(
        (plane.height, width), dtype, memoryview(plane), strides=(plane.line_size, np.dtype(dtype).itemsize)
    )  # type: ignore[arg-type,unused-ignore]


def _upright(frame: VideoFrame) -> VideoFrame:
    return filtered(frame, filter_graph(frame, ("copy", "")))


def filter_graph(like: VideoFrame, *filters: tuple[str, str]) -> Graph:
    graph = Graph()
    source = graph.add_buffer(
        width=like.width, height=like.height, format=like.format, time_base=like.time_base or Fraction(1)
    )
    graph.link_nodes(
        source, *(graph.add(name, arguments or None) for name, arguments in filters), graph.add("buffersink")
    )
    graph.configure()
    return graph


def filtered(frame: VideoFrame, graph: Graph) -> VideoFrame:
    graph.vpush(frame)
    return graph.vpull()
