"""A GOP's insides, for `inspect`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Clip, Picture, TrackId
from mvpenc.codec.decoder import decode_layers, front_of
from mvpenc.codec.exact.track import mask_track, spans_of_pictures
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.reports import MODES, BlockMap, GopAnalysis, PictureInfo
from mvpenc.codec.gop.structure import PictureId, PictureSpec
from mvpenc.codec.gop.tasks import Task, run_goals
from mvpenc.codec.means.layer import MeansLayer
from mvpenc.codec.picture.coder import Reconstruction, Surroundings
from mvpenc.codec.picture.header import CodedPicture
from mvpenc.codec.picture.packets import PacketReader
from mvpenc.codec.planes.mvp.still_list import list_stills
from mvpenc.codec.scene.layer import Scene, scene_pictures
from mvpenc.container.packets import CodedGop, PacketId, PieceId, packet_of
from mvpenc.engine.picture import BLOCK_FIELDS, ENGINE_MODES, Planes, list_blocks

_REPORTED_AS = np.array([MODES.index(mode if mode in MODES else "merge") for mode in ENGINE_MODES])


def list_pictures(clip: Clip, gop: CodedGop) -> list[PictureInfo]:
    """Every coded picture of a GOP and its scene, packet by packet, from the headers alone."""
    front = front_of(clip, 0, gop)
    shared = _pictures_in(front.scene.packets, front.scene.coded.packets) if front.scene else []
    return shared + _pictures_in(PacketReader(front.layout(), gop), gop.packets)


def _pictures_in(packets: PacketReader, pieces: Iterable[PieceId]) -> list[PictureInfo]:
    infos, layout = [], packets.layout
    for piece in pieces:
        track, packet = TrackId(piece.view, piece.kind), packets.packet(piece)
        infos += [_info(layout, layout.specs[picture], coded) for picture, coded in packet.pictures.items()]
        if piece == PacketId(*track, 2) and layout.plan.form != "scene":
            for still in list_stills(packet.rest, layout.plan.frames):
                offset = packet.rest_offset + still.offset
                infos.append(PictureInfo(track, 2, still.frame, still.type, still.qp, offset, still.size, (), piece))
        elif packet.rest:
            infos += _exact_infos(packets, track, piece)
    return infos


def analyse_gop(clip: Clip, first_frame: int, gop: CodedGop, jobs: int = 1) -> GopAnalysis:
    """Decodes all that the GOP and its scene still have, noting each block."""
    packets = _NotingReader(front_of(clip, first_frame, gop).layout(), gop)
    layout, scene = packets.layout, gop.scene and _NotingReader(Scene(clip, gop.scene).layout, gop.scene)
    shared = scene and scene_pictures(scene)
    layer = decode_layers(packets, shared).planes
    tasks = [*(scene.present(shared) if scene and shared else ()), *packets.present(layer.means)]
    held = set(map(packet_of, gop.packets))
    thumbnails = (gop.scene or gop).packets  # an extract leaves out that of a hidden track whose planes nothing needs
    goals = {
        track: task
        for track, task in layer.tracks.items()
        if PacketId(*track, 2) in held and PacketId(*track, 1) in thumbnails
    }
    planes = run_goals(goals, jobs, first=tasks)
    maps = [*(scene.maps() if scene else ()), *packets.maps()]
    for track, track_plan in layout.plan.tracks.items():
        format = clip.track(track).format
        for piece in layout.exact_runs(track) if track_plan.exact else ():
            infos = _exact_infos(packets, track, piece) if piece in gop.packets else []
            maps += [_one_block(info, format.width, format.height, "exact", -1) for info in infos]
    vops = {track: _viewable(layout, track, each.vops()) for track, each in planes.items()}
    cores = {track: each.core for track, each in planes.items() if each.core is not None}
    scene_vops = {track: _viewable(scene.layout, track, scene.vops(track)) for track in vops} if scene else {}
    return GopAnalysis(tuple(maps), vops, cores, scene_vops)


def _viewable(layout: GopLayout, track: TrackId, vops: Iterable[Planes]) -> tuple[Picture, ...]:
    converter = layout.converters[track]
    return tuple(converter.from_codes(converter.from_working(vop)) for vop in vops)


@final
class _NotingReader(PacketReader):
    def __init__(self, layout: GopLayout, gop: CodedGop) -> None:
        super().__init__(layout, gop)
        self._maps: dict[PictureId, BlockMap] = {}
        self._vops: dict[PictureId, Planes] = {}

    def present(self, means: MeansLayer) -> list[Task[Any]]:
        """The tasks of the pictures that extraction has left."""
        tasks = means.pictures.tasks
        return [task for picture, task in tasks.items() if self.layout.piece_of(picture) in self._gop.packets]

    def maps(self) -> list[BlockMap]:
        pictures = (spec.id for layer in (1, 2, 3) for spec in self.layout.pictures_in(layer))
        return [self._maps[picture] for picture in pictures if picture in self._maps]

    def vops(self, track: TrackId) -> list[Planes]:
        """Of a scene."""
        return [self._vops[picture] for picture in sorted(self._vops) if picture.track == track]

    def decode(self, spec: PictureSpec, surroundings: Surroundings) -> Reconstruction:
        self._maps[spec.id] = self._map(spec, surroundings)
        reconstruction = super().decode(spec, surroundings)
        if self.layout.plan.form == "scene" and spec.id.layer == 2:
            self._vops[spec.id] = reconstruction.planes
        return reconstruction

    def _map(self, spec: PictureSpec, surroundings: Surroundings) -> BlockMap:
        coded = self.picture(spec.id)
        if coded.is_copy:
            return _one_block(_info(self.layout, spec, coded), *surroundings.shape[:2], "skip", 0)
        blocks = list_blocks(surroundings.setup(coded.qp, coded.has_block_qps), coded.payload).copy()
        modes = _REPORTED_AS[blocks["mode"]]
        blocks["mode"] = np.where(
            (modes == MODES.index("merge")) & (blocks["has_residual"] == 0), MODES.index("skip"), modes
        )
        return BlockMap(_info(self.layout, spec, coded), blocks)


def _info(layout: GopLayout, spec: PictureSpec, coded: CodedPicture) -> PictureInfo:
    track, layer, frame = spec.id
    sides = {link.picture.frame > frame for link in spec.links if link.kind == "time"}
    kind = "I" if spec.family == "intra" else "B" if len(sides) == 2 else "P"
    labels = tuple(link.label for link in spec.links)
    place = layout.piece_of(spec.id), layout.plan.form == "scene"
    return PictureInfo(track, layer, frame, kind, coded.qp, coded.offset, len(coded.payload), labels, *place)


def _exact_infos(packets: PacketReader, track: TrackId, piece: PieceId) -> list[PictureInfo]:
    packet, layout = packets.packet(piece), packets.layout
    described, frames = layout.clip.track(track), layout.exact_runs(track).get(piece)
    coded = described if layout.plan.tracks[track].exact else mask_track(described)
    spans = zip(frames, spans_of_pictures(packet.rest, len(frames), coded), strict=True) if frames else ()
    return [
        PictureInfo(track, 3, at, "X", 0, packet.rest_offset + offset, size, (f"t{at - 1}",)[: bool(index)], piece)
        for index, (at, (offset, size)) in enumerate(spans)
    ]


def _one_block(info: PictureInfo, width: int, height: int, mode: str, reference: int) -> BlockMap:
    """The map of a picture that has no blocks of its own."""
    blocks: NDArray[Any] = np.zeros(1, BLOCK_FIELDS)
    values = {"width": width, "height": height, "mode": MODES.index(mode), "qp": info.qp, "bits": 8 * info.size}
    for name, value in (values | {"lrma_form": -1, "ref0": reference, "ref1": -1}).items():
        blocks[name] = value
    return BlockMap(info, blocks)
