"""A LeRobot data set, as its meta/info.json declares it. Version 2 has a video for each episode, and 3 joins them."""

from __future__ import annotations

import json
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from mvpenc import values
from mvpenc.clip import Kind
from mvpenc.errors import InputError
from mvpenc.media.containers.parquet import open_table
from mvpenc.media.discovery import names
from mvpenc.media.discovery.declared import declared_depth
from mvpenc.media.discovery.files import FileLayout, Take, TrackFiles, ViewFiles
from mvpenc.media.discovery.listing import Listing, media_type, natural_key
from mvpenc.media.discovery.sequences import in_sequence
from mvpenc.media.layouts.members import pair_members
from mvpenc.media.opening import FileProbe
from mvpenc.plain_text import counted
from mvpenc.text_files import read_text

_EPISODE = re.compile(r"episode[_-](\d+)")
_PART = re.compile(r"chunk-(\d+)/(?:.*/)?file-(\d+)\.\w+$")
_LARGEST_INFO = 16 << 20  # bytes


class DataSet(NamedTuple):
    folder: Path
    features: dict[str, Kind]  # those that are pictures
    fps: Fraction | None
    episodes: int | None
    has_pictures_in_tables: bool


def data_sets_in(listing: Listing, notes: list[str]) -> list[DataSet]:
    found = []
    for path in listing.others:
        if path.parts[-2:] == ("meta", "info.json") and path.stat().st_size <= _LARGEST_INFO:
            try:
                found.append(_read_info(path))
            except (InputError, ValueError, LookupError, AttributeError, TypeError, RecursionError) as error:
                notes.append(f"meta/info.json is not read as LeRobot's: {str(error)[:200].rstrip('.')}.")
    return found


def _read_info(path: Path) -> DataSet:
    info, depth = json.loads(read_text(path)), declared_depth([path])
    if "features" not in info:
        raise ValueError("it lists no features")
    types = {key: str(feature.get("dtype")).strip().lower() for key, feature in info["features"].items()}
    # A camera that was recorded is coded, even where the metadata has left it out.
    videos = path.parent.parent / "videos"
    for folder in sorted([*videos.glob("*"), *videos.glob("chunk-*/*")]):
        if folder.is_dir() and not folder.name.startswith(("chunk-", ".")):
            types.setdefault(folder.name, "video")
    features: dict[str, Kind] = {
        key: "depth" if key in depth or names.kind_named(names.tokenise(Path(f"{key}.x"))) == "depth" else "texture"
        for key, dtype in types.items()
        if dtype in ("video", "image", "depth")
    }
    fps, total = None, info.get("total_episodes")
    with suppress(ValueError):
        fps = values.frame_rate(str(info.get("fps")))
    return DataSet(path.parent.parent, features, fps, total if type(total) is int else None, "image" in types.values())


def lerobot_layout(sets: Sequence[DataSet], listing: Listing, probe: FileProbe, notes: list[str]) -> FileLayout | None:
    """None if no file is named as their features' are."""
    episodes: dict[str, dict[str, TrackFiles]] = {}
    kinds: dict[str, Kind] = {}
    for each in sets:
        own: dict[str, dict[str, TrackFiles]] = defaultdict(dict)
        for key, paths in _files_by_feature(each, listing).items():
            is_colour = key not in declared_depth([each.folder / "meta/info.json"]) and not probe.is_grey(paths[0])
            kinds[key] = "texture" if is_colour else each.features[key]
            for name, files in _episodes_of(each, key, paths, listing, probe):
                own[name][key] = files
        prefix = f"{each.folder.relative_to(listing.root).as_posix()}/" if sets[1:] else ""
        episodes |= {prefix + name: own[name] for name in sorted(own, key=natural_key)}
        if own and each.episodes and each.episodes > len(own):
            notes.append(
                f"{prefix}meta/info.json lists {counted(each.episodes, 'episode')}; the folder has {len(own)}."
            )
    if not episodes:
        return None
    pairings = pair_members(kinds)
    describing = tuple(path for path in listing.others if path.suffix != ".parquet" and not _EPISODE.search(path.name))
    takes = []
    for name, tracks in episodes.items():
        views = [
            ViewFiles(
                view, tracks.get(texture or ""), tracks.get(depth or ""), depth_coding="linear" if depth else None
            )
            for view, texture, depth in pairings
        ]
        takes.append(Take(name, [view for view in views if view.tracks], describing))
    layout = FileLayout.of_takes(listing, takes, listing.others, notes)
    layout.fps = sets[0].fps
    folders = [each.folder / name for each in sets for name in ("data", "meta")]
    layout.tables = frozenset(path for path in listing.others if any(map(path.is_relative_to, folders)))
    return layout


def _files_by_feature(data_set: DataSet, listing: Listing) -> dict[str, list[Path]]:
    """In the order of the features. A feature names a folder, or begins a file's name."""
    found: dict[str, list[Path]] = {key: [] for key in data_set.features}
    for path in listing.media:
        if path.is_relative_to(data_set.folder):
            relative = path.relative_to(data_set.folder)
            key = next((part for part in (*relative.parts, path.name.partition("_episode")[0]) if part in found), None)
            if key and (_EPISODE.search(relative.as_posix()) or _PART.search(relative.as_posix())):
                found[key].append(path)
    return {key: paths for key, paths in found.items() if paths}


def _episodes_of(
    data_set: DataSet, key: str, paths: Sequence[Path], listing: Listing, probe: FileProbe
) -> Iterator[tuple[str, TrackFiles]]:
    numbered, joined = defaultdict(list), {}
    for path in paths:
        relative = path.relative_to(data_set.folder).as_posix()
        if episode := _EPISODE.search(relative):
            numbered[int(episode[1])].append(path)
        elif part := _PART.search(relative):
            joined[path] = int(part[1]), int(part[2])
    for number, own in numbered.items():
        # A recorder that was stopped leaves the pictures that it made a video of.
        videos = [path for path in own if media_type(path) != "image"]
        longest = None if videos else max(in_sequence(own, listing.root), key=lambda each: len(each.files.paths))
        yield f"episode_{number:06d}", longest.files if longest else TrackFiles((videos[0],))
    starts = _starts(data_set, key, listing) if joined else {}
    for path, place in joined.items():
        if place not in starts:
            yield "chunk-{:03d}_file-{:03d}".format(*place), TrackFiles((path,))
            continue
        # Each picture goes to the episode that began last, so that none is left out.
        times, slack = probe.times_in(path), float(1 / (2 * (data_set.fps or 30)))
        cuts = [0, *(bisect_left(times, start - slack) for start, _ in starts[place][1:]), len(times)]
        for (_, number), (first, end) in zip(starts[place], pairwise(cuts), strict=True):
            if first < end:
                yield f"episode_{number:06d}", TrackFiles((path,), span=range(first, end))


def _starts(data_set: DataSet, key: str, listing: Listing) -> dict[tuple[int, int], list[tuple[float, int]]]:
    """By chunk and file, when each episode in a feature's video begins, and its number."""
    found = defaultdict(list)
    columns = [*(f"videos/{key}/{name}" for name in ("chunk_index", "file_index", "from_timestamp")), "episode_index"]
    for path in listing.others:
        if path.suffix == ".parquet" and path.is_relative_to(data_set.folder / "meta/episodes"):
            try:
                with open_table(path) as table:
                    cells = table.read(columns).to_pydict()
                for chunk, file, start, number in zip(*(cells[name] for name in columns), strict=True):
                    found[int(chunk), int(file)].append((float(start), int(number)))
            except (OSError, ValueError, LookupError, TypeError) as error:
                raise InputError(
                    f"{path}: it does not tell where the episodes of {key} begin: {str(error)[:200].rstrip('.')}. "
                    "With --takes views, the videos are read without it."
                ) from error
    return {place: sorted(starts) for place, starts in found.items()}
