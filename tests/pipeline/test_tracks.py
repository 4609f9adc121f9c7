"""Every picture track of every file is coded, with its samples and its tags."""

import json
import struct
import zlib
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

import mvpenc
from tests.captures import EXACT, FAST, decoded, encoded, film, number_of, sequence, shade
from tests.media.made_files import ffmpeg, load, noise, put, tree, video, yuv420
from tests.small_captures import refusal, run

TEST_FILM = ("-f", "lavfi", "-i", "testsrc2=s=64x48:r=30", "-frames:v", 4)


def outline(path):
    with mvpenc.open(path) as stream:
        clip = stream.clip
        return [(clip.views[track.view].name, track.kind, each.format.bit_depth) for track, each in clip.tracks()]


def raw_samples(path, pixels):
    return ffmpeg("-noautorotate", "-i", path, "-f", "rawvideo", "-pix_fmt", pixels, "-").stdout


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_colour_depth_and_infrared_in_one_file_are_all_coded(tmp_path, order):
    tracks = [("COLOR", "gray"), ("DEPTH", "gray16be"), ("IR", "gray16be")]
    film(tmp_path / "in/take.nut", range(3), tracks=[tracks[index] for index in order])
    path = encoded(tmp_path / "in")
    assert outline(path) == [("take", "texture", 8), ("take", "depth", 16), ("take_ir", "texture", 16)]
    with mvpenc.open(path) as stream:
        assert np.array_equal(stream.picture("take", 2, "depth")[0], shade(2, bits=16))
    assert len(mvpenc.psnr(tmp_path / "in", decoded(path)).streams) == 3


def test_untitled_tracks_are_views_and_deep_grey_among_them_is_depth(tmp_path):
    film(tmp_path / "in/a.mkv", range(2), tracks=[("", "gray"), ("", "gray"), ("", "gray16le")])
    assert outline(encoded(tmp_path / "in")) == [("a", "texture", 8), ("a", "depth", 16), ("a_track1", "texture", 8)]


def test_both_eyes_of_a_multi_view_stream_are_coded(tmp_path, monkeypatch):
    """No encoder here writes MV-HEVC, so a decoder that gives two views stands in for ffmpeg's."""
    from mvpenc.media.formats.video import tracks

    film(tmp_path / "in/spatial.mkv", range(3))
    decode = tracks.decoded

    def two_views(container, stream, all_views=False):
        for frame in decode(container, stream):
            yield frame
            if all_views:
                other = av.VideoFrame.from_ndarray(shade(9), "gray")
                other.pts, other.opaque = frame.pts, 1
                yield other

    monkeypatch.setattr(tracks, "decoded", two_views)
    monkeypatch.setattr(tracks, "view_of", lambda frame: frame.opaque or 0)
    monkeypatch.setattr(tracks, "_may_hold_views", lambda stream: True)
    with mvpenc.open(encoded(tmp_path / "in")) as stream:
        assert [number_of(stream.picture(view, 2)) for view in (0, 1)] == [2, 9]


@pytest.mark.parametrize(
    "names",
    [
        ("GX010040.mkv", "GX020040.mkv"),
        ("GOPR0007.mkv", "GP010007.mkv"),
        ("DJI_0001.mkv", "DJI_0002.mkv"),
        ("run_part1.mkv", "run_part2.mkv"),
    ],
)
def test_the_numbered_parts_of_a_recording_are_one_view(tmp_path, names):
    for side in ("left", "right"):
        for name in names:
            film(tmp_path / "in" / side / name, range(4))
    path = encoded(tmp_path / "in")
    with mvpenc.open(path) as stream:
        assert ([view.name for view in stream.clip.views], stream.clip.frames) == (["left", "right"], 8)
        np.testing.assert_allclose(stream.times("left"), np.arange(8) / 30, atol=1e-3)
    folder = decoded(path)
    assert {name.rpartition(".")[0] for name in tree(folder)} == {name[:-4] for name in tree(tmp_path / "in")}
    assert mvpenc.psnr(tmp_path / "in", folder).frames == 8
    assert len(load(tmp_path / "in", numbers="views")[0].views) == 4


@pytest.mark.parametrize("names", [("cam_001.mkv", "cam_002.mkv"), ("001.mkv", "002.mkv")])
def test_numbered_cameras_stay_views(tmp_path, names):
    for name in names:
        film(tmp_path / name, range(2))
    assert len(load(tmp_path)[0].views) == 2


@pytest.mark.parametrize("word", ["ir", "infrared", "Thermal"])
def test_infrared_is_a_grey_view_and_depth_goes_with_the_colour(tmp_path, word):
    sequence(tmp_path / "in", "color/{:03}.png", range(2))
    sequence(tmp_path / "in", word + "/{:03}.png", range(2), bits=16)
    assert [kind for _, kind, _ in outline(encoded(tmp_path / "in"))] == ["texture", "texture"]
    sequence(tmp_path / "in", "depth/{:03}.png", range(2), bits=16)
    assert outline(encoded(tmp_path / "in"))[:2] == [("color", "texture", 8), ("color", "depth", 16)]


def test_a_video_that_the_metadata_calls_a_depth_map_is_exact_depth(tmp_path):
    depth = noise(3, 16 * 16, bits=12)
    film(tmp_path / "in/videos/images.top/a.mkv", range(3))
    (tmp_path / "in/videos/images.tof").mkdir()
    video(tmp_path / "in/videos/images.tof/a.mkv", depth, "gray12le", "16x16", "-c:v", "ffv1", rate="30")
    put(
        tmp_path / "in/meta/info.json", json.dumps({"features": {"images.tof": {"info": {"video.is_depth_map": True}}}})
    )
    with mvpenc.open(encoded(tmp_path / "in")) as stream:
        assert np.array_equal(stream.picture(0, 2, "depth")[0].ravel(), depth[2])


@pytest.mark.parametrize("settings", [FAST, EXACT])
def test_alpha_that_the_first_picture_lacks_is_kept(tmp_path, settings):
    pictures = [noise(6, 8, 3), noise(6, 8, 4, seed=1), noise(6, 8, 4, seed=2)]
    for index, picture in enumerate(pictures):
        put(tmp_path / f"in/{index}.png", picture)
    path = encoded(tmp_path / "in", settings)
    back = [np.array(Image.open(file)) for file in sorted(decoded(path).iterdir())]
    assert [each.shape for each in back] == [each.shape for each in pictures]
    assert np.array_equal(back[2][..., 3], pictures[2][..., 3])
    assert (
        raw_samples(next(decoded(path, format="mkv").iterdir()), "rgba")[-192:][3::4] == pictures[2][..., 3].tobytes()
    )
    assert "alpha" in mvpenc.decode(path, tmp_path / "y4m", format="y4m").notes[0]


def test_a_transparent_palette_entry_is_alpha(tmp_path):
    Image.fromarray(noise(6, 8) % 4).convert("P").save(tmp_path / "a.png", transparency=2)
    assert np.array_equal(load(tmp_path / "a.png")[2]["a", "alpha"][0] == 0, noise(6, 8).ravel() % 4 == 2)


@pytest.mark.parametrize(
    ("pixels", "samples"),
    [
        ("yuva420p", 16 * 8 * 5 // 2),
        ("bgra", 16 * 8 * 4),
        ("gbrp16le", 16 * 8 * 6),
        ("yuv444p16le", 16 * 8 * 6),
        ("ya8", 256),
    ],
)
def test_lossless_video_of_any_depth_or_with_alpha_comes_back_exactly(tmp_path, pixels, samples):
    (tmp_path / "in").mkdir()
    data = noise(2, samples)
    video(tmp_path / "in/a.mkv", data, pixels, "16x8", "-c:v", "ffv1")
    assert raw_samples(decoded(encoded(tmp_path / "in", EXACT), format="mkv") / "a.mkv", pixels) == data.tobytes()


def test_a_video_stored_from_the_bottom_up_is_read_upright(tmp_path):
    data = noise(2, 8, 16, 3)
    video(tmp_path / "a.avi", data, "rgb24", "16x8", "-c:v", "rawvideo", "-pix_fmt", "bgr24", "-flipped_raw_rgb", 1)
    expected = np.frombuffer(raw_samples(tmp_path / "a.avi", "rgb24"), "u1").reshape(data.shape)
    assert np.array_equal(load(tmp_path / "a.avi")[2]["a", "texture"], expected.transpose(0, 3, 1, 2).reshape(2, -1))


def sky(dtype, shape=(12, 16)):
    depth = np.random.default_rng(0).uniform(1, 9, shape).astype(dtype)
    depth[:4] = min(1e10, float(np.finfo(dtype).max))
    depth[5].flat[:5] = np.nan, np.inf, -np.inf, 0, -0.0
    return depth


@pytest.mark.parametrize(
    ("dtype", "shape"), [("f2", (12, 16)), (">f4", (12, 16, 1)), ("f8", (12, 16)), ("f4", (270, 256))]
)
def test_float_depth_comes_back_bit_for_bit_by_default(tmp_path, dtype, shape):
    put(tmp_path / "in/depth/000.npy", sky(dtype, shape))
    put(tmp_path / "in/depth/001.npy", sky(dtype, shape)[::-1].copy())
    path = encoded(tmp_path / "in")
    assert tree(decoded(path)) == tree(tmp_path / "in")
    assert tree(decoded(path, format="png")) == tree(tmp_path / "in")
    with mvpenc.open(path, layers=2) as stream:
        assert abs(np.median(stream.picture(0, 0, "depth")[0][6:]) - 5) < 1.5  # the sky does not flatten the preview


@pytest.mark.parametrize(("error", "bound"), [(0.01, 0.01), (3, 3 * 8 / 65531)])
def test_float_depth_stays_within_the_error_that_is_allowed(tmp_path, error, bound):
    depth = sky("f4", (48, 64))
    put(tmp_path / "in/depth.npy", depth)
    exact = encoded(tmp_path / "in").stat().st_size
    path = encoded(tmp_path / "in", replace(FAST, depth_max_error=error))
    back = np.load(decoded(path) / "depth.npy")
    np.testing.assert_allclose(back, depth, rtol=0, atol=bound)
    assert not np.array_equal(back[6:], depth[6:]) and path.stat().st_size < 0.8 * exact


def test_lossy_float_depth_keeps_its_missing_readings_and_never_flattens_a_scene(tmp_path):
    depth = np.add.outer(np.linspace(1, 2, 24), np.linspace(0, 1, 32)).astype("f4")
    depth[3, :3] = np.nan, 0, np.inf
    for far in (2, 1e10):
        depth[0, 0] = far
        put(tmp_path / "in/depth.npy", depth)
        back = np.load(decoded(encoded(tmp_path / "in", replace(FAST, depth_qp=10))) / "depth.npy")
        np.testing.assert_allclose(back, depth, atol=0.02)
        assert np.array_equal(back, depth, equal_nan=True) == (far > 2)


def test_low_bits_of_p010_are_kept_even_if_only_a_late_frame_has_them(tmp_path):
    data = yuv420(3, 8, 6, 10) << 6
    data[2, 5] |= 1
    put(tmp_path / "in/b_8x6_p010le.yuv", data)
    assert tree(decoded(encoded(tmp_path / "in", EXACT))) == tree(tmp_path / "in")


def deep_png(path, samples, *chunks):
    rows, columns, channels = samples.shape
    lines = b"".join(b"\0" + row.astype(">u2").tobytes() for row in samples)
    parts = [b"IHDR" + struct.pack(">IIBBxxx", columns, rows, 16, 2 if channels == 3 else 0), *chunks]
    parts += [b"IDAT" + zlib.compress(lines), b"IEND"]
    body = b"".join(struct.pack(">I", len(part) - 4) + part + struct.pack(">I", zlib.crc32(part)) for part in parts)
    return put(path, b"\x89PNG\r\n\x1a\n" + body)


@pytest.mark.parametrize(
    ("chunk", "samples", "bits"),
    [
        (b"sBIT\x0a\x0c\x0a", noise(4, 6, 3, bits=16), 16),
        (b"sBIT\x0a\x0a\x0a", noise(4, 6, 3, bits=16), 16),  # untrue
        (b"sBIT\x0a\x0a\x0a", noise(4, 6, 3, bits=10) << 6, 10),
        (b"tEXtComment\0sBIT\x0a", noise(4, 6, 1, bits=16), 16),
    ],
)
def test_a_png_keeps_all_its_bits_whatever_sbit_says(tmp_path, chunk, samples, bits):
    deep_png(tmp_path / "in/color.png", samples, chunk)
    path = encoded(tmp_path / "in", EXACT)
    assert outline(path)[0][2] == bits
    back = decoded(path) / "color.png"
    assert raw_samples(back, "rgb48le" if samples.shape[2] == 3 else "gray16le") == samples.tobytes()
    assert (chunk in back.read_bytes()) == chunk.startswith(b"sBIT")


@pytest.mark.parametrize(
    ("samples", "options", "tag", "value"),
    [
        (sky("f2"), {}, 339, 3),
        (sky("f8"), {"compression": "zlib"}, 258, 64),
        (noise(5, 7), {"extratags": [(274, "H", 1, 6, True)]}, 274, 6),
        (noise(5, 7), {"photometric": "miniswhite"}, 262, 0),
        (noise(5, 7, 3, bits=16), {"photometric": "rgb", "compression": "lzw"}, 262, 2),
    ],
)
def test_a_tiff_comes_back_with_its_stored_samples_and_its_tags(tmp_path, samples, options, tag, value):
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in/a.tif", samples, **options)
    folder = decoded(encoded(tmp_path / "in", EXACT))
    with tifffile.TiffFile(folder / "a.tif") as file:
        assert (file.asarray().tobytes(), file.pages[0].tags[tag].value) == (samples.tobytes(), value)
    assert list(tree(folder)) == ["a.tif"]


@pytest.mark.parametrize(("name", "bits"), [("bayer_rggb8", 8), ("bayer_gbrg16be", 16), ("BayerGRBG8", 8)])
def test_a_bayer_mosaic_is_one_plane(tmp_path, name, bits):
    put(tmp_path / f"in/cam0_8x6_{name}.raw", noise(6, 48, bits=bits))
    path = encoded(tmp_path / "in", EXACT)
    with mvpenc.open(path) as stream:
        texture = stream.clip.views[0].texture
        assert (stream.clip.frames, texture.format.layout) == (6, "gray") and texture.tags.mosaic in name.lower()
    assert tree(decoded(path)) == tree(tmp_path / "in")


@pytest.mark.parametrize(
    ("shape", "metadata"), [((16, 16), "Stream: Depth"), ((4, 6), "Resolution x: 6\nResolution y: 4")]
)
def test_raw_depth_takes_the_size_that_is_stated_or_else_the_colours(tmp_path, shape, metadata):
    for index, stamp in enumerate(("1600000000000.00000000000000", "1600000000033.30004882812500")):
        put(tmp_path / f"in/take_Color_{stamp}.png", shade(index, 16, 16, 3))
        put(tmp_path / f"in/take_Depth_{stamp}.raw", shade(index + 1, *shape, bits=16))
        put(tmp_path / f"in/take_Depth_metadata_{stamp}.txt", metadata)
    with mvpenc.open(encoded(tmp_path / "in")) as stream:
        assert np.array_equal(stream.picture(0, 1, "depth")[0], shade(2, *shape, bits=16))


@pytest.mark.parametrize(
    ("folder", "beside", "step"),
    [
        ("proj_depth/groundtruth", {}, 1 / 256),
        ("depth", {"calib.txt": "P2: 300 0 8 0 0 300 8 0 0 0 1 0"}, 1 / 256),
        ("depth", {"depth.txt": "# file: 'rgbd_dataset_freiburg1_xyz.bag'"}, 1 / 5000),
        ("depth", {}, 1 / 1000),
    ],
)
def test_depth_has_the_unit_of_its_data_sets_layout(tmp_path, folder, beside, step):
    sequence(tmp_path, "rgb/{:03}.png", range(2))
    sequence(tmp_path, folder + "/{:03}.png", range(2), bits=16)
    for name, text in beside.items():
        put(tmp_path / name, text)
    assert load(tmp_path)[0].views[0].depth.meaning.scale == step


def test_lossless_refuses_depth_whose_chroma_it_would_drop(tmp_path):
    data = yuv420(3, chroma=128)
    data[2, -1] = 7
    put(tmp_path / "in/depth_8x6_yuv420p.yuv", data)
    assert "chroma cannot be kept exactly" in refusal("encode", tmp_path / "in", "-o", tmp_path / "a.mvp", "--lossless")
    assert "chroma" in mvpenc.encode(tmp_path / "in", tmp_path / "a.mvp", FAST).not_kept[0].what


def colour(primaries, transfer, matrix, scope="tv"):
    return "-vf", f"setparams=color_primaries={primaries}:color_trc={transfer}:colorspace={matrix}:range={scope}"


@pytest.mark.parametrize("file_format", ["mkv", "mp4"])
@pytest.mark.parametrize(
    ("flags", "tags", "words"),
    [
        (colour("bt709", "bt709", "bt709"), {"primaries": "bt709", "transfer": "bt709"}, "(tv, bt709"),
        (colour("bt709", "bt709", "bt709", "pc"), {"primaries": "bt709"}, "(pc, bt709"),
        (colour("bt2020", "smpte2084", "bt2020nc"), {"transfer": "smpte2084"}, "bt2020nc/bt2020/smpte2084"),
        (colour("bt2020", "arib-std-b67", "bt2020nc"), {"transfer": "arib-std-b67"}, "arib-std-b67"),
        (("-vf", "setsar=4/3"), {"aspect": "4/3"}, "sar:4/3"),
        (("-vf", "setfield=bff", "-flags", "+ildct+ilme"), {"field_order": "bottom-first"}, " i:B "),
        (("-vf", "setfield=tff", "-flags", "+ildct+ilme"), {"field_order": "top-first"}, " i:T "),
        (("-vf", "setparams=chroma_location=topleft"), {"chroma_siting": "topleft"}, "yuv420p"),
    ],
)
def test_tags_survive_into_inspect_and_decoded_video(tmp_path, flags, tags, words, file_format):
    (tmp_path / "in").mkdir()
    ffmpeg(*TEST_FILM, *flags, "-c:v", "libx264", tmp_path / "in/a.mp4")
    path = encoded(tmp_path / "in")
    assert json.loads(run("inspect", path, "--json").stdout)["streams"][0]["tags"].items() >= tags.items()
    (back,) = decoded(path, format=file_format).iterdir()
    assert words in ffmpeg("-i", back, "-vf", "showinfo", "-f", "null", "-").stderr.decode()
    before, after = (load(each)[0].views[0].texture for each in (tmp_path / "in", back))
    assert (after.format, after.tags) == (before.format, before.tags)


@pytest.mark.parametrize("mirror", [(), ("-display_hflip",)])
@pytest.mark.parametrize("degrees", [90, 180, -90])
def test_decoded_files_are_shown_the_way_up_that_the_original_is(tmp_path, degrees, mirror):
    from PIL import ImageOps

    (tmp_path / "in").mkdir()
    ffmpeg(*TEST_FILM, "-c:v", "png", tmp_path / "plain.mov")
    ffmpeg("-display_rotation", degrees, *mirror, "-i", tmp_path / "plain.mov", "-c", "copy", tmp_path / "in/a.mov")
    path = encoded(tmp_path / "in", EXACT)
    shown = [
        ffmpeg("-i", each, "-f", "rawvideo", "-pix_fmt", "rgb24", "-").stdout
        for each in (tmp_path / "in/a.mov", decoded(path) / "a.mkv")
    ]
    assert shown[0] == shown[1]
    still = ImageOps.exif_transpose(Image.open(decoded(path, format="png") / "a/texture_000000.png"))
    assert still.tobytes() == shown[0][: 64 * 48 * 3]


def test_a_jpegs_orientation_and_exif_are_kept(tmp_path):
    exif = Image.Exif()
    exif[274], exif[271] = 6, "Maker"
    (tmp_path / "in").mkdir()
    Image.fromarray(noise(5, 7, 3)).save(tmp_path / "in/a.jpg", exif=exif)
    text = PngImagePlugin.PngInfo()
    text.add_text("exposure", "4 ms")
    Image.fromarray(noise(5, 7, 3)).save(tmp_path / "in/b.png", pnginfo=text)
    folder = decoded(encoded(tmp_path / "in"))
    assert Image.open(folder / "a.png").getexif()[274] == 6
    assert json.loads((folder / "a.jpg.metadata.json").read_text())["a.jpg"]["exif"].startswith("base64:")
    assert json.loads((folder / "b.png.metadata.json").read_text()) == {"b.png": {"exposure": "4 ms"}}


@pytest.mark.parametrize("matrix", ["bt709", "bt2020nc", "smpte170m", "smpte240m"])
@pytest.mark.parametrize("scope", ["tv", "pc"])
def test_conversion_to_rgb_obeys_the_matrix_and_the_range(tmp_path, matrix, scope):
    (tmp_path / "in").mkdir()
    filters = (
        f"scale=out_color_matrix={matrix}:out_range={scope},format=yuv444p,setparams=colorspace={matrix}:range={scope}"
    )
    video(
        tmp_path / "in/a.mkv",
        np.full((16, 16, 3), (200, 60, 30), "u1"),
        "rgb24",
        "16x16",
        "-vf",
        filters,
        "-c:v",
        "ffv1",
    )
    picture = Image.open(decoded(encoded(tmp_path / "in", EXACT), format="png") / "a/texture_000000.png")
    np.testing.assert_allclose(picture.getpixel((8, 8)), (200, 60, 30), atol=2)


def test_packed_stereo_whose_right_eye_comes_first_is_split_that_way(tmp_path):
    (tmp_path / "in").mkdir()
    both = np.hstack([shade(1), shade(7)])
    video(tmp_path / "in/a.mkv", both, "gray", "32x16", "-c:v", "ffv1", "-metadata:s:v", "stereo_mode=right_left")
    assert "--stereo side-by-side" in load(tmp_path / "in")[1]
    path = encoded(tmp_path / "in", EXACT, stereo="side-by-side")
    with mvpenc.open(path) as stream:
        assert [number_of(stream.picture(view, 0)) for view in ("left", "right")] == [7, 1]
    back = decoded(path, format="mkv")
    assert {load(file)[0].views[0].texture.tags.stereo for file in back.iterdir()} == {"mono"}
    assert raw_samples(decoded(path) / "a.y4m", "gray") == both.tobytes()


@pytest.mark.parametrize(
    ("name", "title"), [("[error] a.mp4", "x"), ("rotation of cup.mp4", "x"), ("a.mp4", "take [error]")]
)
def test_words_in_a_name_or_a_title_are_no_message_of_ffmpegs(tmp_path, name, title):
    ffmpeg(*TEST_FILM, "-metadata", f"title={title}", tmp_path / name)
    clip, notes, _ = load(tmp_path / name)
    assert (clip.frames, clip.fps) == (4, Fraction(30)) and "rotate" not in notes
