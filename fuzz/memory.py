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
from mvpenc.clip import Clip, Distortion, Format
from mvpenc.codec import analysis, decoder
from mvpenc.codec.gop.plan import Coding, GopPlan, TrackPlan
from mvpenc.codec.gop.reports import Selection
from mvpenc.codec.gop.tasks import run_stages
from mvpenc.codec.gop.tools import ALL_TOOLS, Tool
from mvpenc.container.packets import CodedGop
from mvpenc.errors import StreamError
from mvpenc.pipeline.running.footprint import Footprint, decoding_memory, kept_bytes, pictures_held
from mvpenc.pipeline.running.spool import Spool
from tests.generated_clips import depth_track, make_clip

_LARGE = Format(1024, 768, "gray", 16)


class Case(NamedTuple):
    clip: Clip
    track: TrackPlan
    aligned: bool = True
    heaviest: bool = True  # layer 2
    layers: int = 3
    has_scene: bool = False
    subgroup: int = 1
    key: int = 0
    has_previews: bool = True
    frames: range | None = None
    spooled: bool = False

    @property
    def selection(self) -> Selection:
        return Selection(frames=self.frames, layers=self.layers)


def _through_lenses(clip: Clip) -> Clip:
    """Each view's depth has a camera of its own too."""
    lens = Distortion("rational", (-0.2, 0.05, 0.002, -0.001, 0, 0.01))
    bent = [(replace(view.cameras[0], distortion=lens),) for view in clip.views]
    views = (replace(view, cameras=own, depth_cameras=own) for view, own in zip(clip.views, bent, strict=True))
    return replace(clip, views=tuple(views))


_WARPED = Case(make_clip(_LARGE, 3, 1, depth_track(8, 8)), TrackPlan(warps=True, masked=True))
_LONG = Case(make_clip(Format(400, 304, "gray", 16), 4, 65), TrackPlan(), heaviest=False, subgroup=16, spooled=True)
_PLAIN = _LONG._replace(has_previews=False)
_WITH_DEPTH = make_clip(Format(400, 304, "gray", 16), 3, 65, depth_track(400, 304, 16))


_CASES = {
    "one_frame": Case(make_clip(_LARGE, 1, 1), TrackPlan(span=(1, 9))),
    "one_frame_rgb": Case(make_clip(Format(768, 512, "rgb", 16), 1, 1), TrackPlan()),
    "three_frames": Case(make_clip(_LARGE, 1, 3), TrackPlan()),
    "many_vops": Case(make_clip(Format(640, 480, "gray", 16), 1, 16), TrackPlan()),
    "many_vops_preview": Case(make_clip(Format(640, 480, "gray", 16), 1, 16), TrackPlan(), False, layers=2),
    "scene": Case(make_clip(_LARGE, 1, 1), TrackPlan(span=(1, 9)), has_scene=True),
    "exact": Case(make_clip(_LARGE, 1, 2), TrackPlan(exact=True), heaviest=False),
    "warps": _WARPED,
    "lenses": _WARPED._replace(clip=_through_lenses(_WARPED.clip)),
    "lenses_with_large_depth": _WARPED._replace(clip=_through_lenses(make_clip(_LARGE, 2, 1, depth_track(1024, 768)))),
    "many_views": Case(make_clip(Format(1, 1, "gray"), 256, 2), TrackPlan()),
    "many_frames": Case(make_clip(Format(1, 1, "gray"), 2, 257), TrackPlan()),
    "long": _PLAIN,
    "long_in_memory": _PLAIN._replace(spooled=False),
    "long_with_previews": _LONG,
    "long_from_its_end": _PLAIN._replace(key=64, subgroup=4),
    "long_subgroup": _PLAIN._replace(subgroup=64),
    "last_frames": _PLAIN._replace(frames=range(63, 65)),
    "long_warps": _PLAIN._replace(clip=_WITH_DEPTH, track=TrackPlan(warps=True, masked=True)),
    "long_exact": _PLAIN._replace(track=TrackPlan(exact=True)),
}


def forge(case: Case) -> CodedGop:
    """Every tool is on, but perhaps for the previews, and each view is predicted from the two before it."""
    clip = case.clip
    assert clip.frames
    tracks = {
        track: case.track._replace(parents=tuple(range(track.view))[:-3:-1], warps=case.track.warps and track.view > 0)
        for track, _ in clip.tracks()
    }
    tools = ALL_TOOLS if case.has_previews else ALL_TOOLS & ~(Tool.PREVIEW | Tool.PAPER_RESIDUAL)
    codings, order = dict.fromkeys(("texture", "depth"), Coding(tools)), tuple(range(len(clip.views)))
    plan = GopPlan(clip.frames, case.key, case.subgroup, case.aligned, 1, order, True, codings, tracks)
    if not case.has_scene:
        return forgery.gop(random.Random(0), clip, plan, heaviest=case.heaviest)
    others = {track: each._replace(span=None) for track, each in tracks.items()}
    scene = forgery.gop(
        random.Random(0), clip, replace(plan, frames=4, key=0, subgroup=1, form="scene", tracks=others), heaviest=True
    )
    gop = forgery.gop(random.Random(0), clip, replace(plan, scene_vops=(2, 3)), heaviest=case.heaviest)
    return replace(gop, scene=scene)


def decode(case: Case, gop: CodedGop) -> None:
    front, stow = decoder.front_of(case.clip, 0, gop), Spool().stow if case.spooled else None
    run_stages(decoder.decoding_stages(front, gop, case.selection, None, stow=stow), 1)


def counted_memory(case: Case, gop: CodedGop) -> int:
    front = decoder.front_of(case.clip, 0, gop)
    kept = 0 if case.spooled else kept_bytes(front, gop, case.selection)
    return decoding_memory(case.clip, front.plan.tracks, Footprint(gop.frames, pictures_held(front, gop), kept))


def _resident(field: str) -> int:
    found = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    assert found
    return int(found[1]) << 10


def measure() -> None:
    (small, small_gop), (case, gop) = pickle.load(sys.stdin.buffer)
    analysis.analyse_gop(small[0], 0, small_gop)  # imports and tables are not the stream's doing
    before = _resident("VmRSS")
    try:
        decode(Case(*case), gop)
    except StreamError as error:
        assert "match its hash" in str(error)  # which is checked last
    print(_resident("VmHWM") - before)


def main() -> None:
    small = Case(make_clip(Format(8, 8), 2, 1, depth_track(8, 8)), TrackPlan(warps=True, masked=True))
    status = 0
    for name in sys.argv[1:] or _CASES:
        case = _CASES[name]
        gop = forge(case)
        job = pickle.dumps([(tuple(small), forge(small)), (tuple(case), gop)])  # the class is that of __main__ here
        command = [sys.executable, "-c", "from fuzz.memory import measure; measure()"]
        taken = int(subprocess.check_output(command, input=job))
        counted = counted_memory(case, gop)
        print(f"{name}: {taken / 2**20:.1f} MiB of {counted / 2**20:.1f}", flush=True)
        status |= taken > counted
    sys.exit(status)


if __name__ == "__main__":
    main()
