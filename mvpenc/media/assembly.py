"""Opens a folder, files, a view list or a pipe as one clip."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from mvpenc.clip import Clip, Kind, NotKept, TrackId, episode_numbers
from mvpenc.errors import InputError
from mvpenc.media.calibration.finding import FoundCameras, ViewCameras, find_cameras
from mvpenc.media.discovery.files import FileLayout, TrackFiles, ViewFiles
from mvpenc.media.discovery.listing import absolute, is_pipe, list_folder, list_inputs, media_type, view_list_of
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.discovery.video_tracks import with_every_track
from mvpenc.media.discovery.view_list import read_view_list
from mvpenc.media.episodes import UnlikeTakesError, join
from mvpenc.media.formats import stereo
from mvpenc.media.formats.depth import DepthReader
from mvpenc.media.formats.reader import Reader
from mvpenc.media.layouts.finding import find_layout
from mvpenc.media.opening import FileProbe, Opener
from mvpenc.media.output.ownership import is_ours
from mvpenc.media.source import Inventory, Piece, Source, stamp_of
from mvpenc.media.summary import describe_clip, describe_gaps
from mvpenc.media.timing import place
from mvpenc.media.tracks import Feed, TrackBuilder
from mvpenc.plain_text import counted, shortened


def open_source(
    inputs: str | Path | Sequence[str | Path], options: InputOptions | None = None, *, like: Clip | None = None
) -> Source:
    """Finds the views in `inputs`: a folder, several files or folders, a TOML view list, or "-" for standard input.

    `like` is another version of the same clip. It settles what the files leave open: the size of raw video, and which
    file is which track.
    """
    paths, probe = [Path(path) for path in ([inputs] if isinstance(inputs, str | Path) else inputs)], FileProbe()
    layout, completed, view_list = _find_layout(paths, options or InputOptions(), like, probe)
    try:
        return _Assembly(layout, completed, like, probe).source(view_list)
    except UnlikeTakesError:
        if not layout.is_guess or completed.episodes is not None:
            raise
    source = open_source(inputs, replace(completed, takes="views"), like=like)
    source.notes += ("The takes differ in size or format, so they are read as views, and not as episodes.",)
    return source


class _Assembly:
    def __init__(self, layout: FileLayout, options: InputOptions, like: Clip | None, probe: FileProbe) -> None:
        self._layout, self._options, self._like, self._probe = layout, options, like, probe
        self._halves = stereo.HALVES.get(options.stereo or "")
        self._views: list[ViewFiles] = []  # of every take that was opened
        self._stamps: dict[Path, tuple[int, int] | None] = {}
        self._camera_files: dict[Path, None] = {}
        self._without_cameras: tuple[Path, ...] | None = None  # files that have been searched in vain
        self._notes: list[list[str]] = []  # of each take
        self._rate_source = ""

    def source(self, view_list: Path | None) -> Source:
        layout, options = self._layout, self._options
        everyone = [view.name for view in self._every_view(layout.views)]
        _check_view_names(everyone, options)
        if options.episodes is not None:
            episode_numbers(options.episodes, len(layout.takes) or 1)
        if layout.takes:
            pieces, left_out = self._pieces()
            clip, feeds, pieces, losses = join(pieces, everyone)
        else:
            piece, _ = self._open("", layout, options)
            assert piece
            clip, feeds, pieces, left_out, losses = piece.clip, dict(piece.feeds), [piece], [], []
        notes = [*describe_clip(clip, self._rate_source), *_describe_episodes(clip), *describe_gaps(clip, feeds)]
        notes += [*(_said_once(layout.notes) if layout.takes else layout.notes), *self._notes[0]]
        wordings = set(map(_wording, notes))
        notes += _said_once(note for own in self._notes[1:] for note in own if _wording(note) not in wordings)
        notes += _remarks(next(iter(feeds.values())), len(everyone))
        found = layout, self._views, options, tuple(self._camera_files), view_list, self._stamps
        return Source(clip, feeds, list(dict.fromkeys(notes)), Inventory(*found, pieces, [*left_out, *losses]))

    def _every_view(self, views: Sequence[ViewFiles]) -> list[ViewFiles]:
        views = with_every_track(views, self._probe.tracks_in)
        return _split_views(views) if self._halves else views

    def _pieces(self) -> tuple[list[Piece], list[NotKept]]:
        """The chosen takes, in which --start and --frames count. Those past the end are not opened."""
        layout, options = self._layout, self._options
        numbers = range(len(layout.takes)) if options.episodes is None else episode_numbers(options.episodes)
        listing = layout.listing._replace(media=()) if layout.listing else None
        pieces, left_out, start, frames = [], [], options.start, options.frames
        for number, take in enumerate(layout.takes):
            piece, why = None, "--start or --frames" if number in numbers else "--episodes"
            if number in numbers and frames != 0:
                own = replace(layout, views=take.views, others=take.others, listing=listing)
                piece, length = self._open(take.name, own, replace(options, start=start, frames=frames))
                start, why = 0 if piece else start - length, why if length else "--views"
            if piece:
                pieces.append(piece)
                frames = frames and frames - (piece.clip.frames or 0)
            else:
                left_out.append(NotKept(f"the episode {take.name}", why))
        if not pieces:
            total = counted(options.start - start, "frame")
            raise InputError(f"{layout.root}: --start is {options.start}, but there are only {total}.")
        return pieces, left_out

    def _open(self, name: str, layout: FileLayout, options: InputOptions) -> tuple[Piece | None, int]:
        """A take may end before --start, or have none of the chosen views. Then there is only its length."""
        views = self._every_view(layout.views)
        files = [path for view in views for track in view.tracks for path in track.paths if not is_pipe(path)]
        # Before anything is read from them.
        self._stamps |= {path: stamp_of(path) for path in files if path not in self._stamps}
        chosen = [
            index
            for index, view in enumerate(views)
            if (not options.views or view.name in options.views) and (view.texture or options.depth)
        ]
        if not chosen and layout.takes and options.views:
            return None, 0
        if not chosen:
            raise InputError("The input is depth alone, so --no-depth leaves nothing.")
        opener, feeds = Opener(layout, options, self._like, self._probe), dict[TrackId, Feed]()
        opened: dict[tuple[TrackFiles, Kind], Reader] = {}
        for position, index in enumerate(chosen):
            for kind, feed in _open_view(views[index], self._halves, index % 2, opener, options, opened).items():
                feeds[TrackId(position, kind)] = feed
        cameras = self._cameras(views, chosen, feeds, layout)
        if layout.takes and options.start:
            length = place(feeds, layout, replace(options, start=0, frames=None), cameras.fps)[1].frames
            if length <= options.start:
                return None, length
        feeds, timeline = place(feeds, layout, options, cameras.fps)
        builder = TrackBuilder(layout.root, options, timeline.frames or None, "KITTI" in cameras.kinds)
        built = [
            builder.view(
                views[index],
                cameras.views[index],
                {track.kind: feed for track, feed in feeds.items() if track.view == position},
            )
            for position, index in enumerate(chosen)
        ]
        self._views += views
        self._camera_files |= dict.fromkeys(map(absolute, cameras.paths))
        self._rate_source = self._rate_source or timeline.rate_source
        read = [note for feed in feeds.values() for note in feed.reader.notes]
        self._notes.append([*timeline.notes, *opener.notes, *builder.notes, *cameras.notes, *read])
        return Piece(name, Clip(tuple(built), timeline.frames or None, timeline.fps), feeds), timeline.frames

    def _cameras(
        self, views: Sequence[ViewFiles], chosen: Sequence[int], feeds: Mapping[TrackId, Feed], layout: FileLayout
    ) -> FoundCameras:
        if layout.others == self._without_cameras and not any(view.camera for view in views):
            return FoundCameras([ViewCameras()] * len(views))
        # A camera file knows nothing of the views that a video's further tracks make.
        known = len(layout.views) * (2 if self._halves else 1)
        found = find_cameras(views, known, chosen, feeds, layout, self._options)
        if not found.notes and not any(view.cameras for view in found.views):
            self._without_cameras = layout.others
        return found


def _find_layout(
    paths: list[Path], options: InputOptions, like: Clip | None, probe: FileProbe
) -> tuple[FileLayout, InputOptions, Path | None]:
    """The views' files, the options as a view list completes them, and that list."""
    if not paths:
        raise InputError("No input was given. Name a folder, files or a view list.")
    if any(map(is_pipe, paths)):
        if not all(map(is_pipe, paths)) or len(set(paths)) < len(paths):
            raise InputError("A pipe can only be combined with other pipes, and each can be read only once.")
        views = [ViewFiles(f"view{index}", TrackFiles((path,))) for index, path in enumerate(paths)]
        return FileLayout(Path.cwd(), views), options, None
    if stream := next((path for path in paths if path.suffix.lower() == ".mvp" and path.is_file()), None):
        raise InputError(f"{stream}: this is already a .mvp stream. Decode it first.")
    if len(paths) == 1 and (view_list := view_list_of(paths[0])):
        try:
            layout, completed = read_view_list(view_list, options)
        except InputError:
            # A list that came back as a side file names the originals, which decoding may have written in another form.
            if not (paths[0].is_dir() and is_ours(view_list)):
                raise
        else:
            layout.notes.insert(0, f"The views are those listed in {view_list}.")
            layout.listing = list_folder(paths[0]) if paths[0].is_dir() else None
            return layout, completed, absolute(view_list)
    return find_layout(list_inputs(paths), options, like, probe), options, None


def _split_views(views: Sequence[ViewFiles]) -> list[ViewFiles]:
    return [
        view._replace(name=side if len(views) == 1 else f"{view.name}_{side}", camera=None)
        for view in views
        for side in ("left", "right")
    ]


def _check_view_names(known: Sequence[str], options: InputOptions) -> None:
    for name in options.views or ():
        if name not in known:
            nearest = difflib.get_close_matches(name, known, 1)
            advice = f" Did you mean {nearest[0]}?" if nearest else ""
            raise InputError(f"There is no view named {name}; the views are {shortened(known)}.{advice}")


def _open_view(
    view: ViewFiles,
    halves: tuple[str, str] | None,
    eye: int,
    opener: Opener,
    options: InputOptions,
    opened: dict[tuple[TrackFiles, Kind], Reader],
) -> dict[Kind, Feed]:
    """`halves` and `eye` are for packed stereo."""
    feeds: dict[Kind, Feed] = {}
    texture = None

    def half_of(reader: Reader) -> str | None:
        return halves[eye ^ (reader.tags.stereo in stereo.RIGHT_EYE_FIRST)] if halves else None

    if view.texture:
        if (view.texture, "texture") not in opened:
            opened[view.texture, "texture"] = opener.open(view.texture, "texture")
        texture = opened[view.texture, "texture"]
        if texture.format.floating:
            raise InputError(f'{texture.path}: floating-point pictures can only be depth. Put "depth" in its name.')
        feeds["texture"] = Feed(view.texture, texture, half_of(texture))
    if view.depth and options.depth:
        if (view.depth, "depth") not in opened:
            family = media_type(view.depth.paths[0])
            file = opener.open(view.depth, "depth", texture)
            opened[view.depth, "depth"] = DepthReader(
                file, is_image=family == "image" or bool(view.depth.member), is_compressed=family == "video"
            )
        depth = opened[view.depth, "depth"]
        # Beside packed stereo, depth with the shape of one half is the first view's.
        if not halves or not texture or stereo.same_shape(texture.format, depth.format):
            feeds["depth"] = Feed(view.depth, depth, half_of(depth))
        elif eye == 0:
            feeds["depth"] = Feed(view.depth, depth)
    if texture and texture.has_alpha:
        feeds["alpha"] = feeds["texture"]._replace(is_alpha=True)
    return feeds


def _remarks(feed: Feed, views: int) -> list[str]:
    first = feed.reader
    if views == 1 and (packing := stereo.likely_packing(first.path, first.format, first.tags)):
        return [f"Each picture is read as one view. If it holds two, give --stereo {packing}."]
    return []


def _describe_episodes(clip: Clip) -> list[str]:
    each = [f"{episode.name} ({counted(episode.frames or 0, 'frame')})" for episode in clip.takes]
    return [f"  {counted(len(each), 'episode')}: {shortened(each)}"] if each else []


def _wording(note: str) -> str:
    return re.sub(r"\d+", "#", note)


def _said_once(notes: Iterable[str]) -> list[str]:
    """What is said of one take is usually said of all, with other numbers."""
    first: dict[str, str] = {}
    for note in notes:
        first.setdefault(_wording(note), note)
    return list(first.values())
