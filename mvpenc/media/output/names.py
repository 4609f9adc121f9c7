"""The names of decoded files. Those that come from a stream may hold anything, and are made safe here."""

from __future__ import annotations

import re
import unicodedata
from pathlib import PurePath, PurePosixPath

from mvpenc.media.formats.table import FILE_TYPES

_LONGEST_NAME = 255  # bytes, on common file systems
_LONGEST_SUFFIX = 64
_DEEPEST = 32  # folders
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\\\u2028-\u202e\u2066-\u2069\ud800-\udc7f\udd00-\udfff]")
_UNSAFE_ON_WINDOWS = re.compile(r'[<>:"|?*]|[. ]$|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))', re.I)


def stored_name(path: PurePath, file_type: str) -> str:
    """The relative name that a file comes back under: its own, with a suffix that fits what is written."""
    suffixes = FILE_TYPES[file_type].suffixes
    fits = path.suffix.lower() in (*suffixes, *((".bin", ".dat") if file_type == "yuv" else ()))
    return path.as_posix() if fits else f"{(path.parent / path.stem).as_posix()}{suffixes[0]}"


def safe_part(text: str) -> str:
    """One file or folder name: visible, printable, short enough, and neither a path nor a parent."""
    text = _UNSAFE.sub("_", text).replace("/", "_")
    if PurePath("c:").drive:
        text = _UNSAFE_ON_WINDOWS.sub("_", text)
    return _cut(re.sub(r"^\.|^$", "_", text), _LONGEST_NAME)


def _cut(text: str, length: int) -> str:
    data = text.encode(errors="surrogateescape")
    return text if len(data) <= length else data[:length].decode(errors="ignore")


class NameBook:
    """Hands out relative paths that stay inside a folder and differ even where case and accents are folded."""

    def __init__(self, *reserved: str) -> None:
        self._files = set(map(_folded, reserved))
        self._folders: set[str] = set()
        self._repeats = 1

    def claim(self, name: str, file_type: str | None = None) -> PurePosixPath:
        """With a `file_type`, the suffix is made to fit it."""
        *parents, last = [part for part in name.split("/") if part not in ("", ".", "..")][-_DEEPEST:] or ["_"]
        folder = PurePosixPath()
        for part in map(safe_part, parents):
            while _folded(folder / part) in self._files:
                part = f"{_cut(part, _LONGEST_NAME - 16)}-{len(self._files)}_"
            folder /= part
            self._folders.add(_folded(folder))
        file = PurePosixPath(_UNSAFE.sub("_", last))
        file = PurePosixPath(stored_name(file, file_type) if file_type else safe_part(file.name))
        if len(file.suffix.encode(errors="surrogateescape")) > _LONGEST_SUFFIX:
            file = PurePosixPath(file.name.replace(".", "_"))
        stem, room = safe_part(file.stem), _LONGEST_NAME - len(file.suffix.encode(errors="surrogateescape"))
        path = folder / f"{_cut(stem, room)}{file.suffix}"
        while _folded(path) in self._files or _folded(path) in self._folders:
            self._repeats += 1
            path = folder / f"{_cut(stem, room - 16)}-{self._repeats}{file.suffix}"
        self._files.add(_folded(path))
        return path


def _folded(path: str | PurePosixPath) -> str:
    return unicodedata.normalize("NFC", str(path)).casefold()
