"""The decoder gives exactly what the encoder reconstructed, whatever the clip and the settings."""

import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from mvpenc import engine
from mvpenc.clip import DepthMeaning, Format, Track, TrackId
from mvpenc.codec.decoder import decode_gop
from mvpenc.codec.encoder import encode_gop
from mvpenc.codec.gop.tools import TOOL_NAMES
from mvpenc.codec.planning.settings import PRESETS, Settings
from tests.generated_clips import INVERSE, MILLIMETRES, depth_track, film, luma_psnr, make_clip, same_frames

EXAMPLES = int(os.environ.get("MVPENC_EXAMPLES", 30))
LAYOUTS = ("gray", "420", "422", "444", "rgb")
SIDES = st.sampled_from([1, 2, 3, 8, 9, 17, 24, 67])
FORMATS = st.builds(Format, SIDES, SIDES, st.sampled_from(LAYOUTS), st.integers(8, 16))
MEANINGS = (INVERSE, MILLIMETRES, DepthMeaning("disparity", 1 / 16, invalid=(0, 255)))
DEPTHS = st.builds(depth_track, SIDES, SIDES, st.sampled_from([8, 10, 16]), st.sampled_from(MEANINGS))
TOOLS = st.lists(st.sampled_from(TOOL_NAMES), max_size=4).map(tuple)


@st.composite
def clips(draw):
    texture, depth = draw(FORMATS), draw(st.none() | DEPTHS)
    if depth and draw(st.booleans()):
        depth = replace(depth, format=replace(depth.format, width=texture.width, height=texture.height))
    frames = draw(st.sampled_from([1, 2, 3, 4, 6]))
    clip = make_clip(texture, draw(st.integers(1, 3)), frames, depth, cameras=draw(st.booleans()))
    odd_one = draw(st.sampled_from([{}, {}, {"texture": Track(draw(FORMATS))}, {"depth": None}, {"texture": None}]))
    last = replace(clip.views[-1], **odd_one)
    return replace(clip, views=(*clip.views[:-1], last)) if last.texture or last.depth else clip


@st.composite
def any_settings(draw):
    def maybe(*values):
        return draw(st.sampled_from([None, *values]))

    return Settings(
        preset=draw(st.sampled_from(PRESETS)),
        qp=draw(st.sampled_from([30, 0, 17.5, 42, 63])),
        subgroup=maybe(1, 2, 3),
        mean_block=maybe(2, 5, 256),
        vops=maybe(0, 1, 3, 16),
        objects=maybe(1, 2, 8),
        vop_bpp=maybe(None, 0.5),
        master=maybe("v0"),
        update=maybe("additive", "multiplicative") or "auto",
        coefficients=maybe("true") or "estimated",
        enable=draw(TOOLS),
        disable=draw(TOOLS),
        **dict.fromkeys(draw(st.sets(st.sampled_from(["align", "lrma", "inter_view", "vsp"]), max_size=2)), False),
        **maybe({"lossless": True}, {"depth_qp": 25}, {"depth_qp": 50}, {"depth_max_error": 3}) or {},
    )


def round_trip(clip, frames, chosen):
    encoded = encode_gop(clip, 0, frames, chosen)
    decoded = decode_gop(clip, 0, encoded.coded)
    assert same_frames(decoded, encoded.reconstruction)
    return decoded


@seed(1)
@settings(max_examples=EXAMPLES, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(clips(), any_settings(), st.sampled_from([0, 0.004, 2]))
def test_any_clip_decodes_to_the_reconstruction_and_keeps_its_promises(clip, chosen, noise):
    frames = film(clip, noise=noise, flicker=0.2)
    decoded = round_trip(clip, frames, chosen)
    for track_id, track in clip.tracks():
        bound = chosen.depth_max_error if track_id.kind == "depth" else None
        for source, picture in zip(frames[track_id], decoded[track_id], strict=True):
            for plane, result in zip(source, picture, strict=True):
                assert (result.shape, result.dtype) == (plane.shape, plane.dtype)
                assert result.max() <= track.format.peak
                if chosen.lossless or bound is not None:
                    assert np.abs(plane.astype(int) - result).max() <= (bound or 0)
                for value in track.meaning.invalid if track.meaning else ():
                    assert np.array_equal(plane == value, result == value)


@pytest.mark.parametrize(("layout", "bit_depth"), list(zip(LAYOUTS * 2, range(8, 17), strict=False)))
@pytest.mark.parametrize("size", [(1, 1), (21, 13)])
def test_a_low_qp_is_close_to_the_source_in_every_plane(layout, bit_depth, size):
    format = Format(*size, layout, bit_depth)
    clip = make_clip(format, frames=2)
    frames = film(clip)
    (source,), (decoded,) = frames.values(), round_trip(clip, frames, Settings("fast", qp=8)).values()
    for plane in range(len(format.plane_shapes)):
        assert luma_psnr([each[plane:] for each in source], [each[plane:] for each in decoded], format.peak) > 40


def test_lossy_depth_alone_keeps_its_gaps_and_stays_near_its_readings():
    clip = make_clip(None, 2, 3, depth_track(40, 24, 16, MILLIMETRES))
    frames = film(clip)
    decoded = round_trip(clip, frames, Settings(depth_qp=20))
    source, result = (np.array(each[TrackId(1, "depth")], int) for each in (frames, decoded))
    assert (source == 0).any()
    assert np.array_equal(source == 0, result == 0)
    assert 0 < np.abs(source - result).mean() < 0.01 * source.max()


@pytest.fixture(scope="module")
def job():
    clip = make_clip(Format(72, 24), 2, 4, depth_track(72, 24))
    arguments = clip, 0, film(clip), Settings("slow", vops=2, subgroup=2)
    return arguments, encode_gop(*arguments)


@pytest.mark.parametrize("jobs", [2, 7])
def test_the_bytes_and_pictures_do_not_depend_on_the_threads(job, jobs):
    arguments, encoded = job
    assert encode_gop(*arguments, jobs=jobs).coded == encoded.coded
    assert same_frames(decode_gop(arguments[0], 0, encoded.coded, jobs=jobs), encoded.reconstruction)


@pytest.mark.skipif(len(engine.available_builds()) < 2, reason="this processor runs only one build")
def test_both_builds_of_the_engine_write_the_same_bytes(job):
    arguments, encoded = job
    script = (
        "import pickle, sys; from mvpenc.codec.encoder import encode_gop;"
        "pickle.dump(encode_gop(*pickle.load(sys.stdin.buffer)).coded, sys.stdout.buffer)"
    )
    (other,) = set(engine.available_builds()) - {engine.BUILD}
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        input=pickle.dumps(arguments),
        cwd=Path(__file__).parents[2],
        env=os.environ | {"MVPENC_ENGINE": other},
    )
    assert pickle.loads(printed) == encoded.coded
