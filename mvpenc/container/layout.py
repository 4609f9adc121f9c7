"""Where things lie in a stream: the framing of the header, of GOP records and of the index."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mvpenc.clip import KINDS, Clip
from mvpenc.container.header import Feature
from mvpenc.container.limits import MAX_PARTS, MAX_VIEWS
from mvpenc.container.packets import LAYERS, PacketId, PartId, PieceId
from mvpenc.container.wire import BLOB, COUNT, Field, Many, Record

MAGIC = b"\x8dMVP"
VERSION = 1
GOP_MARK = b"\xd3G"
SIDE_MARK = b"\x9cS"
SCENE_MARK = b"\xb9C"
END_MARK = b"\xacE"  # differs from GOP_MARK in both bytes, so that no single change turns one into the other
CHECKSUM_BYTES = 4
RUN_BYTES = 16384  # small packets share a checksum up to this size, so skipping one wastes little
SPARE_HEADER_RATIO = 1000  # a stream this many times as long as its header repeats the header at its end
EARLY_SPARE_BYTES = 20_000  # and so does one of several GOPs and this size, if it has that feature
MAX_INDEX_WIDTH = 8
SCENE_REPEAT_RATIO = 100  # a scene record is written again after so many times its length


class ScenePlace(NamedTuple):
    """Where a GOP's scene lies."""

    number: int
    back: int  # bytes from the scene record's start to the GOP's
    size: int


class GopHead(NamedTuple):
    number: int
    first_frame: int
    frames: int
    plan: bytes
    sizes: tuple[int, ...]  # in the order of packet_order(); those past the end, or of size 0, are absent
    stamps: bytes = b""
    scene: ScenePlace | None = None
    parts: tuple[tuple[int, ...], ...] = ()  # the sizes of each packet's parts, likewise

    def pieces(self, order: Sequence[PacketId]) -> Iterator[tuple[PieceId, int]]:
        """With their sizes, as they follow the head. A packet comes after its parts."""
        for index, packet in enumerate(order[: max(len(self.sizes), len(self.parts))]):
            for part, size in enumerate(self.parts[index] if index < len(self.parts) else ()):
                yield PartId(*packet, part), size
            yield packet, self.sizes[index] if index < len(self.sizes) else 0


_MAX_PACKETS = len(KINDS) * LAYERS * MAX_VIEWS
_SCENE_PLACE = Record(
    ScenePlace, Field("number", COUNT, 0), Field("back", COUNT, 0), Field("size", COUNT, 0), optional=True
)
GOP_HEAD = Record(
    GopHead,
    Field("number", COUNT, 0),
    Field("first_frame", COUNT, 0),
    Field("frames", COUNT, 1),
    Field("plan", BLOB, b""),
    Field("sizes", Many(COUNT, _MAX_PACKETS, "packets"), ()),
    Field("stamps", BLOB, b""),
    Field("scene", _SCENE_PLACE),
    Field("parts", Many(Many(COUNT, MAX_PARTS, "parts of a packet"), _MAX_PACKETS, "packets"), ()),
)


class IndexEntry(NamedTuple):
    offset: int
    first_frame: int


def packet_order(clip: Clip) -> list[PacketId]:
    """Layer by layer, so that a preview reads only the front of each GOP."""
    return [PacketId(*track, layer) for layer in range(1, LAYERS + 1) for track, _ in clip.tracks()]


def checksum(data: bytes, previous: bytes = bytes(CHECKSUM_BYTES)) -> bytes:
    """CRC-32, continued from an earlier checksum. That ties each GOP to its header, and each run to its place."""
    return zlib.crc32(data, int.from_bytes(previous, "little")).to_bytes(CHECKSUM_BYTES, "little")


def split_runs(head_bytes: int, sizes: Sequence[int], *, apart: bool = False) -> list[range]:
    """Which packets share each checksum. The first run also holds the record's mark and head.

    Kept `apart`, as those of a GOP with parts are, each has its own.
    """
    runs, first, length = [], 0, head_bytes
    for index, size in enumerate(sizes):
        if size and (apart or length + size > RUN_BYTES):
            runs.append(range(first, index))
            first, length = index, 0
        length += size
    return [*runs, range(first, len(sizes))]


def end_record(opening: bytes, entries: Sequence[IndexEntry], offset: int, features: int) -> bytes:
    """The spare header and the index. Every byte follows from the opening and the GOPs, so a reader can check each.

    `offset` is the record's own.
    """
    # The first GOP needs no entry: the header says where it lies.
    numbers = [*(number for entry in entries[1:] for number in entry), len(entries)]
    if features & Feature.LATE_SIDE_FILES:
        numbers.insert(0, offset)  # or side records could vanish unnoticed from after the last GOP
    width = (max(numbers).bit_length() + 7) // 8
    index = b"".join(number.to_bytes(width, "little") for number in numbers) + bytes([width])
    has_spare = entries[-1].offset >= SPARE_HEADER_RATIO * len(opening)
    if features & Feature.EARLY_SPARE and len(entries) > 1:
        has_spare |= offset + len(END_MARK) + len(index) + CHECKSUM_BYTES >= EARLY_SPARE_BYTES
    data = END_MARK + (opening if has_spare else b"") + index
    return data + checksum(data, opening[-CHECKSUM_BYTES:])
