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
from mvpenc.container.layout import CHECKSUM_BYTES, SIDE_MARK
from mvpenc.container.names import confined
from mvpenc.container.reader import DamageError, Extent, StreamReader
from mvpenc.container.wire import (
    COUNT,
    FLAG,
    MAX_VARINT_BYTES,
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

RECORD_BYTES = 2**20  # of files' contents, unpacked
RECORD_PIECES = 1024
_LISTING_BYTES = 2**25  # unpacked; enough for so many pieces with the longest names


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
    """The side files of a stream whose listings are sound. `damage` tells of the others."""

    def __init__(self, reader: StreamReader) -> None:
        self._reader = reader
        self._places: dict[str, list[tuple[_SideRecord, int, int]]] = {}  # each piece's record, start and size
        self._unpacked: tuple[int, bytes] | None = None
        self.files: dict[str, SideFile] = {}
        self.damage: list[DamageError] = []
        self.records = list(self._records())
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

    def _records(self) -> Iterator[_SideRecord]:
        """After damage, the next record is found by its mark."""
        offset, end, is_lost = len(self._reader.opening), self._reader.first_gop, False
        while offset < end:
            try:
                record = self._record_at(offset, end)
            except StreamError as error:
                if not is_lost:
                    self.damage.append(self._damage("a record of side files", offset, str(error)))
                offset, is_lost = next(self._reader.source.find(SIDE_MARK, offset + 1, end), end), True
            else:
                yield record
                offset, is_lost = sum(record.contents) + CHECKSUM_BYTES, False

    def _record_at(self, offset: int, end: int) -> _SideRecord:
        source = self._reader.source
        front = Cursor(source.read(offset, len(SIDE_MARK) + 2 * MAX_VARINT_BYTES))
        if front.take(len(SIDE_MARK)) != SIDE_MARK:
            raise StreamError("its start mark is missing")
        listing_bytes, contents_bytes = front.varint(), front.varint()
        length = front.position + listing_bytes
        contents = Extent(offset + length + CHECKSUM_BYTES, contents_bytes)
        if listing_bytes > _LISTING_BYTES or contents_bytes > 2 * RECORD_BYTES or sum(contents) + CHECKSUM_BYTES > end:
            raise StreamError("it is too long")
        head = source.read(offset, length + CHECKSUM_BYTES)
        if head[length:] != layout.checksum(head[:length]):
            raise StreamError("the checksum of its listing is wrong")
        try:
            pieces = LISTING.read(Cursor(_inflated(head[front.position : length], _LISTING_BYTES)), None)
        except UnsupportedError as error:
            raise UnsupportedError(f"{self._reader.name}: {error}") from None
        if not pieces or sum(piece.size for piece in pieces) > RECORD_BYTES:
            raise StreamError("it lists nothing, or too much")
        for piece in pieces:
            limits.check_limit(len(confined(piece.file.name)), limits.MAX_NAME, "characters in a file name")
        return _SideRecord(offset, pieces, contents)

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
