"""HDF5 episodes: a file for each, as ALOHA writes them, or a group for each, as robomimic does."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from mvpenc import values
from mvpenc.clip import NotKept
from mvpenc.media.containers.container import (
    Container,
    Member,
    MemberReader,
    Pictures,
    array_member,
    file_member,
    image_from,
    image_in,
)
from mvpenc.media.discovery import names
from mvpenc.media.discovery.listing import natural_key
from mvpenc.media.formats.images.image import Image
from mvpenc.media.formats.libraries import check_unpacked, library
from mvpenc.media.formats.reader import Reader

_CACHE = 64 << 20  # bytes of unpacked chunks, which may each span many frames
_RATE_KEYS = ("fps", "frame_rate", "framerate", "control_freq")
_REFERENCES = "it holds references, which a copy cannot keep"
_DEEPEST = 64  # groups


class Hdf5(Container):
    rest_suffix = ".h5"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._sizes: dict[str, int] = {}
        with self.reading(), _opened(path) as file:
            self.fps = _rate_in(file)
            for address, item in chain([("", file)], _contents(file, path)):
                for name in getattr(item, "attrs", ()):
                    if _has_references(item.attrs.get_id(name).dtype):
                        self.losses.append(NotKept(f"{path}: the attribute {name} of /{address}", _REFERENCES))
                if hasattr(item, "dtype") and hasattr(item, "shape"):
                    self._examine(address, item)
            if file.attrs.get("compress") is np.True_ and self.members:
                self.notes.append(
                    "The JPEG pictures are read as they are stored. ALOHA's recorder swaps their red and blue."
                )
        # robomimic's next_obs is its obs again, a frame later.
        coded = {member.address for member in self.members}
        self._repeats = {
            address: first for address in coded if (first := _as_observed(address)) != address and first in coded
        }
        self.members = [member for member in self.members if member.address not in self._repeats]
        self.members.sort(key=lambda member: natural_key(member.address))
        self.rest_bytes = sum(size for address, size in self._sizes.items() if address not in coded)

    def _examine(self, address: str, dataset: Any) -> None:
        self._sizes[address] = dataset.id.get_storage_size()
        if dataset.is_virtual or dataset.external:
            self.losses.append(NotKept(f"{self.path}: {address}", "its samples lie in another file"))
            return
        if _has_references(dataset.dtype):
            self.losses.append(NotKept(f"{self.path}: {address}", _REFERENCES))
            return
        parts = address.split("/")
        depth = next((index for index in range(1, len(parts)) if _is_take(parts[:index])), 0)
        name, shape = "/".join(parts[depth:]), dataset.shape or ()
        if _holds_files(dataset):
            _check_size(dataset, self.path)
            member = file_member(name, _bytes_of(dataset[0]), self.path, self.path.stem)
        else:
            member = array_member(name, shape, dataset.dtype, self.path.stem)
        if member and not member.is_still:
            _check_size(dataset, self.path)
            self.members.append(member._replace(take="/".join(parts[:depth])))

    def open(self, member: Member, folder: Path) -> Reader:
        with self.reading():
            return MemberReader(self, member, _Dataset(self.path, member.address), folder)

    def write_rest(self, file: IO[bytes]) -> None:
        """A data set that is coded stays as an empty one, for its attributes."""
        h5py, coded = library("h5py", self.path), {member.address for member in self.members}
        with self.reading(), _opened(self.path) as source, h5py.File(file, "w") as rest:
            _copy_attributes(source, rest)
            for address, item in _contents(source, self.path):
                if isinstance(item, h5py.Group):
                    _copy_attributes(item, rest.create_group(address))
                elif isinstance(item, h5py.SoftLink | h5py.ExternalLink):
                    rest[address] = item
                elif address in coded:
                    empty = rest.create_dataset(address, (0, *item.shape[1:]), item.dtype, track_times=False)
                    _copy_attributes(item, empty)
                elif address in self._repeats and _follows(item, source[self._repeats[address]]):
                    last = rest.create_dataset(address, data=item[-1:], dtype=item.dtype, track_times=False)
                    _copy_attributes(item, last)
                    last.attrs["preceded_by"] = f"/{self._repeats[address]}[1:]"
                else:
                    source.copy(item, rest, address)


class _Dataset(Pictures):
    def __init__(self, path: Path, address: str) -> None:
        self._path, self._address = path, address
        self.count = len(self._dataset())

    def _dataset(self) -> Any:
        if self._opened is None:
            self._opened = _Handle(self._path, self._address)
        return self._opened.dataset

    def image(self, frame: int) -> Image:
        dataset = self._dataset()
        if dataset.ndim < 3:
            return image_in(_bytes_of(dataset[frame]), self._path)
        return image_from(dataset[frame])


class _Handle:
    """The cache of chunks lasts as long as the data set is open."""

    def __init__(self, path: Path, address: str) -> None:
        file = _opened(path)
        self.dataset, self.close = file[address], file.close


def _opened(path: Path) -> Any:
    return library("h5py", path).File(path, "r", rdcc_nbytes=_CACHE, rdcc_nslots=10007, locking=False)


def _contents(file: Any, path: Path) -> Iterator[tuple[str, Any]]:
    """Each group before what is in it. Links are given and not followed, and a group's second name becomes one."""
    h5py, seen = library("h5py", path), {file["/"].id: ""}

    def walk(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        if prefix.count("/") > _DEEPEST:
            raise ValueError(f"its groups are nested more than {_DEEPEST} deep")
        for name in group:
            link, address = group.get(name, getlink=True), prefix + name
            item = group[name] if isinstance(link, h5py.HardLink) else link
            if not isinstance(item, h5py.Group):
                yield address, item
            elif (first := seen.setdefault(item.id, address)) != address:
                yield address, h5py.SoftLink(f"/{first}")
            else:
                yield address, item
                yield from walk(item, f"{address}/")

    return walk(file, "")


def _is_take(groups: list[str]) -> bool:
    """Whether the last of these groups is one, as data/demo_3 and episodes/3 are."""
    is_counted = groups[-1].isdecimal() and groups[-2:-1] in (["data"], ["episodes"], ["demos"], ["trajectories"])
    return is_counted or bool(names.TAKE.search(groups[-1]))


def _holds_files(dataset: Any) -> bool:
    """Whether each row may be a picture file: bytes that are padded to one length, or have their own."""
    dtype = dataset.dtype
    is_ragged = (dtype.metadata or {}).get("vlen") in (bytes, np.dtype("u1"))
    return bool(dataset.size) and (
        dtype == "u1"
        if dataset.ndim == 2
        else dataset.ndim == 1 and (is_ragged or dtype.kind == "S" or (dtype.kind == "V" and not dtype.names))
    )


def _bytes_of(row: Any) -> bytes:
    return row if isinstance(row, bytes) else bytes(row.tobytes())


def _check_size(dataset: Any, path: Path) -> None:
    samples = max(math.prod(dataset.shape[1:]), math.prod(dataset.chunks or ()))
    check_unpacked(samples * dataset.dtype.itemsize, path, f"a picture or chunk of {dataset.name}")


def _as_observed(address: str) -> str:
    return "/".join("obs" if part == "next_obs" else part for part in address.split("/"))


def _follows(later: Any, first: Any) -> bool:
    return (later.shape, later.dtype) == (first.shape, first.dtype) and all(
        _bytes_of(later[frame - 1]) == _bytes_of(first[frame]) for frame in range(1, len(first))
    )


def _copy_attributes(source: Any, copy: Any) -> None:
    for name in source.attrs:
        if not _has_references(dtype := source.attrs.get_id(name).dtype):
            copy.attrs.create(name, source.attrs[name], dtype=dtype)


def _has_references(dtype: np.dtype[Any]) -> bool:
    notes: dict[str, Any] = dict(dtype.metadata or {})
    inner = [*(dtype[name] for name in dtype.names or ()), notes.get("vlen")]
    return "ref" in notes or any(_has_references(each) for each in inner if isinstance(each, np.dtype))


def _rate_in(file: Any) -> Fraction | None:
    """From an attribute of the file, or from the arguments of robomimic's environment."""
    stated = {key: file.attrs[key] for key in _RATE_KEYS if key in file.attrs}
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        if type(file.get("data", getlink=True)).__name__ == "HardLink":
            stated = json.loads(file["data"].attrs["env_args"])["env_kwargs"] | stated
    for key in _RATE_KEYS:
        with suppress(ValueError, LookupError):
            return values.frame_rate(str(stated[key]))
    return None
