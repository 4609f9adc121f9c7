"""Writes a clip's frames in the layout that they came in, or in another format, whole or not at all."""

from __future__ import annotations

import sys
import tempfile
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path, PurePosixPath
from typing import TypeAlias

from mvpenc.clip import Clip, Frames, Stamps, Storage, Track, TrackId, cameras_from
from mvpenc.container.side_files import SideFile
from mvpenc.errors import InputError
from mvpenc.media.discovery.listing import is_pipe
from mvpenc.media.formats import stereo
from mvpenc.media.formats.pixel_formats import raw_format_of
from mvpenc.media.formats.raw import raw_writer
from mvpenc.media.formats.sequence import is_stack
from mvpenc.media.formats.table import CAMERAS_NAME, FILE_TYPES, SECOND_CAMERAS_NAME
from mvpenc.media.formats.writer import Output, Sound, Writer
from mvpenc.media.formats.y4m import y4m_writer
from mvpenc.media.output.atomic import atomic_file, atomic_folder, check_room
from mvpenc.media.output.names import NameBook, safe_part
from mvpenc.media.output.route import Route, open_writer
from mvpenc.media.output.storage import FORMATS, kind_word, left_behind, new_storage, own_storage

# Each side file, and what gives its contents.
SideContents: TypeAlias = Mapping[SideFile, Callable[[], Iterable[bytes]]]

_LARGEST_METADATA = 64 << 20  # bytes


@dataclass(eq=False, repr=False)
class Sink(ABC):
    """Takes runs of frames in order. The tracks of the first run are the ones that are written."""

    _clip: Clip
    _destination: Path
    _file_type: str | None
    _frames: range  # of the clip: those that are to come, as far as that is known
    _cleanup: ExitStack
    set_aside: list[Path]  # where files that were in the way now are, once the sink is closed

    def __post_init__(self) -> None:
        self._frame = self._frames.start
        self._routes: list[Route] = []
        self._side: dict[SideFile, Path] = {}
        # Video without times of its own starts at 0, whichever frame it starts with.
        self._zero = Fraction(0) if self._clip.has_clocks else self._frame / self._clip.fps
        self._firsts = [take.first_frame for take in self._clip.takes]
        self._episode, self._episode_start = -1, Fraction(0)
        self.paths: list[Path] = []  # the files, as they will be named
        self.notes: list[str] = []

    def write(self, frames: Frames, stamps: Stamps | None = None) -> None:
        count = len(next(iter(frames.values()), ()))
        if count and not self._routes:
            self._routes = self._open([track_id for track_id, _ in self._clip.tracks() if track_id in frames])
            for route in self._routes:
                self._cleanup.callback(route.abandon)
            self._note_losses(frames)
        for index in range(count):
            own = [stamps[route.parts[0][0]][index] if stamps else None for route in self._routes]
            times = [
                self._clip.seconds(route.parts[0][0], self._frame, stamp)
                for route, stamp in zip(self._routes, own, strict=True)
            ]
            known = [time - self._zero for time in times if time is not None]
            if known and (episode := self._episode_at(self._frame)) != self._episode:
                self._episode, self._episode_start = episode, min(known)
            for route, stamp, seconds in zip(self._routes, own, times, strict=True):
                route.write(frames, index, self._frame, stamp, None if seconds is None else seconds - self._zero)
            self._frame += 1

    def finish(self) -> None:
        if not self._routes:
            raise InputError(f"{self._destination}: there are no frames to write.")
        for route in self._routes:
            route.finish()

    @abstractmethod
    def keep(self, side_files: SideContents) -> None:
        """Takes the side files, before any frame."""

    @abstractmethod
    def _open(self, track_ids: Sequence[TrackId]) -> list[Route]: ...

    def _episode_at(self, frame: int) -> int:
        """-1 in a plain clip."""
        return bisect_right(self._firsts, frame) - 1

    def _with_alpha(self, track_id: TrackId, storage: Storage, track_ids: Sequence[TrackId]) -> tuple[TrackId, ...]:
        alpha = TrackId(track_id.view, "alpha")
        has_alpha = track_id.kind == "texture" and alpha in track_ids and "alpha" in FILE_TYPES[storage.file_type].keeps
        return (track_id, alpha) if has_alpha else (track_id,)

    def _output(self, track: Track, storage: Storage, parts: Sequence[tuple[TrackId, ...]]) -> Output:
        (view, kind), has_alpha = parts[0][0], len(parts[0]) > 1
        output = Output(track, kind, storage, self._clip.fps, has_alpha)
        if storage.file_type != "mkv" or (kind == "depth" and self._clip.views[view].texture):
            return output
        from mvpenc.media.formats.video.extras import metadata_in

        names = {self._clip.views[part[0].view].name for part in parts}
        own = {file: path for file, path in self._side.items() if file.view in names}
        is_whole = self._frames == range(self._clip.frames or 0) and len(set(storage.names)) == 1
        sounds = [Sound(path, file.start - self._zero, is_whole) for file, path in own.items() if file.role == "sound"]
        described = [
            path for file, path in own.items() if file.role == "metadata" and path.stat().st_size < _LARGEST_METADATA
        ]
        return output._replace(sounds=sounds, metadata=metadata_in(described[0].read_bytes()) if described else ())

    def _note_losses(self, frames: Frames) -> None:
        by_loss = defaultdict(list)
        for route in self._routes:
            (view, kind), output = route.parts[0][0], route.output
            has_alpha = kind == "texture" and TrackId(view, "alpha") in frames
            if lost := left_behind(output.track, output.storage, has_alpha):
                by_loss[output.storage.file_type, ", ".join(lost)].append(self._clip.views[view].name)
            if output.track.format.floating and self._file_type:
                self.notes = [f"Floating-point depth is written as {output.storage.file_type}, which holds it exactly."]
        for (file_type, things), views in by_loss.items():
            self.notes.append(
                f"{', '.join(dict.fromkeys(views))}: {file_type} cannot hold the {things}. --format mkv can."
            )


@dataclass(eq=False, repr=False)
class _OneViewSink(Sink):
    """A single video file, or standard output. It takes the view's texture, or its depth if that is all it has."""

    temporary: Path | None = None

    def keep(self, side_files: SideContents) -> None:
        if self._file_type == "mkv":
            folder, names = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="mvpenc-"))), NameBook()
            for file in (file for file in side_files if file.view):
                self._side[file] = _write_side_file(folder / names.claim(file.name), side_files[file]())

    def _open(self, track_ids: Sequence[TrackId]) -> list[Route]:
        assert self._file_type
        names = [self._clip.views[view].name for view in dict.fromkeys(track_id.view for track_id in track_ids)]
        if len(names) > 1:
            place = self._destination if self.temporary else "Standard output"
            raise InputError(
                f"{place} holds one view, and there are {len(names)}. Choose one, as with --views {names[0]}, or write "
                "to a folder."
            )
        track_id, track, kind = track_ids[0], self._clip.track(track_ids[0]), track_ids[0].kind
        own = own_storage(track, kind, self._file_type)
        storage = own or new_storage(track, kind, "", self._file_type)
        if storage.file_type != self._file_type:
            samples, other = (
                ("floating-point", "to a folder") if track.format.floating else (f"{track.format.bit_depth}-bit", "Y4M")
            )
            raise InputError(
                f"{self._destination}: {self._file_type.upper()} cannot hold {samples} depth. Write {other}."
            )
        parts = [self._with_alpha(track_id, storage, track_ids)]
        output = self._output(track, storage, parts)

        def open_only(_name: str, _origin: Fraction) -> Writer:
            if self.temporary is None:
                return (raw_writer if storage.file_type == "yuv" else y4m_writer)(output, sys.stdout.buffer)
            self.paths.append(self._destination)
            return open_writer(output, self.temporary)

        return [Route(parts, output, lambda *_: "", open_only, fills_gaps=not own and _is_plain_video(storage))]


@dataclass(eq=False, repr=False)
class _FolderSink(Sink):
    staging: Path
    protect: Sequence[str | Path]

    def keep(self, side_files: SideContents) -> None:
        first = next((file for file in side_files if file.name.casefold() == CAMERAS_NAME), None)
        has_moved = self._frame > 0 and any(len(view.cameras) > 1 for view in self._clip.views)
        self._cameras_name: str | None = CAMERAS_NAME
        if first:
            self._cameras_name = None if first.role == "cameras" and not has_moved else SECOND_CAMERAS_NAME
        has_cameras = any(view.cameras for view in self._clip.views)
        self._names = NameBook(*filter(None, [self._cameras_name] * has_cameras))
        for file, contents in side_files.items():
            self._side[file] = _write_side_file(self._claim(file.name), contents())

    def _open(self, track_ids: Sequence[TrackId]) -> list[Route]:
        routes, waiting = [], [track_id for track_id in track_ids if track_id.kind != "alpha"]
        while waiting:
            track_id = waiting.pop(0)
            track, kind = self._clip.track(track_id), track_id.kind
            own = own_storage(track, kind, self._file_type)
            half = _half_of(track)
            pair = (
                next(filter(None, (self._as_halves(track_id, other) for other in waiting)), None)
                if own and half
                else None
            )
            if pair:
                waiting = [other for other in waiting if other not in pair]
                track = replace(track, format=stereo.whole_format(track.format, half))
            elif half:
                own, track = None, replace(track, tags=replace(track.tags, stereo="mono"))
            storage = own or new_storage(
                track,
                kind,
                self._clip.views[track_id.view].name,
                self._file_type,
                is_whole=not half,
                is_episodic=bool(self._firsts),
            )
            parts = [self._with_alpha(each, storage, track_ids) for each in pair or [track_id]]
            parts = [part[: min(map(len, parts))] for part in parts]
            routes.append(self._route(parts, self._output(track, storage, parts), half, is_own=bool(own)))
        # Refusing now spares the user a whole decode; the check is made again before the files move.
        if self._destination.is_dir():
            firsts = [(route.output.storage, NameBook()) for route in routes if route.output.storage.names]
            names = [Path(book.claim(storage.names[0], storage.file_type)) for storage, book in firsts]
            check_room(self._destination, names, self.protect)
        return routes

    def _as_halves(self, *track_ids: TrackId) -> list[TrackId] | None:
        """The two in the order in which they are packed, if they are the halves of one file."""
        ordered = sorted(track_ids, key=lambda each: _half_of(self._clip.track(each)) in ("right", "bottom"))
        first, second = map(self._clip.track, ordered)
        if not (
            first.storage and second.storage and ordered[0].kind == ordered[1].kind and first.format == second.format
        ):
            return None
        is_one_file = replace(first.storage, options=()) == replace(second.storage, options=())
        return ordered if is_one_file and stereo.can_join(first.format, (_half_of(first), _half_of(second))) else None

    def _route(self, parts: list[tuple[TrackId, ...]], output: Output, half: str, *, is_own: bool) -> Route:
        storage, folder = output.storage, safe_part(self._clip.views[parts[0][0].view].name)
        is_one_file = len(storage.names) == 1 and (is_stack(storage) or not FILE_TYPES[storage.file_type].image)
        takes = self._clip.takes
        has_new_names = not is_own and len(storage.names) <= 1 and len(takes) > 1

        def name_at(frame: int, stamp: int | None) -> str:
            own = storage.names[0] if is_one_file else storage.name_at(frame, stamp)
            name = own or f"{folder}/{kind_word(output.track, output.kind)}_{frame:06d}"
            return f"{takes[self._episode_at(frame)].name}/{name}" if has_new_names else name

        def origin_at(frame: int) -> Fraction:
            """An episode's video starts at 0. A part of one stays where it was, as a data set's tables give times."""
            if not takes or self._clip.has_clocks or has_new_names:
                return self._episode_start
            return (frame - (output.track.storage or storage).frames_before(frame)) / self._clip.fps - self._zero

        def open_next(name: str, origin: Fraction) -> Writer:
            own = _with_own_sounds(output, name, origin) if takes else output
            return open_writer(own, self._claim(name, storage.file_type))

        return Route(parts, output, name_at, open_next, half, not is_own and _is_plain_video(storage), origin_at)

    def _claim(self, name: str, file_type: str | None = None) -> Path:
        relative = self._names.claim(name, file_type)
        self.paths.append(self._destination / relative)
        (self.staging / relative).parent.mkdir(parents=True, exist_ok=True)
        return self.staging / relative

    def finish(self) -> None:
        super().finish()
        written = {part[0]: route.output for route in self._routes for part in route.parts}
        count = self._frame - self._frames.start
        views = []
        for index, view in enumerate(self._clip.views):
            depth = written.get(TrackId(index, "depth"))
            if depth or TrackId(index, "texture") in written:
                cameras = cameras_from(view.cameras, self._frames.start, count)
                view = replace(view, depth_cameras=cameras_from(view.depth_cameras, self._frames.start, count))
                views.append(replace(view, depth=_as_written(view.depth, depth), cameras=cameras))
        if self._cameras_name and any(view.cameras for view in views):
            from mvpenc.media.calibration.miv import cameras_as_json

            text = cameras_as_json(Clip(tuple(views), count, self._clip.fps))
            (self.staging / self._cameras_name).write_text(text, encoding="utf-8")
            self.paths.append(self._destination / self._cameras_name)


def _with_own_sounds(output: Output, name: str, origin: Fraction) -> Output:
    """An episode's video takes the sound that was named after it."""
    own = PurePosixPath(name)
    start = f"{own.parent.name}/{own.stem}.".lstrip("/")
    sounds = [sound for sound in output.sounds if f"/{start}" in "/" + "/".join(sound.path.parts[-2:])]
    return output._replace(sounds=[sound._replace(start=sound.start - origin) for sound in sounds])


def _half_of(track: Track) -> str:
    return dict(track.storage.options).get(stereo.HALF_OPTION, "") if track.storage else ""


def _is_plain_video(storage: Storage) -> bool:
    return storage.file_type in ("yuv", "y4m")


def _write_side_file(path: Path, contents: Iterable[bytes]) -> Path:
    """A new, plain file, which is never executable."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.writelines(contents)
    return path


def _as_written(depth: Track | None, output: Output | None) -> Track | None:
    """The depth track with its file's pixel format spelled out, as the camera file states it."""
    if not depth or not output:
        return None
    stored = replace(depth, storage=output.storage)
    name = raw_format_of(stored, "depth").name if _is_plain_video(output.storage) else ""
    return replace(depth, storage=replace(output.storage, pixel_format=name))


@contextmanager
def open_sink(
    clip: Clip,
    destination: str | Path,
    format: str | None = None,
    *,
    first_frame: int = 0,
    frames: int | None = None,
    protect: Iterable[str | Path] = (),
    side_files: SideContents | None = None,
) -> Iterator[Sink]:
    """Gives a sink whose files appear when the block ends without an error.

    `destination` is a folder; or, for one view, a .yuv, .y4m, .mp4 or .mkv file, or "-" for Y4M on standard output.
    `first_frame` is the frame of `clip` that is written first. No file in `protect` is ever replaced, and any other
    that mvpenc did not write is set aside.
    """
    if format not in (None, *FORMATS):
        raise InputError(f"The format is {format!r}, and must be one of {', '.join(FORMATS)}.")
    path, set_aside = Path(destination), list[Path]()
    suffix = path.suffix.lower()[1:]
    span = range(first_frame, first_frame + frames if frames else clip.frames or 0)
    with ExitStack() as cleanup:
        sink: Sink
        if str(destination) == "-":
            if format not in (None, "y4m", "yuv"):
                raise InputError(f"Standard output takes y4m or yuv, not {format}. Write to a folder.")
            sink = _OneViewSink(clip, path, format or "y4m", span, cleanup, set_aside)
        elif (suffix in FORMATS and suffix != "png" and not path.is_dir()) or is_pipe(path):
            file_type = suffix if suffix in FORMATS else format or "y4m"
            if format not in (None, file_type) or file_type == "png":
                raise InputError(f"{path}: this name does not fit --format {format}. Change one, or name a folder.")
            temporary = cleanup.enter_context(atomic_file(path, protect, set_aside))
            sink = _OneViewSink(clip, path, file_type, span, cleanup, set_aside, temporary)
        else:
            protect = tuple(protect)
            staging = cleanup.enter_context(atomic_folder(path, protect, set_aside))
            sink = _FolderSink(clip, path, format, span, cleanup, set_aside, staging, protect)
        sink.keep(side_files or {})
        yield sink
        sink.finish()
