"""Writes a stream from front to back, without seeking."""

from collections.abc import Iterable, Sequence
from typing import IO, TypeVar

from mvpenc.clip import Stamps
from mvpenc.container import layout, limits
from mvpenc.container.header import Feature, Header, pack_header, unpack_header
from mvpenc.container.layout import GOP_HEAD, GopHead, IndexEntry, ScenePlace
from mvpenc.container.packets import CodedGop, PacketId, PartId, packet_of
from mvpenc.container.reader import GopRecord, SceneExtent
from mvpenc.container.scenes import pack_scene
from mvpenc.container.stamps import pack_stamps
from mvpenc.errors import InputError, StreamError

_SCENE_PLACE_BYTES = 8

Size = TypeVar("Size", int, tuple[int, ...])


def opening_bytes(header: Header) -> bytes:
    """Magic number, version, header and checksum."""
    try:
        body = pack_header(header)
        limits.check_limit(len(body), limits.MAX_HEADER_BYTES, "bytes of header")
        unpack_header(body)  # what a reader would refuse is never written
    except StreamError as error:
        raise InputError(f"This clip cannot be stored: {error}.") from None
    data = layout.MAGIC + bytes([layout.VERSION]) + body
    return data + layout.checksum(data)


class StreamWriter:
    """Call `write` for each GOP, then `finish`.

    `side_records` holds the header's `side_bytes`. `written` continues a stream: the file already holds all up to the
    end of these GOPs, and stands there. `scene` is then the last one's.
    """

    def __init__(
        self,
        file: IO[bytes],
        header: Header,
        written: Iterable[GopRecord] = (),
        side_records: IO[bytes] | None = None,
        scene: CodedGop | None = None,
    ) -> None:
        self._file = file
        self._clip = header.clip
        self._header = header
        self._order = layout.packet_order(header.clip)
        self._opening = opening_bytes(header)
        self._entries: list[IndexEntry] = []
        self.size = self.frames = 0
        self.scene = scene  # of the last GOP
        self._scene_extent: SceneExtent | None = None  # of the last scene record
        for record in written:
            self._entries.append(IndexEntry(record.offset, record.first_frame))
            self.size, self.frames = record.end, record.end_frame
            self._scene_extent = record.scene or self._scene_extent
        if not self._entries:
            self._put(self._opening)
            if side_records:
                self._copy(side_records)
            if self.size != len(self._opening) + header.side_bytes:
                raise ValueError("the side records are not as long as the header says")

    def overhead(self, first_frame: int) -> int:
        """About how many bytes the container adds to a GOP. The first also bears the header and the end record.

        Side files are left out: a bit rate is for the pictures.
        """
        record = len(layout.GOP_MARK) + 4 + 2 * len(self._order) + layout.CHECKSUM_BYTES
        record += _SCENE_PLACE_BYTES if self._header.features & Feature.SCENES else 0
        if first_frame:
            return record + 8  # its number, its first frame and its index entry
        return record + len(self._opening) + len(layout.end_record(self._opening, [IndexEntry(0, 0)], 0, 0))

    def write(self, gop: CodedGop, stamps: Stamps | None = None) -> None:
        if not set(map(packet_of, gop.packets)) <= set(self._order):
            raise ValueError("a packet belongs to no track of the clip")
        limits.check_limit(gop.frames, limits.MAX_GOP_FRAMES, "frames in a GOP")
        limits.check_limit(self.frames + gop.frames, limits.MAX_FRAMES, "frames")
        sizes = _trimmed([len(gop.packets.get(packet, b"")) for packet in self._order])
        times, parts = pack_stamps(self._clip, stamps or {}), _part_sizes(gop, self._order)
        scene = self._place_scene(gop.scene)
        fields = GopHead(len(self._entries), self.frames, gop.frames, gop.plan, sizes, times, scene, parts)
        packets = [gop.packets.get(piece, b"") for piece, _ in fields.pieces(self._order)]
        head = GOP_HEAD.write(fields, None)
        limits.check_limit(len(head), limits.MAX_GOP_HEAD_BYTES, "bytes in a GOP's head")
        self._entries.append(IndexEntry(self.size, self.frames))
        self.frames += gop.frames

        lead, checksum = layout.GOP_MARK + head, self._opening[-layout.CHECKSUM_BYTES :]
        for run in layout.split_runs(len(lead), list(map(len, packets)), apart=bool(parts)):
            data = b"".join([lead, *packets[run.start : run.stop]])
            lead, checksum = b"", layout.checksum(data, checksum)
            self._put(data)
            self._put(checksum)
        self._file.flush()

    def _place_scene(self, scene: CodedGop | None) -> ScenePlace | None:
        """Writes the scene if it is new, or if one more copy costs little."""
        is_new, self.scene, last = scene != self.scene, scene, self._scene_extent
        if scene is None:
            return None
        if not self._header.features & Feature.SCENES:
            raise ValueError("the header does not announce scenes")
        if last is None or is_new or self.size - last.offset > (layout.SCENE_REPEAT_RATIO + 1) * last.size:
            number = last.number + is_new if last else 0
            record = pack_scene(number, scene, self._order, self._opening)
            last = self._scene_extent = SceneExtent(number, self.size, len(record))
            self._put(record)
        return ScenePlace(last.number, self.size - last.offset, last.size)

    def write_side_records(self, records: IO[bytes]) -> None:
        """Before any GOP, or after the last."""
        if not self._header.features & Feature.LATE_SIDE_FILES:
            raise ValueError("the header does not announce late side records")
        self._copy(records)

    def finish(self) -> None:
        if not self.frames:
            raise InputError("The input has no frames.")
        if self._clip.frames not in (None, self.frames):
            raise InputError(f"The input ended after {self.frames} of its {self._clip.frames} frames.")
        self._put(layout.end_record(self._opening, self._entries, self.size, self._header.features))
        self._file.flush()

    def _copy(self, records: IO[bytes]) -> None:
        while data := records.read(1 << 20):
            self._put(data)

    def _put(self, data: bytes) -> None:
        self._file.write(data)
        self.size += len(data)


def _part_sizes(gop: CodedGop, order: Sequence[PacketId]) -> tuple[tuple[int, ...], ...]:
    sizes: dict[PacketId, dict[int, int]] = {packet: {} for packet in order}
    for piece, data in gop.packets.items():
        if isinstance(piece, PartId):
            sizes[packet_of(piece)][piece.part] = len(data)
    return _trimmed([tuple(own.get(part, 0) for part in range(max(own, default=-1) + 1)) for own in sizes.values()])


def _trimmed(sizes: list[Size]) -> tuple[Size, ...]:
    """Less those at the end that are empty."""
    while sizes and not sizes[-1]:
        sizes.pop()
    return tuple(sizes)
