"""From a GOP's pictures to its packets: plan, look ahead, then means, planes and residuals.

The three layers' stages only lay out tasks. Running them together lets threads work across layers, and lets each
picture go as soon as its last reader ends.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from mvpenc.clip import Clip, Frames
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.reports import EncodedGop
from mvpenc.codec.gop.tasks import Stages, run_stages
from mvpenc.codec.means.encoder import encode_means
from mvpenc.codec.picture.packets import PacketWriter
from mvpenc.codec.planes.encoder import encode_planes
from mvpenc.codec.planning.brief import make_brief
from mvpenc.codec.planning.planner import plan_gop
from mvpenc.codec.planning.rate_control import encode_at_rate
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.residuals.encoder import encode_residuals
from mvpenc.codec.residuals.finishing import Examine, Finding, Finished, OwnedFrames, finish_frames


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
    """`overhead` is the container's bytes, which count against a bit rate. `progress` is told each share done."""
    owned = {track: list(pictures) for track, pictures in frames.items()}
    stages = encoding_stages(clip, first_frame, owned, settings, overhead, lambda _, __, decoded: decoded, progress)
    return EncodedGop(*run_stages(stages, jobs))


def encoding_stages(
    clip: Clip,
    first_frame: int,
    frames: OwnedFrames,
    settings: Settings,
    overhead: int,
    examine: Examine[Finding],
    progress: Callable[[float], None],
) -> Stages[Finished[Finding]]:
    encode = partial(_encode_at_qp, clip, first_frame, examine)
    if settings.bitrate is None:
        return encode(frames, settings, progress)
    return encode_at_rate(
        lambda *rest: encode({t: list(p) for t, p in frames.items()}, *rest),
        clip,
        len(next(iter(frames.values()))),
        settings,
        overhead,
        progress,
    )


def _encode_at_qp(
    clip: Clip,
    first_frame: int,
    examine: Examine[Finding],
    frames: OwnedFrames,
    settings: Settings,
    progress: Callable[[float], None],
) -> Stages[Finished[Finding]]:
    plan, notes = plan_gop(clip, first_frame, frames, settings)
    layout = GopLayout(clip, plan, first_frame)
    brief = yield from make_brief(layout, frames, settings)

    packets = PacketWriter(layout, progress)
    means = encode_means(brief, packets)
    planes = encode_planes(means, brief, packets)
    residuals = encode_residuals(planes, brief, packets)

    hashes, findings = yield from finish_frames(residuals, brief, frames, examine)
    return Finished(packets.finish(hashes), findings, settings.qp, tuple(notes))
