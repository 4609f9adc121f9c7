"""Floating-point pictures, bit for bit, as planes of whole numbers that the exact coder takes.

Depth that a sensor counted has few distinct values, whatever its type: it becomes a table and one plane of indices.
Any other is cut into 16-bit words.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator, Sequence
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from mvpenc.clip import Format, Picture
from mvpenc.codec.exact.coder import decode_exact, encode_exact
from mvpenc.codec.gop.floats import is_reading, range_of
from mvpenc.codec.gop.runs import mapped
from mvpenc.container.wire import Cursor, sized, varint
from mvpenc.errors import StreamError

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LONGEST_TABLE = 1 << 16


def within(pictures: Sequence[Picture], max_error: float) -> Sequence[Picture]:
    """The pictures with fewer distinct values. No reading moves by more than `max_error`, or becomes a missing one.

    A whole number counts 16-bit steps over the range of the readings, where those are finer than the depth's unit.
    """
    if max_error == int(max_error):
        max_error *= min(range_of(mapped(itemgetter(0), pictures))[0].step, 1)
    if not max_error:
        return pictures
    grid = 2.0 ** math.frexp(max_error)[1]  # the largest power of two up to twice the error, which rounds exactly

    @np.errstate(all="ignore")
    def rounded(plane: NDArray[Any]) -> NDArray[Any]:
        values = plane.astype(np.float64)
        result = (np.rint(values / grid) * grid).astype(plane.dtype)
        return np.where(is_reading(result) & (np.abs(result - values) <= max_error), result, plane)

    return mapped(lambda picture: (rounded(picture[0]),), pictures)


def encode_floats(pictures: Sequence[Picture], format: Format, *, quick: bool = False) -> bytes:
    keys = mapped(lambda picture: _keys_of(picture[0]), pictures)
    table = keys[0].ravel()[:0]
    for plane in keys:
        table = np.union1d(table, plane)
        if len(table) > _LONGEST_TABLE:
            words = (mapped(partial(_word_of, shift), keys) for shift in _word_shifts(format))
            return varint(0) + b"".join(
                sized(encode_exact(each, _word_format(format), quick=quick)[0]) for each in words
            )
    # The gaps between values are alike, and so compress well when their bytes are sorted by significance.
    gaps = np.diff(table, prepend=table.dtype.type(0)).astype(table.dtype.newbyteorder(">"))
    packed = zlib.compress(gaps.view(np.uint8).reshape(len(table), -1).T.tobytes(), wbits=-15)
    indices = mapped(lambda plane: (np.searchsorted(table, plane).astype(np.uint16),), keys)
    holes = _holes(table)
    return (
        varint(len(table)) + sized(packed) + encode_exact(indices, _word_format(format), invalid=holes, quick=quick)[0]
    )


def decode_floats(data: bytes, frames: int, format: Format) -> Iterator[Picture]:
    cursor, width = Cursor(data), format.bit_depth // 8
    if not (length := cursor.varint()):
        runs = [decode_exact(cursor.take(cursor.varint()), frames, _word_format(format)) for _ in _word_shifts(format)]
        return (_from_words(words, format) for words in zip(*runs, strict=True))
    try:
        packed = cursor.take(cursor.varint())
        columns = np.frombuffer(zlib.decompressobj(-15).decompress(packed, _LONGEST_TABLE * width), np.uint8)
        table = np.cumsum(columns.reshape(width, length).T.copy().view(f">u{width}"), dtype=f"u{width}")
    except (zlib.error, ValueError, OverflowError):
        raise StreamError("a table of floating-point values does not unpack") from None
    indices = decode_exact(cursor.take(cursor.left), frames, _word_format(format), invalid=_holes(table))
    values = _floats_of(table)
    return ((values.take(plane, mode="clip"),) for (plane,) in indices)


def _word_shifts(format: Format) -> range:
    return range(format.bit_depth - 16, -1, -16)


def _word_of(shift: int, keys: NDArray[Any]) -> Picture:
    return ((keys >> shift).astype(np.uint16),)


def _from_words(words: Sequence[Picture], format: Format) -> Picture:
    keys = np.zeros(format.plane_shapes[0], f"u{format.bit_depth // 8}")
    for shift, (word,) in zip(_word_shifts(format), words, strict=True):
        keys |= word.astype(keys.dtype) << shift
    return (_floats_of(keys),)


def _word_format(format: Format) -> Format:
    return Format(format.width, format.height, "gray", 16)


def _holes(table: NDArray[Any]) -> tuple[int, ...]:
    """The first few indices that stand for no reading."""
    return tuple(np.flatnonzero(~is_reading(_floats_of(table)))[:8].tolist())


def _keys_of(values: NDArray[Any]) -> NDArray[Any]:
    """Unsigned numbers that rise as the values do: the sign bit is flipped, and so are a negative value's others."""
    bits = values.view(f"u{values.itemsize}")
    sign = bits.dtype.type(1 << 8 * values.itemsize - 1)
    return np.where(bits & sign, ~bits, bits | sign)


def _floats_of(keys: NDArray[Any]) -> NDArray[Any]:
    sign = keys.dtype.type(1 << 8 * keys.itemsize - 1)
    return np.where(keys & sign, keys ^ sign, ~keys).view(f"f{keys.itemsize}")
