"""An NPZ archive of several pictures, or of arrays of frames."""

from __future__ import annotations

import shutil
import zipfile
from pathlib import Path
from typing import IO

from mvpenc.media.containers.container import Container, Member, MemberReader, Pictures, array_member, image_from
from mvpenc.media.formats.images import npz
from mvpenc.media.formats.images.image import Image
from mvpenc.media.formats.reader import Reader


class Archive(Container):
    rest_suffix = ".npz"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.entries = {entry.name: entry for entry in npz.entries_of(path)}
        found = (array_member(each.name, each.shape, each.dtype, path.stem) for each in self.entries.values())
        self.members = list(filter(None, found))
        if any(not member.is_still for member in self.members):
            self.members = [member for member in self.members if not member.is_still]
        with self.reading(), zipfile.ZipFile(path) as archive:
            sizes = [entry.file_size for entry in self._others(archive)]
        self.rest_bytes = sum(sizes) if sizes else None

    def open(self, member: Member, folder: Path) -> Reader:
        return MemberReader(self, member, _Array(self.path, self.entries[member.name], member.is_still), folder)

    def write_rest(self, file: IO[bytes]) -> None:
        with self.reading(), zipfile.ZipFile(self.path) as archive, zipfile.ZipFile(file, "w") as rest:
            for entry in self._others(archive):
                with archive.open(entry) as source, npz.new_entry(rest, entry.filename, zipfile.ZIP_STORED) as copy:
                    shutil.copyfileobj(source, copy)

    def _others(self, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
        coded = {f"{member.name}.npy" for member in self.members}
        return [entry for entry in archive.infolist() if entry.filename not in coded]


class _Array(Pictures):
    def __init__(self, path: Path, entry: npz.Entry, is_still: bool) -> None:
        self._path, self._entry, self._is_still = path, entry, is_still
        self.count = 1 if is_still else entry.shape[0]

    def image(self, frame: int) -> Image:
        if self._opened is None:
            with zipfile.ZipFile(self._path) as archive:  # the entry keeps the file open
                self._opened = archive.open(f"{self._entry.name}.npy")
        samples = npz.read_samples(self._opened, self._entry, self._path, None if self._is_still else frame)
        return image_from(samples)

    def stem(self, frame: int) -> str:
        return self._path.stem if self._is_still else super().stem(frame)
