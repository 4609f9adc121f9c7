"""What every kind of input file offers: the pictures of one track, by frame number."""

from __future__ import annotations

from abc import ABC, abstractmethod
from fractions import Fraction
from pathlib import Path

from mvpenc.clip import Format, Picture
from mvpenc.errors import InputError


class Reader(ABC):
    """Readers hold no open file between reads unless they must, and can be pickled unless they read a pipe."""

    format: Format
    count: int | None  # None for a pipe
    fps: Fraction | None = None
    floating = False  # the pictures are floating-point, and `format` gives only their size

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
