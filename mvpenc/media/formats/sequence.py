"""A track stored as one picture file per frame, or as one NPY array of frames."""

from __future__ import annotations

import json
import struct
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from mvpenc.clip import Format, Kind, NotKept, Picture, Storage
from mvpenc.errors import InputError
from mvpenc.media.formats import colour
from mvpenc.media.formats.depth import restore_floats
from mvpenc.media.formats.images.image import Glance, Image
from mvpenc.media.formats.images.npy import frames_in_array, image_of, load_array
from mvpenc.media.formats.images.png import SIGNIFICANT_BITS
from mvpenc.media.formats.pixel_formats import describe
from mvpenc.media.formats.reader import Extra, Reader
from mvpenc.media.formats.table import FILE_TYPES, ImageFormat, file_type_of
from mvpenc.media.formats.writer import Output, Writer

if TYPE_CHECKING:
    from numpy.typing import NDArray

Result = TypeVar("Result")

# Storage options.
CHANNELS_OPTION = "channels"  # in the file, where that is more than the track's planes
MAXIMUM_OPTION = "maximum"  # of a PGM or PPM, where that is not the peak of the bit depth
STACK_OPTION = "stack"  # one array holds all frames
_SOME_ALPHA_OPTION = "some_alpha"  # only some files have an alpha channel
_ZERO_FILL_OPTION = "zero_fill"  # below a PNG's significant bits lie zeros, and not the top bits again


def read_image(path: Path) -> Image:
    image = _attempt(_format_for(path).read, path)
    if image.samples.ndim != 3 or image.samples.shape[2] > 4 or not image.samples.size:
        raise InputError(f"{path}: an array of shape {image.samples.shape} is not one picture.")
    return image


def _format_for(path: Path) -> ImageFormat:
    file_type = file_type_of(path)
    assert file_type and file_type.image
    return file_type.image


def _attempt(read: Callable[[Path], Result], path: Path) -> Result:
    try:
        return read(path)
    except (
        OSError,
        ValueError,
        SyntaxError,
        EOFError,
        ArithmeticError,
        LookupError,
        RuntimeError,
        struct.error,
    ) as error:
        cause = getattr(error, "strerror", None) or "it is cut short, damaged or no picture"
        raise InputError(f"{path}: cannot be read: {cause}.") from error


class ImageReader(Reader):
    count: int

    def __init__(self, paths: Sequence[Path], kind: Kind) -> None:
        super().__init__(paths[0])
        self._paths, self._kind = paths, kind
        file_type = file_type_of(self.path)
        assert file_type
        self.file_type = file_type.decoded_as or file_type.name
        stacked = frames_in_array(self.path) if len(paths) == 1 else None
        self._stacked = stacked is not None
        self.count = stacked or len(paths)
        self._describe()

    def _describe(self) -> None:
        kind = self._kind
        first = self._image(0)
        self._stored, self._details, self.tags = self._format_of(first, self.path), first.details, first.tags
        channels, dtype = first.samples.shape[2], first.samples.dtype.name
        with_alpha = [frame for frame, glance in enumerate(self._glances) if glance.has_alpha and kind == "texture"]
        frames = range(self.count) if self._stacked and with_alpha else with_alpha
        self.has_alpha = any((self._image(frame).samples[..., -1] != self._stored.peak).any() for frame in frames)
        self._spare_bits, is_zero_filled = self._find_spare_bits() if kind == "texture" else (0, False)
        stored = self._stored
        self.format = Format(
            stored.width,
            stored.height,
            stored.layout,
            stored.bit_depth - self._spare_bits,
            True,
            floating=stored.floating,
        )
        self.pixel_format = dtype if dtype != self.format.dtype else ""
        options = {
            STACK_OPTION: "" if self._stacked else None,
            CHANNELS_OPTION: channels if channels > (1 if kind == "depth" else len(self.format.plane_shapes)) else None,
            MAXIMUM_OPTION: first.maximum if first.maximum != self.format.peak else None,
            _SOME_ALPHA_OPTION: "" if self.has_alpha and len(with_alpha) < len(self._glances) else None,
            _ZERO_FILL_OPTION: "" if is_zero_filled else None,
            **first.details,
            **({SIGNIFICANT_BITS: None} if self._spare_bits else {}),
        }
        self.options = tuple((name, str(value)) for name, value in options.items() if value is not None)

    def path_of(self, frame: int) -> Path:
        return self.path if self._stacked else self._paths[frame]

    def read(self, start: int, count: int) -> list[Picture]:
        return [self._picture(frame) for frame in range(start, start + count)]

    def extras(self) -> list[Extra]:
        found = {
            path.name: dict(each.metadata)
            for path, each in zip(self._paths, self._glances, strict=True)
            if each.metadata
        }
        if not found:
            return []
        text = json.dumps(found, indent=1).encode()
        path = self.path.with_name(f"{self.path.name}.metadata.json")
        return [
            Extra(path, "the Exif, text and colour profiles of these pictures", lambda file: file.writelines([text]))
        ]

    def losses(self) -> list[NotKept]:
        return [
            NotKept(f"{path}: {', '.join(each.left_out)}", "only one picture is read from each file")
            for path, each in zip(self._paths, self._glances, strict=True)
            if each.left_out
        ]

    @cached_property
    def _glances(self) -> list[Glance]:
        return [_attempt(_format_for(path).glance, path) for path in self._paths]

    def _image(self, frame: int) -> Image:
        return image_of(load_array(self.path)[frame]) if self._stacked else read_image(self._paths[frame])

    def _find_spare_bits(self) -> tuple[int, bool]:
        """How many low bits of 16 only pad the samples of every frame, and whether they are zeros."""
        stated = set(self._details.get(SIGNIFICANT_BITS, "16").split(","))
        spare = 16 - int(min(stated))
        if len(stated) > 1 or self._stored.bit_depth != 16 or not 0 < spare < 8:
            return 0, False
        fills = {False, True}
        for frame in range(self.count):
            samples = self._image(frame).samples
            fills = {zeros for zeros in fills if np.array_equal(_padded(samples >> spare, 16 - spare, zeros), samples)}
            if not fills:
                return 0, False
        return spare, min(fills)

    def _format_of(self, image: Image, path: Path) -> Format:
        rows, columns, channels = image.samples.shape
        dtype = image.samples.dtype
        if dtype.kind == "f" and self._kind == "texture":
            raise InputError(f"{path}: floating-point pictures can only be depth. Convert texture to 8 to 16 bits.")
        bits = 8 * dtype.itemsize if dtype.kind == "f" else min(8 * dtype.itemsize, 16)
        if image.maximum:
            bits = max(8, image.maximum.bit_length())
        return Format(
            columns, rows, "rgb" if channels > 2 else "gray", bits, full_range=True, floating=dtype.kind == "f"
        )

    def _picture(self, frame: int) -> Picture:
        image, path = self._image(frame), self.path_of(frame)
        samples, own = image.samples, self.format
        if (found := self._format_of(image, path)) != self._stored:
            raise InputError(
                f"{path}: it is {describe(found)} ({samples.dtype}), and {self.path.name} before it is "
                f"{describe(self._stored)}. All frames of a view need one size and format."
            )
        has_alpha = samples.shape[2] in (2, 4)
        if self._kind == "depth" and has_alpha and np.ptp(samples[..., -1]):
            raise InputError(f"{path}: its alpha channel varies, as in channel-packed depth. Save depth as grey.")
        if self._spare_bits:
            samples = samples >> self._spare_bits
        if not own.floating and samples.dtype.name != own.dtype:
            lowest, highest = int(samples.min()), int(samples.max())
            if lowest < 0 or highest > own.peak:
                raise InputError(f"{path}: its values run from {lowest} to {highest}, beyond 0 to {own.peak}.")
        planes = [samples[..., plane] for plane in range(len(own.plane_shapes))]
        if self.has_alpha:
            planes.append(samples[..., -1] if has_alpha else np.full_like(planes[0], own.peak))
        return tuple(np.array(plane, own.dtype, order="C") for plane in planes)


class ImageWriter(Writer):
    def __init__(self, output: Output, path: Path) -> None:
        self._output, self._path = output, path

    def write(self, picture: Picture, seconds: Fraction) -> None:
        file_type = FILE_TYPES[self._output.storage.file_type]
        assert file_type.image
        with self._path.open("wb") as file:
            file_type.image.write(file, as_image(self._output, picture), file_type.suffixes[0])


def is_stack(storage: Storage) -> bool:
    return storage.file_type == "npy" and STACK_OPTION in dict(storage.options)


def as_image(output: Output, picture: Picture) -> Image:
    track, storage, file_type = output.track, output.storage, FILE_TYPES[output.storage.file_type]
    assert file_type.image
    own, details = track.format, dict(storage.options)
    picture, alpha = (picture[:-1], picture[-1]) if output.has_alpha else (picture, None)
    if output.kind == "texture" and own.layout not in ("gray", "rgb"):
        picture = colour.convert(picture, own, colour.in_layout(own, "rgb"), track.tags.chroma_siting)
    channels = output.number(CHANNELS_OPTION, len(picture), 4) or len(picture)
    planes = list(picture * 3 if channels > 2 and len(picture) == 1 else picture)
    if _SOME_ALPHA_OPTION in details and alpha is not None and (alpha == own.peak).all():
        alpha, channels = None, len(planes)
    if (alpha is not None or channels in (2, 4)) and "alpha" in file_type.keeps:
        planes.append(np.full_like(planes[0], 1 if own.floating else own.peak) if alpha is None else alpha)
    samples = np.stack(planes, axis=2)
    stated = storage.pixel_format if storage.pixel_format in file_type.image.types and not own.floating else ""
    if stated.startswith("float") and track.meaning:
        samples = restore_floats(samples, track.meaning, stated)
    elif "int" in stated:
        samples = samples.clip(0, min(own.peak, np.iinfo(stated).max)).astype(stated)
    elif output.kind == "texture" and storage.file_type == "png" and 8 < own.bit_depth < 16:
        samples = _padded(samples, own.bit_depth, _ZERO_FILL_OPTION in details)
        details[SIGNIFICANT_BITS] = ",".join([str(own.bit_depth)] * len(planes))
    return Image(samples, output.number(MAXIMUM_OPTION, 1, own.peak) or own.peak, track.tags, details)


def _padded(samples: NDArray[Any], bits: int, with_zeros: bool) -> NDArray[Any]:
    """Scaled up to 16 bits."""
    return np.asarray(samples << (16 - bits) | (0 if with_zeros else samples >> (2 * bits - 16)))
