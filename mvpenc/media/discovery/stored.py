"""Finds the views of a known clip in a folder, by the names that its tracks were stored under."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from mvpenc.clip import Clip, Storage, TrackId
from mvpenc.media.discovery.files import FileLayout, TrackFiles, ViewFiles
from mvpenc.media.discovery.listing import Listing, media_type, natural_key
from mvpenc.media.discovery.sequences import in_sequence


def views_stored_as(clip: Clip, listing: Listing) -> FileLayout | None:
    """The views of `clip`, if the pictures in the listing are exactly the files that it names."""
    by_name = {
        path.relative_to(listing.root).as_posix(): path
        for path in (*listing.others, *listing.media)
        if path.is_relative_to(listing.root)
    }
    by_stem = {stem_of(name): path for name, path in by_name.items()} | by_name
    files = {}
    for track_id, track in clip.tracks():
        if track_id.kind == "alpha":
            continue
        if not track.storage or not (paths := _files_of(track.storage, by_name, by_stem)):
            return None
        series = in_sequence(paths, listing.root) if track.clock and media_type(paths[0]) in ("image", "raw") else []
        files[track_id] = series[0].files if len(series) == 1 and series[0].files.paths == paths else TrackFiles(paths)
    used = [path for track in files.values() for path in track.paths]
    distinct = set(used)
    if len(distinct) < len(used) or not distinct.issuperset(listing.media):
        return None
    views = [
        ViewFiles(view.name, files.get(TrackId(index, "texture")), files.get(TrackId(index, "depth")))
        for index, view in enumerate(clip.views)
    ]
    return FileLayout(listing.root, views, tuple(path for path in listing.others if path not in distinct), [], listing)


def stem_of(name: str) -> str:
    """A decoded file may have another suffix than its original."""
    return name.rpartition(".")[0]


def _files_of(storage: Storage, by_name: Mapping[str, Path], by_stem: Mapping[str, Path]) -> tuple[Path, ...]:
    if numbering := storage.numbering:
        parts = (numbering.prefix, numbering.separator, stem_of(numbering.suffix))
        pattern = re.compile(r"{}\d+(?:{}\d+)?{}".format(*map(re.escape, parts)))
        fitting = (name for name, path in by_name.items() if media_type(path) and pattern.fullmatch(stem_of(name)))
        return tuple(by_name[name] for name in sorted(fitting, key=natural_key))
    found = [by_name.get(name) or by_stem.get(stem_of(name)) for name in dict.fromkeys(storage.names)]
    return tuple(filter(None, found)) if all(found) else ()
