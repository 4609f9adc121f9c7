"""Writes a clip's frames in the layout that they came in, or in another format, whole or not at all."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from mvpenc.clip import Clip, Frames, Kind, Storage, Track, TrackId, cameras_from
from mvpenc.errors import InputError
from mvpenc.media.calibration.miv import CAMERAS_NAME
from mvpenc.media.discovery.listing import is_pipe
from mvpenc.media.formats import stereo
from mvpenc.media.formats.pixel_formats import planar
from mvpenc.media.formats.writers import (
    ImageWriter,
    Output,
    PlanarWriter,
    StackWriter,
    VideoWriter,
    Writer,
    can_hold,
    is_stack,
)
from mvpenc.media.output.atomic import atomic_file, atomic_folder, check_room
from mvpenc.media.output.names import SUFFIXES, NameBook, safe_part

FORMATS = ("yuv", "y4m", "png", "mp4")
_VIDEO_TYPES = ("yuv", "y4m", "mp4", "mkv")


class _Route(NamedTuple):
    """A writer, and the track that it takes; or two, for packed stereo."""

    tracks: tuple[TrackId, ...]
    output: Output
    writer: Writer
    half: str = ""


@dataclass(eq=False, repr=False)
class Sink(ABC):
    """Takes runs of frames in order. The tracks of the first run are the ones that are written."""

    _clip: Clip
    _destination: Path
    _file_type: str | None
    _first_frame: int
    _cleanup: ExitStack

    def __post_init__(self) -> None:
        self._frame = self._first_frame
        self._routes: list[_Route] = []
        self.paths: list[Path] = []  # the files, as they will be named

    def write(self, frames: Frames) -> None:
        count = len(next(iter(frames.values()), ()))
        if count and not self._routes:
            self._routes = self._open([track_id for track_id, _ in self._clip.tracks() if track_id in frames])
        for index in range(count):
            for route in self._routes:
                first, *second = (frames[track_id][index] for track_id in route.tracks)
                route.writer.write(stereo.join_halves(first, second[0], route.half) if second else first)
            self._frame += 1

    def finish(self) -> None:
        if not self._routes:
            raise InputError(f"{self._destination}: there are no frames to write.")
        for route in self._routes:
            route.writer.finish()

    @abstractmethod
    def _open(self, track_ids: Sequence[TrackId]) -> list[_Route]: ...

    def _video_writer(self, output: Output, path: Path, shown_as: Path) -> Writer:
        if output.storage.file_type in ("yuv", "y4m"):
            return PlanarWriter(output, lambda: path)
        writer = VideoWriter(output, path, shown_as)
        self._cleanup.callback(writer.abandon)
        return writer


@dataclass(eq=False, repr=False)
class _OneViewSink(Sink):
    """A single video file, or standard output. It takes the view's texture, or its depth if that is all it has."""

    temporary: Path | None = None

    def _open(self, track_ids: Sequence[TrackId]) -> list[_Route]:
        assert self._file_type
        names = [self._clip.views[view].name for view in dict.fromkeys(track_id.view for track_id in track_ids)]
        if len(names) > 1:
            place = self._destination if self.temporary else "Standard output"
            raise InputError(
                f"{place} holds one view, and there are {len(names)}. Choose one, as with --views {names[0]}, or write "
                "to a folder."
            )
        track_id, track, kind = track_ids[0], self._clip.track(track_ids[0]), track_ids[0].kind
        storage = _own_storage(track, kind, self._file_type) or _new_storage(track, kind, "", self._file_type)
        if storage.file_type != self._file_type:
            raise InputError(f"{self._destination}: MP4 cannot hold {track.format.bit_depth}-bit depth. Write Y4M.")
        output = Output(track, kind, storage, self._clip.fps)
        if self.temporary is None:
            return [_Route((track_id,), output, PlanarWriter(output, sys.stdout.buffer))]
        self.paths.append(self._destination)
        return [_Route((track_id,), output, self._video_writer(output, self.temporary, self._destination))]


@dataclass(eq=False, repr=False)
class _FolderSink(Sink):
    staging: Path
    protect: Sequence[str | Path]

    def _open(self, track_ids: Sequence[TrackId]) -> list[_Route]:
        self._names = NameBook(CAMERAS_NAME)
        routes, waiting = [], list(track_ids)
        while waiting:
            track_id = waiting.pop(0)
            track, kind = self._clip.track(track_id), track_id.kind
            storage = _own_storage(track, kind, self._file_type)
            half = dict(storage.options).get(stereo.HALF_OPTION, "") if storage else ""
            partner = next((other for other in waiting if self._completes(track_id, other)), None) if half else None
            if partner:
                waiting.remove(partner)
                track = replace(track, format=stereo.whole_format(track.format, half))
            if storage is None or (half and not partner):
                storage = _new_storage(track, kind, self._clip.views[track_id.view].name, self._file_type)
            output = Output(track, kind, storage, self._clip.fps)
            tracks = (track_id, partner) if partner else (track_id,)
            routes.append(_Route(tracks, output, self._writer(output, track_id), half))
        # Refusing now spares the user a whole decode; the check is made again before the files move.
        if self._destination.is_dir():
            check_room(self._destination, [path.relative_to(self._destination) for path in self.paths], self.protect)
        return routes

    def _completes(self, first_id: TrackId, second_id: TrackId) -> bool:
        """Whether the two are the halves of one packed file."""
        first, second = self._clip.track(first_id), self._clip.track(second_id)
        if not (first.storage and second.storage and first_id.kind == second_id.kind and first.format == second.format):
            return False
        halves = tuple(dict(storage.options).get(stereo.HALF_OPTION) for storage in (first.storage, second.storage))
        return first.storage.names == second.storage.names and stereo.can_join(first.format, halves)

    def _writer(self, output: Output, track_id: TrackId) -> Writer:
        storage = output.storage
        if is_stack(storage):
            return StackWriter(output, self._claim(storage.names[0], storage.file_type))
        if storage.file_type in _VIDEO_TYPES and not (storage.file_type == "yuv" and len(storage.names) > 1):
            path = self._claim(storage.names[0], storage.file_type)
            return self._video_writer(output, path, self.paths[-1])
        folder = safe_part(self._clip.views[track_id.view].name)

        def next_path() -> Path:
            if self._frame < len(storage.names):
                return self._claim(storage.names[self._frame], storage.file_type)
            return self._claim(f"{folder}/{_kind_word(output.track, output.kind)}_{self._frame:06d}", storage.file_type)

        return PlanarWriter(output, next_path) if storage.file_type == "yuv" else ImageWriter(output, next_path)

    def _claim(self, name: str, file_type: str) -> Path:
        relative = self._names.claim(name, file_type)
        self.paths.append(self._destination / relative)
        (self.staging / relative).parent.mkdir(parents=True, exist_ok=True)
        return self.staging / relative

    def finish(self) -> None:
        super().finish()
        written = {track_id: route.output for route in self._routes for track_id in route.tracks}
        count = self._frame - self._first_frame
        views = []
        for index, view in enumerate(self._clip.views):
            depth = written.get(TrackId(index, "depth"))
            if depth or TrackId(index, "texture") in written:
                cameras = cameras_from(view.cameras, self._first_frame, count)
                views.append(replace(view, depth=_as_written(view.depth, depth), cameras=cameras))
        if any(view.cameras for view in views):
            from mvpenc.media.calibration.miv import cameras_as_json

            text = cameras_as_json(Clip(tuple(views), count, self._clip.fps))
            (self.staging / CAMERAS_NAME).write_text(text, encoding="utf-8")
            self.paths.append(self._destination / CAMERAS_NAME)


def _as_written(depth: Track | None, output: Output | None) -> Track | None:
    """The depth track with its file's pixel format spelled out, as the camera file states it."""
    if not depth or not output:
        return None
    name = output.pixels().name if output.storage.file_type in ("yuv", "y4m") else ""
    return replace(depth, storage=replace(output.storage, pixel_format=name))


def _own_storage(track: Track, kind: Kind, file_type: str | None) -> Storage | None:
    """The way that the track was stored, if that is what is asked for and can be written."""
    storage = track.storage
    usable = storage and storage.names and can_hold(storage, track.format, kind)
    return storage if storage and usable and file_type in (None, storage.file_type) else None


def _kind_word(track: Track, kind: Kind) -> str:
    return "disparity" if track.meaning and track.meaning.coding == "disparity" else kind


def _new_storage(track: Track, kind: Kind, view_name: str, file_type: str | None) -> Storage:
    """Names that read back as the same view, kind and format."""
    own = track.format
    if file_type is None:
        stored = track.storage.file_type if track.storage else "png" if own.layout == "rgb" else "yuv"
        file_type = stored if stored in FORMATS else "png"
    if file_type == "png":
        return Storage("png", ())
    if file_type == "mp4" and kind == "depth" and own.bit_depth > 8:
        file_type = "mkv"
    name, pixel_format = f"{safe_part(view_name)[:60]}_{_kind_word(track, kind)}", ""
    if file_type == "yuv":
        inverse = kind == "depth" and (track.meaning is None or track.meaning.coding == "inverse")
        layout = "420" if inverse else "444" if own.layout == "rgb" else own.layout
        pixel_format = planar(layout, own.bit_depth).name
        name += f"_{own.width}x{own.height}_{pixel_format}"
    return Storage(file_type, (name + SUFFIXES[file_type][0],), pixel_format)


@contextmanager
def open_sink(
    clip: Clip,
    destination: str | Path,
    format: str | None = None,
    *,
    first_frame: int = 0,
    protect: Iterable[str | Path] = (),
) -> Iterator[Sink]:
    """Gives a sink whose files appear when the block ends without an error.

    `destination` is a folder; or, for one view, a .yuv, .y4m or .mp4 file, or "-" for Y4M on standard output.
    `first_frame` is the frame of `clip` that is written first. No file in `protect` is ever replaced.
    """
    if format not in (None, *FORMATS):
        raise InputError(f"The format is {format!r}, and must be one of {', '.join(FORMATS)}.")
    path = Path(destination)
    suffix = path.suffix.lower()[1:]
    with ExitStack() as cleanup:
        sink: Sink
        if str(destination) == "-":
            if format not in (None, "y4m", "yuv"):
                raise InputError(f"Standard output takes y4m or yuv, not {format}. Write to a folder.")
            sink = _OneViewSink(clip, path, format or "y4m", first_frame, cleanup)
        elif (suffix in ("yuv", "y4m", "mp4") and not path.is_dir()) or is_pipe(path):
            file_type = suffix if suffix in FORMATS else format or "y4m"
            if format not in (None, file_type) or file_type == "png":
                raise InputError(f"{path}: this name does not fit --format {format}. Change one, or name a folder.")
            temporary = cleanup.enter_context(atomic_file(path, protect))
            sink = _OneViewSink(clip, path, file_type, first_frame, cleanup, temporary)
        else:
            protect = tuple(protect)
            staging = cleanup.enter_context(atomic_folder(path, protect))
            sink = _FolderSink(clip, path, format, first_frame, cleanup, staging, protect)
        yield sink
        sink.finish()
