"""Joins takes, each opened as a clip of its own, into one clip. Each follows a frame period after the one before."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate
from pathlib import PurePosixPath
from typing import NamedTuple

from mvpenc.clip import KINDS, Camera, Clip, Clock, Episode, Kind, NotKept, Storage, Track, TrackId, View
from mvpenc.errors import InputError
from mvpenc.media.discovery.timeline import Placement
from mvpenc.media.formats.chain import ChainReader
from mvpenc.media.formats.pixel_formats import describe
from mvpenc.media.formats.reader import Reader, Timing
from mvpenc.media.formats.writer import EXACT_OPTION
from mvpenc.media.output.names import stored_name
from mvpenc.media.output.storage import fits_mp4
from mvpenc.media.source import Piece
from mvpenc.media.tracks import Feed


class UnlikeTakesError(InputError):
    """Takes whose pictures cannot be one track."""


class Joined(NamedTuple):
    clip: Clip
    feeds: dict[TrackId, Feed]
    pieces: list[Piece]  # with their starts
    losses: list[NotKept]


class _Run(NamedTuple):
    """One take's part of a track."""

    piece: Piece
    first_frame: int
    track: Track
    feed: Feed

    @property
    def placement(self) -> Placement:
        assert self.feed.placement
        return self.feed.placement

    @property
    def clock(self) -> Clock:
        return self.track.clock or Clock(1 / self.piece.clip.fps)

    @property
    def stamps(self) -> Sequence[int]:
        return self.placement.stamps if self.track.clock else self.placement.frames


def join(pieces: Sequence[Piece], order: Sequence[str]) -> Joined:
    """`order` has the names of the views."""
    firsts = list(accumulate((piece.clip.frames or 0 for piece in pieces), initial=0))
    total, rates = firsts.pop(), [piece.clip.fps for piece in pieces]
    fps = max(dict.fromkeys(rates), key=rates.count)
    runs = _runs(pieces, firsts)
    is_regular = len(set(rates)) == 1 and not any(piece.clip.has_clocks for piece in pieces)
    is_regular &= all(len(own) == len(pieces) for own in runs.values())
    pieces = _started(pieces, runs.values(), firsts)
    runs = _runs(pieces, firsts)
    present = {name for name, _ in runs}
    views, feeds, losses = list[View](), {}, list[NotKept]()
    readers: dict[tuple[Reader, ...], Reader] = {}
    for name in (*(name for name in order if name in present), *sorted(present.difference(order))):
        tracks = {}
        for kind in (kind for kind in KINDS if (name, kind) in runs):
            own = runs[name, kind]
            losses += _differences(own, f"the {kind} of {name}")
            placement = Placement(own[0].placement.first, range(total)) if is_regular else _placement(own)
            parts = tuple(run.feed.reader for run in own)
            reader = readers[parts] = readers.get(parts) or _reader(parts, placement)
            files = own[0].feed.files._replace(
                paths=tuple(dict.fromkeys(path for run in own for path in run.feed.files.paths))
            )
            feeds[TrackId(len(views), kind)] = own[0].feed._replace(files=files, reader=reader, placement=placement)
            tracks[kind] = replace(own[0].track, storage=_storage(own, kind, total, fps), clock=placement.clock)
        each = [
            (first, view)
            for first, piece in zip(firsts, pieces, strict=True)
            for view in piece.clip.views
            if view.name == name
        ]
        cameras = _cameras(each, lambda view: view.cameras)
        has_own = any(view.depth_cameras for _, view in each)
        depth_cameras = _cameras(each, lambda view: view.depth_cameras or view.cameras) if has_own else ()
        views.append(
            View(name, tracks.get("texture"), tracks.get("depth"), cameras, tracks.get("alpha"), depth_cameras)
        )
    takes = tuple(Episode(piece.name, first, piece.clip.frames) for piece, first in zip(pieces, firsts, strict=True))
    return Joined(Clip(tuple(views), total, fps, takes), feeds, pieces, losses)


def _runs(pieces: Sequence[Piece], firsts: Sequence[int]) -> dict[tuple[str, Kind], list[_Run]]:
    found: dict[tuple[str, Kind], list[_Run]] = {}
    for piece, first in zip(pieces, firsts, strict=True):
        for at, track in piece.clip.tracks():
            found.setdefault((piece.clip.views[at.view].name, at.kind), []).append(
                _Run(piece, first, track, piece.feeds[at])
            )
    return found


def _common_unit(times: Iterable[Fraction]) -> Fraction:
    own = set(times)
    scale = math.lcm(*(time.denominator for time in own))
    return Fraction(math.gcd(*(int(time * scale) for time in own)), scale)


def _started(pieces: Sequence[Piece], tracks: Iterable[Sequence[_Run]], firsts: Sequence[int]) -> list[Piece]:
    """Each starts on a tick of the clocks, so that joining them makes no clock finer."""
    runs = [run for own in tracks for run in own if run.stamps]
    unit = _common_unit(time for run in runs for time in (run.clock.tick, run.clock.start))
    ends = dict.fromkeys(firsts, Fraction(0))
    for run in runs:
        ends[run.first_frame] = max(ends[run.first_frame], run.clock.seconds(run.stamps[-1]) + 1 / run.piece.clip.fps)
    starts = accumulate((math.ceil(end / unit) * unit for end in ends.values()), initial=Fraction(0))
    return [piece._replace(start=start) for piece, start in zip(pieces, starts, strict=False)]


def _placement(runs: Sequence[_Run]) -> Placement:
    shown = [run for run in runs if run.stamps] or runs[:1]
    starts = [run.piece.start + run.clock.start for run in shown]
    tick = _common_unit((*(run.clock.tick for run in shown), *(start - starts[0] for start in starts)))
    frames, stamps = list[int](), list[int]()
    for run, start in zip(shown, starts, strict=True):
        offset, step = int((start - starts[0]) / tick), int(run.clock.tick / tick)
        frames += (run.first_frame + frame for frame in run.placement.frames)
        stamps += (offset + stamp * step for stamp in run.stamps)
    return Placement(runs[0].placement.first, frames, stamps, Clock(tick, starts[0]))


def _reader(parts: Sequence[Reader], placement: Placement) -> Reader:
    reader = ChainReader(parts, any_colours=True)
    is_timed = placement.clock and any(part.timing for part in parts)
    reader.timing = Timing("file", placement.stamps, placement.clock.tick) if placement.clock and is_timed else None
    return reader


def _differences(runs: Sequence[_Run], label: str) -> list[NotKept]:
    """A track has one set of tags. Any other difference between takes is refused."""
    first, found = runs[0], []

    def described(run: _Run) -> str:
        storage, meaning = run.track.storage, run.track.meaning
        family = "video" if storage and storage.file_type in ("y4m", "mkv") else storage and storage.file_type
        unit = f" in steps of {meaning.scale:g} ({meaning.coding})" if meaning else ""
        stacked = " array" * bool(storage and "stack" in dict(storage.options))
        return f"{describe(run.track.format)}{' with alpha' * run.feed.reader.has_alpha} {family or ''}{stacked}{unit}"

    def tags(run: _Run) -> tuple[object, ...]:
        return replace(run.track.tags, chroma_siting="unspecified"), run.track.format

    for run in runs[1:]:
        if described(run) != described(first):
            raise UnlikeTakesError(
                f"{run.feed.reader.path}: {label} is {described(run)} in {run.piece.name}, and {described(first)} in "
                f"{first.piece.name}. As episodes they must be alike: --episodes chooses some that are. "
                "--takes views reads each take's pictures as views of their own."
            )
        if tags(run) != tags(first):
            why = f"they differ from those of {first.piece.name}, and a track has one set"
            found.append(NotKept(f"{run.feed.reader.path}: its colour and display tags", why))
    return found


def _storage(runs: Sequence[_Run], kind: Kind, total: int, fps: Fraction) -> Storage | None:
    """A name for each frame. Where the track has no picture, the name before is repeated."""
    if (storage := runs[0].track.storage) is None:
        return None
    if storage.file_type in ("y4m", "mkv"):
        storage = _video_storage(storage, runs, kind, fps)
    if span := runs[0].feed.files.span:
        storage = storage.after(span.start + runs[0].placement.first)
    names: list[str] = []
    for run in runs:
        own = run.track.storage
        assert own
        fitted: dict[str, str] = {}
        for frame, stamp in zip(run.placement.frames, run.stamps, strict=True):
            name = own.names[0] if len(own.names) == 1 else own.name_at(frame, stamp) or ""
            if own.file_type != storage.file_type:
                name = fitted[name] = fitted.get(name) or stored_name(PurePosixPath(name), storage.file_type)
            names += [names[-1] if names else name] * (run.first_frame + frame - len(names)) + [name]
    return replace(storage, names=(*names, *names[-1:] * (total - len(names))), numbering=None)


def _video_storage(storage: Storage, runs: Sequence[_Run], kind: Kind, fps: Fraction) -> Storage:
    """A data set's tables name its videos, so these keep their type wherever it can hold the samples exactly."""
    own, suffixes = runs[0].track.format, {run.feed.reader.path.suffix.lower() for run in runs}
    is_plain = kind == "texture" and not runs[0].feed.reader.has_alpha and not runs[0].feed.half
    if suffixes == {".mp4"} and is_plain and fits_mp4(own):
        return Storage("mp4", (), options=((EXACT_OPTION, ""),))
    types = {run.track.storage.file_type for run in runs if run.track.storage}
    if suffixes == {".mkv"} or "mkv" in types or any(run.piece.clip.fps != fps for run in runs):
        return replace(storage, file_type="mkv", pixel_format="")
    return storage


def _cameras(views: Sequence[tuple[int, View]], of: Callable[[View], Sequence[Camera]]) -> tuple[Camera, ...]:
    """A camera that stays as it was is not stated again."""
    found: list[Camera] = []
    for first, view in views:
        for camera in of(view):
            if not found or replace(found[-1], first_frame=camera.first_frame) != camera:
                found.append(replace(camera, first_frame=first + camera.first_frame if found else 0))
    return tuple(found)
