"""A smaller stream from a larger one, by copying packets."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mvpenc.clip import TrackId
from mvpenc.container.packets import LAYERS
from mvpenc.container.writer import StreamWriter
from mvpenc.errors import InputError
from mvpenc.media.output.stream_output import stream_output
from mvpenc.pipeline.read.parts import Part, check_frames, choose_tracks, keep_frames
from mvpenc.pipeline.read.stream import Stream


class ExtractSummary(NamedTuple):
    bytes: int
    frames: range  # of the original; whole GOPs, so maybe more than was asked for
    references: tuple[str, ...]  # tracks that are not shown, but stay because the chosen ones are predicted from them


def extract_stream(stream: Stream, output: str | Path, part: Part, layers: int = LAYERS) -> ExtractSummary:
    """Every view stays in the header, hidden if it was not chosen, so the numbers in GOP plans keep their meaning."""
    check_frames(stream.clip.frames, part.start, part.frames)
    selection = replace(stream.selection(choose_tracks(stream.clip, part.views, depth=part.depth)), layers=layers)
    header = stream.reader.header
    hidden = frozenset(track for track, _ in header.clip.tracks()).difference(selection.tracks or ())
    needed = set[TrackId]()
    with stream_output(output, stream.paths) as file:
        writer, first = None, 0
        for record, _ in stream.spans(part.start, part.frames):
            if writer is None:
                first = record.first_frame
                clip = keep_frames(header.clip, first, _whole_gop_frames(stream, part, first))
                if part.frames and stream.reader.source.size is None:
                    clip = replace(clip, frames=None)
                writer = StreamWriter(
                    file, header._replace(clip=clip, layers=min(layers, header.layers), hidden=hidden)
                )
            gop = stream.reader.load(record, stream.required_packets(record, selection))
            needed |= {TrackId(packet.view, packet.kind) for packet in gop.packets}
            writer.write(gop)
        if writer is None:
            raise InputError(f"{stream.name} ends before frame {part.start}.")
        writer.finish()
    references = tuple(f"{header.clip.views[track.view].name} {track.kind}" for track in sorted(needed & hidden))
    return ExtractSummary(writer.size, range(first, first + writer.frames), references)


def _whole_gop_frames(stream: Stream, part: Part, first: int) -> int | None:
    """The count up to the end of the last chosen GOP. A pipe cannot be asked ahead."""
    if stream.reader.source.size is None:
        return None
    if part.frames is None:
        return stream.clip.frames and stream.clip.frames - first
    return next(stream.reader.records(part.start + part.frames - 1)).end_frame - first
