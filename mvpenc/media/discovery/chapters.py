"""Joins the numbered files that a camera cuts one recording into."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

from mvpenc.media.discovery import names
from mvpenc.media.discovery.files import TrackFiles
from mvpenc.media.discovery.listing import media_type
from mvpenc.media.discovery.sequences import NamedFile, Series

# GoPro puts the chapter before the recording's number. Its older cameras name the first chapter GOPR.
_GOPRO = re.compile(r"(?:GOPR|GP(\d\d)|(G[HXS])(\d\d))(\d{4})", re.I)
_PART_WORDS = {"part", "pt", "chapter", "segment", "seg", "chunk", "split"}
_TAKE_WORDS = {"take", "episode", "trial", "scene", "session", "run", "clip"}


def join_chapters(files: Sequence[NamedFile], numbers: str | None, notes: list[str]) -> list[Series]:
    """`numbers` is the flag of that name: "views" joins nothing, and "frames" joins whatever is numbered."""
    recordings: dict[Hashable, list[tuple[int, NamedFile]]] = defaultdict(list)
    for file in files:
        key, chapter = (numbers != "views" and _chapter_of(file, numbers == "frames")) or (file.path, 0)
        recordings[file.path.parent, file.path.suffix.lower(), key].append((chapter, file))
    in_folder = Counter(parts[0][1].path.parent for parts in recordings.values())
    found = []
    for parts in map(sorted, recordings.values()):
        first = parts[0][1]
        if len(parts) == 1 or [chapter for chapter, _ in parts] != list(range(parts[0][0], parts[0][0] + len(parts))):
            found += [Series(TrackFiles((file.path,)), file.tokens) for _, file in parts]
            continue
        notes.append(
            f"{first.path.name} to {parts[-1][1].path.name} are read as one recording. If they are views, give "
            "--numbers views."
        )
        # A folder that holds one recording names it better than a camera's counter does.
        folders = tuple(token for token in first.tokens if token.level or token.word in names.DEPTH_WORDS)
        shared = tuple(token for token, other in zip(first.tokens, parts[1][1].tokens, strict=False) if token == other)
        is_named = in_folder[first.path.parent] == 1 and any(token.level for token in folders)
        tokens = folders if is_named else first.tokens if _GOPRO.fullmatch(first.path.stem) else shared
        found.append(Series(TrackFiles(tuple(file.path for _, file in parts)), tokens))
    return found


def _chapter_of(file: NamedFile, is_forced: bool) -> tuple[Hashable, int] | None:
    """What the parts of one recording share, and this one's number."""
    if media_type(file.path) not in ("video", "y4m"):
        return None
    if gopro := _GOPRO.fullmatch(file.path.stem):
        return ((gopro[2] or "").upper(), gopro[4]), int(gopro[1] or gopro[3] or 0)
    *rest, last = file.tokens or (None,)
    if last is None or last.level or not isinstance(last.number, int):
        return None
    label = rest[-1].word if rest and not rest[-1].level else ""
    folders = {token.word for token in rest if token.level}
    is_counted = len(last.text) >= 3 and label not in names.VIEW_WORDS | _TAKE_WORDS
    of_one_camera = not folders.isdisjoint({*names.SIDES, "cam", "camera", "view", "chunk"})
    if is_forced or label in _PART_WORDS or (is_counted and of_one_camera):
        return tuple(token.text for token in rest), last.number
    return None
