"""Picture headers, and a packet's run of pictures: all their headers, bit by bit, then all their payloads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from mvpenc.codec.gop.bits import BitReader, Bits, BitWriter
from mvpenc.codec.gop.plan import Coding
from mvpenc.codec.gop.structure import OVERLAY
from mvpenc.codec.gop.tools import Tool
from mvpenc.codec.picture.loop_filter import PlaneFilter, filter_syntax
from mvpenc.engine.picture import MAX_QP, Shape
from mvpenc.errors import StreamError


class CodedPicture(NamedTuple):
    qp: int = 0
    has_block_qps: bool = False
    restored: tuple[bool, ...] = (False, False)  # by the learned filter: luma, and chroma if there is any
    filters: tuple[PlaneFilter | None, ...] = (None, None, None)
    payload: bytes = b""
    offset: int = 0  # of the payload within what was read
    is_copy: bool = False  # an overlay that adds nothing to its anchor, and sends nothing else


def write_pictures(pictures: Sequence[CodedPicture], levels: Sequence[int], shape: Shape, coding: Coding) -> bytes:
    writer = BitWriter()
    _headers(writer, pictures, levels, shape, coding)
    return writer.finish() + b"".join(picture.payload for picture in pictures)


def read_pictures(data: bytes, levels: Sequence[int], shape: Shape, coding: Coding) -> tuple[list[CodedPicture], bytes]:
    """A picture for each of `levels`, and the bytes after them."""
    reader = BitReader(data)
    headers = _headers(reader, [CodedPicture()] * len(levels), levels, shape, coding)
    pictures, offset = [], reader.size
    for header, size in headers:
        pictures.append(header._replace(payload=data[offset : offset + size], offset=offset))
        offset += size
    if offset > len(data):
        raise StreamError("a packet's pictures run past its end")
    return pictures, data[offset:]


def _headers(
    bits: Bits, pictures: Sequence[CodedPicture], levels: Sequence[int], shape: Shape, coding: Coding
) -> list[tuple[CodedPicture, int]]:
    """Each QP and size is sent against those of the last picture of its level, or else of the last picture."""
    headers: list[tuple[CodedPicture, int]] = []
    by_level: dict[int, tuple[int, int]] = {}
    last = coding.qp, 256
    for given, level in zip(pictures, levels, strict=True):
        usual_qp, usual_size = by_level.get(level, last)
        if level == OVERLAY and bits.flag(given.is_copy):
            headers.append((CodedPicture(usual_qp, is_copy=True), 0))
            continue
        qp = usual_qp + bits.signed(given.qp - usual_qp)
        if not 0 <= qp <= MAX_QP:
            raise StreamError(f"a picture's QP is {qp}, outside 0 to {MAX_QP}")
        size = bits.unsigned(len(given.payload), max(usual_size.bit_length() - 1, 0))
        has_block_qps = bits.flag(given.has_block_qps)
        restored = (False,) * shape.components
        if Tool.LEARNED_FILTER in coding.tools and bits.flag(any(given.restored)):
            restored = tuple(map(bits.flag, given.restored[: shape.components]))
        filters: list[PlaneFilter | None] = [None] * shape.planes
        if Tool.WIENER in coding.tools and bits.flag(any(given.filters)):
            filters = [filter_syntax(bits, plane, shape.trees, given.filters[plane]) for plane in range(shape.planes)]
        headers.append((CodedPicture(qp, has_block_qps, restored, tuple(filters)), size))
        by_level[level] = last = qp, size
    return headers
