"""Opens a folder, files, a view list or a pipe as one clip, and reads its frames on demand."""

from __future__ import annotations

import difflib
import threading
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

from mvpenc.clip import Clip, Frames, Kind, Picture, TrackId
from mvpenc.errors import InputError
from mvpenc.media.calibration.finding import FoundCameras, camera_files_among, find_cameras
from mvpenc.media.discovery.files import FileLayout, TrackFiles, ViewFiles
from mvpenc.media.discovery.listing import absolute, is_pipe, list_inputs, view_list_of
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.discovery.views import find_views, views_stored_as
from mvpenc.media.formats import stereo
from mvpenc.media.formats.depth import DepthReader
from mvpenc.media.formats.reader import Reader
from mvpenc.media.opening import Opener
from mvpenc.media.summary import describe_clip, describe_ignored, shortened
from mvpenc.media.tracks import Feed, TrackBuilder
from mvpenc.plain_text import counted

__all__ = ["InputOptions", "Source", "open_source"]

_DEFAULT_FPS = Fraction(25)


class Source:
    """A clip whose pictures are in files. It can be pickled, unless it reads a pipe."""

    def __init__(
        self,
        clip: Clip,
        feeds: Mapping[TrackId, Feed],
        options: InputOptions,
        notes: Sequence[str],
        paths: Sequence[Path],
    ) -> None:
        self.clip = clip
        self.notes = tuple(notes)  # what was found, assumed and ignored, a line each
        self.paths = tuple(paths)  # every file of the input
        self._feeds, self._start, self._limit = feeds, options.start, clip.frames or options.frames
        self._lock = threading.Lock()

    def read(self, start: int, count: int, tracks: Iterable[TrackId] | None = None) -> Frames:
        """Up to `count` frames from `start`, of all tracks or those given. There are fewer at the end of the clip."""
        if start < 0 or count < 0:
            raise InputError(f"Cannot read {count} frames from frame {start}: neither may be negative.")
        if self._limit is not None:
            count = max(0, min(count, self._limit - start))
        feeds = self._feeds if tracks is None else {track_id: self._feeds[track_id] for track_id in tracks}
        with self._lock:
            readers = dict.fromkeys(feed.reader for feed in feeds.values())
            runs = {reader: reader.read(self._start + start, count) if count else [] for reader in readers}
        self._check_pipes(runs, start, count)
        return {
            track_id: [stereo.take_half(picture, feed.half) if feed.half else picture for picture in runs[feed.reader]]
            for track_id, feed in feeds.items()
        }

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
        for feed in self._feeds.values():
            feed.reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())


def open_source(
    inputs: str | Path | Sequence[str | Path], options: InputOptions | None = None, *, like: Clip | None = None
) -> Source:
    """Finds the views in `inputs`: a folder, several files or folders, a TOML view list, or "-" for standard input.

    `like` is another version of the same clip. It settles what the files leave open: the size of raw video, which file
    is which track, and the quantisation of floating-point depth.
    """
    paths = [Path(path) for path in ([inputs] if isinstance(inputs, str | Path) else inputs)]
    layout, options, read_too = _find_layout(paths, options or InputOptions(), like)
    opener = Opener(layout, options, like)
    halves = stereo.HALVES.get(options.stereo or "")
    views = _split_views(layout.views) if halves else layout.views
    chosen = _choose_views(views, options)

    feeds: dict[TrackId, Feed] = {}
    opened: dict[tuple[TrackFiles, Kind], Reader] = {}
    for place, index in enumerate(chosen):
        half = halves[index % 2] if halves else None
        for kind, feed in _open_view(views[index], half, opener, options, opened).items():
            feeds[TrackId(place, kind)] = feed
    frames = _count_frames(list(feeds.values()), options)

    candidates = camera_files_among(layout.others, len(views)) if options.cameras is None else []
    cameras = find_cameras(views, _view_sizes(views, chosen, feeds), candidates, options)
    fps, rate_source = _frame_rate(list(feeds.values()), cameras, options)

    builder = TrackBuilder(layout.root, options, frames, opener)
    built = []
    for place, index in enumerate(chosen):
        texture, depth = feeds.get(TrackId(place, "texture")), feeds.get(TrackId(place, "depth"))
        built.append(builder.view(views[index], cameras.views[index], texture, depth))
    clip = Clip(tuple(built), frames, fps)
    notes = [*describe_clip(clip, rate_source), *layout.notes, *opener.notes, *builder.notes, *cameras.notes]
    notes += _remarks(list(feeds.values()), len(views))
    mentioned = {*candidates, *map(absolute, cameras.paths)}
    notes += describe_ignored([path for path in layout.others if path not in mentioned], layout.root)
    files = [path for view in views for track in (view.texture, view.depth) if track for path in track.paths]
    every_file = dict.fromkeys(path for path in (*files, *cameras.paths, *read_too) if not is_pipe(path))
    return Source(clip, feeds, options, list(dict.fromkeys(notes)), list(every_file))


def _find_layout(
    paths: list[Path], options: InputOptions, like: Clip | None
) -> tuple[FileLayout, InputOptions, list[Path]]:
    """The views' files, the options as a view list completes them, and that list."""
    if not paths:
        raise InputError("No input was given. Name a folder, files or a view list.")
    if any(map(is_pipe, paths)):
        if not all(map(is_pipe, paths)) or len(set(paths)) < len(paths):
            raise InputError("A pipe can only be combined with other pipes, and each can be read only once.")
        views = [ViewFiles(f"view{index}", TrackFiles((path,))) for index, path in enumerate(paths)]
        return FileLayout(Path.cwd(), views), options, []
    if stream := next((path for path in paths if path.suffix.lower() == ".mvp" and path.is_file()), None):
        raise InputError(f"{stream}: this is already a .mvp stream. Decode it first.")
    if len(paths) == 1 and (view_list := view_list_of(paths[0])):
        from mvpenc.media.discovery.view_list import read_view_list

        layout, options = read_view_list(view_list, options)
        layout.notes.insert(0, f"The views are those listed in {view_list}.")
        return layout, options, [view_list]
    listing = list_inputs(paths)
    stored = views_stored_as(like, listing) if like and not options.stereo and not options.numbers else None
    return stored or find_views(listing, options), options, []


def _split_views(views: Sequence[ViewFiles]) -> list[ViewFiles]:
    return [
        view._replace(name=side if len(views) == 1 else f"{view.name}_{side}", camera=None)
        for view in views
        for side in ("left", "right")
    ]


def _choose_views(views: Sequence[ViewFiles], options: InputOptions) -> list[int]:
    known = [view.name for view in views]
    for name in options.views or ():
        if name not in known:
            nearest = difflib.get_close_matches(name, known, 1)
            advice = f" Did you mean {nearest[0]}?" if nearest else ""
            raise InputError(f"There is no view named {name}; the views are {shortened(known)}.{advice}")
    chosen = [
        index
        for index, view in enumerate(views)
        if (not options.views or view.name in options.views) and (view.texture or options.depth)
    ]
    if not chosen:
        raise InputError("The input is depth alone, so --no-depth leaves nothing.")
    return chosen


def _open_view(
    view: ViewFiles,
    half: str | None,
    opener: Opener,
    options: InputOptions,
    opened: dict[tuple[TrackFiles, Kind], Reader],
) -> dict[Kind, Feed]:
    feeds: dict[Kind, Feed] = {}
    texture = None
    if view.texture:
        if (view.texture, "texture") not in opened:
            opened[view.texture, "texture"] = opener.open(view.texture, "texture")
        texture = opened[view.texture, "texture"]
        if texture.format.bit_depth > 12 and texture.format.layout != "gray":
            raise InputError(
                f"{texture.path}: this is {texture.format.bit_depth}-bit colour, and texture can have 8 to 12 bits. "
                'Convert it, or put "depth" in its name if it is depth.'
            )
        feeds["texture"] = Feed(view.texture, texture, half)
    if view.depth and options.depth:
        if (view.depth, "depth") not in opened:
            opened[view.depth, "depth"] = DepthReader(opener.open(view.depth, "depth", texture))
        depth = opened[view.depth, "depth"]
        # Beside packed stereo, depth with the shape of one half is the first view's.
        if not half or not texture or stereo.same_shape(texture.format, depth.format):
            feeds["depth"] = Feed(view.depth, depth, half)
        elif half in ("left", "top"):
            feeds["depth"] = Feed(view.depth, depth)
    return feeds


def _count_frames(feeds: Sequence[Feed], options: InputOptions) -> int | None:
    end = None if options.frames is None else options.start + options.frames
    for feed in feeds:
        if feed.files.gap and (end is None or feed.files.gap.frames_before < end):
            raise InputError(feed.files.gap.message)
    lengths = {feed.reader.path: feed.reader.count for feed in feeds if feed.reader.count is not None}
    if not lengths:
        return None
    shortest, longest = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
    available = lengths[shortest]
    if options.start >= available:
        raise InputError(f"{shortest}: --start is {options.start}, but there are only {counted(available, 'frame')}.")
    if available < lengths[longest] and (end is None or end > available):
        raise InputError(
            f"Unequal lengths: {_track_name(shortest, feeds)} has {counted(available, 'frame')}, and "
            f"{_track_name(longest, feeds)} has {lengths[longest]}. --frames {available - options.start} takes those "
            "that all have."
        )
    return min(end or available, available) - options.start


def _track_name(path: Path, feeds: Sequence[Feed]) -> str:
    sequence = any(feed.reader.path == path and len(feed.files.paths) > 1 for feed in feeds)
    return f"the sequence from {path}" if sequence else str(path)


def _view_sizes(
    views: Sequence[ViewFiles], chosen: Sequence[int], feeds: Mapping[TrackId, Feed]
) -> list[tuple[int, int]]:
    """Cameras are matched to all views, chosen or not. The size of one that is left out does not matter."""
    sizes = {
        chosen[track_id.view]: (feed.format.width, feed.format.height)
        for track_id, feed in reversed(list(feeds.items()))
    }
    return [sizes.get(index, sizes[chosen[0]]) for index in range(len(views))]


def _frame_rate(feeds: Sequence[Feed], cameras: FoundCameras, options: InputOptions) -> tuple[Fraction, str]:
    """The rate, and where it came from."""
    if options.fps:
        return Fraction(options.fps).limit_denominator(10**6), "as given"
    if rates := list(dict.fromkeys(feed.reader.fps for feed in feeds if feed.reader.fps)):
        others = f"; others have {', '.join(map(str, rates[1:]))}, and --fps sets one" if rates[1:] else ""
        return rates[0], f"from the {'first file' if others else 'files'}{others}"
    if cameras.fps:
        return cameras.fps, "from the camera file"
    if stamped := next((feed.files.fps for feed in feeds if feed.files.fps), None):
        return stamped, "from the times in the names"
    return _DEFAULT_FPS, "assumed; --fps sets it"


def _remarks(feeds: Sequence[Feed], views: int) -> list[str]:
    notes = [note for feed in feeds for note in feed.reader.notes]
    if views == 1 and (packing := stereo.likely_packing(feeds[0].reader.path, feeds[0].reader.format)):
        notes.append(f"Each picture is read as one view. If it holds two, give --stereo {packing}.")
    if len(firsts := sorted({feed.files.first_number for feed in feeds} - {None}, key=str)) > 1:
        notes.append(f"The frame numbers begin at {shortened([*map(str, firsts)])}; frames are paired in order.")
    return notes
