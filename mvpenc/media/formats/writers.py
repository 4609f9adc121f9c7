"""Writes one track's pictures as raw video, Y4M, picture files or compressed video."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from mvpenc.clip import Format, Kind, Picture, Storage, Track
from mvpenc.media.formats import colour, ffmpeg, y4m
from mvpenc.media.formats.depth import CHROMA_OPTION, restore_floats
from mvpenc.media.formats.image_files import Image, write_image
from mvpenc.media.formats.images import CHANNELS_OPTION, MAXIMUM_OPTION, STACK_OPTION
from mvpenc.media.formats.pixel_formats import PixelFormat, planar, raw_format_of

if TYPE_CHECKING:
    from numpy.typing import NDArray

_FLOAT_TYPES = {"pfm": ("float32",), "tiff": ("float32",), "npy": ("float16", "float32", "float64")}
_INTEGER_TYPES = {"tiff": ("int32",), "npy": ("int8", "int16", "int32", "int64", "uint32", "uint64")}
_FFMPEG_MATRICES = {"unspecified": "unknown", "bt601": "smpte170m", "bt709": "bt709", "bt2020": "bt2020nc"}
_NPY_HEADER_BYTES = 128


class Output(NamedTuple):
    """A track, and how it is to be stored."""

    track: Track
    kind: Kind
    storage: Storage
    fps: Fraction

    def number(self, option: str, lowest: int, highest: int) -> int | None:
        """A numeric option, if it is there and in range. Options come from a stream, and are not trusted."""
        text = dict(self.storage.options).get(option, "")
        return int(text) if text.isdecimal() and len(text) < 8 and lowest <= int(text) <= highest else None

    def pixels(self) -> PixelFormat:
        """The format of a raw or Y4M file."""
        pixels = raw_format_of(replace(self.track, storage=self.storage), self.kind)
        if self.storage.file_type == "yuv":
            return pixels
        return planar("444" if pixels.layout == "rgb" else pixels.layout, pixels.bit_depth)


class Writer(ABC):
    @abstractmethod
    def write(self, picture: Picture) -> None: ...

    def finish(self) -> None:  # noqa: B027
        """Completes the file."""

    def abandon(self) -> None:  # noqa: B027
        """Lets go of whatever is still running. The file is about to be removed."""


class _Planes:
    """Turns a track's pictures into the bytes of frames in a pixel format."""

    def __init__(self, output: Output, pixels: PixelFormat) -> None:
        self._output, self.pixels = output, pixels
        own = output.track.format
        self.format = replace(colour.in_layout(own, pixels.layout), bit_depth=pixels.bit_depth)
        chroma = output.number(CHROMA_OPTION, 0, own.peak)
        self._chroma = (own.peak + 1) // 2 if chroma is None else chroma

    def pack(self, picture: Picture) -> bytes:
        if self._output.kind == "texture":
            picture = colour.convert(picture, self._output.track.format, self.format)
        elif self.format.layout == "rgb":
            picture *= 3
        else:
            picture += tuple(np.full(shape, self._chroma, self.format.dtype) for shape in self.format.plane_shapes[1:])
        return self.pixels.pack(picture, self.format)


class PlanarWriter(Writer):
    """Raw video or Y4M. A file is open only while it is written to, so any number of views can be."""

    def __init__(self, output: Output, place: Callable[[], Path] | BinaryIO) -> None:
        self._planes = _Planes(output, output.pixels())
        self._place = place
        self._start = self._frame_line = b""
        if output.storage.file_type == "y4m":
            tags = dict(output.storage.options).get(y4m.TAGS_OPTION)
            self._start, self._frame_line = y4m.header_line(self._planes.format, output.fps, tags), y4m.FRAME_LINE

    def write(self, picture: Picture) -> None:
        parts = (self._start, self._frame_line, self._planes.pack(tuple(picture)))
        self._start = b""
        if callable(self._place):
            with self._place().open("ab") as file:
                file.writelines(parts)
        else:
            self._place.writelines(parts)
            self._place.flush()


class VideoWriter(Writer):
    """H.264 in MP4, which is lossless for depth, or lossless FFV1 in Matroska."""

    def __init__(self, output: Output, path: Path, shown_as: Path) -> None:
        own = output.track.format
        if output.storage.file_type == "mkv":
            pixels, codec = planar(own.layout, own.bit_depth), ["-c:v", "ffv1", "-f", "matroska"]
        else:
            # H.264 can only crop 4:2:0 pictures by an even number of samples.
            pixels = planar("444" if own.width % 2 or own.height % 2 else "420", 8 if own.bit_depth == 8 else 10)
            quality = ["-qp", "0"] if output.kind == "depth" else ["-crf", "16"]
            codec = ["-c:v", "libx264", "-preset", "fast", *quality, "-movflags", "+faststart", "-f", "mp4"]
        self._planes = _Planes(output, pixels)
        coded = self._planes.format
        arguments = ["-f", "rawvideo", "-pix_fmt", pixels.name, "-s", f"{own.width}x{own.height}"]
        if coded.layout != "rgb":
            matrix = _FFMPEG_MATRICES["bt601" if own.layout == "rgb" else coded.matrix]
            arguments += ["-color_range", "pc" if coded.full_range else "tv", "-colorspace", matrix]
        arguments += ["-framerate", str(output.fps), "-i", "pipe:0", "-fps_mode", "passthrough", *codec]
        self._encoder = ffmpeg.Ffmpeg([*arguments, "-y", ffmpeg.file_argument(path)], shown_as, "write")

    def write(self, picture: Picture) -> None:
        self._encoder.write(self._planes.pack(tuple(picture)))

    def finish(self) -> None:
        self._encoder.finish()

    def abandon(self) -> None:
        self._encoder.stop()


class ImageWriter(Writer):
    def __init__(self, output: Output, next_path: Callable[[], Path]) -> None:
        self._output, self._next_path = output, next_path

    def write(self, picture: Picture) -> None:
        write_image(self._next_path(), self._output.storage.file_type, _as_image(picture, self._output))


class StackWriter(Writer):
    """One NPY array of all frames. Its header is written last, when their number is known."""

    def __init__(self, output: Output, path: Path) -> None:
        self._output, self._path = output, path
        self._frames = 0
        self._last: NDArray[Any] | None = None
        path.write_bytes(bytes(_NPY_HEADER_BYTES))

    def write(self, picture: Picture) -> None:
        samples = _as_image(picture, self._output).samples
        self._last = samples[..., 0] if samples.shape[2] == 1 else samples
        self._frames += 1
        with self._path.open("ab") as file:
            file.write(samples.tobytes())

    def finish(self) -> None:
        assert self._last is not None
        fields = {"descr": self._last.dtype.str, "fortran_order": False, "shape": (self._frames, *self._last.shape)}
        start, length = np.lib.format.MAGIC_PREFIX + b"\x01\x00", _NPY_HEADER_BYTES - 10
        with self._path.open("rb+") as file:
            file.write(start + length.to_bytes(2, "little") + repr(fields).ljust(length - 1).encode() + b"\n")


def is_stack(storage: Storage) -> bool:
    return storage.file_type == "npy" and STACK_OPTION in dict(storage.options)


def can_hold(storage: Storage, picture_format: Format, kind: Kind) -> bool:
    """Whether pictures of this format can be written as `storage` says, and keep their bit depth."""
    deep, layout = picture_format.bit_depth > 8, picture_format.layout
    if storage.file_type == "yuv":
        packed = raw_format_of(Track(picture_format, storage), kind).name in ("yuyv422", "uyvy422")
        return not (packed and picture_format.width % 2)
    if storage.file_type == "pfm":
        return kind == "depth" and storage.pixel_format == "float32"
    if storage.file_type in ("bmp", "tga"):
        return not deep
    if storage.file_type == "tiff":
        return not deep or (layout == "gray" and CHANNELS_OPTION not in dict(storage.options))
    return storage.file_type in ("y4m", "png", "pgm", "npy", "mkv")


def _as_image(picture: Picture, output: Output) -> Image:
    own, storage, meaning = output.track.format, output.storage, output.track.meaning
    significant_bits = None
    if output.kind == "texture" and own.layout not in ("gray", "rgb"):
        picture = colour.convert(picture, own, colour.in_layout(own, "rgb"))
    samples = np.stack(picture, axis=2)
    if meaning and storage.pixel_format in _FLOAT_TYPES.get(storage.file_type, ()):
        samples = restore_floats(samples, meaning, storage.pixel_format)
    elif storage.pixel_format in _INTEGER_TYPES.get(storage.file_type, ()):
        samples = samples.clip(0, min(own.peak, np.iinfo(storage.pixel_format).max)).astype(storage.pixel_format)
    elif output.kind == "texture" and storage.file_type == "png" and 8 < own.bit_depth < 16:
        significant_bits = own.bit_depth
        samples = samples << (16 - own.bit_depth) | samples >> (2 * own.bit_depth - 16)
    channels = output.number(CHANNELS_OPTION, len(picture), 3 if storage.file_type in ("pgm", "pfm") else 4)
    if channels and channels > 2 and len(picture) == 1:
        samples = samples.repeat(3, axis=2)
    if channels in (2, 4) and storage.file_type not in ("pgm", "pfm"):
        samples = np.dstack([samples, np.full_like(samples[..., 0], 255 if own.bit_depth == 8 else 65535)])
    return Image(samples, output.number(MAXIMUM_OPTION, 1, own.peak) or own.peak, significant_bits)
