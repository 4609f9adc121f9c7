"""Chooses how a listing is read. What the folder declares comes before any guess from names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from mvpenc.clip import Clip
from mvpenc.errors import InputError, MvpError
from mvpenc.media.containers.container import Container
from mvpenc.media.discovery.files import FileLayout
from mvpenc.media.discovery.listing import Listing, media_type
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.discovery.stored import views_stored_as
from mvpenc.media.discovery.views import find_views
from mvpenc.media.layouts.contained import contained_layout
from mvpenc.media.layouts.frame_lists import listed_series
from mvpenc.media.layouts.lerobot import data_sets_in, lerobot_layout
from mvpenc.media.layouts.strays import without_strays
from mvpenc.media.layouts.takes import find_takes
from mvpenc.media.opening import FileProbe
from mvpenc.plain_text import counted

_REST = re.compile(r"\.\w+\.rest\.\w+$")  # what decoding leaves of a container
_MOST_STILLS = 4  # for each container: so few picture files beside it are its previews


def find_layout(listing: Listing, options: InputOptions, like: Clip | None, probe: FileProbe) -> FileLayout:
    """`like` is another version of the same clip."""
    notes: list[str] = []
    listing = without_strays(listing, probe, notes)
    layout = _choose(listing, options, like, probe, notes)
    layout.notes = [*notes, *layout.notes]
    return layout


def _choose(
    listing: Listing, options: InputOptions, like: Clip | None, probe: FileProbe, notes: list[str]
) -> FileLayout:
    is_guided = like and not like.takes and not (options.stereo or options.numbers or options.takes)
    if like and is_guided and (stored := views_stored_as(like, listing)) and not _has_lists(listing):
        return stored
    as_views = options.takes == "views"
    sets = [] if as_views else data_sets_in(listing, notes)
    if sets and (layout := lerobot_layout(sets, listing, probe, [])):
        return layout
    if sets and listing.media and not any(each.has_pictures_in_tables for each in sets):
        notes.append("No file is named after a video feature of meta/info.json, so the views are found by name.")
    tables = [
        path
        for each in sets
        for path in listing.others
        if each.has_pictures_in_tables and path.suffix == ".parquet" and path.is_relative_to(each.folder / "data")
    ]
    candidates = [path for path in (*tables, *listing.containers) if not _REST.search(path.name)]
    found = _with_pictures(candidates, listing, probe, notes) if candidates and _outweigh(candidates, listing) else []
    if found and not _is_depth_for_others(found, listing):
        if given := [path for path in listing.inputs if path in listing.media]:
            raise InputError(f"{found[0].path} and {given[0].name} cannot be views of one clip. Encode each alone.")
        layout = contained_layout(found, listing, as_views)
        layout.fps = sets[0].fps if sets else None
        if listing.media:
            notes.append(f"Ignored {counted(len(listing.media), 'picture file')} beside {found[0].path.name}.")
        return layout
    if not listing.media:
        raise InputError(
            f"{(candidates or listing.inputs)[0]}: it holds no pictures that mvpenc reads. docs/inputs.md lists those."
        )
    if not as_views and (layout := _takes(listing, options, like, probe)):
        return layout
    rest, stated = listed_series(listing, notes)
    layout = find_views(rest, options, probe, stated)
    layout.listing = listing
    _add_contained_depth(layout, candidates, listing, probe)
    return layout


def _has_lists(listing: Listing) -> bool:
    """They give times and pairs, which stored names do not."""
    return any(each.files.timing for each in listed_series(listing, [])[1])


def _takes(listing: Listing, options: InputOptions, like: Clip | None, probe: FileProbe) -> FileLayout | None:
    layout = find_takes(listing, options, probe, is_told=options.takes == "episodes")
    if not layout and options.takes:
        raise InputError(f"{listing.root}: --takes episodes needs a folder or a video for each, and at least two.")
    if not layout and like and like.takes and (told := find_takes(listing, options, probe, is_told=True)):
        return told if {take.name for take in told.takes} & {take.name for take in like.takes} else None
    return layout


def _outweigh(containers: Sequence[Path], listing: Listing) -> bool:
    """Whether the containers are the capture, and any other pictures only show it."""
    stems = tuple(path.stem for path in containers)
    loose = [path for path in listing.media if not path.name.startswith(stems)]
    if any(path in listing.inputs for path in containers) or _are_previews(loose, containers):
        return True
    return sum(path.stat().st_size for path in containers) > sum(path.stat().st_size for path in listing.media)


def _are_previews(media: Sequence[Path], containers: Sequence[Path]) -> bool:
    return len(media) <= _MOST_STILLS * len(containers) and all(media_type(path) == "image" for path in media)


def _with_pictures(paths: Sequence[Path], listing: Listing, probe: FileProbe, notes: list[str]) -> list[Container]:
    """One that cannot be read is an error if it is what was asked for, or if others of its kind are."""
    found, faults = [], {}
    for path in paths:
        try:
            found.append(probe.container(path))
        except MvpError as error:
            faults[path] = error
    found = [each for each in found if each.members]
    for path, fault in faults.items():
        is_sibling = any(each.path.suffix == path.suffix for each in found)
        is_alone = not found and all(each.name.startswith(path.stem) for each in listing.media[1:])
        if is_sibling or path in listing.inputs or (is_alone and _are_previews(listing.media[:1], paths)):
            raise fault
    notes += [f"Not searched for pictures: {fault}" for fault in list(faults.values())[:1]]
    return found


def _is_depth_for_others(containers: Sequence[Container], listing: Listing) -> bool:
    is_depth = all(member.kind == "depth" for each in containers for member in each.members)
    return is_depth and (len(listing.media) > 1 or any(media_type(path) != "image" for path in listing.media))


def _add_contained_depth(layout: FileLayout, candidates: Sequence[Path], listing: Listing, probe: FileProbe) -> None:
    """Depth is often saved as one array, beside the colour's video or pictures."""
    arrays = [path for path in candidates if path.suffix.lower() not in (".bag", ".mcap", ".db3")]
    lacking = [index for index, view in enumerate(layout.views) if not view.depth]
    found = _with_depth(arrays if lacking else (), probe)
    if found and not (inner := contained_layout(found, listing, True)).takes and len(inner.views) == len(lacking):
        for index, view in zip(lacking, inner.views, strict=True):
            layout.views[index] = layout.views[index]._replace(depth=view.depth)
        layout.others = inner.others


def _with_depth(paths: Sequence[Path], probe: FileProbe) -> list[Container]:
    """Those that hold depth, and no other pictures."""
    found = []
    for path in paths:
        try:
            container = probe.container(path)
        except MvpError:
            continue
        if {member.kind for member in container.members} == {"depth"}:
            found.append(container)
    return found
