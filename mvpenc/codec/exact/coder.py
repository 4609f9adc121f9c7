"""Lossless and bounded-error coding of one track's pictures in one GOP. docs/format/exact.md specifies the packet.

Each plane gets a table of the values that occur in it, and the engine codes indices into that table without loss.
An error bound merges neighbouring values into one entry, so errors cannot build up from picture to picture.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from mvpenc.clip import Format, Picture
from mvpenc.codec.exact.masks import is_invalid
from mvpenc.codec.exact.predictors import IndexedPlane, PlanePredictors, code_predictors, fit_predictors
from mvpenc.codec.gop.bits import BitReader, Bits, BitWriter
from mvpenc.codec.gop.runs import mapped
from mvpenc.engine.exact_coder import PlaneLayout, QuickCoder, TrackCoder, count_values, look_up
from mvpenc.errors import InputError, StreamError, UnsupportedError

if TYPE_CHECKING:
    from numpy.typing import NDArray

_QUICK_METHOD = 1


@dataclass(frozen=True)
class _Header:
    table_lengths: Sequence[int]  # entries, per plane in coding order
    sizes: Sequence[int]  # bytes of the tables, then of each picture
    predictors: Sequence[PlanePredictors] = ()  # per plane, for the quick coder alone


def encode_exact(
    pictures: Sequence[Picture],
    format: Format,
    *,
    max_error: int = 0,
    invalid: tuple[int, ...] = (),
    quick: bool = False,
) -> tuple[bytes, Sequence[Picture]]:
    """The packet, and the pictures that it decodes to.

    No sample moves by more than `max_error`. A value in `invalid` stays as it is, and no other value becomes one.
    A stream with a `quick` packet must set `Feature.QUICK_EXACT`.
    """
    _check(pictures, format, max_error)
    order = _coding_order(format)
    pictures = mapped(lambda picture: tuple(np.asarray(plane, format.dtype) for plane in picture), pictures)
    sources = [mapped(itemgetter(plane), pictures) for plane in order]
    replacements, tables = [], []
    for source in sources:
        counts = count_values(source)[: format.peak + 1]
        replacements.append(_merge_values(counts, max_error, invalid).astype(format.dtype))
        tables.append(np.flatnonzero(np.bincount(replacements[-1][counts > 0])))

    layouts, values_by_index = _indexing(tables, format, invalid, quick)
    indices_by_value = []
    for values, replacement in zip(values_by_index, replacements, strict=True):
        indices = np.zeros(format.peak + 1, dtype=np.uint16)
        indices[values] = np.arange(len(values))
        indices_by_value.append(indices[replacement])

    predictors = fit_predictors(list(map(IndexedPlane, layouts, sources, indices_by_value))) if quick else []
    coder = _picture_coder(layouts, predictors)

    def indices_of(picture: Picture) -> list[NDArray[np.uint16]]:
        return [look_up(table, picture[plane]) for table, plane in zip(indices_by_value, order, strict=True)]

    parts = [_encode_tables(tables, format), *(coder.encode(indices_of(picture)) for picture in pictures)]
    if max_error:
        pictures = mapped(lambda picture: _picture_from(indices_of(picture), values_by_index, format), pictures)
    bits = BitWriter()
    _code_header(
        bits, _Header([len(table) for table in tables], [len(part) for part in parts], predictors), len(pictures)
    )
    return b"".join([bits.finish(), *parts]), pictures


def decode_exact(data: bytes, frames: int, format: Format, *, invalid: tuple[int, ...] = ()) -> Iterator[Picture]:
    """The packet's `frames` pictures. `invalid` must be what the encoder was given."""
    header, spans = _read_header(data, frames)
    coded_tables, *parts = (data[offset : offset + size] for offset, size in spans)
    tables = _decode_tables(coded_tables, header.table_lengths, format)
    layouts, values_by_index = _indexing(tables, format, invalid, quick=bool(header.predictors))
    coder = _picture_coder(layouts, header.predictors)
    return (_picture_from(coder.decode(part), values_by_index, format) for part in parts)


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
            always_fits = plane.dtype.kind == "u" and 8 * plane.itemsize <= format.bit_depth
            if not always_fits and (plane.dtype.kind not in "bui" or plane.min() < 0 or plane.max() > format.peak):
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


def _picture_coder(layouts: Sequence[PlaneLayout], predictors: Sequence[PlanePredictors]) -> TrackCoder | QuickCoder:
    return QuickCoder(layouts, predictors) if predictors else TrackCoder(layouts)


def _indexing(
    tables: Sequence[NDArray[Any]], format: Format, invalid: tuple[int, ...], quick: bool
) -> tuple[list[PlaneLayout], list[NDArray[Any]]]:
    """The layouts for these rising tables, and the value that each of their indices stands for: invalid ones first."""
    layouts, values_by_index = [], []
    for table, plane in zip(tables, _coding_order(format), strict=True):
        missing = is_invalid(table, invalid)
        # Two values make a mask, and the model of holes is the one that suits masks.
        holes = 1 if len(table) == 2 else min(int(missing.sum()), len(table) - 1)
        holes = min(holes, 1) if quick else holes
        layouts.append(PlaneLayout(*format.plane_shapes[plane], holes, len(table) - holes))
        values_by_index.append(np.concatenate([table[missing], table[~missing]]).astype(format.dtype))
    return layouts, values_by_index


def _picture_from(
    indices: Sequence[NDArray[np.uint16]], values_by_index: Sequence[NDArray[Any]], format: Format
) -> Picture:
    return tuple(look_up(values_by_index[place], indices[place]) for place in np.argsort(_coding_order(format)))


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

    method = bits.unsigned(_QUICK_METHOD if header.predictors else 0)
    if method > _QUICK_METHOD:
        raise UnsupportedError(f"exact coding method {method} needs a newer mvpenc")
    planes = 1 + bits.unsigned(len(header.table_lengths) - 1, limit=2)
    lengths = [1 + bits.unsigned(given(header.table_lengths, i) - 1, limit=65535) for i in range(planes)]
    sizes = [0]
    for part in range(1 + frames):
        order = max(sizes[-1].bit_length() - 1, 0)
        sizes.append(bits.unsigned(given(header.sizes, part), order))
    if method != _QUICK_METHOD:
        return _Header(lengths, sizes[1:])
    predictors = header.predictors or [PlanePredictors()] * planes
    return _Header(lengths, sizes[1:], [code_predictors(bits, each, frames) for each in predictors])


def _read_header(data: bytes, frames: int) -> tuple[_Header, list[tuple[int, int]]]:
    bits = BitReader(data)
    header = _code_header(bits, _Header((), ()), frames)
    *offsets, end = accumulate(header.sizes, initial=bits.size)
    if end != len(data):
        raise StreamError(f"an exact packet has {len(data):,} bytes, but its header adds up to {end:,}")
    return header, list(zip(offsets, header.sizes, strict=True))
