"""An open .mvp stream, read as pictures."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, NamedTuple, Self

from mvpenc.clip import Frames, Kind, Picture, TrackId
from mvpenc.codec.gop.reports import Selection
from mvpenc.container.byte_source import ByteSource
from mvpenc.container.packets import LAYERS, CodedGop, PacketId
from mvpenc.container.reader import DamageError, GopRecord, StreamReader
from mvpenc.container.salvage import open_damaged
from mvpenc.errors import InputError, StreamError, UnsupportedError
from mvpenc.pipeline.read.parts import keep_tracks, view_index
from mvpenc.pipeline.running.machine import DEFAULT_MAX_MEMORY, check_memory


class _Decoded(NamedTuple):
    gop: int
    frames: range
    pictures: Frames


class Stream:
    """A stream in a file, or on standard input ("-"), which can be read only forwards. Use it from one thread.

    `clip` describes the views that the stream shows, and track ids refer to it. A stream made by extraction may hold
    more, which the codec still counts: `coded_ids` gives the codec's id for each shown track.
    """

    notes: tuple[str, ...] = ()

    def __init__(
        self,
        path: str | Path,
        *,
        layers: int = LAYERS,
        vops: int | None = None,
        jobs: int = 1,
        max_memory: int = DEFAULT_MAX_MEMORY,
        damaged: bool = False,
    ) -> None:
        """`damaged` opens it for a survey: a pipe is copied to a file, and a spare header is used if need be."""
        if not 1 <= layers <= LAYERS or (vops is not None and (layers != 2 or vops < 0)):
            raise InputError("layers must be 1, 2 or 3, and vops can be given only with 2 layers.")
        self._quality = Selection(layers=layers, vops=vops)
        self.jobs = jobs
        self.max_memory = max_memory
        self.paths = () if str(path) == "-" else (Path(path),)
        self.name = str(path) if self.paths else "standard input"
        with ExitStack() as stack:
            file = stack.enter_context(self.paths[0].open("rb")) if self.paths else sys.stdin.buffer
            if damaged and not file.seekable():
                file = stack.enter_context(_spooled(file))
            self.reader = (open_damaged if damaged else StreamReader)(ByteSource(file), self.name)
            header = self.reader.header
            shown = {track for track, _ in header.clip.tracks()} - header.hidden
            frames = header.clip.frames if damaged else self.reader.count_frames()
            self.clip, self.coded_ids = keep_tracks(replace(header.clip, frames=frames), shown)
            self._files = stack.pop_all()
        self._records: Iterator[GopRecord] = iter(())
        self._record: GopRecord | None = None
        self._decoded: _Decoded | None = None

    def picture(self, view: str | int, frame: int, kind: Kind = "texture") -> Picture:
        """One view's frame: an array of (rows, columns) for each plane."""
        track = TrackId(view_index(self.clip, view), kind)
        pictures = self.read(frame, 1, [track])[track]
        if not pictures:
            raise InputError(f"{self.name} has no frame {frame}.")
        return pictures[0]

    def read(self, start: int, count: int, tracks: Collection[TrackId] | None = None) -> Frames:
        """So many frames of these tracks, or of all. There are fewer at the end."""
        result: dict[TrackId, list[Picture]] = {track: [] for track in (self.coded_ids if tracks is None else tracks)}
        if unknown := result.keys() - self.coded_ids.keys():
            view, kind = min(unknown)
            raise InputError(f"{self.name} has no {kind} for view {view}.")
        for record, frames in self.spans(start, count):
            decoded = self._cached(record, frames, result.keys())
            for track, pictures in result.items():
                wanted = decoded.pictures[track][frames.start - decoded.frames.start :][: len(frames)]
                pictures += (tuple(plane.copy() for plane in picture) for picture in wanted)
        return result

    def spans(self, start: int, count: int | None) -> Iterator[tuple[GopRecord, range]]:
        """Each GOP that holds some of these frames, and which of its own they are."""
        if start < 0:
            raise InputError(f"{self.name} has no frame {start}.")
        frame = start
        while (count is None or frame < start + count) and (record := self._holding(frame)):
            stop = record.end_frame if count is None else min(record.end_frame, start + count)
            yield record, range(frame - record.first_frame, stop - record.first_frame)
            frame = stop
        if frame == self.clip.frames:
            self._holding(frame)

    def selection(self, tracks: Collection[TrackId], frames: range | None = None) -> Selection:
        return replace(self._quality, tracks=frozenset(self.coded_ids[track] for track in tracks), frames=frames)

    def required_packets(self, record: GopRecord, selection: Selection) -> set[PacketId]:
        from mvpenc.codec.decoder import required_packets

        with self.blaming(record):
            return required_packets(self.reader.header.clip, record.frames, record.plan, selection)

    def load(self, record: GopRecord, selection: Selection) -> CodedGop:
        """The packets that `selection` needs, if decoding them fits the memory limit."""
        self.check_memory(record, selection.tracks or ())  # first, as even reading the plan grows with the GOP
        wanted = self.required_packets(record, selection)
        self.check_memory(record, {TrackId(packet.view, packet.kind) for packet in wanted})
        return self.reader.load(record, wanted)

    def check_memory(self, record: GopRecord, coded_tracks: Collection[TrackId]) -> None:
        with self.blaming(record):
            check_memory(self.reader.header.clip, coded_tracks, record.frames, self.max_memory)

    def decode(
        self,
        record: GopRecord,
        frames: range,
        tracks: Collection[TrackId],
        progress: Callable[[float], None] | None = None,
    ) -> Frames:
        """Part of one GOP. `progress` is given each finished fraction of the work."""
        from mvpenc.codec.decoder import decode_gop

        selection = self.selection(tracks, None if len(frames) == record.frames else frames)
        gop = self.load(record, selection)
        with self.blaming(record):
            clip = self.reader.header.clip
            pictures = decode_gop(clip, record.first_frame, gop, selection, jobs=self.jobs, progress=progress)
        return {track: pictures[self.coded_ids[track]] for track in tracks}

    @contextmanager
    def blaming(self, record: GopRecord) -> Iterator[None]:
        """Adds the file, the GOP and its offset to the codec's errors."""
        try:
            yield
        except StreamError as error:
            raise DamageError(self.name, f"GOP {record.number}", record.offset, str(error).rstrip(".")) from error
        except UnsupportedError as error:
            raise UnsupportedError(f"{self.name}: GOP {record.number} at offset {record.offset}: {error}") from error

    def close(self) -> None:
        self._decoded = None
        self._files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _holding(self, frame: int) -> GopRecord | None:
        """The GOP of this frame, or None past the end. Stepping past the last GOP checks the index."""
        record, is_pipe = self._record, self.reader.source.size is None
        if record and record.first_frame <= frame < record.end_frame:
            return record
        if record and is_pipe and frame < record.first_frame:
            raise InputError(f"{self.name} is a pipe, and frame {frame} has passed. Save the stream to a file.")
        if not record or not (is_pipe or frame == record.end_frame):
            self._records = self.reader.records(frame)
        self._record = None  # after an error, the next call starts afresh
        found = next((later for later in self._records if later.end_frame > frame), None)
        if found is None and frame < (self.clip.frames or 0):
            offset = record.end if record else len(self.reader.opening)
            raise DamageError(self.name, f"the GOP of frame {frame}", offset, "it is missing")
        self._record = found or (record if is_pipe else None)
        return found

    def _cached(self, record: GopRecord, frames: range, tracks: Collection[TrackId]) -> _Decoded:
        """The first request of a GOP decodes only what it needs. A second decodes every frame, as more will follow."""
        held = self._decoded if self._decoded and self._decoded.gop == record.number else None
        if held:
            if frames[0] in held.frames and frames[-1] in held.frames and held.pictures.keys() >= set(tracks):
                return held
            frames, tracks = range(record.frames), {*tracks, *held.pictures}
        self._decoded = held = None  # free one GOP before decoding the next
        self._decoded = _Decoded(record.number, frames, self.decode(record, frames, tracks))
        return self._decoded


@contextmanager
def _spooled(pipe: IO[bytes]) -> Iterator[IO[bytes]]:
    import tempfile

    with tempfile.TemporaryFile() as file:
        shutil.copyfileobj(pipe, file)
        file.seek(0)
        yield file
