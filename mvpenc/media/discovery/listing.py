"""Lists the files of an input, and sorts them into pictures, other files and clutter."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from mvpenc.clip import NotKept
from mvpenc.errors import InputError
from mvpenc.media.formats.table import CONTAINER_SUFFIXES, file_type_of

_CLUTTER = {"thumbs.db", "desktop.ini", "__macosx", "@eadir", "__pycache__", "$recycle.bin", "lost+found"}
# What file managers and mvpenc itself leave in folders.
_HIDDEN_CLUTTER = re.compile(
    r"\.(_.*|ds_store|directory|trash.*|spotlight-v100|fseventsd|.*\.(journal|partial(-\w{8}.*)?))", re.I
)


def natural_key(text: str) -> list[tuple[Literal[0, 1], int, str]]:
    """Sorts cam2 before cam10, in any case."""
    parts = re.split(r"(\d+)", text.casefold())
    return [(0, int(part), "") if index % 2 else (1, 0, part) for index, part in enumerate(parts)]


def media_type(path: Path) -> Literal["raw", "y4m", "image", "video"] | None:
    file_type = file_type_of(path)
    return file_type.family if file_type else None


def is_pipe(path: Path) -> bool:
    return str(path) == "-" or path.is_fifo() or path.is_char_device()


def view_list_of(path: Path) -> Path | None:
    """The view list that an input is, or that its folder holds."""
    view_list = path if path.suffix.lower() == ".toml" else path / "views.toml"
    return view_list if view_list.is_file() else None


def is_clutter(name: str) -> bool:
    return name.startswith(".") or name.lower() in _CLUTTER


class Listing(NamedTuple):
    root: Path  # the innermost folder that holds every input
    inputs: tuple[Path, ...]
    media: tuple[Path, ...]  # in the order of the inputs, then in natural order
    others: tuple[Path, ...]
    passed_over: tuple[NotKept, ...] = ()

    @property
    def containers(self) -> list[Path]:
        return [path for path in self.others if is_container(path)]


def is_container(path: Path) -> bool:
    return path.suffix.lower() in CONTAINER_SUFFIXES


def absolute(path: str | Path) -> Path:
    """Without "..", and with the names of links kept, since those are the names that the user knows."""
    path = Path(path)
    return path.parent.resolve() / path.name if ".." in path.parent.parts else Path(os.path.abspath(path))  # noqa: PTH100


def list_inputs(inputs: Sequence[Path]) -> Listing:
    for path in inputs:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder.")
    paths = tuple(absolute(path) for path in inputs)
    media: dict[Path, None] = {}
    others: list[Path] = []
    passed_over: list[NotKept] = []
    for given, path in zip(inputs, paths, strict=True):
        files = list(_walk(path, (), passed_over)) if path.is_dir() else [path]
        found = [
            file
            for file in files
            if media_type(file) or (file == path and not _is_text(file) and not is_container(file))
        ]
        if repeated := next((file for file in found if file in media), None):
            raise InputError(f"{repeated}: this file is among the inputs twice.")
        may_hold = any(is_container(file) or file.parts[-2:] == ("meta", "info.json") for file in files)
        if not found and not may_hold and (path.is_dir() or len(inputs) == 1):
            suffixes = sorted({file.suffix.lower() for file in files} - {""})
            holds = f" (only {', '.join(suffixes[:6])})" if suffixes else ""
            raise InputError(f"{given}: no raw YUV, Y4M, image or video file that mvpenc reads was found{holds}.")
        media.update(dict.fromkeys(found))
        others += [file for file in files if file not in media]
    holders = [path for path in paths if path not in others or is_container(path)]
    if not holders:
        raise InputError(f"{inputs[0]}: none of the inputs is a raw YUV, Y4M, image or video file.")
    root = common_folder(holders)
    return Listing(root, paths, tuple(media), tuple(others), tuple(passed_over))


def list_folder(folder: Path) -> Listing:
    """Like `list_inputs`, for a folder that need not hold any picture."""
    root, passed_over = absolute(folder), list[NotKept]()
    files = list(_walk(root, (), passed_over))
    media, others = (tuple(file for file in files if bool(media_type(file)) == wanted) for wanted in (True, False))
    return Listing(root, (root,), media, others, tuple(passed_over))


def common_folder(paths: Sequence[Path]) -> Path:
    return Path(os.path.commonpath([path if path.is_dir() else path.parent for path in paths]))


def _is_text(path: Path) -> bool:
    return path.suffix.lower() in (".json", ".txt", ".cfg", ".csv", ".yaml", ".yml", ".xml", ".md", ".toml")


def _walk(folder: Path, above: tuple[Path, ...], passed_over: list[NotKept]) -> Iterator[Path]:
    """Follows links, except those that lead back to a folder above."""
    real = folder.resolve()
    if any(parent.is_relative_to(real) for parent in above):
        return
    with os.scandir(folder) as scan:
        entries = sorted(scan, key=lambda entry: (natural_key(entry.name), entry.name))
    for entry in entries:
        path = Path(entry.path)
        if is_clutter(entry.name):
            if entry.name.startswith(".") and not _HIDDEN_CLUTTER.fullmatch(entry.name):
                passed_over.append(NotKept(str(path), "it is hidden"))
        elif entry.is_dir():
            yield from _walk(path, (*above, real), passed_over)
        elif entry.is_file():
            yield path
        elif entry.is_symlink() and not path.exists() and media_type(path):
            raise InputError(f"{path}: this link leads to no file.")
        else:
            passed_over.append(NotKept(str(path), "it is no plain file"))
