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
    block = brief.layout.plan.mean_block

    def job_of(spec: PictureSpec) -> PictureJob:
        source = brief.sources[spec.id.track]
        stride = -(-len(source) // _AVERAGED_FRAMES)
        return packets.job(spec, brief.aim(spec, lambda: block_means(source[::stride], source.shape, block)))

    return means_layer(brief.layout, job_of)
