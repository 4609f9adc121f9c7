"""A coded GOP, as the codec hands it to the container."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, final

from mvpenc.clip import Kind

LAYERS = 3


class PacketId(NamedTuple):
    view: int
    kind: Kind
    layer: int  # 1, 2 or 3


class PartId(NamedTuple):
    """In a seekable GOP, what is split off a packet so that it can be read alone."""

    view: int
    kind: Kind
    layer: int
    part: int


PieceId: TypeAlias = PacketId | PartId


def packet_of(piece: PieceId) -> PacketId:
    return PacketId(piece.view, piece.kind, piece.layer)


@final
@dataclass(frozen=True)
class CodedGop:
    """Everything needed to decode `frames` frames, given the clip's header."""

    frames: int
    plan: bytes  # the codec's GOP header: structure, tools and references between views
    packets: Mapping[PieceId, bytes]  # one that is empty or was dropped is absent
    scene: CodedGop | None = None  # which has the same form: its frames are VOPs
