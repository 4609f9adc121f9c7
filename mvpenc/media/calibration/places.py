"""Where camera files are looked for: in the input, attached to its videos, and one folder up."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mvpenc.errors import InputError
from mvpenc.media.calibration.camera_files import (
    CAMERA_FORMATS,
    CAMERA_SUFFIXES,
    POSE_FORMATS,
    CameraFormat,
    PoseFormat,
    format_of,
)
from mvpenc.media.calibration.candidate import LARGEST_FILE, Candidate
from mvpenc.media.discovery.listing import is_clutter, natural_key
from mvpenc.media.formats.table import CAMERAS_NAME, SECOND_CAMERAS_NAME

# The folders that tools keep cameras in, beside those of the pictures.
_CAMERA_FOLDERS = re.compile(r"sparse|colmap|cams(_\d+)?|calib\w*|poses?|intrinsics?", re.IGNORECASE)
_MOST_ENTRIES = 4096  # of a folder that is no input
_LONGEST_SERIES = 256  # of numbered files that are a rig's cameras; more are the frames'


class Group(NamedTuple):
    """The files of one kind in one folder."""

    kind: CameraFormat | PoseFormat
    files: list[Candidate]


def groups_among(paths: Iterable[Path]) -> list[Group]:
    """The likeliest first. Of files that differ only in their numbers, the first is opened to tell their kind."""
    series = defaultdict(list)
    for path in dict.fromkeys(paths):
        if path.suffix.lower() in CAMERA_SUFFIXES:
            series[path.parent, re.sub(r"\d+", "#", path.name)].append(path)
    found = defaultdict[tuple[Path, CameraFormat | PoseFormat], list[Candidate]](list)
    for (folder, _), members in series.items():
        for alike in [members] if len(members) > 2 else [[member] for member in members]:
            first = Candidate(alike[0])
            if kind := format_of(first):
                found[folder, kind] += [first, *map(Candidate, alike[1:] if len(alike) <= _LONGEST_SERIES else ())]
    groups = [Group(kind, sorted(files, key=_preference)) for (_, kind), files in found.items()]
    order = (*CAMERA_FORMATS, *POSE_FORMATS)
    return sorted(groups, key=lambda group: (len(group.files[0].path.parts), order.index(group.kind)))


def _preference(file: Candidate) -> tuple[object, ...]:
    """What decoding wrote comes first, and a measured trajectory before an estimate."""
    name = file.path.name.lower()
    is_truth = re.search(r"ground_?truth|^gt|^transforms(_train)?\.json", name)
    return name != SECOND_CAMERAS_NAME, name != CAMERAS_NAME, not is_truth, natural_key(name)


def files_near(folder: Path, depth: int = 3) -> Iterator[Path]:
    """The files of a folder, and of those within it that are named for cameras."""
    try:
        with os.scandir(folder) as scan:
            entries = [entry for entry in islice(scan, _MOST_ENTRIES) if not is_clutter(entry.name)]
        for entry in sorted(entries, key=lambda entry: natural_key(entry.name)):
            is_model = folder.name == "sparse" and entry.name.isdecimal()
            if entry.is_file():
                yield Path(entry.path)
            elif depth and (is_model or _CAMERA_FOLDERS.fullmatch(entry.name)):
                yield from files_near(Path(entry.path), depth - 1)
    except OSError:
        return


def attached_to(videos: Sequence[Path]) -> Iterator[Group]:
    """The camera files that Matroska videos carry, each with its video's path."""
    for path in videos:
        if path.suffix.lower() == ".mkv" and path.is_file():
            for file in _attachments_of(path):
                if isinstance(kind := format_of(file), CameraFormat):
                    yield Group(kind, [file])


def _attachments_of(path: Path) -> list[Candidate]:
    from mvpenc.media.formats.video.libav import checked, open_input

    try:
        with checked(path), open_input(path) as container:
            contents = [bytes(getattr(each, "data", b"")) for each in container.streams if each.type == "attachment"]
    except InputError:
        return []
    texts = (data.decode("utf-8-sig", "replace").rstrip("\0") for data in contents if len(data) <= LARGEST_FILE)
    return [Candidate(path, text) for text in texts if text.lstrip().startswith(("{", "%YAML", "<"))]
