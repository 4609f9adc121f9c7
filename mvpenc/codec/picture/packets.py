"""A GOP's packets, written and read. Each holds one layer of one track.

A packet is its block-coded pictures, then its `rest` (layer 2's planes, or layer 3's exact part), then layer 3's hash.
In a star, each picture and each run of the exact coder is a part of its own, in the same form but with no hash.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

from zlib_ng import zlib_ng

from mvpenc.clip import Picture, TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.plan import write_plan
from mvpenc.codec.gop.structure import OVERLAY, PictureId, PictureSpec
from mvpenc.codec.gop.tasks import Task
from mvpenc.codec.picture.coder import (
    Filtering,
    Reconstruction,
    Surroundings,
    copy_anchor,
    decode_picture,
    encode_overlay,
    encode_picture,
)
from mvpenc.codec.picture.graph import PictureJob
from mvpenc.codec.picture.header import CodedPicture, read_pictures, write_pictures
from mvpenc.container.packets import CodedGop, PacketId, PieceId
from mvpenc.engine.picture import Search
from mvpenc.errors import StreamError

HASH_BYTES = 4
PART_BYTES = 5  # about what the container adds to each part: its size and its checksum


def hash_of(pictures: Iterable[Picture], before: bytes = b"") -> bytes:
    """CRC-32 of the samples: frame by frame, plane by plane, row by row, low byte first. It continues `before`."""
    checksum = int.from_bytes(before, "little")
    for picture in pictures:
        for plane in picture:
            checksum = zlib_ng.crc32(plane.astype(plane.dtype.newbyteorder("<"), order="C", copy=False).data, checksum)
    return checksum.to_bytes(HASH_BYTES, "little")


def stored_bytes(piece: PieceId, data: bytes) -> int:
    return len(data) + (0 if isinstance(piece, PacketId) else PART_BYTES)


def _has_hash(layout: GopLayout, piece: PieceId) -> bool:
    return isinstance(piece, PacketId) and piece.layer == 3 and layout.plan.form != "scene"


class Aim(NamedTuple):
    """What the encoder wants of one picture."""

    qp: int
    search: Search
    filtering: Filtering


class PacketWriter:
    """Gathers what the encoder's tasks code. `progress` is told each share of the GOP that is done."""

    def __init__(self, layout: GopLayout, progress: Callable[[float], None]) -> None:
        self.layout = layout
        self.rest: dict[PieceId, bytes] = {}
        self._pictures: dict[PictureId, CodedPicture] = {}
        self._progress = progress
        self._total = len(layout.specs) + layout.plan.frames * sum(each.exact for each in layout.plan.tracks.values())

    def job(self, spec: PictureSpec, aim: Task[Aim | None]) -> PictureJob:
        return PictureJob(lambda surroundings: self.encode(spec, surroundings, aim.result), (aim,))

    def encode(self, spec: PictureSpec, surroundings: Surroundings, aim: Aim | None) -> Reconstruction:
        """An overlay without an aim is a copy of its anchor."""
        encode = encode_overlay if spec.level == OVERLAY else encode_picture
        is_new = spec.id not in self._pictures  # rate control may code a picture again
        self._pictures[spec.id], reconstruction = encode(surroundings, *aim) if aim else copy_anchor(surroundings)
        self.report(int(is_new))
        return reconstruction

    def bytes_of(self, spec: PictureSpec) -> int:
        """About what a coded picture adds to its packet. Alone, its header takes a byte more than among others."""
        coded, coding = self._pictures[spec.id], self.layout.plan.codings[spec.id.track.kind]
        shape = self.layout.shape(spec.id.track, spec.id.layer)
        if self.layout.plan.form == "star":
            return len(write_pictures([coded], [spec.level], shape, coding)) + PART_BYTES
        return len(write_pictures([coded], [spec.level], shape, coding._replace(qp=coded.qp))) - 1

    def rest_bytes(self, layer: int) -> int:
        return sum(stored_bytes(piece, data) for piece, data in list(self.rest.items()) if piece.layer == layer)

    def report(self, pictures: int) -> None:
        self._progress(pictures / self._total)

    def finish(self, hashes: Mapping[TrackId, bytes], scene: CodedGop | None = None) -> CodedGop:
        layout, packets = self.layout, {}
        for piece in layout.packets | self.rest:
            track, specs = TrackId(piece.view, piece.kind), layout.packets.get(piece, ())
            pictures, levels = [self._pictures[spec.id] for spec in specs], [spec.level for spec in specs]
            data = write_pictures(pictures, levels, layout.shape(track, piece.layer), layout.plan.codings[track.kind])
            data += self.rest.get(piece, b"") + (hashes[track] if _has_hash(layout, piece) else b"")
            if data:
                packets[piece] = data
        return CodedGop(layout.plan.frames, write_plan(layout.clip, layout.plan), packets, scene)


class Packet(NamedTuple):
    pictures: dict[PictureId, CodedPicture]
    rest: bytes
    rest_offset: int
    hash: bytes


class PacketReader:
    """Parses a packet when the first of the decoder's tasks needs it."""

    def __init__(self, layout: GopLayout, gop: CodedGop) -> None:
        self.layout = layout
        self._gop = gop
        self._packets: dict[PieceId, Packet] = {}

    def job(self, spec: PictureSpec) -> PictureJob:
        return PictureJob(partial(self.decode, spec))

    def decode(self, spec: PictureSpec, surroundings: Surroundings) -> Reconstruction:
        return decode_picture(surroundings, self.picture(spec.id))

    def picture(self, picture: PictureId) -> CodedPicture:
        return self.packet(self.layout.piece_of(picture)).pictures[picture]

    def packet(self, piece: PieceId) -> Packet:
        if piece not in self._packets:
            track, specs = TrackId(piece.view, piece.kind), self.layout.packets.get(piece, ())
            data = self._gop.packets.get(piece, b"")
            if not data and (specs or piece.layer == 3):
                raise StreamError(f"layer {piece.layer} of the {self._label(track)} is missing")
            data, checksum = (data[:-HASH_BYTES], data[-HASH_BYTES:]) if _has_hash(self.layout, piece) else (data, b"")
            shape, coding = self.layout.shape(track, piece.layer), self.layout.plan.codings[track.kind]
            pictures, rest = read_pictures(data, [spec.level for spec in specs], shape, coding)
            by_id = {spec.id: picture for spec, picture in zip(specs, pictures, strict=True)}
            self._packets[piece] = Packet(by_id, rest, len(data) - len(rest), checksum)
        return self._packets[piece]

    def top_layer(self, track: TrackId, most: int) -> int:
        """The highest that the track has, up to `most`."""
        present = [piece.layer for piece in self._gop.packets if piece[:2] == track and piece.layer <= most]
        if self._gop.scene and PacketId(*track, 1) in self._gop.scene.packets:
            present.append(1)
        if not present:
            raise StreamError(f"the {self._label(track)} is not in this stream")
        return max(present)

    def check_hash(self, track: TrackId, found: bytes) -> None:
        if found != self.packet(PacketId(*track, 3)).hash:
            raise StreamError(f"the decoded {self._label(track)} does not match its hash")

    def _label(self, track: TrackId) -> str:
        return f"{track.kind} of view {self.layout.clip.views[track.view].name}"
