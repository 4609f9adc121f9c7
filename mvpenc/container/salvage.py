"""Finds what is sound in a damaged file, without trusting its index."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from mvpenc.container import layout, scenes
from mvpenc.container.byte_source import ByteSource
from mvpenc.container.layout import IndexEntry
from mvpenc.container.reader import SIDE_RECORD, DamageError, Extent, GopRecord, SceneExtent, StreamReader
from mvpenc.container.scenes import SceneRecord
from mvpenc.container.side_files import SideFiles
from mvpenc.container.wire import MAX_VARINT_BYTES
from mvpenc.errors import MvpError, StreamError

_SPARE_HEADER_TRIES = 16  # six bytes rarely match by chance, and each try may read a long way


class Survey(NamedTuple):
    records: tuple[GopRecord, ...]  # the sound GOPs, in order
    damage: tuple[DamageError, ...]
    missing: tuple[range, ...]  # frames; where the header has no count, more may be missing at the end
    side_files: SideFiles  # the sound ones


def open_damaged(source: ByteSource, name: str) -> StreamReader:
    """A reader that falls back on the spare header, where the stream is long enough to have one."""
    try:
        return StreamReader(source, name)
    except MvpError:
        # The last is tried first, because a side file may be a stream with a spare header of its own.
        for offset in reversed(deque(source.find(layout.END_MARK + layout.MAGIC, 0), _SPARE_HEADER_TRIES)):
            try:
                return StreamReader(source, name, offset + len(layout.END_MARK))
            except MvpError:
                continue
        raise


def survey(reader: StreamReader) -> Survey:
    """Check every byte of a file."""
    records: list[GopRecord] = []
    damage: list[DamageError] = []
    if reader.header_offset:
        damage.append(DamageError(reader.name, "the header", 0, "the spare one at the end is used"))
    late: list[Extent] = []
    total = reader.header.clip.frames
    offset, number, frame = reader.first_gop, 0, 0
    while True:
        record: GopRecord | None
        try:
            for head in reader.late_side_heads(offset):
                reader.read_run(head.contents, SIDE_RECORD)  # with bytes lost here, the next GOP would start sooner
                late.append(head.extent)
                offset = head.end
            if frame == total or (total is None and records and _at_end(reader, offset)):
                break
            offset = reader.past_scene(offset, check=True)
            record = _sound_record(reader, offset, number, frame)
            if (record.number, record.first_frame) != (number, frame):
                damage.append(DamageError(reader.name, f"GOP {number}", offset, "it is missing"))
        except DamageError as error:
            damage.append(error)
            # Bytes lost from the header move the first GOP forward.
            record = _resynchronise(reader, offset if records or late else 0, number, frame)
            late += _side_records_among(reader, offset, record.offset if record else None)
        if record is None:
            break
        records.append(record)
        offset, number, frame = record.end, record.number + 1, record.end_frame
    usable = _with_scenes(reader, records, damage)
    side_files = SideFiles(reader, late)
    side_files.check()
    damage = sorted([*damage, *side_files.damage], key=lambda error: error.offset)
    if not damage:
        try:
            reader.check_end(records[-1], [IndexEntry(record.offset, record.first_frame) for record in records])
        except DamageError as error:
            damage.append(error)
    starts, ends = [0, *(each.end_frame for each in usable)], [*(each.first_frame for each in usable), total or frame]
    return Survey(tuple(usable), tuple(damage), tuple(filter(None, map(range, starts, ends))), side_files)


def _with_scenes(reader: StreamReader, records: Sequence[GopRecord], damage: list[DamageError]) -> list[GopRecord]:
    """The GOPs whose scene is sound, or can be had in another way, of which the reader is told."""
    lost = set[SceneExtent]()
    copies: dict[int, Callable[[], SceneRecord]] | None = None
    for extent in dict.fromkeys(record.scene for record in records if record.scene):
        try:
            reader.scene(extent)
        except DamageError as error:
            if not any(known.offset <= error.offset + extent.size for known in damage):
                damage.append(error)
            stand_in = _mended_scene(reader, extent)
            if not stand_in:
                copies = _sound_scenes(reader) if copies is None else copies
                stand_in = copies.get(extent.number)
            if stand_in:
                reader.stand_ins[extent] = stand_in
            else:
                lost.add(extent)
    return [record for record in records if record.scene not in lost]


def _mended_scene(reader: StreamReader, extent: SceneExtent) -> Callable[[], SceneRecord] | None:
    data = scenes.mended(reader.source.read(extent.offset, extent.size), reader.opening) if extent.offset >= 0 else None
    with suppress(DamageError):
        if data and (found := reader.unpack_scene(data, extent.offset)).number == extent.number:
            return lambda: found
    return None


def _sound_scenes(reader: StreamReader) -> dict[int, Callable[[], SceneRecord]]:
    """By number, wherever they lie: lost bytes move a record from where its GOPs look for it."""

    def read(offset: int) -> SceneRecord:
        size = scenes.scene_size(reader.source.read(offset, len(layout.SCENE_MARK) + MAX_VARINT_BYTES))
        if reader.source.size is not None and offset + size > reader.source.size:
            raise StreamError("it is cut short")
        return reader.unpack_scene(reader.source.read(offset, size), offset)

    found: dict[int, Callable[[], SceneRecord]] = {}
    for offset in reader.source.find(layout.SCENE_MARK, 0):
        with suppress(StreamError):
            found.setdefault(read(offset).number, partial(read, offset))
    return found


def _at_end(reader: StreamReader, offset: int) -> bool:
    """Whether the index starts here, and not a GOP whose mark has changed into the index's."""
    if reader.source.read(offset, len(layout.END_MARK)) != layout.END_MARK:
        return False
    return _resynchronise(reader, offset, 0, 0) is None


def _side_records_among(reader: StreamReader, start: int, end: int | None) -> Iterator[Extent]:
    """The late side records in a damaged stretch whose listings are sound."""
    for offset in reader.source.find(layout.SIDE_MARK, start, end) if reader.has_late_side_files else ():
        if offset >= start:
            with suppress(DamageError):
                head = reader.side_head_at(offset, end or reader.source.size)
                start = head.end
                yield head.extent


def _sound_record(reader: StreamReader, offset: int, number: int, frame: int) -> GopRecord:
    record = reader.record_at(offset, f"GOP {number}")
    if record.number < number or record.first_frame < frame:
        raise DamageError(reader.name, f"GOP {number}", offset, f"GOP {record.number} stands in its place")
    reader.own_packets(record)
    return record


def _resynchronise(reader: StreamReader, start: int, number: int, frame: int) -> GopRecord | None:
    for offset in reader.source.find(layout.GOP_MARK, start):
        try:
            return _sound_record(reader, offset, number, frame)
        except DamageError:
            continue
    return None
