"""Which files make up each view, as found in a folder or stated in a view list. Nothing is opened yet."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from mvpenc.clip import Camera, DepthCoding


class Gap(NamedTuple):
    frames_before: int
    message: str


class TrackFiles(NamedTuple):
    paths: tuple[Path, ...]  # one video, or a picture for each frame
    gap: Gap | None = None  # the first one in the frame numbers
    first_number: int | None = None  # of a frame counter in the names
    fps: Fraction | None = None  # from timestamps in the names
    size: tuple[int, int] | None = None  # stated for this raw file alone
    pix_fmt: str | None = None


class ViewFiles(NamedTuple):
    name: str
    texture: TrackFiles | None
    depth: TrackFiles | None = None
    camera: str | Camera | None = None  # its name in the camera file, if not the view's; or the camera itself
    depth_coding: DepthCoding | None = None
    depth_scale: float | None = None
    depth_invalid: tuple[int, ...] | None = None


@dataclass(eq=False)
class FileLayout:
    root: Path  # stored names are relative to it
    views: list[ViewFiles]
    others: tuple[Path, ...] = ()  # files that are no pictures; one may hold the cameras
    notes: list[str] = field(default_factory=list)
