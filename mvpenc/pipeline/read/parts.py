"""Choosing part of a clip: some of its views, some of its frames."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from mvpenc.clip import Clip, Episode, Kind, Track, TrackId, View, cameras_from, episode_numbers
from mvpenc.errors import InputError


class Part(NamedTuple):
    """Which views and frames to take from a stream."""

    views: Sequence[str | int] | None = None
    start: int = 0
    frames: int | None = None
    depth: bool = True


def episode_frames(
    clip: Clip, episodes: tuple[int, int] | int | None, start: int = 0, frames: int | None = None
) -> tuple[int, int | None]:
    """The first frame and the count, in the clip, of a part whose `start` and `frames` count within its episodes."""
    if episodes is None:
        return start, frames
    numbers = episode_numbers(episodes, len(clip.episodes))
    first, last = clip.episodes[numbers[0]], clip.episodes[numbers[-1]]
    if last.frames is None:
        return start, frames
    length = last.first_frame + last.frames - first.first_frame
    if start < 0 or start + (frames or 1) > length:
        raise InputError(
            f"There is no frame {start + (frames or 1) - 1}: these episodes have frames 0 to {length - 1}."
        )
    return first.first_frame + start, length - start if frames is None else frames


def view_index(clip: Clip, view: str | int) -> int:
    """A view's position, from its name or else from a position."""
    names = [view.name for view in clip.views]
    if view in names:
        return names.index(str(view))
    if str(view) in map(str, range(len(names))):
        return int(view)
    raise InputError(f"There is no view {view!r}. The views are {', '.join(names)}.")


def choose_tracks(clip: Clip, views: Sequence[str | int] | None, *, depth: bool = True) -> list[TrackId]:
    chosen = range(len(clip.views)) if views is None else {view_index(clip, view) for view in views}
    tracks = [track for track, _ in clip.tracks() if track.view in chosen and (depth or track.kind != "depth")]
    if not tracks:
        raise InputError("Nothing is left to choose: these views have no texture.")
    return tracks


def check_frames(total: int | None, start: int, count: int | None) -> None:
    if start < 0 or (count is not None and count < 1):
        raise InputError(f"start is {start} and frames is {count}, but they must be at least 0 and 1.")
    if total is not None and start + (count or 1) > total:
        raise InputError(f"There is no frame {start + (count or 1) - 1}: the stream has frames 0 to {total - 1}.")


def keep_tracks(clip: Clip, tracks: Collection[TrackId]) -> tuple[Clip, dict[TrackId, TrackId]]:
    """The clip with only these tracks, and for each of its tracks the one that it was."""
    kept = sorted({track.view for track in tracks})

    def only_chosen(index: int) -> View:
        return clip.views[index].with_tracks(lambda kind, track: track if (index, kind) in tracks else None)

    views = tuple(map(only_chosen, kept))
    part = replace(clip, views=views)
    return part, {track: TrackId(kept[track.view], track.kind) for track, _ in part.tracks()}


def keep_frames(clip: Clip, start: int, count: int | None, seconds: Fraction = Fraction(0)) -> Clip:
    """The clip from frame `start`, at `seconds`, which becomes frame 0. Frames keep their cameras and file names."""
    if not start and count in (None, clip.frames):
        return clip
    if count is None and clip.frames is not None:
        count = clip.frames - start

    def trim(_kind: Kind, track: Track) -> Track:
        if track.clock:
            track = replace(track, clock=replace(track.clock, start=track.clock.start - seconds))
        if track.storage is None or len(track.storage.names) <= 1:
            return track
        storage = (
            track.storage.after(track.storage.frames_before(start)) if clip.takes and not track.clock else track.storage
        )
        return replace(track, storage=replace(storage, names=storage.names[start:][:count]))

    views = tuple(
        replace(
            view.with_tracks(trim),
            cameras=cameras_from(view.cameras, start, count),
            depth_cameras=cameras_from(view.depth_cameras, start, count),
        )
        for view in clip.views
    )
    takes = []
    for name, first, frames in clip.takes if count else ():
        if kept := range(max(first - start, 0), min(first + (frames or 0) - start, count or 0)):
            takes.append(Episode(name, kept.start, len(kept)))
    return Clip(views, count, clip.fps, tuple(takes))


def frame_seconds(clip: Clip, frame: int, stamps: Mapping[TrackId, int | None]) -> Fraction | None:
    """The time of a frame's first picture, if it has any."""
    times = (clip.seconds(track, frame, stamps.get(track)) for track, _ in clip.tracks())
    return min((time for time in times if time is not None), default=None)
