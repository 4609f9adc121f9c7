"""Makes the streams that pin the format, each with the SHA-256 of its layers and a record of what else it carries.

    python -m tests.streams.make [NAME ...]

Every later decoder must read these streams as they are, so none is ever made again. For a new tool, add a recipe.
"""

import argparse
import hashlib
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import mvpenc
from mvpenc.clip import Clip, DepthMeaning, Distortion, Format, TrackId
from mvpenc.codec.encoder import encode_gop
from mvpenc.codec.gop.tasks import run_stages
from mvpenc.codec.gop.tools import Tool
from mvpenc.codec.planning.planner import is_quickly_exact
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.scene.director import Script
from mvpenc.codec.scene.encoder import SceneDraft, scene_stages
from mvpenc.container.header import Feature, Header
from mvpenc.container.writer import StreamWriter
from tests.generated_clips import MILLIMETRES, depth_track, film, make_clip
from tests.streams.capture_recipes import capture_recipes
from tests.streams.facts import facts, spelled

FOLDER = Path(__file__).parent


class Recipe(NamedTuple):
    """A clip for the codec alone, with the scene that is given here."""

    clip: Clip
    settings: Settings
    flicker: float = 0.0
    grey: bool = False
    vops: tuple[int | None, ...] = ()  # of one scene for all its GOPs: frames, or None for the median
    noise: float = 0.004

    def write(self, path):
        with path.open("wb") as file:
            _encode(self, file)


def recipes():
    return _codec_recipes() | capture_recipes()


def _codec_recipes():
    slow = Settings(preset="slow")
    paper = Settings(align=False, vops=2, objects=2, subgroup=3, mean_block=8, enable=("preview", "paper_residual"))
    bare = Settings(qp=36, vops=0, disable=tuple(name.lower() for name in Tool.__members__))
    two_gaps = DepthMeaning("linear", 0.001, invalid=(0, 65535))
    moving = make_clip(Format(40, 32), 2, 4, depth_track(40, 32))
    second = moving.views[1]
    cameras = (*second.cameras, replace(second.cameras[0], position=(1.1, 0.05, 0.1), first_frame=3))
    moving = replace(moving, views=(moving.views[0], replace(second, cameras=cameras)))
    lens = Distortion("rational", (-0.2, 0.05, 0.002, -0.001, 0, 0.01))
    rig = make_clip(Format(48, 32), 3, 2, depth_track(48, 32))
    lenses = [lens, Distortion("brown", (-0.01,)), Distortion("fisheye", (0.33, 0.1))]
    bent = (
        replace(view, cameras=(replace(view.cameras[0], distortion=each),))
        for view, each in zip(rig.views, lenses, strict=True)
    )
    return {
        "lenses": Recipe(replace(rig, views=tuple(bent)), slow),
        "yuv420_three_views_with_depth": Recipe(make_clip(Format(72, 48), 3, 5, depth_track(72, 48)), slow),
        "yuv420_all_tools": Recipe(
            make_clip(Format(136, 72), 1, 9), replace(slow, subgroup=2, enable=("three_way", "nudge", "affine"))
        ),
        "yuv420_no_tools": Recipe(make_clip(Format(40, 24), 2, 5), bare),
        "yuv420_grey_fast": Recipe(make_clip(Format(70, 38), 2, 6), Settings("fast", vops=0), grey=True),
        "yuv420_moving_camera_two_gops": Recipe(moving, Settings(gop=2)),
        "yuv422_10_bit_odd_size": Recipe(make_clip(Format(45, 27, "422", 10), 2, 4), replace(slow, qp=24)),
        "yuv444_12_bit": Recipe(make_clip(Format(40, 24, "444", 12), 1, 5), replace(slow, qp=22, vops=2)),
        "rgb_8_bit": Recipe(make_clip(Format(33, 25, "rgb"), 2, 3, depth_track(17, 13)), slow),
        "rgb_16_bit": Recipe(make_clip(Format(24, 16, "rgb", 16), 1, 3), Settings()),
        "gray_14_bit_fine": Recipe(make_clip(Format(24, 16, "gray", 14), 1, 3), Settings(qp=0)),
        "gray_one_sample": Recipe(make_clip(Format(1, 1, "gray"), 2, 2), Settings()),
        "paper_additive": Recipe(make_clip(Format(48, 32), 2, 9), replace(paper, update="additive"), 0.3),
        "paper_multiplicative": Recipe(
            make_clip(Format(48, 32), 2, 9, depth_track(48, 32)),
            replace(paper, update="multiplicative", coefficients="true"),
            0.3,
        ),
        "anchors_with_further_vops": Recipe(
            make_clip(Format(48, 32), 2, 9), Settings(vops=3, objects=2, subgroup=4, enable=("preview",)), 0.3
        ),
        "anchor_weights": Recipe(make_clip(Format(32, 24, "gray"), 2, 33), Settings("fast", enable=("preview",))),
        "lossless_rgb": Recipe(make_clip(Format(20, 14, "rgb"), 2, 3), Settings(lossless=True)),
        "lossless_yuv420_10_bit": Recipe(make_clip(Format(27, 19, "420", 10), 1, 3), Settings(lossless=True)),
        "sensor_depth_bounded_error": Recipe(
            make_clip(Format(48, 32), 2, 3, depth_track(48, 32, 16, MILLIMETRES)), Settings(depth_max_error=4)
        ),
        "quick_lossless_rgb_with_depth": Recipe(
            make_clip(Format(40, 24, "rgb"), 1, 3, depth_track(48, 32, 16, two_gaps)), Settings("live", lossless=True)
        ),
        "scene_with_three_vops": Recipe(
            make_clip(Format(56, 40), 2, 15, depth_track(56, 40)), Settings(gop=5, subgroup=4), vops=(None, 4, 14)
        ),
        "scene_with_other_spans": Recipe(
            make_clip(Format(24, 16, "gray", 14), 1, 6, depth_track(24, 16, 16, two_gaps)),
            Settings("fast", gop=3, depth_qp=24),
            0.3,
            vops=(2,),
        ),
        "seekable_with_exact_depth": Recipe(
            make_clip(Format(40, 24), 2, 12, depth_track(40, 24, 16, MILLIMETRES)),
            Settings("faster", gop=7, subgroup=3, seekable=True),
            vops=(4,),
        ),
        "seekable_with_masked_depth": Recipe(
            make_clip(None, 1, 7, depth_track(32, 24, 16, two_gaps)),
            Settings("faster", subgroup=4, depth_qp=24, seekable=True),
            vops=(3,),
        ),
        "spare_header_and_long_packet": Recipe(
            make_clip(Format(48, 32, "gray"), 1, 15, cameras=False), Settings(lossless=True, gop=14), noise=0.3
        ),
        "sensor_depth_alone_lossy": Recipe(
            make_clip(None, 2, 4, depth_track(48, 32, 16, two_gaps)), replace(slow, depth_qp=24)
        ),
    }


def digests(path):
    """A line for each layer. Samples go track by track, frame by frame and plane by plane, low byte first."""
    lines = []
    for layers in (1, 2, 3):
        digest = hashlib.sha256()
        with mvpenc.open(path, layers=layers, jobs=1) as stream:
            frames = stream.read(0, stream.clip.frames)
            for track, _ in stream.clip.tracks():
                for plane in (plane for picture in frames[track] for plane in picture):
                    digest.update(plane.astype(plane.dtype.newbyteorder("<")).tobytes())
        lines.append(f"{digest.hexdigest()}  layers={layers}\n")
    return "".join(lines)


def make(recipe, path):
    """Raises FileExistsError rather than replace a stream."""
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, path.name)
        recipe.write(draft)
        hashes, carried = digests(draft), spelled(facts(draft))
        with path.open("xb") as file:
            file.write(draft.read_bytes())
    path.with_suffix(".sha256").write_text(hashes)
    path.with_suffix(".json").write_text(carried)


def _encode(recipe, file):
    clip, settings = recipe.clip, recipe.settings
    frames = film(clip, noise=recipe.noise, flicker=recipe.flicker)
    for view in range(len(clip.views) if recipe.grey else 0):
        for _, *chroma in frames[TrackId(view, "texture")]:
            for plane in chroma:
                plane.fill(128)
    is_quick = any(is_quickly_exact(described, track.kind, settings) for track, described in clip.tracks())
    features = (
        Feature.QUICK_EXACT * is_quick | Feature.SCENES * bool(recipe.vops) | Feature.SEEKABLE * settings.seekable
    )
    writer = StreamWriter(file, Header(clip, settings.preset, settings.qp, features=features))
    scene = None
    if recipe.vops:
        every = range(clip.frames)
        draft = SceneDraft(clip, Script(recipe.vops, tuple(every), every, len(every)), every, frames, settings)
        scene = run_stages(scene_stages(draft), 1)
    length = settings.gop or clip.frames
    for first in range(0, clip.frames, length):
        part = {track: pictures[first : first + length] for track, pictures in frames.items()}
        writer.write(encode_gop(clip, first, part, settings, scene=scene).coded)
    writer.finish()


def main():
    known = recipes()
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the recipes to make (default: those with no stream)")
    names = parser.parse_args().names or [name for name in known if not (FOLDER / f"{name}.mvp").exists()]
    for name in names:
        if name not in known:
            sys.exit(f"There is no recipe {name}. The recipes are: {', '.join(known)}.")
        path = FOLDER / f"{name}.mvp"
        try:
            make(known[name], path)
        except FileExistsError:
            sys.exit(f"{path} exists, and a stream is never replaced. Add a recipe with a new name.")
        print(f"{path.name}: {path.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
