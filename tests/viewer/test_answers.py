import csv
import io
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import mvpenc
from mvpenc.viewer import outline
from mvpenc.viewer.images import Finish
from mvpenc.viewer.pictures import Wish
from mvpenc.viewer.showing import Request, Showing
from tests.captures import shade
from tests.fixed_rigs import encoded, shot
from tests.small_captures import run
from tests.viewer.serving import served, tagged

STREAMS = sorted((Path(__file__).parents[1] / "streams").glob("*.mvp"))


def samples_of(image):
    return np.asarray(image.convert("RGB")).astype(int)


@pytest.mark.parametrize("layer", [1, 2, 3])
def test_a_still_is_exactly_what_the_stream_decodes_to(room, room_viewer, layer):
    facts, (image,) = room_viewer.tiles(frame=3, tracks=2, layer=layer)
    with mvpenc.open(room[1], layers=layer) as stream:
        assert np.array_equal(image, stream.rgb(1, 3))
    assert (facts["frame"], facts["layer"]) == (3, layer)


def test_playing_gives_smaller_pictures_of_the_same_colours(room_viewer):
    _, stills = room_viewer.tiles(frame=2, tracks="0,1", shrink=2)
    _, played = room_viewer.tiles(frame=2, tracks="0,1", shrink=2, rate=25)
    for still, quick in zip(stills, played, strict=True):
        assert (quick.format, quick.size) == ("JPEG", (48, 28))
        assert np.abs((samples_of(still) - samples_of(quick)).mean(axis=(0, 1))).max() < 2


def test_a_preview_says_that_it_is_one(fixed):
    with served(fixed) as client:
        assert client.tiles(frame=21, preview=1)[0]["layer"] == 2
        assert client.tiles(frame=21)[0]["layer"] == 3
        assert client.tiles(frame=21, preview=1)[0]["layer"] == 3


def test_samples_have_their_stored_values_and_distances(room, room_viewer):
    with mvpenc.open(room[1]) as stream:
        luma, blue, _ = stream.picture(0, 1)
        distances = stream.distances(0, 1)
    found = room_viewer.json("samples", frame=1, x=94, y=11, width=8)
    assert found["planes"]["Y"] == luma[11, 94:].tolist()
    assert found["planes"]["U"] == [blue[5, 47]] * 2
    assert room_viewer.json("samples", frame=1, tracks=1, x=40, y=30)["distances"] == [distances[30, 40]]


def test_blocks_are_those_that_inspect_lists(room, room_viewer):
    listing = run("inspect", room[1], "--blocks", "-", "--view", "v0", "--kind", "texture", "--frame", 1).stdout
    rows = list(csv.DictReader(io.StringIO(listing)))
    (found,) = room_viewer.json("blocks", frame=1, overlay="modes")
    assert [found["modes"][mode] for mode in found["blocks"]["mode"]] == [row["mode"] for row in rows]
    assert found["blocks"]["mv0_x"] == [int(row["mv0_x"]) / 16 for row in rows]
    assert len(found["sketch"]["fills"]) == len(rows)


def test_references_lead_to_frames_of_the_clip_and_to_the_scene(fixed_viewer):
    pictures = [fixed_viewer.json("blocks", frame=frame, coded=layer)[0] for frame in range(8, 16) for layer in (2, 3)]
    targets = {each["label"]: each["target"] for found in filter(None, pictures) for each in found["references"]}
    assert (targets["scene0"]["mode"], targets["scene0"]["vop"]) == ("vops", 0)
    in_time = {label: target["frame"] for label, target in targets.items() if label.startswith("t")}
    assert in_time
    assert all(frame == 8 + int(label[1:]) for label, frame in in_time.items())
    assert fixed_viewer.tiles("vops", frame=9)[0]["tiles"][0]["title"] == "Scene VOP 1"
    assert fixed_viewer.json("blocks", frame=9, vop=0)[0]["type"] == "I"


def test_psnr_over_time_is_that_of_the_psnr_command(room, room_viewer):
    timeline = room_viewer.measured(5, track=2)
    expected = mvpenc.psnr(*room).track("v1").frame_psnr("y")
    assert timeline["psnr"] == pytest.approx(expected, abs=0.006)
    assert room_viewer.json("psnr", frame=4, tracks=2) == [expected[4]]


def test_the_wipe_has_the_capture_and_the_difference_shows_where_it_differs(room, room_viewer):
    _, (decoded, original) = room_viewer.tiles(frame=0, compare="wipe")
    assert 0 < np.abs(samples_of(decoded) - samples_of(original)).mean() < 12
    _, (difference,) = room_viewer.tiles(frame=0, compare="difference")
    found = room_viewer.json("samples", frame=0, x=0, y=0, width=96, height=56)
    assert np.array_equal(np.asarray(difference).ravel() > 0, np.not_equal(found["planes"]["Y"], found["capture"]["Y"]))


def test_a_shorter_capture_is_compared_as_far_as_it_goes(fixed, tmp_path):
    with served(fixed, against=encoded(tmp_path / "short.mvp", shot(4), lossless=True)) as client:
        assert [len(client.tiles(frame=frame, compare="wipe")[1]) for frame in (3, 4)] == [2, 1]
        assert client.json("timeline", start=0, stop=48)["notes"] == [
            "The capture has 4 frames, and the stream has 48."
        ]


def test_the_camera_sees_a_view_from_its_place_and_something_else_when_moved(room_viewer):
    def error(**pose):
        return np.abs(samples_of(room_viewer.tiles("camera", frame=0, place=0, **pose)[1][0]) - own).mean()

    own = samples_of(room_viewer.tiles(frame=0)[1][0])
    assert error() < 1 < min(error(yaw=8), error(pitch=8), error(approach=0.2))


@pytest.mark.parametrize(
    ("tags", "pose"),
    [({"rotation": 90.0}, {"pitch": 8}), ({"mirrored": True}, {"yaw": -8}), ({"rotation": 270.0}, {"pitch": -8})],
)
def test_the_camera_goes_to_the_right_of_the_picture_as_it_is_shown(room, room_viewer, tmp_path, tags, pose):
    with served(tagged(room[1], tmp_path / "tagged.mvp", **tags)) as client:
        found = samples_of(client.tiles("camera", frame=0, place=0.25, yaw=8)[1][0])
    assert np.abs(found - samples_of(room_viewer.tiles("camera", frame=0, place=0.25, **pose)[1][0])).mean() < 0.1


def test_a_lone_camera_with_depth_can_be_moved(tmp_path):
    run("sample", tmp_path / "in", "--frames", 2, "--size", "96x56")
    run("encode", tmp_path / "in", "--views", "v1", "--preset", "faster", "-o", tmp_path / "one.mvp")
    with served(tmp_path / "one.mvp") as client:
        assert [client.json("stream")[key] for key in ("canMoveCamera", "places")] == [True, 1]
        own = samples_of(client.tiles(frame=1)[1][0])
        still, turned = (samples_of(client.tiles("camera", frame=1, yaw=yaw)[1][0]) for yaw in (0, 8))
    assert np.abs(still - own).mean() < 1 < np.abs(turned - own).mean()


def test_playing_has_the_blocks_of_the_gop_that_has_been_read_and_reads_no_other(fixed):
    def played(frame):
        client.tiles(frame=frame)
        return client.tiles(frame=frame, after=frame - 1, rate=1, overlay="modes")[0]["tiles"][0].get("coded")

    with served(fixed) as client:
        assert played(10) is None
        paused = client.json("blocks", frame=10, overlay="modes")
        assert [played(10)] == paused != [played(11)]
        assert played(16) is None


def test_opening_decodes_only_the_first_frame_and_only_once(fixed):
    with served(fixed) as client:
        pictures, asked = client.showing.pictures, []
        decode = pictures.decode
        pictures.decode = lambda record, frames, *rest: (asked.append(frames), decode(record, frames, *rest))[1]
        client.showing.decode_first()
        while not asked:
            time.sleep(0.01)
        assert pictures.instant(0, client.showing.tracks, 3)
    assert asked == [range(1)]


def test_the_timeline_counts_every_packet_however_coarse_it_is(fixed_viewer, monkeypatch):
    contents = fixed_viewer.showing.contents
    fine = fixed_viewer.json("timeline", start=0, stop=48)
    monkeypatch.setattr(outline, "MOST_BINS", 8)
    monkeypatch.setattr(outline, "_MOST_LISTED", 10)
    coarse = fixed_viewer.json("timeline", start=0, stop=48)
    assert (coarse["step"], coarse["isByPicture"]) == (6, False)
    for found in (fine, coarse):
        totals = np.sum(found["bytes"], axis=1) * found["step"]
        assert totals == pytest.approx(contents.layer_bytes(contents.shown[0]), abs=3)


def test_a_damaged_stream_shows_what_is_sound(damaged, fixed_viewer):
    with served(damaged) as client:
        assert client.json("timeline", start=0, stop=48)["lost"] == [[16, 8]]
        assert client.json("stream")["scenes"] == [[0, 48, "scene 0"]]
        assert client.tiles(frame=20)[0]["isLost"]
        assert np.array_equal(client.tiles(frame=24)[1][0], fixed_viewer.tiles(frame=24)[1][0])


def test_a_gap_shows_the_picture_before_it_and_says_so(gappy):
    with served(gappy) as client:
        assert client.json("timeline", start=0, stop=6)["gaps"] == [2, 3]
        facts, _ = client.tiles(frame=3, tracks="0,1")
        assert [tile["frame"] for tile in facts["tiles"]] == [3, 1]
        assert client.json("samples", frame=3, tracks=1, x=0, y=0)["planes"] == {"Y": [shade(1)[0, 0]]}


def test_floating_point_depth_has_no_colour_where_it_has_no_reading(tmp_path):
    depth = np.linspace(1, 4, 64 * 96, dtype=np.float32).reshape(1, 64, 96)
    depth[0, 0, :2] = np.nan, np.inf
    path = encoded(tmp_path / "floats.mvp", shot(1), {"a": depth})
    with served(path, against=path) as client:
        _, (image,) = client.tiles(frame=0, tracks=1)
        assert not samples_of(image)[0, :2].any()
        assert samples_of(image)[0, 2].sum() > samples_of(image)[-1, -1].sum() > 0
        assert client.json("psnr", frame=0, tracks=1) == ["inf"]
        assert not np.any(client.tiles(frame=0, tracks=1, compare="difference")[1][0])
        assert client.json("samples", frame=0, tracks=1, x=0, y=0)["distances"] == ["nan"]


@pytest.mark.parametrize("path", STREAMS, ids=lambda path: path.stem)
def test_every_reference_stream_can_be_shown(path):
    with ExitStack() as stack:
        showing = Showing(stack.enter_context(mvpenc.open(path, jobs=1)), stack)
        wish = Wish(0, tuple(showing.tracks), 3)
        for finish in (Finish(), Finish(2, is_quick=True)):
            assert len(showing.views(Request(wish, finish), None).images) == len(showing.tracks)
        maps = [showing.blocks(0, track, None, None, "bits") for track in showing.tracks]
        has_frames = showing.contents.header.layers > 1  # a thumbnail's blocks are not shown
        assert all(each["sketch"]["fills"] if has_frames else each is None for each in maps)
