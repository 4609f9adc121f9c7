"""Chooses the reader for a track's files, and settles the size and format of raw ones."""

from __future__ import annotations

from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Literal

from mvpenc.clip import Clip, Kind, Track
from mvpenc.errors import InputError
from mvpenc.media.discovery import names
from mvpenc.media.discovery.declared import stated_size
from mvpenc.media.discovery.files import FileLayout, TrackFiles
from mvpenc.media.discovery.listing import is_pipe, media_type
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.formats import stereo, y4m
from mvpenc.media.formats.chain import ChainReader, SpanReader
from mvpenc.media.formats.images.npy import frames_in_array, load_array
from mvpenc.media.formats.images.png import SIGNIFICANT_BITS
from mvpenc.media.formats.pipe import PipeReader
from mvpenc.media.formats.pixel_formats import PixelFormat, pixel_format_named, planar, raw_format_of
from mvpenc.media.formats.raw import RawReader, guess_depth_format
from mvpenc.media.formats.reader import PictureTrack, Reader
from mvpenc.media.formats.sequence import ImageReader, read_image

if TYPE_CHECKING:
    from mvpenc.media.containers.container import Container


class UnknownSizeError(InputError):
    """Raw video whose size nothing gives."""


class FileProbe:
    """Looks into files for discovery, which opens none itself."""

    def __init__(self) -> None:
        self._tracks: dict[Path, list[PictureTrack] | None] = {}
        self._containers: dict[Path, Container] = {}
        self._videos: dict[tuple[Path, PictureTrack | None], Reader] = {}

    def container(self, path: Path) -> Container:
        if path not in self._containers:
            from mvpenc.media.containers.table import open_container

            self._containers[path] = open_container(path)
        return self._containers[path]

    def video(self, path: Path, track: PictureTrack | None = None) -> Reader:
        """The reader that the episodes in one file share."""
        tracks = self.tracks_in(path)
        key = path, track or (tracks[0] if tracks else None)
        if key not in self._videos:
            from mvpenc.media.formats.video.reader import VideoReader

            self._videos[key] = y4m.Y4mReader(path) if media_type(path) == "y4m" else VideoReader(*key)
        return self._videos[key]

    def times_in(self, path: Path) -> list[float]:
        """Of a video's pictures, in seconds."""
        reader = self.video(path)
        if reader.timing and reader.timing.tick:
            return [stamp * float(reader.timing.tick) for stamp in reader.timing.stamps]
        return [frame / float(reader.fps or 1) for frame in range(reader.count or 0)]

    def is_grey(self, path: Path) -> bool:
        if media_type(path) == "video":
            return any(track.is_deep_grey for track in self.tracks_in(path))
        return self.content(path) not in (None, "colour") or (
            media_type(path) == "y4m" and self.video(path).format.layout == "gray"
        )

    def is_stack(self, path: Path) -> bool:
        return bool(frames_in_array(path))

    def content(self, path: Path) -> Literal["colour", "grey", "deep grey", "float"] | None:
        if media_type(path) != "image":
            return None
        if frames_in_array(path):
            samples, deep = load_array(path)[0], True
        else:
            image = read_image(path)
            samples, deep = image.samples, SIGNIFICANT_BITS not in image.details and (image.maximum or 65535) > 4095
        if samples.ndim == 3 and samples.shape[2] > 2:
            return "colour"
        return "float" if samples.dtype.kind == "f" else "deep grey" if deep and samples.itemsize > 1 else "grey"

    def tracks_in(self, path: Path) -> list[PictureTrack]:
        return self._listed(path) or []

    def has_no_pictures(self, path: Path) -> bool:
        """Whether it is a sound video container with only sound or data in it."""
        return self._listed(path) == []

    def _listed(self, path: Path) -> list[PictureTrack] | None:
        """None for another kind of file, or for a fault, which is reported if the file comes to be read."""
        if media_type(path) == "video" and path not in self._tracks:
            from mvpenc.media.formats.video.tracks import picture_tracks

            try:
                self._tracks[path] = picture_tracks(path)
            except InputError:
                self._tracks[path] = None
        return self._tracks.get(path)


class Opener:
    """`like` is another version of the same clip, which fills in what names and options leave open."""

    def __init__(self, layout: FileLayout, options: InputOptions, like: Clip | None, probe: FileProbe) -> None:
        self._probe = probe
        self._root, self._options, self._like = layout.root, options, like
        self.notes: list[str] = []
        self._flag_format = pixel_format_named(options.pix_fmt) if options.pix_fmt else None
        # A flag is for the files whose names say nothing. If there is none, it can only be meant to correct the names.
        raw = [view.texture or view.depth for view in layout.views]
        paths = [
            track.paths[0]
            for track in raw
            if track and not track.member and media_type(track.paths[0]) in ("raw", None)
        ]
        paths = [path for path in paths if not is_pipe(path)]
        self._size_corrects = all(self._size_named(path) for path in paths)
        self._format_corrects = all(names.pixel_format_in_name(path) for path in paths)

    def open(self, files: TrackFiles, kind: Kind, texture: Reader | None = None) -> Reader:
        """`texture` is that of the same view, when depth is opened."""
        path = files.paths[0]
        if is_pipe(path):
            return PipeReader(path, self._options.size, self._flag_format or planar("420", 8))
        if files.member:
            return self._open_member(files)
        if files.span is not None:
            return SpanReader(self._probe.video(path, files.track), files.span)
        types = {media_type(file) for file in files.paths}
        if types == {"image"}:
            return ImageReader(files.paths, kind)
        if len(files.paths) > 1 and types in ({"video"}, {"y4m"}):
            return ChainReader([self.open(files._replace(paths=(part,)), kind) for part in files.paths])
        if len(files.paths) > 1 and types != {"raw"}:
            raise InputError(f"{path}: the {len(files.paths)} files of a view must all be of one kind.")
        with path.open("rb") as file:
            start = file.read(len(y4m.SIGNATURE))
        if start == y4m.SIGNATURE or types == {"y4m"}:
            return y4m.Y4mReader(path)
        if types == {"raw"} or (types == {None} and self._is_described_as_raw(files, kind)):
            size = self._size(files, kind, texture)
            reader = RawReader(files.paths, size, self._pixels(files, kind, size, texture))
            reader.fps = names.rate_named(path)
            return reader
        from mvpenc.media.formats.video.reader import VideoReader

        try:
            return VideoReader(path, files.track)
        except InputError as error:
            if types == {None}:
                raise UnknownSizeError(f"{error} If it is raw video, give --size.") from error
            raise

    def _open_member(self, files: TrackFiles) -> Reader:
        assert files.folder
        holders = [each for each in map(self._probe.container, files.paths) if files.member in each.by_address]
        parts = [each.open(each.by_address[files.member], files.folder) for each in holders]
        if files.timing and len(parts) != len(files.paths):
            raise InputError(f"{files.paths[0]}: only {len(parts)} of its sequence's files hold {files.member}.")
        return ChainReader(parts) if parts[1:] else parts[0]

    def counterpart(self, path: Path, kind: Kind) -> Track | None:
        """The track of `like` that was stored under this file's name, or else its first of this kind."""
        tracks = [track for track_id, track in self._like.tracks() if track_id.kind == kind] if self._like else []
        stem = path.with_suffix("")
        named = [
            track
            for track in tracks
            if track.storage and track.storage.names and _ends_with(stem, PurePosixPath(track.storage.names[0]))
        ]
        return next(iter(named or tracks), None)

    def _is_described_as_raw(self, files: TrackFiles, kind: Kind) -> bool:
        other = self.counterpart(files.paths[0], kind)
        raw_elsewhere = other and other.storage and other.storage.file_type == "yuv"
        return bool(files.size or self._options.size or self._size_named(files.paths[0]) or raw_elsewhere)

    def _size_named(self, path: Path) -> tuple[int, int] | None:
        return names.size_named(path.relative_to(self._root.parent))

    def _size(self, files: TrackFiles, kind: Kind, texture: Reader | None) -> tuple[int, int]:
        path, flag = files.paths[0], self._options.size
        if files.size:
            return files.size
        named = self._size_named(path)
        corrected = self._size_corrects and (texture is None or named == self._size_named(texture.path))
        if flag and named and named != flag and corrected:
            self.notes.append(f"--size overrides the {named[0]}x{named[1]} in the name of {path.name}.")
            return flag
        if named:
            return named
        if isinstance(texture, RawReader):
            return texture.format.width, texture.format.height
        if size := flag or stated_size(path):
            return size
        if other := self.counterpart(path, kind):
            half = dict(other.storage.options).get(stereo.HALF_OPTION) if other.storage else None
            whole = stereo.whole_format(other.format, half) if half else other.format
            return whole.width, whole.height
        if texture and 2 * path.stat().st_size % (texture.format.width * texture.format.height) == 0:
            self.notes.append("Raw depth whose name gives no size is read at its texture's. --size gives another.")
            return texture.format.width, texture.format.height
        raise UnknownSizeError(
            f"{path}: raw video does not record its picture size, and its name gives none. Give --size WxH."
        )

    def _pixels(self, files: TrackFiles, kind: Kind, size: tuple[int, int], texture: Reader | None) -> PixelFormat:
        path, flag = files.paths[0], self._flag_format
        if files.pix_fmt:
            return pixel_format_named(files.pix_fmt)
        named = names.pixel_format_in_name(path)
        if flag and texture is None and (not named or self._format_corrects):
            if named and named != flag:
                self.notes.append(f"--pix-fmt overrides the {named.name} in the name of {path.name}.")
            return flag
        if named:
            return named
        if not flag and (other := self.counterpart(path, kind)) and other.storage and other.storage.file_type == "yuv":
            return raw_format_of(other, kind)
        if kind == "texture":
            self.notes.append(
                "Raw files whose names give no format are read as 8-bit yuv420p; --pix-fmt names another."
            )
            return planar("420", 8)
        beside_raw = isinstance(texture, RawReader) and texture.format.layout != "rgb"
        expected = planar(texture.format.layout, texture.format.bit_depth) if texture and beside_raw else flag
        frames = 1 if len(files.paths) > 1 else texture.count if texture else None
        pixels = guess_depth_format(path, size, expected or planar("420", 8), frames)
        other_reading = "yuv420p" if pixels.layout == "gray" else "gray"
        self.notes.append(
            f"Raw depth whose name gives no format is read as {pixels.name}, by its length and content. If it is "
            f"{other_reading} or another, put that in its name{'' if texture else ', or give --pix-fmt'}."
        )
        return pixels


def _ends_with(stem: Path, name: PurePosixPath) -> bool:
    parts = (*name.parent.parts, name.stem)
    return stem.parts[-len(parts) :] == parts
