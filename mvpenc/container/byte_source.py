"""Bytes by offset, from a file or from a pipe."""

import io
import os
import shutil
from collections.abc import Iterator
from typing import IO

from mvpenc.locks import ForkSafeLock

_CHUNK = 1 << 20
_SEARCHED = 1 << 16  # bytes at a time


def is_plain_file(file: object) -> bool:
    """Whether its bytes are those of its descriptor, as a compressed file's are not."""
    return type(file.raw if isinstance(file, io.BufferedReader) else file) is io.FileIO


class ByteSource:
    """Never allocates more than the file really holds, whatever count is asked for.

    A plain file is read without moving its position, which forked processes share.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._lock = ForkSafeLock()
        self._held = bytearray()  # of a pipe: what has been read from `_start` on
        self._start = 0
        self.origin = file.tell() if file.seekable() else 0
        self.size = file.seek(0, os.SEEK_END) - self.origin if file.seekable() else None  # None for a pipe
        self._is_plain = self.size is not None and hasattr(os, "pread") and is_plain_file(file)

    def read(self, offset: int, count: int) -> bytes:
        """Fewer bytes only at the end."""
        if self.size is None:
            with self._lock:
                return self._read_pipe(offset, count)
        data, count = b"", min(count, self.size - offset)
        while len(data) < count and (more := self._read_file(self.origin + offset + len(data), count - len(data))):
            data += more
        return data

    def find(self, mark: bytes, start: int, end: int | None = None) -> Iterator[int]:
        """The offsets at which `mark` begins."""
        while (end is None or start < end) and (data := self.read(start, _SEARCHED + len(mark) - 1)):
            position = -1
            while (position := data.find(mark, position + 1)) >= 0 and (end is None or start + position < end):
                yield start + position
            start += _SEARCHED

    def release(self, offset: int) -> None:
        """Promise not to ask a pipe for anything before `offset` again."""
        done = max(0, min(offset - self._start, len(self._held)))
        del self._held[:done]
        self._start += done

    def spool(self, file: IO[bytes]) -> None:
        """Copies what is left of a pipe into an empty file, and reads from that from now on."""
        with self._lock:
            file.seek(self._start)
            file.write(self._held)
            shutil.copyfileobj(self._file, file)
            self._file, self.size = file, file.tell()
            self._held.clear()

    def _read_file(self, position: int, most: int) -> bytes:
        if self._is_plain:
            return os.pread(self._file.fileno(), most, position)
        with self._lock:
            self._file.seek(position)
            return self._file.read(most)

    def _read_pipe(self, offset: int, count: int) -> bytes:
        if offset < self._start:
            raise ValueError("a pipe can be read only once, from front to back")
        first = offset - self._start
        while (lacking := first + count - len(self._held)) > 0 and (data := self._file.read(min(lacking, _CHUNK))):
            self._held += data
        return bytes(self._held[first : first + count])
