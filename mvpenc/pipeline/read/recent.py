"""The pictures that a stream has lately decoded, and how far it decodes ahead of a request."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Protocol

from mvpenc.clip import Frames, Picture, TrackId
from mvpenc.codec.gop.layout import STAR_EXACT_RUN
from mvpenc.container.reader import GopRecord
from mvpenc.pipeline.read.cache import Cache, Shelf
from mvpenc.pipeline.running.spool import is_spooled

REFERENCE_BYTES = 96 << 20  # of the cache, beside one GOP's pictures, unless it is given a bound


class Decode(Protocol):
    """Some frames of one GOP."""

    def __call__(self, frames: range, tracks: Collection[TrackId], *, spooled: bool = False) -> Frames: ...


class RecentPictures:
    """With `may_grow`, it keeps one whole GOP: in the cache, or else in a temporary file."""

    def __init__(self, cache: Cache, shelf: Shelf, frame_bytes: int, tracks: int, *, may_grow: bool) -> None:
        self._cache, self._shelf, self._may_grow = cache, shelf, may_grow
        self._frame_bytes, self._tracks = frame_bytes, tracks
        self._last_decoded: int | None = None  # a GOP
        self._spooled: dict[tuple[int, TrackId], Sequence[Picture]] = {}  # of one GOP, by its number

    def pictures(
        self,
        record: GopRecord,
        frames: range,
        tracks: Collection[TrackId],
        decode: Decode,
        is_exact: Callable[[TrackId], bool],
    ) -> Frames:
        """The first request of a GOP decodes only what it needs.

        A second decodes as many frames as can be kept, since more will follow. In a seekable GOP none does.
        """
        found = {track: self._known(record, track, frames) for track in tracks}
        lacking = [track for track, pictures in found.items() if len(pictures) < len(frames)]
        if not lacking:
            return found
        is_second, self._last_decoded = self._last_decoded == record.number and not record.is_seekable, record.number
        gop_bytes = record.frames * self._frame_bytes
        if self._may_grow and not is_spooled(gop_bytes):
            self._cache.limit = max(self._cache.limit, REFERENCE_BYTES + gop_bytes)
        elif self._may_grow and is_second:
            runs = self._spool(record, lacking, decode)
            return found | {track: run[frames.start : frames.stop] for track, run in runs.items()}
        requests = {self._ahead(record, frames) if is_second else frames: lacking}
        if record.is_seekable:
            requests = _by_exact_runs(record, frames, lacking, is_exact)
        for wanted, some in requests.items():
            self._cache.make_room(len(wanted) * self._frame_bytes * len(some) // self._tracks)
            for track, pictures in decode(wanted, some).items():
                found[track] = pictures[frames.start - wanted.start :][: len(frames)]
                for at, picture in zip(wanted, pictures, strict=True):
                    self._shelf[track, record.first_frame + at] = picture
        return found

    def close(self) -> None:
        self._spooled = {}

    def _known(self, record: GopRecord, track: TrackId, frames: range) -> Sequence[Picture]:
        """Fewer than `frames` if any is lacking."""
        if run := self._spooled.get((record.number, track)):
            return run[frames.start : frames.stop]
        return list(filter(None, (self._shelf.get((track, record.first_frame + at)) for at in frames)))

    def _spool(self, record: GopRecord, tracks: Collection[TrackId], decode: Decode) -> Frames:
        # The dictionary is replaced and never changed, as other threads may be reading it.
        self._spooled = {key: run for key, run in self._spooled.items() if key[0] == record.number}
        runs = decode(range(record.frames), tracks, spooled=True)
        self._spooled = self._spooled | {(record.number, track): run for track, run in runs.items()}
        return runs

    def _ahead(self, record: GopRecord, frames: range) -> range:
        room = max(self._cache.limit - REFERENCE_BYTES, self._cache.limit // 2) // self._frame_bytes
        start = 0 if room >= record.frames else frames.start
        return range(start, min(max(start + room, frames.stop), record.frames))


def _by_exact_runs(
    record: GopRecord, frames: range, tracks: Sequence[TrackId], is_exact: Callable[[TrackId], bool]
) -> dict[range, list[TrackId]]:
    """An exact picture comes with the others of its run."""
    start, stop = frames.start - frames.start % STAR_EXACT_RUN, frames.stop + -frames.stop % STAR_EXACT_RUN
    requests = dict[range, list[TrackId]]()
    for track in tracks:
        requests.setdefault(range(start, min(stop, record.frames)) if is_exact(track) else frames, []).append(track)
    return requests
