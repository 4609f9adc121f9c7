"""Bytes by offset, from a file or from a pipe."""

import os
import shutil
import threading
from collections.abc import Iterator
from typing import IO

_CHUNK = 1 << 20
_SEARCHED = 1 << 16  # bytes at a time


class ByteSource:
    """Never allocates more than the file really holds, whatever count is asked for."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._lock = threading.Lock()
        self._held = bytearray()  # of a pipe: what has been read from `_start` on
        self._start = 0
        self._origin = file.tell() if file.seekable() else 0
        self.size = file.seek(0, os.SEEK_END) - self._origin if file.seekable() else None  # None for a pipe

    def read(self, offset: int, count: int) -> bytes:
        """Fewer bytes only at the end."""
        with self._lock:
            if self.size is None:
                return self._read_pipe(offset, count)
            if offset >= self.size:
                return b""
            self._file.seek(self._origin + offset)
            return self._file.read(min(count, self.size - offset))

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

    def _read_pipe(self, offset: int, count: int) -> bytes:
        if offset < self._start:
            raise ValueError("a pipe can be read only once, from front to back")
        first = offset - self._start
        while (lacking := first + count - len(self._held)) > 0 and (data := self._file.read(min(lacking, _CHUNK))):
            self._held += data
        return bytes(self._held[first : first + count])
