"""Every kind of container. A new one is one file beside this one, a line here, and its suffix in formats/table.py."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from mvpenc.media.containers.archive import Archive
from mvpenc.media.containers.container import Container
from mvpenc.media.containers.hdf5 import Hdf5
from mvpenc.media.containers.parquet import Parquet
from mvpenc.media.containers.ros import Bag

_BY_SUFFIX: dict[str, Callable[[Path], Container]] = {
    **dict.fromkeys((".bag", ".mcap", ".db3"), Bag),
    **dict.fromkeys((".hdf5", ".h5", ".hdf"), Hdf5),
    ".npz": Archive,
    ".parquet": Parquet,
}


def open_container(path: Path) -> Container:
    return _BY_SUFFIX[path.suffix.lower()](path)
