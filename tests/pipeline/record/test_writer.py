"""What a Writer takes, refuses and gives back."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import mvpenc
from mvpenc.container import limits
from tests.captures import decoded, number_of, shade, times_in
from tests.media.made_files import tree

EXACT = mvpenc.Settings(preset="live", lossless=True, gop=3)
CAMERA = mvpenc.Camera((20.0, 20.0), (8.0, 8.0))
EPOCH = 1_700_000_000


@pytest.fixture
def path(tmp_path):
    return tmp_path / "take.mvp"


def numbers_in(path, view="a"):
    with mvpenc.open(path) as stream:
        return [number_of(stream.picture(view, frame)) for frame in range(stream.clip.frames)]


def every_kind(number):
    texture = {
        "rgb": shade(number, 16, 16, 3),
        "rgba": shade(number, 16, 16, 4),
        "infrared": shade(number, bits=16) >> 4,
        "yuv": (shade(number), shade(number, 8, 8), shade(number + 1, 8, 8)),
    }
    return texture, {"rgb": shade(number, bits=16), "lidar": shade(number) / np.float32(7)}


def test_every_kind_of_picture_comes_back_exactly_although_its_buffer_was_reused(path):
    millimetres = mvpenc.DepthMeaning("linear", 0.001, invalid=(0,))
    options = {"cameras": {"rgb": CAMERA}, "bit_depth": {"infrared": 12}, "depth_meaning": {"rgb": millimetres}}
    with mvpenc.Writer(path, EXACT, fps=30, **options) as writer:
        for number in range(4):
            texture, depth = every_kind(number)
            writer.add(texture, depth)
            for frame in (*texture.values(), *depth.values()):
                for plane in frame if isinstance(frame, tuple) else [frame]:
                    plane.fill(0)
    summary = writer.summary
    assert (summary.frames, summary.gops, summary.bytes) == (4, 2, path.stat().st_size)
    with mvpenc.open(path) as stream:
        assert [view.name for view in stream.clip.views] == ["rgb", "rgba", "infrared", "yuv", "lidar"]
        assert (stream.clip.views[0].cameras, stream.clip.views[0].depth.meaning) == ((CAMERA,), millimetres)
        assert list(stream.times("yuv")) == [number / 30 for number in range(4)]
        for number in range(4):
            texture, depth = every_kind(number)
            rgba = stream.picture("rgba", number) + stream.picture("rgba", number, "alpha")
            assert np.array_equal(np.dstack(rgba), texture["rgba"])
            assert np.array_equal(np.dstack(stream.picture("rgb", number)), texture["rgb"])
            assert np.array_equal(stream.picture("infrared", number)[0], texture["infrared"])
            assert all(map(np.array_equal, stream.picture("yuv", number), texture["yuv"]))
            assert all(np.array_equal(stream.picture(view, number, "depth")[0], depth[view]) for view in depth)
    files = tree(decoded(path)).keys()
    assert files >= {"rgba/texture/000003.png", "rgb/depth/000000.png", "lidar/depth/000001.npy", "yuv/texture.mkv"}


def test_each_picture_keeps_its_time_and_a_dropped_one_leaves_a_gap(path):
    drops = {"a": {2}, "b": {0, 3, 4, 5}}
    with mvpenc.Writer(path, replace(EXACT, lossless=False), fps=10, views=["b", "a"]) as writer:
        for number in range(7):
            texture = {view: None if number in drops[view] else shade(number) for view in "ab"}
            times = {"a": EPOCH + number / 10, "b": EPOCH + Fraction(number, 10) + Fraction(7, 10**9)}
            writer.add(texture, {"a": shade(number, bits=16)}, time=times, depth_time=EPOCH + number / 10 + 0.25)
    with mvpenc.open(path) as stream:
        assert [view.name for view in stream.clip.views] == ["b", "a"]
        assert stream.clip.views[0].texture.clock.start == -EPOCH
        for view, lag in (("a", 0), ("b", 7e-9)):
            expected = [np.nan if number in drops[view] else number / 10 + lag for number in range(7)]
            np.testing.assert_allclose(stream.times(view), expected, atol=1e-12, rtol=0)
        np.testing.assert_allclose(stream.times("a", "depth"), np.arange(7) / 10 + 0.25, atol=1e-6)
    assert numbers_in(path, "b") == [1, 1, 2, 2, 2, 2, 6]
    names = sorted(file.name for file in (decoded(path) / "b/texture").iterdir())
    assert names == [f"{EPOCH}.{tenths}00000007.png" for tenths in (1, 2, 6)]


def test_decoded_files_hold_the_times_and_encode_to_them_again(path, tmp_path):
    times = [-0.01, 0.031, 0.069, 0.15]
    with mvpenc.Writer(path, EXACT) as writer:
        for number, time in enumerate(times):
            writer.add({"a": shade(number)}, {"a": shade(number, bits=16)}, time=time)
    with mvpenc.Writer(tmp_path / "yuv.mvp", EXACT) as writer:
        for time in times:
            writer.add({"a": every_kind(0)[0]["yuv"]}, time=time)
    expected = pytest.approx([time - times[0] for time in times])
    assert times_in(decoded(tmp_path / "yuv.mvp") / "a/texture.mkv") == expected
    folder = decoded(path)
    assert "a/depth/000000.041000000.png" in tree(folder)
    mvpenc.encode(folder, tmp_path / "again.mvp", EXACT)
    with mvpenc.open(tmp_path / "again.mvp") as stream:
        assert [time for time in stream.times(0, "depth") if not np.isnan(time)] == expected


def test_without_times_a_frame_that_all_cameras_dropped_keeps_its_place(path):
    with mvpenc.Writer(path, fps=10) as writer:
        for picture in (None, shade(1), None, shade(3)):
            writer.add({"a": picture})
    with mvpenc.open(path) as stream:
        np.testing.assert_array_equal(stream.times("a"), [0, np.nan, 0.2])
        assert stream.reader.header.preset == "live"


def test_a_depth_camera_is_kept_if_its_depth_comes_in_the_first_gop(path):
    beside = replace(CAMERA, position=(0.03, 0.0, 0.0))
    options = {"cameras": {"a": CAMERA, "b": CAMERA}, "depth_cameras": {"a": beside, "b": beside}}
    with mvpenc.Writer(path, EXACT, **options) as writer:
        for depth in (None, shade(1, bits=16)):
            writer.add({"a": shade(1), "b": shade(2)}, {"a": depth})
    assert [each.what for each in writer.summary.not_kept] == ["the depth camera of b"]
    with mvpenc.open(path) as stream:
        assert [view.depth_cameras for view in stream.clip.views] == [(beside,), ()]


RGB = shade(9, 16, 16, 3)


@pytest.mark.parametrize("before", [1, 4])
@pytest.mark.parametrize(
    ("texture", "time", "cause"),
    [
        ({"b": RGB[:8]}, 9, "has planes of"),
        ({"b": RGB.astype(np.uint16)}, 9, "uint16"),
        ({"b": RGB / 255}, 9, "Convert it"),
        ({"b": np.ma.masked_less(RGB, 182)}, 9, "masked"),
        ({"b": tuple(np.moveaxis(RGB, 2, 0))}, 9, "is 444, but the frames before are rgb"),
        ({"b": shade(9, 16, 16, 4)}, 9, "has alpha"),
        ({"b": RGB}, {"a": 9, "b": 0}, "Times must rise"),
        ({"b": RGB}, {"a": 9}, "b's texture has no time"),
        ({}, None, "has no time"),
        ({}, float("nan"), "no number of seconds"),
        ({}, "9", "no number of seconds"),
        ({}, EPOCH * 10**9, "too large for seconds"),
        ({"c": RGB}, 9, "the views are a, b"),
    ],
)
def test_a_refused_instant_leaves_no_trace(path, before, texture, time, cause):
    with mvpenc.Writer(path, EXACT, views=["a", "b"]) as writer:
        for number in range(before + 1):
            if number == before:
                with pytest.raises(mvpenc.InputError, match=cause):
                    writer.add({"a": shade(9)} | texture, time=time)
            writer.add({"a": shade(number), "b": RGB}, time=number)
    assert numbers_in(path) == list(range(before + 1))


def test_the_first_gop_fixes_the_tracks_and_a_view_that_never_came_is_named(path):
    with mvpenc.Writer(path, replace(EXACT, master="b"), views=["a", "b"]) as writer:
        for number in range(3):
            writer.add({"a": shade(number)})
        with pytest.raises(mvpenc.InputError, match="b's texture had no picture in the first GOP"):
            writer.add({"a": shade(9), "b": shade(9)})
        writer.add({"a": shade(3)})
    assert [each.what for each in writer.summary.not_kept] == ["the view b"]
    assert numbers_in(path) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cameras": {"b": CAMERA}}, "a camera for 'b'"),
        ({"depth_cameras": {"a": CAMERA}}, "a depth camera, but no camera"),
        ({"cameras": {"a": CAMERA}, "depth_cameras": {"a": replace(CAMERA, skew=np.inf)}}, "depth.*not finite"),
        ({"bit_depth": {"a": 17}}, "from 1 to 16"),
        ({"settings": mvpenc.Settings(master="b")}, "master for 'b'"),
        ({"settings": mvpenc.Settings(enable=("magic",))}, "magic"),
        ({"views": "a"}, "list of distinct names"),
        ({"queue": 0}, "at least 1"),
        ({"fps": 0}, "fps"),
    ],
)
def test_bad_options_are_refused_by_the_first_frame_and_the_file_in_the_way_stays(path, options, cause):
    path.write_bytes(b"yesterday's")
    with pytest.raises(mvpenc.InputError, match=cause), mvpenc.Writer(path, **options) as writer:
        writer.add({"a": shade(0)})
    assert tree(path.parent) == {path.name: b"yesterday's"}


def test_a_writer_is_closed_once_and_needs_a_picture(path):
    with pytest.raises(mvpenc.InputError, match="no picture was added"), mvpenc.Writer(path) as writer:
        writer.add_side_file("a.txt", "a")
    assert not tree(path.parent)
    writer = mvpenc.Writer(path)
    writer.add({"a": shade(0)})
    with pytest.raises(mvpenc.InputError, match="still being recorded"):
        _ = writer.summary
    assert writer.close() is writer.close() is writer.summary
    with pytest.raises(mvpenc.InputError, match="is closed"):
        writer.add({"a": shade(1)})
    with pytest.raises(mvpenc.InputError, match="is closed"):
        writer.add_side_file("late.txt", "")


def test_a_refused_side_file_leaves_no_trace(path, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SIDE_FILE_BYTES", 10)
    with mvpenc.Writer(path) as writer:
        writer.add({"a": shade(0)})
        writer.add_side_file("a", b"123456")
        for name, contents, cause in [
            ("a", b"", "already"),
            ("../b", b"", "relative path"),
            ("/b", b"", "relative path"),
            ("b", 3, "Give bytes"),
            ("b", b"12345", "past the limit"),
            ("b", tmp_path / "absent", "absent"),
        ]:
            with pytest.raises((mvpenc.MvpError, OSError), match=cause):
                writer.add_side_file(name, contents)
        writer.add_side_file("b", "éé")
    with mvpenc.open(path) as stream:
        assert {name: stream.side_file(name) for name in stream.side_files()} == {"a": b"123456", "b": "éé".encode()}
    assert writer.summary.side_files == ("a", "b")
