"""Coding one GOP of a source: the unit of work, here or on a cluster."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from mvpenc.clip import Clip, Frames, Stamps
from mvpenc.codec.encoder import encode_gop
from mvpenc.codec.picture.packets import hash_of
from mvpenc.codec.planning.settings import Settings
from mvpenc.container.packets import CodedGop
from mvpenc.quality.psnr import PsnrAccumulator


class FrameSource(Protocol):
    """What the encoder needs of files, a pipe or arrays."""

    @property
    def clip(self) -> Clip: ...

    @property
    def paths(self) -> Sequence[Path]: ...

    def read(self, start: int, count: int, *, alone: bool = False) -> Frames: ...

    def stamps(self, start: int, count: int) -> Stamps: ...


class GopJob(NamedTuple):
    first_frame: int
    frames: int  # at most; a pipe may end sooner
    overhead: int  # container bytes that count against the bit rate


class GopReport(NamedTuple):
    """What is known of a coded GOP besides its bytes."""

    qp: float
    notes: tuple[str, ...]
    errors: PsnrAccumulator
    input_checksum: int


def input_checksum(frames: Frames) -> int:
    return int.from_bytes(hash_of(picture for track in sorted(frames) for picture in frames[track]))


def run_job(
    source: FrameSource, job: GopJob, settings: Settings, jobs: int = 1, progress: Callable[[float], None] | None = None
) -> tuple[CodedGop, GopReport] | None:
    """None past the end of the source."""
    frames = source.read(job.first_frame, job.frames, alone=True)
    if not any(frames.values()):
        return None
    clip = source.clip
    encoded = encode_gop(clip, job.first_frame, frames, settings, jobs=jobs, overhead=job.overhead, progress=progress)
    errors = PsnrAccumulator(clip)
    errors.add(frames, encoded.reconstruction, source.stamps(job.first_frame, job.frames))
    return encoded.coded, GopReport(encoded.qp, encoded.notes, errors, input_checksum(frames))
