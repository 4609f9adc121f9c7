"""Which files make up each view, as found in a folder or stated in a view list. Nothing is opened yet."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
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
    member: str = ""  # the topic, data set or column, in a container
    folder: Path | None = None  # that a member's pictures are decoded to
    span: range | None = None  # of the pictures of a video that holds several episodes
    partners: tuple[
        tuple[int, int], ...
    ] = ()  # of depth: its pictures, each with the texture's that a list pairs it with


class ViewFiles(NamedTuple):
    name: str
    texture: TrackFiles | None
    depth: TrackFiles | None = None
    camera: str | Camera | None = None  # its name in the camera file, if not the view's; or the camera itself
    depth_coding: DepthCoding | None = None
    depth_scale: float | None = None
    depth_invalid: tuple[int, ...] | None = None
    depth_camera: Camera | None = None  # beside a `camera` that is given itself, if depth has its own

    @property
    def tracks(self) -> list[TrackFiles]:
        return list(filter(None, (self.texture, self.depth)))


class Take(NamedTuple):
    """The files of one episode. A view has the same name in each."""

    name: str
    views: list[ViewFiles]
    others: tuple[Path, ...] = ()  # that may hold its cameras or times


@dataclass(eq=False)
class FileLayout:
    root: Path  # stored names are relative to it
    views: list[ViewFiles]
    others: tuple[Path, ...] = ()  # files that are no pictures; one may hold the cameras
    notes: list[str] = field(default_factory=list)
    listing: Listing | None = None  # every file in the folders that were named
    takes: list[Take] = field(default_factory=list)  # if there are any, `views` has each as it first appears
    is_guess: bool = False  # only names suggest the takes
    fps: Fraction | None = None  # as the folder declares it
    tables: frozenset[Path] = frozenset()  # a data set's own, which are kept whatever their size

    @classmethod
    def of_takes(cls, listing: Listing, takes: list[Take], others: tuple[Path, ...], notes: list[str]) -> FileLayout:
        views: dict[str, ViewFiles] = {}
        for view in (view for take in sorted(takes, key=lambda take: -len(take.views)) for view in take.views):
            views.setdefault(view.name, view)
        return cls(listing.root, list(views.values()), others, notes, listing, takes)
