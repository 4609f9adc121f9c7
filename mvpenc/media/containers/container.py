"""What every kind of container offers: its tracks of pictures, and everything else as one file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Camera, Kind, NotKept
from mvpenc.errors import InputError, MvpError
from mvpenc.media.discovery import names
from mvpenc.media.formats.images import pillow
from mvpenc.media.formats.images.image import Glance, Image
from mvpenc.media.formats.images.npy import has_pictures, is_one_picture, picture_shape
from mvpenc.media.formats.reader import Extra, Reader
from mvpenc.media.formats.sequence import ImageReader

PICTURE_SIGNATURES = (b"\xff\xd8\xff", b"\x89PNG")
_SMALLEST_UNNAMED = 32  # samples on a side, of a grey array whose name does not say that it is a picture
_PICTURE_WORDS = names.TEXTURE_WORDS | names.INFRARED_WORDS | {"image", "images", "img", "video", "frames", "gray"}


class Member(NamedTuple):
    """A topic, data set or column of pictures."""

    name: str  # within its take
    kind: Kind
    take: str = ""  # in a file of several
    is_still: bool = False  # one picture, without an axis of frames
    camera: Camera | None = None
    depth_scale: float | None = None

    @property
    def address(self) -> str:
        return f"{self.take}/{self.name}" if self.take else self.name


class Container(ABC):
    """It holds no open file, and can be pickled."""

    rest_suffix: str
    fps: Fraction | None = None

    def __init__(self, path: Path) -> None:
        self.path = path
        self.members: list[Member] = []
        self.notes: list[str] = []
        self.losses: list[NotKept] = []
        self.rest_bytes: int | None = None  # roughly; None if there is nothing but pictures

    @abstractmethod
    def open(self, member: Member, folder: Path) -> Reader:
        """`folder` is where the pictures would lie as files."""

    @abstractmethod
    def write_rest(self, file: IO[bytes]) -> None:
        """All but the members' samples. The same container gives the same bytes."""

    @cached_property
    def by_address(self) -> dict[str, Member]:
        return {member.address: member for member in self.members}

    def extras(self) -> list[Extra]:
        if self.rest_bytes is None:
            return []
        path = self.path.with_name(f"{self.path.name}.rest{self.rest_suffix}")
        return [Extra(path, f"what {self.path.name} holds besides pictures", self.write_rest, size=self.rest_bytes)]

    @contextmanager
    def reading(self) -> Iterator[None]:
        """The libraries report damage by nearly every type of exception."""
        try:
            yield
        except (MvpError, MemoryError):
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.errno:
                raise
            cause = " ".join(str(error).split())[:200].rstrip(".") or "it is cut short or damaged"
            raise InputError(f"{self.path}: cannot be read: {cause}.") from error


class Pictures(ABC):
    """A member's pictures, by number. What it keeps open is not pickled."""

    count: int
    _opened: Any = None

    @abstractmethod
    def image(self, frame: int) -> Image: ...

    def stem(self, frame: int) -> str:
        """Of the file that the picture is decoded to."""
        return f"{frame:06d}"

    def close(self) -> None:
        if self._opened is not None:
            self._opened.close()
        self._opened = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_opened": None}


class MemberReader(ImageReader):
    def __init__(self, container: Container, member: Member, pictures: Pictures, folder: Path) -> None:
        Reader.__init__(self, container.path)
        self._container, self._pictures, self._folder = container, pictures, folder
        self._kind, self._stacked, self.count, self.fps = member.kind, False, pictures.count, container.fps
        samples = self._image(0).samples
        self.file_type = "png" if samples.dtype.name in ("uint8", "uint16") else "npy"
        self._glances = [Glance(samples.shape[2] in (2, 4))] * self.count
        self._describe()
        self.notes = container.notes
        self.close()

    def path_of(self, frame: int) -> Path:
        return self.path

    def name_of(self, frame: int) -> Path:
        return self._folder / f"{self._pictures.stem(frame)}.{self.file_type}"

    def extras(self) -> list[Extra]:
        return self._container.extras()

    def losses(self) -> list[NotKept]:
        return list(self._container.losses)

    def close(self) -> None:
        self._pictures.close()

    def _image(self, frame: int) -> Image:
        with self._container.reading():
            return self._pictures.image(frame)


def words_of(name: str) -> list[str]:
    return [token.word for token in names.tokenise(PurePath(f"{name.strip('/')}.x"))]


def kind_of(name: str, channels: int, dtype: np.dtype[Any], hint: str = "") -> Kind | None:
    """None for pictures that are not coded: masks and labels, which must stay exact, and floating-point colour.

    `hint` is the file's name, which counts where the member's own says nothing.
    """
    words = set(words_of(name))
    if words & names.OTHER_PICTURE_WORDS:
        return None
    hint = hint if words <= _PICTURE_WORDS | names.FILLER_WORDS | {"arr", "array", "#"} else ""
    named = names.kind_named(names.tokenise(PurePath(hint, f"{name.strip('/')}.x")))
    if channels == 1 and named == "depth" and words.isdisjoint(names.INFRARED_WORDS):
        return "depth"
    return "texture" if channels <= 4 and dtype.name in ("uint8", "uint16") else None


def array_member(name: str, shape: tuple[int, ...], dtype: np.dtype[Any], hint: str = "") -> Member | None:
    """Of an array of ([frames,] rows, columns[, channels]) or (frames, channels, rows, columns), if it is pictures."""
    if len(shape) == 4 and _is_planar(shape[1:]):
        shape = (shape[0], *shape[2:], shape[1])
    if not has_pictures(shape, dtype):
        return None
    is_still = is_one_picture(shape)
    rows, columns, channels = picture_shape(shape)
    kind = kind_of(name, channels, dtype, hint)
    is_named = kind == "depth" or not _PICTURE_WORDS.isdisjoint(words_of(name))
    is_likely = is_named or channels in (3, 4) or (min(rows, columns) >= _SMALLEST_UNNAMED and not is_still)
    return Member(name, kind, is_still=is_still) if kind and is_likely and channels != 2 else None


def _is_planar(shape: tuple[int, ...]) -> bool:
    return len(shape) == 3 and shape[0] in (1, 3, 4) and shape[2] > 4


def image_from(samples: NDArray[Any]) -> Image:
    return Image(np.moveaxis(samples, 0, -1) if _is_planar(samples.shape) else np.atleast_3d(samples))


def image_in(data: bytes, path: Path) -> Image:
    """A JPEG or PNG file's picture. Whatever follows the file's end, such as padding, is passed over."""
    return pillow.read_embedded(data, path)


def file_member(name: str, data: bytes, path: Path, hint: str = "") -> Member | None:
    """Of a series of picture files, given the first."""
    if not data.startswith(PICTURE_SIGNATURES):
        return None
    samples = image_in(data, path).samples
    kind = kind_of(name, samples.shape[2], samples.dtype, hint)
    return Member(name, kind) if kind else None
