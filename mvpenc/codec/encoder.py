"""From a GOP's pictures to its packets: plan, look ahead, then means, planes and residuals.

In a longer clip the means and the first VOPs are its scene's, which `scene/encoder.py` has coded for a run of GOPs.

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
from mvpenc.codec.planning.brief import Brief, make_brief, working_sources
from mvpenc.codec.planning.lookahead.sources import Sources
from mvpenc.codec.planning.planner import plan_gop
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.rate.control import close_account, forecast_gop, rate_warnings, set_course
from mvpenc.codec.rate.ledger import Account, Ledger, Pace
from mvpenc.codec.residuals.encoder import encode_exact_parts, encode_residuals
from mvpenc.codec.residuals.finishing import Examine, Finding, OwnedFrames, finish_frames
from mvpenc.codec.residuals.layer import ExactParts, ResidualsLayer, exact_tasks
from mvpenc.codec.scene.casting import cast_gop, decode_vops, vop_sources
from mvpenc.codec.scene.layer import Scene, scene_means
from mvpenc.container.packets import CodedGop


class Gop(NamedTuple):
    clip: Clip
    first_frame: int
    frames: OwnedFrames
    settings: Settings
    pace: Pace | None  # with a bit rate
    scene: Scene | None = None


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
    scene: CodedGop | None = None,
    jobs: int = 1,
    overhead: int = 0,
    progress: Callable[[float], None] = lambda share: None,
) -> EncodedGop:
    """One GOP alone. `overhead` is the container's bytes, which count against a bit rate."""
    count, pace = len(next(iter(frames.values()))), None
    if settings.bitrate:
        pace = Ledger(replace(clip, frames=count), settings.bitrate, count).pace(0, count, overhead)
    owned = {track: list(pictures) for track, pictures in frames.items()}
    gop = Gop(clip, first_frame, owned, settings, pace, scene and Scene(clip, scene, {}))
    done = run_stages(encoding_stages(gop, lambda _, __, decoded: decoded, progress), jobs)
    return EncodedGop(done.coded, done.findings, done.qp, done.notes)


def encoding_stages(
    gop: Gop, examine: Examine[Finding], progress: Callable[[float], None]
) -> Stages[Finished[Finding]]:
    """`progress` is told each share done."""
    packets, sources, exact, notes = yield from _begin(gop, progress)
    scene = gop.scene and gop.scene.coded
    lay_out = partial(_lay_out, packets, exact, gop.scene)
    if gop.pace is None:
        brief = yield from make_brief(packets.layout, sources, gop.settings)
        hashes, findings = yield from finish_frames(lay_out(brief), brief, gop.frames, examine)
        return Finished(packets.finish(hashes, scene), findings, gop.settings.qp, tuple(notes))

    forecast = yield from forecast_gop(packets, sources, gop.settings, gop.pace, exact_tasks(exact))
    brief, residuals, steering = yield from set_course(forecast, packets, gop.pace, lay_out)
    hashes, findings = yield from finish_frames(residuals, brief, gop.frames, examine)
    coded = packets.finish(hashes, scene)
    account = close_account(forecast, steering, gop.pace, coded)
    notes += rate_warnings(account, steering, gop.pace, gop.settings.bitrate or 0)
    return Finished(coded, findings, account.qp, tuple(notes), account)


def forecasting_stages(gop: Gop) -> Stages[Sequence[float]]:
    """Only the forecast that `encoding_stages` would give to its pace's `allot`."""
    assert gop.pace
    packets, sources, exact, _ = yield from _begin(gop, lambda share: None)
    return (yield from forecast_gop(packets, sources, gop.settings, gop.pace, exact_tasks(exact))).total


def _begin(gop: Gop, progress: Callable[[float], None]) -> Stages[tuple[PacketWriter, Sources, ExactParts, list[str]]]:
    settings = replace(gop.settings, qp=gop.pace.qp) if gop.pace and gop.pace.qp is not None else gop.settings
    scene = gop.scene
    vops = (yield from decode_vops(scene)) if scene else {}
    casting = scene and cast_gop(scene, vops, gop.frames, settings)
    plan, notes = plan_gop(gop.clip, gop.first_frame, gop.frames, settings, casting)
    layout = GopLayout(gop.clip, plan, gop.first_frame)
    sources = Sources(working_sources(layout, gop.frames), vop_sources(scene, vops, layout) if scene else {})
    packets = PacketWriter(layout, progress)
    return packets, sources, encode_exact_parts(gop.frames, settings, packets), notes


def _lay_out(packets: PacketWriter, exact: ExactParts, scene: Scene | None, brief: Brief) -> ResidualsLayer:
    means = scene_means(scene.lay_out(), packets.layout) if scene else encode_means(brief, packets)
    planes = encode_planes(means, brief, packets)
    return encode_residuals(planes, exact, brief, packets)
