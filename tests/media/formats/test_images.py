import numpy as np
import pytest
from PIL import Image

from mvpenc.clip import DepthMeaning, Format
from mvpenc.errors import InputError
from tests.media.made_files import copy_through, ffmpeg, load, noise, put, tree, video


@pytest.mark.parametrize("suffix", [".png", ".tif", ".pgm", ".npy"])
def test_16_bit_depth_is_exact_in_and_out(tmp_path, suffix):
    depth = noise(5, 7, bits=16)
    put(tmp_path / f"in/depth{suffix}", depth)
    copy_through(tmp_path / "in", tmp_path / "out")
    for folder in ("in", "out"):
        clip, _, samples = load(tmp_path / folder / f"depth{suffix}")
        assert clip.views[0].depth.meaning == DepthMeaning("linear", 0.001, invalid=(0, 65535))
        assert np.array_equal(samples["view0", "depth"][0], depth.ravel())


@pytest.mark.parametrize(
    ("name", "magic", "maximum"), [("depth.pgm", 5, 1023), ("depth.pgm", 5, 1000), ("a.ppm", 6, 4095)]
)
def test_netpbm_with_any_maximum_is_not_rescaled(tmp_path, name, magic, maximum):
    data = noise(5, 7, 3 if magic == 6 else 1, bits=9)
    put(tmp_path / "in" / name, b"P%d\n7 5\n%d\n" % (magic, maximum) + data.astype(">u2").tobytes())
    clip, _, samples = load(tmp_path / "in")
    assert next(clip.tracks())[1].format.bit_depth == maximum.bit_length()
    assert np.array_equal(*samples.values(), data.transpose(2, 0, 1).reshape(1, -1))
    copy_through(tmp_path / "in", tmp_path / "out")
    assert tree(tmp_path / "out") == tree(tmp_path / "in")


def read_floats(path):
    if path.suffix == ".pfm":
        return np.frombuffer(path.read_bytes()[-35 * 4 :], "<f4").reshape(5, 7)[::-1]
    return np.load(path) if path.suffix == ".npy" else np.array(Image.open(path))


@pytest.mark.parametrize("suffix", [".pfm", ".tiff", ".npy"])
def test_float_depth_comes_back_bit_for_bit(tmp_path, suffix):
    frames = np.random.default_rng(1).uniform(0.5, 9, (2, 5, 7)).astype("f4") * np.float32([[[1]], [[4]]])
    frames[0, 0, :4] = np.nan, np.inf, -np.inf, 0
    for index, frame in enumerate(frames):
        put(tmp_path / f"in/depth_{index:03}{suffix}", frame)
    assert copy_through(tmp_path / "in", tmp_path / "out").views[0].depth.format.dtype == "float32"
    back = np.array([read_floats(tmp_path / f"out/depth_{index:03}{suffix}") for index in range(2)])
    assert back.tobytes() == frames.tobytes()


@pytest.mark.parametrize("value", [0.0, 3.25, np.nan])
def test_constant_float_depth_comes_back_unchanged(tmp_path, value):
    put(tmp_path / "in/depth.npy", np.full((5, 7), value))
    copy_through(tmp_path / "in", tmp_path / "out")
    np.testing.assert_array_equal(np.load(tmp_path / "out/depth.npy"), np.full((5, 7), value), strict=True)


def test_an_npy_array_of_frames_is_a_video(tmp_path):
    arrays = {"cam0.npy": noise(3, 5, 7, 3), "cam0_depth.npy": noise(3, 5, 7, bits=16).astype("i4")}
    for name, array in arrays.items():
        put(tmp_path / "in" / name, array)
    assert copy_through(tmp_path / "in", tmp_path / "out").frames == 3
    for name, array in arrays.items():
        np.testing.assert_array_equal(np.load(tmp_path / "out" / name), array, strict=True)


def test_grey_saved_as_rgb_is_depth_and_comes_back_as_rgb(tmp_path):
    picture = noise(5, 7, 1).repeat(3, axis=2)
    put(tmp_path / "in/depth.png", picture)
    assert copy_through(tmp_path / "in", tmp_path / "out").views[0].depth.format == Format(7, 5, "gray")
    assert np.array_equal(Image.open(tmp_path / "out/depth.png"), picture)


@pytest.mark.parametrize("mode", ["RGB", "P", "RGBA"])
def test_colour_mapped_or_packed_depth_is_refused_even_in_a_late_frame(tmp_path, mode):
    Image.fromarray(noise(5, 7)).convert(mode).save(tmp_path / "depth_000.png")
    Image.fromarray(noise(5, 7, 3)).convert(mode).save(tmp_path / "depth_001.png")
    with pytest.raises(InputError, match=r"depth_001\.png: .*colour-mapped or packed"):
        load(tmp_path)


@pytest.mark.parametrize("suffix", [".png", ".tiff"])
def test_16_bit_rgb_is_not_cut_to_8_bits(tmp_path, suffix):
    samples = noise(5, 7, 3, bits=16)
    copy_through(video(tmp_path / f"a{suffix}", samples, "rgb48le", "7x5"), tmp_path / "out")
    written = ffmpeg("-i", tmp_path / f"out/a{suffix}", "-f", "rawvideo", "-pix_fmt", "rgb48le", "-").stdout
    assert written == samples.tobytes()


def test_16_bit_grey_depth_in_an_rgb_png_is_exact(tmp_path):
    depth = noise(5, 7, 1, bits=16)
    video(tmp_path / "depth.png", depth.repeat(3, axis=2), "rgb48le", "7x5")
    copy_through(tmp_path / "depth.png", tmp_path / "out")
    written = ffmpeg("-i", tmp_path / "out/depth.png", "-f", "rawvideo", "-pix_fmt", "rgb48le", "-").stdout
    assert written == depth.repeat(3, axis=2).tobytes()


@pytest.mark.parametrize(
    ("name", "shape"),
    [("a.bmp", (5, 7, 3)), ("a.tif", (3, 3)), ("a.tga", (1, 1, 3)), ("a.png", (3, 4)), ("a.png", (1, 3, 3))],
)
def test_pictures_keep_their_type_and_shape(tmp_path, name, shape):
    put(tmp_path / name, noise(*shape))
    copy_through(tmp_path / name, tmp_path / "out")
    assert np.array_equal(Image.open(tmp_path / "out" / name), noise(*shape))


def test_jpeg_comes_back_as_png_in_its_stored_orientation(tmp_path):
    exif = Image.Exif()
    exif[274] = 6  # turn by 90 degrees
    Image.fromarray(noise(5, 7, 3)).save(tmp_path / "a.jpg", exif=exif)
    copy_through(tmp_path / "a.jpg", tmp_path / "out")
    assert np.array_equal(Image.open(tmp_path / "out/a.png"), Image.open(tmp_path / "a.jpg"))


@pytest.mark.parametrize(("name", "channels"), [("a.png", 4), ("a.png", 2), ("a.tif", 4), ("a.tga", 4), ("a.npy", 4)])
def test_alpha_is_a_track_and_comes_back(tmp_path, name, channels):
    samples = noise(5, 7, channels)
    assert np.array_equal(load(put(tmp_path / name, samples))[2]["a", "alpha"][0], samples[..., -1].ravel())
    copy_through(tmp_path / name, tmp_path / "out")
    assert np.array_equal((np.load if name == "a.npy" else Image.open)(tmp_path / "out" / name), samples)


def test_a_frame_of_another_size_or_a_damaged_one_is_named(tmp_path):
    first = put(tmp_path / "000.png", noise(50, 70))
    for content, cause in [(noise(6, 7), "7x6 gray"), (first.read_bytes()[:999], "cut short"), (b"", "cannot be read")]:
        put(tmp_path / "001.png", content)
        with pytest.raises(InputError, match=rf"001\.png: .*{cause}"):
            load(tmp_path)


def test_a_picture_of_several_pages_is_refused(tmp_path):
    page = Image.fromarray(noise(5, 7))
    page.save(tmp_path / "a.tif", save_all=True, append_images=[page])
    with pytest.raises(InputError, match="2 pictures"):
        load(tmp_path)
