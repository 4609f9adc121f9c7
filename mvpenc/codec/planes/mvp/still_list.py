"""The list of still pictures that opens a track's planes. It can be read without any of the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from mvpenc.codec.gop.bits import BitReader, Bits
from mvpenc.codec.gop.limits import MAX_GOP, MAX_VOPS
from mvpenc.errors import StreamError


class Mode(IntEnum):
    """How a still picture makes or changes a VOP."""

    INTRA = 0
    NEIGHBOUR = 1  # a first VOP, predicted from another view's
    ADDITIVE = 2
    MULTIPLICATIVE = 3

    @property
    def is_update(self) -> bool:
        return self >= Mode.ADDITIVE


@dataclass(frozen=True)
class Still:
    """One coded picture. It holds the same VOP of every object, since objects do not overlap."""

    mode: Mode = Mode.INTRA
    vop: int = 0
    frame: int = 0  # the first that uses it
    qp: int = 0
    size: int = 0
    offset: int = 0  # within the planes' bytes; follows from the sizes

    @property
    def type(self) -> str:
        return "I" if self.mode is Mode.INTRA else "P"


def still_limit(frames: int) -> int:
    """The most stills in a track's GOP, which holds a decoder's work and memory to a multiple of the GOP's own."""
    return min(MAX_VOPS, frames) + 2 * frames


def list_stills(data: bytes, frames: int = MAX_GOP) -> list[Still]:
    """The still pictures within a track's planes, from the header alone."""
    return place_stills(stills_syntax(BitReader(data), [], frames), len(data)) if data else []


def place_stills(stills: Sequence[Still], total_size: int) -> list[Still]:
    offset = total_size - sum(still.size for still in stills)
    if offset < 0:
        raise StreamError("layer 2's pictures run past its end")
    placed = []
    for still in stills:
        placed.append(replace(still, offset=offset))
        offset += still.size
    return placed


def stills_syntax(bits: Bits, given: Sequence[Still], frames: int) -> list[Still]:
    stills: list[Still] = []
    first_vops = frame = 0
    for index in range(bits.unsigned(len(given), limit=still_limit(frames))):
        still = given[index] if given else Still()
        mode = Mode(bits.choice(len(Mode), still.mode))
        if mode.is_update:
            if not first_vops:
                raise StreamError("layer 2 updates a VOP before it has any")
            frame += bits.unsigned(still.frame - frame if given else 0, limit=frames - 1 - frame)
            vop = bits.choice(first_vops, still.vop)
        elif index > first_vops or first_vops == MAX_VOPS:
            raise StreamError("layer 2 has a first VOP out of place")
        else:
            vop, first_vops = first_vops, first_vops + 1
        stills.append(Still(mode, vop, frame, bits.fixed(6, still.qp), bits.unsigned(still.size, 7)))
    return stills
