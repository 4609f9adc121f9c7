"""Lossless coding of pictures whose samples are indices into a table of values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mvpenc.engine import native

if TYPE_CHECKING:
    from numpy.typing import NDArray


class PlaneLayout(NamedTuple):
    rows: int
    columns: int
    holes: int  # indices below this are never predicted from
    levels: int  # the indices after the holes stand for rising values; at least one


class TrackCoder:
    """Learns from each picture, so one instance takes them in order, in one direction, on one thread."""

    def __init__(self, layouts: Sequence[PlaneLayout]) -> None:
        self._layouts = layouts
        self._coder = native.ExactTrackCoder(layouts)

    def encode(self, planes: Sequence[NDArray[np.uint16]]) -> bytes:
        data: bytes = self._coder.encode([np.ascontiguousarray(plane) for plane in planes])
        return data

    def decode(self, data: bytes) -> list[NDArray[np.uint16]]:
        """Any bytes give indices within the layouts' ranges."""
        planes = [np.empty((layout.rows, layout.columns), dtype=np.uint16) for layout in self._layouts]
        self._coder.decode(bytes(data), planes)
        return planes
