"""A stream to files, one GOP at a time."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mvpenc.clip import Clip, Frames, Picture, Track, TrackId
from mvpenc.container.limits import check_limit
from mvpenc.container.reader import DamageError
from mvpenc.container.salvage import survey
from mvpenc.errors import InputError, StreamError
from mvpenc.media.output.sink import open_sink
from mvpenc.pipeline.read.parts import Part, check_frames, choose_tracks, keep_tracks
from mvpenc.pipeline.read.stream import Stream
from mvpenc.pipeline.running.machine import check_memory
from mvpenc.pipeline.running.watcher import UNWATCHED, Watcher

MAX_BLANK_FRAMES = 100_000  # in one gap; a forged frame number must not fill the disk


class DecodeSummary(NamedTuple):
    views: tuple[str, ...]
    frames: int  # written
    paths: tuple[Path, ...]
    missing: tuple[range, ...] = ()  # after a salvage: the stream's frames that could not be recovered
    damage: tuple[str, ...] = ()  # and where the damage lies, one line each


def decode_stream(
    stream: Stream, destination: str | Path, part: Part, file_format: str | None = None, watcher: Watcher = UNWATCHED
) -> DecodeSummary:
    check_frames(stream.clip.frames, part.start, part.frames)
    clip, origins = _chosen(stream, part)
    written = 0
    with open_sink(clip, destination, file_format, first_frame=part.start, protect=stream.paths) as sink:
        for record, frames in stream.spans(part.start, part.frames):
            sink.write(_renamed(stream.decode(record, frames, origins.values(), watcher.share(len(frames))), origins))
            written += len(frames)
            watcher.detail(f"GOP {record.number}: {len(frames)} frames from {record.first_frame + frames.start}")
        if written < (part.frames or 1):
            raise InputError(f"{stream.name} ends before frame {part.start + written}.")
    return DecodeSummary(tuple(view.name for view in clip.views), written, tuple(sink.paths))


def salvage_stream(
    stream: Stream, destination: str | Path, part: Part, file_format: str | None = None, watcher: Watcher = UNWATCHED
) -> DecodeSummary:
    """Decodes every sound GOP. Lost frames before the last of them are written blank, so the rest keep their places."""
    found = survey(stream.reader)
    total = stream.clip.frames or max((record.end_frame for record in found.records), default=None)
    check_frames(total, part.start, part.frames)
    stop = part.start + part.frames if part.frames else total or 0
    records = [record for record in found.records if record.end_frame > part.start and record.first_frame < stop]
    damage = [str(error) for error in found.damage]
    if not records:
        raise StreamError(f"No sound GOP holds these frames. {damage[0]}")
    end = min(stop, records[-1].end_frame)
    clip, origins = _chosen(stream, part)
    missing, position = list[range](), part.start
    with open_sink(clip, destination, file_format, first_frame=part.start, protect=stream.paths) as sink:

        def fill(gap: range) -> None:
            missing.append(gap)
            for blanks in _blank_frames(clip, len(gap), stream.max_memory):
                sink.write(blanks)
                watcher.advance(1)

        for record in records:
            span = range(max(position, record.first_frame), min(end, record.end_frame))
            frames = range(span.start - record.first_frame, span.stop - record.first_frame)
            try:
                pictures = stream.decode(record, frames, origins.values(), watcher.share(len(frames)))
            except DamageError as error:
                damage.append(str(error))
                continue
            fill(range(position, span.start))
            sink.write(_renamed(pictures, origins))
            del pictures
            position = span.stop
        if position == part.start:
            raise StreamError(f"No GOP could be decoded. {damage[0]}")
        fill(range(position, end))
    missing[-1] = range(position, stop)
    views = tuple(view.name for view in clip.views)
    return DecodeSummary(views, end - part.start, tuple(sink.paths), tuple(filter(None, missing)), tuple(damage))


def _chosen(stream: Stream, part: Part) -> tuple[Clip, dict[TrackId, TrackId]]:
    return keep_tracks(stream.clip, choose_tracks(stream.clip, part.views, depth=part.depth))


def _renamed(pictures: Frames, origins: dict[TrackId, TrackId]) -> Frames:
    return {track: pictures[origin] for track, origin in origins.items()}


def _blank_frames(clip: Clip, count: int, max_memory: int) -> Iterator[Frames]:
    if count:
        check_limit(count, MAX_BLANK_FRAMES, "lost frames in a row (--start skips them)")
        check_memory(clip, [track for track, _ in clip.tracks()], 1, max_memory)
        blanks = {track_id: [_blank(track, track_id.kind == "depth")] for track_id, track in clip.tracks()}
        yield from (blanks for _ in range(count))


def _blank(track: Track, is_depth: bool) -> Picture:
    """Mid grey; for depth, "no reading" where there is such a value, or else 0."""
    invalid = track.meaning.invalid if track.meaning else ()
    value = min(invalid, default=0) if is_depth else (track.format.peak + 1) // 2
    return tuple(np.full(shape, value, track.format.dtype) for shape in track.format.plane_shapes)
