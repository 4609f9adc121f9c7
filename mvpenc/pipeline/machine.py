"""What a job may ask of the machine: its cores, and memory, which the headers tell before any is allocated."""

import os
from collections.abc import Iterable

from mvpenc.clip import Clip, TrackId
from mvpenc.errors import UnsupportedError

DEFAULT_MAX_MEMORY = 8 << 30  # bytes
_BYTES_PER_SAMPLE = 8  # of every frame: references at working precision, layer 2's pictures and the output
_WORKING_BYTES_PER_SAMPLE = 8  # of one frame
_MARGIN = 64  # samples by which a plane may be padded


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def decoding_memory(clip: Clip, tracks: Iterable[TrackId], frames: int) -> int:
    shapes = (shape for track in tracks for shape in clip.track(track).format.plane_shapes)
    samples = sum((rows + _MARGIN) * (columns + _MARGIN) for rows, columns in shapes)
    return samples * (frames * _BYTES_PER_SAMPLE + _WORKING_BYTES_PER_SAMPLE)


def memory_flag(needed: int) -> str:
    return f"--max-memory {-(-needed >> 30)}G"


def check_memory(clip: Clip, tracks: Iterable[TrackId], frames: int, limit: int) -> None:
    if (needed := decoding_memory(clip, tracks, frames)) > limit:
        raise UnsupportedError(
            f"Its {frames} frames may take {needed / 2**20:,.0f} MiB to decode, past the limit of "
            f"{limit / 2**20:,.0f} MiB. If you trust the stream, give {memory_flag(needed)}."
        )
