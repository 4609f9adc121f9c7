"""Each picture keeps its time, from its file through the stream to the decoded file."""

import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import mvpenc
from tests.captures import EXACT, FAST, decoded, encoded, film, number_of, sequence, shade, times_in
from tests.media.made_files import ffmpeg, load, miv_cameras, put, tree, y4m, yuv420
from tests.small_captures import flip_byte, run

NAN = np.nan


def times(path, view, kind="texture"):
    with mvpenc.open(path) as stream:
        return stream.times(view, kind)


def shown(path, view, kind="texture", bits=8):
    with mvpenc.open(path) as stream:
        return [number_of(stream.picture(view, frame, kind), bits) for frame in range(stream.clip.frames)]


@pytest.fixture
def dropped(tmp_path):
    film(tmp_path / "in/cam0.mkv", [0, 1, 4, 5, 6, 7, 8, 9])
    film(tmp_path / "in/cam1.mkv", [0, 1, 2, 3, 4, 5, 6, 9])
    return tmp_path / "in"


@pytest.mark.parametrize("settings", [FAST, replace(FAST, gop=2), replace(EXACT, gop=3)])
def test_dropped_frames_are_gaps_that_show_the_picture_before(dropped, settings):
    path = encoded(dropped, settings)
    np.testing.assert_allclose(times(path, "cam0") * 30, [0, 1, NAN, NAN, 4, 5, 6, 7, 8, 9], atol=0.02)
    assert shown(path, "cam0") == [0, 1, 1, 1, 4, 5, 6, 7, 8, 9]
    assert shown(path, "cam1") == [0, 1, 2, 3, 4, 5, 6, 6, 6, 9]
    with mvpenc.open(path) as stream:
        assert stream.clip.fps == 30
        assert np.array_equal(stream.picture("cam0", 3), stream.picture("cam0", 1))
    folder = decoded(path)
    assert times_in(folder / "cam0.mkv") == times_in(dropped / "cam0.mkv")
    assert mvpenc.psnr(dropped, folder).track("cam1").frames == 8


def test_a_late_track_shows_its_first_picture_until_it_starts(tmp_path):
    film(tmp_path / "in/a.nut", range(8))
    film(tmp_path / "in/b.mkv", range(5, 8))
    path = encoded(tmp_path / "in", replace(FAST, gop=2))
    assert shown(path, "b") == [5, 5, 5, 5, 5, 5, 6, 7]
    assert times_in(decoded(path) / "b.mkv") == times_in(tmp_path / "in/b.mkv")


def test_tracks_of_two_rates_keep_their_own(tmp_path):
    film(tmp_path / "in/left.nut", range(8), 60)
    film(tmp_path / "in/right.nut", range(8), 30)
    path = encoded(tmp_path / "in")
    for view, rate in (("left", 60), ("right", 30)):
        own = times(path, view)
        np.testing.assert_allclose(own[~np.isnan(own)], np.arange(8) / rate)
    assert np.isnan(times(path, "right")[:8]).tolist() == [False, True] * 4
    for options in ({"fps": Fraction(50)}, {"pairing": "order"}):
        assert load(tmp_path / "in", **options)[0].frames == 8


def test_y4m_files_of_two_rates_come_back_as_they_were(tmp_path):
    put(tmp_path / "in/a.y4m", y4m(yuv420(6), "W8 H6 F50:1 Ip A1:1 C420jpeg"))
    put(tmp_path / "in/b.y4m", y4m(yuv420(3)))
    assert tree(decoded(encoded(tmp_path / "in", EXACT))) == tree(tmp_path / "in")


@pytest.mark.parametrize("rate", [Fraction(60000, 1001), Fraction(24000, 1001), Fraction(30), Fraction(15, 2)])
def test_times_that_matroska_has_rounded_give_the_true_rate(tmp_path, rate):
    ffmpeg("-f", "lavfi", "-i", f"testsrc=s=16x16:r={rate}", "-frames:v", 60, "-c:v", "ffv1", tmp_path / "a.mkv")
    clip = load(tmp_path / "a.mkv")[0]
    assert (clip.fps, clip.has_clocks) == (rate, False)


def test_a_missing_depth_picture_does_not_shift_the_rest(tmp_path):
    stamps = [f"{1600000000 + frame / 30:.6f}" for frame in range(8)]
    for frame, stamp in enumerate(stamps):
        if frame != 7:
            put(tmp_path / f"in/color/{stamp}.png", shade(frame))
        if frame != 2:
            put(tmp_path / f"in/depth/{float(stamp) + 0.004:.6f}.png", shade(frame, bits=16))
    path = encoded(tmp_path / "in", replace(FAST, gop=3))
    assert shown(path, 0) == [0, 1, 2, 3, 4, 5, 6, 6]
    assert shown(path, 0, "depth", 16) == [0, 1, 1, 3, 4, 5, 6, 7]
    np.testing.assert_allclose(times(path, 0, "depth")[:3], [0.004, 0.037333, NAN], atol=1e-6)
    assert tree(decoded(path)).keys() == tree(tmp_path / "in").keys()


@pytest.mark.parametrize(
    ("left", "right", "frames", "gaps"),
    [
        ([1000, 1001, 1002, 1004, 1005, 1008], [1000, 1001, 1002, 1004, 1005, 1008], 6, []),
        ([0, 1, 2, 3], [1, 3], 4, [0, 2]),
        ([0, 1, 2], [0, 1], 3, [2]),
        ([0, 1, 2], [500, 501, 502], 3, []),  # unrelated counters
        ([0, 1, 2], [0, 10, 20], 3, []),
        ([463945, 497278, 530611], [464000, 530700], 3, [1]),  # a device's clock
    ],
)
def test_numbered_pictures_are_paired_by_number_and_come_back_under_it(tmp_path, left, right, frames, gaps):
    sequence(tmp_path / "in", "left/{:06}.png", left)
    sequence(tmp_path / "in", "right/{:06}.png", right)
    path = encoded(tmp_path / "in", replace(FAST, gop=2))
    own = times(path, "right")
    assert (len(own), np.flatnonzero(np.isnan(own)).tolist()) == (frames, gaps)
    assert tree(decoded(path)).keys() == tree(tmp_path / "in").keys()


@pytest.mark.parametrize("pattern", ["{}_{:09}_Left.png", "t{}-{:09}.png", "{}.{:09}.png", "{}{:09}.png"])
@pytest.mark.parametrize("jitter", [0, 12345])
def test_seconds_and_nanoseconds_are_one_time(tmp_path, pattern, jitter):
    stamps = [1600000000_905000000 + 33200000 * frame + jitter * frame**2 for frame in range(5)]
    for index, stamp in enumerate(stamps):
        put(tmp_path / "in/left" / pattern.format(*divmod(stamp, 10**9)), shade(index))
    path = encoded(tmp_path / "in")
    np.testing.assert_allclose(times(path, 0), (np.array(stamps) - stamps[0]) / 1e9, atol=1e-9)
    assert tree(decoded(path)).keys() == tree(tmp_path / "in").keys()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("times.txt", "0.000000e+00\n1.030000e-01\n3.090000e-01\n"),
        ("times.txt", "0,000\n0,103\n0,309\n"),
        ("cam/timestamps.txt", "2011-09-26 13:08:24.900\n2011-09-26 13:08:25.003\n2011-09-26 13:08:25.209\n"),
        ("cam_timestamps.csv", "frame,time_ms\r\n0,5000\r\n1,5103\r\n2,5309\r\n"),
        ("cam_timestamps.csv", "frame;Time (s)\n0;5,0\n1;5,103\n2;5,309\n"),
        ("timestamps.txt", "# id time\n0 1600000000000000\n1 1600000000103000\n2 1600000000309000\n"),
    ],
)
def test_a_list_of_times_gives_them(tmp_path, name, text):
    sequence(tmp_path / "in", "cam/data/{:03}.png", range(3))
    put(tmp_path / "in" / name, text)
    np.testing.assert_allclose(times(encoded(tmp_path / "in"), 0), [0, 0.103, 0.309], atol=1e-9)


def test_a_list_of_times_that_does_not_fit_is_named_and_not_used(tmp_path):
    sequence(tmp_path, "{:03}.png", range(3))
    put(tmp_path / "times.txt", "0.1\n0.2\n")
    clip, notes, _ = load(tmp_path)
    assert not clip.has_clocks and "times.txt is not used" in notes


def test_pictures_taken_out_of_a_video_follow_its_times(tmp_path):
    film(tmp_path / "in/color.mkv", [0, 1, 4, 5])
    sequence(tmp_path / "in", "depth/{:04}.png", range(1, 5), bits=16)
    path = encoded(tmp_path / "in")
    np.testing.assert_array_equal(times(path, 0, "depth"), times(path, 0))


def test_parts_of_a_clip_follow_its_frames(dropped, tmp_path):
    path = encoded(dropped, replace(FAST, gop=2))
    mvpenc.encode(dropped, tmp_path / "part.mvp", FAST, options=mvpenc.InputOptions(start=3, frames=5))
    assert shown(tmp_path / "part.mvp", "cam1") == [3, 4, 5, 6, 6]
    run("extract", path, "-o", tmp_path / "cut.mvp", "--start", 2, "--frames", 4)
    np.testing.assert_allclose(times(tmp_path / "cut.mvp", "cam0") * 30, [NAN, NAN, 2, 3], atol=0.03)
    assert shown(tmp_path / "cut.mvp", "cam0") == [4, 4, 4, 5]
    assert times_in(decoded(path, start=3, frames=3) / "cam0.mkv") == [0.133, 0.167]
    result = mvpenc.psnr(dropped, path, mvpenc.InputOptions(start=1, frames=4))
    assert [track.frames for track in result.streams] == [(0, 3), (0, 1, 2, 3)]


def test_a_format_without_times_repeats_pictures_and_says_so(dropped, tmp_path):
    summary = mvpenc.decode(encoded(dropped), tmp_path / "out", format="y4m")
    assert "cannot hold the times" in summary.notes[0]
    held = load(tmp_path / "out")[2]["cam0", "texture"]
    assert [number_of([row]) for row in held] == [0, 1, 1, 1, 4, 5, 6, 7, 8, 9]
    assert mvpenc.psnr(dropped, tmp_path / "out").track("cam0").mean_psnr() > 35
    with pytest.raises(mvpenc.InputError, match=r"lacks a picture of cam0.* at frame 2"):
        mvpenc.psnr(tmp_path / "out", dropped)


def test_psnr_refuses_to_pair_pictures_of_different_times(tmp_path):
    for side, stamps in (("a", [0, 1, 3, 4]), ("b", [0, 2, 3, 4])):
        film(tmp_path / side / "cam0.mkv", range(5))
        film(tmp_path / side / "cam1.mkv", stamps)
    with pytest.raises(mvpenc.InputError, match="lacks a picture of cam1"):
        mvpenc.psnr(tmp_path / "a", tmp_path / "b")


def test_salvage_keeps_the_times_of_the_sound_gops(dropped, tmp_path):
    path = encoded(dropped, replace(FAST, gop=2))
    with mvpenc.open(path) as stream:
        offset = list(stream.reader.records())[2].offset
    flip_byte(path, offset + 12)
    assert times_in(decoded(path, salvage=True) / "cam0.mkv") == [0, 0.033, 0.2, 0.233, 0.267, 0.3]


def test_a_render_has_the_clips_times(tmp_path):
    for view in ("v0", "v1"):
        film(tmp_path / f"in/{view}.mkv", [0, 1, 4, 5])
        film(tmp_path / f"in/{view}_depth.mkv", [0, 4, 5])
    put(tmp_path / "in/cameras.json", miv_cameras(["v0", "v1"], (16, 16)))
    for source in (tmp_path / "in", encoded(tmp_path / "in")):
        run("render", source, "--between", "v0", "v1", "-o", tmp_path / "middle.mkv")
        assert times_in(tmp_path / "middle.mkv") == [0, 0.033, 0.133, 0.167]


def stream_size(folder, names, settings):
    for name in names:
        put(folder / name, shade(3, bits=16))
    return mvpenc.encode(folder, folder.with_suffix(".mvp"), settings, jobs=1).bytes


@pytest.mark.parametrize(("per_second", "pattern"), [(10**6, "depth/{}.{:06}.png"), (10**9, "depth/{}{:09}.png")])
def test_jittery_times_cost_at_most_three_bytes_each(tmp_path, per_second, pattern):
    chance, frames = random.Random(1), range(200)
    regular = stream_size(tmp_path / "a", [f"depth/{frame:04}.png" for frame in frames], FAST)
    stamps = (
        round((1600000000 + Fraction(frame, 25) + Fraction(chance.uniform(-1e-3, 1e-3))) * per_second)
        for frame in frames
    )
    names = [pattern.format(*divmod(stamp, per_second)) for stamp in stamps]
    stream_size(tmp_path / "b", names, FAST)
    with mvpenc.open(tmp_path / "b.mvp") as jittery, mvpenc.open(tmp_path / "a.mvp") as plain:
        packets = [
            sum(extent.size for gop in each.reader.records() for extent in gop.packets.values())
            for each in (jittery, plain)
        ]
    assert (tmp_path / "b.mvp").stat().st_size - packets[0] - (regular - packets[1]) <= 3 * len(frames)


def test_a_missing_picture_costs_almost_nothing(tmp_path):
    rough = np.random.default_rng(0).integers(0, 4000, (9, 32, 32)).astype("u2")
    sizes = []
    for name, others in (("a", range(0, 18, 2)), ("b", range(17))):
        for index, picture in enumerate(rough):
            put(tmp_path / name / f"depth/{2 * index:03}.png", picture)
        sequence(tmp_path / name, "color/{:03}.png", others)
        sizes.append(mvpenc.encode(tmp_path / name, tmp_path / "x.mvp", replace(FAST, vops=0)).streams[1].bytes)
    assert sizes[1] - sizes[0] < 8 * 2
