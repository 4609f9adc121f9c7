"""The two sides of a comparison, opened alike and walked in step without holding either in memory."""

from __future__ import annotations

import io
import itertools
import sys
from collections import deque
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from mvpenc.clip import Clip, Frames, Picture, Stamps, TrackId, episode_numbers
from mvpenc.container.layout import MAGIC
from mvpenc.errors import InputError
from mvpenc.media.assembly import open_source
from mvpenc.media.discovery.listing import view_list_of
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.formats import stereo
from mvpenc.media.opening import UnknownSizeError
from mvpenc.media.source import Source
from mvpenc.pipeline.compare.matching import TrackPair
from mvpenc.pipeline.read.parts import episode_frames
from mvpenc.pipeline.read.stream import Stream
from mvpenc.plain_text import counted, shortened


@dataclass(frozen=True)
class Side:
    """Its frames count from `start`."""

    name: str
    pictures: Source | Stream
    start: int = 0  # still to be skipped
    limit: int | None = None

    @property
    def clip(self) -> Clip:
        return self.pictures.clip

    @property
    def length(self) -> int | None:
        if self.clip.frames is None:
            return None
        return min(max(self.clip.frames - self.start, 0), self.limit or self.clip.frames)

    def times(self, track: TrackId) -> dict[int, Fraction] | None:
        """Of each frame at which the track has a picture, in frame periods. A pipe cannot tell."""
        if self.length is None or (
            isinstance(self.pictures, Stream) and self.clip.has_clocks and not self.pictures.paths
        ):
            return None
        if not (clock := self.clip.track(track).clock):
            return {frame: Fraction(frame) for frame in range(self.length)}
        if isinstance(self.pictures, Source):
            stamps = self.pictures.stamps(self.start, self.length)[track]
        else:
            stamps = self.pictures.every_stamp(track)[self.start : self.start + self.length]
        return {frame: clock.seconds(stamp) * self.clip.fps for frame, stamp in enumerate(stamps) if stamp is not None}

    def frames(self, wanted: Mapping[TrackId, Container[int] | None]) -> Iterator[dict[TrackId, Picture]]:
        """Each frame's pictures, of those that are wanted there. None wants every one."""
        numbers = itertools.count()
        for run, stamps in self._runs(list(wanted)):
            for index, frame in zip(range(len(next(iter(run.values())))), numbers, strict=False):
                yield {
                    track: run[track][index]
                    for track, frames in wanted.items()
                    if (not stamps or stamps[track][index] is not None) and (frames is None or frame in frames)
                }
            del run

    def _runs(self, tracks: Sequence[TrackId]) -> Iterator[tuple[Frames, Stamps]]:
        if isinstance(self.pictures, Source):
            for frame in itertools.islice(itertools.count(self.start), self.limit):
                run = self.pictures.read(frame, 1, tracks, alone=True)
                if not all(run.values()):
                    return
                yield run, self.pictures.stamps(frame, 1)
        else:
            for record, span in self.pictures.spans(self.start, self.limit):
                yield self.pictures.decode(record, span, tracks), self.pictures.stamps(record, span)


def walk(
    first: Side, second: Side, pairs: Sequence[TrackPair], advance: Callable[[float], None]
) -> Iterator[tuple[TrackPair, int, Picture, Picture]]:
    """Each pair's pictures, first with first, with the frame on the first side. The side that is behind moves on."""
    runs = (
        first.frames({pair.reference: pair.reference_frames for pair in pairs}),
        second.frames({pair.test: pair.test_frames for pair in pairs}),
    )
    waiting = {pair: (deque[tuple[int, Picture]](), deque[tuple[int, Picture]]()) for pair in pairs}
    done, has_ended = [0, 0], [False, False]
    while not all(has_ended):
        ahead = [sum(len(queues[side]) for queues in waiting.values()) for side in (0, 1)]
        if any(has_ended[side] and ahead[1 - side] for side in (0, 1)):
            break
        side = has_ended.index(False) if any(has_ended) else int(ahead[1] < ahead[0])
        if (pictures := next(runs[side], None)) is None:
            has_ended[side] = True
            continue
        for pair, queues in waiting.items():
            if (track := (pair.reference, pair.test)[side]) in pictures:
                queues[side].append((done[side], pictures[track]))
            if all(queues):
                yield pair, *queues[0].popleft(), queues[1].popleft()[1]
        done[side] += 1
        advance(1 - side)
    if any(queues[0] for queues in waiting.values()):
        raise unequal(first, second, "more frames", done[1], done[1])
    if any(queues[1] for queues in waiting.values()):
        raise unequal(first, second, counted(done[0], "frame"), "more", done[0])


def are_alike(first: Mapping[int, Fraction], second: Mapping[int, Fraction], tolerance: float) -> bool:
    """Whether two tracks' pictures are as many, and as far from their first to within so many frame periods."""
    offsets = [float(one - other) for one, other in zip(first.values(), second.values(), strict=False)]
    return len(first) == len(second) and all(abs(offset - offsets[0]) <= tolerance for offset in offsets)


def unequal(first: Side, second: Side, first_has: str, second_has: int | str, shared: int) -> InputError:
    advice = f"--frames {shared} compares those that both have" if shared else "Check --start"
    return InputError(f"Unequal lengths: {first.name} has {first_has}, and {second.name} has {second_has}. {advice}.")


def in_episodes(
    first: Side, second: Side, options: InputOptions, test_start: int, notes: list[str]
) -> tuple[Side, Side]:
    """Narrows two whole sides to the chosen episodes, or else to those that the test has.

    They are the reference's. The test's are found by name, so that it may hold only some.
    """
    expected, actual = ([take.name for take in side.clip.takes] for side in (first, second))
    if options.episodes is not None:
        numbers = episode_numbers(options.episodes, len(first.clip.episodes))
    elif (at := _place_of(actual, expected)) is not None and len(actual) < len(expected):
        numbers = range(at, at + len(actual))
        notes.append(f"Only the test's episodes are compared: {shortened(actual)}.")
    else:
        return first, second
    at = _place_of(expected[numbers.start : numbers.stop], actual)
    if at is None:
        at = 0 if len(second.clip.episodes) == len(numbers) and set(actual).isdisjoint(expected) else numbers.start
    narrowed = []
    for side, number, start in ((first, numbers.start, options.start), (second, at, test_start)):
        try:
            start, limit = episode_frames(side.clip, (number, number + len(numbers) - 1), start)
        except InputError as error:
            raise InputError(f"{side.name}: {error}") from None
        narrowed.append(replace(side, start=start, limit=min(filter(None, (limit, options.frames)), default=None)))
    return narrowed[0], narrowed[1]


def _place_of(some: list[str], names: list[str]) -> int | None:
    at = names.index(some[0]) if some and some[0] in names else None
    return at if at is not None and names[at : at + len(some)] == some else None


def open_sides(
    paths: tuple[str | Path, str | Path],
    starts: tuple[int, int],
    options: InputOptions,
    open_stream: Callable[[str | Path], Stream],
    stack: ExitStack,
) -> tuple[Side, Side]:
    """The side that describes itself best is opened first, and tells how to read the other."""
    if all(str(path) == "-" for path in paths):
        raise InputError("Only one side can be standard input.")
    streams = [_is_stream(path) for path in paths]
    waiting = sorted(range(2), key=lambda side: (not streams[side], not view_list_of(Path(paths[side]))))
    sides: dict[int, Side] = {}
    postponed = None
    while waiting:
        side = waiting.pop(0)
        name = "standard input" if str(paths[side]) == "-" else str(paths[side])
        if streams[side]:
            sides[side] = Side(name, stack.enter_context(open_stream(paths[side])), starts[side], options.frames)
            continue
        like = next((other.clip for other in sides.values()), None)
        reading = replace(options, views=None, start=starts[side])
        try:
            sides[side] = replace(open_capture(paths[side], reading, like, stack), name=name, limit=options.frames)
        except UnknownSizeError as error:
            if postponed or like:
                raise postponed or error from None
            postponed = error
            waiting.append(side)
    return sides[0], sides[1]


def open_capture(path: str | Path, options: InputOptions, like: Clip | None, stack: ExitStack) -> Side:
    source = open_source([path], options, like=like)
    if like and not options.stereo and source.paths and (packing := _packing_missed(source.clip, like)):
        source.close()
        source = open_source([path], replace(options, stereo=packing), like=like)
    return Side(str(path), stack.enter_context(source))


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
