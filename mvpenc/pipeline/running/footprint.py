"""The most memory that decoding a GOP can take, which its headers tell before any is allocated."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mvpenc.clip import Clip, Format, TrackId
from mvpenc.codec.decoder import GopFront
from mvpenc.codec.gop.layout import STAR_EXACT_RUN
from mvpenc.codec.gop.reports import Selection
from mvpenc.codec.gop.tools import Tool
from mvpenc.codec.picture.packets import PacketReader
from mvpenc.codec.planes.mvp.still_list import list_stills
from mvpenc.container.packets import CodedGop, PacketId
from mvpenc.engine.picture import BLOCK_FIELDS
from mvpenc.errors import UnsupportedError

# Bytes for each sample of a track, at the most that a stream can ask for. fuzz/memory.py checks them.
_PER_PICTURE = 3  # at working precision, with its motion
_PER_GOP = 6  # the means and the map of objects
_WORKING = 32  # while one picture is made
_BYTES_PER_FRAME = 48 << 10  # of a plane of any size: its pictures' headers, tasks and probabilities
_PASSING = 2  # pictures: an overlay, and the output


class Footprint(NamedTuple):
    """What one thread holds while it decodes a GOP."""

    frames: int
    pictures: int = 1  # of each track at once
    kept: int = 0  # bytes that last until the GOP's end


def references_held(frames: int, subgroup: int) -> int:
    """Of one track: its anchors, and two pictures of each level between them."""
    return min(frames, -(-frames // subgroup) + 2 + 2 * (subgroup - 1).bit_length()) + _PASSING


def pictures_held(front: GopFront, gop: CodedGop) -> int:
    """Of the track that holds most."""
    plan = front.plan
    has_previews = any(coding.tools & (Tool.PREVIEW | Tool.PAPER_RESIDUAL) for coding in plan.codings.values())
    references = references_held(plan.frames, plan.subgroup) * (3 if has_previews else 1)  # with preview and residual
    shared = front.scene.layout.plan.frames + len(plan.scene_vops) if front.scene else 0
    return references + shared + _most_further_vops(front, gop)


def kept_bytes(front: GopFront, gop: CodedGop, selection: Selection) -> int:
    """Of the decoded pictures, and of all that the exact coder gives on the way to them."""
    clip, plan = front.clip, front.plan
    frames = len(selection.frames_among(range(plan.frames)))
    run = min(plan.frames, frames + 2 * STAR_EXACT_RUN) if plan.form == "star" else plan.frames
    finished = {TrackId(piece.view, piece.kind) for piece in gop.packets if piece.layer == 3}
    exact = {track for track in finished if plan.tracks[track].exact}
    masks = sum(clip.track(track).format.samples for track in finished if plan.tracks[track].masked)
    others = set(selection.tracks_among(plan.tracks)) - exact
    return frames * picture_bytes(clip, others) + run * (picture_bytes(clip, exact) + masks)


def analysis_footprint(front: GopFront, gop: CodedGop) -> Footprint:
    """It keeps a copy of every VOP, and a record of every block."""
    layout = front.layout()
    cells = sum(math.prod(layout.shape(track).cells) for track in front.plan.tracks)
    blocks = (front.plan.frames + len(front.plan.anchors)) * cells * BLOCK_FIELDS.itemsize
    return Footprint(front.plan.frames, 2 * pictures_held(front, gop), blocks)


def picture_bytes(clip: Clip, tracks: Iterable[TrackId] | None = None) -> int:
    """Of one frame of these tracks, or of all."""
    return sum(clip.track(track).format.picture_bytes for track in (dict(clip.tracks()) if tracks is None else tracks))


def decoding_memory(clip: Clip, tracks: Iterable[TrackId], footprint: Footprint) -> int:
    shapes = [_plane_shapes(clip.track(track).format) for track in tracks]
    samples = list(map(_samples, shapes))
    held = sum(samples) * (footprint.pictures * _PER_PICTURE + _PER_GOP) + footprint.kept
    return held + max(samples, default=0) * _WORKING + sum(map(len, shapes)) * footprint.frames * _BYTES_PER_FRAME


def thread_memory(clip: Clip) -> int:
    """The most that each further thread takes."""
    return max(_samples(_plane_shapes(track.format)) for _, track in clip.tracks()) * _WORKING


def memory_flag(needed: int) -> str:
    return f"--max-memory {-(-needed >> 30)}G"


def check_memory(clip: Clip, tracks: Iterable[TrackId], footprint: Footprint, limit: int) -> None:
    if (needed := decoding_memory(clip, tracks, footprint)) > limit:
        raise UnsupportedError(
            f"Its {footprint.frames} frames may take {needed / 2**20:,.0f} MiB to decode, past the limit of "
            f"{limit / 2**20:,.0f} MiB. If you trust the stream, give {memory_flag(needed)}."
        )


def _most_further_vops(front: GopFront, gop: CodedGop) -> int:
    """With their updates."""
    pieces = [piece for piece in gop.packets if isinstance(piece, PacketId) and piece.layer == 2]
    if not pieces:
        return 0
    packets = PacketReader(front.layout(), gop)
    return max(len(list_stills(packets.packet(piece).rest, front.plan.frames)) for piece in pieces)


def _plane_shapes(format: Format) -> Sequence[tuple[int, int]]:
    """A floating-point plane takes as much as one of 16 bits for each of its words, and one for its preview."""
    return format.plane_shapes * (1 + format.bit_depth // 16 if format.floating else 1)


def _samples(planes: Iterable[tuple[int, int]]) -> int:
    return sum((rows + 7) * (columns + 7) for rows, columns in planes)  # in whole cells
