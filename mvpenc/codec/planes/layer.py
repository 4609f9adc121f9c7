"""Layer 2 as tasks, for both directions.

`mvp` is imported inside the tasks, because decoding layer 3 of a usual stream never runs them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mvpenc.clip import TrackId
from mvpenc.codec.gop.structure import PictureId
from mvpenc.codec.gop.tasks import Task, result_of
from mvpenc.codec.means.layer import MeansLayer
from mvpenc.codec.picture.derived import in_own_format, warp_task
from mvpenc.codec.picture.graph import JobMaker
from mvpenc.codec.picture.packets import PacketReader
from mvpenc.codec.picture.relations import Decoded
from mvpenc.container.packets import PacketId

if TYPE_CHECKING:
    from mvpenc.codec.planes.mvp.model import Base
    from mvpenc.codec.planes.mvp.planes import ObjectPlanes

# Codes a track's planes, given their base, the master's planes and a neighbour's.
PlanesCoder: TypeAlias = "Callable[[TrackId, Base, ObjectPlanes | None, ObjectPlanes | None], ObjectPlanes]"


@dataclass(frozen=True)
class PlanesLayer:
    means: MeansLayer
    tracks: Mapping[TrackId, Task[ObjectPlanes]]
    _previews: dict[tuple[TrackId, int, int | None], Task[Decoded]] = field(default_factory=dict)

    def preview(self, track: TrackId, frame: int, vops: int | None = None) -> Task[Decoded]:
        planes = self.tracks[track]
        task = Task(lambda: Decoded(tuple(map(np.ascontiguousarray, planes.result.picture(frame, vops)))), [planes])
        return self._previews.setdefault((track, frame, vops), task)


def decode_planes(means: MeansLayer, packets: PacketReader) -> PlanesLayer:
    def code(track: TrackId, base: Base, master: ObjectPlanes | None, neighbour: ObjectPlanes | None) -> ObjectPlanes:
        from mvpenc.codec.planes.mvp.decoder import decode_object_planes
        from mvpenc.codec.planes.stills import stills_of

        data, coder = packets.packet(PacketId(*track, 2)).rest, stills_of(packets.layout, track)
        return decode_object_planes(data, base, coder, master=master, neighbour=neighbour)

    return planes_layer(means, packets.job, code)


def add_anchors(means: MeansLayer, job_of: JobMaker) -> None:
    """The pictures of layer 2."""
    pictures, layout = means.pictures, means.pictures.layout

    def warped_anchor(parent: PictureId, track: TrackId) -> Task[Decoded]:
        def depth_of(depth: TrackId) -> Task[Any]:
            return in_own_format(layout, depth, pictures.tasks[parent._replace(track=depth)])

        return warp_task(pictures, parent, track, depth_of)

    pictures.add_layer(2, job_of, {**means.derivations, "warp": warped_anchor})


def planes_layer(
    means: MeansLayer, job_of: JobMaker, code: PlanesCoder, needs: Sequence[Task[Any]] = ()
) -> PlanesLayer:
    """First the anchors, then each track's planes. `needs` are tasks whose results `code` reads."""
    pictures, layout = means.pictures, means.pictures.layout
    plan = layout.plan
    add_anchors(means, job_of)
    if layout.is_partial:
        return PlanesLayer(means, {})
    tracks: dict[TrackId, Task[ObjectPlanes]] = {}

    def planes_task(track: TrackId) -> Task[ObjectPlanes]:
        flat = means.full_size[track]
        anchors = {frame: pictures.tasks[PictureId(track, 2, frame)] for frame in plan.anchors if plan.aligned}
        parents = plan.tracks[track].parents
        relatives = [plan.master_of(track), TrackId(parents[0], track.kind) if parents else None]
        master, neighbour = (tracks[each] if each else None for each in relatives)

        def work() -> ObjectPlanes:
            from mvpenc.codec.planes.mvp.model import Base

            decoded = {frame: task.result.planes for frame, task in anchors.items()}
            base = Base(plan.frames, layout.shape(track).peak, flat.result.planes, decoded, plan.subgroups)
            return code(track, base, result_of(master), result_of(neighbour))

        return Task(work, [flat, *anchors.values(), *filter(None, (master, neighbour)), *needs])

    for track in plan.tracks:
        tracks[track] = planes_task(track)
    return PlanesLayer(means, tracks)
