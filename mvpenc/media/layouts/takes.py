"""Finds the takes in a folder: runs of the same cameras, told apart by their folders or their names."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path, PurePosixPath

from mvpenc.media.discovery import names
from mvpenc.media.discovery.files import FileLayout, Take
from mvpenc.media.discovery.listing import Listing, media_type, natural_key
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.discovery.sequences import Series
from mvpenc.media.discovery.views import Paired, Probe, find_pairs, name_views, view_of
from mvpenc.media.layouts.frame_lists import listed_series
from mvpenc.plain_text import counted

_PLACE_WORDS = {"front", "rear", "back", "top", "side", "bottom", "wrist", "head", "overhead", "center", "centre"}
_DEVICE_WORDS = {"rig", "device", "pair", "stereo", "zed", "realsense", "gopro", "webcam", "node", "master", "sub"}
_CAMERA_WORDS = (names.VIEW_WORDS - {"v", "c"}) | {"left", "right"} | _PLACE_WORDS | _DEVICE_WORDS
_TRACK_WORDS = names.DEPTH_WORDS | names.TEXTURE_WORDS | names.INFRARED_WORDS | names.OTHER_PICTURE_WORDS
_DAY = re.compile(r"(?<!\d)(?:19|20)\d\d[-_]?[01]\d[-_]?[0-3]\d(?:[T_ -]+\d\d[-_:.]?\d\d(?:[-_:.]?\d\d)?)?(?!\d)")
_SERIAL = re.compile(r"[1-9]\d{4,}")
# Beginnings of words that, in a file's name, may count a recording's chapters, or else its cameras.
_CHAPTER_WORDS = ("seq", "rec")
_LOOSE_WORDS = ("scene", "clip", "run", "session", *_CHAPTER_WORDS)


def names_camera(text: str) -> bool:
    return _is_camera_shape(re.sub(r"\d+", "0", text))


@lru_cache(1024)
def _is_camera_shape(text: str) -> bool:
    return not _CAMERA_WORDS.isdisjoint(_words(text)) or bool(re.fullmatch(r"[vc]_?0|[lr]", text, re.I))


def find_takes(listing: Listing, options: InputOptions, probe: Probe, *, is_told: bool) -> FileLayout | None:
    """None unless there are several, of moving pictures from the same cameras. `is_told` says that there are."""
    if (len(listing.inputs) > 1 or options.numbers == "views") and not is_told:
        return None
    places = _places(listing, is_told)
    members = defaultdict(list)
    for path, (take, _) in places.items():
        members[take].append(path)
    loose = members.pop("", [])
    if len(members) < 2 or len(loose) >= len(places) - len(loose):
        return None
    keys = list(members) if len(listing.inputs) > 1 else sorted(members, key=natural_key)
    others = _others_by_take(listing, members)
    notes: list[str] = []
    pairs: dict[str, dict[tuple[str, ...], Paired]] = {}
    shown = {path: rest for path, (_, rest) in places.items()}
    for key in sorted(keys, key=lambda key: -len(members[key])):
        own, stated = listed_series(listing._replace(media=tuple(members[key]), others=others[key]), notes, shown)
        found = find_pairs(own._replace(inputs=(listing.root,)), options, probe, notes, stated, shown)
        if not pairs and not is_told and not any(_is_moving(each.leading, probe) for each in found):
            return None
        pairs[key] = {tuple(token.text for token in each.leading.tokens): each for each in found}
        if len(pairs[key]) < len(found):
            return None
    counts = Counter(camera for key in keys for camera in pairs[key])
    usual = {camera for camera, count in counts.items() if 2 * count > len(keys)}
    is_named = len(_declared_captures(listing)) > 1 or all(names.TAKE.search(key) or _DAY.search(key) for key in keys)
    if not is_told and (len(usual) < (1 if is_named else 2) or any(usual.isdisjoint(own) for own in pairs.values())):
        return None
    leading = {camera: each.leading for key in keys for camera, each in pairs[key].items()}
    view_names = dict(zip(leading, name_views(list(leading.values())), strict=True))
    takes = [
        Take(name, [view_of(view_names[camera], each, options) for camera, each in pairs[key].items()], others[key])
        for key, name in zip(keys, shortened_names(keys), strict=True)
    ]
    if not is_told:
        notes.append(
            f"{takes[0].name} and {takes[1].name} are read as episodes. If they are views, give --takes views."
        )
    if loose:
        notes.append(f"Ignored {counted(len(loose), 'file')} outside the episodes, such as {loose[0].name}.")
    layout = FileLayout.of_takes(listing, takes, listing.others, notes)
    layout.is_guess = not is_told
    return layout


def shortened_names(keys: Sequence[str]) -> list[str]:
    """Without the folders that all of them have."""
    parts = [key.split("/") for key in keys]
    common = set.intersection(*map(set, parts))
    short = ["/".join(part for part in own if part not in common) or own[-1] for own in parts]
    return short if len(set(short)) == len(short) else list(keys)


def with_own_files(takes: Sequence[Take], others: Sequence[Path], root: Path) -> list[Take]:
    """Gives each take the files that may describe it."""
    firsts = {take.name: [track.paths[0] for view in take.views for track in view.tracks] for take in takes}
    found = _others_by_take(Listing(root, (), (), tuple(others)), firsts)
    return [take._replace(others=found[take.name]) for take in takes]


def _others_by_take(listing: Listing, members: dict[str, list[Path]]) -> dict[str, tuple[Path, ...]]:
    """A file belongs to the takes below the nearest folder that has any, or to the one that its name tells."""
    below: dict[Path, set[str]] = defaultdict(set)
    by_label = defaultdict(set)
    for key, paths in members.items():
        for folder in {path.parent for path in paths}:
            for above in (folder, *folder.parents):
                below[above].add(key)
        for label in _labels(key):
            by_label[label].add(key)
    found: dict[str, list[Path]] = {key: [] for key in members}
    everyone, counting = set(members), {word for word, _ in by_label}
    for path in listing.others:
        owners = next((below[folder] for folder in path.parents if folder in below), everyone)
        if len(owners) > 1 and path.is_relative_to(listing.root):
            for label in _labels(path.relative_to(listing.root).as_posix()):
                owners = by_label.get(label, set()) & owners if label[0] in counting else owners
        for key in owners:
            found[key].append(path)
    return {key: tuple(paths) for key, paths in found.items()}


def _labels(text: str) -> list[tuple[str, int]]:
    return [(match[1].casefold(), int(match[2])) for match in names.TAKE.finditer(text)]


def _words(text: str) -> set[str]:
    return {token.word for token in names.tokenise(PurePosixPath(f"{text}.x"))}


def _is_moving(series: Series, probe: Probe) -> bool:
    first, *more = series.files.paths
    return bool(more) or media_type(first) != "image" or probe.is_stack(first)


def _places(listing: Listing, is_told: bool) -> dict[Path, tuple[str, PurePosixPath]]:
    """For each file, its take, and its path without what names the take."""
    if is_told and len(listing.inputs) > 1:
        given = set(listing.inputs)
        owners = {path: next(each for each in (path, *path.parents) if each in given) for path in listing.media}
        return {path: _below(path, owner, listing.root) for path, owner in owners.items()}
    captures = _declared_captures(listing)
    found, folders = {}, dict[tuple[tuple[str, ...], bool], tuple[list[str], list[str]]]()
    for path in listing.media:
        parts, is_image = path.parts[len(listing.root.parts) : -1], media_type(path) == "image"
        key = parts, names_camera(path.stem)
        take, rest = folders[key] = folders.get(key) or _split_folders(*key, captures)
        labels = [match[0] for match in names.TAKE.finditer(path.stem)]
        if labels and not key[1]:
            unsure = _CHAPTER_WORDS if any(map(names_camera, parts)) else _LOOSE_WORDS
            labels = [label for label in labels if not label.lower().startswith(unsure)]
        stem = path.stem if is_image or not (take or labels) else _DAY.sub("", path.stem)
        for label in labels:
            stem = stem.replace(label, "")
        found[path] = "/".join((*take, *labels)), PurePosixPath(*rest, (stem.strip("_- .") or "video") + path.suffix)
    if is_told and len({take for take, _ in found.values()} - {""}) < 2:
        tops = {path: listing.root / path.parts[len(listing.root.parts)] for path in listing.media}
        return {path: _below(path, top, listing.root) for path, top in tops.items()}
    return found


def _below(path: Path, take: Path, root: Path) -> tuple[str, PurePosixPath]:
    if path == take:
        return take.relative_to(root).with_suffix("").as_posix(), PurePosixPath(f"video{path.suffix}")
    return take.relative_to(root).as_posix(), PurePosixPath(path.relative_to(take).as_posix())


def _declared_captures(listing: Listing) -> set[tuple[str, ...]]:
    """The folders that list their own frames, as each of TUM's sequences does."""
    lists = (path for path in listing.others if path.name.lower() == "rgb.txt" and not names_camera(path.parent.name))
    return {path.parent.parts[len(listing.root.parts) :] for path in lists} - {()}


def _split_folders(
    parts: tuple[str, ...], is_file_a_camera: bool, captures: set[tuple[str, ...]]
) -> tuple[list[str], list[str]]:
    """Those that name a take, and the others. Any above a camera's or a take's may be a take's."""
    labelled = [index for index, part in enumerate(parts) if names.TAKE.search(part) or _DAY.search(part)]
    labelled += [index for index in range(len(parts)) if parts[: index + 1] in captures]
    cameras = [index for index, part in enumerate(parts) if names_camera(part)] + [len(parts)] * is_file_a_camera
    above = min(cameras) if cameras else max(labelled, default=0)
    take, rest = list[str](), list[str]()
    for index, part in enumerate(parts):
        words = _words(part)
        is_plain = words <= names.FILLER_WORDS | {"#"} and words != {"#"}
        names_track = is_plain or words & (_TRACK_WORDS | names.FRAME_WORDS) or index in cameras
        if names.TAKE.search(part) and (index in cameras or words & _TRACK_WORDS):
            take += [match[0] for match in names.TAKE.finditer(part)]
            rest += filter(None, [names.TAKE.sub("", part).strip("_- .")])
        elif (index in labelled and index not in cameras) or (
            index < above and not names_track and not _SERIAL.fullmatch(part)
        ):
            take.append(part)
        else:
            rest.append(part)
    return take, rest
