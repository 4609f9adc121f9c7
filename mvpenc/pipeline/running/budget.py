"""How much memory the GOPs in flight and their threads may take together. It never changes a stream's bytes."""

from __future__ import annotations

import math
from collections.abc import Collection

from mvpenc.clip import Clip, TrackId
from mvpenc.codec.gop.schedule import Demand, Limits
from mvpenc.pipeline.running import machine, spool
from mvpenc.pipeline.running.footprint import Footprint, decoding_memory, picture_bytes, thread_memory

# With Python, its libraries and what the allocator wastes, this keeps a process within 2 GB.
_BUDGET = 1_650_000_000
# One GOP keeps only about three cores busy, and few GOPs of larger pictures fit that budget. So theirs grows with the
# threads, up to half of the machine's memory.
_SMALL_PIXELS = 1024 * 768
_PER_THREAD_AND_PIXEL = 280
_THREADS_SHARE = 0.75  # the most that threads get of what one GOP leaves
# Bytes for each sample of a picture, as measured at the default preset.
_ENCODING_THREAD, _DECODING_THREAD = 24, 12
_REFERENCES = 30  # of each track: about a dozen pictures at working precision, with their motion
_OUTLOOK_PER_FRAME = 0.3


def encoding_demand(clip: Clip, frames: int) -> Demand:
    size = frames * picture_bytes(clip)
    results = round(_samples(clip, dict(clip.tracks())) * (_references(frames) + frames * _OUTLOOK_PER_FRAME))
    return Demand(0, results, spool=size) if spool.is_spooled(size) else Demand(size, results)


def decoding_demand(clip: Clip, tracks: Collection[TrackId], footprint: Footprint, spooled: int) -> Demand:
    results = footprint.kept + _samples(clip, tracks) * _references(footprint.frames)
    return Demand(0, results, decoding_memory(clip, tracks, footprint), spooled)


def encoding_limits(clip: Clip, frames: int, jobs: int) -> Limits:
    return _limits(clip, encoding_demand(clip, frames), _ENCODING_THREAD, jobs)


def decoding_limits(clip: Clip, first: Demand, jobs: int, max_memory: int) -> Limits:
    limits = _limits(clip, first, _DECODING_THREAD, jobs)
    return limits._replace(ceiling=max_memory, worst_per_thread=thread_memory(clip))


def _limits(clip: Clip, gop: Demand, per_sample: int, jobs: int) -> Limits:
    formats = [track.format for _, track in clip.tracks()]
    pixels = max(each.width * each.height for each in formats)
    scaled = _PER_THREAD_AND_PIXEL * jobs * pixels if pixels > _SMALL_PIXELS else 0
    budget = max(_BUDGET, min(scaled, machine.installed_memory() // 2))
    per_thread = per_sample * max(each.samples for each in formats)
    # A GOP that is past the budget by itself is no reason to leave cores idle.
    spare = max(budget - gop.input - gop.results, (gop.input + gop.results) // 4)
    threads = min(jobs, max(int(_THREADS_SHARE * spare / per_thread), 2))
    return Limits(threads, budget - threads * per_thread, spool=spool.spool_room() if gop.spool else math.inf)


def _references(frames: int) -> int:
    return min(_REFERENCES, 3 * (frames + 1))


def _samples(clip: Clip, tracks: Collection[TrackId]) -> int:
    return sum(clip.track(track).format.samples for track in tracks)
