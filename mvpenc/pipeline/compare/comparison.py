"""Compares two versions of a clip, each a folder, a file or a stream, without holding either in memory."""

from __future__ import annotations

import io
import itertools
import math
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias

from mvpenc.clip import Clip, Kind, Picture, Track, TrackId
from mvpenc.container.layout import MAGIC
from mvpenc.errors import InputError
from mvpenc.media.discovery.listing import view_list_of
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.formats import stereo
from mvpenc.media.formats.depth import is_quantised
from mvpenc.media.opening import UnknownSizeError
from mvpenc.media.source import Source, open_source
from mvpenc.pipeline.compare.matching import match_tracks
from mvpenc.pipeline.running.machine import DEFAULT_MAX_MEMORY, usable_cores
from mvpenc.plain_text import counted
from mvpenc.quality.psnr import ALL_PLANES, TrackErrors

if TYPE_CHECKING:
    from mvpenc.pipeline.read.stream import Stream

# Given the number of frames, if it is known, gives a function to call with each number of frames done.
Progress: TypeAlias = Callable[[int | None], AbstractContextManager[Callable[[float], None]]]


@dataclass(frozen=True)
class TrackQuality:
    view: str
    kind: Kind
    errors: TrackErrors

    @property
    def main_plane(self) -> str:
        """The plane that stands for the track: luma, or all three of RGB."""
        return ALL_PLANES if self.errors.format.layout == "rgb" else "y"

    def as_json(self) -> dict[str, Any]:
        errors = self.errors
        planes = (*errors.planes, ALL_PLANES)
        return {
            "view": self.view,
            "kind": self.kind,
            "bit_depth": errors.format.bit_depth,
            "mean_psnr": {plane: _finite(errors.mean_psnr(plane)) for plane in planes},
            "pooled_psnr": {plane: _finite(errors.pooled_psnr(plane)) for plane in planes},
            "max_error": errors.max_error,
            "changed_invalid": errors.changed_invalid,
        }


@dataclass(frozen=True)
class Comparison:
    frames: int
    streams: tuple[TrackQuality, ...]  # one for each view and kind
    notes: tuple[str, ...] = ()  # what was converted or left out
    paths: tuple[Path, ...] = ()  # every file of the two sides
    found: tuple[str, ...] = ()  # how each side was read

    def track(self, view: str, kind: Kind = "texture") -> TrackErrors:
        for track in self.streams:
            if (track.view, track.kind) == (view, kind):
                return track.errors
        raise InputError(f"No {kind} of a view named {view} was compared.")

    def worst(self) -> TrackQuality:
        """The texture with the lowest pooled PSNR in its main plane; or the depth, if there is no texture."""
        tracks = [track for track in self.streams if track.kind == "texture"] or self.streams
        return min(tracks, key=lambda track: track.errors.pooled_psnr(track.main_plane))

    def as_json(self) -> dict[str, Any]:
        return {
            "frames": self.frames,
            "views": list(dict.fromkeys(track.view for track in self.streams)),
            "streams": [track.as_json() for track in self.streams],
            "notes": list(self.notes),
        }


def _finite(decibels: float) -> float | None:
    return decibels if math.isfinite(decibels) else None


@dataclass(frozen=True)
class _Side:
    name: str
    pictures: Source | Stream
    start: int  # still to be skipped
    limit: int | None

    @property
    def clip(self) -> Clip:
        return self.pictures.clip

    @property
    def length(self) -> int | None:
        if self.clip.frames is None:
            return None
        return min(max(self.clip.frames - self.start, 0), self.limit or self.clip.frames)

    def frames(self, tracks: Collection[TrackId]) -> Iterator[dict[TrackId, Picture]]:
        if isinstance(self.pictures, Source):
            for frame in itertools.count():
                run = self.pictures.read(frame, 1, tracks)
                if not all(run.values()):
                    return
                yield {track: pictures[0] for track, pictures in run.items()}
        else:
            for record, span in self.pictures.spans(self.start, self.limit):
                run = self.pictures.decode(record, span, tracks)
                for index in range(len(span)):
                    yield {track: pictures[index] for track, pictures in run.items()}
                del run


def psnr(
    reference: str | Path,
    test: str | Path,
    options: InputOptions | None = None,
    *,
    test_start: int | None = None,
    layers: int = 3,
    jobs: int | None = None,
    max_memory: int = DEFAULT_MAX_MEMORY,
    progress: Progress | None = None,
) -> Comparison:
    """Measures `test` against `reference`. Each is a folder, a file, a view list, a .mvp stream, or "-" for a pipe.

    `options` apply to both sides, except that the test begins at frame `test_start` if that is given. A stream is
    decoded up to `layers`.
    """
    options = options or InputOptions()
    starts = options.start, options.start if test_start is None else test_start

    def open_stream(path: str | Path) -> Stream:
        from mvpenc.pipeline.read.stream import Stream

        return Stream(path, layers=layers, jobs=jobs or usable_cores(), max_memory=max_memory)

    with ExitStack() as stack:
        first, second = _open_sides((reference, test), starts, options, open_stream, stack)
        notes: list[str] = []
        pairs = match_tracks(first.clip, second.clip, options.views, notes)
        pairs = [pair for pair in pairs if options.depth or pair.reference.kind == "texture"]
        if not pairs:
            raise InputError("The input is depth alone, so --no-depth leaves nothing.")
        if first.length is not None and second.length is not None and first.length != second.length:
            shared = min(first.length, second.length)
            raise _unequal(first, second, counted(first.length, "frame"), second.length, shared)
        errors = [_no_errors(first.clip.track(pair.reference), second.clip.track(pair.test)) for pair in pairs]
        advance = stack.enter_context(progress(first.length or second.length) if progress else nullcontext(None))
        runs = first.frames([pair.reference for pair in pairs]), second.frames([pair.test for pair in pairs])
        for done, (expected, actual) in enumerate(itertools.zip_longest(*runs)):
            if expected is None:
                raise _unequal(first, second, counted(done, "frame"), "more", done)
            if actual is None:
                raise _unequal(first, second, "more frames", done, done)
            for pair, track_errors in zip(pairs, errors, strict=True):
                track_errors.add(expected[pair.reference], pair.aligned(actual[pair.test]))
            if advance:
                advance(1)
    if not errors[0].frames:
        raise InputError(f"{first.name} has no frame {options.start}. Check --start.")
    streams = tuple(
        TrackQuality(first.clip.views[pair.reference.view].name, pair.reference.kind, track_errors)
        for pair, track_errors in zip(pairs, errors, strict=True)
    )
    paths = (*first.pictures.paths, *second.pictures.paths)
    found = tuple(f"{side.name}: {line}" for side in (first, second) for line in side.pictures.notes)
    return Comparison(errors[0].frames, streams, tuple(notes), paths, found)


def _no_errors(reference: Track, test: Track) -> TrackErrors:
    invalid = set(reference.meaning.invalid if reference.meaning else ())
    if test.meaning and is_quantised(test):  # each side lists only the kinds of missing reading that it holds
        invalid.update(test.meaning.invalid)
    return TrackErrors(reference.format, tuple(sorted(invalid)))


def _unequal(first: _Side, second: _Side, first_has: str, second_has: int | str, shared: int) -> InputError:
    advice = f"--frames {shared} compares those that both have" if shared else "Check --start"
    return InputError(f"Unequal lengths: {first.name} has {first_has}, and {second.name} has {second_has}. {advice}.")


def _open_sides(
    paths: tuple[str | Path, str | Path],
    starts: tuple[int, int],
    options: InputOptions,
    open_stream: Callable[[str | Path], Stream],
    stack: ExitStack,
) -> tuple[_Side, _Side]:
    """The side that describes itself best is opened first, and tells how to read the other."""
    if all(str(path) == "-" for path in paths):
        raise InputError("Only one side can be standard input.")
    streams = [_is_stream(path) for path in paths]
    waiting = sorted(range(2), key=lambda side: (not streams[side], not view_list_of(Path(paths[side]))))
    sides: dict[int, _Side] = {}
    postponed = None
    while waiting:
        side = waiting.pop(0)
        name = "standard input" if str(paths[side]) == "-" else str(paths[side])
        if streams[side]:
            sides[side] = _Side(name, stack.enter_context(open_stream(paths[side])), starts[side], options.frames)
            continue
        like = next((other.clip for other in sides.values()), None)
        reading = replace(options, views=None, start=starts[side])
        try:
            source = open_source([paths[side]], reading, like=like)
        except UnknownSizeError as error:
            if postponed or like:
                raise postponed or error from None
            postponed = error
            waiting.append(side)
            continue
        if like and not options.stereo and source.paths and (packing := _packing_missed(source.clip, like)):
            source.close()
            source = open_source([paths[side]], replace(reading, stereo=packing), like=like)
        sides[side] = _Side(name, stack.enter_context(source), 0, options.frames)
    return sides[0], sides[1]


def _packing_missed(clip: Clip, like: Clip) -> str | None:
    """How the views of `like` were packed in pairs, if `clip` seems to be those pairs."""
    halves = {dict(track.storage.options).get(stereo.HALF_OPTION) for _, track in like.tracks() if track.storage}
    packings = [packing for packing, pair in stereo.HALVES.items() if halves >= set(pair)]
    return packings[0] if packings and 2 * len(clip.views) == len(like.views) else None


def _next_byte(file: BinaryIO) -> bytes:
    """Leaves it unread."""
    if isinstance(file, io.BufferedReader):
        return bytes(file.peek(1)[:1])
    byte = file.read(1)
    file.seek(-len(byte), io.SEEK_CUR)
    return byte


def _is_stream(path: str | Path) -> bool:
    if str(path) == "-":
        return not sys.stdin.isatty() and _next_byte(sys.stdin.buffer) == MAGIC[:1]
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return Path(path).suffix.lower() == ".mvp" or file.read(len(MAGIC)) == MAGIC
