"""A scene at a bit rate: the QP at which it and the GOPs that are sure to use it spend their bytes."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from mvpenc.clip import Frames
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.structure import KEY
from mvpenc.codec.gop.tasks import Stages
from mvpenc.codec.planning.brief import working_sources
from mvpenc.codec.planning.planner import plan_gop
from mvpenc.codec.rate.curves import HIGHEST_QP, bytes_at, qp_for
from mvpenc.codec.rate.forecast import sketch_gop
from mvpenc.codec.rate.ledger import Pace
from mvpenc.codec.scene.encoder import SceneDraft, at_qp, scene_stages
from mvpenc.codec.scene.layer import Scene
from mvpenc.container.packets import CodedGop

_MOST_TRIES = 4
_TOLERATED_QPS = 3
_MOST_SHARE = 0.85  # of the bytes: later pictures can make up for a scene that is too small, but not the other way
_KEY_FRAMES, _GROWTH = 40, 0.35  # a scene of so many frames costs as a key picture does, and grows with this power
_UPDATE_SHARE = 0.2  # of an intra picture's bytes, that a key picture takes from a scene


class SceneRate(NamedTuple):
    pace: Pace  # of its first GOP
    frames: Frames  # likewise


def scene_size(scene: CodedGop) -> int:
    """About that of its record."""
    return round(1.01 * (len(scene.plan) + sum(len(data) + 2 for data in scene.packets.values()))) + 30


def scene_qp(scene: Scene) -> float:
    """On the user's scale, as far as its plan tells."""
    codings = scene.layout.plan.codings
    return min(codings["texture" if "texture" in codings else next(iter(codings))].qp, HIGHEST_QP)


def share_of_scene(scene: CodedGop, served: range, gop: range) -> int:
    """The bytes of a scene that count against one GOP's rate."""
    return round(scene_size(scene) * len(gop) / len(served)) if gop.start in served else 0


def paced_scene_stages(draft: SceneDraft, rate: SceneRate) -> Stages[CodedGop]:
    """It is coded again if its size shows that the forecast was far out."""
    clip, script, pace = draft.clip, draft.script, rate.pace
    settings = replace(draft.settings, vsp=False)
    layout = GopLayout(clip, plan_gop(clip, script.frames.start, rate.frames, settings)[0])
    sources, gops = working_sources(layout, rate.frames), len(script.frames) / layout.plan.frames
    key = yield from sketch_gop(layout, sources, settings, {KEY})
    update = _UPDATE_SHARE * min(layout.plan.frames / _KEY_FRAMES, 1) * key
    rest = gops * (update + (yield from sketch_gop(layout, sources, settings, range(KEY))))
    budget, own = gops * max(pace.nominal - pace.overhead, 1), key * (len(script.frames) / _KEY_FRAMES) ** _GROWTH + 1

    def fitting_qp() -> float:
        usual = qp_for(own + rest, budget) if pace.qp is None else pace.qp
        return max(usual, qp_for(own, 0.9 * _MOST_SHARE * budget))

    for _ in range(_MOST_TRIES):
        qp = fitting_qp()
        scene = yield from scene_stages(at_qp(draft, qp))
        own = own * scene_size(scene) / bytes_at(own, qp)
        change = fitting_qp() - qp
        if abs(change) <= _TOLERATED_QPS and (scene_size(scene) <= _MOST_SHARE * budget or change < 0.1):
            break
    return scene
