"""An open .mvp stream, read as pictures."""

from __future__ import annotations

import math
import weakref
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Frames, Kind, Picture, Stamps, TrackId
from mvpenc.codec import decoder
from mvpenc.codec.gop.plan import read_plan
from mvpenc.codec.gop.reports import Selection
from mvpenc.codec.gop.schedule import Demand, Limits
from mvpenc.codec.gop.tasks import Stages, run_within
from mvpenc.codec.scene.layer import Scene
from mvpenc.container.byte_source import ByteSource
from mvpenc.container.packets import LAYERS, CodedGop, PieceId
from mvpenc.container.reader import DamageError, GopRecord, StreamReader
from mvpenc.container.salvage import open_damaged
from mvpenc.container.side_files import SideFiles
from mvpenc.errors import InputError, StreamError, UnsupportedError
from mvpenc.locks import ForkSafeLock
from mvpenc.pipeline.read.arrays import distances_of, rgb_of
from mvpenc.pipeline.read.cache import Cache, Shelf
from mvpenc.pipeline.read.opening import Origin, open_origin
from mvpenc.pipeline.read.parts import keep_tracks, view_index
from mvpenc.pipeline.read.recent import REFERENCE_BYTES, RecentPictures
from mvpenc.pipeline.running.budget import decoding_demand, decoding_limits
from mvpenc.pipeline.running.footprint import Footprint, check_memory, kept_bytes, picture_bytes, pictures_held
from mvpenc.pipeline.running.machine import DEFAULT_MAX_MEMORY
from mvpenc.pipeline.running.spool import Spool, is_spooled, temporary_file

_HEAD_BYTES_PER_TRACK = 2000


class Stream:
    """A stream in a file or a file object, or on standard input ("-"), which can be read only forwards.

    Unless it is a pipe, it can be used by several threads and by forked workers, and can be pickled.

    `clip` describes the views that the stream shows, and track ids refer to it. A stream made by extraction may hold
    more, which the codec still counts: `coded_ids` gives the codec's id for each shown track.
    """

    notes: tuple[str, ...] = ()

    def __init__(
        self,
        path: Origin,
        *,
        layers: int = LAYERS,
        vops: int | None = None,
        jobs: int = 1,
        max_memory: int = DEFAULT_MAX_MEMORY,
        damaged: bool = False,
        cache: Cache | None = None,
    ) -> None:
        """`damaged` opens it for a survey: a pipe is copied to a file, and a spare header is used if need be.

        Without a `cache`, it keeps about one GOP and its scene.
        """
        if not 1 <= layers <= LAYERS or (vops is not None and (layers != 2 or vops < 0)):
            raise InputError("layers must be 1, 2 or 3, and vops can be given only with 2 layers.")
        self._quality = Selection(layers=layers, vops=vops)
        self.jobs = jobs
        self.max_memory = max_memory
        with ExitStack() as stack:
            self._opened = open_origin(path, stack)
            self.name = self._opened.name
            self.paths = (Path(self.name),) if self._opened.path else ()
            source = ByteSource(self._opened.file)
            if damaged and source.size is None:
                source.spool(stack.enter_context(temporary_file()))
            self.reader = (open_damaged if damaged else StreamReader)(source, self.name)
            header = self.reader.header
            shown = {track for track, _ in header.clip.tracks()} - header.hidden
            frames = header.clip.frames if damaged else self.reader.count_frames()
            self.clip, self.coded_ids = keep_tracks(replace(header.clip, frames=frames), shown)
            self._files = stack.pop_all()
        weakref.finalize(source, self._files.close)
        self._lock = ForkSafeLock()
        self._records: Iterator[GopRecord] = iter(())
        self._record: GopRecord | None = None
        self._is_cache_free, self._cache = cache is None, cache or Cache(REFERENCE_BYTES)
        self._identity = (self._opened.path, layers, vops) if cache and self._opened.path else object()
        self._shelf = Shelf(self._cache, self._identity)
        self._recent = RecentPictures(
            self._cache, self._shelf, picture_bytes(self.clip), len(shown), may_grow=not cache
        )
        self._is_random = False  # whether pictures are asked for one by one, so that anchors are worth keeping
        self._every_stamp: dict[TrackId, list[int | None]] | None = None

    def picture(self, view: str | int, frame: int, kind: Kind = "texture") -> Picture:
        """One view's frame: an array of (rows, columns) for each plane."""
        track = TrackId(view_index(self.clip, view), kind)
        pictures = self.read(frame, 1, [track])[track]
        if not pictures:
            raise InputError(f"{self.name} has no frame {frame}.")
        return pictures[0]

    def rgb(self, view: str | int, frame: int) -> NDArray[Any]:
        """One view's frame as (rows, columns, 3), converted as its tags say. It keeps its bit depth."""
        picture = self.picture(view, frame)
        return rgb_of(picture, self.clip.track(TrackId(view_index(self.clip, view), "texture")))

    def distances(self, view: str | int, frame: int) -> NDArray[np.float32]:
        """z for each sample of a view's depth, in metres where the unit is known, with NaN for no reading."""
        (values,) = self.picture(view, frame, "depth")
        return distances_of(values, self.clip.views[view_index(self.clip, view)], frame)

    def read(self, start: int, count: int, tracks: Collection[TrackId] | None = None) -> Frames:
        """So many frames of these tracks, or of all. There are fewer at the end.

        Where a track has no picture, it gives the latest before, or else its first.
        """
        result: dict[TrackId, list[Picture]] = {track: [] for track in self._known(tracks)}
        self._is_random = True
        for record, frames in self.spans(start, count):
            shown = {track: self._shown(track, record, frames) for track in result}
            own = [frame for sources in shown.values() for frame in sources if 0 <= frame < record.frames]
            inside = range(min(own), max(own) + 1) if own else range(0)
            decoded = self._recent.pictures(
                record, inside, result, partial(self.decode, record), partial(self._is_exact, record)
            )
            for track, sources in shown.items():
                for frame in sources:
                    if frame in inside:
                        picture = decoded[track][frame - inside.start]
                    else:
                        picture = self._elsewhere(track, record.first_frame + frame)
                    result[track].append(tuple(plane.copy() for plane in picture))
        return result

    def times(self, view: str | int, kind: Kind = "texture") -> NDArray[np.float64]:
        """For each frame, seconds from the clip's first picture, or NaN where the track has none."""
        (track,) = self._known([TrackId(view_index(self.clip, view), kind)])
        if not self.clip.has_clocks and self.clip.frames is not None:
            return np.arange(self.clip.frames, dtype=np.float64) * self.clip.fps.denominator / self.clip.fps.numerator
        times = (self.clip.seconds(track, frame, stamp) for frame, stamp in enumerate(self.every_stamp(track)))
        return np.array([math.nan if time is None else float(time) for time in times], np.float64)

    def side_files(self) -> list[str]:
        """The names of the files that the stream keeps besides its pictures."""
        return list(self.sound_side_files().files)

    def side_file(self, name: str) -> bytes:
        kept = self.sound_side_files()
        if name not in kept.files:
            raise InputError(f"{self.name} has no side file {name!r}.")
        return b"".join(kept.parts(name))

    def sound_side_files(self) -> SideFiles:
        """Where they may lie anywhere in a pipe, that is first copied to a temporary file."""
        reader = self.reader
        if (reader.header.side_bytes or reader.has_late_side_files) and reader.source.size is None:
            if self._record:
                raise InputError(
                    f"{self.name} is a pipe, and its side files have passed. Ask for them before any picture."
                )
            if reader.has_late_side_files:
                reader.source.spool(self._files.enter_context(temporary_file()))
                self.clip = replace(self.clip, frames=reader.count_frames())
        if self._side_files.damage:
            raise self._side_files.damage[0]
        return self._side_files

    def stamps(self, record: GopRecord, frames: range) -> Stamps:
        pairs = self.coded_ids.items() if record.stamps else ()
        return {track: record.stamps[coded][frames.start : frames.stop] for track, coded in pairs}

    def every_stamp(self, track: TrackId) -> list[int | None]:
        """Reads the head of every GOP, once."""
        if self.reader.source.size is None:
            raise InputError(
                f"{self.name} is a pipe, which tells its times only as it goes. Save the stream to a file."
            )
        if self._every_stamp is None:
            found: dict[TrackId, list[int | None]] = {each: [] for each in self.coded_ids}
            for record in self.reader.records():
                for each, stamps in found.items():
                    stamps += record.stamps.get(self.coded_ids[each]) or [None] * record.frames
            self._every_stamp = found
        return self._every_stamp[track]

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
        layers = min(self._quality.layers, self.reader.header.layers)
        return Selection(frozenset(self.coded_ids[track] for track in tracks), frames, layers, self._quality.vops)

    def required_packets(self, record: GopRecord, selection: Selection) -> tuple[set[PieceId], set[PieceId]]:
        """Of the GOP, and of its scene."""
        front = self._front(record)
        with self.blaming(record):
            return decoder.required_packets(front, selection)

    def load(self, record: GopRecord, selection: Selection) -> CodedGop:
        """The packets that `selection` needs."""
        return self._load(record, selection)[0]

    def check_memory(
        self, record: GopRecord, coded_tracks: Collection[TrackId], footprint: Footprint | None = None
    ) -> None:
        """Without a `footprint`, it checks the least that any plan would take."""
        with self.blaming(record):
            check_memory(self.reader.header.clip, coded_tracks, footprint or Footprint(record.frames), self.max_memory)

    def decode(
        self,
        record: GopRecord,
        frames: range,
        tracks: Collection[TrackId],
        progress: Callable[[float], None] | None = None,
        *,
        spooled: bool = False,
    ) -> Frames:
        """Part of one GOP. `progress` is given each finished fraction of the work.

        The pictures lie in a temporary file if they are many, or with `spooled`.
        """
        stages, demand = self.prepare(record, frames, tracks, progress, spooled=spooled)
        return run_within(stages, self.limits(demand), demand)

    def prepare(
        self,
        record: GopRecord,
        frames: range,
        tracks: Collection[TrackId],
        progress: Callable[[float], None] | None,
        receive: decoder.Receiver | None = None,
        layers: int = LAYERS,
        *,
        spooled: bool = False,
    ) -> tuple[Stages[Frames], Demand]:
        """Reads what `decode` needs. The stages touch the file no more, so any thread may run them."""
        selection = self.selection(tracks, None if len(frames) == record.frames else frames)
        selection = replace(selection, layers=min(selection.layers, layers))
        (gop, coded_tracks), front = self._load(record, selection), self._front(record)
        kept = kept_bytes(front, gop, selection)
        spooled = spooled or is_spooled(kept, self.max_memory // 4)
        with self.blaming(record):
            footprint = Footprint(record.frames, pictures_held(front, gop), 0 if spooled else kept)
        self.check_memory(record, coded_tracks, footprint)

        def stages() -> Stages[Frames]:
            stow = Spool().stow if spooled else None
            with self.blaming(record):
                pictures = yield from decoder.decoding_stages(front, gop, selection, progress, receive, stow)
            return {track: pictures[self.coded_ids[track]] for track in tracks}

        return stages(), decoding_demand(front.clip, coded_tracks, footprint, kept if spooled else 0)

    def limits(self, demand: Demand) -> Limits:
        """For decoding GOPs like one of this demand."""
        return decoding_limits(self.reader.header.clip, demand, self.jobs, self.max_memory)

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
        if self._is_cache_free:
            self._cache.clear()
        self._recent.close()
        self._files.close()

    def __reduce__(self) -> tuple[Callable[..., Stream], tuple[Any, ...]]:
        """The copy opens the path again, or takes a copy of the file object."""
        if self.reader.source.size is None:
            raise InputError(f"{self.name} is a pipe, and cannot be pickled. Save the stream to a file.")
        cache = None if self._is_cache_free else self._cache
        options = {"layers": self._quality.layers, "vops": self._quality.vops, "jobs": self.jobs, "cache": cache}
        origin = (self._opened.path, None) if self._opened.path else (self._opened.file, self.reader.source.origin)
        return _reopened, (*origin, options | {"max_memory": self.max_memory})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def _side_files(self) -> SideFiles:
        return SideFiles(self.reader, self.reader.late_side_records())

    def _known(self, tracks: Collection[TrackId] | None) -> Collection[TrackId]:
        if unknown := set(tracks or ()) - self.coded_ids.keys():
            view, kind = min(unknown)
            raise InputError(f"{self.name} has no {kind} for view {view}.")
        return self.coded_ids if tracks is None else tracks

    def _shown(self, track: TrackId, record: GopRecord, frames: range) -> Sequence[int]:
        """The frame whose picture each of these shows, counted from the GOP's first. A pipe cannot look past it."""
        if not (stamps := record.stamps.get(self.coded_ids[track])):
            return frames
        present = [frame for frame, stamp in enumerate(stamps) if stamp is not None]
        if (not present or present[0] > frames[0]) and self.reader.source.size is not None:
            present = [
                frame - record.first_frame for frame, stamp in enumerate(self.every_stamp(track)) if stamp is not None
            ]
        return [present[max(bisect_right(present, frame) - 1, 0)] for frame in frames] if present else frames

    def _elsewhere(self, track: TrackId, frame: int) -> Picture:
        """A picture of another GOP than the one being read, which stays decoded."""
        picture: Picture | None = self._shelf.get((track, frame))
        if not picture:
            record = next(self.reader.records(frame))
            at = frame - record.first_frame
            self._shelf[track, frame] = picture = self.decode(record, range(at, at + 1), [track])[track][0]
        return picture

    def _holding(self, frame: int) -> GopRecord | None:
        """The GOP of this frame, or None past the end. Stepping past the last GOP checks the index."""
        with self._lock:
            return self._step_to(frame)

    def _step_to(self, frame: int) -> GopRecord | None:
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
            offset = record.end if record else self.reader.first_gop
            raise DamageError(self.name, f"the GOP of frame {frame}", offset, "it is missing")
        self._record = found or (record if is_pipe else None)
        return found

    def _load(self, record: GopRecord, selection: Selection) -> tuple[CodedGop, set[TrackId]]:
        """With the tracks that are decoded, of the GOP or of its scene."""
        self.check_memory(record, selection.tracks or ())  # first, as even reading the plan grows with the GOP
        own, shared = self.required_packets(record, selection)
        scene = self._front(record).scene
        gop = CodedGop(record.frames, record.plan, self.reader.own_packets(record, own), scene and scene.coded)
        return gop, {TrackId(packet.view, packet.kind) for packet in own | shared}

    def _is_exact(self, record: GopRecord, track: TrackId) -> bool:
        return self._quality.layers == LAYERS and self._front(record).plan.tracks[self.coded_ids[track]].exact

    def _front(self, record: GopRecord) -> decoder.GopFront:
        clip, scene = self.reader.header.clip, None
        head_bytes = _HEAD_BYTES_PER_TRACK * len(self.coded_ids)
        if record.scene and not (scene := self._shelf.get(record.scene)):
            coded = self.reader.scene(record.scene).coded
            with self.blaming(record):
                scene = Scene(clip, coded, Shelf(self._cache, self._identity, "scene", record.scene.number))
            self._shelf.put(record.scene, scene, 2 * record.scene.size + head_bytes)
        if not (plan := self._shelf.get(record.offset)):
            with self.blaming(record):
                plan = read_plan(clip, record.frames, record.plan)
            self._shelf.put(record.offset, plan, head_bytes)
        anchors = Shelf(self._cache, self._identity, "GOP", record.number) if record.is_seekable else None
        return decoder.GopFront(clip, record.first_frame, plan, scene, anchors if self._is_random else None)


def _reopened(origin: Origin, start: int | None, options: dict[str, Any]) -> Stream:
    if start is not None and not isinstance(origin, str | PathLike):
        origin.seek(start)
    return Stream(origin, **options)
