"""Where a stream's bytes come from: a path, standard input or a caller's file object."""

from __future__ import annotations

import io
import os
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

from mvpenc.container.byte_source import is_plain_file
from mvpenc.errors import InputError

Origin: TypeAlias = str | os.PathLike[str] | IO[bytes]


class Opened(NamedTuple):
    file: IO[bytes]
    name: str  # for messages
    path: Path | None  # absolute, if another process can open the same bytes by it


def open_origin(origin: Origin, cleanup: ExitStack) -> Opened:
    """A caller's file object stays the caller's to close. The stream runs from its position to its end."""
    if isinstance(origin, str | os.PathLike):
        if str(origin) == "-":
            return Opened(sys.stdin.buffer, "standard input", None)
        path = Path(origin)
        return Opened(cleanup.enter_context(path.open("rb")), os.fspath(origin), path.absolute())
    if isinstance(origin, io.TextIOBase) or not all(hasattr(origin, name) for name in ("read", "seekable")):
        raise InputError(f"A stream is a path or a binary file object, and this is a {type(origin).__name__}.")
    name = getattr(origin, "name", None)
    if not isinstance(name, str):
        return Opened(origin, "the file object", None)
    is_whole_file = is_plain_file(origin) and origin.seekable() and not origin.tell()
    return Opened(origin, name, Path(name).absolute() if is_whole_file else None)
