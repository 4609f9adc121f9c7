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
from mvpenc.codec.gop.tasks import run_goals
from mvpenc.codec.means.encoder import encode_means
from mvpenc.codec.picture.packets import PacketWriter
from mvpenc.codec.planes.encoder import encode_planes
from mvpenc.codec.planning.brief import make_brief
from mvpenc.codec.planning.planner import plan_gop
from mvpenc.codec.planning.rate_control import encode_at_rate
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.residuals.encoder import encode_residuals


def encode_gop(
    clip: Clip,
    first_frame: int,
    frames: Frames,
    settings: Settings,
    *,
    jobs: int = 1,
    overhead: int = 0,
    progress: Callable[[float], None] | None = None,
) -> EncodedGop:
    """`overhead` is the container's bytes, which count against a bit rate. `progress` is told each share done."""
    encode = partial(_encode_at_qp, clip, first_frame, frames, jobs)
    progress = progress or (lambda share: None)
    if settings.bitrate is None:
        return encode(settings, progress)
    return encode_at_rate(encode, clip, len(next(iter(frames.values()))), settings, overhead, progress)


def _encode_at_qp(
    clip: Clip, first_frame: int, frames: Frames, jobs: int, settings: Settings, progress: Callable[[float], None]
) -> EncodedGop:
    plan, notes = plan_gop(clip, first_frame, frames, settings, jobs)
    layout = GopLayout(clip, plan, first_frame)
    brief = make_brief(layout, frames, settings, jobs)

    packets = PacketWriter(layout, progress)
    means = encode_means(brief, packets)
    planes = encode_planes(means, brief, packets)
    residuals = encode_residuals(planes, brief, packets)

    lower_layers = [task for picture, task in means.pictures.tasks.items() if picture.layer < 3]
    goals = {(track, frame): residuals.output(track, frame) for frame in layout.frame_order() for track in plan.tracks}
    pictures = run_goals(goals, jobs, first=[*lower_layers, *planes.tracks.values()])
    reconstruction = {track: [pictures[track, frame] for frame in range(plan.frames)] for track in frames}
    return EncodedGop(packets.finish(reconstruction), reconstruction, settings.qp, tuple(notes))
