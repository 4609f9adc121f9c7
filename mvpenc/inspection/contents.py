"""What a stream holds, as far as it is sound."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from mvpenc.clip import Kind, Picture, TrackId
from mvpenc.codec.decoder import front_of
from mvpenc.codec.gop.reports import GopAnalysis, PictureInfo
from mvpenc.container.packets import LAYERS, PacketId, PieceId, packet_of
from mvpenc.container.reader import DamageError, Extent, GopRecord
from mvpenc.container.salvage import survey
from mvpenc.errors import InputError
from mvpenc.pipeline.read.parts import view_index
from mvpenc.pipeline.read.stream import Stream
from mvpenc.pipeline.running.footprint import analysis_footprint


class Focus(NamedTuple):
    """What listings are limited to. None is no limit."""

    view: int | None = None  # as the codec counts
    kind: Kind | None = None
    frame: int | None = None
    layer: int | None = None

    def has_track(self, view: int, kind: Kind) -> bool:
        return self.view in (None, view) and self.kind in (None, kind)

    def has_packet(self, view: int, kind: Kind, layer: int) -> bool:
        return self.has_track(view, kind) and self.layer in (None, layer)

    def has_gop(self, record: GopRecord) -> bool:
        return self.frame is None or record.first_frame <= self.frame < record.end_frame

    def has_picture(self, record: GopRecord, info: PictureInfo) -> bool:
        """A scene's pictures have no frame."""
        frame = None if info.in_scene else record.first_frame + info.frame
        return self.has_packet(*info.track, info.layer) and self.frame in (None, frame)


class Contents:
    """Checks every byte of a stream. Track ids here are the codec's, which count hidden views too."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.header = stream.reader.header
        self.clip = self.header.clip
        self.size = stream.reader.source.size or 0
        found = survey(stream.reader)
        self.records = found.records
        self.side_files = found.side_files
        self.damage = list(found.damage)
        self.missing = list(found.missing)
        self.frames = self.clip.frames or max((record.end_frame for record in self.records), default=0)
        self.shown = list(stream.coded_ids.values())
        self._bytes = Counter[PacketId]()
        self.scenes: dict[int, list[GopRecord]] = {}  # the GOPs of each, by its number
        self.scene_vops: dict[int, int] = {}
        for record in self.records:
            if record.scene:
                self.scenes.setdefault(record.scene.number, []).append(record)
                self.scene_vops[record.scene.number] = stream.reader.scene(record.scene).coded.frames
            for piece, extent, _ in self.packets(record):
                self._bytes[packet_of(piece)] += extent.size
        self._analysed: tuple[int, GopAnalysis] | None = None

    def focus(self, view: str | None, kind: Kind | None, frame: int | None, layer: int | None) -> Focus:
        index = None
        if view is not None:
            name = self.stream.clip.views[view_index(self.stream.clip, view)].name
            index = view_index(self.clip, name)
        focus = Focus(index, kind, frame, layer)
        if not any(focus.has_track(*track) for track in self.shown):
            raise InputError(f"{self.stream.name} has no {kind}{f' for {view}' if view else ''}.")
        if frame is not None:
            self.record_of(frame)
        return focus

    def opens_scene(self, record: GopRecord) -> bool:
        """A scene is listed and counted with its first GOP. Further copies count as the container's bytes."""
        return record.scene is not None and self.scenes[record.scene.number][0] is record

    def scene_packets(self, record: GopRecord) -> dict[PieceId, Extent]:
        if not record.scene:
            return {}
        _, coded, starts = self.stream.reader.scene(record.scene)
        return {piece: Extent(record.scene.offset + starts[piece], len(data)) for piece, data in coded.packets.items()}

    def packets(self, record: GopRecord) -> Iterator[tuple[PieceId, Extent, bool]]:
        """With whether each is in the scene."""
        if self.opens_scene(record):
            yield from ((piece, extent, True) for piece, extent in self.scene_packets(record).items())
        yield from ((piece, extent, False) for piece, extent in record.packets.items())

    def lists(self, record: GopRecord, info: PictureInfo, focus: Focus) -> bool:
        return focus.has_picture(record, info) and (not info.in_scene or self.opens_scene(record))

    def stamps(self, track: TrackId) -> list[tuple[int, int]]:
        """The frame and the stamp of each picture of a track with a clock."""
        runs = (enumerate(record.stamps[track], record.first_frame) for record in self.records)
        return [(frame, stamp) for run in runs for frame, stamp in run if stamp is not None]

    def view_name(self, view: int) -> str:
        return self.clip.views[view].name

    def layer_bytes(self, track: TrackId) -> list[int]:
        return [self._bytes[PacketId(*track, layer)] for layer in range(1, LAYERS + 1)]

    @property
    def hidden_bytes(self) -> int:
        return sum(sum(self.layer_bytes(track)) for track in self.header.hidden)

    @property
    def container_bytes(self) -> int:
        """All that is not in a sound packet."""
        return self.size - self._bytes.total()

    @property
    def bitrate(self) -> float:
        return float(8 * self.size * self.clip.fps / max(self.frames, 1))

    def records_in(self, frames: range) -> tuple[GopRecord, ...]:
        """The GOPs with sound checksums that hold any of these frames."""
        start = bisect_right(self.records, frames.start, key=lambda record: record.end_frame)
        return self.records[start : bisect_right(self.records, frames.stop - 1, key=lambda record: record.first_frame)]

    def record_of(self, frame: int) -> GopRecord:
        record = next(iter(self.records_in(range(frame, frame + 1))), None)
        if record is None:
            cause = "it lies in a damaged GOP" if frame < self.frames else f"there are {self.frames} frames"
            raise InputError(f"{self.stream.name} has no frame {frame}: {cause}.")
        return record

    def pictures(
        self, focus: Focus, records: Iterable[GopRecord] | None = None
    ) -> Iterator[tuple[GopRecord, list[PictureInfo]]]:
        from mvpenc.codec.analysis import list_pictures

        for record in filter(focus.has_gop, self.records if records is None else records):
            with self._noting_damage(record), self.stream.blaming(record):
                pictures = list_pictures(self.clip, self.stream.reader.load(record))
                yield record, [info for info in pictures if self.lists(record, info, focus)]

    def analyses(self, focus: Focus) -> Iterator[tuple[GopRecord, GopAnalysis]]:
        for record in filter(focus.has_gop, self.records):
            with self._noting_damage(record):
                yield record, self.analyse(record)

    def analyse(self, record: GopRecord) -> GopAnalysis:
        from mvpenc.codec.analysis import analyse_gop

        if self._analysed is None or self._analysed[0] != record.number:
            self._analysed = None  # free one GOP before decoding the next
            gop = self.stream.reader.load(record)
            tracks = {TrackId(packet.view, packet.kind) for packet in gop.packets} | set(self.shown)
            self.stream.check_memory(record, tracks)
            with self.stream.blaming(record):
                footprint = analysis_footprint(front_of(self.clip, record.first_frame, gop), gop)
            self.stream.check_memory(record, tracks, footprint)
            with self.stream.blaming(record):
                self._analysed = record.number, analyse_gop(self.clip, record.first_frame, gop, jobs=self.stream.jobs)
        return self._analysed[1]

    def vops(self, record: GopRecord, track: TrackId) -> dict[str, Picture]:
        """By title: the scene's, and then the GOP's own."""
        analysis = self.analyse(record)
        groups = (("Scene VOP", analysis.scene_vops), ("VOP", analysis.vops))
        return {f"{title} {number}": vop for title, vops in groups for number, vop in enumerate(vops.get(track, ()), 1)}

    def verify(self, advance: Callable[[float], None]) -> None:
        """Decodes each GOP, which makes the codec compare its pictures with their hashes."""
        for record in self.records:
            with self._noting_damage(record):
                self.stream.decode(record, range(record.frames), self.stream.coded_ids.keys())
            advance(record.frames)

    def note_damage(self, record: GopRecord, error: DamageError) -> None:
        """Of a GOP whose checksums match, and which does not decode."""
        if (frames := range(record.first_frame, record.end_frame)) not in self.missing:
            self.damage = sorted([*self.damage, error], key=lambda damage: damage.offset)
            self.missing = sorted([*self.missing, frames], key=lambda gap: gap.start)

    @contextmanager
    def _noting_damage(self, record: GopRecord) -> Iterator[None]:
        try:
            yield
        except DamageError as error:
            self.note_damage(record, error)
