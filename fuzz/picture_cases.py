"""The cases of fuzz/pictures.py. They start behind the container, and the pictures' hashes are not checked.

mutated: a GOP of tests/streams with changed bytes.  forged: a GOP whose syntax is sound, and whose values are random.
blocks, exact: random payloads, straight into the engine's coders.
"""

from __future__ import annotations

import io
import random
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np

from fuzz import forgery
from fuzz.container import mutated
from mvpenc.clip import Clip
from mvpenc.codec.analysis import analyse_gop, list_pictures
from mvpenc.codec.decoder import decode_gop, front_of, required_packets
from mvpenc.codec.gop.reports import Selection
from mvpenc.codec.picture.contexts import TABLES, initial_contexts, places
from mvpenc.codec.picture.signs import sign_network
from mvpenc.container.byte_source import ByteSource
from mvpenc.container.packets import CodedGop
from mvpenc.container.reader import StreamReader
from mvpenc.engine import picture
from mvpenc.engine.exact_coder import MAX_WEIGHT, TAPS, PlaneLayout, Predictor, QuickCoder, TrackCoder
from mvpenc.errors import MvpError

_STREAMS = Path(__file__).parents[1] / "tests" / "streams"

Arrays = Iterator[np.ndarray]


def run_case(name: str) -> tuple[str, int]:
    """The kind of case that the name stands for with its outcome, and a checksum of all that it decoded."""
    chance, checksum = random.Random(name), 0
    kind = chance.choices(list(_KINDS), [2, 3, 12, 2])[0]
    try:
        with mock.patch("mvpenc.codec.picture.packets.hash_of", lambda _: mock.ANY):
            for array in _KINDS[kind](chance):
                checksum = zlib.crc32(array.tobytes(), checksum)
    except MvpError:
        return f"{kind}: refused", checksum
    return f"{kind}: decoded", checksum


@cache
def _seeds() -> list[tuple[Clip, int, CodedGop]]:
    readers = [StreamReader(ByteSource(io.BytesIO(path.read_bytes())), "") for path in sorted(_STREAMS.glob("*.mvp"))]
    return [(each.header.clip, gop.first_frame, each.load(gop)) for each in readers for gop in each.records()]


def _mutated_gop(chance: random.Random) -> Arrays:
    clip, first_frame, gop = chance.choice(_seeds())
    if gop.scene and chance.random() < 0.5:
        clip, scene = _mutated(chance, clip, gop.scene)
        return _read(chance, clip, first_frame, replace(gop, scene=chance.choice([scene] * 8 + [None, gop])))
    clip, gop = _mutated(chance, clip, gop)
    return _read(chance, clip, first_frame, gop)


def _mutated(chance: random.Random, clip: Clip, gop: CodedGop) -> tuple[Clip, CodedGop]:
    packets, victim = dict(gop.packets), chance.choice(list(gop.packets))
    data = packets[victim]
    match chance.choice(["plan", "plan", "packet", "packet", "flip", "flip", "tail", "swap", "drop", "frames", "rig"]):
        case "plan":
            gop = replace(gop, plan=mutated(chance, gop.plan))
        case "packet":
            packets[victim] = mutated(chance, data)
        case "flip":
            at = chance.randrange(len(data))
            packets[victim] = data[:at] + bytes([data[at] ^ 1 << chance.randrange(8)]) + data[at + 1 :]
        case "tail":
            kept = chance.randrange(len(data))
            packets[victim] = data[:kept] + forgery.payload(chance, len(data) - kept)
        case "swap":
            packets[victim] = chance.choice(list(packets.values()))
        case "drop":
            del packets[victim]
        case "frames":
            gop = replace(gop, frames=chance.choice([1, gop.frames - 1, gop.frames + 1, 257, 4096]))
        case "rig":
            cameras = [tuple(forgery.camera(chance) for _ in view.cameras[:1]) for view in clip.views]
            views = (replace(view, cameras=each) for view, each in zip(clip.views, cameras, strict=True))
            clip = replace(clip, views=tuple(views))
    return clip, replace(gop, packets={key: data for key, data in packets.items() if data})


def _forged_gop(chance: random.Random) -> Arrays:
    clip = forgery.clip(chance)
    if chance.random() < 0.4:
        return _read(chance, clip, 0, forgery.gop_with_scene(chance, clip))
    return _read(chance, clip, 0, forgery.gop(chance, clip, forgery.plan(chance, clip)))


def _read(chance: random.Random, clip: Clip, first_frame: int, gop: CodedGop) -> Arrays:
    with suppress(MvpError):
        list_pictures(clip, gop)
    selection = Selection()
    match chance.choice(["all", "all", "part", "analyse"]):
        case "analyse":
            analyse_gop(clip, first_frame, gop)
            return
        case "part":
            layers, start = chance.choice([1, 2, 2, 3]), chance.randrange(max(gop.frames, 1))
            tracks = frozenset([chance.choice(list(dict(clip.tracks())))])
            vops = chance.choice([None, 0, 1, 2]) if layers == 2 else None
            selection = Selection(tracks, range(start, min(start + 2, gop.frames)), layers, vops)
            required_packets(front_of(clip, first_frame, gop), selection)
    for track, pictures in decode_gop(clip, first_frame, gop, selection, jobs=chance.choice([1, 1, 1, 3])).items():
        format = clip.track(track).format
        for planes in pictures:
            assert tuple(plane.shape for plane in planes) == format.plane_shapes, "a picture has the wrong size"
            assert all(plane.dtype == format.dtype for plane in planes), "another type"
            assert format.floating or all(plane.max() <= format.peak for plane in planes), "out of range"
            yield from planes


def _random_blocks(chance: random.Random) -> Arrays:
    numbers = np.random.default_rng(chance.getrandbits(64))
    layout = chance.choice([(1, 0, 0), (3, 1, 1), (3, 1, 0), (3, 0, 0)])
    sides = (8 * chance.choice([1, 2, 3, 5, 8, 9, 17]) for _ in range(2))
    shape = picture.Shape(*sides, *layout, chance.choice([10, 12]))

    def planes() -> picture.Planes:
        levels = chance.choice([[0], [shape.peak], [0, shape.peak], np.arange(shape.peak + 1), np.arange(500, 508)])
        return tuple(numbers.choice(levels, plane.shape).astype(np.int16) for plane in shape.empty())

    def hint() -> picture.MotionField:
        reach = chance.choice([1, 64, 2000, 1 << 17])
        field = numbers.integers(-reach, reach + 1, (*shape.cells, 6), np.int32)
        field[..., :2] = numbers.integers(-1, picture.MAX_REFERENCES, (*shape.cells, 2))
        return field if chance.random() < 0.5 else np.broadcast_to(field[0, 0], field.shape).copy()

    # Adaptation can take a probability anywhere, and skewed ones lead to the rare branches of the syntax.
    contexts = initial_contexts(*chance.choice(TABLES)).copy()
    starts = places()[0]
    skewed = starts[numbers.random(len(starts)) < chance.choice([0, 0.1, 1])]
    contexts[skewed] = contexts[skewed + 1] = numbers.choice([256, 8192, 32768, 57344, 65280], len(skewed))
    references = [
        picture.Reference(planes(), chance.choice([0, 1, -1, 2, -2, 16, 256, -256]), chance.random() < 0.1)
        for _ in range(chance.choice([0, 1, 2, 2, 4, picture.MAX_REFERENCES]))
    ]
    coding = forgery.coding(chance)
    setup = picture.Setup(
        shape,
        coding.tools,
        coding.qp,
        contexts,
        coding.split_depth,
        coding.chroma_qp_offset,
        chance.choice([0, coding.qp_group_log2]),
        references,
        [hint() for _ in range(chance.randint(0, 4) if references else 0)],
        planes(),
        sign_network(),
    )
    result = picture.decode(setup, forgery.payload(chance, chance.choice([0, 3, 100, 4000, 4000])))
    assert all(plane.min() >= 0 and plane.max() <= shape.peak for plane in result.deblocked), "out of range"
    assert result.motion[..., :2].max() < len(references), "a block uses a reference that is not there"
    yield from (*result.deblocked, result.motion, result.contexts)


def _random_predictor(chance: random.Random) -> Predictor:
    most = chance.choice([0, 100, MAX_WEIGHT])
    weights = tuple(chance.choice([-most, most, chance.randint(-most, most)]) for _ in range(TAPS))
    return Predictor(weights, chance.choice([0, 3, 15]), chance.choice([0, 0, 7, 15]), chance.random() < 0.5)


def _random_exact(chance: random.Random) -> Arrays:
    quick = chance.random() < 0.5
    size = [chance.choice([1, 2, 7, 17, 40]) for _ in range(2)]
    chroma = [-(-side >> chance.randint(0, 1)) for side in size]
    layouts = []
    for rows, columns in chance.choice([[size], [size, chroma, chroma]]):
        holes = chance.choice([0, 1] if quick else [0, 0, 1, 2, 300])
        layouts.append(PlaneLayout(rows, columns, holes, chance.choice([1, 2, 3, 256, 1000, 65536 - holes])))
    predictors = [(_random_predictor(chance), _random_predictor(chance)) for _ in layouts]
    coder = QuickCoder(layouts, predictors) if quick else TrackCoder(layouts)
    for _ in range(chance.randint(1, 4)):
        planes = coder.decode(forgery.payload(chance, chance.choice([0, 3, 100, 4000])))
        assert all(plane.max() < each.holes + each.levels for plane, each in zip(planes, layouts, strict=True))
        yield from planes


_KINDS = {"mutated": _mutated_gop, "forged": _forged_gop, "blocks": _random_blocks, "exact": _random_exact}
