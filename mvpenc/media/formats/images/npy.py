"""NumPy's NPY: one picture, or an array of frames."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from mvpenc.clip import Picture
from mvpenc.errors import InputError
from mvpenc.media.formats.images.image import Glance, Image
from mvpenc.media.formats.writer import Writer

if TYPE_CHECKING:
    from numpy.typing import NDArray

_ONE_CHANNEL, _BIG_ENDIAN = "channel_axis", "big_endian"  # details
_HEADER_BYTES = 128


def load_array(path: Path) -> NDArray[Any]:
    """Mapped, and not yet read."""
    try:
        array: NDArray[Any] = np.lib.format.open_memmap(path, mode="r")  # type: ignore[no-untyped-call,unused-ignore]
    except (ValueError, EOFError) as error:
        raise InputError(f"{path}: this is no NPY array of numbers, or it is cut short.") from error
    if array.dtype.kind not in "uif" or array.itemsize > 8 or array.ndim < 2 or not array.size:
        raise InputError(f"{path}: an array of {array.dtype} and shape {array.shape} is no picture.")
    return array


def is_one_picture(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 or (len(shape) == 3 and shape[2] <= 4)


def picture_shape(shape: tuple[int, ...]) -> tuple[int, int, int]:
    """Rows, columns and channels."""
    own = shape if is_one_picture(shape) else shape[1:]
    return own[0], own[1], own[2] if own[2:] else 1


def has_pictures(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
    """Whether an array can be one picture or a run of them. Matrices of up to 4x4 and lists of points are neither."""
    if dtype.kind not in "uif" or dtype.itemsize > 8 or not 2 <= len(shape) <= 4 or 0 in shape:
        return False
    rows, columns, channels = picture_shape(shape)
    return min(rows, columns) > 4 and channels <= 4


def frames_in_array(path: Path) -> int | None:
    """The length of an NPY array of (frames, rows, columns) or (frames, rows, columns, channels); else None."""
    if path.suffix.lower() != ".npy":
        return None
    shape = load_array(path).shape
    if len(shape) > 4 or (len(shape) == 4 and shape[3] > 4):
        raise InputError(f"{path}: an array of shape {shape} is not (frames, rows, columns, channels).")
    return int(shape[0]) if len(shape) == 4 or (len(shape) == 3 and shape[2] > 4) else None


def glance(path: Path) -> Glance:
    shape = load_array(path).shape
    return Glance(len(shape) > 2 and shape[-1] in (2, 4))


def read(path: Path) -> Image:
    return image_of(load_array(path))


def image_of(array: NDArray[Any]) -> Image:
    flags = {_ONE_CHANNEL: array.shape[2:] == (1,), _BIG_ENDIAN: array.dtype.byteorder == ">"}
    return Image(np.atleast_3d(array), details={name: "" for name, is_set in flags.items() if is_set})


def write(file: IO[bytes], image: Image, suffix: str) -> None:
    np.save(file, _array_of(image))


def _array_of(image: Image) -> NDArray[Any]:
    samples = image.samples
    if _BIG_ENDIAN in image.details:
        samples = samples.astype(samples.dtype.newbyteorder(">"))
    return samples[..., 0] if samples.shape[2] == 1 and _ONE_CHANNEL not in image.details else samples


class StackWriter(Writer):
    """One array of all frames. Its header is written last, when their number is known."""

    def __init__(self, as_image: Callable[[Picture], Image], path: Path) -> None:
        self._as_image, self._path = as_image, path
        self._frames = 0
        self._last: NDArray[Any] | None = None
        path.write_bytes(bytes(_HEADER_BYTES))

    def write(self, picture: Picture, seconds: Fraction) -> None:
        self._last = _array_of(self._as_image(picture))
        self._frames += 1
        with self._path.open("ab") as file:
            file.write(self._last.tobytes())

    def finish(self) -> None:
        assert self._last is not None
        fields = {"descr": self._last.dtype.str, "fortran_order": False, "shape": (self._frames, *self._last.shape)}
        start, length = np.lib.format.MAGIC_PREFIX + b"\x01\x00", _HEADER_BYTES - 10
        with self._path.open("rb+") as file:
            file.write(start + length.to_bytes(2, "little") + repr(fields).ljust(length - 1).encode() + b"\n")
