"""Tells the files that mvpenc wrote, which it may replace, from all others, which it sets aside.

The mark is an extended attribute, so a decoded folder holds nothing but the capture. Where the system has none, no file
counts as mvpenc's, and so none is lost.
"""

from __future__ import annotations

import itertools
import os
from contextlib import suppress
from pathlib import Path

from mvpenc.media.output.attributes import read_attribute, write_attribute

ASIDE_FOLDER = ".mvpenc-originals"  # hidden, so that its files are not taken for views
_ATTRIBUTE = "user.mvpenc.written"


def mark(path: Path) -> None:
    with suppress(OSError):
        write_attribute(path, _ATTRIBUTE, _state(path))


def is_ours(path: Path) -> bool:
    """Whether mvpenc wrote the file, and nothing has changed it since."""
    with suppress(OSError):
        return read_attribute(path, _ATTRIBUTE) == _state(path)
    return False


def must_stay(path: Path) -> bool:
    return path.is_symlink() or (path.exists() and path.stat().st_size > 0 and not is_ours(path))


def aside_folder(folder: Path) -> Path:
    """A name in `folder` that is not yet taken."""
    names = (ASIDE_FOLDER + (f"-{number}" if number > 1 else "") for number in itertools.count(1))
    return next(folder / name for name in names if not os.path.lexists(folder / name))


def _state(path: Path) -> bytes:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}".encode()
