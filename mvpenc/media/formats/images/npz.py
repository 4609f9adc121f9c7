"""NumPy's NPZ: its arrays, read a part at a time and never unpickled; and a file of one picture."""

from __future__ import annotations

import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mvpenc.errors import InputError
from mvpenc.media.formats.images import npy
from mvpenc.media.formats.images.image import Glance, Image, as_text
from mvpenc.media.formats.libraries import check_unpacked

if TYPE_CHECKING:
    from numpy.typing import NDArray

_ARRAY = "array"  # a detail: the picture's name in the archive
_LARGEST_BESIDE = 1 << 16  # bytes of an array that is kept among a picture's metadata


class Entry(NamedTuple):
    """An array in an archive."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    is_by_columns: bool
    start: int  # of its samples, in its file


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError) as error:
        raise InputError(f"{path}: this is no NPZ archive, or it is cut short or damaged.") from error


def entries_of(path: Path) -> list[Entry]:
    formats: Any = np.lib.format
    found = []
    with reading(path), zipfile.ZipFile(path) as archive:
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as file:
                is_first_version = formats.read_magic(file) == (1, 0)
                read_header = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
                shape, is_by_columns, dtype = read_header(file)
                found.append(Entry(name.removesuffix(".npy"), shape, dtype, is_by_columns, file.tell()))
    return found


def read_samples(file: IO[bytes], entry: Entry, path: Path, frame: int | None = None) -> NDArray[Any]:
    """The array, or one step along its first axis. `file` is the entry's own."""
    if frame is not None and entry.is_by_columns:
        return np.array(read_samples(file, entry, path)[frame])
    shape = entry.shape if frame is None else entry.shape[1:]
    size = math.prod(shape) * entry.dtype.itemsize
    check_unpacked(size, path, f"the array {entry.name}")
    with reading(path):
        file.seek(entry.start + size * (frame or 0))
        return np.frombuffer(file.read(size), entry.dtype).reshape(shape, order="F" if entry.is_by_columns else "C")


def only_picture(path: Path) -> Entry | None:
    """The archive's picture, if it holds one and nothing else but small arrays, such as a pose."""
    entries = entries_of(path)
    large = [each for each in entries if math.prod(each.shape) * each.dtype.itemsize > _LARGEST_BESIDE]
    pictures = [each for each in entries if npy.has_pictures(each.shape, each.dtype)]
    is_one = len(pictures) == 1 and set(large) <= set(pictures) and npy.is_one_picture(pictures[0].shape)
    return pictures[0] if is_one else None


def glance(path: Path) -> Glance:
    entry = _picture_in(path)
    with reading(path), zipfile.ZipFile(path) as archive:
        others = [each for each in archive.infolist() if each.filename != f"{entry.name}.npy"]
        kept = {each.filename: as_text(archive.read(each)) for each in others if each.file_size <= 2 * _LARGEST_BESIDE}
    left = tuple(f"its {each.filename}" for each in others if each.filename not in kept)
    return Glance(entry.shape[2:] in ((2,), (4,)), kept, left)


def read(path: Path) -> Image:
    entry = _picture_in(path)
    with reading(path), zipfile.ZipFile(path) as archive, archive.open(f"{entry.name}.npy") as file:
        image = npy.image_of(read_samples(file, entry, path))
    return image._replace(details={**image.details, _ARRAY: entry.name})


def write(file: IO[bytes], image: Image, suffix: str) -> None:
    name = image.details.get(_ARRAY, "")
    is_plain = name.isprintable() and 0 < len(name) < 200 and not {"/", "\\"} & set(name)
    with zipfile.ZipFile(file, "w") as archive, new_entry(archive, f"{name if is_plain else 'arr_0'}.npy") as entry:
        npy.write(entry, image, ".npy")


def new_entry(archive: zipfile.ZipFile, name: str, method: int = zipfile.ZIP_DEFLATED) -> IO[bytes]:
    """Without the time of day, so that the same arrays give the same bytes."""
    info = zipfile.ZipInfo(name)
    info.compress_type = method
    return archive.open(info, "w", force_zip64=True)


def _picture_in(path: Path) -> Entry:
    if entry := only_picture(path):
        return entry
    raise InputError(f"{path}: it does not hold exactly one picture, as the other files of its sequence do.")
