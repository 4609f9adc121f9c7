"""Opens files with PyAV, and turns ffmpeg's failures into errors that name the file."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import av
import av.logging
from av.container import InputContainer, OutputContainer

from mvpenc.errors import InputError

_log: Any = av.logging


class _Listening:
    """Keeps PyAV's error reports on while any thread needs them, and then leaves them as the program had them."""

    def __init__(self) -> None:
        self._lock, self._count = threading.Lock(), 0
        self._before: tuple[int | None, bool] = None, True

    def __enter__(self) -> None:
        with self._lock:
            if not self._count:
                self._before = _log.get_level(), _log.get_skip_repeated()
                _log.set_level(_log.ERROR)
                _log.set_skip_repeated(False)
            self._count += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._count -= 1
            if not self._count:
                _log.set_level(self._before[0])
                _log.set_skip_repeated(self._before[1])


_LISTENING = _Listening()


@contextmanager
def checked(path: Path, action: str = "read") -> Iterator[None]:
    """Demuxers and decoders pass over damage, and only report it. Any report at the level of an error counts."""
    with _LISTENING, _log.Capture() as reports:
        try:
            yield
        except (av.FFmpegError, OverflowError) as error:
            if isinstance(error, OSError) and action == "write":
                raise OSError(error.errno, error.strerror) from None
            reports.append((_log.ERROR, "", getattr(error, "strerror", None) or str(error)))
    if reports:
        raise InputError(f"{path}: ffmpeg cannot {action} this file: {reports[0][2].strip().rstrip('.')}.")


def open_input(path: Path) -> InputContainer:
    """In a form that ffmpeg cannot take for a URL, and that cannot lead it to one."""
    return av.open(
        f"file:{path.absolute()}", container_options={"protocol_whitelist": "file"}, metadata_errors="replace"
    )


def open_sound(file: IO[bytes]) -> InputContainer:
    """Sound comes from a stream, so it is read only as one of two plain containers, and can open no other file."""
    file.seek(0)
    demuxer = "matroska" if file.read(4) == b"\x1aE\xdf\xa3" else "mov"
    file.seek(0)
    return av.open(
        file, "r", format=demuxer, container_options={"protocol_whitelist": "none"}, metadata_errors="replace"
    )


def open_output(place: Path | IO[bytes], muxer: str, **options: str) -> OutputContainer:
    """The same input always gives the same bytes."""
    target = f"file:{place.absolute()}" if isinstance(place, Path) else place
    return av.open(target, "w", format=muxer, container_options={"fflags": "+bitexact", **options})
