"""From a GOP's pictures to its packets: plan, look ahead, then means, planes and residuals.

The three layers' stages only lay out tasks. Running them together lets threads work across layers, and lets each
picture go as soon as its last reader ends.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple

from mvpenc.clip import Clip, Frames, TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.reports import EncodedGop
from mvpenc.codec.gop.tasks import Stages, run_stages
from mvpenc.codec.means.encoder import encode_means
from mvpenc.codec.picture.packets import PacketWriter
from mvpenc.codec.planes.encoder import encode_planes
from mvpenc.codec.planning.brief import Brief, make_brief
from mvpenc.codec.planning.planner import plan_gop
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.rate.control import close_account, forecast_gop, rate_warnings, set_course
from mvpenc.codec.rate.ledger import Account, Ledger, Pace
from mvpenc.codec.residuals.encoder import encode_exact_parts, encode_residuals
from mvpenc.codec.residuals.finishing import Examine, Finding, OwnedFrames, finish_frames
from mvpenc.codec.residuals.layer import ExactParts, ResidualsLayer
from mvpenc.container.packets import CodedGop


class Gop(NamedTuple):
    clip: Clip
    first_frame: int
    frames: OwnedFrames
    settings: Settings
    pace: Pace | None  # with a bit rate


class Finished(NamedTuple, Generic[Finding]):
    coded: CodedGop
    findings: Mapping[TrackId, list[Finding]]  # by frame
    qp: float
    notes: tuple[str, ...]
    account: Account | None = None


def encode_gop(
    clip: Clip,
    first_frame: int,
    frames: Frames,
    settings: Settings,
    *,
    jobs: int = 1,
    overhead: int = 0,
    progress: Callable[[float], None] = lambda share: None,
) -> EncodedGop:
    """One GOP alone. `overhead` is the container's bytes, which count against a bit rate."""
    count, pace = len(next(iter(frames.values()))), None
    if settings.bitrate:
        pace = Ledger(replace(clip, frames=count), settings.bitrate, count).pace(0, count, overhead)
    gop = Gop(clip, first_frame, {track: list(pictures) for track, pictures in frames.items()}, settings, pace)
    done = run_stages(encoding_stages(gop, lambda _, __, decoded: decoded, progress), jobs)
    return EncodedGop(done.coded, done.findings, done.qp, done.notes)


def encoding_stages(
    gop: Gop, examine: Examine[Finding], progress: Callable[[float], None]
) -> Stages[Finished[Finding]]:
    """`progress` is told each share done."""
    packets, exact, notes = _begin(gop, progress)
    if gop.pace is None:
        brief = yield from make_brief(packets.layout, gop.frames, gop.settings)
        hashes, findings = yield from finish_frames(_lay_out(packets, exact, brief), brief, gop.frames, examine)
        return Finished(packets.finish(hashes), findings, gop.settings.qp, tuple(notes))

    forecast = yield from forecast_gop(packets, gop.frames, gop.settings, gop.pace, list(exact.values()))
    brief, residuals, steering = yield from set_course(forecast, packets, gop.pace, partial(_lay_out, packets, exact))
    hashes, findings = yield from finish_frames(residuals, brief, gop.frames, examine)
    coded = packets.finish(hashes)
    account = close_account(forecast, steering, gop.pace, coded)
    notes += rate_warnings(account, steering, gop.pace, gop.settings.bitrate or 0)
    return Finished(coded, findings, account.qp, tuple(notes), account)


def forecasting_stages(gop: Gop) -> Stages[Sequence[float]]:
    """Only the forecast that `encoding_stages` would give to its pace's `allot`."""
    assert gop.pace
    packets, exact, _ = _begin(gop, lambda share: None)
    return (yield from forecast_gop(packets, gop.frames, gop.settings, gop.pace, list(exact.values()))).total


def _begin(gop: Gop, progress: Callable[[float], None]) -> tuple[PacketWriter, ExactParts, list[str]]:
    settings = replace(gop.settings, qp=gop.pace.qp) if gop.pace and gop.pace.qp is not None else gop.settings
    plan, notes = plan_gop(gop.clip, gop.first_frame, gop.frames, settings)
    packets = PacketWriter(GopLayout(gop.clip, plan, gop.first_frame), progress)
    return packets, encode_exact_parts(gop.frames, settings, packets), notes


def _lay_out(packets: PacketWriter, exact: ExactParts, brief: Brief) -> ResidualsLayer:
    means = encode_means(brief, packets)
    planes = encode_planes(means, brief, packets)
    return encode_residuals(planes, exact, brief, packets)
