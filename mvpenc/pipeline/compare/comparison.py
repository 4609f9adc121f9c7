"""Compares two versions of a clip, each a folder, a file or a stream, without holding either in memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from mvpenc.clip import Kind
from mvpenc.errors import InputError
from mvpenc.media.discovery.options import InputOptions
from mvpenc.pipeline.compare.matching import TrackPair, match_tracks
from mvpenc.pipeline.compare.sides import Side, are_alike, in_episodes, open_sides, unequal, walk
from mvpenc.pipeline.read.stream import Stream
from mvpenc.pipeline.running.machine import DEFAULT_MAX_MEMORY, usable_cores
from mvpenc.plain_text import counted
from mvpenc.quality.psnr import ALL_PLANES, TrackErrors

# Given the number of frames, if it is known, gives a function to call with each number of frames done.
Progress: TypeAlias = Callable[[int | None], AbstractContextManager[Callable[[float], None]]]


@dataclass(frozen=True)
class TrackQuality:
    view: str
    kind: Kind
    errors: TrackErrors
    frames: tuple[int, ...] = ()  # of each picture that was compared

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
        return Stream(path, layers=layers, jobs=jobs or usable_cores(), max_memory=max_memory)

    with ExitStack() as stack:
        notes: list[str] = []
        if options.episodes is None and (any(starts) or options.frames):
            first, second = open_sides((reference, test), starts, options, open_stream, stack)
        else:
            whole = replace(options, episodes=None, frames=None)
            sides = open_sides((reference, test), (0, 0), whole, open_stream, stack)
            first, second = in_episodes(*sides, options, starts[1], notes)
        pairs = match_tracks(first.clip, second.clip, options.views, notes)
        pairs = [pair for pair in pairs if options.depth or pair.reference.kind != "depth"]
        if not pairs:
            raise InputError("The input is depth alone, so --no-depth leaves nothing.")
        pairs = [paired_in_step(first, second, pair, notes) for pair in pairs]
        advance = stack.enter_context(progress(first.length or second.length) if progress else nullcontext(None))
        streams = measure(first, second, pairs, advance or (lambda _: None))
    if not any(track.errors.frames for track in streams):
        raise InputError(f"{first.name} has no frame {options.start}. Check --start.")
    paths = (*first.pictures.paths, *second.pictures.paths)
    found = tuple(f"{side.name}: {line}" for side in (first, second) for line in side.pictures.notes)
    frames = first.length or 1 + max(max(track.frames, default=0) for track in streams)
    return Comparison(frames, streams, tuple(notes), paths, found)


def measure(
    first: Side, second: Side, pairs: Sequence[TrackPair], advance: Callable[[float], None]
) -> tuple[TrackQuality, ...]:
    errors = {pair: pair.no_errors() for pair in pairs}
    frames: dict[TrackPair, list[int]] = {pair: [] for pair in pairs}
    for pair, frame, expected, actual in walk(first, second, pairs, advance):
        errors[pair].add(*pair.aligned(expected, actual))
        frames[pair].append(frame)
    return tuple(
        TrackQuality(first.clip.views[pair.reference.view].name, pair.reference.kind, errors[pair], tuple(frames[pair]))
        for pair in pairs
    )


def paired_in_step(first: Side, second: Side, pair: TrackPair, notes: list[str]) -> TrackPair:
    """Pictures are paired by time. A side that has filled the other's gaps is compared where both have a picture."""
    expected, actual = first.times(pair.reference), second.times(pair.test)
    if expected is None or actual is None:
        return pair
    are_timed = first.clip.has_clocks and second.clip.has_clocks
    if are_alike(expected, actual, math.inf) and (
        not are_timed or list(expected) == list(actual) or are_alike(expected, actual, 0.5)
    ):
        return pair
    label = f"{first.clip.views[pair.reference.view].name}'s {pair.reference.kind}"
    if first.length != second.length:
        raise unequal(
            first,
            second,
            counted(first.length or 0, "frame"),
            second.length or 0,
            min(first.length or 0, second.length or 0),
        )
    if lacking := sorted(expected.keys() - actual.keys()):
        raise InputError(f"{second.name} lacks a picture of {label} that {first.name} has, at frame {lacking[0]}.")
    notes.append(
        f"{label} is compared only at the {counted(len(expected), 'frame')} where the reference has a picture."
    )
    return replace(pair, test_frames=frozenset(expected))
