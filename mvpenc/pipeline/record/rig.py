"""The tracks of a recording, as its pictures reveal them, and the check of each instant against them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import KINDS, Camera, Clip, Clock, DepthMeaning, Kind, Numbering, Picture, Storage, Track, View
from mvpenc.errors import InputError
from mvpenc.media.output.names import safe_part
from mvpenc.media.output.storage import kind_word
from mvpenc.pipeline.encode.arrays import check_picture, depth_track, texture_tracks

Value = TypeVar("Value")
Seconds: TypeAlias = float | Fraction | Decimal
Times: TypeAlias = Seconds | Mapping[str, Seconds | None] | None  # for all views, or by name
Arrivals: TypeAlias = "Mapping[str, NDArray[Any] | Picture | None]"  # by view name; None was dropped
TrackName: TypeAlias = tuple[str, Kind]

_DECIMALS = 9  # times are kept to the nanosecond
_TICK = Fraction(1, 10**_DECIMALS)
_LATEST = 10**11  # seconds; Unix time in milliseconds is past this


class Shot(NamedTuple):
    picture: Picture
    stamp: int  # nanoseconds on the caller's clock, or the frame's number where there are no times


Instant: TypeAlias = Mapping[TrackName, Shot]


class _Seen(NamedTuple):
    track: Track
    first_stamp: int
    last_stamp: int


@dataclass(frozen=True)
class Rig:
    """Taking an instant gives a new rig, so one that is refused changes nothing."""

    fps: Fraction
    views: tuple[str, ...] | None
    cameras: Mapping[str, tuple[Camera, ...]]
    depth_cameras: Mapping[str, tuple[Camera, ...]]
    bit_depth: int | Mapping[str, int] | None
    depth_meaning: DepthMeaning | Mapping[str, DepthMeaning] | None
    frames: int = 0
    is_timed: bool = False
    seen: Mapping[TrackName, _Seen] = field(default_factory=dict)

    def take(self, texture: Arrivals, depth: Arrivals, time: Times, depth_time: Times) -> tuple[Rig, Instant]:
        """The pictures are copies."""
        is_timed = self.is_timed if self.seen else time is not None or depth_time is not None
        seen, instant = dict(self.seen), {}
        for (view, kind), track, given in self._arrivals(texture, depth):
            label = f"Frame {self.frames} of {view}'s {kind}"
            picture = tuple(np.array(plane, order="C") for plane in given)
            before = self.seen.get((view, kind))
            expected = (before.track if before else track).format
            check_picture(picture, expected, label)
            if track.format.layout != expected.layout:
                raise InputError(f"{label} is {track.format.layout}, but the frames before are {expected.layout}.")
            seconds = _of_view(depth_time if kind == "depth" and depth_time is not None else time, view)
            if (seconds is not None) != is_timed:
                found = "no time" if is_timed else "a time, and the first frame had none"
                raise InputError(f"{label} has {found}. Give a time for every picture, or for none.")
            stamp = self.frames if seconds is None else _nanoseconds(seconds, label)
            if before and stamp <= before.last_stamp:
                raise InputError(
                    f"{label} has the time {seconds}, and the picture before has {float(before.last_stamp * _TICK)}. "
                    "Times must rise: give None for a picture that a camera repeats."
                )
            seen[view, kind] = before._replace(last_stamp=stamp) if before else _Seen(track, stamp, stamp)
            instant[view, kind] = Shot(picture, stamp)
        self._check_alpha(instant)
        return replace(self, frames=self.frames + 1, is_timed=is_timed, seen=seen), instant

    @property
    def names(self) -> tuple[str, ...]:
        """Of the views that have had a picture."""
        shown = dict.fromkeys(view for view, _ in self.seen)
        return tuple(view for view in self.views or shown if view in shown)

    def clip(self) -> Clip:
        """Stamps stay the caller's, so the clock's `start` is the first picture's time, negated."""
        first = min(each.first_stamp for each in self.seen.values())
        tick = _TICK if self.is_timed else 1 / self.fps
        clock = Clock(tick, -first * tick)

        def finished(view: str, kind: Kind) -> Track | None:
            if (view, kind) not in self.seen:
                return None
            track = self.seen[view, kind].track
            return replace(track, clock=clock, storage=self._storage(view, kind, track, first))

        views = []
        for name in self.names:
            texture, depth, alpha = (finished(name, kind) for kind in KINDS)
            depth_cameras = self.depth_cameras.get(name, ()) if depth else ()
            views.append(View(name, texture, depth, self.cameras.get(name, ()), alpha, depth_cameras))
        return Clip(tuple(views), None, self.fps)

    def _arrivals(self, texture: Arrivals, depth: Arrivals) -> Iterator[tuple[TrackName, Track, Picture]]:
        for kind, frames in (("texture", texture), ("depth", depth)):
            if not isinstance(frames, Mapping) or not all(isinstance(view, str) for view in frames):
                raise InputError(f'The {kind} must be a dictionary by view name, such as {{"left": picture}}.')
            for view, frame in frames.items():
                if self.views is not None and view not in self.views:
                    raise InputError(f"There is {kind} for {view!r}, but the views are {', '.join(self.views)}.")
                if frame is None:
                    continue
                found: Mapping[Kind, tuple[Track, Sequence[Picture]]]
                if kind == "texture":
                    found = texture_tracks([frame], view, _of_view(self.bit_depth, view))
                else:
                    found = {"depth": depth_track([frame], view, _of_view(self.depth_meaning, view))}
                yield from (((view, each), track, pictures[0]) for each, (track, pictures) in found.items())

    def _check_alpha(self, instant: Instant) -> None:
        for view, kind in instant.keys() & self.seen.keys():
            if kind == "texture" and (had := (view, "alpha") in self.seen) != ((view, "alpha") in instant):
                raise InputError(
                    f"Frame {self.frames} of {view}'s texture {'lacks' if had else 'has'} alpha, unlike those before."
                )

    def _storage(self, view: str, kind: Kind, track: Track, first_stamp: int) -> Storage | None:
        """How decoding gives the times back: in the names of picture files, or for YUV in a video file."""
        if kind == "alpha":
            return None
        folder, word = safe_part(view), kind_word(track, kind)
        if track.format.layout not in ("gray", "rgb"):
            return Storage("mkv", (f"{folder}/{word}.mkv",))
        file_type = "npy" if track.format.floating else "png"
        numbering = Numbering(f"{folder}/{word}/", f".{file_type}", digits=6)
        if self.is_timed:
            numbering = replace(numbering, first=max(-first_stamp, 0), decimals=_DECIMALS)
        return Storage(file_type, (), numbering=numbering)


def _of_view(choice: Value | Mapping[str, Value], view: str) -> Value | None:
    return choice.get(view) if isinstance(choice, Mapping) else choice


def _nanoseconds(seconds: object, label: str) -> int:
    if isinstance(seconds, bool) or not isinstance(seconds, Real | Decimal) or not math.isfinite(seconds):
        raise InputError(f"{label} has the time {seconds!r}, which is no number of seconds.")
    # A float stands for its shortest decimal: the binary value of 1700000000.1 is 95 ns short of that.
    exact = Fraction(str(seconds if isinstance(seconds, Rational | Decimal) else float(seconds)))
    if abs(exact) >= _LATEST:
        raise InputError(
            f"{label} has the time {seconds}, which is too large for seconds. Give nanoseconds as Fraction(n, 10**9)."
        )
    return round(exact / _TICK)
