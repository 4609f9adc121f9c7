"""A file that may hold cameras. It is read only as far as is needed, and once."""

from __future__ import annotations

import re
from functools import cached_property
from pathlib import Path
from typing import Any

from mvpenc.errors import InputError
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.text import Line, split_lines
from mvpenc.media.calibration.trees import is_tree, load_tree
from mvpenc.media.discovery.listing import natural_key
from mvpenc.text_files import read_text

LARGEST_FILE = 64 << 20  # bytes
_HEAD_BYTES = 1 << 17
_FIRST_CHARACTERS = 1 << 13


class Candidate:
    def __init__(self, path: Path, text: str | None = None) -> None:
        """`text` is that of an attachment, whose `path` is then its video's."""
        self.path, self._text = path, text

    @cached_property
    def head(self) -> str:
        """Enough text to tell the file's kind by. Empty for a file that is no text."""
        try:
            return self._text or read_text(self.path, _HEAD_BYTES)
        except InputError:
            return ""

    @cached_property
    def first_lines(self) -> list[Line]:
        is_cut = len(self.head) > _FIRST_CHARACTERS
        return split_lines(self.head[:_FIRST_CHARACTERS].rpartition("\n")[0] if is_cut else self.head)

    @cached_property
    def keys(self) -> set[str]:
        """The names that the head gives values, in the syntax of JSON, YAML, TOML or XML."""
        if not is_tree(self.head):
            return set()
        pattern = r"""(?<![\w.])([A-Za-z][\w.]{0,80})["']?[ \t]*[:=]|<([A-Za-z][\w.]{0,80})"""
        return {first or second for first, second in re.findall(pattern, self.head)}

    @cached_property
    def text(self) -> str:
        if self._text is None and self.path.is_file() and (size := self.path.stat().st_size) > LARGEST_FILE:
            raise CalibrationError(f"{size:,} bytes is too large for a camera file, whose limit is {LARGEST_FILE:,}")
        return self._text or read_text(self.path)

    @cached_property
    def tree(self) -> dict[str, Any]:
        return load_tree(self.text)

    def beside(self, name: str) -> Candidate | None:
        """The file of that name, in any case, in the same folder."""
        return next(iter(self.siblings(re.escape(name))), None)

    def series(self) -> list[Candidate]:
        """The files whose names differ from this one's only in their numbers, and itself."""
        return self.siblings(r"\d+".join(map(re.escape, re.split(r"\d+", self.path.name))))

    def siblings(self, pattern: str) -> list[Candidate]:
        """The files in the same folder whose names fit, in natural order."""
        paths = [path for path in self.path.parent.iterdir() if re.fullmatch(pattern, path.name, re.IGNORECASE)]
        paths.sort(key=lambda path: (natural_key(path.name), path.name))
        return [self if path == self.path else Candidate(path) for path in paths if path.is_file()]
