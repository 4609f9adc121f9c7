"""Layer 1 in the encoder."""

from __future__ import annotations

from mvpenc.codec.gop.structure import PictureSpec
from mvpenc.codec.means.blocks import block_means
from mvpenc.codec.means.layer import MeansLayer, means_layer
from mvpenc.codec.picture.graph import PictureJob
from mvpenc.codec.picture.packets import PacketWriter
from mvpenc.codec.planning.brief import Brief

_AVERAGED_FRAMES = 5  # the means of a few frames are as good as those of all


def encode_means(brief: Brief, packets: PacketWriter) -> MeansLayer:
    plan = brief.layout.plan

    def job_of(spec: PictureSpec) -> PictureJob:
        source = brief.sources[spec.id.track]
        # Unaligned VOPs model what the GOP's mean leaves. Otherwise the key frame's is sharper, and predicts that.
        stride = -(-len(source) // _AVERAGED_FRAMES)
        frames = slice(plan.key, plan.key + 1) if brief.settings.align else slice(None, None, stride)
        return packets.job(spec, brief.aim(spec, lambda: block_means(source[frames], source.shape, plan.mean_block)))

    return means_layer(brief.layout, job_of)
