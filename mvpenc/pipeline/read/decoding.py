"""A stream to files, while the next GOPs are being decoded."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from mvpenc.clip import Clip, Frames, TrackId
from mvpenc.container.limits import check_limit
from mvpenc.container.reader import GopRecord
from mvpenc.container.salvage import survey
from mvpenc.container.side_files import SideFiles
from mvpenc.errors import InputError, StreamError
from mvpenc.media.formats.blank import blank_picture
from mvpenc.media.output.sink import SideContents, Sink, open_sink
from mvpenc.pipeline.read.overlapping import DecodedGop, decode_gops
from mvpenc.pipeline.read.parts import Part, check_frames, choose_tracks, keep_tracks
from mvpenc.pipeline.read.stream import Stream
from mvpenc.pipeline.running.footprint import Footprint, check_memory
from mvpenc.pipeline.running.watcher import UNWATCHED, Watcher

Run = TypeVar("Run")

MAX_BLANK_FRAMES = 100_000  # in one gap; a forged frame number must not fill the disk


class _DecodeFigures(NamedTuple):
    views: tuple[str, ...]
    frames: int  # written
    paths: tuple[Path, ...]
    missing: tuple[range, ...] = ()  # after a salvage: the stream's frames that could not be recovered
    damage: tuple[str, ...] = ()  # and where the damage lies, one line each


class DecodeSummary(_DecodeFigures):
    """Programs unpack it as a tuple of five, so what else it tells are plain attributes."""

    notes: tuple[str, ...] = ()  # what the written files cannot hold
    set_aside: tuple[Path, ...] = ()  # where the files that were in the way now are


def decode_stream(
    stream: Stream, destination: str | Path, part: Part, file_format: str | None = None, watcher: Watcher = UNWATCHED
) -> DecodeSummary:
    check_frames(stream.clip.frames, part.start, part.frames)
    clip, origins = _chosen(stream, part)
    written = 0
    with open_sink(
        clip,
        destination,
        file_format,
        first_frame=part.start,
        frames=part.frames,
        protect=stream.paths,
        side_files=None if str(destination) == "-" else _contents(stream.sound_side_files()),
    ) as sink:

        def write(gop: DecodedGop) -> None:
            nonlocal written
            _write(stream, sink, gop, origins)
            written += len(gop.frames)
            first = gop.record.first_frame + gop.frames.start
            watcher.detail(f"GOP {gop.record.number}: {len(gop.frames)} frames from {first}")

        decode_gops(stream, stream.spans(part.start, part.frames), origins.values(), watcher, write)
        if written < (part.frames or 1):
            raise InputError(f"{stream.name} ends before frame {part.start + written}.")
    return _summary(clip, sink, written)


def salvage_stream(
    stream: Stream, destination: str | Path, part: Part, file_format: str | None = None, watcher: Watcher = UNWATCHED
) -> DecodeSummary:
    """Decodes every sound GOP. The other frames keep their places: by their times, or else behind blank frames."""
    found = survey(stream.reader)
    total = stream.clip.frames or max((record.end_frame for record in found.records), default=None)
    check_frames(total, part.start, part.frames)
    stop = part.start + part.frames if part.frames else total or 0
    records = [record for record in found.records if record.end_frame > part.start and record.first_frame < stop]
    damage = [str(error) for error in found.damage]
    if not records:
        raise StreamError(f"No sound GOP holds these frames. {damage[-1]}")
    end = min(stop, records[-1].end_frame)
    clip, origins = _chosen(stream, part)
    missing, position = list[range](), part.start
    with open_sink(
        clip,
        destination,
        file_format,
        first_frame=part.start,
        frames=part.frames,
        protect=stream.paths,
        side_files=_contents(found.side_files),
    ) as sink:

        def fill(gap: range) -> None:
            missing.append(gap)
            for blanks in _blank_frames(clip, len(gap), stream.max_memory):
                sink.write(blanks)
                watcher.advance(1)

        def write(gop: DecodedGop) -> None:
            nonlocal position
            fill(range(position, gop.record.first_frame + gop.frames.start))
            _write(stream, sink, gop, origins)
            position = gop.record.first_frame + gop.frames.stop

        spans = _spans(records, range(part.start, end))
        decode_gops(stream, spans, origins.values(), watcher, write, lambda error: damage.append(str(error)))
        if position == part.start:
            raise StreamError(f"No GOP could be decoded. {damage[0]}")
        fill(range(position, end))
    missing[-1] = range(position, stop)
    return _summary(clip, sink, end - part.start, tuple(filter(None, missing)), tuple(damage))


def _spans(records: Iterable[GopRecord], wanted: range) -> Iterator[tuple[GopRecord, range]]:
    for record in records:
        first = record.first_frame
        yield record, range(max(wanted.start - first, 0), min(wanted.stop, record.end_frame) - first)


def _write(stream: Stream, sink: Sink, gop: DecodedGop, origins: dict[TrackId, TrackId]) -> None:
    for frame, pictures in zip(gop.frames, gop.instants, strict=False):
        sink.write(_renamed(pictures, origins), _renamed(stream.stamps(gop.record, range(frame, frame + 1)), origins))


def _summary(
    clip: Clip, sink: Sink, frames: int, missing: tuple[range, ...] = (), damage: tuple[str, ...] = ()
) -> DecodeSummary:
    summary = DecodeSummary(tuple(view.name for view in clip.views), frames, tuple(sink.paths), missing, damage)
    summary.notes, summary.set_aside = tuple(sink.notes), tuple(sink.set_aside)
    return summary


def _contents(side_files: SideFiles) -> SideContents:
    return {file: partial(side_files.parts, name) for name, file in side_files.files.items()}


def _chosen(stream: Stream, part: Part) -> tuple[Clip, dict[TrackId, TrackId]]:
    return keep_tracks(stream.clip, choose_tracks(stream.clip, part.views, depth=part.depth))


def _renamed(runs: Mapping[TrackId, Run], origins: dict[TrackId, TrackId]) -> dict[TrackId, Run]:
    return {track: runs[origin] for track, origin in origins.items() if origin in runs}


def _blank_frames(clip: Clip, count: int, max_memory: int) -> Iterator[Frames]:
    if count:
        check_limit(count, MAX_BLANK_FRAMES, "lost frames in a row (--start skips them)")
        check_memory(clip, [track for track, _ in clip.tracks()], Footprint(1), max_memory)
        blanks = {track_id: [blank_picture(track, track_id.kind)] for track_id, track in clip.tracks()}
        yield from (blanks for _ in range(count))
