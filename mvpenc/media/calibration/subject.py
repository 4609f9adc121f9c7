"""What the choice of a camera may depend on: the names, size and times of a view's pictures."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Protocol

from mvpenc.clip import Format, Kind
from mvpenc.media.discovery import names
from mvpenc.media.discovery.files import TrackFiles, ViewFiles
from mvpenc.media.discovery.timeline import Placement
from mvpenc.media.formats.reader import Reader, Timing


class Opened(Protocol):
    """A track whose files are open."""

    @property
    def format(self) -> Format: ...
    @property
    def reader(self) -> Reader: ...
    @property
    def placement(self) -> Placement | None: ...


class Subject(NamedTuple):
    """A view that wants cameras. Its pictures are its texture's, or else its depth's."""

    name: str
    size: tuple[int, int]
    paths: tuple[Path, ...] = ()  # one video, or a file for each picture
    pictures: int = 1  # 0 for a pipe
    timing: Timing | None = None
    words: frozenset[str] = frozenset()  # of its path within the input, and of its track's title
    depth_size: tuple[int, int] | None = None
    depth_words: frozenset[str] = frozenset()

    @property
    def is_from_depth_sensor(self) -> bool:
        """Whether the pictures are infrared, or depth that was not moved to the colour camera."""
        return not self.words.isdisjoint(names.INFRARED_WORDS | names.DEPTH_WORDS) and not is_registered(self.words)


def words_in(text: str) -> list[str]:
    """Runs of letters and numbers, in one spelling: "camA_01" is cam, a, 1. A picture size is left out."""
    runs = re.findall(r"[0-9]{1,30}|[^\W\d_]+", re.sub(r"(?<!\d)\d+x\d+|(?<=[a-z])(?=[A-Z])", " ", text))
    return [run.lstrip("0") or "0" if run.isdecimal() else run.casefold() for run in runs]


def spelled(name: str) -> str:
    """One name's words lie within another's if this does."""
    return f" {' '.join(words_in(name))} "


def is_registered(words: frozenset[str]) -> bool:
    return not words.isdisjoint(("aligned", "align", "registered", "transformed"))


def subject_of(view: ViewFiles, tracks: Mapping[Kind, Opened], root: Path, usual_size: tuple[int, int]) -> Subject:
    """A view that was not chosen has no open `tracks`, and still takes its place in the order of the cameras."""

    def words_of(files: TrackFiles | None) -> frozenset[str]:
        path = files.paths[0] if files else root
        inner = path.relative_to(root) if path.is_relative_to(root) else Path(path.name)
        return frozenset(words_in(f"{inner} {files.label if files else ''}"))

    files = view.texture or view.depth
    assert files is not None
    sizes = {kind: (track.format.width, track.format.height) for kind, track in tracks.items()}
    own = tracks.get("texture") or tracks.get("depth")
    return Subject(
        name=view.camera if isinstance(view.camera, str) else view.name,
        size=sizes.get("texture") or sizes.get("depth") or usual_size,
        paths=files.paths,
        pictures=own.reader.count or 0 if own else len(files.paths),
        timing=(own.reader.timing if own else None) or files.timing,
        words=words_of(files),
        depth_size=sizes.get("depth") if view.texture else None,
        depth_words=words_of(view.depth),
    )
