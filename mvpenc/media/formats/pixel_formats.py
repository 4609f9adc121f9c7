"""How the samples of one uncompressed frame lie in a file. The names are ffmpeg's."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from mvpenc.clip import Format, Kind, Picture, Sampling, Track
from mvpenc.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray


class PixelFormat(NamedTuple):
    name: str
    layout: Sampling
    bit_depth: int = 8
    packing: Literal["planar", "semi-planar", "packed"] = "planar"
    order: tuple[int, ...] = (0, 1, 2)  # the plane of each component, in the file's order
    big_endian: bool = False
    shift: int = 0  # unused low bits
    mosaic: str = "none"

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("u1" if self.bit_depth <= 8 else ">u2" if self.big_endian else "<u2")

    def format(self, width: int, height: int) -> Format:
        if self.packing == "packed" and self.layout == "422" and width % 2:
            raise InputError(f"{self.name} needs an even width, not {width}. Check --size and --pix-fmt.")
        full_range = self.layout == "rgb" or self.name.startswith(("yuvj", "bayer"))
        return Format(width, height, self.layout, self.bit_depth, full_range)

    def frame_bytes(self, width: int, height: int) -> int:
        return self.format(width, height).samples * self.dtype.itemsize

    def unpack(self, data: NDArray[np.uint8], picture_format: Format) -> Picture:
        samples = data.view(self.dtype)
        if self.shift:
            samples = samples >> self.shift
        return tuple(
            np.ascontiguousarray(plane, picture_format.dtype) for plane in self._planes_in(samples, picture_format)
        )

    def pack(self, picture: Picture, picture_format: Format) -> memoryview:
        samples = np.empty(picture_format.samples, self.dtype)
        for place, plane in zip(self._planes_in(samples, picture_format), picture, strict=True):
            place[...] = plane << self.shift if self.shift else plane
        return samples.view(np.uint8).data

    def _planes_in(self, samples: NDArray[Any], picture_format: Format) -> list[NDArray[Any]]:
        """Each plane as a view of one frame's samples."""
        shapes = picture_format.plane_shapes
        rows, columns = shapes[0]
        if self.packing == "packed" and self.layout == "422":
            lines = samples.reshape(rows, 2 * columns)
            return [lines[:, self.order.index(plane) :: 4 if plane else 2] for plane in range(3)]
        if self.packing == "packed":
            parts = list(samples.reshape(rows, columns, 3).transpose(2, 0, 1))
        else:
            parts = [samples[: rows * columns].reshape(rows, columns)]
            rest = samples[rows * columns :]
            if self.packing == "semi-planar":
                parts += list(rest.reshape(*shapes[1], 2).transpose(2, 0, 1))
            elif len(shapes) > 1:
                parts += list(rest.reshape(2, *shapes[1]))
        return [parts[self.order.index(plane)] for plane in range(len(shapes))]


def _planar_name(layout: Sampling, bit_depth: int, big_endian: bool = False) -> str:
    stem = {"gray": "gray", "rgb": "gbrp"}.get(layout, f"yuv{layout}p")
    return stem if bit_depth <= 8 else f"{stem}{bit_depth}{'be' if big_endian else 'le'}"


def _all_formats() -> dict[str, PixelFormat]:
    layouts: tuple[Sampling, ...] = ("gray", "420", "422", "444", "rgb")
    formats = [
        PixelFormat(
            _planar_name(layout, bits, big), layout, bits, "planar", (1, 2, 0) if layout == "rgb" else (0, 1, 2), big
        )
        for layout in layouts
        for bits in range(8, 17)
        for big in {False, bits > 8}
    ]
    formats += [PixelFormat(f"yuvj{layout}p", layout) for layout in layouts[1:4]]
    formats += [
        PixelFormat("yv12", "420", order=(0, 2, 1)),
        PixelFormat("nv12", "420", 8, "semi-planar"),
        PixelFormat("nv21", "420", 8, "semi-planar", (0, 2, 1)),
        PixelFormat("p010le", "420", 10, "semi-planar", shift=6),
        PixelFormat("p016le", "420", 16, "semi-planar"),
        PixelFormat("yuyv422", "422", 8, "packed", (0, 1, 0, 2)),
        PixelFormat("uyvy422", "422", 8, "packed", (1, 0, 2, 0)),
        PixelFormat("rgb24", "rgb", 8, "packed"),
        PixelFormat("bgr24", "rgb", 8, "packed", (2, 1, 0)),
    ]
    formats += [
        PixelFormat(f"bayer_{mosaic}{ending}", "gray", bits, big_endian=ending == "16be", mosaic=mosaic)
        for mosaic in ("rggb", "bggr", "gbrg", "grbg")
        for ending, bits in (("8", 8), ("16le", 16), ("16be", 16))
    ]
    return {pixel_format.name: pixel_format for pixel_format in formats}


PIXEL_FORMATS = _all_formats()
_ALIASES = {"i420": "yuv420p", "gray8": "gray", "yuyv": "yuyv422", "yuy2": "yuyv422", "uyvy": "uyvy422"}


def find_pixel_format(name: str) -> PixelFormat | None:
    """The format of that name, in ffmpeg's spelling or a common other one (yuv420, yuv400p16, grey, I420)."""
    name = name.strip().lower().replace("grey", "gray").replace("yuv400p", "gray").replace("yuv400", "gray")
    name = re.sub("^bayer(?!_)", "bayer_", _ALIASES.get(name, name))
    return next((PIXEL_FORMATS[name + end] for end in ("", "le", "p", "8") if name + end in PIXEL_FORMATS), None)


def pixel_format_named(name: str) -> PixelFormat:
    if found := find_pixel_format(name):
        return found
    import difflib

    nearest = difflib.get_close_matches(name.lower(), PIXEL_FORMATS, 1)
    advice = f"Did you mean {nearest[0]}?" if nearest else "Examples are yuv420p, yuv422p10le, gray16le and rgb24."
    raise InputError(f"{name!r} is no pixel format that mvpenc reads. {advice}")


def planar(layout: Sampling, bit_depth: int) -> PixelFormat:
    return PIXEL_FORMATS[_planar_name(layout, bit_depth)]


def raw_format_of(track: Track, kind: Kind) -> PixelFormat:
    """How a track lies in a raw or Y4M file. Unless its Storage says otherwise, raw depth has 4:2:0 chroma planes."""
    own = track.format
    stated = find_pixel_format(track.storage.pixel_format) if track.storage else None
    if stated and stated.bit_depth == own.bit_depth and (kind == "depth" or own.layout in (stated.layout, "rgb")):
        return stated
    in_raw_file = track.storage is not None and track.storage.file_type == "yuv"
    return planar("420" if kind == "depth" and in_raw_file else own.layout, own.bit_depth)


def describe(picture_format: Format) -> str:
    """Such as "640x480 yuv420p"."""
    if picture_format.floating:
        return f"{picture_format.width}x{picture_format.height} {picture_format.dtype}"
    name = _planar_name(picture_format.layout, picture_format.bit_depth).replace("gbrp", "rgb").removesuffix("le")
    return f"{picture_format.width}x{picture_format.height} {name}"
