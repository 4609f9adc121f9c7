"""GOPs that no encoder makes. fuzz/run tries many more of them, under the sanitizers."""

import inspect
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest

from fuzz.memory import Case, counted_memory, forge
from mvpenc import engine
from mvpenc.clip import Format, TrackId
from mvpenc.codec.decoder import decode_gop, front_of, required_packets
from mvpenc.codec.gop.plan import Coding, GopPlan, TrackPlan, write_plan
from mvpenc.codec.gop.reports import Selection
from mvpenc.codec.gop.tools import Tool
from mvpenc.container.packets import CodedGop
from mvpenc.errors import StreamError
from tests.generated_clips import make_clip


def test_every_build_makes_the_same_of_damaged_and_forged_pictures():
    command = [sys.executable, Path(__file__).parents[2] / "fuzz" / "pictures.py", "--runs", "40", "--verbose"]
    reports = {
        subprocess.check_output(command, env=os.environ | {"MVPENC_ENGINE": build}, text=True)
        for build in engine.available_builds()
    }
    (report,) = reports
    assert all(f"{kind}: decoded" in report for kind in ("mutated", "forged", "blocks", "exact"))


def test_a_chain_of_256_views_needs_no_deep_stack():
    clip = make_clip(Format(1, 1), 256, 1)
    tracks = {track: TrackPlan((track.view - 1,) if track.view else ()) for track, _ in clip.tracks()}
    plan = GopPlan(1, 0, 1, True, 8, tuple(range(256)), True, {"texture": Coding(Tool(0))}, tracks)
    front = front_of(clip, 0, CodedGop(1, write_plan(clip, plan), {}))
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(len(inspect.stack(0)) + 100)
    try:
        packets, _ = required_packets(front, Selection(frozenset([TrackId(255, "texture")]), layers=2))
    finally:
        sys.setrecursionlimit(usual)
    assert len(packets) == 2 * 256


@pytest.mark.parametrize("frames", [1, 3])
def test_the_most_vops_and_objects_fit_the_memory_that_is_counted_for_them(frames):
    clip = make_clip(Format(320, 256, "gray", 16), 1, frames)
    case = Case(clip, TrackPlan())
    gop = forge(case)
    tracemalloc.start()
    try:
        with pytest.raises(StreamError, match="hash"):
            decode_gop(clip, 0, gop)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < counted_memory(case, gop)
