"""Instants on their way from the caller to the encoder, which reads them as it would a pipe."""

from __future__ import annotations

import threading
from pathlib import Path

from mvpenc.clip import Clip, Frames, Stamps, TrackId
from mvpenc.media.formats.blank import blank_picture
from mvpenc.pipeline.encode.gop_job import without_gaps
from mvpenc.pipeline.record.backlog import Backlog
from mvpenc.pipeline.record.rig import Instant


class InstantQueue:
    """A FrameSource that is read in order, by one thread at a time. `first` may be more than its capacity."""

    paths: tuple[Path, ...] = ()

    def __init__(self, clip: Clip, first: Backlog, capacity: int) -> None:
        self.clip = clip
        self._capacity = capacity
        self._waiting = first
        self.has_ended = False
        self._changed = threading.Condition()
        self._stamps: dict[TrackId, list[int | None]] = {track: [] for track, _ in clip.tracks()}
        self._forgotten = 0  # frames before the first of `_stamps`

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, instant: Instant) -> bool:
        """Waits for room. False if the queue has ended."""
        with self._changed:
            self._changed.wait_for(lambda: self.has_ended or len(self._waiting) < self._capacity)
            if not self.has_ended:
                self._waiting.append(instant)
                self._changed.notify_all()
            return not self.has_ended

    def end(self) -> None:
        """Nothing more is taken, and nobody waits any longer. What is queued can still be read."""
        with self._changed:
            self.has_ended = True
            self._changed.notify_all()

    def read(self, start: int, count: int, *, alone: bool = False) -> Frames:
        """Waits for `count` frames, or for the end."""
        instants: list[Instant] = []
        with self._changed:
            while len(instants) < count:
                self._changed.wait_for(lambda: self._waiting or self.has_ended)
                if not self._waiting:
                    break
                instants.append(self._waiting.take())
                self._changed.notify_all()
        frames = {}
        for track, described in self.clip.tracks():
            shots = [instant.get((self.clip.views[track.view].name, track.kind)) for instant in instants]
            frames[track] = without_gaps(
                [shot and shot.picture for shot in shots], blank_picture(described, track.kind)
            )
            with self._changed:
                self._stamps[track] += (shot.stamp if shot else None for shot in shots)
        return frames

    def stamps(self, start: int, count: int) -> Stamps:
        with self._changed:
            first = start - self._forgotten
            return {track: stamps[first : first + count] for track, stamps in self._stamps.items()}

    def forget(self, frames: int) -> None:
        """The stamps of so many more frames will not be asked for again."""
        with self._changed:
            self._forgotten += frames
            for stamps in self._stamps.values():
                del stamps[:frames]
