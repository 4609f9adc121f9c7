"""A GOP's plan, and the structure of pictures that follows from it."""

from dataclasses import replace

import pytest

from mvpenc.clip import Format, TrackId
from mvpenc.codec.gop.plan import Coding, GopPlan, TrackPlan, read_plan, write_plan
from mvpenc.codec.gop.structure import PictureId, pictures_of
from mvpenc.codec.gop.tools import ALL_TOOLS, USUAL_TOOLS, Tool
from mvpenc.engine.picture import MAX_REFERENCES
from mvpenc.errors import StreamError, UnsupportedError
from tests.generated_clips import depth_track, make_clip

CLIP = make_clip(Format(16, 16), 3, 9, depth_track(16, 16, 16))
MASTER = TrackId(2, "texture")
TRACKS = {
    MASTER: TrackPlan(grey=True),
    TrackId(2, "depth"): TrackPlan(exact=True),
    TrackId(0, "texture"): TrackPlan((2,), warps=True),
    TrackId(0, "depth"): TrackPlan((2,), masked=True, span=(3, 65535)),
    TrackId(1, "texture"): TrackPlan((0, 2), warps=True),
    TrackId(1, "depth"): TrackPlan(),
}
CODINGS = {"texture": Coding(ALL_TOOLS, 69, -24, 4, 6), "depth": Coding(USUAL_TOOLS, 0, 3, 0, 3)}
PLAN = GopPlan(9, 4, 3, True, 256, (2, 0, 1), True, CODINGS, TRACKS)


def test_a_plan_reads_back_as_it_was_written():
    read = read_plan(CLIP, 9, write_plan(CLIP, PLAN))
    assert (read, list(read.tracks)) == (PLAN, list(TRACKS))


def test_a_plan_cut_short_is_refused():
    data = write_plan(CLIP, PLAN)
    for size in range(len(data)):
        with pytest.raises(StreamError):
            read_plan(CLIP, 9, data[:size])


@pytest.mark.parametrize("frames", [0, 258])
def test_a_gop_of_an_impossible_length_is_refused(frames):
    with pytest.raises(StreamError, match=f"{frames} frames"):
        read_plan(CLIP, frames, write_plan(CLIP, PLAN))


def test_an_unknown_tool_asks_for_a_newer_version():
    with pytest.raises(UnsupportedError, match="newer"):
        write_plan(CLIP, replace(PLAN, codings=CODINGS | {"depth": Coding(1 << len(Tool))}))


def test_anchors_spread_from_the_key_frame_and_include_both_ends():
    assert PLAN.anchors == (0, 1, 4, 7, 8)
    assert PLAN.subgroups == (range(1), range(1, 4), range(4, 7), range(7, 9))
    assert replace(PLAN, frames=1, key=0).subgroups == (range(1),)


def test_coefficients_are_estimated_from_the_first_track_of_the_same_kind():
    assert [PLAN.master_of(track) for track in TRACKS] == [None, None] + [MASTER, TrackId(2, "depth")] * 2
    assert replace(PLAN, estimates=False).master_of(TrackId(0, "texture")) is None


@pytest.mark.parametrize("aligned", [True, False])
@pytest.mark.parametrize(
    ("frames", "key", "subgroup"), [(1, 0, 1), (2, 1, 16), (9, 4, 3), (12, 0, 1), (20, 19, 7), (65, 32, 64)]
)
def test_every_frame_has_a_picture_that_follows_all_it_depends_on(frames, key, subgroup, aligned):
    specs, seen = pictures_of(replace(PLAN, frames=frames, key=key, subgroup=subgroup, aligned=aligned)), set()
    for picture, spec in specs.items():
        assert len(spec.links) <= MAX_REFERENCES
        assert {link.picture for link in spec.links if link.kind != "preview"} <= seen
        assert spec.contexts_from is None or spec.contexts_from in seen
        assert all(link.picture.layer <= picture.layer for link in spec.links)
        seen.add(picture)
    for track, each in TRACKS.items():
        coded = sorted(picture.frame for picture in specs if picture[:2] == (track, 3))
        assert coded == ([] if each.exact else list(range(frames)))


def test_a_picture_between_anchors_refers_to_both_sides_and_then_to_its_parents():
    plan = replace(PLAN, key=0, subgroup=8, codings=dict.fromkeys(CODINGS, Coding(Tool(0))))
    links = pictures_of(plan)[PictureId(TrackId(1, "texture"), 3, 6)].links
    assert [link.label for link in links] == ["t4", "vop8", "view0", "warp0", "view2", "warp2"]
