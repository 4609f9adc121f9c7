"""What a job may ask of the machine: its cores, and memory, which the headers tell before any is allocated."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

from mvpenc.clip import Clip, Format, TrackId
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
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *cpu_quotas()])


def cpu_quotas(root: Path = Path("/")) -> Iterator[int]:
    """In whole cores, of each Linux control group that this process is in or under, as in a container."""
    try:
        groups = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return
    for _, controllers, group in groups:
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 2 has no controllers in its lines, and one file for both numbers.
        mount, files = ("cpu", ("cpu.cfs_quota_us", "cpu.cfs_period_us")) if controllers else ("", ("cpu.max",))
        own = PurePosixPath(group.lstrip("/"))
        for folder in (root / "sys/fs/cgroup" / mount / each for each in (own, *own.parents)):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / name).read_text() for name in files).split())
                if quota > 0 < period:
                    yield -(-quota // period)


def installed_memory() -> int:
    """In bytes, or 0 where the system does not tell."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return 0


def decoding_memory(clip: Clip, tracks: Iterable[TrackId], frames: int) -> int:
    """The most that one thread takes to decode these tracks of a GOP."""
    shapes = [_plane_shapes(clip.track(track).format) for track in tracks]
    samples = list(map(_samples, shapes))
    held = frames * _PER_FRAME + min(frames, MAX_VOPS) * _PER_VOP + _PER_GOP
    return sum(samples) * held + max(samples, default=0) * _WORKING + sum(map(len, shapes)) * frames * _BYTES_PER_FRAME


def thread_memory(clip: Clip) -> int:
    """The most that each further thread takes."""
    return max(_samples(_plane_shapes(track.format)) for _, track in clip.tracks()) * _WORKING


def _plane_shapes(format: Format) -> Sequence[tuple[int, int]]:
    """A floating-point plane takes as much as one of 16 bits for each of its words, and one for its preview."""
    return format.plane_shapes * (1 + format.bit_depth // 16 if format.floating else 1)


def _samples(planes: Iterable[tuple[int, int]]) -> int:
    return sum((rows + 7) * (columns + 7) for rows, columns in planes)  # in whole cells


def memory_flag(needed: int) -> str:
    return f"--max-memory {-(-needed >> 30)}G"


def check_memory(clip: Clip, tracks: Iterable[TrackId], frames: int, limit: int) -> None:
    if (needed := decoding_memory(clip, tracks, frames)) > limit:
        raise UnsupportedError(
            f"Its {frames} frames may take {needed / 2**20:,.0f} MiB to decode, past the limit of "
            f"{limit / 2**20:,.0f} MiB. If you trust the stream, give {memory_flag(needed)}."
        )
