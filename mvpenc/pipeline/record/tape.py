"""A recording on its way to the disk: each GOP is safe under the recording's own name once it is written."""

from __future__ import annotations

import io
import os
import tempfile
from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

from mvpenc.clip import Stamps
from mvpenc.container import limits
from mvpenc.container.header import Feature, Header
from mvpenc.container.names import confined
from mvpenc.container.packets import CodedGop
from mvpenc.container.side_files import RECORD_BYTES, SideFile, write_side_records
from mvpenc.container.writer import StreamWriter
from mvpenc.errors import InputError, StreamError
from mvpenc.media.output.atomic import atomic_file, lock_output
from mvpenc.media.output.stream_output import stream_output
from mvpenc.pipeline.record.queue import InstantQueue


class SideShelf:
    """Side files, packed by whoever adds them, that wait for the next GOP or the end."""

    def __init__(self) -> None:
        self.sizes: dict[str, int] = {}  # of all that were added
        self.waiting = deque[IO[bytes]]()
        self._total = 0

    def add(self, name: str, contents: bytes | bytearray | memoryview | str | Path) -> None:
        self._check_name(name)
        with ExitStack() as stack, ExitStack() as unless_kept:
            file: IO[bytes]
            if isinstance(contents, Path):
                file = stack.enter_context(contents.open("rb"))
            elif isinstance(contents, str | bytes | bytearray | memoryview):
                file = io.BytesIO(contents.encode() if isinstance(contents, str) else bytes(contents))
            else:
                raise InputError(f"The side file {name} is a {type(contents).__name__}. Give bytes, text or a Path.")
            size = 0

            def parts() -> Iterable[bytes]:
                nonlocal size
                for part in iter(partial(file.read, RECORD_BYTES), b""):
                    size += len(part)
                    limits.check_limit(self._total + size, limits.MAX_SIDE_FILE_BYTES, "bytes of side files")
                    yield part

            records = unless_kept.enter_context(tempfile.SpooledTemporaryFile(RECORD_BYTES))
            write_side_records([(SideFile(name), parts())], records)
            records.seek(0)
            unless_kept.pop_all()
        self.sizes[name] = size
        self._total += size
        self.waiting.append(records)

    def close(self) -> None:
        while self.waiting:
            self.waiting.pop().close()

    def _check_name(self, name: str) -> None:
        try:
            confined(name if isinstance(name, str) else "").encode(errors="surrogateescape")
        except (StreamError, UnicodeError):
            raise InputError(f"{name!r} cannot name a side file. Give a relative path such as logs/imu.csv.") from None
        if name in self.sizes:
            raise InputError(f"There is a side file {name} already, and it cannot be replaced. Choose another name.")
        limits.check_limit(len(name), limits.MAX_NAME, "characters in a file name")
        limits.check_limit(len(self.sizes) + 1, limits.MAX_SIDE_FILES, "side files")


def check_destination(path: Path) -> None:
    """Raises now what would otherwise end the recording at its first GOP. It leaves nothing behind."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and a recording is a file. Name a file.")
    if path.is_file():
        with path.open("rb+") as file:
            lock_output(file, path)
    if _is_file(path):
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            error.filename = str(path)
            raise


class Tape(StreamWriter):
    """A file that is in the way stays until the first GOP is whole beside it. `cleanup` closes the new one."""

    def __init__(self, path: Path, header: Header, shelf: SideShelf, queue: InstantQueue, cleanup: ExitStack) -> None:
        self._shelf = shelf
        self._queue = queue
        self._path, self._cleanup = path, cleanup
        self._is_file, self._has_moved = _is_file(path), False
        self._moving = cleanup.enter_context(ExitStack())
        file: IO[bytes]
        if self._is_file:
            check_destination(path)
            file = self._moving.enter_context(self._moving.enter_context(atomic_file(path)).open("wb"))
        else:
            file = cleanup.enter_context(stream_output(path, ()))
        super().__init__(file, header._replace(features=header.features | Feature.LATE_SIDE_FILES.value))

    def write(self, gop: CodedGop, stamps: Stamps | None = None) -> None:
        try:
            self._write_side_files()
            super().write(gop, stamps)
            self._make_safe()
        except BaseException:
            self._queue.end()  # or an encoder that is waiting for frames would not see the failure
            raise
        self._queue.forget(gop.frames)

    def finish(self) -> None:
        self._write_side_files()
        super().finish()
        self._make_safe()

    def _write_side_files(self) -> None:
        for _ in range(len(self._shelf.waiting)):
            with self._shelf.waiting.popleft() as records:
                self.write_side_records(records)

    def _make_safe(self) -> None:
        if self._is_file:
            os.fsync(self._file.fileno())
            if not self._has_moved:
                self._moving.close()  # which closes the file, since Windows renames none that is open
                self._file = self._cleanup.enter_context(self._path.open("ab"))
                lock_output(self._file, self._path)
                self._has_moved = True


def _is_file(path: Path) -> bool:
    """Rather than standard output, a pipe or a device."""
    return str(path) != "-" and (path.is_file() or not path.exists())
