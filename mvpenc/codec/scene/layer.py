"""A coded scene as tasks, for both directions: the encoder too predicts from what the scene decodes to."""

from __future__ import annotations

from functools import cache
from typing import final

from mvpenc.clip import Clip, TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.plan import read_plan
from mvpenc.codec.gop.structure import PictureId
from mvpenc.codec.gop.tasks import Task
from mvpenc.codec.gop.working import Converter
from mvpenc.codec.means.layer import MeansLayer, decode_means
from mvpenc.codec.picture.graph import Memo, PictureGraph
from mvpenc.codec.picture.packets import PacketReader
from mvpenc.codec.picture.relations import Decoded
from mvpenc.codec.planes.layer import add_anchors
from mvpenc.container.packets import CodedGop
from mvpenc.errors import StreamError


@final
class Scene:
    """Any number of GOPs, on any threads, may use one. `memo` saves them from each decoding it."""

    def __init__(self, clip: Clip, coded: CodedGop, memo: Memo | None = None) -> None:
        self.coded = coded
        self.layout = GopLayout(clip, read_plan(clip, coded.frames, coded.plan))
        if self.layout.plan.form != "scene":
            raise StreamError("its scene has the plan of a GOP")
        self.packets = PacketReader(self.layout, coded)
        self._memo = memo

    def lay_out(self) -> MeansLayer:
        return scene_pictures(self.packets, self._memo)


def scene_pictures(packets: PacketReader, memo: Memo | None = None) -> MeansLayer:
    """A scene's means, and its VOPs as the pictures of layer 2."""
    means = decode_means(packets, memo)
    add_anchors(means, packets.job)
    return means


def scene_means(scene: MeansLayer, layout: GopLayout, memo: Memo | None = None) -> MeansLayer:
    """What stands for layer 1 in a GOP that has a scene."""
    own, tasks = scene.pictures.layout, scene.pictures.tasks
    if max(layout.plan.scene_vops) >= own.plan.frames:
        raise StreamError("it refers to a VOP that its scene does not have")

    def fitted(task: Task[Decoded], track: TrackId) -> Task[Decoded]:
        source, target = own.converters[track], layout.converters[track]
        return task if is_alike(source, target) else Task(lambda: refitted(task.result, source, target), [task])

    @cache
    def vop(picture: PictureId, track: TrackId) -> Task[Decoded]:
        return fitted(tasks[picture._replace(layer=2)], track)

    means = {track: fitted(task, track) for track, task in scene.full_size.items()}
    return MeansLayer(PictureGraph(layout, memo), means, {"scene": vop})


def is_alike(first: Converter, second: Converter) -> bool:
    return first.shape == second.shape and first.plan.span == second.plan.span


def refitted(picture: Decoded, source: Converter, target: Converter) -> Decoded:
    """For a GOP whose track has another span than the scene's, or is grey where that is not."""
    return picture if is_alike(source, target) else Decoded(target.to_working(source.from_working(picture.planes)))
