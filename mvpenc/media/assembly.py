"""Opens a folder, files, a view list or a pipe as one clip."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from pathlib import Path

from mvpenc.clip import Clip, Kind, TrackId
from mvpenc.errors import InputError
from mvpenc.media.calibration.finding import find_cameras
from mvpenc.media.discovery.files import FileLayout, TrackFiles, ViewFiles
from mvpenc.media.discovery.listing import absolute, is_pipe, list_folder, list_inputs, media_type, view_list_of
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.discovery.stored import views_stored_as
from mvpenc.media.discovery.video_tracks import with_every_track
from mvpenc.media.discovery.view_list import read_view_list
from mvpenc.media.discovery.views import find_views
from mvpenc.media.formats import stereo
from mvpenc.media.formats.depth import DepthReader
from mvpenc.media.formats.reader import Reader
from mvpenc.media.opening import FileProbe, Opener
from mvpenc.media.output.ownership import is_ours
from mvpenc.media.source import Inventory, Source, stamp_of
from mvpenc.media.summary import describe_clip, describe_gaps
from mvpenc.media.timing import place
from mvpenc.media.tracks import Feed, TrackBuilder
from mvpenc.plain_text import shortened


def open_source(
    inputs: str | Path | Sequence[str | Path], options: InputOptions | None = None, *, like: Clip | None = None
) -> Source:
    """Finds the views in `inputs`: a folder, several files or folders, a TOML view list, or "-" for standard input.

    `like` is another version of the same clip. It settles what the files leave open: the size of raw video, and which
    file is which track.
    """
    paths, probe = [Path(path) for path in ([inputs] if isinstance(inputs, str | Path) else inputs)], FileProbe()
    layout, options, view_list = _find_layout(paths, options or InputOptions(), like, probe)
    halves = stereo.HALVES.get(options.stereo or "")
    views = with_every_track(layout.views, probe.tracks_in)
    views = _split_views(views) if halves else views
    files = [path for view in views for track in (view.texture, view.depth) if track for path in track.paths]
    stamps = {path: stamp_of(path) for path in files if not is_pipe(path)}  # before anything is read from them
    chosen = _choose_views(views, options)

    opener, feeds = Opener(layout, options, like), dict[TrackId, Feed]()
    opened: dict[tuple[TrackFiles, Kind], Reader] = {}
    for position, index in enumerate(chosen):
        for kind, feed in _open_view(views[index], halves, index % 2, opener, options, opened).items():
            feeds[TrackId(position, kind)] = feed

    # A camera file knows nothing of the views that a video's further tracks make.
    known = len(layout.views) * (2 if halves else 1)
    cameras = find_cameras(views, known, chosen, feeds, layout, options)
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
    clip = Clip(tuple(built), timeline.frames or None, timeline.fps)
    notes = [*describe_clip(clip, timeline.rate_source), *describe_gaps(clip, feeds), *timeline.notes, *layout.notes]
    notes += [*opener.notes, *builder.notes, *cameras.notes, *_remarks(list(feeds.values()), len(views))]
    inventory = Inventory(layout, views, options, tuple(map(absolute, cameras.paths)), view_list, stamps)
    return Source(clip, feeds, list(dict.fromkeys(notes)), inventory)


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
    listing = list_inputs(paths)
    if (silent := set(filter(probe.has_no_pictures, listing.media))) and len(silent) < len(listing.media):
        media = tuple(path for path in listing.media if path not in silent)
        listing = listing._replace(media=media, others=(*listing.others, *sorted(silent)))
    stored = views_stored_as(like, listing) if like and not options.stereo and not options.numbers else None
    return stored or find_views(listing, options, probe), options, None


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
            opened[view.depth, "depth"] = DepthReader(file, is_image=family == "image", is_compressed=family == "video")
        depth = opened[view.depth, "depth"]
        # Beside packed stereo, depth with the shape of one half is the first view's.
        if not halves or not texture or stereo.same_shape(texture.format, depth.format):
            feeds["depth"] = Feed(view.depth, depth, half_of(depth))
        elif eye == 0:
            feeds["depth"] = Feed(view.depth, depth)
    if texture and texture.has_alpha:
        feeds["alpha"] = feeds["texture"]._replace(is_alpha=True)
    return feeds


def _remarks(feeds: Sequence[Feed], views: int) -> list[str]:
    notes = [note for feed in feeds for note in feed.reader.notes]
    first = feeds[0].reader
    if views == 1 and (packing := stereo.likely_packing(first.path, first.format, first.tags)):
        notes.append(f"Each picture is read as one view. If it holds two, give --stereo {packing}.")
    return notes
