"""What layer 2 builds on: working pictures, layer 1, the anchors, the objects and a coder for still pictures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

# One or three planes with values from 0 to the peak. Luma's sides are multiples of 8.
Working: TypeAlias = tuple[NDArray[np.int16], ...]
Integers: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.floating]
# One object's samples within a flattened plane.
ObjectSamples: TypeAlias = slice | NDArray[np.intp]

MAX_VOP_QP = 63


@dataclass(frozen=True)
class Base:
    """What encoder and decoder both know of one track's GOP before its planes are coded."""

    frames: int
    peak: int
    means: Working  # layer 1, at full size
    anchors: Mapping[int, Working]  # the aligned first VOP and its updates, by frame; may be empty
    subgroups: tuple[range, ...]  # partition the frames

    @property
    def middle(self) -> int:
        """The level that stands for zero in a signed picture: a VOP, or the factors of an update."""
        return (self.peak + 1) // 2


class StillCoder(Protocol):
    """Codes single pictures in one track's format. `qp` is on HEVC's scale, from 0 to 63."""

    def encode(self, picture: Working, qp: int, references: Sequence[Working] = ()) -> tuple[bytes, Working]:
        """The coded picture, and what it decodes to."""

    def decode(self, data: bytes, qp: int, references: Sequence[Working] = ()) -> Working: ...


@dataclass(frozen=True, eq=False)
class ObjectMap:
    """Which object each cell of a coarse grid shows during a GOP.

    The grid stretches over a plane of any size, so a view's luma, chroma and depth share one map. A label means the
    same object in every view; a view need not show them all.
    """

    count: int
    labels: NDArray[np.uint8]  # (grid rows, grid columns)

    def labels_at(self, rows: Integers, columns: Integers, shape: tuple[int, ...]) -> NDArray[np.uint8]:
        """The labels of the given samples of a plane of `shape`."""
        grid_rows, grid_columns = self.labels.shape
        return np.asarray(self.labels[rows * grid_rows // shape[0], columns * grid_columns // shape[1]])

    def stretched(self, shape: tuple[int, ...]) -> NDArray[np.uint8]:
        if self.count == 1:
            return np.zeros((1, 1), np.uint8)  # broadcasts to any plane
        return self.labels_at(np.arange(shape[0])[:, None], np.arange(shape[1]), shape)

    def regions(self, shape: tuple[int, ...]) -> list[ObjectSamples]:
        if self.count == 1:
            return [slice(None)]
        labels = self.stretched(shape)
        return [np.flatnonzero(labels == label) for label in range(self.count)]


ONE_OBJECT = ObjectMap(1, np.zeros((1, 1), np.uint8))
