"""The libraries that only some formats need, and the limit on what their files may unpack to."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import Any

from mvpenc.errors import InputError, UnsupportedError

LARGEST_UNPACKED = 1 << 30  # bytes of one picture, message or chunk
_EXTRAS = {"h5py": "hdf5", "OpenEXR": "exr", "pyarrow": "lerobot"}
_EXTRAS |= dict.fromkeys(("rosbags", "mcap", "zstandard", "lz4"), "ros")


class MissingLibraryError(InputError):
    """A file that an extra would read."""


def library(module: str, path: Path) -> Any:
    """The module, which `path` needs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise MissingLibraryError(
            f"{path}: this file needs {package}. Install it with: pip install 'mvpenc[{_EXTRAS[package]}]'"
        ) from None


def check_unpacked(size: int, path: Path, what: str) -> None:
    if size > LARGEST_UNPACKED:
        raise UnsupportedError(f"{path}: {what} unpacks to more than the limit of {LARGEST_UNPACKED >> 20:,} MiB.")
