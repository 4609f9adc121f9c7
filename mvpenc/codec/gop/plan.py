"""A GOP's header: its anchors, its tools, and which views predict which."""

from __future__ import annotations

import struct
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias, get_args

from mvpenc.clip import KINDS, Clip, Format, Kind, TrackId
from mvpenc.codec.gop.bits import BitReader, Bits, BitWriter
from mvpenc.codec.gop.floats import LARGEST, Readings
from mvpenc.codec.gop.limits import MAX_GOP, MAX_SCENE_VOPS
from mvpenc.codec.gop.tools import ALL_TOOLS, USUAL_TOOLS, Tool
from mvpenc.engine.picture import MAX_QP, MAX_SPLIT_DEPTH
from mvpenc.errors import StreamError, UnsupportedError

MAX_PARENTS = 2
MAX_MEAN_BLOCK = 256

# tree: hierarchical B pictures between a chain of anchors.  star: anchors stand alone, and the others need only two.
# scene: the frames are a scene's VOPs.
Form: TypeAlias = Literal["tree", "star", "scene"]
FORMS: tuple[Form, ...] = get_args(Form)


class Coding(NamedTuple):
    """How all the pictures of one kind are coded."""

    tools: Tool = ALL_TOOLS
    qp: int = 0  # that pictures' QPs are sent against
    chroma_qp_offset: int = 0
    split_depth: int = 0
    qp_group_log2: int = 4


class TrackPlan(NamedTuple):
    parents: tuple[int, ...] = ()  # views whose track of this kind is a reference
    warps: bool = False  # whether the parents, warped by their depth, are references too
    exact: bool = False  # layer 3 is the exact coder's
    grey: bool = False  # chroma is mid-grey throughout, and is not coded
    masked: bool = False  # layer 3 also says which depth samples have no reading
    span: tuple[int, int] | None = None  # the lowest and highest value, if they are stretched over the working range
    readings: Readings = Readings()  # of a floating-point track


@dataclass(frozen=True)
class GopPlan:
    frames: int
    key: int  # the frame of the first VOP
    subgroup: int
    aligned: bool  # whether the anchors are coded in layer 2, as the aligned VOP and its updates
    mean_block: int
    order: tuple[int, ...]  # of the views; the first is the master
    estimates: bool  # whether layer 2's coefficients depend on the master's
    codings: dict[Kind, Coding]
    tracks: dict[TrackId, TrackPlan]  # in coding order
    form: Form = "tree"
    scene_vops: tuple[int, ...] = ()  # those of the scene that it refers to, if it has one
    scene_level: int = 0  # the lowest level of pictures that refer to the last of those, beside other frames

    @property
    def stands_alone(self) -> bool:
        return self.form == "tree" and not self.scene_vops

    @cached_property
    def anchors(self) -> tuple[int, ...]:
        """The key frame, every `subgroup`th frame either side of it, and both ends."""
        return tuple(sorted({0, self.frames - 1, *range(self.key % self.subgroup, self.frames, self.subgroup)}))

    @cached_property
    def subgroups(self) -> tuple[range, ...]:
        return tuple(range(start, end) for start, end in pairwise((*(self.anchors[:-1] or (0,)), self.frames)))

    def master_of(self, track: TrackId) -> TrackId | None:
        """The track whose layer 2 coefficients this one's are estimated from."""
        first = next(other for other in self.tracks if other.kind == track.kind)
        return first if self.estimates and first != track else None


def write_plan(clip: Clip, plan: GopPlan) -> bytes:
    writer = BitWriter()
    _plan(writer, clip, plan)
    return writer.finish()


def read_plan(clip: Clip, frames: int, data: bytes) -> GopPlan:
    if not 1 <= frames <= MAX_GOP:
        raise StreamError(f"a GOP has {frames} frames, where the most is {MAX_GOP}")
    return _plan(BitReader(data), clip, GopPlan(frames, 0, 1, False, 2, (0,) * len(clip.views), False, {}, {}))


def _plan(bits: Bits, clip: Clip, plan: GopPlan) -> GopPlan:
    key = bits.choice(plan.frames, plan.key)
    subgroup = 1 + bits.fixed(6, plan.subgroup - 1)
    aligned, estimates = bits.flag(plan.aligned), bits.flag(plan.estimates)
    mean_block = 1 + bits.choice(MAX_MEAN_BLOCK, plan.mean_block - 1)
    order = tuple(bits.choice(len(clip.views), view) for view in plan.order)
    if len(set(order)) < len(order):
        raise StreamError("a GOP's plan codes one view twice")
    present = sorted(dict(clip.tracks()), key=lambda track: (order.index(track.view), KINDS.index(track.kind)))
    kinds = sorted({track.kind for track in present}, reverse=True)
    codings = {kind: _coding(bits, plan.codings.get(kind, Coding())) for kind in kinds}
    tracks: dict[TrackId, TrackPlan] = {}
    for track in present:
        earlier = [other.view for other in tracks if other.kind == track.kind]
        tracks[track] = _track(bits, plan.tracks.get(track, TrackPlan()), earlier, clip.track(track).format)
    coded = GopPlan(plan.frames, key, subgroup, aligned, mean_block, order, estimates, codings, tracks)
    return _scene_part(bits, plan, coded) if bits.has_more(not plan.stands_alone) else coded


def _scene_part(bits: Bits, plan: GopPlan, coded: GopPlan) -> GopPlan:
    form = FORMS[bits.choice(len(FORMS), FORMS.index(plan.form))]
    if not coded.aligned or (form == "scene" and (coded.frames > MAX_SCENE_VOPS or coded.key or coded.subgroup > 1)):
        raise StreamError("a plan does not have the anchors that its form needs")
    if form == "scene":
        return replace(coded, form=form)
    if form == "star" and any(each.parents for each in coded.tracks.values()):
        raise StreamError("a seekable GOP predicts one view from another")
    count = 1 + bits.flag(len(plan.scene_vops) > 1)
    vops = tuple(bits.choice(MAX_SCENE_VOPS, vop) for vop in plan.scene_vops or (0,) * count)
    return replace(coded, form=form, scene_vops=vops, scene_level=bits.fixed(4, plan.scene_level))


def _coding(bits: Bits, coding: Coding) -> Coding:
    tools = int(USUAL_TOOLS) ^ bits.unsigned(coding.tools ^ USUAL_TOOLS, 12)
    if tools > ALL_TOOLS:
        raise UnsupportedError("this stream uses a coding tool that needs a newer mvpenc")
    return Coding(
        Tool(tools),
        bits.choice(MAX_QP + 1, coding.qp),
        bits.signed(coding.chroma_qp_offset, 1, limit=24),
        bits.choice(MAX_SPLIT_DEPTH + 1, coding.split_depth),
        3 + bits.fixed(2, coding.qp_group_log2 - 3),
    )


def _track(bits: Bits, track: TrackPlan, earlier: list[int], format: Format) -> TrackPlan:
    count = bits.choice(min(len(earlier), MAX_PARENTS) + 1, len(track.parents))
    places = [earlier.index(parent) for parent in track.parents] or [0] * count
    parents = tuple(earlier[bits.choice(len(earlier), place)] for place in places)
    warps = bool(parents) and bits.flag(track.warps)
    exact, grey, masked = bits.flag(track.exact), bits.flag(track.grey), bits.flag(track.masked)
    span = None
    if bits.flag(track.span is not None):
        low, high = (bits.fixed(format.peak.bit_length(), end) for end in track.span or (0, 0))
        if high <= low:
            raise StreamError("a track's span of values is empty")
        span = low, high
    readings = Readings()
    if format.floating:
        readings = Readings(*(_double(bits, end) for end in track.readings))
        if not -LARGEST <= readings.low <= readings.high <= LARGEST or warps:
            raise StreamError("a floating-point track has no range, or is predicted by warping")
    return TrackPlan(parents, warps, exact, grey, masked, span, readings)


def _double(bits: Bits, value: float) -> float:
    return float(struct.unpack(">d", bits.fixed(64, int.from_bytes(struct.pack(">d", value))).to_bytes(8))[0])
