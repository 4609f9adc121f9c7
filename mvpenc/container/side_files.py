"""Side files: whatever a stream keeps besides pictures, compressed without loss.

They lie in side records of about a mebibyte each, so small files are compressed together, a large one is never held
whole, and damage costs only what one record holds.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import IO, Literal, NamedTuple

from mvpenc.container import layout, limits
from mvpenc.container.layout import SIDE_MARK
from mvpenc.container.names import confined
from mvpenc.container.reader import SIDE_RECORD, DamageError, Extent, StreamReader
from mvpenc.container.wire import (
    COUNT,
    FLAG,
    SECONDS,
    Choice,
    Cursor,
    Field,
    Many,
    Record,
    Text,
    varint,
)
from mvpenc.errors import StreamError, UnsupportedError

RECORD_BYTES = limits.MAX_SIDE_CONTENTS
RECORD_PIECES = 1024


class SideFile(NamedTuple):
    name: str  # a relative POSIX path
    # file: one of the input's own.  cameras: the same, and the stream's cameras are just as it states them.
    # sound, metadata: taken out of the file of a view's pictures.
    role: Literal["file", "cameras", "sound", "metadata"] = "file"
    view: str = ""  # whose sound or metadata it is
    start: Fraction = Fraction(0)  # of sound: the time in the clip that its own time 0 stands for


class _Piece(NamedTuple):
    file: SideFile
    offset: int
    size: int
    is_last: bool


_TEXT = Text(())
_FILE = Record(
    SideFile,
    Field("name", _TEXT, ""),
    Field("role", Choice("file", "cameras", "sound", "metadata"), "file"),
    Field("view", _TEXT, ""),
    Field("start", SECONDS, Fraction(0)),
)
_PIECE = Record(
    _Piece,
    Field("file", _FILE, SideFile("")),
    Field("offset", COUNT, 0),
    Field("size", COUNT, 0),
    Field("is_last", FLAG, True),
)
LISTING = Many(_PIECE, RECORD_PIECES, "pieces of side files")


def write_side_records(files: Iterable[tuple[SideFile, Iterable[bytes]]], output: IO[bytes]) -> None:
    """Each file comes with its contents, in parts of any size."""
    pieces: list[_Piece] = []
    held = bytearray()

    def flush() -> None:
        output.write(side_record(LISTING.write(pieces, None), bytes(held)))
        pieces.clear()
        held.clear()

    for file, parts in files:
        offset, start = 0, len(held)
        for given in parts:
            part = memoryview(given)
            while len(part) > (room := RECORD_BYTES - len(held)):
                held += part[:room]
                pieces.append(_Piece(file, offset, len(held) - start, False))
                offset, start, part = offset + len(held) - start, 0, part[room:]
                flush()
            held += part
        pieces.append(_Piece(file, offset, len(held) - start, True))
        if len(pieces) == RECORD_PIECES:
            flush()
    if pieces:
        flush()


def side_record(listing: bytes, contents: bytes) -> bytes:
    listing, contents = (zlib.compress(part, wbits=-15) for part in (listing, contents))
    head = SIDE_MARK + varint(len(listing)) + varint(len(contents)) + listing
    first = layout.checksum(head)
    return head + first + contents + layout.checksum(contents, first)


class _SideRecord(NamedTuple):
    offset: int
    pieces: tuple[_Piece, ...]
    contents: Extent


class SideFiles:
    """The side files of a stream whose listings are sound. `damage` tells of the others.

    `late` gives the side records that the header does not count, in order.
    """

    def __init__(self, reader: StreamReader, late: Iterable[Extent] = ()) -> None:
        self._reader = reader
        self._places: dict[str, list[tuple[_SideRecord, int, int]]] = {}  # each piece's record, start and size
        self._unpacked: tuple[int, bytes] | None = None
        self.files: dict[str, SideFile] = {}
        self.damage: list[DamageError] = []
        extents = [Extent(len(reader.opening), reader.header.side_bytes), *late]
        self.stored_bytes = sum(extent.size for extent in extents)
        self.records = [record for extent in extents for record in self._records(extent)]
        self._gather()

    def size(self, name: str) -> int:
        return sum(size for _, _, size in self._places[name])

    def parts(self, name: str) -> Iterator[bytes]:
        """A file's contents. Raises DamageError."""
        for record, start, size in self._places[name]:
            yield self._contents(record, f"the side file {name}")[start : start + size]

    def check(self) -> None:
        """Unpacks everything, and moves the files that fail from `files` to `damage`."""
        for name in list(self.files):
            try:
                for _ in self.parts(name):
                    pass
            except DamageError as error:
                self.damage.append(error)
                del self.files[name]

    def _gather(self) -> None:
        places: list[tuple[_SideRecord, int, int]] = []
        total, due = 0, ("", 0)
        for record in self.records:
            start = 0
            for piece in record.pieces:
                name, total = piece.file.name, total + piece.size
                limits.check_limit(total, limits.MAX_SIDE_FILE_BYTES, "bytes of side files")
                if not piece.offset:
                    places, due = [], (name, 0)
                if due == (name, piece.offset) and name not in self.files:
                    places.append((record, start, piece.size))
                    due = name, piece.offset + piece.size
                    if piece.is_last:
                        self.files[name], self._places[name] = piece.file, places
                        limits.check_limit(len(self.files), limits.MAX_SIDE_FILES, "side files")
                elif piece.is_last:
                    self.damage.append(
                        self._damage(f"the side file {name}", record.offset, "a part is missing or repeated")
                    )
                start += piece.size
        if self.records and not self.damage and not self.records[-1].pieces[-1].is_last:
            self.damage.append(self._damage(f"the side file {due[0]}", self.records[-1].offset, "its end is missing"))

    def _records(self, extent: Extent) -> Iterator[_SideRecord]:
        """After damage, the next record is found by its mark."""
        offset, end, is_lost = extent.offset, sum(extent), False
        while offset < end:
            try:
                head = self._reader.side_head_at(offset, end)
                pieces = self._pieces(head.listing)
            except StreamError as error:
                if not is_lost:
                    cause = error.cause if isinstance(error, DamageError) else str(error)
                    self.damage.append(self._damage(SIDE_RECORD, offset, cause))
                offset, is_lost = next(self._reader.source.find(SIDE_MARK, offset + 1, end), end), True
            else:
                yield _SideRecord(offset, pieces, head.contents)
                offset, is_lost = head.end, False

    def _pieces(self, listing: bytes) -> tuple[_Piece, ...]:
        try:
            pieces: tuple[_Piece, ...] = LISTING.read(Cursor(_inflated(listing, limits.MAX_SIDE_LISTING)), None)
        except UnsupportedError as error:
            raise UnsupportedError(f"{self._reader.name}: {error}") from None
        if not pieces or sum(piece.size for piece in pieces) > RECORD_BYTES:
            raise StreamError("it lists nothing, or too much")
        for piece in pieces:
            limits.check_limit(len(confined(piece.file.name)), limits.MAX_NAME, "characters in a file name")
        return pieces

    def _contents(self, record: _SideRecord, part: str) -> bytes:
        held = self._unpacked
        if held is None or held[0] != record.offset:
            data = self._reader.read_run(record.contents, part)
            size = sum(piece.size for piece in record.pieces)
            try:
                held = record.offset, _inflated(data, size)
            except StreamError as error:
                raise self._damage(part, record.offset, str(error)) from None
            if len(held[1]) < size:
                raise self._damage(part, record.offset, "it is shorter than it is listed")
            self._unpacked = held
        return held[1]

    def _damage(self, part: str, offset: int, cause: str) -> DamageError:
        return DamageError(self._reader.name, part, offset, cause)


def _inflated(data: bytes, limit: int) -> bytes:
    inflater = zlib.decompressobj(-15)
    try:
        result = inflater.decompress(data, limit + 1)
    except zlib.error:
        raise StreamError("it does not unpack") from None
    if len(result) > limit or not inflater.eof:
        raise StreamError("it unpacks to another size than it declares")
    return result
