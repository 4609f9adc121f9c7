"""The messages of a ROS 1 bag, a ROS 2 database or an MCAP file, from any place in it."""

from __future__ import annotations

import bz2
import io
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

from mvpenc.media.formats import libraries
from mvpenc.media.formats.libraries import check_unpacked, library

_ZSTD, _LZ4, _BZIP2 = b"\x28\xb5\x2f\xfd", b"\x04\x22\x4d\x18", b"BZh"  # signatures
_PIECE = 1 << 24  # bytes


class Topic(NamedTuple):
    """In MCAP's terms."""

    name: str
    type: str
    encoding: str  # of its messages: "ros1", "cdr" or any other
    schema_encoding: str
    schema: bytes
    metadata: tuple[tuple[str, str], ...] = ()

    @property
    def short_type(self) -> str:
        """Such as sensor_msgs/Image; empty unless it is one of ROS's."""
        return self.type.replace("/msg/", "/") if self.encoding in ("ros1", "cdr") else ""


class Message(NamedTuple):
    topic: Topic
    logged: int  # nanoseconds
    data: bytes
    place: int  # never falls; reading from it gives the first message that has it
    published: int
    sequence: int = 0


class BagFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._channels: dict[int, Topic] = {}  # MCAP states each only once, so they are remembered
        self._schemas: dict[int, Any] = {}
        self._has_attachments = False

    def messages(self, topic: str | None = None, place: int = 0) -> Generator[Message]:
        """Reading from a later place needs one whole pass to have been made."""
        if self.path.suffix.lower() == ".mcap":
            found = (each for each in self._mcap_contents(place) if isinstance(each, Message))
        else:
            found = self._rosbag_messages(topic, place)
        for message in found:
            if topic in (None, message.topic.name):
                is_packed = message.topic.encoding == "cdr" and message.data.startswith(_ZSTD)
                yield message._replace(data=self._unpacked(message.data)) if is_packed else message

    def copy_attachments(self, writer: Any) -> None:
        """And MCAP's metadata records."""
        records = library("mcap.records", self.path)
        for each in self._mcap_contents(0) if self._has_attachments else ():
            if isinstance(each, records.Attachment):
                writer.add_attachment(each.create_time, each.log_time, each.name, each.media_type, each.data)
            elif isinstance(each, records.Metadata):
                writer.add_metadata(each.name, each.metadata)

    def _rosbag_messages(self, topic: str | None, place: int) -> Generator[Message]:
        is_first = self.path.suffix.lower() == ".bag"
        with library("rosbags.rosbag1" if is_first else "rosbags.rosbag2", self.path).Reader(self.path) as reader:
            if is_first:
                reader.chunks = {at: each._replace(decompressor=self._unpacked) for at, each in reader.chunks.items()}
            connections = [each for each in reader.connections if topic in (None, each.topic)]
            topics = {each.id: _topic_of(each, is_first) for each in connections}
            for connection, time, data in reader.messages(connections, place or None) if connections else ():
                yield Message(topics[connection.id], time, bytes(data), time, time)

    def _mcap_contents(self, place: int) -> Generator[Any]:
        """In the file's order, which needs no index. The place is the offset of a record or of its chunk."""
        records = library("mcap.records", self.path)
        with self.path.open("rb") as file:
            for offset, record in self._mcap_records(file, place):
                if isinstance(record, records.Message):
                    topic = self._channels[record.channel_id]
                    yield Message(topic, record.log_time, record.data, offset, record.publish_time, record.sequence)
                elif isinstance(record, records.Schema):
                    self._schemas[record.id] = record
                elif isinstance(record, records.Channel):
                    schema = self._schemas[record.schema_id] if record.schema_id else records.Schema(0, b"", "", "")
                    described = schema.name, record.message_encoding, schema.encoding, schema.data
                    self._channels[record.id] = Topic(record.topic, *described, tuple(record.metadata.items()))
                elif isinstance(record, records.Attachment | records.Metadata):
                    self._has_attachments = True
                    yield record

    def _mcap_records(self, file: IO[bytes], offset: int) -> Generator[tuple[int, Any]]:
        streams, chunk = library("mcap.stream_reader", self.path), library("mcap.records", self.path).Chunk
        file.seek(offset)
        limit = libraries.LARGEST_UNPACKED
        for record in streams.StreamReader(file, bool(offset), emit_chunks=True, record_size_limit=limit).records:
            if isinstance(record, chunk):
                plain = replace(
                    record, compression="", data=self._unpacked(record.data) if record.compression else record.data
                )
                yield from ((offset, each) for each in streams.breakup_chunk(plain, validate_crc=True))
            else:
                yield offset, record
            offset = file.tell()

    def _unpacked(self, data: bytes) -> bytes:
        """In pieces, since the libraries would unpack any amount."""
        if data.startswith(_ZSTD):
            file = library("zstandard", self.path).ZstdDecompressor().stream_reader(data, read_across_frames=True)
        elif data.startswith(_LZ4):
            file = library("lz4.frame", self.path).open(io.BytesIO(data))
        elif data.startswith(_BZIP2):
            file = bz2.BZ2File(io.BytesIO(data))
        else:
            return data
        pieces, size = [], 0
        with file:
            while piece := file.read(_PIECE):
                pieces.append(piece)
                size += len(piece)
                check_unpacked(size, self.path, "a chunk of messages")
        return b"".join(pieces)


def _topic_of(connection: Any, is_first: bool) -> Topic:
    definition = connection.msgdef
    if is_first:
        stated = {"md5sum": connection.digest, **connection.ext._asdict()}
        metadata = tuple((key, str(value)) for key, value in stated.items() if value is not None)
        name = connection.msgtype.replace("/msg/", "/")
        return Topic(connection.topic, name, "ros1", "ros1msg", definition.data.encode(), metadata)
    language = "ros2idl" if definition.format.name == "IDL" else "ros2msg"
    encoding = connection.ext.serialization_format
    return Topic(connection.topic, connection.msgtype, encoding, language, definition.data.encode())
