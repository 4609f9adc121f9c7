"""What a user can say about input that the files do not say themselves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from mvpenc.clip import DepthCoding, episode_numbers
from mvpenc.errors import InputError

CHOICES = {
    "stereo": ("side-by-side", "top-bottom"),
    "numbers": ("views", "frames"),
    "takes": ("episodes", "views"),
    "pairing": ("time", "order"),
    "depth_coding": ("inverse", "linear", "disparity"),
}


@dataclass(frozen=True)
class InputOptions:
    """Each field is the command-line flag of the same name."""

    size: tuple[int, int] | None = None  # width and height of raw files
    pix_fmt: str | None = None  # of raw files, as ffmpeg names it
    fps: Fraction | None = None
    cameras: str | Path | None = None
    depth_range: tuple[float, float] | None = None  # near, far
    views: Sequence[str] | None = None
    start: int = 0
    frames: int | None = None
    depth: bool = True
    stereo: str | None = None  # "side-by-side" or "top-bottom": each picture holds two views
    numbers: str | None = None  # "views" or "frames": what the number in the names of image files counts
    depth_coding: DepthCoding | None = None
    pairing: str | None = (
        None  # "time", the default, or "order": how pictures of different tracks come to share a frame
    )
    episodes: tuple[int, int] | int | None = None  # the first and the last, counted from 0; or the only one
    takes: str | None = None  # "episodes" or "views": what several recordings of the same cameras are

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"--{name.replace('_', '-')} is {value!r}, and must be {' or '.join(choices)}.")
        if self.size and min(self.size) < 1:
            raise InputError(f"--size is {self.size[0]}x{self.size[1]}, and must be at least 1x1.")
        if self.start < 0 or (self.frames is not None and self.frames < 1):
            raise InputError("--start must be at least 0, and --frames at least 1.")
        if self.episodes is not None:
            episode_numbers(self.episodes)
        if self.fps is not None and self.fps <= 0:
            raise InputError(f"--fps is {self.fps}, and must be above 0.")
