"""Layer 2 in the encoder."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from mvpenc.clip import TrackId
from mvpenc.codec.gop.tasks import Task
from mvpenc.codec.means.layer import MeansLayer
from mvpenc.codec.picture.packets import PacketWriter
from mvpenc.codec.planes.layer import PlanesLayer, planes_layer
from mvpenc.codec.planes.mvp.encoder import encode_object_planes
from mvpenc.codec.planes.mvp.model import Base
from mvpenc.codec.planes.mvp.objects import split_objects
from mvpenc.codec.planes.mvp.planes import ObjectPlanes
from mvpenc.codec.planes.stills import stills_of
from mvpenc.codec.planning.brief import Brief
from mvpenc.codec.planning.quantisers import base_qp
from mvpenc.container.packets import PacketId


def encode_planes(means: MeansLayer, brief: Brief, packets: PacketWriter) -> PlanesLayer:
    layout = brief.layout
    views = range(len(layout.clip.views))
    textures, depths = ([brief.sources.get(TrackId(view, kind)) for view in views] for kind in ("texture", "depth"))
    objects = Task(lambda: split_objects(textures, depths, brief.settings))

    def code(track: TrackId, base: Base, master: ObjectPlanes | None, neighbour: ObjectPlanes | None) -> ObjectPlanes:
        settings = brief.settings
        if layout.plan.tracks[track].exact and settings.align and settings.vops is None:
            # Nothing is predicted from this preview, so the anchors are enough.
            settings = replace(settings, vops=0, seekable=False)
        packets.rest[PacketId(*track, 2)], planes = encode_object_planes(
            brief.sources[track],
            base,
            settings,
            base_qp(settings, track.kind),
            stills_of(layout, track, partial(brief.search, track)),
            objects=objects.result[track.view],
            master=master,
            neighbour=neighbour,
        )
        return planes

    return planes_layer(means, lambda spec: packets.job(spec, brief.aim(spec)), code, [objects])
