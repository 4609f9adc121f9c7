"""Gives every picture its frame. A frame is an instant, which pictures within half a frame period share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Clock
from mvpenc.errors import InputError
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.discovery.rates import is_even, rate_of
from mvpenc.media.formats.reader import Timing
from mvpenc.plain_text import counted

_DEFAULT_FPS = Fraction(25)
_LARGEST_STRIDE = 30  # between the numbers of frames that were thinned out; larger steps are times


class TrackTimes(NamedTuple):
    """What a track's files say of time."""

    label: str  # for messages
    pictures: int
    timing: Timing | None = None
    rate: Fraction | None = None  # as a header states it
    partners: tuple[int, Sequence[tuple[int, int]]] | None = None  # another track; pictures of this one and of that


class Placement(NamedTuple):
    """A track's pictures within the clip."""

    first: int  # how many of its pictures come before the clip
    frames: Sequence[int]  # of each picture
    stamps: Sequence[int] = ()
    clock: Clock | None = None


class Timeline(NamedTuple):
    frames: int
    fps: Fraction
    rate_source: str
    placements: list[Placement]
    notes: list[str]


class _Timed(NamedTuple):
    """A track whose stamps have a unit."""

    clock: str
    stamps: Sequence[int]
    tick: Fraction
    zero: Fraction = Fraction(0)  # the clock's time at the clip's first picture

    def time(self, picture: int) -> Fraction:
        return self.stamps[picture] * self.tick - self.zero

    def times(self) -> NDArray[np.float64]:
        steps: NDArray[np.float64] = np.array([stamp - self.stamps[0] for stamp in self.stamps], np.float64)
        return np.asarray(steps * float(self.tick) + float(self.time(0)), np.float64)


def lay_out(tracks: Sequence[TrackTimes], options: InputOptions, camera_fps: Fraction | None) -> Timeline:
    notes: list[str] = []
    rates = [rate_of(track.timing, track.rate) if track.timing else track.rate for track in tracks]
    fps, source = frame_rate(tracks, rates, options, camera_fps)
    timed = _with_units(tracks, rates, fps, options, notes)
    measured = [rate for track, rate in zip(tracks, rates, strict=True) if rate and _is_real(track.timing)]
    period = float(1 / max([*measured, fps] if not options.fps or not measured else measured))
    timed = _started_together(timed, period, notes)
    frames = _frames_by_time(_as_paired([each.times() for each in timed], tracks, notes), period)
    total = 1 + max(int(each[-1]) for each in frames)
    # Raw video says nothing of time, so only a length that fits exactly can place it.
    is_unplaced = any(each.clock == "none" for each in timed)
    fits = all(
        own[-1] == total - 1 and (each.clock != "none" or len(own) == total)
        for each, own in zip(timed, frames, strict=True)
    )
    if options.pairing == "order" or (is_unplaced and not fits):
        frames = [np.arange(track.pictures) for track in tracks]
        timed = [each._replace(zero=each.stamps[0] * each.tick) for each in timed]
        total = (
            max(track.pictures for track in tracks) if options.pairing == "order" else _common_length(tracks, options)
        )
    if options.start >= total:
        raise InputError(
            f"{tracks[0].label}: --start is {options.start}, but there are only {counted(total, 'frame')}."
        )
    count = min(total - options.start, options.frames or total)
    spans = [range(*np.searchsorted(each, (options.start, options.start + count))) for each in frames]
    placements = _placements(timed, [each - options.start for each in frames], spans, count, fps)
    if options.fps and all(
        _is_relabelled(each, span, count, rate) for each, span, rate in zip(timed, spans, rates, strict=True)
    ):
        placements = [Placement(span.start, range(count)) for span in spans]
    return Timeline(count, fps, source, placements, notes)


def frame_rate(
    tracks: Sequence[TrackTimes], rates: Sequence[Fraction | None], options: InputOptions, camera_fps: Fraction | None
) -> tuple[Fraction, str]:
    """The rate of the fastest track, and where it came from."""
    if options.fps:
        return Fraction(options.fps).limit_denominator(10**6), "as given"
    known = [rate for rate in rates if rate]
    if any(track.rate for track in tracks):
        others = ", ".join(f"{float(rate):.5g}" for rate in sorted(set(known))[:-1])
        return max(known), f"from the fastest file; others have {others}" if others else "from the files"
    if camera_fps:
        return camera_fps, "from the camera file"
    return (max(known), "from the pictures' times") if known else (_DEFAULT_FPS, "assumed; --fps sets it")


def _is_real(timing: Timing | None) -> bool:
    """Whether the times were measured, so that --fps does not stretch them."""
    return timing is not None and timing.clock in ("unix", "listed")


def _is_relabelled(track: _Timed, span: range, frames: int, rate: Fraction | None) -> bool:
    """Whether the track is evenly spaced from the start, so that any rate describes it as well as its own."""
    times = track.times()[span.start : span.stop]
    return (
        len(span) == frames
        and track.clock in ("unix", "listed")
        and bool(rate and is_even(times - float(span.start / rate), track.tick, rate))
    )


def _with_units(
    tracks: Sequence[TrackTimes],
    rates: Sequence[Fraction | None],
    fps: Fraction,
    options: InputOptions,
    notes: list[str],
) -> list[_Timed]:
    """A track without a rate follows a timed one that has as many pictures, or else the clip's rate."""
    timed: dict[int, _Timed] = {}
    for index, (track, rate) in enumerate(zip(tracks, rates, strict=True)):
        if (timing := track.timing) and timing.tick:
            stretch = rate / fps if rate and options.fps and not _is_real(timing) else 1
            timed[index] = _Timed(timing.clock, timing.stamps, timing.tick * stretch)
    counters = {index: track.timing.stamps for index, track in enumerate(tracks) if track.timing and index not in timed}
    strides = {index: _stride(stamps) for index, stamps in counters.items() if len(stamps) > 1}
    gapless = {
        index
        for index, stamps in counters.items()
        if stamps[-1] - stamps[0] == strides.get(index, 0) * (len(stamps) - 1)
    }
    # Counters of one length that step differently do not count the same thing.
    are_apart = (
        len(set(strides.values())) > 1 and len(gapless) == len(counters) and len(set(map(len, counters.values()))) == 1
    )
    stride = min(strides.values(), default=1)
    if stride > 1:
        notes.append(f"The numbers in the file names rise by about {stride} from frame to frame.")
    result = []
    for index, track in enumerate(tracks):
        alike = sorted(
            (other for other in timed if tracks[other].pictures == track.pictures),
            key=lambda other: abs(other - index + 0.1),
        )
        if index in timed:
            result.append(timed[index])
        elif alike and (index in gapless or index not in counters):
            result.append(timed[alike[0]])
        elif index in counters and not are_apart:
            result.append(_Timed("counter", counters[index], 1 / (fps * stride)))
        else:
            result.append(_Timed("none", range(track.pictures), 1 / fps))
    return result


def _stride(stamps: Sequence[int]) -> int:
    steps = sorted(later - earlier for earlier, later in pairwise(stamps))
    return (
        math.gcd(*steps)
        if steps[0] <= _LARGEST_STRIDE and steps[0] == math.gcd(*steps)
        else steps[(len(steps) - 1) // 2]
    )


def _started_together(tracks: Sequence[_Timed], period: float, notes: list[str]) -> list[_Timed]:
    """Tracks of one clock that overlap in time keep their offsets. Each such group starts with the clip."""
    zeros, groups = {}, 0
    are_stills = all(len(track.stamps) == 1 for track in tracks)
    clock, zero, end = "", Fraction(0), Fraction(0)
    for index, track in sorted(enumerate(tracks), key=lambda pair: (pair[1].clock, pair[1].time(0))):
        if track.clock != clock or track.time(0) > end + Fraction(period) / 2 or are_stills:
            clock, zero, end, groups = track.clock, track.time(0), track.time(-1), groups + (track.clock != "none")
        zeros[index], end = zero, max(end, track.time(-1))
    if groups > 1 and not are_stills:
        notes.append("The tracks' times or numbers are unrelated, so the tracks start together.")
    return [track._replace(zero=zeros[index]) for index, track in enumerate(tracks)]


def _as_paired(
    times: list[NDArray[np.float64]], tracks: Sequence[TrackTimes], notes: list[str]
) -> list[NDArray[np.float64]]:
    """A picture that a list pairs with another's counts as taken at that one's time, and those between move along."""
    for index, track in enumerate(tracks):
        if track.partners:
            other, pairs = track.partners
            own, theirs = np.array(pairs).T
            if (np.diff(theirs) <= 0).any():
                notes.append("The listed pairs cross or repeat a picture, so pictures are paired by time.")
                continue
            moved = times[index] + np.interp(times[index], times[index][own], times[other][theirs] - times[index][own])
            moved[own] = times[other][theirs]
            times[index] = moved
    return times


def _frames_by_time(tracks: Sequence[NDArray[np.float64]], period: float) -> list[NDArray[np.intp]]:
    """The longest track sets the instants. A picture joins the nearest, unless a nearer has, or makes its own."""
    instants, joined = np.empty(0), {}
    for index in sorted(range(len(tracks)), key=lambda index: -len(tracks[index])):
        times = tracks[index].copy()
        if instants.size:
            nearest = np.searchsorted((instants[1:] + instants[:-1]) / 2 + period * 1e-6, times)
            distances = np.abs(instants[nearest] - times)
            by_distance = np.argsort(distances, kind="stable")
            winners = by_distance[np.unique(nearest[by_distance], return_index=True)[1]]
            winners = winners[distances[winners] <= period * (0.5 + 1e-6)]
            times[winners] = instants[nearest[winners]]
        joined[index], instants = times, np.union1d(instants, times)
    return [np.searchsorted(instants, joined[index]) for index in range(len(tracks))]


def _common_length(tracks: Sequence[TrackTimes], options: InputOptions) -> int:
    shortest, longest = (extreme(tracks, key=lambda track: track.pictures) for extreme in (min, max))
    end = math.inf if options.frames is None else options.start + options.frames
    if options.start < shortest.pictures < min(longest.pictures, end):
        raise InputError(
            f"Unequal lengths: {shortest.label} has {counted(shortest.pictures, 'frame')}, and {longest.label} has "
            f"{longest.pictures}. --frames {shortest.pictures - options.start} takes those that all have, and "
            "--pairing order takes all."
        )
    return shortest.pictures


def _placements(
    tracks: Sequence[_Timed], frames: Sequence[NDArray[np.intp]], spans: Sequence[range], count: int, fps: Fraction
) -> list[Placement]:
    """A clip whose pictures all lie where its rate says needs no clocks."""
    zero = min(track.time(span.start) for track, span in zip(tracks, spans, strict=True) if span)
    if all(
        len(span) == count and is_even(track.times()[span.start : span.stop] - float(zero), track.tick, fps)
        for track, span in zip(tracks, spans, strict=True)
    ):
        return [Placement(span.start, range(count)) for span in spans]
    placements = []
    for track, own, span in zip(tracks, frames, spans, strict=True):
        stamps = [stamp - track.stamps[span.start] for stamp in track.stamps[span.start : span.stop]]
        unit = math.gcd(*stamps) or 1
        clock = Clock(track.tick * unit, track.time(span.start) - zero if span else Fraction(0))
        placements.append(
            Placement(span.start, own[span.start : span.stop].tolist(), [each // unit for each in stamps], clock)
        )
    return placements
