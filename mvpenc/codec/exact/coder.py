"""Lossless and bounded-error coding of one track's pictures in one GOP. docs/format/exact.md specifies the packet.

Each plane gets a table of the values that occur in it, and the engine codes indices into that table without loss.
An error bound merges neighbouring values into one entry, so errors cannot build up from picture to picture.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from mvpenc.clip import Format, Picture
from mvpenc.codec.gop.bits import BitReader, Bits, BitWriter
from mvpenc.engine.exact_coder import PlaneLayout, TrackCoder
from mvpenc.errors import InputError, StreamError, UnsupportedError

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True)
class _Header:
    table_lengths: Sequence[int]  # entries, per plane in coding order
    sizes: Sequence[int]  # bytes of the tables, then of each picture


def encode_exact(
    pictures: Sequence[Picture], format: Format, *, max_error: int = 0, invalid: tuple[int, ...] = ()
) -> tuple[bytes, list[Picture]]:
    """The packet, and the pictures that it decodes to.

    No sample moves by more than `max_error`. A value in `invalid` stays as it is, and no other value becomes one.
    """
    _check(pictures, format, max_error)
    order = _coding_order(format)
    replacements, tables = [], []
    for plane in order:
        counts = np.zeros(format.peak + 1, dtype=np.int64)
        for picture in pictures:
            counts += np.bincount(picture[plane].ravel(), minlength=len(counts))
        replacements.append(_merge_values(counts, max_error, invalid).astype(format.dtype))
        tables.append(np.unique(replacements[-1][counts > 0]))

    coder, values_by_index = _picture_coder(tables, format, invalid)
    indices_by_value = []
    for values, replacement in zip(values_by_index, replacements, strict=True):
        indices = np.zeros(format.peak + 1, dtype=np.uint16)
        indices[values] = np.arange(len(values))
        indices_by_value.append(indices[replacement])

    parts = [_encode_tables(tables, format)]
    reconstruction = []
    for picture in pictures:
        planes = [lookup.take(picture[plane]) for lookup, plane in zip(indices_by_value, order, strict=True)]
        parts.append(coder.encode(planes))
        reconstruction.append(_picture_from(planes, values_by_index, format))
    bits = BitWriter()
    _code_header(bits, _Header([len(table) for table in tables], [len(part) for part in parts]), len(pictures))
    return b"".join([bits.finish(), *parts]), reconstruction


def decode_exact(data: bytes, frames: int, format: Format, *, invalid: tuple[int, ...] = ()) -> list[Picture]:
    """The packet's `frames` pictures. `invalid` must be what the encoder was given."""
    header, spans = _read_header(data, frames)
    coded_tables, *parts = (data[offset : offset + size] for offset, size in spans)
    coder, values_by_index = _picture_coder(_decode_tables(coded_tables, header.table_lengths, format), format, invalid)
    return [_picture_from(coder.decode(part), values_by_index, format) for part in parts]


def picture_spans(data: bytes, frames: int) -> list[tuple[int, int]]:
    """The offset and size of each picture within the packet."""
    return _read_header(data, frames)[1][1:]


def _check(pictures: Sequence[Picture], format: Format, max_error: int) -> None:
    if max_error < 0:
        raise InputError(f"the largest allowed error is {max_error}, but it cannot be negative.")
    if not pictures:
        raise InputError("there are no pictures to code.")
    for number, picture in enumerate(pictures):
        shapes = tuple(plane.shape for plane in picture)
        if shapes != format.plane_shapes:
            raise InputError(f"picture {number} has planes of shape {shapes}, not {format.plane_shapes}.")
        for plane in picture:
            if plane.dtype.kind not in "bui" or plane.min() < 0 or plane.max() > format.peak:
                raise InputError(
                    f"picture {number} holds {plane.dtype} values from {plane.min()} to {plane.max()}, "
                    f"but {format.bit_depth}-bit samples are whole numbers from 0 to {format.peak}."
                )


def _coding_order(format: Format) -> Sequence[int]:
    """Green goes first: it is the best guide to red and blue, and cameras sample it most densely."""
    return (1, 0, 2) if format.layout == "rgb" else range(len(format.plane_shapes))


def _merge_values(counts: NDArray[np.int64], max_error: int, invalid: tuple[int, ...]) -> NDArray[np.int64]:
    """What each value becomes, given how often each occurs, so that as few as possible are left.

    A run of values within twice `max_error` becomes its mean, as far as the bound allows. None spans an invalid value.
    """
    replacement = np.arange(len(counts), dtype=np.int64)
    if max_error == 0:
        return replacement
    barriers = [*sorted(invalid), len(counts)]
    values = [value for value in np.flatnonzero(counts).tolist() if value not in invalid]
    start = 0
    while start < len(values):
        first = values[start]
        start = bisect_right(values, min(first + 2 * max_error, barriers[bisect_right(barriers, first)]))
        last = values[start - 1]
        run = slice(first, last + 1)
        mean = round(int(counts[run] @ replacement[run]) / int(counts[run].sum()))
        replacement[run] = min(max(mean, last - max_error), first + max_error)
    return replacement


def _picture_coder(
    tables: Sequence[NDArray[Any]], format: Format, invalid: tuple[int, ...]
) -> tuple[TrackCoder, list[NDArray[Any]]]:
    """The coder for these rising tables, and the value that each of its indices stands for: invalid ones first."""
    layouts, values_by_index = [], []
    for table, plane in zip(tables, _coding_order(format), strict=True):
        missing = np.isin(table, invalid)
        # Two values make a mask, and the model of holes is the one that suits masks.
        holes = 1 if len(table) == 2 else min(int(missing.sum()), len(table) - 1)
        layouts.append(PlaneLayout(*format.plane_shapes[plane], holes, len(table) - holes))
        values_by_index.append(np.concatenate([table[missing], table[~missing]]).astype(format.dtype))
    return TrackCoder(layouts), values_by_index


def _picture_from(
    indices: Sequence[NDArray[np.uint16]], values_by_index: Sequence[NDArray[Any]], format: Format
) -> Picture:
    return tuple(values_by_index[place].take(indices[place]) for place in np.argsort(_coding_order(format)))


def _table_coder(entries: int, format: Format) -> TrackCoder:
    """The gaps between the tables' values are coded as a picture of one row."""
    return TrackCoder([PlaneLayout(1, entries, 0, format.peak + 1)])


def _encode_tables(tables: Sequence[NDArray[Any]], format: Format) -> bytes:
    gaps = np.concatenate([np.diff(table.astype(np.int64), prepend=-1) - 1 for table in tables])
    return _table_coder(len(gaps), format).encode([gaps.astype(np.uint16)[None]])


def _decode_tables(data: bytes, lengths: Sequence[int], format: Format) -> list[NDArray[np.int64]]:
    if len(lengths) != len(format.plane_shapes):
        raise StreamError(f"an exact packet has {len(lengths)} planes, but its track has {len(format.plane_shapes)}")
    gaps = _table_coder(sum(lengths), format).decode(data)[0][0].astype(np.int64)
    tables = [np.cumsum(part + 1) - 1 for part in np.split(gaps, np.cumsum(lengths[:-1], dtype=np.intp))]
    if any(table[-1] > format.peak for table in tables):
        raise StreamError(f"an exact packet's table of values runs past {format.peak}")
    return tables


def _code_header(bits: Bits, header: _Header, frames: int) -> _Header:
    def given(values: Sequence[int], index: int) -> int:
        return values[index] if values else 0

    if method := bits.unsigned(0):
        raise UnsupportedError(f"exact coding method {method} needs a newer mvpenc")
    planes = 1 + bits.unsigned(len(header.table_lengths) - 1, limit=2)
    lengths = [1 + bits.unsigned(given(header.table_lengths, i) - 1, limit=65535) for i in range(planes)]
    sizes = [0]
    for part in range(1 + frames):
        order = max(sizes[-1].bit_length() - 1, 0)
        sizes.append(bits.unsigned(given(header.sizes, part), order))
    return _Header(lengths, sizes[1:])


def _read_header(data: bytes, frames: int) -> tuple[_Header, list[tuple[int, int]]]:
    bits = BitReader(data)
    header = _code_header(bits, _Header((), ()), frames)
    *offsets, end = accumulate(header.sizes, initial=bits.size)
    if end != len(data):
        raise StreamError(f"an exact packet has {len(data):,} bytes, but its header adds up to {end:,}")
    return header, list(zip(offsets, header.sizes, strict=True))
