"""Reads a stream, checking every byte that it uses."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

from mvpenc.clip import Stamps
from mvpenc.container import layout, limits, scenes
from mvpenc.container.byte_source import ByteSource
from mvpenc.container.header import Feature, Header, unpack_header
from mvpenc.container.layout import (
    CHECKSUM_BYTES,
    END_MARK,
    GOP_HEAD,
    GOP_MARK,
    SCENE_MARK,
    SIDE_MARK,
    GopHead,
    IndexEntry,
)
from mvpenc.container.packets import CodedGop, PieceId
from mvpenc.container.scenes import SceneRecord
from mvpenc.container.stamps import unpack_stamps
from mvpenc.container.wire import MAX_VARINT_BYTES, Cursor
from mvpenc.errors import StreamError, UnsupportedError

SIDE_RECORD = "a record of side files"  # as messages call it
SCENE_RECORD = "a scene record"
_KEPT_HEADS = 128


class DamageError(StreamError):
    """Bytes that are not as they were written. The first of them lies at `offset` or, within one checksum, after it."""

    def __init__(self, name: str, part: str, offset: int, cause: str) -> None:
        super().__init__(f"{name}: {part} is damaged at offset {offset}: {cause}.")
        self.name, self.part, self.offset, self.cause = name, part, offset, cause

    def __reduce__(self) -> tuple[type[DamageError], tuple[str, str, int, str]]:
        return DamageError, (self.name, self.part, self.offset, self.cause)


class Extent(NamedTuple):
    offset: int
    size: int


class SideHead(NamedTuple):
    """The front of a side record, once its checksum has matched."""

    offset: int
    listing: bytes  # packed
    contents: Extent  # followed by its checksum

    @property
    def end(self) -> int:
        return sum(self.contents) + CHECKSUM_BYTES

    @property
    def extent(self) -> Extent:
        return Extent(self.offset, self.end - self.offset)


class SceneExtent(NamedTuple):
    number: int
    offset: int
    size: int


class GopRecord(NamedTuple):
    """What a GOP's head says, once its checksum has matched."""

    number: int
    first_frame: int
    frames: int
    plan: bytes
    packets: Mapping[PieceId, Extent]
    runs: tuple[Extent, ...]  # each is followed by its checksum
    stamps: Stamps
    scene: SceneExtent | None = None
    is_seekable: bool = False

    @property
    def offset(self) -> int:
        return self.runs[0].offset

    @property
    def end(self) -> int:
        return sum(self.runs[-1]) + CHECKSUM_BYTES

    @property
    def end_frame(self) -> int:
        return self.first_frame + self.frames


class StreamReader:
    """`name` is for messages. `header_offset` reads the spare header instead of the one in front."""

    def __init__(self, source: ByteSource, name: str, header_offset: int = 0) -> None:
        self.source = source
        self.name = name
        self.header_offset = header_offset
        self.opening = self._read_opening()
        self.header = self._parse_header()
        self.first_gop = len(self.opening) + self.header.side_bytes  # its offset, unless late side records come first
        self.has_late_side_files = bool(self.header.features & Feature.LATE_SIDE_FILES)
        self.has_scenes = bool(self.header.features & Feature.SCENES)
        self.stand_ins: dict[SceneExtent, Callable[[], SceneRecord]] = {}  # for damaged scene records, after a survey
        self._order = layout.packet_order(self.header.clip)
        self._heads: dict[int, GopRecord] = {}  # by offset
        self._scene: tuple[SceneExtent, SceneRecord] | None = None  # the last one read

    def records(self, start: int = 0) -> Iterator[GopRecord]:
        """The GOPs from the one that holds frame `start`. Reading from the first to the end also checks the index."""
        record = self._seek(start) if start else None
        sought = record is not None
        record = record or self._following(None)
        entries = []
        while record:
            entries.append(IndexEntry(record.offset, record.first_frame))
            if record.end_frame > start:
                yield record
            self.source.release(record.end)
            last, record = record, self._following(record)
        if not sought:
            self.check_end(last, entries)

    def count_frames(self) -> int | None:
        """None for a pipe whose writer did not know either."""
        if self.header.clip.frames is not None or self.source.size is None:
            return self.header.clip.frames
        last = self._seek(limits.MAX_FRAMES)
        return max(record.end_frame for record in self.records(last.first_frame if last else 0))

    def load(self, record: GopRecord, wanted: Collection[PieceId] | None = None) -> CodedGop:
        """Read and check the wanted packets, or all, and the scene."""
        scene = record.scene and self.scene(record.scene).coded
        return CodedGop(record.frames, record.plan, self.own_packets(record, wanted), scene)

    def own_packets(self, record: GopRecord, wanted: Collection[PieceId] | None = None) -> dict[PieceId, bytes]:
        present = record.packets.keys() if wanted is None else record.packets.keys() & wanted
        packets, held, data = {}, None, b""
        for packet in sorted(present, key=record.packets.__getitem__):
            extent = record.packets[packet]
            run = record.runs[bisect.bisect(record.runs, extent.offset, key=lambda run: run.offset) - 1]
            if run != held:
                held, data = run, self.read_run(run, f"GOP {record.number}", first=run == record.runs[0])
            packets[packet] = data[extent.offset - run.offset :][: extent.size]
        return packets

    def record_at(self, offset: int, part: str) -> GopRecord:
        """The GOP that starts at `offset`. An error calls it `part`."""
        front = self.source.read(offset, len(GOP_MARK) + MAX_VARINT_BYTES)
        if len(front) < len(GOP_MARK) + MAX_VARINT_BYTES and not front.startswith(GOP_MARK):
            raise DamageError(self.name, part, offset, "the stream is cut short")
        if not front.startswith(GOP_MARK):
            raise DamageError(self.name, part, offset, "its start mark is missing")
        try:
            length = len(GOP_MARK) + _record_length(front[len(GOP_MARK) :], limits.MAX_GOP_HEAD_BYTES)
            head: GopHead = GOP_HEAD.read(Cursor(self.source.read(offset, length)[len(GOP_MARK) :]), None)
        except (StreamError, UnsupportedError):
            raise DamageError(self.name, part, offset, "its head is unreadable or cut short") from None
        total = self.header.clip.frames or limits.MAX_FRAMES
        fits = 0 < head.frames <= min(limits.MAX_GOP_FRAMES, total - head.first_frame)
        fits &= max(len(head.sizes), len(head.parts)) <= len(self._order)
        fits &= not head.parts or bool(self.header.features & Feature.SEEKABLE)
        fits &= not head.scene or (self.has_scenes and head.scene.size <= min(head.scene.back, limits.MAX_SCENE_BYTES))
        if not fits or head.number > head.first_frame:
            raise DamageError(self.name, part, offset, "its head contradicts the stream's header")
        packets, runs = self._lay_out(head, offset, length)
        self.read_run(runs[0], part, first=True)
        try:
            stamps = unpack_stamps(self.header.clip, head.frames, head.stamps)
        except StreamError as error:
            raise DamageError(self.name, part, offset, str(error)) from None
        scene = head.scene and SceneExtent(head.scene.number, offset - head.scene.back, head.scene.size)
        return GopRecord(
            head.number, head.first_frame, head.frames, head.plan, packets, runs, stamps, scene, bool(head.parts)
        )

    def _known_record(self, offset: int, part: str) -> GopRecord:
        """Reading at random comes back to the same heads."""
        if not (record := self._heads.get(offset)):
            if len(self._heads) >= _KEPT_HEADS:
                self._heads = {}
            record = self._heads[offset] = self.record_at(offset, part)
        return record

    def scene(self, extent: SceneExtent) -> SceneRecord:
        """Read and check a GOP's scene."""
        if (last := self._scene) and last[0] == extent:
            return last[1]
        part = f"scene {extent.number}"
        if extent in self.stand_ins:
            found = self.stand_ins[extent]()
        elif extent.offset < 0 or self.source.size is None:  # a pipe's is read in passing
            raise DamageError(self.name, part, max(extent.offset, 0), "it is missing")
        else:
            found = self.unpack_scene(self.source.read(extent.offset, extent.size), extent.offset, part)
        if found.number != extent.number:
            raise DamageError(self.name, part, extent.offset, f"scene {found.number} stands in its place")
        self._scene = extent, found
        return found

    def unpack_scene(self, data: bytes, offset: int, part: str = SCENE_RECORD) -> SceneRecord:
        try:
            return scenes.unpack_scene(data, self._order, self.opening)
        except StreamError as error:
            raise DamageError(self.name, part, offset, str(error)) from None

    def past_scene(self, offset: int, *, check: bool) -> int:
        """Where the scene record that starts here ends, or else `offset`."""
        if not self.has_scenes or self.source.read(offset, len(SCENE_MARK)) != SCENE_MARK:
            return offset
        try:
            size = scenes.scene_size(self.source.read(offset, len(SCENE_MARK) + MAX_VARINT_BYTES))
        except StreamError as error:
            raise DamageError(self.name, SCENE_RECORD, offset, str(error)) from None
        if check:
            found = self.unpack_scene(self.source.read(offset, size), offset)
            self._scene = SceneExtent(found.number, offset, size), found
        return offset + size

    def side_head_at(self, offset: int, end: int | None) -> SideHead:
        """Of the side record that starts at `offset`, and must not pass `end`."""
        try:
            front = Cursor(self.source.read(offset, len(SIDE_MARK) + 2 * MAX_VARINT_BYTES))
            if front.take(len(SIDE_MARK)) != SIDE_MARK:
                raise StreamError("its start mark is missing")
            listing_bytes, contents_bytes = front.varint(), front.varint()
            if listing_bytes > limits.MAX_SIDE_LISTING or contents_bytes > 2 * limits.MAX_SIDE_CONTENTS:
                raise StreamError("it is too long")
            length = front.position + listing_bytes
            data = self.source.read(offset, length + CHECKSUM_BYTES)
            head = SideHead(offset, data[front.position : length], Extent(offset + len(data), contents_bytes))
            if end is not None and head.end > end:
                raise StreamError("it is too long, or cut short")
            if data[length:] != layout.checksum(data[:length]):
                raise StreamError("the checksum of its listing is wrong")
        except StreamError as error:
            raise DamageError(self.name, SIDE_RECORD, offset, str(error)) from None
        return head

    def late_side_heads(self, offset: int) -> Iterator[SideHead]:
        """The side records that follow each other from `offset`, where a GOP or the end record is due."""
        while self.has_late_side_files and self.source.read(offset, len(SIDE_MARK)) == SIDE_MARK:
            head = self.side_head_at(offset, self.source.size)
            yield head
            offset = head.end

    def late_side_records(self) -> list[Extent]:
        """Reads the head of every GOP, if the stream may have any. It must not be a pipe."""
        ends = [self.first_gop, *(record.end for record in self.records())] if self.has_late_side_files else []
        return [head.extent for end in ends for head in self.late_side_heads(end)]

    def check_end(self, last: GopRecord, entries: list[IndexEntry]) -> None:
        offset = self._past_side_records(last.end)
        expected = layout.end_record(self.opening, entries, offset, self.header.features)
        found = self.source.read(offset, len(expected) + 1)
        if found == expected:
            return
        common = min(len(found), len(expected))
        sound = next((index for index in range(common) if found[index] != expected[index]), common)
        if sound < common:
            cause = "it does not match the GOPs"
        else:
            cause = "the stream is cut short" if sound < len(expected) else "bytes follow the end of the stream"
        raise DamageError(self.name, f"the index after GOP {last.number}", offset + sound, cause)

    def _past_side_records(self, offset: int) -> int:
        return max((head.end for head in self.late_side_heads(offset)), default=offset)

    def _following(self, previous: GopRecord | None) -> GopRecord | None:
        offset, number, frame = self._past_side_records(previous.end if previous else self.first_gop), 0, 0
        if previous:
            number, frame = previous.number + 1, previous.end_frame
            total = self.header.clip.frames
            if frame == total or (total is None and self.source.read(offset, len(END_MARK)) == END_MARK):
                return None
        start = self.past_scene(offset, check=self.source.size is None)
        try:
            record = self._known_record(start, f"GOP {number}")
        except DamageError:
            self.past_scene(offset, check=True)  # its length may be what is wrong
            raise
        if start > offset and (record.scene is None or record.scene[1:] != (offset, start - offset)):
            raise DamageError(self.name, SCENE_RECORD, offset, f"GOP {number} does not use it")
        if (record.number, record.first_frame) != (number, frame):
            cause = f"GOP {record.number}, from frame {record.first_frame}, stands in its place"
            raise DamageError(self.name, f"GOP {number}", offset, cause)
        return record

    def _lay_out(self, head: GopHead, offset: int, head_bytes: int) -> tuple[dict[PieceId, Extent], tuple[Extent, ...]]:
        packets, runs, position = {}, [], offset + head_bytes
        pieces = list(head.pieces(self._order))
        for run in layout.split_runs(head_bytes, [size for _, size in pieces], apart=bool(head.parts)):
            for piece, size in pieces[run.start : run.stop]:
                if size:
                    packets[piece] = Extent(position, size)
                    position += size
            runs.append(Extent(offset, position - offset))
            offset = position = position + CHECKSUM_BYTES
        return packets, tuple(runs)

    def read_run(self, run: Extent, part: str, *, first: bool = False) -> bytes:
        """Checked bytes. The checksum of a GOP's `first` run continues the opening's, and any other the one before."""
        before = self.opening if first else self.source.read(run.offset - CHECKSUM_BYTES, CHECKSUM_BYTES)
        data = self.source.read(*run)
        stored = self.source.read(sum(run), CHECKSUM_BYTES)
        if len(stored) < CHECKSUM_BYTES:
            cause = f"the stream ends within the {run.size + CHECKSUM_BYTES:,} bytes that it declares from there"
            raise DamageError(self.name, part, run.offset, cause)
        if stored != layout.checksum(data, before[-CHECKSUM_BYTES:]):
            raise DamageError(self.name, part, run.offset, f"the checksum of the next {run.size:,} bytes is wrong")
        return data

    def _seek(self, frame: int) -> GopRecord | None:
        """The last GOP that starts at or before `frame`, or None where the index cannot tell.

        Only the entries used are read. They need no checksum here, as the GOP that they lead to has its own.
        """
        size = self.source.size
        if size is None:
            return None
        tail = size - CHECKSUM_BYTES - 1
        width = self.source.read(tail, 1)[0]
        if not 1 <= width <= min(layout.MAX_INDEX_WIDTH, tail):
            return None

        def number_at(offset: int) -> int:
            return int.from_bytes(self.source.read(offset, width), "little")

        count = number_at(tail - width)
        table = tail - width - 2 * width * count  # where GOP 0's entry would be
        if count < 2 or table < 0:
            return None

        def first_frame(number: int) -> int:
            return number_at(table + (2 * number + 1) * width) if number else 0

        # GOPs of equal length are found at the first try, and others by bisection.
        number = min(frame // max(first_frame(1), 1), count - 1)
        if first_frame(number) > frame or (number + 1 < count and first_frame(number + 1) <= frame):
            number = bisect.bisect(range(count), frame, key=first_frame) - 1
        if number < 1:
            return None
        try:
            record = self._known_record(number_at(table + 2 * number * width), f"GOP {number}")
        except DamageError:
            return None
        return record if record.first_frame <= frame else None

    def _read_opening(self) -> bytes:
        prefix = len(layout.MAGIC) + 1
        front = self.source.read(self.header_offset, prefix + MAX_VARINT_BYTES)
        if not front.startswith(layout.MAGIC):
            found = "it is empty" if not front else "the magic number is missing at offset 0"
            raise StreamError(f"{self.name} is not a .mvp stream: {found}.")
        if len(front) >= prefix and (version := front[prefix - 1]) != layout.VERSION:
            raise UnsupportedError(
                f"{self.name} needs a newer mvpenc, or is damaged at offset {prefix - 1}: "
                f"its format version is {version}, and this one reads {layout.VERSION}."
            )
        try:
            length = prefix + _record_length(front[prefix:], limits.MAX_HEADER_BYTES)
        except StreamError:
            raise DamageError(self.name, "the header", 0, "its length is unreadable or cut short") from None
        opening = self.source.read(self.header_offset, length + CHECKSUM_BYTES)
        if len(opening) < length + CHECKSUM_BYTES:
            raise DamageError(self.name, "the header", 0, f"the stream ends within its {length:,} bytes")
        if opening[length:] != layout.checksum(opening[:length]):
            raise DamageError(self.name, "the header", 0, f"the checksum of its {length:,} bytes is wrong")
        return opening

    def _parse_header(self) -> Header:
        try:
            return unpack_header(self.opening[len(layout.MAGIC) + 1 : -CHECKSUM_BYTES])
        except StreamError as error:
            raise DamageError(self.name, "the header", 0, str(error)) from None
        except UnsupportedError as error:
            raise UnsupportedError(f"{self.name}: {error}") from None


def _record_length(front: bytes, limit: int) -> int:
    """The size of the record that starts with these bytes, with its length field."""
    cursor = Cursor(front)
    length = cursor.varint()
    if length > limit:
        raise StreamError("a record is too long")
    return cursor.position + length
