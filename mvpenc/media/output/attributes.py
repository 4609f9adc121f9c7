"""A file's extended attributes. Python reaches them only on Linux, so on macOS they come from the C library.

Both functions raise OSError where the system or the file system has none.
"""

from __future__ import annotations

import ctypes
import errno
import os
import sys
from functools import cache
from pathlib import Path

_LONGEST_VALUE = 256  # bytes
_NO_FOLLOW = 1  # XATTR_NOFOLLOW in macOS's sys/xattr.h


def write_attribute(path: Path, name: str, value: bytes) -> None:
    if hasattr(os, "setxattr"):
        os.setxattr(path, name, value)
    else:
        _call_macos("setxattr", path, name, ctypes.create_string_buffer(value, len(value)), 0)


def read_attribute(path: Path, name: str) -> bytes:
    """Of a link itself, not of its target."""
    if hasattr(os, "getxattr"):
        return os.getxattr(path, name, follow_symlinks=False)
    value = ctypes.create_string_buffer(_LONGEST_VALUE)
    length = _call_macos("getxattr", path, name, value, _NO_FOLLOW)
    return value.raw[:length]


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None, use_errno=True)


def _call_macos(function: str, path: Path, name: str, value: ctypes.Array[ctypes.c_char], options: int) -> int:
    """Both of its functions take (path, name, value, size, position, options)."""
    if sys.platform == "darwin":
        call = getattr(_c_library(), function)
        call.restype = ctypes.c_int if function == "setxattr" else ctypes.c_ssize_t
        result: int = call(os.fsencode(path), name.encode(), value, ctypes.c_size_t(len(value)), 0, options)
        if result >= 0:
            return result
        number = ctypes.get_errno()
    else:
        number = errno.ENOTSUP
    raise OSError(number, os.strerror(number), str(path))
