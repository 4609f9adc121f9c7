"""A GOP's own choices about its scene: where its key picture lies, and which VOPs it refers to."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, partial

from mvpenc.clip import Frames, TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.structure import KEY, PictureId
from mvpenc.codec.gop.tasks import Stages, results_of
from mvpenc.codec.picture.relations import Decoded
from mvpenc.codec.planning.lookahead.sources import WorkingSource
from mvpenc.codec.planning.planner import Casting
from mvpenc.codec.planning.presets import preset_for
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.scene.director import EDGE_COST
from mvpenc.codec.scene.layer import Scene, refitted
from mvpenc.codec.scene.likeness import Likeness
from mvpenc.engine.picture import Planes


def decode_vops(scene: Scene) -> Stages[dict[PictureId, Decoded]]:
    return results_of({each: task for each, task in scene.lay_out().pictures.tasks.items() if each.layer == 2})


def cast_gop(scene: Scene, vops: Mapping[PictureId, Decoded], frames: Frames, settings: Settings) -> Casting:
    likeness, count = Likeness(scene.layout.clip, settings), len(next(iter(frames.values())))
    likeness.measure_with(scene.layout.converters)
    shared = [
        likeness.of_luma({track: vops[PictureId(track, 2, vop)].planes[0] for track in likeness.tracks})
        for vop in range(scene.layout.plan.frames)
    ]
    middle = (count - 1) // 2
    own = {at: likeness.glance({track: frames[track][at] for track in frames}) for at in (middle, 0, count - 1)}
    novelties = {(at, vop): likeness.novelty(own[at], glance) for at in own for vop, glance in enumerate(shared)}
    key, best = min(novelties, key=lambda choice: novelties[choice] + EDGE_COST * (choice[0] != middle))
    usual = min(range(len(shared)), key=lambda vop: sum(novelties[at, vop] for at in own))
    is_seen = likeness.is_alike(own[middle], shared[usual])
    level = preset_for(settings, "texture").scene_level if is_seen else KEY
    if settings.seekable:
        return Casting(0, (usual,), level)
    return Casting(key, tuple(dict.fromkeys([best, usual])), level)


def vop_sources(scene: Scene, vops: Mapping[PictureId, Decoded], layout: GopLayout) -> dict[TrackId, WorkingSource]:
    """The VOPs as this GOP's pictures will see them."""

    def planes_of(track: TrackId, vop: int) -> Planes:
        return refitted(vops[PictureId(track, 2, vop)], scene.layout.converters[track], layout.converters[track]).planes

    count = scene.layout.plan.frames
    return {
        track: WorkingSource(layout.shape(track), count, cache(partial(planes_of, track)))
        for track in layout.converters
    }
