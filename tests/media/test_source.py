import io
import pickle
import sys
from fractions import Fraction

import numpy as np
import pytest

from mvpenc.clip import DepthMeaning, Format, TrackId
from mvpenc.errors import InputError
from mvpenc.media.assembly import open_source
from mvpenc.media.discovery.options import InputOptions
from tests.media.made_files import copy_through, ffmpeg, flattened, load, miv_cameras, noise, put, tree, y4m, yuv420

TEXTURE = TrackId(0, "texture")


@pytest.mark.parametrize(("width", "height"), [(1, 1), (1, 4), (7, 5), (18, 10)])
@pytest.mark.parametrize("bits", [8, 10, 12])
def test_raw_video_of_any_size_comes_back_byte_for_byte(tmp_path, width, height, bits):
    name = f"{width}x{height}_yuv420p{f'{bits}le' if bits > 8 else ''}.yuv"
    put(tmp_path / "in" / f"v0_texture_{name}", yuv420(3, width, height, bits))
    put(tmp_path / "in" / f"v0_depth_{name}", yuv420(3, width, height, bits, chroma=1 << bits - 1))
    (view,) = copy_through(tmp_path / "in", tmp_path / "out").views
    assert (view.texture.format, view.depth.format) == tuple(
        Format(width, height, kind, bits) for kind in ("420", "gray")
    )
    assert tree(tmp_path / "out") == tree(tmp_path / "in")
    assert [(track.storage.pixel_format, track.storage.options) for track in (view.texture, view.depth)] == [
        ("", ())
    ] * 2


@pytest.mark.parametrize(
    ("pix_fmt", "planar"),
    [
        *((name, "yuv420p") for name in ("nv12", "nv21")),
        *((name, "yuv422p") for name in ("yuyv422", "uyvy422")),
        *((name, "gbrp") for name in ("rgb24", "bgr24")),
        ("p010le", "yuv420p10le"),
        ("yuv444p12be", "yuv444p12le"),
    ],
)
def test_packed_raw_formats_are_read_as_ffmpeg_reads_them(tmp_path, pix_fmt, planar):
    source = ("-f", "lavfi", "-i", "testsrc=s=16x8", "-frames:v", 2, "-f", "rawvideo", "-pix_fmt")
    packed, plain = tmp_path / f"a_16x8_{pix_fmt}.yuv", tmp_path / f"a_16x8_{planar}.yuv"
    ffmpeg(*source, pix_fmt, packed)
    ffmpeg("-f", "rawvideo", "-s", "16x8", "-pix_fmt", pix_fmt, "-i", packed, "-pix_fmt", planar, plain)
    assert np.array_equal(load(packed)[2]["a", "texture"], load(plain)[2]["a", "texture"])
    copy_through(packed, tmp_path / "out")
    assert tree(tmp_path / "out") == {packed.name: packed.read_bytes()}


@pytest.mark.parametrize(
    ("name", "expected", "fps"),
    [
        ("a_8x6_50fps_10bit_422.yuv", Format(8, 6, "422", 10), 50),
        ("rig_4x4_8x6_23.976fps_P444.yuv", Format(8, 6, "444"), Fraction(24000, 1001)),
        ("a_8x6_yuv400p.yuv", Format(8, 6, "gray"), 25),
        ("8x6/a.YUV", Format(8, 6), 25),
        ("a_qcif.yuv", Format(176, 144), 25),
    ],
)
def test_a_raw_name_gives_size_format_and_rate(tmp_path, name, expected, fps):
    clip = load(put(tmp_path / name, bytes(expected.samples * 2)))[0]
    assert (clip.views[0].texture.format, clip.fps) == (expected, fps)


def test_raw_video_without_a_size_asks_for_one(tmp_path):
    path = put(tmp_path / "left.yuv", yuv420(2, bits=10))
    with pytest.raises(InputError, match=r"left\.yuv.*--size"):
        open_source(path)
    assert load(path, size=(8, 6), pix_fmt="yuv420p10le")[0].frames == 2
    with pytest.raises(InputError, match="Did you mean yuv420p10le"):
        load(path, size=(8, 6), pix_fmt="yuv420p10l")


def test_raw_video_that_ends_mid_frame_is_refused_with_the_numbers(tmp_path):
    with pytest.raises(InputError, match=r"a_8x6\.yuv: 145 bytes .* 72 bytes \(2 and 1 byte over\)"):
        open_source(put(tmp_path / "a_8x6.yuv", bytes(145)))


def test_a_value_over_the_bit_depth_is_refused_with_its_frame(tmp_path):
    data = yuv420(3, bits=10)
    data[2, 60] = 1024
    with pytest.raises(InputError, match=r"10le\.yuv: frame 2 holds the value 1024.*1023"):
        load(put(tmp_path / "a_8x6_yuv420p10le.yuv", data))


@pytest.mark.parametrize(
    "depth",
    [yuv420(6, chroma=128), yuv420(6, chroma=0), noise(6, 48), noise(6, 48, bits=16), yuv420(6, bits=16, chroma=32768)],
)
def test_raw_depth_without_a_format_is_settled_by_the_texture(tmp_path, depth):
    put(tmp_path / "in/a_8x6.yuv", yuv420(6))
    put(tmp_path / "in/a_depth.yuv", depth)
    assert np.array_equal(load(tmp_path / "in")[2]["a", "depth"], depth[:, :48])
    copy_through(tmp_path / "in", tmp_path / "out")
    assert tree(tmp_path / "out") == tree(tmp_path / "in")


def test_short_420_depth_is_not_taken_for_grey_of_the_right_length(tmp_path):
    put(tmp_path / "a_8x6.yuv", yuv420(3))
    put(tmp_path / "a_depth.yuv", yuv420(2, chroma=128))
    with pytest.raises(InputError, match="Unequal lengths"):
        open_source(tmp_path)


def test_views_and_depth_may_differ_in_size(tmp_path):
    for name, size in (("a", (8, 6)), ("a_depth", (4, 3)), ("b", (10, 4))):
        put(tmp_path / f"{name}_{size[0]}x{size[1]}_yuv420p.yuv", yuv420(2, *size))
    assert [track.format.width for _, track in load(tmp_path)[0].tracks()] == [8, 4, 10]
    assert [track.format.width for _, track in load(tmp_path, depth=False)[0].tracks()] == [8, 10]


def test_cameras_give_the_rate_the_range_and_invalid_depth(tmp_path):
    put(tmp_path / "v0_texture_8x6_yuv420p.yuv", yuv420(2))
    put(tmp_path / "v0_depth_8x6_gray16le.yuv", noise(2, 48, bits=16))
    assert load(tmp_path)[0].views[0].depth.meaning == DepthMeaning("linear", 0.001, invalid=(0, 65535))
    put(tmp_path / "cameras.json", miv_cameras(["v0"], HasInvalidDepth=True))
    clip = load(tmp_path)[0]
    assert (clip.fps, clip.views[0].depth.meaning) == (30, DepthMeaning("inverse", invalid=(0,)))
    assert load(tmp_path, depth_coding="linear")[0].views[0].depth.meaning.coding == "linear"


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("", Format(7, 5)),
        (" It A10:11 C420mpeg2 XYSCSS=420MPEG2", Format(7, 5)),
        (" Cmono16", Format(7, 5, "gray", 16)),
        (" Cmono", Format(7, 5, "gray")),
        (" C420p10", Format(7, 5, "420", 10)),
        (" C420p16", Format(7, 5, "420", 16)),
        (" C422", Format(7, 5, "422")),
        (" C444p12 XCOLORRANGE=FULL", Format(7, 5, "444", 12, full_range=True)),
    ],
)
def test_y4m_is_read_and_written_exactly(tmp_path, tags, expected):
    data, header = noise(3, expected.samples, bits=expected.bit_depth), f"W7 H5 F30000:1001{tags}"
    path = put(tmp_path / "a.y4m", y4m(data, header, b"FRAME Ip XTIME=1\n"))
    clip, _, samples = load(path)
    assert (clip.views[0].texture.format, clip.fps) == (expected, Fraction(30000, 1001))
    assert np.array_equal(samples["a", "texture"], data)
    copy_through(path, tmp_path / "out")
    assert tree(tmp_path / "out") == {"a.y4m": y4m(data, header)}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (y4m(yuv420(2))[:-5], "within frame 1, after 67 of its 72 bytes"),
        (y4m(yuv420(2)) + b"extra", "frame 2 does not begin"),
        (y4m([]), "no frames"),
        (y4m(yuv420(1), "W0 H6"), "no width"),
        (y4m(yuv420(1), "W8 H6 C411"), "C411"),
        (b"hello\n", "no Y4M"),
    ],
)
def test_faulty_y4m_is_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        open_source(put(tmp_path / "a.y4m", content))


def test_a_part_of_a_clip_is_read_in_any_order_and_after_pickling(tmp_path):
    data = yuv420(9)
    source = open_source(put(tmp_path / "a.y4m", y4m(data)), InputOptions(start=2, frames=5))
    copy = pickle.loads(pickle.dumps(source))
    assert np.array_equal(flattened(copy.read(3, 10)[TEXTURE]), data[5:7])
    assert np.array_equal(flattened(copy.read(0, 1)[TEXTURE]), data[2:3])
    assert copy.read(5, 1) == {TEXTURE: []}
    with pytest.raises(InputError, match="--start is 9, but there are only 9 frames"):
        load(tmp_path, start=9)


def pipe_in(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))


def test_y4m_and_raw_video_are_read_from_standard_input(monkeypatch):
    data = yuv420(4)
    pipe_in(monkeypatch, y4m(data))
    clip, _, samples = load("-", start=1)
    assert clip.frames is None
    assert np.array_equal(samples["view0", "texture"], data[1:])
    pipe_in(monkeypatch, data.tobytes())
    assert np.array_equal(load("-", size=(8, 6))[2]["view0", "texture"], data)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(y4m(yuv420(2))[:-1], "within frame 1"), (b"", "no data"), (bytes(72), "--size"), (y4m([]), "after 0 frames")],
)
def test_a_faulty_pipe_is_refused_with_the_cause(monkeypatch, content, cause):
    pipe_in(monkeypatch, content)
    with pytest.raises(InputError, match=cause):
        load("-")


def test_frames_beyond_the_end_of_a_pipe_or_a_file_are_not_invented(monkeypatch, tmp_path):
    assert load(put(tmp_path / "a.y4m", y4m(yuv420(2))), frames=5)[0].frames == 2
    pipe_in(monkeypatch, y4m(yuv420(2)))
    assert len(load("-", frames=5)[2]["view0", "texture"]) == 2
    pipe_in(monkeypatch, y4m(yuv420(7)))
    assert len(load("-", frames=5)[2]["view0", "texture"]) == 5


@pytest.mark.parametrize(("packing", "axis"), [("side-by-side", 1), ("top-bottom", 0)])
def test_packed_stereo_is_two_views_and_comes_back_packed(tmp_path, packing, axis):
    data = yuv420(2, 8, 4)
    put(tmp_path / "in/pair.y4m", y4m(data, "W8 H4 F25:1"))
    with open_source(tmp_path / "in", InputOptions(stereo=packing, views=["right"])) as source:
        luma = source.read(1, 1)[TEXTURE][0][0]
    assert np.array_equal(luma, np.split(data[1, :32].reshape(4, 8), 2, axis)[1])
    copy_through(tmp_path / "in", tmp_path / "out", stereo=packing)
    assert tree(tmp_path / "out") == tree(tmp_path / "in")
    copy_through(tmp_path / "in", tmp_path / "one", stereo=packing, views=["right"])
    assert list(tree(tmp_path / "one")) == ["right_texture.y4m"]


def test_likely_stereo_is_pointed_out_and_uneven_stereo_is_refused(tmp_path):
    path = put(tmp_path / "film_sbs.y4m", y4m(yuv420(1, 6, 4), "W6 H4"))
    assert "--stereo side-by-side" in load(path)[1]
    with pytest.raises(InputError, match="multiple of 4"):
        load(path, stereo="side-by-side")
