"""Describes opened files as the tracks of a clip: their format, their storage and what depth means."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mvpenc.clip import DepthMeaning, Format, Storage, Track, View, cameras_from
from mvpenc.errors import InputError
from mvpenc.media.calibration.finding import ViewCameras
from mvpenc.media.discovery import names
from mvpenc.media.discovery.files import TrackFiles, ViewFiles
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.formats import stereo
from mvpenc.media.formats.depth import DepthReader, is_quantised
from mvpenc.media.formats.reader import Reader
from mvpenc.media.opening import Opener
from mvpenc.media.output.names import stored_name


class Feed(NamedTuple):
    """Where one track's pictures come from. The two halves of packed stereo share a reader."""

    files: TrackFiles
    reader: Reader
    half: str | None = None

    @property
    def format(self) -> Format:
        return stereo.half_format(self.reader.format, self.half, self.reader.path) if self.half else self.reader.format


class TrackBuilder:
    def __init__(self, root: Path, options: InputOptions, frames: int | None, opener: Opener) -> None:
        self._root, self._options, self._frames, self._opener = root, options, frames, opener
        self._window = range(options.start, options.start + (frames or 0))
        self.notes: list[str] = []

    def view(self, files: ViewFiles, found: ViewCameras, texture: Feed | None, depth: Feed | None) -> View:
        return View(
            files.name,
            self._track(texture, files.name) if texture else None,
            replace(self._track(depth, files.name), meaning=self._meaning(depth, files, found)) if depth else None,
            cameras_from(found.cameras, self._options.start, self._frames),
        )

    def _track(self, feed: Feed, view_name: str) -> Track:
        reader, paths = feed.reader, feed.files.paths
        if reader.count is None:
            stored: tuple[str, ...] = (f"{'stereo' if feed.half else view_name}.{reader.file_type}",)
        else:
            paths = paths[self._window.start : self._window.stop] if len(paths) > 1 else paths
            stored = tuple(self._stored_name(path, reader.file_type) for path in paths)
        options = (*reader.options, (stereo.HALF_OPTION, feed.half)) if feed.half else reader.options
        return Track(feed.format, Storage(reader.file_type, stored, reader.pixel_format, options))

    def _stored_name(self, path: Path, file_type: str) -> str:
        """7.jpg comes back as 7.png, or as 7.jpg.png if there is a 7.png already."""
        relative = path.relative_to(self._root)
        name = stored_name(relative, file_type)
        taken = name != relative.as_posix() and (self._root / name).exists()
        return relative.as_posix() + Path(name).suffix if taken else name

    def _meaning(self, feed: Feed, view: ViewFiles, found: ViewCameras) -> DepthMeaning:
        """What the user says comes first, then the camera file, the file's name, and what is usual for its format."""
        reader = feed.reader
        assert isinstance(reader, DepthReader)
        coding = view.depth_coding or self._options.depth_coding or (found.meaning.coding if found.meaning else None)
        if not coding and names.is_disparity(reader.path.relative_to(self._root.parent)):
            coding = "disparity"
        if not coding:
            has_range = bool(self._options.depth_range) or any(camera.depth_range for camera in found.cameras)
            coding = reader.usual_coding(has_range)
            if not has_range and not reader.floating:
                taken, other = ("inverse", "linear") if coding == "inverse" else ("millimetres", "inverse")
                self.notes.append(f"Depth is read as {taken}. If it is {other}, give --depth-coding {other}.")
        if reader.floating:
            if view.depth_scale or view.depth_invalid is not None:
                raise InputError(
                    f"{reader.path}: depth_scale and depth_invalid are for integer depth, and this is not."
                )
            like = self._opener.counterpart(reader.path, "depth")
            return reader.quantise_over(self._window, coding, like.meaning if like and is_quantised(like) else None)
        meaning = found.meaning if found.meaning and found.meaning.coding == coding else reader.integer_meaning(coding)
        if found.invalid_depth:
            meaning = replace(meaning, invalid=tuple(sorted({0, *meaning.invalid})))
        invalid = meaning.invalid if view.depth_invalid is None else view.depth_invalid
        invalid = tuple(value for value in invalid if value <= reader.format.peak)
        return replace(meaning, scale=view.depth_scale or meaning.scale, invalid=invalid)
