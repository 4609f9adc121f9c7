"""Coding one GOP of a source: the unit of work, here or on a cluster."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

from mvpenc.clip import Clip, Frames, Picture, Stamps, TrackId
from mvpenc.codec.encoder import Gop, encoding_stages
from mvpenc.codec.gop.runs import Fetch, LazyRun
from mvpenc.codec.gop.tasks import Stages
from mvpenc.codec.picture.packets import hash_of
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.rate.ledger import Account, Pace
from mvpenc.codec.rate.scenes import SceneRate, paced_scene_stages, scene_qp, share_of_scene
from mvpenc.codec.residuals.finishing import OwnedFrames
from mvpenc.codec.scene.encoder import SceneDraft, scene_stages
from mvpenc.codec.scene.layer import Scene
from mvpenc.container.packets import CodedGop
from mvpenc.container.stamps import pack_stamps
from mvpenc.media.formats.blank import blank_picture
from mvpenc.pipeline.running.footprint import picture_bytes
from mvpenc.pipeline.running.spool import Spool, is_spooled
from mvpenc.quality.psnr import PsnrAccumulator, TrackErrors

Shot = TypeVar("Shot")

_BYTES_PER_READING = 100_000_000


class FrameSource(Protocol):
    """What the encoder needs of files, a pipe or arrays."""

    @property
    def clip(self) -> Clip: ...

    @property
    def paths(self) -> Sequence[Path]: ...

    def read(self, start: int, count: int, *, alone: bool = False) -> Frames: ...

    def stamps(self, start: int, count: int) -> Stamps: ...


class GopJob(NamedTuple):
    number: int
    first_frame: int
    frames: int  # at most; a pipe may end sooner
    overhead: int  # container bytes that count against the bit rate

    @property
    def span(self) -> range:
        return range(self.first_frame, self.first_frame + self.frames)


class GopReport(NamedTuple):
    """What is known of a coded GOP besides its bytes."""

    qp: float
    notes: tuple[str, ...]
    errors: PsnrAccumulator
    input_checksum: int
    account: Account | None  # with a bit rate


class GopInput(NamedTuple):
    frames: OwnedFrames
    stamps: Stamps

    @property
    def length(self) -> int:
        return max(map(len, self.frames.values()))


class GopResult(NamedTuple):
    coded: CodedGop
    stamps: Stamps
    report: GopReport


def input_checksum(frames: Frames) -> int:
    return _checksum({track: [hash_of([picture]) for picture in pictures] for track, pictures in frames.items()})


def read_gop(source: FrameSource, job: GopJob) -> GopInput | None:
    """None past the end of the source."""
    if is_spooled(job.frames * picture_bytes(source.clip)):
        frames = _read_to_spool(source, job.span)
    else:
        frames = {track: list(run) for track, run in source.read(job.first_frame, job.frames, alone=True).items()}
    count = max(map(len, frames.values()), default=0)
    return GopInput(frames, source.stamps(job.first_frame, count)) if count else None


def _read_to_spool(source: FrameSource, span: range) -> Frames:
    """A few frames at a time, with the same pictures in the gaps as one reading would give."""
    spool, step = Spool(), max(_BYTES_PER_READING // picture_bytes(source.clip), 1)
    shots: dict[TrackId, list[Fetch | None]] = {track: [] for track, _ in source.clip.tracks()}
    for start in span[::step]:
        wanted = min(step, span.stop - start)
        frames = source.read(start, wanted, alone=True)
        count = max(map(len, frames.values()), default=0)
        stamps = source.stamps(start, count)
        for track, run in frames.items():
            pairs = zip(run, stamps.get(track) or [0] * count, strict=True)
            shots[track] += (None if stamp is None else spool.stow_or_hold(picture) for picture, stamp in pairs)
        if count < wanted:
            break
    blanks = {track: partial(blank_picture, described, track.kind) for track, described in source.clip.tracks()}
    return {track: LazyRun(without_gaps(own, blanks[track])) for track, own in shots.items()}


def without_gaps(shots: Sequence[Shot | None], blank: Shot) -> list[Shot]:
    """A repeated picture is the cheapest that can stand in for a gap: the latest before it, or else the first."""
    latest = next(filter(None, shots), blank)
    return [latest := shot or latest for shot in shots]


def gop_of(
    clip: Clip,
    job: GopJob,
    given: GopInput,
    settings: Settings,
    pace: Pace | None,
    scene: Scene | None = None,
    served: range = range(0),
) -> Gop:
    """At a bit rate, the `served` frames pay for the scene."""
    if pace:
        pace = pace._replace(overhead=pace.overhead + len(pack_stamps(clip, given.stamps)))
    if pace and scene:
        share = share_of_scene(scene.coded, served, job.span[: given.length])
        pace = pace._replace(overhead=pace.overhead + share, qp=scene_qp(scene) if pace.qp is None else pace.qp)
    return Gop(clip, job.first_frame, given.frames, settings, pace, scene)


def new_scene_stages(draft: SceneDraft, pace: Pace | None, first: GopInput | None) -> Stages[CodedGop]:
    """A bit rate needs the pace and the frames of its first GOP."""
    return paced_scene_stages(draft, SceneRate(pace, first.frames)) if pace and first else scene_stages(draft)


def gop_stages(gop: Gop, stamps: Stamps, progress: Callable[[float], None]) -> Stages[GopResult]:
    errors = PsnrAccumulator(gop.clip)

    def examine(track: TrackId, source: Picture, decoded: Picture) -> tuple[TrackErrors, bytes]:
        measured = TrackErrors(errors[track].format, errors[track].invalid)
        measured.add(source, decoded)
        return measured, hash_of([source])

    done = yield from encoding_stages(gop, examine, progress)
    for track, findings in done.findings.items():
        for frame, (measured, _) in enumerate(findings):
            if track not in stamps or stamps[track][frame] is not None:  # else it stands in for a gap
                errors[track].extend(measured)
    checksum = _checksum({track: [each for _, each in findings] for track, findings in done.findings.items()})
    return GopResult(done.coded, stamps, GopReport(done.qp, done.notes, errors, checksum, done.account))


def _checksum(hashes: Mapping[TrackId, Sequence[bytes]]) -> int:
    return zlib.crc32(b"".join(each for track in sorted(hashes) for each in hashes[track]))
