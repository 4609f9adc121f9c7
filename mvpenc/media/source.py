"""A clip whose pictures are in files, read on demand."""

from __future__ import annotations

import threading
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple, Self

from mvpenc.clip import Clip, Frames, NotKept, Picture, Stamps, TrackId
from mvpenc.errors import InputError
from mvpenc.media.discovery.files import FileLayout, ViewFiles
from mvpenc.media.discovery.listing import list_inputs
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.formats.blank import blank_picture
from mvpenc.media.formats.reader import Reader
from mvpenc.media.tracks import Feed
from mvpenc.plain_text import counted


class Piece(NamedTuple):
    """One take, as a clip of its own."""

    name: str
    clip: Clip
    feeds: Mapping[TrackId, Feed]
    start: Fraction = Fraction(0)  # the time of its first picture, in the whole clip


class Inventory(NamedTuple):
    """All that was found in an input, whether or not it is in the clip."""

    layout: FileLayout
    views: Sequence[ViewFiles]
    options: InputOptions
    camera_files: tuple[Path, ...]
    view_list: Path | None
    stamps: dict[Path, tuple[int, int] | None]  # of the files that are read, as they were first seen
    pieces: Sequence[Piece] = ()  # a plain clip is one
    not_kept: Sequence[NotKept] = ()  # takes that were not chosen, and what joining the others loses


def stamp_of(path: Path) -> tuple[int, int] | None:
    """What changes when a file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


class Source:
    """It can be pickled, unless it reads a pipe."""

    def __init__(self, clip: Clip, feeds: Mapping[TrackId, Feed], notes: Sequence[str], inventory: Inventory) -> None:
        self.clip = clip
        self.feeds = feeds
        self.notes = tuple(notes)  # what was found and assumed, a line each
        self.inventory = inventory
        self._start, self._limit = inventory.options.start, clip.frames or inventory.options.frames
        self._latest: dict[Reader, tuple[int, Picture]] = {}
        self._lock = threading.Lock()

    @property
    def paths(self) -> tuple[Path, ...]:
        """Every file that is read."""
        inventory = self.inventory
        return tuple(dict.fromkeys((*inventory.stamps, *inventory.camera_files, *filter(None, [inventory.view_list]))))

    def read(self, start: int, count: int, tracks: Iterable[TrackId] | None = None, *, alone: bool = False) -> Frames:
        """Up to `count` frames from `start`, of all tracks or those given. There are fewer at the end of the clip.

        A gap has the latest picture before it, or else the first. With `alone`, only these frames' pictures count.
        """
        if start < 0 or count < 0:
            raise InputError(f"Cannot read {count} frames from frame {start}: neither may be negative.")
        count = self._clamped(start, count)
        feeds = self.feeds if tracks is None else {track_id: self.feeds[track_id] for track_id in tracks}
        with self._lock:
            readers = {feed.reader: feed for feed in feeds.values()}
            runs = {reader: self._run(feed, start, count, alone) if count else [] for reader, feed in readers.items()}
        if self.clip.frames is None:
            self._check_pipes(runs, start, count)
        return {
            track_id: list(map(feed.take, runs[feed.reader]))
            or [blank_picture(self.clip.track(track_id), track_id.kind)] * (count if feed.placement else 0)
            for track_id, feed in feeds.items()
        }

    def stamps(self, start: int, count: int) -> Stamps:
        found: dict[TrackId, list[int | None]] = {}
        for track_id, feed in self.feeds.items():
            if (placement := feed.placement) and placement.clock:
                own: list[int | None] = [None] * self._clamped(start, count)
                found[track_id] = own
                for picture in range(
                    bisect_left(placement.frames, start), bisect_left(placement.frames, start + count)
                ):
                    own[placement.frames[picture] - start] = placement.stamps[picture]
        return found

    def check_unchanged(self) -> None:
        """Refuses an input in which a file has changed, or a picture file has appeared, since it was opened."""
        changed = [path for path, stamp in self.inventory.stamps.items() if stamp_of(path) != stamp]
        listing = self.inventory.layout.listing
        if not changed and listing and not self.inventory.view_list:
            now = list_inputs(listing.inputs)
            changed = sorted({*now.media, *now.containers}.difference(listing.media, listing.others))
        if changed:
            raise InputError(f"{changed[0]}: the input changed while it was read. Wait until the recording has ended.")

    def _clamped(self, start: int, count: int) -> int:
        return count if self._limit is None else max(0, min(count, self._limit - start))

    def _run(self, feed: Feed, start: int, count: int, alone: bool) -> list[Picture]:
        """Empty if there is no picture to show."""
        reader, placement = feed.reader, feed.placement
        if placement is None or placement.clock is None:
            return reader.read((placement.first if placement else self._start) + start, count)
        frames = placement.frames
        first = bisect_left(frames, start) if alone else 0
        if first == len(frames) or (alone and frames[first] >= start + count):
            return []
        wanted = [
            placement.first + max(bisect_right(frames, frame) - 1, first) for frame in range(start, start + count)
        ]
        # Going back by one picture would make a video's decoder seek.
        pictures = dict(filter(None, [self._latest.get(reader)]))
        begin = wanted[0] + (wanted[0] in pictures)
        pictures |= enumerate(reader.read(begin, wanted[-1] + 1 - begin) if begin <= wanted[-1] else (), begin)
        self._latest[reader] = wanted[-1], pictures[wanted[-1]]
        return [pictures[index] for index in wanted]

    def _check_pipes(self, runs: Mapping[Reader, list[Picture]], start: int, count: int) -> None:
        """A pipe shows its length only when it ends."""
        longest = max(map(len, runs.values()), default=0)
        for reader, run in runs.items():
            if len(run) < longest or (count and not start and not run):
                needed = start + max(longest, 1)
                raise InputError(
                    f"{reader.path}: it ended after {counted(start + len(run), 'frame')}, and at least {needed} are "
                    f"needed{f' from frame {self._start}' if self._start else ''}."
                )

    def close(self) -> None:
        for feed in self.feeds.values():
            feed.reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_lock"} | {"_latest": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())
