"""Which files make up each view, as found in a folder or stated in a view list. Nothing is opened yet."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from mvpenc.clip import Camera, DepthCoding
from mvpenc.media.discovery.listing import Listing
from mvpenc.media.formats.reader import PictureTrack, Timing


class Clash(NamedTuple):
    """Two files with one frame number."""

    frames_before: int
    message: str


class TrackFiles(NamedTuple):
    paths: tuple[Path, ...]  # one video, the parts of one, or a file for each picture
    clash: Clash | None = None
    timing: Timing | None = None  # from the numbers in the names
    track: PictureTrack | None = None  # of a video file that has several
    label: str = ""  # that tells such a track's decoded file from the first one's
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
    depth_camera: Camera | None = None  # beside a `camera` that is given itself, if depth has its own


@dataclass(eq=False)
class FileLayout:
    root: Path  # stored names are relative to it
    views: list[ViewFiles]
    others: tuple[Path, ...] = ()  # files that are no pictures; one may hold the cameras
    notes: list[str] = field(default_factory=list)
    listing: Listing | None = None  # every file in the folders that were named
