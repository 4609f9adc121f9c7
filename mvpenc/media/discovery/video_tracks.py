"""Gives each picture track of a video file that has several a place among the views."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import zip_longest
from pathlib import Path, PurePath

from mvpenc.clip import Kind
from mvpenc.media.discovery import names
from mvpenc.media.discovery.files import TrackFiles, ViewFiles
from mvpenc.media.formats.reader import PictureTrack


def with_every_track(
    views: Sequence[ViewFiles], tracks_in: Callable[[Path], Sequence[PictureTrack]]
) -> list[ViewFiles]:
    """A file's first texture and first depth stay with its view. Its other tracks become views, after all the rest."""
    kept, further = [], list[ViewFiles]()
    taken = {view.name for view in views}
    for view in views:
        found: dict[Kind, list[TrackFiles]] = {"texture": [], "depth": []}
        is_one_file = (
            view.texture
            and view.depth
            and view.texture.paths == view.depth.paths
            and len(tracks_in(view.depth.paths[0])) > 1
        )
        for kind, files in zip(found, (view.texture, None if is_one_file else view.depth), strict=True):
            for own_kind, track in _tracks_of(files, kind, tracks_in(files.paths[0])) if files else ():
                found[own_kind].append(track)
        first, *others = zip_longest(*found.values())
        kept.append(view._replace(texture=first[0], depth=first[1]))
        for texture, depth in others:
            name = f"{view.name}_{(texture or depth).label or len(further) + 1}"
            while name in taken:
                name += "_"
            taken.add(name)
            further.append(ViewFiles(name, texture, depth))
    return kept + further


def _tracks_of(files: TrackFiles, kind: Kind, tracks: Sequence[PictureTrack]) -> list[tuple[Kind, TrackFiles]]:
    """Infrared comes last, so that depth goes with the colour."""
    if not tracks:
        return [(kind, files)]
    tokens = [names.tokenise(PurePath(f"{track.title.replace('/', ' ')}.x")) for track in tracks]
    found = []
    for track, title in zip(tracks, tokens, strict=True):
        is_infrared = any(token.word in names.INFRARED_WORDS for token in title)
        named = names.kind_named(title) if len(tracks) > 1 or track.is_deep_grey else None
        is_deep = track.is_deep_grey and not all(each.is_deep_grey for each in tracks)
        own: Kind = "texture" if is_infrared and len(tracks) > 1 else named or ("depth" if is_deep else kind)
        label = "_".join(token.text.casefold() for token in title)[:40]
        is_telling = label and tokens.count(title) == 1 and (own == "depth") == (named == "depth")
        label = label if is_telling else f"{'depth' if own == 'depth' else 'track'}{tracks.index(track)}"
        found.append((is_infrared, own, files._replace(track=track, label=label)))
    (_, first_kind, first), *rest = sorted(found, key=lambda each: (each[0], each[1] != kind))
    first = first._replace(label="" if first_kind == kind else first.label)
    return [(first_kind, first), *((own, track) for _, own, track in rest)]
