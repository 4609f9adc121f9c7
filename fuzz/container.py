"""Fuzzes the container. Anything but success or an MvpError is a finding.

    python fuzz/container.py --seed 1 --seconds 60

Headers and GOP heads are mutated before their checksums are taken, so that the changes reach the parsers.
"""

from __future__ import annotations

import argparse
import io
import itertools
import json
import random
import time
from collections import Counter
from contextlib import suppress
from fractions import Fraction

from mvpenc.clip import Camera, Clip, DepthMeaning, Format, Storage, Track, TrackId, View
from mvpenc.container import layout
from mvpenc.container.byte_source import ByteSource
from mvpenc.container.header import Header, pack_header
from mvpenc.container.reader import StreamReader
from mvpenc.container.salvage import open_damaged, survey
from mvpenc.container.wire import Cursor, sized, varint
from mvpenc.errors import MvpError

_EXTREMES = (0, 1, 127, 128, 255, 257, 16384, 16385, 2**22, 2**31, 2**63, 2**69)


class _Pipe(io.BytesIO):
    def seekable(self) -> bool:
        return False


def _seed_header(chance: random.Random, frames: int) -> Header:
    views = []
    for index in range(chance.randint(1, 3)):
        name = f"cam{index}"
        numbered = tuple(f"{name}/{10 * frame:04}.png" for frame in range(frames))
        storage = Storage("png", chance.choice([numbered, (f"{name}.y4m",), ("a.png", "b.png")]), "", (("key", "é"),))
        texture = Track(Format(33, 17, chance.choice(["420", "rgb"]), 10, True, "bt709"), storage)
        depth = Track(Format(16, 8, "gray", 16), None, DepthMeaning("linear", 0.001, 0.5, (0, 65535)))
        camera = Camera((500.0, 501.5), (16.5, 8.5), (index / 3, 0, 0), depth_range=(1, 9), depth_plane=(0, 0, 1, 0))
        views.append(View(name, texture, chance.choice([depth, None]), (camera,) * chance.randint(0, 2)))
    clip = Clip(tuple(views), chance.choice([frames, None]), Fraction(30000, 1001))
    hidden = frozenset([TrackId(1, "texture")] * chance.randint(0, 1))
    return Header(clip, "slow", 27.5, (("gop", "2"),), chance.randint(1, 3), hidden)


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


def make_case(chance: random.Random) -> bytes:
    target, gops = chance.choice(["header", "header", "head", "numbers", "bytes"]), chance.randint(1, 4)
    header = _seed_header(chance, 2 * gops)
    body = pack_header(header)
    opening = layout.MAGIC + bytes([layout.VERSION]) + (_mutated_record(chance, body) if target == "header" else body)
    stream = opening = opening + layout.checksum(opening)
    entries, victim = [], chance.randrange(gops)
    for number in range(gops):
        sizes = tuple(chance.choice([0, 3, 9, 9, layout.RUN_BYTES]) for _ in layout.packet_order(header.clip))
        head = layout.GopHead(number, 2 * number, 2, b"plan", sizes)
        if target == "numbers" and number == victim:
            head = head._replace(**{chance.choice(["number", "first_frame", "frames"]): chance.choice(_EXTREMES)})
        lead = layout.GOP_HEAD.write(head, None)
        lead = layout.GOP_MARK + (_mutated_record(chance, lead) if target == "head" and number == victim else lead)
        entries.append(layout.IndexEntry(len(stream), 2 * number))
        checksum = opening[-layout.CHECKSUM_BYTES :]
        for run in layout.split_runs(len(lead), sizes):
            data = lead + bytes(sum(sizes[run.start : run.stop]))
            lead, checksum = b"", layout.checksum(data, checksum)
            stream += data + checksum
    end = layout.end_record(opening, entries)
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
            outcomes.append([reader.load(record) for record in reader.records()])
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
