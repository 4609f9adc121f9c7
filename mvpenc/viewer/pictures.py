"""Decoded pictures for a page that plays and seeks: those asked for at once, and those that follow meanwhile.

Track ids here are those of the stream's shown clip.
"""

from __future__ import annotations

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeAlias

from mvpenc.clip import Picture, TrackId
from mvpenc.codec.gop.tasks import run_within
from mvpenc.container.reader import DamageError, GopRecord
from mvpenc.errors import MvpError
from mvpenc.inspection.contents import Contents
from mvpenc.pipeline.read.cache import Cache
from mvpenc.pipeline.running.footprint import picture_bytes
from mvpenc.viewer.pacing import frames_to_play, work

Instant: TypeAlias = "dict[TrackId, Picture]"

CACHE_BYTES = 768 << 20
_HELD_STRETCHES = 4  # the cache holds the one being shown, the next, and room to step back
_ENTRY_BYTES = 1000  # more than the cache counts for a picture besides its samples
_MOST_LATE = 4096  # frames that playing looks back for one to show
_WORTH_WAITING = 16  # frames; one that is further ahead of the decoder comes sooner by itself
_IDLE_SECONDS = 1.0  # after its last request, a page that was playing counts as closed


class Wish(NamedTuple):
    """What the page shows."""

    frame: int
    tracks: tuple[TrackId, ...]
    layer: int
    rate: float = 0  # frames a second; 0 is paused
    loops: bool = False
    is_alone: bool = False  # nothing is decoded ahead of it


class _Stretch(NamedTuple):
    """Frames of one GOP that are decoded together, counted from the clip's first."""

    record: GopRecord
    frames: range
    span: range  # with those that playing drops among them


class _AbandonedError(Exception):
    """Ends a decoding that nobody waits for any more."""


class Pictures:
    """Any thread may use it. One of its own decodes ahead of the latest wish, and gives way to `instant`."""

    def __init__(self, contents: Contents, cache_bytes: int = CACHE_BYTES) -> None:
        self._contents, self._stream = contents, contents.stream
        self._shown_ids = {coded: shown for shown, coded in self._stream.coded_ids.items()}
        self.cache = Cache(cache_bytes)
        self._changed = threading.Condition()
        self._wish: Wish | None = None
        self._wished_at = 0.0
        self._refused: Wish | None = None  # one whose decoding failed
        self._coming: tuple[Wish, range] | None = None  # what is being decoded ahead, and the frames still to come
        self._played = deque[range](maxlen=2)  # spans; playing decodes each once, and leaves the frames that it dropped
        self._urgent = 0
        self._is_closed = False
        self._paces: dict[tuple[tuple[TrackId, ...], int], float] = {}  # seconds for each unit of work
        self._thread = threading.Thread(target=self._decode_ahead, name="decoding ahead", daemon=True)
        self._thread.start()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        self._thread.join()

    def wish(self, wish: Wish) -> None:
        with self._changed:
            last = self._wish or wish
            if not wish.rate or wish.frame < last.frame or (wish.tracks, wish.layer) != (last.tracks, last.layer):
                self._played.clear()
            self._wish, self._wished_at = wish, time.monotonic()
            self._changed.notify_all()

    @property
    def is_busy(self) -> bool:
        """Whether other work would hold up the page."""
        is_playing = bool(self._wish and self._wish.rate) and time.monotonic() < self._wished_at + _IDLE_SECONDS
        return is_playing or bool(self._urgent) or bool(self._wish and self._wish.is_alone and self._coming)

    def is_lost(self, frame: int) -> bool:
        contents = self._contents
        return not contents.records_in(range(frame, frame + 1)) or any(frame in gap for gap in contents.missing)

    def held(self, frame: int, tracks: Sequence[TrackId], layer: int) -> Instant | None:
        found = {}
        for track in tracks:
            if not (picture := self.cache.get((track, frame, layer))):
                return None
            found[track] = picture
        return found

    def instant(self, frame: int, tracks: Sequence[TrackId], layer: int) -> Instant:
        """Decodes it if need be."""
        with self._changed:
            self._changed.wait_for(lambda: self.held(frame, tracks, layer) or not self._is_near(frame, tracks, layer))
        if found := self.held(frame, tracks, layer):
            return found
        record = self._contents.record_of(frame)
        at = frame - record.first_frame
        with self.urgently():
            return {
                track: run[0]
                for track, run in self.decode(record, range(at, at + 1), tracks, layer, self._keep).items()
            }

    def latest(self, wish: Wish, after: int, patience: float) -> tuple[int, Instant] | None:
        """The last decoded frame that follows `after` and is not past the wish's. It waits so many seconds for one.

        Where the cache is too small to decode ahead into, it decodes the wish's own.
        """
        frames = range(wish.frame, max(after, wish.frame - _MOST_LATE, -1), -1)

        def find() -> tuple[int, Instant] | None:
            return next(((at, found) for at in frames if (found := self.held(at, wish.tracks, wish.layer))), None)

        self.wish(wish)
        if frames and not self._stretch_length(wish):
            return wish.frame, self.instant(wish.frame, wish.tracks, wish.layer)
        with self._changed:
            return self._changed.wait_for(find, patience)

    @contextmanager
    def urgently(self) -> Iterator[None]:
        """Nothing is decoded ahead meanwhile, unless it is being played."""
        with self._changed:
            self._urgent += 1
        try:
            yield
        finally:
            with self._changed:
                self._urgent -= 1
                self._changed.notify_all()

    def decode(
        self,
        record: GopRecord,
        frames: range,
        tracks: Sequence[TrackId],
        layer: int,
        receive: Callable[[TrackId, int, int, Picture], None],
    ) -> dict[TrackId, Sequence[Picture]]:
        """Some of a GOP's own frames. `receive` is given each track, frame of the clip, layer and picture."""

        def deliver(coded: TrackId, at: int, picture: Picture) -> None:
            receive(self._shown_ids[coded], record.first_frame + at, layer, picture)

        try:
            stages, demand = self._stream.prepare(record, frames, tracks, None, deliver, layer)
            return dict(run_within(stages, self._stream.limits(demand), demand))
        except DamageError as error:
            self._contents.note_damage(record, error)
            raise

    def _keep(self, track: TrackId, frame: int, layer: int, picture: Picture) -> None:
        self.cache.put((track, frame, layer), picture)
        with self._changed:
            if self._coming and frame in self._coming[1]:
                wish, frames = self._coming
                if (track, layer) == (wish.tracks[0], wish.layer):
                    self._coming = wish, frames[frames.index(frame) :]
            self._changed.notify_all()

    def _is_near(self, frame: int, tracks: Sequence[TrackId], layer: int) -> bool:
        if not self._coming:
            return False
        wish, frames = self._coming
        return layer == wish.layer and set(tracks) <= set(wish.tracks) and frame in frames[:_WORTH_WAITING]

    def _stretch_length(self, wish: Wish) -> int:
        frame_bytes = picture_bytes(self._stream.clip, wish.tracks)
        return self.cache.limit // (_HELD_STRETCHES * (frame_bytes + _ENTRY_BYTES * len(wish.tracks)))

    def _onward(self, frame: int, wish: Wish) -> tuple[GopRecord, int] | None:
        """The first frame from this one on that has a GOP, with that GOP."""
        if later := self._contents.records_in(range(frame, self._contents.frames)):
            return later[0], max(frame, later[0].first_frame)
        first = self._contents.records[0]
        return (first, first.first_frame) if wish.loops else None

    def _stretches(self, wish: Wish) -> Iterator[_Stretch]:
        """For a paused page: the one of its frame, and the next."""
        most, frame = self._stretch_length(wish), wish.frame
        most, count = (min(most, 1), 1) if wish.is_alone else (most, 2)
        for _ in range(count if most else 0):
            if not (onward := self._onward(frame, wish)):
                return
            record, frame = onward
            start = frame - (frame - record.first_frame) % most
            frame = min(start + most, record.end_frame)
            yield _Stretch(record, range(start, frame), range(start, frame))

    def _lacks(self, frames: range, wish: Wish) -> bool:
        return not self.is_lost(frames.start) and not all(self.held(at, wish.tracks, wish.layer) for at in frames)

    def _next_played(self, wish: Wish) -> _Stretch | None:
        """Playing is at most two stretches ahead, so that the cache never drops a frame that is still to be shown."""
        most, frame = self._stretch_length(wish), wish.frame
        for _ in range(2 if most else 0):
            if not (onward := self._onward(frame, wish)):
                break
            record, frame = onward
            if not (span := next((each for each in self._played if frame in each), None)):
                gop = range(record.first_frame, record.end_frame)
                span, chosen = range(frame, gop.stop)[:most], range(0)
                if self._lacks(span, wish):
                    seconds_left = ((gop[-1] - wish.frame) % self._contents.frames + 1) / wish.rate
                    chosen = frames_to_play(
                        gop, frame, most, self._paces.get((wish.tracks, wish.layer), 0), seconds_left
                    )
                    span = range(frame, min(chosen[-1] + chosen.step, gop.stop) if chosen else gop.stop)
                self._played.append(span)
                if chosen:
                    return _Stretch(record, chosen, span)
            frame = span.stop
        return None

    def _next_job(self) -> tuple[Wish, _Stretch] | None:
        wish = self._wish
        if not wish or wish == self._refused or (self._urgent and not wish.rate):
            return None
        lacking = (stretch for stretch in self._stretches(wish) if self._lacks(stretch.frames, wish))
        stretch = self._next_played(wish) if wish.rate else next(lacking, None)
        return stretch and (wish, stretch)

    def _decode_ahead(self) -> None:
        while True:
            with self._changed:
                self._coming = None
                self._changed.notify_all()
                while not self._is_closed and not (job := self._next_job()):
                    self._changed.wait()
                if self._is_closed or not job:
                    return
                self._coming = job[0], job[1].frames
            try:
                with suppress(_AbandonedError, DamageError):
                    self._run(*job)
            except (MvpError, OSError, MemoryError):
                self._refused = job[0]  # the page is told when it asks for the frame itself

    def _run(self, wish: Wish, stretch: _Stretch) -> None:
        record, frames, _ = stretch
        gop = range(record.first_frame, record.end_frame)
        began, received = time.monotonic(), Counter[int]()

        def receive(track: TrackId, frame: int, layer: int, picture: Picture) -> None:
            self._keep(track, frame, layer, picture)
            with self._changed:
                received[frame] += 1
                done = work(gop, received.total() / len(wish.tracks))
                self._paces[wish.tracks, wish.layer] = (time.monotonic() - began) / done
                if not self._is_wanted(wish, stretch, has_given=len(wish.tracks) in received.values()):
                    raise _AbandonedError

        own = range(frames.start - gop.start, frames[-1] + 1 - gop.start, frames.step)
        self.decode(record, own, wish.tracks, wish.layer, receive)

    def _is_wanted(self, wish: Wish, stretch: _Stretch, *, has_given: bool) -> bool:
        """Playing has one whole frame of a stretch however late, or a slow decoder would never give any."""
        now, span, length = self._wish or wish, stretch.span, self._contents.frames
        if self._is_closed or (now.tracks, now.layer) != (wish.tracks, wish.layer):
            return False
        if not now.rate:
            is_free = wish.is_alone or not self._urgent
            return is_free and any(stretch.frames.start in other.frames for other in self._stretches(now))
        is_ahead = (now.frame - wish.frame) % length < (span.start - wish.frame) % length and wish.frame not in span
        return is_ahead or now.frame in span or not has_given
