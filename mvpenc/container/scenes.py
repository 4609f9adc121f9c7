"""Scene records. Many GOPs need one, so it ends in parity bytes from which a short stretch of damage can be mended."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvpenc.container import limits
from mvpenc.container.layout import CHECKSUM_BYTES, GOP_HEAD, SCENE_MARK, GopHead, checksum
from mvpenc.container.packets import CodedGop, PacketId, PieceId
from mvpenc.container.wire import Cursor, sized
from mvpenc.errors import StreamError, UnsupportedError

_BYTES_PER_PARITY = 128
_LEAST_PARITY = 16


class SceneRecord(NamedTuple):
    number: int
    coded: CodedGop
    starts: Mapping[PieceId, int]  # of the packets, within the record


def pack_scene(number: int, scene: CodedGop, order: Sequence[PacketId], opening: bytes) -> bytes:
    packets = [scene.packets.get(packet, b"") for packet in order]
    while packets and not packets[-1]:
        packets.pop()
    body = GOP_HEAD.write(GopHead(number, 0, scene.frames, scene.plan, tuple(map(len, packets))), None)
    return sealed(b"".join([body, *packets]), opening)


def sealed(body: bytes, opening: bytes) -> bytes:
    """With its mark, length, checksum and parity."""
    data = SCENE_MARK + sized(body)
    data += checksum(data, opening[-CHECKSUM_BYTES:])
    limits.check_limit(len(data) + _parity_bytes(len(data)), limits.MAX_SCENE_BYTES, "bytes of a scene")
    return data + _parity(data, _parity_bytes(len(data))).tobytes()


def scene_size(front: bytes) -> int:
    """Of the whole record that starts with these bytes."""
    cursor = Cursor(front)
    if cursor.take(len(SCENE_MARK)) != SCENE_MARK:
        raise StreamError("its start mark is missing")
    guarded = cursor.varint() + cursor.position + CHECKSUM_BYTES
    if guarded + _parity_bytes(guarded) > limits.MAX_SCENE_BYTES:
        raise StreamError("it is too long")
    return guarded + _parity_bytes(guarded)


def unpack_scene(record: bytes, order: Sequence[PacketId], opening: bytes) -> SceneRecord:
    if scene_size(record) != len(record):
        raise StreamError("it is cut short, or its length is wrong")
    data, parity = _halves(record)
    if not _is_sound(data, opening) or _parity(data, len(parity)).tobytes() != parity:
        raise StreamError(f"the checksum or the parity of its {len(record):,} bytes is wrong")
    cursor = Cursor(data[:-CHECKSUM_BYTES])
    cursor.take(len(SCENE_MARK))
    cursor.varint()
    try:
        head: GopHead = GOP_HEAD.read(cursor, None)
    except UnsupportedError:
        raise StreamError("its head is unreadable") from None
    if head.parts or head.scene or len(head.sizes) > len(order) or sum(head.sizes) != cursor.left:
        raise StreamError("its head contradicts the stream's header")
    starts, packets = {}, {}
    for packet, size in head.pieces(order):
        if size:
            starts[packet], packets[packet] = cursor.position, cursor.take(size)
    return SceneRecord(head.number, CodedGop(head.frames, head.plan, packets), starts)


def mended(record: bytes, opening: bytes) -> bytes | None:
    """The record as it was written, if all that changed lies within half its parity's length.

    The parity tells how the bytes changed, but not where. Each place is tried until the checksum is right.
    """
    data, parity = _halves(record)
    if not data:
        return None
    width = len(parity)
    if not _is_sound(data, opening):
        change = _parity(data, width) ^ np.frombuffer(parity, np.uint8)
        for start in range(0, len(data), width // 2):
            trial = np.frombuffer(data, np.uint8).copy()
            stretch = trial[start : start + width]
            stretch ^= np.roll(change, -start)[: len(stretch)]
            if _is_sound(trial.tobytes(), opening):
                data = trial.tobytes()
                break
        else:
            return None
    return data + _parity(data, width).tobytes()


def _parity_bytes(guarded: int) -> int:
    return max(guarded // _BYTES_PER_PARITY, _LEAST_PARITY)


def _halves(record: bytes) -> tuple[bytes, bytes]:
    """What the parity guards, and the parity. It needs only the record's length, which a GOP also gives."""
    guarded = max(len(record) - max(len(record) // (_BYTES_PER_PARITY + 1), _LEAST_PARITY), 0)
    return record[:guarded], record[guarded:]


def _parity(data: bytes, width: int) -> NDArray[np.uint8]:
    rows = np.frombuffer(data + bytes(-len(data) % width), np.uint8).reshape(-1, width)
    return np.asarray(np.bitwise_xor.reduce(rows, axis=0))


def _is_sound(data: bytes, opening: bytes) -> bool:
    return data[-CHECKSUM_BYTES:] == checksum(data[:-CHECKSUM_BYTES], opening[-CHECKSUM_BYTES:])
