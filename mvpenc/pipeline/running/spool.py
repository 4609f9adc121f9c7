"""Pictures that wait in a temporary file, where those of a GOP would take too much memory."""

from __future__ import annotations

import os
import weakref
from functools import cache, partial
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mvpenc.clip import Picture
from mvpenc.codec.gop.runs import Fetch
from mvpenc.errors import MvpError
from mvpenc.locks import ForkSafeLock

if TYPE_CHECKING:
    from numpy.typing import NDArray

HELD_BYTES = 560_000_000  # the most of one GOP's pictures that stay in memory; references take about as much again


def is_spooled(size: int, most_held: int | None = None) -> bool:
    """Whether so many bytes of pictures go to a temporary file. Without room there, they stay in memory."""
    return min(HELD_BYTES, most_held or HELD_BYTES) < size <= spool_room()


def spool_folder() -> str:
    import tempfile  # which few runs need

    return tempfile.gettempdir()


@cache
def spool_room() -> int:
    """In bytes, for all spools together: half of what was free before the first."""
    import shutil

    try:
        return shutil.disk_usage(spool_folder()).free // 2
    except OSError:
        return 0


def temporary_file() -> IO[bytes]:
    import tempfile

    return tempfile.TemporaryFile()


class _Place(NamedTuple):
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class _Fetched(tuple["NDArray[Any]", ...]):
    """A picture that knows where it came from, so that it is not written twice."""

    fetch: Fetch


class Spool:
    """A file without a name, which goes when nothing can fetch from it. Threads and forked workers may all fetch."""

    def __init__(self) -> None:
        self.size = 0
        self._file: IO[bytes] | None = None
        self._lock = ForkSafeLock()

    def stow(self, picture: Picture) -> Fetch:
        if isinstance(picture, _Fetched):
            return picture.fetch
        try:
            return partial(self._fetch, list(map(self._write, picture)))
        except OSError as error:
            raise MvpError(
                f"A GOP's pictures cannot be kept in the temporary folder: {error.strerror or error}. "
                "Set TMPDIR to a folder with more room."
            ) from None

    def stow_or_hold(self, picture: Picture) -> Fetch:
        """For a picture that may not be had again, as from a pipe or a camera."""
        try:
            return self.stow(picture)
        except MvpError:
            return lambda: picture

    def _write(self, plane: NDArray[Any]) -> _Place:
        rest = np.ascontiguousarray(plane).data.cast("B")
        with self._lock:
            descriptor, place = self._opened().fileno(), _Place(self.size, plane.shape, plane.dtype)
            os.lseek(descriptor, place.offset, os.SEEK_SET)
            while rest:
                rest = rest[os.write(descriptor, rest) :]
            self.size += plane.nbytes
        return place

    def _opened(self) -> IO[bytes]:
        if self._file is None:
            self._file = temporary_file()
            weakref.finalize(self, self._file.close)
        return self._file

    def _fetch(self, places: list[_Place]) -> Picture:
        picture = _Fetched(map(self._read, places))
        picture.fetch = partial(self._fetch, places)
        return picture

    def _read(self, place: _Place) -> NDArray[Any]:
        plane, descriptor = np.empty(place.shape, place.dtype), self._opened().fileno()
        rest = plane.data.cast("B")
        while rest:
            count = self._read_into(rest, descriptor, place.offset + plane.nbytes - len(rest))
            if not count:
                raise MvpError("The temporary file that holds a GOP's pictures was cut short.")
            rest = rest[count:]
        return plane

    def _read_into(self, buffer: memoryview, descriptor: int, offset: int) -> int:
        if hasattr(os, "preadv"):  # it leaves the position alone, which forked processes share
            return os.preadv(descriptor, [buffer], offset)
        with self._lock:
            os.lseek(descriptor, offset, os.SEEK_SET)
            data = os.read(descriptor, len(buffer))
        buffer[: len(data)] = data
        return len(data)
