"""A LeRobot table whose columns hold picture files."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, groupby
from pathlib import Path
from typing import IO, Any

from mvpenc.errors import InputError
from mvpenc.media.containers.container import Container, Member, MemberReader, Pictures, file_member, image_in
from mvpenc.media.formats.images.image import Image
from mvpenc.media.formats.libraries import check_unpacked, library
from mvpenc.media.formats.reader import Reader

_BATCH = 16  # rows
_EPISODE = "episode_index"


class Parquet(Container):
    rest_suffix = ".parquet"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self.reading(), open_table(path) as table:
            columns = [each.name for each in table.schema_arrow if str(each.type).startswith("struct<bytes: binary")]
            first = next(table.iter_batches(1, columns=columns)).to_pylist()[0] if table.metadata.num_rows else {}
            files = {name: (cell or {}).get("bytes") or b"" for name, cell in first.items()}
            found = list(filter(None, (file_member(name, data, path) for name, data in files.items())))
            is_numbered = _EPISODE in table.schema_arrow.names
            episodes = table.read([_EPISODE])[0].to_pylist() if is_numbered else [0] * table.metadata.num_rows
            self._rows: dict[str, range] = {}
            end = 0
            for number, rows in groupby(episodes):
                start, end = end, end + len(list(rows))
                if self._rows.setdefault(f"episode_{number:06d}", range(start, end)).start != start:
                    raise InputError(f"{path}: the rows of episode {number} are not together. Sort the table.")
        self.members = [member._replace(take=take) for take in self._rows for member in found]
        self.rest_bytes = 0

    def open(self, member: Member, folder: Path) -> Reader:
        return MemberReader(self, member, _Column(self.path, member.name, self._rows[member.take]), folder)

    def write_rest(self, file: IO[bytes]) -> None:
        """A column of pictures keeps their paths."""
        coded = {member.name for member in self.members}
        with self.reading(), open_table(self.path) as table:
            rest = table.read([f"{name}.path" if name in coded else name for name in table.schema_arrow.names])
            library("pyarrow.parquet", self.path).write_table(rest, file)


class _Column(Pictures):
    def __init__(self, path: Path, name: str, rows: range) -> None:
        self._path, self._name, self._rows = path, name, rows
        self.count, self._next = len(rows), 0

    def image(self, frame: int) -> Image:
        if self._opened is None or frame != self._next:
            self.close()
            self._opened = self._files_from(self._rows[frame])
        self._next = frame + 1
        return image_in(next(self._opened), self._path)

    def _files_from(self, row: int) -> Iterator[bytes]:
        with open_table(self._path) as table:
            sizes = [table.metadata.row_group(index).num_rows for index in range(table.num_row_groups)]
            starts = list(accumulate(sizes, initial=0))
            groups = range(bisect_right(starts, row) - 1, len(sizes))
            skip = row - starts[groups.start]
            for batch in table.iter_batches(_BATCH, list(groups), [self._name], use_threads=False):
                yield from (cell["bytes"] for cell in batch[0][skip:].to_pylist())
                skip = max(skip - len(batch), 0)


def open_table(path: Path) -> Any:
    table = library("pyarrow.parquet", path).ParquetFile(str(path), buffer_size=1 << 20)
    for index in range(table.num_row_groups):
        check_unpacked(table.metadata.row_group(index).total_byte_size, path, "a group of rows")
    return table
