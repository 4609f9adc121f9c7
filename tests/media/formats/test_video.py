import pickle
from fractions import Fraction

import numpy as np
import pytest

from mvpenc.clip import TrackId
from mvpenc.errors import InputError
from mvpenc.media.assembly import open_source
from mvpenc.media.formats.video import reader
from tests.media.made_files import copy_through, ffmpeg, flattened, load, noise, put, tree, video, yuv420

TEXTURE = TrackId(0, "texture")
LOSSLESS_H264 = ("-c:v", "libx264", "-qp", "0")


@pytest.mark.parametrize(
    ("name", "pix_fmt", "data"),
    [
        ("a.mkv", "yuv420p", yuv420(3, 7, 5)),
        ("a.avi", "yuv420p10le", yuv420(3, 7, 5, 10)),
        ("depth.mkv", "gray16le", noise(3, 35, bits=16)),
        ("depth.mkv", "gray12le", noise(3, 35, bits=12)),
        ("depth.mkv", "yuv420p", yuv420(3, 7, 5, chroma=128)),
    ],
)
def test_ffv1_is_read_exactly_and_comes_back_as_y4m(tmp_path, name, pix_fmt, data):
    path = video(tmp_path / name, data, pix_fmt, "7x5", "-c:v", "ffv1", rate="24000/1001")
    assert copy_through(path, tmp_path / "out").fps == Fraction(24000, 1001)
    (samples,) = load(tmp_path / "out" / f"{path.stem}.y4m")[2].values()
    assert np.array_equal(samples, data[:, :35] if "depth" in name else data)


def test_rgb_video_comes_back_lossless(tmp_path):
    data = noise(2, 5, 7, 3)
    copy_through(video(tmp_path / "a.mov", data, "rgb24", "7x5", "-c:v", "png"), tmp_path / "out")
    assert np.array_equal(load(tmp_path / "out/a.mkv")[2]["a", "texture"], data.transpose(0, 3, 1, 2).reshape(2, -1))


def test_variable_rate_and_rotated_video_gives_each_frame_once_as_stored(tmp_path):
    data = yuv420(6, 16, 8)
    uneven = ("-vf", "setpts=N*N*3", "-fps_mode", "passthrough", *LOSSLESS_H264)
    plain = video(tmp_path / "plain.mp4", data, "yuv420p", "16x8", *uneven)
    ffmpeg("-display_rotation", 90, "-i", plain, "-c", "copy", tmp_path / "a.mp4")
    clip, notes, samples = load(tmp_path / "a.mp4")
    assert clip.views[0].texture.format.width == 16
    assert np.array_equal(samples["a", "texture"], data)
    assert clip.has_clocks
    assert "rotate" in notes


@pytest.mark.parametrize(("name", "flags"), [("a.mkv", ()), ("a.mp4", ()), ("a.mp4", ("-movflags", "+faststart"))])
def test_truncated_video_is_an_error(tmp_path, name, flags):
    whole = video(tmp_path / name, yuv420(12, 32, 32), "yuv420p", "32x32", *LOSSLESS_H264, *flags).read_bytes()
    with pytest.raises(InputError, match=name):
        open_source(put(tmp_path / name, whole[: len(whole) * 2 // 3]))


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.h264"])
def test_late_frames_equal_those_of_a_straight_read_which_runs_one_decoder(tmp_path, monkeypatch, name):
    path = tmp_path / name
    structure = ("-c:v", "libx264", "-x264-params", "keyint=8:open-gop=1:bframes=3:b-adapt=0")
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=64x48:r=30", "-frames:v", 50, "-pix_fmt", "yuv420p", *structure, path)
    expected = np.frombuffer(ffmpeg("-i", path, "-f", "rawvideo", "-").stdout, "u1").reshape(50, -1)
    with open_source(path) as source:
        runs, open_input = [], reader.open_input
        monkeypatch.setattr(reader, "open_input", lambda path: runs.append(path) or open_input(path))
        straight = [picture for start in range(0, 50, 7) for picture in source.read(start, 7)[TEXTURE]]
        assert np.array_equal(flattened(straight), expected)
        assert len(runs) == 1
        for start in (47, 31, 3):
            assert np.array_equal(flattened(source.read(start, 2)[TEXTURE]), expected[start : start + 2])
        with pickle.loads(pickle.dumps(source)) as copy:
            assert np.array_equal(flattened(copy.read(40, 1)[TEXTURE]), expected[40:41])


def test_frames_that_an_edit_list_hides_are_not_counted(tmp_path):
    data = yuv420(10, 16, 8)
    whole = video(tmp_path / "whole.mp4", data, "yuv420p", "16x8", *LOSSLESS_H264)
    ffmpeg("-ss", 0.12, "-i", whole, "-c", "copy", tmp_path / "a.mp4")
    assert np.array_equal(load(tmp_path / "a.mp4")[2]["a", "texture"], data[3:])


def test_a_change_of_size_within_a_video_is_refused(tmp_path):
    parts = [video(tmp_path / f"{n}.h264", yuv420(3, n, n), "yuv420p", f"{n}x{n}").read_bytes() for n in (16, 32)]
    with pytest.raises(InputError, match="changes within"):
        load(put(tmp_path / "a.h264", b"".join(parts)))


def test_colour_mapped_depth_video_is_refused(tmp_path):
    with pytest.raises(InputError, match="colour-mapped"):
        load(video(tmp_path / "depth.mkv", yuv420(2), "yuv420p", "8x6", "-c:v", "ffv1"))


def test_names_that_look_like_options_or_urls_are_plain_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "-y concat:50%d"
    video(tmp_path / "a.mkv", yuv420(2), "yuv420p", "8x6", "-c:v", "ffv1").rename(f"{name}.mkv")
    copy_through(f"{name}.mkv", f"{name}.mp4")
    assert set(tree(tmp_path)) == {f"{name}.mkv", f"{name}.mp4"}
    assert load(f"{name}.mp4")[0].frames == 2
