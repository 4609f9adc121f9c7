"""What the codec takes and tells, besides pictures and packets."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from mvpenc.clip import Frames, Picture, TrackId
from mvpenc.container.packets import CodedGop, PieceId

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Prediction modes, as BlockMap.blocks["mode"] numbers them.
MODES = ("intra", "skip", "merge", "vector", "lrma", "exact")


@dataclass(frozen=True)
class EncodedGop:
    coded: CodedGop
    reconstruction: Frames  # exactly what the decoder will give
    qp: float  # the one used, which rate control may have chosen
    notes: tuple[str, ...] = ()  # one line each, for the user: a tool left off, an unreachable rate


@dataclass(frozen=True)
class Selection:
    """The part of a GOP to decode."""

    tracks: frozenset[TrackId] | None = None  # None is all
    frames: range | None = None  # counted from the GOP's first
    layers: int = 3
    vops: int | None = None  # with layers=2, use only the first N

    def tracks_among(self, tracks: Iterable[TrackId]) -> list[TrackId]:
        return [track for track in tracks if self.tracks is None or track in self.tracks]

    def frames_among(self, frames: Iterable[int]) -> list[int]:
        return [frame for frame in frames if self.frames is None or frame in self.frames]


class PictureInfo(NamedTuple):
    """One coded picture, as read from its header alone."""

    track: TrackId
    layer: int
    frame: int  # counted from the GOP's first
    type: str  # "I", "P", "B", or "X" for the exact coder
    qp: int
    offset: int
    size: int
    references: tuple[str, ...]  # short labels, such as "t8", "vop16", "view0", "warp0" and "scene0"
    piece: PieceId  # the packet, or the part of it, that `offset` counts in
    in_scene: bool = False  # `frame` is then the number of a VOP


class BlockMap(NamedTuple):
    """The blocks of one coded picture.

    `blocks` is a structured array with the fields x, y, width, height (luma samples), mode (an index into MODES),
    lrma_form (an index into the engine's LRMA_FORMS, or -1), qp, bits, ref0 and ref1 (indices into `info.references`,
    or -1), and mv0_x, mv0_y, mv1_x, mv1_y (1/16 sample).
    """

    info: PictureInfo
    blocks: NDArray[Any]


class GopAnalysis(NamedTuple):
    """A GOP's insides, found by decoding it."""

    block_maps: tuple[BlockMap, ...]
    vops: Mapping[TrackId, tuple[Picture, ...]]  # viewable, in the track's format
    cores: Mapping[TrackId, NDArray[Any]]  # secondary views: luma's master-to-view core, (master VOPs, own VOPs)
    scene_vops: Mapping[TrackId, tuple[Picture, ...]]
