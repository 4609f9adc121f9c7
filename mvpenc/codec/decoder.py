"""From a GOP's packets to its pictures: means, then planes, then residuals, and only as much as is asked for."""

from __future__ import annotations

from collections.abc import Callable

from mvpenc.clip import Clip, Frames
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.plan import read_plan
from mvpenc.codec.gop.reports import Selection
from mvpenc.codec.gop.tasks import Stages, after, needed_tasks, run_stages
from mvpenc.codec.means.layer import decode_means
from mvpenc.codec.picture.packets import PacketReader
from mvpenc.codec.planes.layer import decode_planes
from mvpenc.codec.residuals.hashing import Visit, hash_tracks
from mvpenc.codec.residuals.layer import ResidualsLayer, decode_residuals
from mvpenc.container.packets import CodedGop, PacketId

EVERYTHING = Selection()


def decode_layers(packets: PacketReader) -> ResidualsLayer:
    """Lays out the tasks of all three layers. Nothing is decoded until one of them is run."""
    means = decode_means(packets)
    planes = decode_planes(means, packets)
    return decode_residuals(planes, packets)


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
    return run_stages(decoding_stages(clip, first_frame, gop, selection, progress), jobs)


def decoding_stages(
    clip: Clip, first_frame: int, gop: CodedGop, selection: Selection, progress: Callable[[float], None] | None
) -> Stages[Frames]:
    """`progress` is told each picture's share of the work."""
    layout = GopLayout(clip, read_plan(clip, gop.frames, gop.plan), first_frame)
    packets = PacketReader(layout, gop)
    residuals = decode_layers(packets)

    tops = {track: packets.top_layer(track, selection.layers) for track in selection.tracks_among(layout.plan.tracks)}
    wanted = selection.frames_among(layout.frame_order())
    outputs = {(track, at): residuals.output(track, at, tops[track], selection.vops) for at in wanted for track in tops}
    whole = [track for track in tops if tops[track] == 3 and len(wanted) == gop.frames]

    def count(_picture: object = None) -> None:
        if progress:
            progress(1 / len(outputs))

    parts = [after(task, count) for (track, _), task in outputs.items() if track not in whole]
    hashes = yield from hash_tracks(residuals, whole, lambda *_: Visit(count), parts, outputs.values())
    for track, found in hashes.items():
        packets.check_hash(track, found)
    return {track: [outputs[track, frame].result for frame in sorted(wanted)] for track in tops}


def required_packets(clip: Clip, frames: int, plan: bytes, selection: Selection) -> set[PacketId]:
    """The packets that decoding the selection reads, with the lower layers of the same tracks."""
    layout = GopLayout(clip, read_plan(clip, frames, plan))
    residuals = decode_layers(PacketReader(layout, CodedGop(frames, plan, {})))
    goals = [
        residuals.output(track, frame, layers, selection.vops)
        for layers in range(1, selection.layers + 1)
        for frame in selection.frames_among(range(frames))
        for track in selection.tracks_among(layout.plan.tracks)
    ]
    needed = set(needed_tasks(goals))
    return {packet for packet, task in residuals.readers() if task in needed}
