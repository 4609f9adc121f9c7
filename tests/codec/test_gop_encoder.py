from dataclasses import replace

import numpy as np
import pytest

from mvpenc.clip import Format, TrackId
from mvpenc.codec.analysis import analyse_gop
from mvpenc.codec.decoder import decode_gop
from mvpenc.codec.encoder import encode_gop
from mvpenc.codec.gop.plan import read_plan
from mvpenc.codec.gop.reports import MODES
from mvpenc.codec.gop.tools import TOOL_NAMES, tools_named
from mvpenc.codec.planning.planner import plan_gop
from mvpenc.codec.planning.settings import Settings
from mvpenc.errors import InputError
from tests.generated_clips import depth_track, film, luma_psnr, make_clip, same_frames

FIRST, SECOND, THIRD = (TrackId(view, "texture") for view in range(3))


def size_of(gop, track=None):
    return len(gop.plan) + sum(len(data) for key, data in gop.packets.items() if track in (None, key[:2]))


def share_of(clip, gop, track, is_counted):
    """Of the area of the track's pictures after layer 1."""
    maps = [each for each in analyse_gop(clip, 0, gop).block_maps if each.info.track == track and each.info.layer > 1]
    counted = np.concatenate([is_counted(each.blocks, each.info) for each in maps])
    return np.average(counted, weights=np.concatenate([each.blocks["width"] * each.blocks["height"] for each in maps]))


@pytest.mark.parametrize("name", TOOL_NAMES)
def test_each_tool_can_be_switched_off(name):
    clip = make_clip(Format(24, 16), 1, 3)
    encoded = encode_gop(clip, 0, film(clip), Settings("fast", enable=TOOL_NAMES, disable=(name,)))
    tools = read_plan(clip, 3, encoded.coded.plan).codings["texture"].tools
    assert tools == tools_named(set(TOOL_NAMES) - {name})
    assert same_frames(decode_gop(clip, 0, encoded.coded), encoded.reconstruction)


@pytest.mark.parametrize(("field", "cause"), [({"disable": ("x",)}, "no coding tool 'x'"), ({"master": "x"}, "v0")])
def test_an_unknown_name_is_refused(field, cause):
    clip = make_clip(Format(8, 8))
    with pytest.raises(InputError, match=cause):
        encode_gop(clip, 0, film(clip), Settings(**field))


def test_a_higher_qp_gives_fewer_bytes_and_a_lower_psnr():
    clip = make_clip(Format(48, 32))
    frames = film(clip)
    results = [encode_gop(clip, 0, frames, Settings("fast", qp)) for qp in (15, 25, 35, 45)]
    assert (np.diff([size_of(each.coded) for each in results]) < 0).all()
    assert (np.diff([luma_psnr(frames[FIRST], each.reconstruction[FIRST]) for each in results]) < -2).all()


def test_lrma_is_chosen_where_the_light_changes_and_never_when_off():
    clip = make_clip(Format(96, 64, "gray"), frames=3)
    frames = film(clip, flicker=0.3)
    on, off = (encode_gop(clip, 0, frames, Settings(lrma=lrma)).coded for lrma in (True, False))
    shares = [share_of(clip, gop, FIRST, lambda blocks, _: blocks["mode"] == MODES.index("lrma")) for gop in (on, off)]
    assert shares[0] > 0.05
    assert shares[1] == 0


def test_view_synthesis_predicts_a_slanted_wall_and_saves_bytes():
    clip = make_clip(Format(96, 64, "gray"), 2, 1, depth_track(96, 64))
    frames = film(clip)
    on, off = (encode_gop(clip, 0, frames, Settings(qp=24, master="v0", vsp=vsp)).coded for vsp in (True, False))

    def is_warped(blocks, info):
        warps = [index for index, label in enumerate(info.references) if label.startswith("warp")]
        return np.isin(blocks["ref0"], warps) | np.isin(blocks["ref1"], warps)

    assert share_of(clip, on, SECOND, is_warped) > 0.3
    assert share_of(clip, off, SECOND, is_warped) == 0
    assert size_of(on, SECOND) < size_of(off, SECOND)


def test_wrong_cameras_leave_view_synthesis_off():
    clip = make_clip(Format(96, 64, "gray"), 2, 1, depth_track(96, 64))
    first, second = clip.views
    swapped = replace(clip, views=(replace(first, cameras=second.cameras), replace(second, cameras=first.cameras)))
    plans = [plan_gop(each, 0, film(clip), Settings(master="v0"))[0] for each in (clip, swapped)]
    assert [plan.tracks[SECOND].warps for plan in plans] == [True, False]


def test_depth_without_cameras_gets_a_note():
    clip = make_clip(Format(48, 32), 2, 1, depth_track(48, 32), cameras=False)
    assert "no cameras" in plan_gop(clip, 0, film(clip), Settings())[1][0]


def test_related_views_get_parents_and_an_unrelated_one_none():
    clip = make_clip(Format(96, 64, "gray"), 3, 1, cameras=False)
    frames = film(clip) | {SECOND: film(clip, seed=5)[SECOND]}
    tracks = plan_gop(clip, 0, frames, Settings(master="v0"))[0].tracks
    assert {track: each.parents for track, each in tracks.items()} == {FIRST: (), SECOND: (), THIRD: (0,)}


def test_a_second_view_costs_far_less_with_a_parent():
    clip = make_clip(Format(96, 64, "gray"), 2, 1)
    on, off = (
        encode_gop(clip, 0, film(clip), Settings("fast", master="v0", inter_view=each)) for each in (True, False)
    )
    assert size_of(on.coded, SECOND) < 0.7 * size_of(off.coded, SECOND)


@pytest.mark.parametrize(("preset", "target"), [("fast", 2000), ("medium", 900)])
def test_rate_control_lands_near_its_target(preset, target):
    clip, shares = make_clip(Format(64, 48), frames=5), []
    settings = Settings(preset, bitrate=int(8 * target * clip.fps / clip.frames))
    encoded = encode_gop(clip, 0, film(clip), settings, overhead=200, progress=shares.append)
    assert size_of(encoded.coded) + 200 == pytest.approx(target, rel=0.05)
    assert not encoded.notes
    assert sum(shares) == pytest.approx(1)


@pytest.mark.parametrize(("bitrate", "qp", "word"), [(10, 63, "least"), (10**9, 0, "most")])
def test_a_rate_out_of_reach_gives_the_nearest_and_a_warning(bitrate, qp, word):
    clip = make_clip(Format(16, 16), frames=2)
    encoded = encode_gop(clip, 0, film(clip), Settings(bitrate=bitrate))
    assert encoded.qp == qp
    assert f"out of reach: the {word}" in encoded.notes[-1]
