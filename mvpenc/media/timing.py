"""Gathers what opened tracks say of time, and places them on one timeline."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from mvpenc.clip import TrackId
from mvpenc.errors import InputError
from mvpenc.media.discovery.files import FileLayout
from mvpenc.media.discovery.listing import media_type
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.discovery.timeline import Timeline, TrackTimes, frame_rate, lay_out
from mvpenc.media.discovery.times import TimeLists, read_times
from mvpenc.media.formats.reader import Timing
from mvpenc.media.tracks import Feed
from mvpenc.plain_text import counted


def place(
    feeds: Mapping[TrackId, Feed], layout: FileLayout, options: InputOptions, camera_fps: Fraction | None
) -> tuple[dict[TrackId, Feed], Timeline]:
    """The feeds with their placements. Pipes have none, and their timeline has no frames."""
    end = None if options.frames is None else options.start + options.frames
    for feed in feeds.values():
        if feed.files.clash and (end is None or feed.files.clash.frames_before < end):
            raise InputError(feed.files.clash.message)
    opened = list({feed.reader: feed for feed in feeds.values()}.values())
    tracks = [
        TrackTimes(_label(feed), feed.reader.count or 0, _timing(feed), feed.reader.fps or layout.fps)
        for feed in opened
    ]
    readers = [feed.reader for feed in opened]
    for at, feed in feeds.items():
        if feed.files.partners and (texture := feeds.get(at._replace(kind="texture"))):
            index, partners = readers.index(feed.reader), feed.files.partners
            if max(other for _, other in partners) < (texture.reader.count or 0):
                tracks[index] = tracks[index]._replace(partners=(readers.index(texture.reader), partners))
    if any(feed.reader.count is None for feed in opened):
        return dict(feeds), Timeline(
            0, *frame_rate(tracks, [track.rate for track in tracks], options, camera_fps), [], []
        )
    notes: list[str] = []
    tracks = _with_header_rates(opened, _with_listed_times(opened, tracks, layout, notes))
    timeline = lay_out(tracks, options, camera_fps)
    placements = {feed.reader: placement for feed, placement in zip(opened, timeline.placements, strict=True)}
    placed = {track: feed._replace(placement=placements[feed.reader]) for track, feed in feeds.items()}
    return placed, timeline._replace(notes=notes + timeline.notes)


def _timing(feed: Feed) -> Timing | None:
    """The arrays in a container start together, even if one is longer."""
    counter = Timing("counter", range(feed.reader.count or 0)) if feed.files.member else None
    return feed.reader.timing or feed.files.timing or counter


def _label(feed: Feed) -> str:
    if feed.files.member:
        return f"{feed.files.member} in {feed.reader.path}"
    return f"the sequence from {feed.reader.path}" if len(feed.files.paths) > 1 else str(feed.reader.path)


def _with_header_rates(feeds: Sequence[Feed], tracks: Sequence[TrackTimes]) -> list[TrackTimes]:
    """Video with a rate but no times, such as Y4M, is placed by that rate only beside times or another rate."""
    rated = [
        bool(track.rate) and not track.timing and media_type(feed.reader.path) != "raw"
        for feed, track in zip(feeds, tracks, strict=True)
    ]
    rates = {track.rate for track, is_rated in zip(tracks, rated, strict=True) if is_rated}
    if len(rates) < 2 and not any(track.timing and track.timing.clock == "file" for track in tracks):
        return list(tracks)
    return [
        track._replace(timing=Timing("file", range(track.pictures), 1 / track.rate))
        if is_rated and track.rate
        else track
        for track, is_rated in zip(tracks, rated, strict=True)
    ]


def _with_listed_times(
    feeds: Sequence[Feed], tracks: Sequence[TrackTimes], layout: FileLayout, notes: list[str]
) -> Sequence[TrackTimes]:
    """Lists of times count only if they time every track: each by its own, or by its frame numbers in another's."""
    lists, found, used = TimeLists(layout.others, layout.root), {}, dict[str, None]()
    for index, (feed, track) in enumerate(zip(feeds, tracks, strict=True)):
        path = lists.list_for(feed.reader.path, media_type(feed.reader.path) != "image")
        if path is None or (track.timing and track.timing.clock == "unix"):
            continue
        try:
            timing = read_times(path)
        except InputError as error:
            notes.append(f"Times left out: {error}")
            continue
        if len(timing.stamps) == track.pictures:
            found[index], used[path.name] = timing, None
        else:
            notes.append(
                f"{path.name} is not used for {track.label}: it has {counted(len(timing.stamps), 'time')} for "
                f"{counted(track.pictures, 'picture')}."
            )
    for index, track in enumerate(tracks):
        if index not in found and (borrowed := _by_number(track, [(tracks[other], found[other]) for other in found])):
            found[index] = borrowed
    is_timed = (index in found or (track.timing and track.timing.clock == "unix") for index, track in enumerate(tracks))
    if found and not all(is_timed):
        notes.append(f"{', '.join(used)} is not used, as other tracks have no such times.")
        return tracks
    notes += [f"Times are from {', '.join(used)}."] * bool(used)
    return [
        track._replace(timing=found[index], rate=None) if index in found else track
        for index, track in enumerate(tracks)
    ]


def _by_number(track: TrackTimes, listed: Sequence[tuple[TrackTimes, Timing]]) -> Timing | None:
    for other, timing in listed:
        if track.timing and other.timing and track.timing.clock == other.timing.clock == "counter":
            times = dict(zip(other.timing.stamps, timing.stamps, strict=True))
            if times.keys() >= set(track.timing.stamps):
                return timing._replace(stamps=[times[number] for number in track.timing.stamps])
    return None
