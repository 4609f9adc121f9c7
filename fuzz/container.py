"""Fuzzes the container. Anything but success or an MvpError is a finding.

    python fuzz/container.py --seed 1 --seconds 60

Headers, side and scene records, GOP heads and stamps are mutated before their checksums are taken, so that the changes
reach the parsers.
"""

from __future__ import annotations

import argparse
import io
import itertools
import json
import random
import time
import zlib
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from mvpenc.clip import (
    Camera,
    Clip,
    Clock,
    DepthMeaning,
    Distortion,
    Episode,
    Format,
    Numbering,
    Storage,
    Tags,
    Track,
    TrackId,
    View,
    alpha_format,
)
from mvpenc.container import layout
from mvpenc.container.byte_source import ByteSource
from mvpenc.container.header import Feature, Header, pack_header
from mvpenc.container.packets import CodedGop, PacketId
from mvpenc.container.reader import StreamReader
from mvpenc.container.salvage import open_damaged, survey
from mvpenc.container.scenes import pack_scene, sealed
from mvpenc.container.side_files import SideFile, SideFiles, side_record, write_side_records
from mvpenc.container.stamps import pack_stamps
from mvpenc.container.wire import Cursor, sized, varint
from mvpenc.errors import MvpError

_EXTREMES = (0, 1, 127, 128, 255, 257, 16384, 16385, 2**22, 2**31, 2**63, 2**69)
_TAGS = Tags("bt2020", "smpte2084", "left", Fraction(4, 3), 90.0, True, "top-first", "right_left", "rggb")


class _Pipe(io.BytesIO):
    def seekable(self) -> bool:
        return False


def _seed_header(chance: random.Random, frames: int) -> Header:
    views, clock = [], chance.choice([None, Clock(Fraction(1, 10**6), Fraction(-1, 3))])
    for index in range(chance.randint(1, 3)):
        name = f"cam{index}"
        numbered = tuple(f"{name}/{10 * frame:04}.png" for frame in range(frames))
        storage = Storage("png", chance.choice([numbered, (f"{name}.y4m",), ("a.png", "b.png")]), "", (("key", "é"),))
        texture = Track(Format(33, 17, chance.choice(["420", "rgb"]), 10, True, "bt709"), storage)
        depth = Track(Format(16, 8, "gray", 16), None, DepthMeaning("linear", 0.001, 0.5, (0, 65535)))
        if clock:
            storage = chance.choice(
                [storage, Storage("png", (), numbering=Numbering("a/", ".png", 16 * 10**14, 1, 0, 6))]
            )
        texture = replace(texture, storage=storage, clock=clock, tags=chance.choice([Tags(), _TAGS]))
        depth = replace(
            depth, clock=clock, format=chance.choice([depth.format, Format(16, 8, "gray", 32, floating=True)])
        )
        alpha = chance.choice([None, Track(alpha_format(texture.format), clock=clock)])
        camera = Camera((500.0, 501.5), (16.5, 8.5), (index / 3, 0, 0), depth_range=(1, 9), depth_plane=(0, 0, 1, 0))
        camera = replace(camera, distortion=chance.choice([None, Distortion("fisheye", (0.1, -0.02, 0, 0))]))
        cameras = [(camera,) * chance.randint(0, 2) for _ in range(2)]
        views.append(View(name, texture, chance.choice([depth, None]), cameras[0], alpha, cameras[1]))
    clip = Clip(tuple(views), chance.choice([frames, None]), Fraction(30000, 1001))
    if clip.frames and chance.random() < 0.4:
        clip = _in_episodes(chance, clip, frames)
    hidden = frozenset([TrackId(1, "texture")] * chance.randint(0, 1))
    return Header(
        clip, "slow", 27.5, (("gop", "2"),), chance.randint(1, 3), hidden, chance.choice([0, Feature.EARLY_SPARE.value])
    )


def _in_episodes(chance: random.Random, clip: Clip, frames: int) -> Clip:
    """The first view has a video for its first episode, and a video or a folder for its second.

    From four frames on, the header holds those names with `repeats` and `later_names`.
    """
    half = frames // 2
    later = chance.choice([("b/left.mp4",) * half, tuple(f"b/left/{frame}.png" for frame in range(half))])
    storage = Storage("mp4", ("a/left.mp4",) * half + later)
    first = clip.views[0].with_tracks(lambda kind, own: replace(own, storage=storage) if kind == "texture" else own)
    return replace(clip, views=(first, *clip.views[1:]), takes=(Episode("a", 0, half), Episode("é", half, half)))


def mutated(chance: random.Random, data: bytes) -> bytes:
    for _ in range(chance.choice([1, 1, 1, 2, 5])):
        start, other = (chance.randrange(len(data) + 1) for _ in range(2))
        flipped = bytes(byte ^ 1 << chance.randrange(8) for byte in data[start : start + 1])
        number = varint(chance.choice(_EXTREMES))
        patch = chance.choice([flipped, flipped, b"", chance.randbytes(1), number, data[other : other + 8], b"../"])
        data = data[:start] + patch + data[start + chance.choice([len(patch), len(patch), 0, 1, 4]) :]
    return data


def _mutated_record(chance: random.Random, record: bytes) -> bytes:
    cursor = Cursor(record)
    return sized(mutated(chance, cursor.take(cursor.varint())))


def _side_records(chance: random.Random, is_victim: bool) -> bytes:
    files = [SideFile("a/poses.txt"), SideFile("b.mka", "sound", "cam0", Fraction(-1, 7)), SideFile("c")]
    records = io.BytesIO()
    write_side_records(((file, [bytes(chance.choice([0, 9, 500]))]) for file in files), records)
    if not is_victim:
        return chance.choice([b"", records.getvalue()])
    cursor = Cursor(records.getvalue()[len(layout.SIDE_MARK) :])
    sizes = cursor.varint(), cursor.varint()
    listing, contents = (zlib.decompress(cursor.take(size + layout.CHECKSUM_BYTES)[:size], -15) for size in sizes)
    forged = side_record(mutated(chance, listing), chance.choice([contents, contents, b"", bytes(1 << 21)]))
    return chance.choice([forged, forged, forged * 2, mutated(chance, records.getvalue())])


def _scene_record(chance: random.Random, number: int, order: list[PacketId], opening: bytes, is_victim: bool) -> bytes:
    packets = {packet: chance.randbytes(chance.choice([1, 40, 900])) for packet in order if packet.layer < 3}
    record = pack_scene(number, CodedGop(2, b"plan", packets), order, opening)
    if not is_victim:
        return record
    cursor = Cursor(record[len(layout.SCENE_MARK) :])
    body = cursor.take(cursor.varint())
    return chance.choice([mutated(chance, record), sealed(mutated(chance, body[:30]) + body[30:], opening)])


def make_case(chance: random.Random) -> bytes:
    target, gops = (
        chance.choice(["header", "header", "head", "numbers", "bytes", "side", "stamps", "scene"]),
        chance.randint(1, 4),
    )
    side = _side_records(chance, target == "side")
    # Late records lie before this GOP, or else before the end record.
    late_at = chance.choice([None, chance.randint(0, gops)])
    header = _seed_header(chance, 2 * gops)._replace(side_bytes=len(side) if late_at is None else 0)
    if late_at is not None:
        header = header._replace(features=header.features | Feature.LATE_SIDE_FILES.value)
    has_scenes, has_parts = target == "scene" or chance.random() < 0.4, chance.random() < 0.3
    header = header._replace(features=header.features | Feature.SCENES * has_scenes | Feature.SEEKABLE * has_parts)
    order, scene = layout.packet_order(header.clip), None
    body = pack_header(header)
    opening = layout.MAGIC + bytes([layout.VERSION]) + (_mutated_record(chance, body) if target == "header" else body)
    stream = opening = opening + layout.checksum(opening)
    stream += side * (late_at is None)
    entries, victim = [], chance.randrange(gops)
    for number in range(gops):
        stream += side * (late_at == number)
        if has_scenes and (scene is None or chance.random() < 0.3):
            record = _scene_record(chance, number, order, opening, target == "scene")
            scene = number, len(stream), len(record)
            stream += record
        sizes = tuple(chance.choice([0, 3, 9, 9, layout.RUN_BYTES]) for _ in order)
        parts = tuple(tuple(chance.choices([0, 1, 7], k=chance.randrange(3))) for _ in order) if has_parts else ()
        times = [
            chance.choice([None, 33367 * frame + chance.randrange(99)]) for frame in range(2 * number, 2 * number + 2)
        ]
        stamps = pack_stamps(header.clip, {track: times for track, _ in header.clip.tracks()})
        head = layout.GopHead(
            number, 2 * number, 2, b"plan", sizes, mutated(chance, stamps) if target == "stamps" else stamps
        )
        place = scene and layout.ScenePlace(scene[0], len(stream) - scene[1], scene[2])
        if place and target == "scene" and chance.random() < 0.2:
            place = place._replace(**{chance.choice(place._fields): chance.choice(_EXTREMES)})
        head = head._replace(scene=place, parts=parts)
        sizes = tuple(size for _, size in head.pieces(order))
        if target == "numbers" and number == victim:
            head = head._replace(**{chance.choice(["number", "first_frame", "frames"]): chance.choice(_EXTREMES)})
        lead = layout.GOP_HEAD.write(head, None)
        lead = layout.GOP_MARK + (_mutated_record(chance, lead) if target == "head" and number == victim else lead)
        entries.append(layout.IndexEntry(len(stream), 2 * number))
        checksum = opening[-layout.CHECKSUM_BYTES :]
        for run in layout.split_runs(len(lead), sizes, apart=has_parts):
            data = lead + bytes(sum(sizes[run.start : run.stop]))
            lead, checksum = b"", layout.checksum(data, checksum)
            stream += data + checksum
    stream += side * (late_at == gops)
    end = layout.end_record(opening, entries, len(stream), header.features)
    if target != "bytes":
        return stream + end
    return chance.choice(
        [mutated(chance, stream) + end, stream + mutated(chance, end), stream[: chance.randrange(300)]]
    )


def exercise(data: bytes) -> str:
    """Reads the bytes in every way there is, and checks that the ways agree."""
    outcomes = []
    for medium in (io.BytesIO, _Pipe):
        try:
            reader = StreamReader(ByteSource(medium(data)), "case")
            if reader.has_late_side_files and medium is _Pipe:
                list(StreamReader(ByteSource(medium(data)), "case").records())  # as when only pictures are wanted
                reader.source.spool(io.BytesIO())
            kept = SideFiles(reader, reader.late_side_records())
            kept.check()
            sizes = {name: sum(map(len, kept.parts(name))) for name in kept.files}
            assert all(size == kept.size(name) for name, size in sizes.items()), (
                "a side file has another size than is listed"
            )
            outcomes.append(
                [] if kept.damage else [(reader.load(record), record.stamps, sizes) for record in reader.records()]
            )
        except MvpError:
            outcomes.append([])
    assert outcomes[0] == outcomes[1], "a file and a pipe read differently"
    with suppress(MvpError):
        reader = open_damaged(ByteSource(io.BytesIO(data)), "case")
        assert bool(survey(reader).damage) != bool(outcomes[0]), "the survey and the reader disagree"
        pack_header(reader.header)  # extraction writes again whatever was read
        list(reader.records(3))
        reader.count_frames()
    return "read" if outcomes[0] else "refused"


def fuzz(seed: int, runs: int | None = None, seconds: float | None = None) -> Counter[str]:
    outcomes, started = Counter[str](), time.monotonic()
    for run in itertools.islice(itertools.count(), runs):
        if seconds is not None and time.monotonic() - started > seconds:
            break
        try:
            outcomes[exercise(make_case(random.Random(f"{seed}/{run}")))] += 1
        except Exception as finding:
            finding.add_note(f'The input is make_case(random.Random("{seed}/{run}")).')
            raise
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runs", type=int, help="stop after so many cases")
    parser.add_argument("--seconds", type=float, help="stop after so long (10 if neither is given)")
    arguments = parser.parse_args()
    seconds = 10 if arguments.runs is None and arguments.seconds is None else arguments.seconds
    print(json.dumps(fuzz(arguments.seed, arguments.runs, seconds)))


if __name__ == "__main__":
    main()
