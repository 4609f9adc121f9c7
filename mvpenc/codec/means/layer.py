"""Layer 1 as tasks, for both directions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from mvpenc.clip import TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.structure import PictureId
from mvpenc.codec.gop.tasks import Task
from mvpenc.codec.means.blocks import enlarged
from mvpenc.codec.picture.graph import Derivations, JobMaker, Memo, PictureGraph
from mvpenc.codec.picture.packets import PacketReader
from mvpenc.codec.picture.relations import Decoded


class MeansLayer(NamedTuple):
    pictures: PictureGraph
    full_size: Mapping[TrackId, Task[Decoded]]
    derivations: Derivations  # for the pictures of the layers above


def decode_means(packets: PacketReader, memo: Memo | None = None) -> MeansLayer:
    return means_layer(packets.layout, packets.job, memo)


def means_layer(layout: GopLayout, job_of: JobMaker, memo: Memo | None = None) -> MeansLayer:
    """For a GOP that stands alone, or a scene."""
    pictures = PictureGraph(layout, memo)
    pictures.add_layer(1, job_of, {})

    def full_size(track: TrackId) -> Task[Decoded]:
        small, shape = pictures.tasks[PictureId(track, 1, 0)], layout.shape(track)
        return Task(lambda: Decoded(enlarged(small.result.planes, shape, layout.plan.mean_block)), [small])

    means = {track: full_size(track) for track in layout.plan.tracks}
    return MeansLayer(pictures, means, {"means": lambda _, track: means[track]})
