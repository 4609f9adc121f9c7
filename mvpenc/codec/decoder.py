"""From a GOP's packets to its pictures: means, then planes, then residuals, and only as much as is asked for."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from mvpenc.clip import Clip, Frames, Picture, TrackId
from mvpenc.codec import masks
from mvpenc.codec.hierarchy import Hierarchy, Layout
from mvpenc.codec.picture.coder import Reconstruction, Surroundings, decode_picture
from mvpenc.codec.picture.contexts import initial_contexts
from mvpenc.codec.picture.header import CodedPicture, read_pictures
from mvpenc.codec.plan import read_plan
from mvpenc.codec.reports import Selection
from mvpenc.codec.structure import PictureId, PictureSpec
from mvpenc.codec.tasks import Task, needed_tasks
from mvpenc.container.packets import CodedGop, PacketId
from mvpenc.errors import StreamError

if TYPE_CHECKING:
    from mvpenc.codec.mvp.model import Base
    from mvpenc.codec.mvp.planes import Planes as ObjectPlanes

HASH_BYTES = 4
EVERYTHING = Selection()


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
    decoder = GopDecoder(clip, first_frame, gop)
    layers = {track: decoder.layers_of(track, selection.layers) for track in _selected(decoder, selection)}
    goals = decoder.outputs(layers, selection)
    if progress:
        goals = {key: _reporting(task, progress, 1 / len(goals)) for key, task in goals.items()}
    pictures = dict(zip(goals, decoder.run_tasks(list(goals.values()), jobs), strict=True))
    wanted = _frames(decoder, selection)
    frames = {track: [pictures[track, frame] for frame in wanted] for track in layers}
    for track, layer in layers.items():
        if layer == 3 and len(wanted) == gop.frames and hash_of(frames[track]) != decoder.packet(track, 3).hash:
            raise StreamError(f"the decoded {track.kind} of view {clip.views[track.view].name} does not match its hash")
    return frames


def required_packets(clip: Clip, frames: int, plan: bytes, selection: Selection) -> set[PacketId]:
    """The packets that decoding the selection reads, with the lower layers of the same tracks."""
    decoder = GopDecoder(clip, 0, CodedGop(frames, plan, {}))
    tracks = _selected(decoder, selection)
    goals = [
        task
        for layers in range(1, selection.layers + 1)
        for task in decoder.outputs(dict.fromkeys(tracks, layers), selection).values()
    ]
    needed = set(needed_tasks(goals))
    packets = {(picture.track, picture.layer) for picture, task in decoder.pictures.items() if task in needed}
    for track in decoder.plan.tracks:
        packets |= {
            (track, layer) for layer, task in ((2, decoder.planes(track)), (3, decoder.exact(track))) if task in needed
        }
    return {PacketId(*track, layer) for track, layer in packets}


def hash_of(pictures: Iterable[Picture]) -> bytes:
    """CRC-32 of the samples: frame by frame, plane by plane, row by row, low byte first."""
    checksum = 0
    for picture in pictures:
        for plane in picture:
            checksum = zlib.crc32(plane.astype(plane.dtype.newbyteorder("<"), order="C", copy=False).data, checksum)
    return checksum.to_bytes(HASH_BYTES, "little")


class Packet(NamedTuple):
    """A packet's block-coded pictures, then layer 2's planes or layer 3's exact part, then layer 3's hash."""

    pictures: dict[PictureId, CodedPicture]
    rest: bytes
    rest_offset: int
    hash: bytes


class GopDecoder(Hierarchy):
    def __init__(self, clip: Clip, first_frame: int, gop: CodedGop) -> None:
        super().__init__(Layout(clip, read_plan(clip, gop.frames, gop.plan)), first_frame)
        self._gop = gop
        self._packets: dict[tuple[TrackId, int], Packet] = {}
        self.build()

    def layers_of(self, track: TrackId, most: int) -> int:
        """Layer 2 counts as present when it is empty."""
        present = [layer for layer in range(1, most + 1) if PacketId(*track, layer) in self._gop.packets]
        if not present:
            raise StreamError(f"the {track.kind} of view {self.clip.views[track.view].name} is not in this stream")
        return present[-1]

    def outputs(self, layers: dict[TrackId, int], selection: Selection) -> dict[tuple[TrackId, int], Task[Picture]]:
        wanted = _frames(self, selection)
        return {
            (track, frame): self.output(track, frame, layer, selection.vops)
            for frame in self.frame_order()
            for track, layer in layers.items()
            if frame in wanted
        }

    def packet(self, track: TrackId, layer: int) -> Packet:
        if (track, layer) not in self._packets:
            specs = self.layout.packets[track, layer]
            data = self._gop.packets.get(PacketId(*track, layer), b"")
            if not data and (specs or layer == 3):
                raise StreamError(
                    f"layer {layer} of the {track.kind} of view {self.clip.views[track.view].name} is missing"
                )
            data, checksum = (data[:-HASH_BYTES], data[-HASH_BYTES:]) if layer == 3 else (data, b"")
            shape, coding = self.layout.shape(track, layer), self.plan.codings[track.kind]
            pictures, rest = read_pictures(data, [spec.level for spec in specs], shape, coding)
            by_id = {spec.id: picture for spec, picture in zip(specs, pictures, strict=True)}
            self._packets[track, layer] = Packet(by_id, rest, len(data) - len(rest), checksum)
        return self._packets[track, layer]

    def code_picture(self, spec: PictureSpec, surroundings: Surroundings) -> Reconstruction:
        return decode_picture(surroundings, self.packet(spec.id.track, spec.id.layer).pictures[spec.id])

    def code_planes(
        self, track: TrackId, base: Base, master: ObjectPlanes | None, neighbour: ObjectPlanes | None
    ) -> ObjectPlanes:
        from mvpenc.codec.mvp.decoder import decode_planes
        from mvpenc.codec.picture.stills import Stills

        coder = Stills(self.layout.shape(track), self.plan.codings[track.kind], initial_contexts(track.kind))
        return decode_planes(self.packet(track, 2).rest, base, coder, master=master, neighbour=neighbour)

    def code_exact(self, track: TrackId) -> Sequence[Picture]:
        from mvpenc.codec.exact import decode_exact

        described, data = self.clip.track(track), self.packet(track, 3).rest
        if self.plan.tracks[track].exact:
            return decode_exact(data, self.plan.frames, described.format, invalid=masks.invalid_values(described))
        return decode_exact(data, self.plan.frames, masks.mask_format(described))


def _selected(decoder: GopDecoder, selection: Selection) -> list[TrackId]:
    return [track for track in decoder.plan.tracks if selection.tracks is None or track in selection.tracks]


def _frames(decoder: GopDecoder, selection: Selection) -> list[int]:
    return [frame for frame in range(decoder.plan.frames) if selection.frames is None or frame in selection.frames]


def _reporting(task: Task[Any], progress: Callable[[float], None], share: float) -> Task[Any]:
    def work() -> Any:
        progress(share)
        return task.result

    return Task(work, [task])
