"""A coded GOP, as the codec hands it to the container."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from mvpenc.clip import Kind

LAYERS = 3


class PacketId(NamedTuple):
    view: int
    kind: Kind
    layer: int  # 1, 2 or 3


@dataclass(frozen=True)
class CodedGop:
    """Everything needed to decode `frames` frames, given the clip's header."""

    frames: int
    plan: bytes  # the codec's GOP header: structure, tools and references between views
    packets: Mapping[PacketId, bytes]  # a packet that is empty or was dropped is absent
