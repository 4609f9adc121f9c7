"""A smaller stream from a larger one, by copying packets."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, NamedTuple

from mvpenc.clip import TrackId
from mvpenc.codec.gop.reports import Selection
from mvpenc.container.header import Feature
from mvpenc.container.packets import LAYERS, CodedGop, PieceId
from mvpenc.container.reader import GopRecord
from mvpenc.container.side_files import RECORD_BYTES, SideFile, SideFiles, write_side_records
from mvpenc.container.writer import StreamWriter
from mvpenc.errors import InputError
from mvpenc.media.output.stream_output import stream_output
from mvpenc.pipeline.read.parts import Part, check_frames, choose_tracks, frame_seconds, keep_frames
from mvpenc.pipeline.read.stream import Stream

_CODEC_FEATURES = (Feature.QUICK_EXACT | Feature.SCENES | Feature.SEEKABLE).value


class ExtractSummary(NamedTuple):
    bytes: int
    frames: range  # of the original; whole GOPs, so maybe more than was asked for
    references: tuple[str, ...]  # tracks that are not shown, but stay because the chosen ones are predicted from them


def extract_stream(
    stream: Stream, output: str | Path, part: Part, layers: int = LAYERS, *, side_files: bool = True
) -> ExtractSummary:
    """Every view stays in the header, hidden if it was not chosen, so the numbers in GOP plans keep their meaning."""
    kept = stream.sound_side_files() if side_files else None
    check_frames(stream.clip.frames, part.start, part.frames)
    selection = replace(stream.selection(choose_tracks(stream.clip, part.views, depth=part.depth)), layers=layers)
    header = stream.reader.header
    hidden = frozenset(track for track, _ in header.clip.tracks()).difference(selection.tracks or ())
    needed = set[TrackId]()
    with stream_output(output, stream.paths) as file, TemporaryFile() as contents, TemporaryFile() as records:
        # A pipe gives its side files before the GOP that tells where the new clip, and so its sound, starts.
        sizes = _unpack(kept, contents) if kept else {}
        writer, first = None, 0
        of_scenes = defaultdict[int, set[PieceId]](set)  # the packets that each keeps
        for record, _ in stream.spans(part.start, part.frames) if stream.reader.source.size is not None else ():
            if record.scene:
                of_scenes[record.scene.number] |= stream.required_packets(record, selection)[1]
        for record, _ in stream.spans(part.start, part.frames):
            if writer is None:
                first = record.first_frame
                seconds = frame_seconds(header.clip, first, {track: own[0] for track, own in record.stamps.items()})
                clip = keep_frames(header.clip, first, _whole_gop_frames(stream, part, first), seconds or Fraction(0))
                if part.frames and stream.reader.source.size is None:
                    clip = replace(clip, frames=None, takes=())
                is_one_gop = clip.frames == record.frames
                opening = header._replace(
                    clip=clip,
                    layers=min(layers, header.layers),
                    hidden=hidden,
                    features=(0 if is_one_gop else Feature.EARLY_SPARE.value) | header.features & _CODEC_FEATURES,
                    side_bytes=_repack(sizes, contents, seconds or Fraction(0), records),
                )
                writer = StreamWriter(file, opening, side_records=records)
            gop = _trimmed(stream, record, selection, of_scenes)
            shared = gop.scene.packets if gop.scene else {}
            needed |= {TrackId(packet.view, packet.kind) for packet in [*gop.packets, *shared]}
            writer.write(gop, record.stamps)
        if writer is None:
            raise InputError(f"{stream.name} ends before frame {part.start}.")
        writer.finish()
    references = tuple(f"{header.clip.views[track.view].name} {track.kind}" for track in sorted(needed & hidden))
    return ExtractSummary(writer.size, range(first, first + writer.frames), references)


def _trimmed(stream: Stream, record: GopRecord, selection: Selection, of_scenes: dict[int, set[PieceId]]) -> CodedGop:
    """A pipe cannot be asked ahead, so its scene is written again when a GOP needs more of it."""
    own, shared = stream.required_packets(record, selection)
    gop = stream.reader.load(record, own)
    if not (record.scene and gop.scene):
        return gop
    kept = of_scenes[record.scene.number] = of_scenes[record.scene.number] | shared
    packets = {packet: data for packet, data in gop.scene.packets.items() if packet in kept}
    return replace(gop, scene=replace(gop.scene, packets=packets))


def _unpack(kept: SideFiles, contents: IO[bytes]) -> dict[SideFile, int]:
    for name in kept.files:
        contents.writelines(kept.parts(name))
    contents.seek(0)
    return {file: kept.size(name) for name, file in kept.files.items()}


def _repack(sizes: Mapping[SideFile, int], contents: IO[bytes], seconds: Fraction, records: IO[bytes]) -> int:
    """For a clip that starts so many seconds later. Gives the length of the records."""

    def moved(file: SideFile) -> SideFile:
        if file.role == "sound":
            return file._replace(start=file.start - seconds)
        return file._replace(role="file") if file.role == "cameras" and seconds else file

    def parts(size: int) -> Iterator[bytes]:
        return (contents.read(min(RECORD_BYTES, size - done)) for done in range(0, size, RECORD_BYTES))

    write_side_records(((moved(file), parts(size)) for file, size in sizes.items()), records)
    length = records.tell()
    records.seek(0)
    return length


def _whole_gop_frames(stream: Stream, part: Part, first: int) -> int | None:
    """The count up to the end of the last chosen GOP. A pipe cannot be asked ahead."""
    if stream.reader.source.size is None:
        return None
    if part.frames is None:
        return stream.clip.frames and stream.clip.frames - first
    return next(stream.reader.records(part.start + part.frames - 1)).end_frame - first
