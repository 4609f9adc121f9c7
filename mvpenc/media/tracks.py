"""Describes opened files as the tracks of a clip: their format, their storage, their clock and what depth means."""

from __future__ import annotations

import os
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mvpenc.clip import DepthMeaning, Format, Kind, Numbering, Picture, Storage, Track, View, alpha_format
from mvpenc.errors import InputError
from mvpenc.media.calibration.finding import ViewCameras
from mvpenc.media.discovery import names
from mvpenc.media.discovery.declared import customary_step
from mvpenc.media.discovery.files import TrackFiles, ViewFiles
from mvpenc.media.discovery.listing import media_type
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.discovery.timeline import Placement
from mvpenc.media.formats import stereo, y4m
from mvpenc.media.formats.depth import DepthReader
from mvpenc.media.formats.reader import Reader
from mvpenc.media.output.names import stored_name


class Feed(NamedTuple):
    """Where one track's pictures come from. Packed stereo shares a reader, and so do a texture and its alpha."""

    files: TrackFiles
    reader: Reader
    half: str | None = None
    is_alpha: bool = False
    placement: Placement | None = None  # a pipe has none

    @property
    def format(self) -> Format:
        own = stereo.half_format(self.reader.format, self.half, self.reader.path) if self.half else self.reader.format
        return alpha_format(own) if self.is_alpha else own

    def take(self, picture: Picture) -> Picture:
        """This track's part of what the reader gives."""
        picture = picture[-1:] if self.is_alpha else picture[: len(self.reader.format.plane_shapes)]
        return stereo.take_half(picture, self.half) if self.half else picture


class TrackBuilder:
    def __init__(self, root: Path, options: InputOptions, frames: int | None, has_kitti_cameras: bool) -> None:
        self._root, self._options, self._frames, self._has_kitti_cameras = root, options, frames, has_kitti_cameras
        self.notes: list[str] = []

    def view(self, files: ViewFiles, found: ViewCameras, feeds: Mapping[Kind, Feed]) -> View:
        tracks = {kind: self._track(feed, files.name) for kind, feed in feeds.items()}
        if "depth" in tracks:
            tracks["depth"] = replace(tracks["depth"], meaning=self._meaning(feeds["depth"], files, found))
        cameras, depth_cameras = found.in_clip(feeds, self._options.start, self._frames)
        return View(files.name, tracks.get("texture"), tracks.get("depth"), cameras, tracks.get("alpha"), depth_cameras)

    def _track(self, feed: Feed, view_name: str) -> Track:
        reader, placement = feed.reader, feed.placement
        clock = placement.clock if placement else None
        if feed.is_alpha:
            return Track(feed.format, clock=clock)
        options = (*reader.options, (stereo.HALF_OPTION, feed.half)) if feed.half else reader.options
        storage = Storage(reader.file_type, (), reader.pixel_format, options)
        if placement is None:
            storage = replace(storage, names=(f"{'stereo' if feed.half else view_name}.{reader.file_type}",))
            return Track(feed.format, storage, tags=reader.tags)
        if clock and reader.file_type == "y4m" and media_type(reader.path) != "y4m":
            storage = replace(storage, file_type="mkv", pixel_format="")  # which holds times
        elif clock and reader.file_type == "y4m" and reader.fps:
            storage = replace(storage, options=(*options, (y4m.RATE_OPTION, str(self._options.fps or reader.fps))))
        return Track(feed.format, self._named(storage, feed, placement), tags=reader.tags, clock=clock)

    def _named(self, storage: Storage, feed: Feed, placement: Placement) -> Storage:
        """A frame at which the track has no picture repeats the name before."""
        label, pictures = feed.files.label, range(placement.first, placement.first + len(placement.frames))
        reader = feed.reader
        is_one_file = (
            reader.name_of(0) == reader.name_of((reader.count or 1) - 1)
            if feed.files.member
            else len(feed.files.paths) == 1
        )
        if is_one_file or not pictures:
            return replace(storage, names=(self._stored_name(reader.name_of(0), storage.file_type, label),))
        paths = list(map(reader.name_of, pictures))
        stored = {path: self._stored_name(path, storage.file_type, label) for path in dict.fromkeys(paths)}
        own = [stored[path] for path in paths]
        if placement.clock and (numbering := find_numbering(own, placement.stamps)):
            return replace(storage, numbering=numbering)
        latest = (max(bisect_right(placement.frames, frame) - 1, 0) for frame in range(self._frames or 0))
        return replace(storage, names=tuple(own[picture] for picture in latest))

    def _stored_name(self, path: Path, file_type: str, label: str) -> str:
        """7.jpg comes back as 7.png, or as 7.jpg.png if there is a 7.png already."""
        relative = path.relative_to(self._root)
        relative = relative.with_stem(f"{relative.stem}_{label}") if label else relative
        name = stored_name(relative, file_type)
        taken = name != relative.as_posix() and (self._root / name).exists()
        return relative.as_posix() + Path(name).suffix if taken else name

    def _meaning(self, feed: Feed, view: ViewFiles, found: ViewCameras) -> DepthMeaning:
        """What the user says comes first, then the camera file, the file's name, and what is usual for its format."""
        reader = feed.reader
        assert isinstance(reader, DepthReader)
        is_floating = reader.format.floating
        custom = (
            customary_step(reader.path, self._root, self._has_kitti_cameras) if reader.format.bit_depth == 16 else None
        )
        coding = view.depth_coding or self._options.depth_coding or (found.meaning.coding if found.meaning else None)
        named = (
            Path(f"{feed.files.member.strip('/')}.x")
            if feed.files.member
            else reader.path.relative_to(self._root.parent)
        )
        if not coding and names.is_disparity(named):
            coding = "disparity"
        if not coding:
            has_range = bool(self._options.depth_range) or any(camera.depth_range for camera in found.cameras)
            coding = reader.usual_coding(has_range)
            if not has_range and not is_floating and not custom:
                taken, other = ("inverse", "linear") if coding == "inverse" else ("millimetres", "inverse")
                self.notes.append(f"Depth is read as {taken}. If it is {other}, give --depth-coding {other}.")
        meaning = reader.usual_meaning(coding)
        if is_floating:
            if view.depth_invalid is not None:
                raise InputError(f"{reader.path}: depth_invalid is for integer depth, and this is not.")
            return replace(meaning, scale=view.depth_scale or 1.0)
        if found.meaning and found.meaning.coding == coding:
            meaning = found.meaning
        elif custom and coding != "inverse" and not view.depth_scale:
            meaning = replace(meaning, scale=custom[0])
            self.notes.append(f"Depth is read in steps of {custom[1]}. A view list's depth_scale gives another.")
        if found.invalid_depth:
            meaning = replace(meaning, invalid=tuple(sorted({0, *meaning.invalid})))
        invalid = meaning.invalid if view.depth_invalid is None else view.depth_invalid
        invalid = tuple(value for value in invalid if value <= reader.format.peak)
        return replace(meaning, scale=view.depth_scale or meaning.scale, invalid=invalid)


def find_numbering(names: Sequence[str], stamps: Sequence[int]) -> Numbering | None:
    """The rule that spells each name from its stamp, if there is one."""
    differs = len(os.path.commonprefix(names))  # noqa: RUF071 (by characters, not by folders)
    spans = (r"(\d+)()()", r"(?=(\d+)([._-])(\d+))")
    for match in (match for pattern in spans for match in re.finditer(r"(?<!\d)" + pattern, names[0], re.ASCII)):
        whole, separator, decimals = match.groups()
        start, end = match.start(1), match.end(3)
        prefix, suffix = names[0][:start], names[0][end:]
        last = names[-1][start : len(names[-1]) - len(suffix)].replace(separator, "")
        if start <= differs <= end and last.isascii() and last.isdecimal() and stamps[-1] and len(last) < 36:
            first = int(whole + decimals)
            digits = len(whole) if whole.startswith("0") else 0
            numbering = Numbering(
                prefix, suffix, first, (int(last) - first) // stamps[-1], digits, len(decimals), separator or "."
            )
            if all(numbering.name(stamp) == name for stamp, name in zip(stamps, names, strict=True)):
                return numbering
    return None
