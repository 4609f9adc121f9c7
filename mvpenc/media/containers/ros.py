"""ROS 1 and 2 bags, and MCAP: each topic of pictures is a track, and the other topics are kept as MCAP."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import accumulate, islice, pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from mvpenc.clip import NotKept, Picture
from mvpenc.errors import InputError, MvpError
from mvpenc.media.containers import ros_messages
from mvpenc.media.containers.bag_files import BagFile, Message, Topic
from mvpenc.media.containers.container import Container, Member, MemberReader, Pictures, kind_of, words_of
from mvpenc.media.containers.ros_cameras import REALSENSE_STREAM, Calibration
from mvpenc.media.discovery import names
from mvpenc.media.discovery.listing import natural_key
from mvpenc.media.discovery.times import UNIX_TIMES
from mvpenc.media.formats.images.image import Image
from mvpenc.media.formats.libraries import library
from mvpenc.media.formats.pixel_formats import PIXEL_FORMATS
from mvpenc.media.formats.reader import Extra, Reader, Timing

_SECOND = 10**9
_SHORT_SKIP = 16  # pictures that are passed over sooner than the file is opened again
_MESSAGE_OVERHEAD = 48  # bytes in MCAP
_DEPTH_ENCODINGS = ("16uc1", "32fc1")  # by ROS's convention, REP 118


@dataclass(eq=False)
class _Index:
    """Of the messages of one topic that hold a picture."""

    encoding: str
    size: tuple[int, int]
    frame: str
    places: list[int] = field(default_factory=list)
    logged: list[int] = field(default_factory=list)
    stamped: list[int] = field(default_factory=list)


class Bag(Container):
    rest_suffix = ".mcap"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        library("mcap.writer", path)
        self._file, self._indexes, calibration = BagFile(path), dict[str, _Index | None](), Calibration()
        rest = 0
        with self.reading():
            for message in self._file.messages():
                is_coded = message.topic.short_type in ros_messages.PICTURE_TYPES and self._index(message)
                rest += _MESSAGE_OVERHEAD + (0 if is_coded else len(message.data))
                with suppress(Exception):  # a message that is not as its type says is only kept
                    calibration.take(message)
        self.rest_bytes = rest
        self.members = [self._calibrated(member, calibration) for member in self.members]
        self.members.sort(key=lambda member: natural_key(member.name))

    def _index(self, message: Message) -> bool:
        value, name = ros_messages.parsed(message), message.topic.name
        if not len(value.data):
            return False
        if name not in self._indexes:
            self._indexes[name] = self._examine(name, value)
        if index := self._indexes[name]:
            index.places.append(message.place)
            index.logged.append(message.logged)
            index.stamped.append(ros_messages.stamp_of(value))
        return bool(index)

    def _examine(self, name: str, value: Any) -> _Index | None:
        encoding, image = ros_messages.encoding_of(value), ros_messages.image_of(value, self.path)
        kind = kind_of(name, image.samples.shape[2], image.samples.dtype) if image else None
        words = set(words_of(name))
        if encoding.startswith(_DEPTH_ENCODINGS) and words.isdisjoint(names.INFRARED_WORDS | names.OTHER_PICTURE_WORDS):
            kind = kind if words & names.TEXTURE_WORDS and kind else "depth"
        if image is None or kind is None:
            self.notes.append(f"{name} ({encoding[:40]}) is not coded as pictures, and stays among the other topics.")
            return None
        self.members.append(Member(name, kind))
        rows = value.height if encoding in ros_messages.YUV_ENCODINGS else image.samples.shape[0]
        return _Index(encoding, (image.samples.shape[1], rows), value.header.frame_id)

    def _calibrated(self, member: Member, calibration: Calibration) -> Member:
        index, camera = self._indexes[member.name], None
        assert index
        try:
            camera = calibration.camera(member.name, index.frame, index.size)
        except (MvpError, ValueError) as error:
            self.notes.append(f"The camera of {member.name} is left out: {str(error).rstrip('.')}.")
        if camera:
            self.notes.append(f"{member.name}: its camera is from camera_info")
        return member._replace(camera=camera, depth_scale=calibration.depth_unit(member.name))

    def open(self, member: Member, folder: Path) -> Reader:
        index = self._indexes[member.name]
        assert index
        pictures = _TopicPictures(self._file, member.name, index)
        is_yuv = index.encoding in ros_messages.YUV_ENCODINGS
        reader = _YuvReader(self, pictures, index, folder) if is_yuv else MemberReader(self, member, pictures, folder)
        reader.timing = pictures.timing
        return reader

    def write_rest(self, file: IO[bytes]) -> None:
        """A picture's message stays, without its samples."""
        mcap = library("mcap.writer", self.path)
        writer = mcap.Writer(file, compression=mcap.CompressionType.NONE)
        writer.start({".bag": "ros1", ".db3": "ros2"}.get(self.path.suffix.lower(), ""), "mvpenc")
        channels: dict[Topic, int] = {}
        with self.reading():
            for message in self._file.messages():
                topic, data = message.topic, message.data
                if topic not in channels:
                    schema = (
                        writer.register_schema(topic.type, topic.schema_encoding, topic.schema) if topic.type else 0
                    )
                    channels[topic] = writer.register_channel(topic.name, topic.encoding, schema, dict(topic.metadata))
                if self._indexes.get(topic.name) and topic.short_type in ros_messages.PICTURE_TYPES:
                    data = ros_messages.without_samples(message)
                writer.add_message(channels[topic], message.logged, data, message.published, message.sequence)
            self._file.copy_attachments(writer)
        writer.finish()


class _TopicPictures(Pictures):
    def __init__(self, file: BagFile, topic: str, index: _Index) -> None:
        self._file, self._topic, self._places, self._encoding = file, topic, index.places, index.encoding
        self.count, self._next = len(index.places), 0
        self.timing = _timing(topic, index.stamped, index.logged)

    def image(self, frame: int) -> Image:
        if self._opened is None or not 0 <= frame - self._next <= _SHORT_SKIP:
            self.close()
            self._opened = self._values_from(self._places[frame])
            self._next = bisect_left(self._places, self._places[frame])
        value = next(islice(self._opened, frame - self._next, None))
        self._next, path = frame + 1, self._file.path
        if ros_messages.encoding_of(value) != self._encoding or not (image := ros_messages.image_of(value, path)):
            raise InputError(f"{path}: the encoding of {self._topic} changes, at its picture {frame}.")
        return image

    def _values_from(self, place: int) -> Iterator[Any]:
        for message in self._file.messages(self._topic, place):
            if message.topic.short_type in ros_messages.PICTURE_TYPES and len(
                (value := ros_messages.parsed(message)).data
            ):
                yield value

    def stem(self, frame: int) -> str:
        stamp = self.timing.stamps[frame]
        return str(stamp) if self.timing.clock == "unix" else "{}.{:09d}".format(*divmod(stamp, _SECOND))


class _YuvReader(Reader):
    """It is decoded as one video, since picture files hold no YUV."""

    def __init__(self, bag: Bag, pictures: _TopicPictures, index: _Index, folder: Path) -> None:
        super().__init__(bag.path)
        self._bag, self._pictures, self._folder = bag, pictures, folder
        self._pixels = PIXEL_FORMATS[ros_messages.YUV_ENCODINGS[index.encoding]]
        self.format, self.count, self.file_type = self._pixels.format(*index.size), pictures.count, "y4m"
        self.notes = bag.notes

    def read(self, start: int, count: int) -> list[Picture]:
        with self._bag.reading():
            images = (self._pictures.image(frame) for frame in range(start, start + count))
            return [self._pixels.unpack(np.ravel(image.samples), self.format) for image in images]

    def name_of(self, frame: int) -> Path:
        return self._folder.with_name(f"{self._folder.name}.y4m")

    def extras(self) -> list[Extra]:
        return self._bag.extras()

    def losses(self) -> list[NotKept]:
        return list(self._bag.losses)

    def close(self) -> None:
        self._pictures.close()


def _timing(topic: str, stamped: Sequence[int], logged: Sequence[int]) -> Timing:
    """The headers' times, unless they do not rise, or count from when each of a RealSense's sensors was started."""
    is_own_clock = REALSENSE_STREAM.match(topic) and stamped[0] // _SECOND not in UNIX_TIMES
    is_sound = stamped[0] >= 0 and stamped[-1] > 0 and all(earlier < later for earlier, later in pairwise(stamped))
    rising = accumulate(logged, lambda earlier, later: max(later, earlier + 1))
    stamps = tuple(stamped if is_sound and not is_own_clock else rising)
    return Timing("unix" if stamps[0] // _SECOND in UNIX_TIMES else "listed", stamps, Fraction(1, _SECOND))
