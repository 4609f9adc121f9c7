"""From a GOP's packets to its pictures: means, then planes, then residuals, and only as much as is asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from mvpenc.clip import Clip, Frames, Picture, TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.plan import GopPlan, read_plan
from mvpenc.codec.gop.reports import Selection
from mvpenc.codec.gop.runs import Fetch, LazyRun, Stow
from mvpenc.codec.gop.structure import final_picture
from mvpenc.codec.gop.tasks import Stages, Task, after, needed_tasks, run_stages
from mvpenc.codec.means.layer import MeansLayer, decode_means
from mvpenc.codec.picture.graph import Memo
from mvpenc.codec.picture.packets import PacketReader
from mvpenc.codec.planes.layer import decode_planes
from mvpenc.codec.residuals.hashing import Visit, hash_tracks
from mvpenc.codec.residuals.layer import ResidualsLayer, decode_residuals
from mvpenc.codec.scene.layer import Scene, scene_means
from mvpenc.container.packets import CodedGop, PacketId, PieceId
from mvpenc.errors import StreamError

EVERYTHING = Selection()
Receiver: TypeAlias = "Callable[[TrackId, int, Picture], None]"  # the frame counts from the GOP's first


class GopFront(NamedTuple):
    """What is known of a GOP before its packets are read."""

    clip: Clip
    first_frame: int
    plan: GopPlan
    scene: Scene | None = None
    memo: Memo | None = None  # for a star's anchors

    def layout(self, selection: Selection = EVERYTHING) -> GopLayout:
        frames = selection.frames if selection.layers == 3 else None
        return GopLayout(self.clip, self.plan, self.first_frame, frames)


def front_of(clip: Clip, first_frame: int, gop: CodedGop) -> GopFront:
    return GopFront(clip, first_frame, read_plan(clip, gop.frames, gop.plan), gop.scene and Scene(clip, gop.scene))


def decode_layers(
    packets: PacketReader, scene: MeansLayer | None = None, memo: Memo | None = None, stow: Stow | None = None
) -> ResidualsLayer:
    """Lays out the tasks of all three layers. Nothing is decoded until one of them is run."""
    plan = packets.layout.plan
    if plan.form == "scene" or plan.stands_alone == bool(scene):
        raise StreamError("its plan and its head disagree on whether it has a scene")
    means = scene_means(scene, packets.layout, memo) if scene else decode_means(packets)
    planes = decode_planes(means, packets)
    return decode_residuals(planes, packets, stow)


def decode_gop(
    clip: Clip,
    first_frame: int,
    gop: CodedGop,
    selection: Selection = EVERYTHING,
    *,
    jobs: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Frames:
    """The selected pictures, from the highest layer that each track has. Whole tracks are checked by their hash."""
    return run_stages(decoding_stages(front_of(clip, first_frame, gop), gop, selection, progress), jobs)


def decoding_stages(
    front: GopFront,
    gop: CodedGop,
    selection: Selection,
    progress: Callable[[float], None] | None,
    receive: Receiver | None = None,
    stow: Stow | None = None,
) -> Stages[Frames]:
    """`progress` is told each picture's share of the work. `receive` gets each as it is done, early frames first.

    With `stow`, no run of pictures is held in memory.
    """
    packets = PacketReader(front.layout(selection), gop)
    tops = {track: packets.top_layer(track, selection.layers) for track in selection.tracks_among(front.plan.tracks)}
    if packets.layout.is_partial and 2 in tops.values():  # a preview needs every anchor
        packets = PacketReader(front.layout(), gop)
    residuals = decode_layers(packets, front.scene and front.scene.lay_out(), front.memo, stow)

    wanted = selection.frames_among(range(gop.frames))
    outputs = {(track, at): residuals.output(track, at, tops[track], selection.vops) for at in wanted for track in tops}
    whole = [track for track in tops if tops[track] == 3 and len(wanted) == gop.frames]
    fetches: dict[tuple[TrackId, int], Fetch] = {}

    def take(track: TrackId, at: int, picture: Picture) -> None:
        if stow:
            fetches[track, at] = stow(picture)
        if receive:
            receive(track, at, picture)
        if progress:
            progress(1 / len(outputs))

    def taking(key: tuple[TrackId, int]) -> Task[None]:
        return after(outputs[key], lambda: take(*key, outputs[key].result))

    parts = _in_frame_order(residuals, {key: taking(key) for key in outputs if key[0] not in whole})
    kept = () if stow else outputs.values()
    hashes = yield from hash_tracks(residuals, whole, lambda *key: Visit(partial(take, *key)), parts, kept)
    for track, found in hashes.items():
        packets.check_hash(track, found)
    if stow:
        return {track: LazyRun(fetches[track, at] for at in wanted) for track in tops}
    return {track: [outputs[track, at].result for at in wanted] for track in tops}


def _in_frame_order(residuals: ResidualsLayer, goals: Mapping[tuple[TrackId, int], Task[None]]) -> Iterator[Task[Any]]:
    """The goals, among the frames that they need. Taken in order, these hold only a few references at a time."""
    pictures, needed = residuals.planes.means.pictures, set(needed_tasks(list(goals.values())))
    plan = pictures.layout.plan
    frames = {picture.frame for picture in pictures.tasks} | {frame for _, frame in goals}
    for frame in sorted(frames) if goals else ():
        for track in plan.tracks:
            if (track, frame) in goals:
                yield goals[track, frame]
            elif (task := pictures.tasks.get(final_picture(plan, track, frame))) and task in needed:
                yield after(task)


def required_packets(front: GopFront, selection: Selection) -> tuple[set[PieceId], set[PieceId]]:
    """Those of the GOP, and of its scene, that decoding the selection reads, with the lower layers of the same tracks.

    Of some frames of a star, it is only what their final pictures need.
    """
    layout, scene = front.layout(selection), front.scene and front.scene.lay_out()
    residuals = decode_layers(PacketReader(layout, CodedGop(layout.plan.frames, b"", {})), scene)
    tracks = selection.tracks_among(layout.plan.tracks)
    goals = [
        residuals.output(track, frame, layers, selection.vops)
        for layers in range(3 if layout.is_partial else 1, selection.layers + 1)
        for frame in selection.frames_among(range(layout.plan.frames))
        for track in tracks
    ]
    needed = set(needed_tasks(goals))
    own = {packet for packet, task in residuals.readers() if task in needed}
    own |= {PacketId(*track, 3) for track in tracks if selection.layers == 3}
    shared = scene.pictures.tasks.items() if scene else ()
    return own, {PacketId(*picture.track, picture.layer) for picture, task in shared if task in needed}
