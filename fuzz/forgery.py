"""Clips and GOPs that no encoder would make: the syntax is sound, and every value is random or extreme."""

from __future__ import annotations

import math
import random
from dataclasses import replace

import numpy as np

from mvpenc.clip import Camera, Clip, DepthMeaning, Distortion, Format, Track, TrackId, View
from mvpenc.codec.exact import masks
from mvpenc.codec.exact.coder import encode_exact, picture_spans
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.limits import MAX_OBJECTS, MAX_SCENE_VOPS, MAX_VOPS
from mvpenc.codec.gop.plan import MAX_PARENTS, Coding, GopPlan, TrackPlan, write_plan
from mvpenc.codec.gop.structure import KEY, OVERLAY
from mvpenc.codec.gop.tools import ALL_TOOLS, Tool
from mvpenc.codec.picture.header import CodedPicture, write_pictures
from mvpenc.codec.picture.loop_filter import MAX_COEFFICIENT, FilterSet, PlaneFilter
from mvpenc.codec.picture.packets import HASH_BYTES
from mvpenc.codec.planes.mvp.core import COEFFICIENT_LIMIT, Table
from mvpenc.codec.planes.mvp.model import ONE_OBJECT, Base, ObjectMap
from mvpenc.codec.planes.mvp.planes import ObjectPlanes, guide_of
from mvpenc.codec.planes.mvp.still_list import Mode, Still, still_limit
from mvpenc.codec.planes.mvp.syntax import PlanesHeader, write_header
from mvpenc.codec.planes.mvp.weights import knots
from mvpenc.container.packets import CodedGop, PacketId
from mvpenc.engine.picture import MAX_QP, MAX_SPLIT_DEPTH, Shape
from mvpenc.engine.wiener import CLASSES, FEATURES
from mvpenc.geometry.warp import can_warp

_ODD_NUMBERS = (0.0, -1.0, 1e-300, 1e-30, 1e-6, 1e6, 1e30, 1e300, -1e300)


def payload(chance: random.Random, size: int) -> bytes:
    """Noise, or a run of one extreme byte, which takes the range decoder down the same branch again and again."""
    lead = chance.choice([size, size, size, chance.randint(0, size), min(size, 4), 0])
    return chance.randbytes(lead) + chance.choice([b"\0", b"\xff"]) * (size - lead)


def camera(chance: random.Random) -> Camera:
    oddness = chance.choice([0, 0, 0.05, 0.3])

    def near(*usual: float) -> tuple:
        return tuple(
            chance.choice(_ODD_NUMBERS) if chance.random() < oddness else each + chance.gauss(0, 0.1) for each in usual
        )

    angle = chance.choice([0, 0.1, math.pi / 2, math.pi])
    rotation = near(math.cos(angle), 0, math.sin(angle), 0, 1, 0, -math.sin(angle), 0, math.cos(angle))
    plane = chance.choice([None, near(0, 0, 1, 0)])
    lens = (
        Distortion(chance.choice(["brown", "rational", "fisheye"]), near(0, 0, 0, 0)) if chance.random() < 0.3 else None
    )
    return Camera(near(30, 30), near(10, 10), near(0, 0, 0), rotation, near(0)[0], near(1, 20), plane, distortion=lens)


def clip(chance: random.Random) -> Clip:
    def format(*layouts: str) -> Format:
        sides = (chance.choice([1, 2, 7, 8, 9, 20, 33, 70]) for _ in range(2))
        return Format(*sides, chance.choice(layouts), chance.choice([1, 7, 8, 8, 10, 11, 12, 13, 16]))

    def depth() -> Track:
        shape = format("gray")
        invalid = chance.choice([(), (), (0,), (0, shape.peak), (1, 0, 1)])
        scale, offset = (chance.choice([usual, usual, chance.choice(_ODD_NUMBERS)]) for usual in (0.01, 0.0))
        meaning = DepthMeaning(chance.choice(["inverse", "linear", "disparity"]), scale, offset, invalid)
        return Track(shape, meaning=chance.choice([meaning] * 9 + [None]))

    def tracks() -> tuple[Track | None, Track | None]:
        texture = Track(format("gray", "420", "422", "444", "rgb"))
        return chance.choice([(texture, None), (texture, depth()), (texture, depth()), (None, depth())])

    usual = tracks()
    views = (
        View(f"v{index}", *(usual if chance.random() < 0.8 else tracks()), (camera(chance),))
        for index in range(chance.choice([1, 2, 2, 3]))
    )
    return Clip(tuple(views), chance.choice([1, 1, 2, 2, 3, 3, 5, 9]))


def coding(chance: random.Random) -> Coding:
    some = [chance.getrandbits(len(Tool)) for _ in range(2)]
    return Coding(
        Tool(chance.choice([ALL_TOOLS, some[0], some[0] | some[1]])),
        _qp(chance),
        chance.choice([0, -24, 24]),
        chance.randint(0, MAX_SPLIT_DEPTH),
        chance.randint(3, 6),
    )


def plan(chance: random.Random, clip: Clip) -> GopPlan:
    assert clip.frames
    order = chance.sample(range(len(clip.views)), len(clip.views))
    tracks: dict[TrackId, TrackPlan] = {}
    for track in sorted(dict(clip.tracks()), key=lambda track: (order.index(track.view), track.kind != "texture")):
        format = clip.track(track).format
        earlier = [other.view for other in tracks if other.kind == track.kind]
        alike = [view for view in earlier if clip.track(TrackId(view, track.kind)).format == format]
        offered = alike if chance.random() < 0.9 else earlier
        parents = tuple(chance.choices(offered, k=chance.randint(0, min(len(offered), MAX_PARENTS))))
        possible = all(can_warp(clip.views[parent], clip.views[track.view]) for parent in parents)
        warps = bool(parents) and chance.random() < (0.7 if possible else 0.05)
        exact, grey, masked, has_span = (chance.random() < share for share in (0.15, 0.07, 0.2, 0.2))
        span = tuple(sorted(chance.sample(range(format.peak + 1), 2))) if has_span else None
        tracks[track] = TrackPlan(parents, warps, exact, grey, masked, span)
    return GopPlan(
        clip.frames,
        chance.randrange(clip.frames),
        chance.choice([1, 2, 3, 4, 64]),
        chance.random() < 0.6,
        chance.choice([1, 2, 3, 8, 256]),
        tuple(order),
        chance.random() < 0.7,
        {kind: coding(chance) for kind in ("texture", "depth")},
        tracks,
    )


def gop(chance: random.Random, clip: Clip, plan: GopPlan, *, heaviest: bool = False) -> CodedGop:
    """`heaviest` gives layer 2 as many objects and pictures as the format allows."""
    layout, packets = GopLayout(clip, plan), {}
    planes: dict[TrackId | None, ObjectPlanes | None] = {None: None}
    runs = {piece: frames for track in plan.tracks for piece, frames in layout.exact_runs(track).items()}
    for piece in layout.packets | runs:
        track, layer, specs = TrackId(piece.view, piece.kind), piece.layer, layout.packets.get(piece, [])
        is_packet = isinstance(piece, PacketId) and plan.form != "scene"
        shape, coding, track_plan = layout.shape(track, layer), plan.codings[track.kind], plan.tracks[track]
        copies = (spec.level == OVERLAY and not heaviest and chance.random() < 0.3 for spec in specs)
        pictures = [CodedPicture(is_copy=True) if is_copy else _picture(chance, shape, heaviest) for is_copy in copies]
        data = write_pictures(pictures, [spec.level for spec in specs], shape, coding)
        if layer == 2 and is_packet:
            anchors = dict.fromkeys(plan.anchors if plan.aligned else (), ())
            base = Base(plan.frames, shape.peak, shape.empty(), anchors, plan.subgroups)
            neighbour = planes[TrackId(track_plan.parents[0], track.kind)] if track_plan.parents else None
            stills = _stills(chance, plan.frames, neighbour, heaviest)
            rest, planes[track] = _planes(chance, base, stills, shape, coding, planes[plan.master_of(track)], heaviest)
            data += rest
        if piece in runs:
            described = clip.track(track)
            format = described.format if track_plan.exact else masks.mask_format(described)
            data += _exact(chance, format, len(runs[piece]))
        data += bytes(HASH_BYTES if layer == 3 and is_packet else 0)
        if data:
            packets[piece] = data
    return CodedGop(plan.frames, write_plan(clip, plan), packets)


def gop_with_scene(chance: random.Random, clip: Clip) -> CodedGop:
    """The two plans are drawn apart, so their spans, tools and orders of views differ."""
    vops = chance.randint(1, MAX_SCENE_VOPS)
    scene = replace(plan(chance, clip), frames=vops, key=0, subgroup=1, aligned=True, form="scene")
    chosen = tuple(chance.randrange(vops if chance.random() < 0.95 else MAX_SCENE_VOPS) for _ in range(2))
    own = replace(
        plan(chance, clip), aligned=True, scene_vops=chosen[: chance.randint(1, 2)], scene_level=chance.randrange(16)
    )
    if chance.random() < 0.5:
        tracks = {track: each._replace(parents=(), warps=False) for track, each in own.tracks.items()}
        own = replace(own, form="star", tracks=tracks)
    return replace(gop(chance, clip, own), scene=gop(chance, clip, scene))


def _qp(chance: random.Random) -> int:
    return chance.choice([0, MAX_QP, 25, chance.randint(0, MAX_QP)])


def _picture(chance: random.Random, shape: Shape, is_sound: bool) -> CodedPicture:
    def plane_filter(plane: int) -> PlaneFilter | None:
        if chance.random() < 0.7:
            return None
        count = 1 if plane else chance.choice([1, 1, 2, 2, CLASSES])
        values = chance.choice([(-1, 0, 1), (MAX_COEFFICIENT,), (-MAX_COEFFICIENT, MAX_COEFFICIENT)])
        taps = tuple(tuple(chance.choices(values, k=FEATURES)) for _ in range(count))
        new = FilterSet(taps, tuple(chance.choices(range(count), k=CLASSES)), chance.randrange(4))
        trees = tuple(chance.random() < 0.5 for _ in range(shape.trees * chance.randint(0, 1)))
        return PlaneFilter(new if chance.random() < 0.998 or is_sound else None, 0, trees)

    filters = tuple(map(plane_filter, range(shape.planes)))
    has_block_qps, *restored = (chance.random() < 0.5 for _ in range(3))
    return CodedPicture(
        _qp(chance), has_block_qps, tuple(restored), filters, payload(chance, chance.choice([0, 5, 200]))
    )


def _stills(chance: random.Random, frames: int, neighbour: ObjectPlanes | None, heaviest: bool) -> list[Still]:
    total = still_limit(frames) if heaviest else min(chance.choice([0, 0, 1, 2, 5]), still_limit(frames))
    if not total:
        return []
    firsts = min(MAX_VOPS, total if heaviest else chance.randint(1, total))
    offered = len(neighbour.history[0]) if neighbour else 0
    stills = [Still(Mode(vop < offered and chance.random() < 0.5), vop) for vop in range(firsts)]
    updates = Mode.ADDITIVE, Mode.MULTIPLICATIVE
    starts = sorted(chance.choices(range(frames), k=total - firsts))
    return stills + [Still(chance.choice(updates), chance.randrange(firsts), frame) for frame in starts]


def _planes(
    chance: random.Random,
    base: Base,
    stills: list[Still],
    shape: Shape,
    coding: Coding,
    master: ObjectPlanes | None,
    heaviest: bool,
) -> tuple[bytes, ObjectPlanes]:
    numbers, guide = np.random.default_rng(chance.getrandbits(64)), guide_of(master)

    def table(rows: int, columns: int, known: np.ndarray | None) -> Table:
        def matrix(*size: int) -> np.ndarray | None:
            reach = chance.choice([3, 3, 300, COEFFICIENT_LIMIT])
            return numbers.choice([-reach, 0, 1, reach], size) if heaviest or chance.random() < 0.8 else None

        return Table((rows, columns), None if known is None else matrix(len(known), rows), matrix(rows, columns))

    header, payloads = PlanesHeader(), []
    for still in stills:
        qp = min(_qp(chance), 63)
        payloads.append(write_pictures([_picture(chance, shape, heaviest)], [KEY], shape, coding._replace(qp=qp)))
        header.stills.append(Still(still.mode, still.vop, still.frame, qp, len(payloads[-1])))
    count = MAX_OBJECTS if heaviest else chance.choice([1, 1, 2, 3, MAX_OBJECTS])
    grid = chance.choice([(1, 1), (3, 5), (1, 100)])
    header.objects = ObjectMap(count, numbers.integers(0, count, grid, np.uint8)) if count > 1 else ONE_OBJECT
    firsts = sum(not still.mode.is_update for still in stills)
    header.weight_levels = chance.choice([0, 1, 2, 9]) if base.anchors else 0
    header.weight_shift, header.vop_shift = chance.randint(3, 6), chance.choice([0, 4, 15])
    for label in range(count):
        if header.weight_levels:
            columns = len(knots(base, header.weight_levels))
            header.weight_tables[label] = table(2, columns, guide.details_for(label, columns))
        if stills:
            rows = header.vop_counts[label] = firsts if heaviest else chance.randint(0, firsts)
            for component in range(shape.planes):
                known = guide.vops_for(label, component, base.frames)
                header.vop_tables[label, component] = table(rows, base.frames, known)
    data = write_header(header, base, guide) + b"".join(payloads)
    return data, ObjectPlanes(base, header, {0: ((),) * firsts}, master)


def _exact(chance: random.Random, format: Format, frames: int) -> bytes:
    """A sound table of values, and noise for the pictures."""
    numbers = np.random.default_rng(chance.getrandbits(64))
    small = Format(8, 8, format.layout, format.bit_depth)
    values = [0, format.peak, *numbers.integers(0, format.peak + 1, 200)][: chance.choice([1, 2, 3, 200])]
    picture = tuple(numbers.choice(values, shape).astype(format.dtype) for shape in small.plane_shapes)
    data = encode_exact([picture] * frames, small, quick=chance.random() < 0.5)[0]
    start = picture_spans(data, frames)[0][0]
    return data[:start] + payload(chance, len(data) - start)
