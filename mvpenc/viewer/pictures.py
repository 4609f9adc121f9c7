"""Decoded pictures for a page that plays and seeks: those asked for at once, and those that follow meanwhile.

Track ids here are those of the stream's shown clip.
"""

from __future__ import annotations

import itertools
import threading
import time
from collections import deque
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

Instant: TypeAlias = "dict[TrackId, Picture]"

CACHE_BYTES = 768 << 20
_HELD_STRETCHES = 4  # the cache holds the one being shown, the next, and room to step back
_STRIDES = (1, 2, 4, 8, 16, 32)  # each leaves out one more level of B pictures
_FIXED_SHARE = 0.2  # of a GOP's work, which no stride saves
_SPARE_TIME = 0.8  # the share of the time left that decoding may plan to take
_WORTH_WAITING = 16  # frames; one that is further ahead of the decoder comes sooner by itself
_IDLE_SECONDS = 1.0  # after its last request, a page that was playing counts as closed


class Wish(NamedTuple):
    """What the page shows."""

    frame: int
    tracks: tuple[TrackId, ...]
    layer: int
    rate: float = 0  # frames a second; 0 is paused
    loops: bool = False


class _Stretch(NamedTuple):
    """Frames of one GOP that are decoded together, counted from the clip's first."""

    record: GopRecord
    frames: range


class _AbandonedError(Exception):
    """Ends a decoding that nobody waits for any more."""


def stride_for(seconds_needed: float, seconds_left: float) -> int:
    """Decoding every so many frames fits the time, if every frame would take `seconds_needed`."""
    shares = {stride: _FIXED_SHARE + (1 - _FIXED_SHARE) / stride for stride in _STRIDES}
    fitting = (stride for stride, share in shares.items() if share * seconds_needed <= _SPARE_TIME * seconds_left)
    return next(fitting, _STRIDES[-1])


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
        self._played = deque[object](maxlen=2)  # playing decodes a stretch once, and leaves the frames that it dropped
        self._urgent = 0
        self._is_closed = False
        self._seconds_per_frame: dict[tuple[tuple[TrackId, ...], int], float] = {}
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
        return is_playing or bool(self._urgent)

    def is_lost(self, frame: int) -> bool:
        contents = self._contents
        return not contents.records_in(range(frame, frame + 1)) or any(frame in gap for gap in contents.missing)

    def held(self, frame: int, tracks: Sequence[TrackId], layer: int) -> Instant | None:
        found = {track: self.cache.get((track, frame, layer)) for track in tracks}
        return found if all(found.values()) else None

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
        """The last decoded frame that follows `after` and is not past the wish's. It waits so many seconds for one."""
        frames = range(wish.frame, max(after, wish.frame - 4 * _STRIDES[-1], -1), -1)

        def find() -> tuple[int, Instant] | None:
            return next(((at, found) for at in frames if (found := self.held(at, wish.tracks, wish.layer))), None)

        self.wish(wish)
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

    def _stretches(self, wish: Wish) -> list[_Stretch]:
        """The one of the wish's frame, and the next. None if the cache cannot hold them."""
        frame_bytes = picture_bytes(self._stream.clip, wish.tracks)
        most = self.cache.limit // (_HELD_STRETCHES * (frame_bytes + 1000 * len(wish.tracks)))
        found, frame = list[_Stretch](), wish.frame
        for _ in range(2 if most else 0):
            later = self._contents.records_in(range(frame, self._contents.frames))
            if not (record := next(iter(later or (self._contents.records if wish.loops else ())), None)):
                break
            start = record.first_frame + (max(frame - record.first_frame, 0) // most * most if later else 0)
            frame = min(start + most, record.end_frame)
            found.append(_Stretch(record, range(start, frame)))
        return found

    def _next_job(self) -> tuple[Wish, _Stretch] | None:
        wish = self._wish
        if not wish or wish == self._refused or (self._urgent and not wish.rate):
            return None
        for record, frames in self._stretches(wish):
            if self.is_lost(frames.start):
                continue
            first = wish.frame if wish.rate and wish.frame in frames else frames.start
            due = range(first, frames.stop)
            if all(self.held(frame, wish.tracks, wish.layer) for frame in due):
                continue
            if not wish.rate:
                return wish, _Stretch(record, frames)
            if (key := (frames.start, wish.tracks, wish.layer)) not in self._played:
                self._played.append(key)
                seconds_left = ((frames[-1] - wish.frame) % self._contents.frames + 1) / wish.rate
                pace = self._seconds_per_frame.get((wish.tracks, wish.layer), 0)
                stride = stride_for(pace * len(frames), seconds_left)
                if chosen := frames[-(-(first - frames.start) // stride) * stride :: stride]:
                    return wish, _Stretch(record, chosen)
        return None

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
        record, frames = stretch
        began, received = time.monotonic(), itertools.count(1)

        def receive(track: TrackId, frame: int, layer: int, picture: Picture) -> None:
            self._keep(track, frame, layer, picture)
            work = _FIXED_SHARE * record.frames + (1 - _FIXED_SHARE) * next(received) / len(wish.tracks)
            self._seconds_per_frame[wish.tracks, wish.layer] = (time.monotonic() - began) / work
            now = self._wish or wish
            is_wanted = (now.tracks, now.layer) == (wish.tracks, wish.layer) and any(
                frames.start in other.frames for other in self._stretches(now)
            )
            if self._is_closed or not is_wanted or (self._urgent and not now.rate):
                raise _AbandonedError

        own = range(frames.start - record.first_frame, frames.stop - record.first_frame, frames.step)
        self.decode(record, own, wish.tracks, wish.layer, receive)
