"""What a job may ask of the machine: its cores, and memory, which the headers tell before any is allocated."""

import os
from collections.abc import Iterable

from mvpenc.clip import Clip, TrackId
from mvpenc.codec.gop.limits import MAX_VOPS
from mvpenc.errors import UnsupportedError

DEFAULT_MAX_MEMORY = 8 << 30  # bytes
# Bytes for each sample of a track, at the most that a stream can ask for. fuzz/memory.py checks them.
_PER_FRAME = 10  # an anchor, two updates of VOPs, the final picture and the output
_PER_VOP = 2
_PER_GOP = 6  # the means and the map of objects
_WORKING = 32  # while one picture is made
_BYTES_PER_FRAME = 48 << 10  # of a plane of any size: its pictures' headers, tasks and probabilities


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def decoding_memory(clip: Clip, tracks: Iterable[TrackId], frames: int) -> int:
    """The most that one thread takes to decode these tracks of a GOP."""
    shapes = [clip.track(track).format.plane_shapes for track in tracks]
    samples = [sum((rows + 7) * (columns + 7) for rows, columns in planes) for planes in shapes]  # in whole cells
    held = frames * _PER_FRAME + min(frames, MAX_VOPS) * _PER_VOP + _PER_GOP
    return sum(samples) * held + max(samples, default=0) * _WORKING + sum(map(len, shapes)) * frames * _BYTES_PER_FRAME


def memory_flag(needed: int) -> str:
    return f"--max-memory {-(-needed >> 30)}G"


def check_memory(clip: Clip, tracks: Iterable[TrackId], frames: int, limit: int) -> None:
    if (needed := decoding_memory(clip, tracks, frames)) > limit:
        raise UnsupportedError(
            f"Its {frames} frames may take {needed / 2**20:,.0f} MiB to decode, past the limit of "
            f"{limit / 2**20:,.0f} MiB. If you trust the stream, give {memory_flag(needed)}."
        )
