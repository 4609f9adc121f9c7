"""Decodes the heaviest GOPs that can be forged, and compares the memory they take with what --max-memory counts.

    python -m fuzz.memory [NAME ...]

Each case runs in a process of its own. The exit status is 1 if any takes more than is counted for it.
"""

from __future__ import annotations

import pickle
import random
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fuzz import forgery
from mvpenc.clip import Clip, Format
from mvpenc.codec import analysis, decoder
from mvpenc.codec.gop.plan import Coding, GopPlan, TrackPlan
from mvpenc.codec.gop.reports import Selection
from mvpenc.container.packets import CodedGop
from mvpenc.errors import StreamError
from mvpenc.pipeline.running.budget import held_frames
from mvpenc.pipeline.running.machine import decoding_memory
from tests.generated_clips import depth_track, make_clip

_LARGE = Format(1024, 768, "gray", 16)


class Case(NamedTuple):
    clip: Clip
    track: TrackPlan
    aligned: bool = True
    heaviest: bool = True  # layer 2
    layers: int = 3
    has_scene: bool = False


_CASES = {
    "one_frame": Case(make_clip(_LARGE, 1, 1), TrackPlan(span=(1, 9))),
    "one_frame_rgb": Case(make_clip(Format(768, 512, "rgb", 16), 1, 1), TrackPlan()),
    "three_frames": Case(make_clip(_LARGE, 1, 3), TrackPlan()),
    "many_vops": Case(make_clip(Format(640, 480, "gray", 16), 1, 16), TrackPlan()),
    "many_vops_preview": Case(make_clip(Format(640, 480, "gray", 16), 1, 16), TrackPlan(), False, layers=2),
    "scene": Case(make_clip(_LARGE, 1, 1), TrackPlan(span=(1, 9)), has_scene=True),
    "exact": Case(make_clip(_LARGE, 1, 2), TrackPlan(exact=True), heaviest=False),
    "warps": Case(make_clip(_LARGE, 3, 1, depth_track(8, 8)), TrackPlan(warps=True, masked=True)),
    "many_views": Case(make_clip(Format(1, 1, "gray"), 256, 2), TrackPlan()),
    "many_frames": Case(make_clip(Format(1, 1, "gray"), 2, 257), TrackPlan()),
}


def forge(case: Case) -> CodedGop:
    """Every tool is on, every frame is an anchor, and each view is predicted from the two before it."""
    clip = case.clip
    assert clip.frames
    tracks = {
        track: case.track._replace(parents=tuple(range(track.view))[:-3:-1], warps=case.track.warps and track.view > 0)
        for track, _ in clip.tracks()
    }
    codings = dict.fromkeys(("texture", "depth"), Coding())
    plan = GopPlan(clip.frames, 0, 1, case.aligned, 1, tuple(range(len(clip.views))), True, codings, tracks)
    if not case.has_scene:
        return forgery.gop(random.Random(0), clip, plan, heaviest=case.heaviest)
    others = {track: each._replace(span=None) for track, each in tracks.items()}
    scene = forgery.gop(random.Random(0), clip, replace(plan, frames=4, form="scene", tracks=others), heaviest=True)
    gop = forgery.gop(random.Random(0), clip, replace(plan, scene_vops=(2, 3)), heaviest=case.heaviest)
    return replace(gop, scene=scene)


def _resident(field: str) -> int:
    found = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    assert found
    return int(found[1]) << 10


def measure() -> None:
    (small_clip, small_gop, _), (clip, gop, layers) = pickle.load(sys.stdin.buffer)
    analysis.analyse_gop(small_clip, 0, small_gop)  # imports and tables are not the stream's doing
    before = _resident("VmRSS")
    try:
        decoder.decode_gop(clip, 0, gop, Selection(layers=layers))
    except StreamError as error:
        assert "match its hash" in str(error)  # which is checked last
    print(_resident("VmHWM") - before)


def main() -> None:
    small = Case(make_clip(Format(8, 8), 2, 1, depth_track(8, 8)), TrackPlan(warps=True, masked=True))
    status = 0
    for name in sys.argv[1:] or _CASES:
        case = _CASES[name]
        job = pickle.dumps([(each.clip, forge(each), each.layers) for each in (small, case)])
        command = [sys.executable, "-c", "from fuzz.memory import measure; measure()"]
        taken = int(subprocess.check_output(command, input=job))
        counted = decoding_memory(
            case.clip, dict(case.clip.tracks()), held_frames(case.clip.frames or 0, case.has_scene)
        )
        print(f"{name}: {taken / 2**20:.1f} MiB of {counted / 2**20:.1f}", flush=True)
        status |= taken > counted
    sys.exit(status)


if __name__ == "__main__":
    main()
