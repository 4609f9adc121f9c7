import random
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from fuzz.container import mutated
from mvpenc.clip import Clip, Clock, DepthMeaning, Format, Track, TrackId, View
from mvpenc.codec.decoder import decode_gop
from mvpenc.codec.encoder import encode_gop
from mvpenc.codec.planning.settings import Settings
from mvpenc.container.packets import PacketId
from mvpenc.errors import MvpError

DEPTH = TrackId(0, "depth")


def coded(bits, preset="fast"):
    """Any bits at all, which include every kind of NaN; the second picture repeats the first."""
    track = Track(Format(12, 10, "gray", bits, floating=True), None, DepthMeaning("linear"), clock=Clock(Fraction(1)))
    clip = Clip((View("a", None, track),), 3)
    first, last = np.frombuffer(random.Random(bits).randbytes(30 * bits), f"f{bits // 8}").reshape(2, 10, 12)
    frames = {DEPTH: [(first,), (first.copy(),), (last,)]}
    return clip, frames, encode_gop(clip, 0, frames, Settings(preset)).coded


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bits", [16, 32, 64])
@pytest.mark.parametrize("preset", ["live", "fast"])
def test_any_bits_come_back(bits, preset):
    clip, frames, gop = coded(bits, preset)
    assert [each.tobytes() for (each,) in decode_gop(clip, 0, gop)[DEPTH]] == [
        each.tobytes() for (each,) in frames[DEPTH]
    ]


@pytest.mark.parametrize("bits", [16, 64])
def test_a_changed_packet_or_plan_is_refused_or_gives_the_same_pictures(bits):
    clip, frames, gop = coded(bits)
    chance, key, refused = random.Random(1), PacketId(0, "depth", 3), 0
    for _ in range(150):
        packets = {**gop.packets, key: mutated(chance, gop.packets[key][:40]) + gop.packets[key][40:]}
        changed = chance.choice([replace(gop, packets=packets), replace(gop, plan=mutated(chance, gop.plan))])
        refused += 1
        with suppress(MvpError):
            assert decode_gop(clip, 0, changed)[DEPTH][2][0].tobytes() == frames[DEPTH][2][0].tobytes()
            refused -= 1
    assert refused > 50
