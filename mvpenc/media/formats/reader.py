"""What every kind of input file offers: the pictures of one track, by frame number."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import IO, Literal, NamedTuple

from mvpenc.clip import Format, NotKept, Picture, Tags
from mvpenc.errors import InputError


class Timing(NamedTuple):
    """When a track's pictures were taken, as its files tell. Only stamps of one `clock` can be compared."""

    # file: from the start of a recording.  transport: an MPEG transport stream's, which starts anywhere.
    # unix: since 1970.  listed: a device's, from a list of times.  counter: frame numbers, or times in no known unit.
    clock: Literal["file", "transport", "unix", "listed", "counter"]
    stamps: Sequence[int]  # rising
    tick: Fraction | None = None  # seconds; a counter has none


class PictureTrack(NamedTuple):
    """One of the tracks of pictures in a video file."""

    stream: int
    view: int | None = None  # within a stream of several
    title: str = ""
    is_deep_grey: bool = False


class Extra(NamedTuple):
    """Something in a file of pictures that is no picture, as a file of its own."""

    path: Path  # where it would lie beside the pictures
    what: str  # for people
    write: Callable[[IO[bytes]], None]
    role: Literal["file", "sound", "metadata"] = "file"
    first_picture: Fraction = Fraction(0)  # of sound: its own time at the reader's picture `picture`
    picture: int = 0
    size: int = 0  # roughly, in bytes, where it may be large


class Reader(ABC):
    """Readers hold no open file between reads unless they must, and can be pickled unless they read a pipe."""

    format: Format
    count: int | None  # None for a pipe
    fps: Fraction | None = None
    timing: Timing | None = None
    tags = Tags()
    has_alpha = False  # as one more plane in each picture

    # For the track's Storage.
    file_type: str
    pixel_format = ""
    options: tuple[tuple[str, str], ...] = ()

    def __init__(self, path: Path) -> None:
        self.path = path  # the file, or the first of a sequence
        self.notes: list[str] = []

    @abstractmethod
    def read(self, start: int, count: int) -> list[Picture]:
        """Exactly `count` pictures; only a pipe gives fewer, at its end."""

    def path_of(self, frame: int) -> Path:
        return self.path

    def name_of(self, frame: int) -> Path:
        """The file that a picture is decoded to, but for its suffix. It is its own, unless that is a container."""
        return self.path_of(frame)

    def extras(self) -> list[Extra]:
        return []

    def losses(self) -> list[NotKept]:
        """The samples in the files that `read` does not give. Finding out may take a pass over them."""
        return []

    def close(self) -> None:  # noqa: B027
        """Ends whatever is kept open between reads."""

    def in_range(self, picture: Picture, frame: int) -> Picture:
        """`picture`, once it is known to fit its bit depth."""
        if self.format.bit_depth not in (8, 16):
            highest = max(int(plane.max()) for plane in picture)
            if highest > self.format.peak:
                raise InputError(
                    f"{self.path_of(frame)}: frame {frame} holds the value {highest}, and {self.format.bit_depth}-bit "
                    f"samples end at {self.format.peak}. Check the bit depth and the byte order (--pix-fmt)."
                )
        return picture
