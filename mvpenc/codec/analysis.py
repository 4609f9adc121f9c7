"""A GOP's insides, for `inspect`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Clip, TrackId
from mvpenc.codec.decoder import decode_layers
from mvpenc.codec.exact.track import mask_track, spans_of_pictures
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.plan import read_plan
from mvpenc.codec.gop.reports import MODES, BlockMap, GopAnalysis, PictureInfo
from mvpenc.codec.gop.structure import PictureSpec
from mvpenc.codec.gop.tasks import run_goals
from mvpenc.codec.picture.coder import Reconstruction, Surroundings
from mvpenc.codec.picture.header import CodedPicture
from mvpenc.codec.picture.packets import PacketReader
from mvpenc.codec.planes.mvp.decoder import list_stills
from mvpenc.container.packets import CodedGop, PacketId
from mvpenc.engine.picture import BLOCK_FIELDS, ENGINE_MODES, list_blocks

_REPORTED_AS = np.array([MODES.index(mode if mode in MODES else "merge") for mode in ENGINE_MODES])


def list_pictures(clip: Clip, gop: CodedGop) -> list[PictureInfo]:
    """Every coded picture, packet by packet, from the headers alone."""
    packets = PacketReader(GopLayout(clip, read_plan(clip, gop.frames, gop.plan)), gop)
    infos = []
    for view, kind, layer in gop.packets:
        track = TrackId(view, kind)
        packet = packets.packet(track, layer)
        infos += [_info(packets.layout.specs[picture], coded) for picture, coded in packet.pictures.items()]
        if layer == 2:
            for still in list_stills(packet.rest, gop.frames):
                offset = packet.rest_offset + still.offset
                infos.append(PictureInfo(track, 2, still.frame, still.type, still.qp, offset, still.size, ()))
        elif layer == 3 and packet.rest:
            infos += _exact_infos(packets, track)
    return infos


def analyse_gop(clip: Clip, first_frame: int, gop: CodedGop, jobs: int = 1) -> GopAnalysis:
    """Decodes all that the GOP still has, noting each block."""
    layout = GopLayout(clip, read_plan(clip, gop.frames, gop.plan), first_frame)
    packets = _NotingReader(layout, gop)
    layer = decode_layers(packets).planes
    pictures = layer.means.pictures.tasks
    present = [picture for picture in pictures if PacketId(*picture.track, picture.layer) in gop.packets]
    goals = {track: task for track, task in layer.tracks.items() if PacketId(*track, 2) in gop.packets}
    planes = run_goals(goals, jobs, first=[pictures[picture] for picture in present])
    maps = [packets.maps[layout.specs[picture]] for picture in present]
    for track, track_plan in layout.plan.tracks.items():
        if track_plan.exact and PacketId(*track, 3) in gop.packets:
            format = clip.track(track).format
            maps += [
                _one_block(info, format.width, format.height, "exact", -1) for info in _exact_infos(packets, track)
            ]
    vops = {
        track: tuple(converter.from_codes(converter.from_working(vop)) for vop in each.vops())
        for track, each in planes.items()
        for converter in [layout.converters[track]]
    }
    return GopAnalysis(tuple(maps), vops, {track: each.core for track, each in planes.items() if each.core is not None})


class _NotingReader(PacketReader):
    def __init__(self, layout: GopLayout, gop: CodedGop) -> None:
        super().__init__(layout, gop)
        self.maps: dict[PictureSpec, BlockMap] = {}

    def decode(self, spec: PictureSpec, surroundings: Surroundings) -> Reconstruction:
        coded = self.picture(spec.id)
        if coded.is_copy:
            self.maps[spec] = _one_block(_info(spec, coded), *surroundings.shape[:2], "skip", 0)
            return super().decode(spec, surroundings)
        blocks = list_blocks(surroundings.setup(coded.qp, coded.has_block_qps), coded.payload).copy()
        modes = _REPORTED_AS[blocks["mode"]]
        blocks["mode"] = np.where(
            (modes == MODES.index("merge")) & (blocks["has_residual"] == 0), MODES.index("skip"), modes
        )
        self.maps[spec] = BlockMap(_info(spec, coded), blocks)
        return super().decode(spec, surroundings)


def _info(spec: PictureSpec, coded: CodedPicture) -> PictureInfo:
    track, layer, frame = spec.id
    sides = {link.picture.frame > frame for link in spec.links if link.kind == "time"}
    kind = "I" if spec.family == "intra" else "B" if len(sides) == 2 else "P"
    labels = tuple(link.label for link in spec.links)
    return PictureInfo(track, layer, frame, kind, coded.qp, coded.offset, len(coded.payload), labels)


def _exact_infos(packets: PacketReader, track: TrackId) -> list[PictureInfo]:
    packet, layout = packets.packet(track, 3), packets.layout
    described = layout.clip.track(track)
    coded = described if layout.plan.tracks[track].exact else mask_track(described)
    return [
        PictureInfo(track, 3, frame, "X", 0, packet.rest_offset + offset, size, (f"t{frame - 1}",) if frame else ())
        for frame, (offset, size) in enumerate(spans_of_pictures(packet.rest, layout.plan.frames, coded))
    ]


def _one_block(info: PictureInfo, width: int, height: int, mode: str, reference: int) -> BlockMap:
    """The map of a picture that has no blocks of its own."""
    blocks: NDArray[Any] = np.zeros(1, BLOCK_FIELDS)
    values = {"width": width, "height": height, "mode": MODES.index(mode), "qp": info.qp, "bits": 8 * info.size}
    for name, value in (values | {"lrma_form": -1, "ref0": reference, "ref1": -1}).items():
        blocks[name] = value
    return BlockMap(info, blocks)
