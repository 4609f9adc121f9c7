import csv
import json
import re

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from mvpenc.cli import group
from tests.media.made_files import ffmpeg, noise, put, y4m, yuv420


def run(*arguments, **keywords):
    return CliRunner().invoke(group, ["psnr", *map(str, arguments)], catch_exceptions=False, **keywords)


def report(*arguments, **keywords):
    result = run(*arguments, "--json", **keywords)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture
def sides(tmp_path):
    """Two folders, in which view a is identical, and view b is off by 1 in luma and by 2 in depth."""
    for side, error in (("reference", 0), ("test", 1)):
        put(tmp_path / side / "a.y4m", y4m(yuv420(3)))
        put(tmp_path / side / "b.y4m", y4m(yuv420(3) ^ np.uint8(error) * (np.arange(72) < 48)))
        put(tmp_path / side / "b_depth.y4m", y4m(noise(3, 48) ^ np.uint8(2 * error), "W8 H6 Cmono"))
    return tmp_path / "reference", tmp_path / "test"


@pytest.mark.parametrize(("bits", "tag"), [(8, "C420jpeg"), (10, "C420p10")])
def test_pooled_psnr_agrees_with_ffmpeg(tmp_path, bits, tag):
    data = yuv420(3, 33, 17, bits)
    changed = data ^ (yuv420(3, 33, 17, seed=1) >> np.uint8([[7], [5], [2]]))
    paths = [put(tmp_path / f"{n}.y4m", y4m(d, f"W33 H17 F25:1 {tag}")) for n, d in (("a", data), ("b", changed))]
    log = ffmpeg("-i", paths[1], "-i", paths[0], "-lavfi", "psnr", "-f", "null", "-").stderr.decode()
    expected = map(float, re.search(r"y:(\S+) u:(\S+) v:(\S+) average:(\S+)", log).groups())
    assert list(report(*paths)["streams"][0]["pooled_psnr"].values()) == pytest.approx(list(expected), abs=0.001)


def test_the_table_labels_both_poolings_and_json_has_null_for_identical(sides):
    table = run(*sides).stdout
    assert "mean dB  pooled dB  max error  changed invalid" in table
    assert re.search(r"a +texture +y +inf +inf", table)
    assert re.search(r"b +depth +y +42\.110 +42\.110 +2 +0", table)
    same, texture, depth = report(*sides)["streams"]
    assert same["mean_psnr"]["y"] is None
    assert (texture["pooled_psnr"]["y"], depth["max_error"]) == (pytest.approx(48.131, abs=0.001), 2)


def test_min_fails_on_the_worst_texture(sides):
    passed, failed = run(*sides, "--min", 48, "-q"), run(*sides, "--min", 48.2)
    assert (passed.exit_code, passed.output, failed.exit_code) == (0, "", 1)
    assert "b: its texture has 48.131 dB" in failed.stderr


def test_csv_has_a_row_for_each_frame_and_plane_and_the_plot_is_a_picture(sides, tmp_path):
    run(*sides, "--start", 1, "--csv", tmp_path / "frames.csv", "--plot", tmp_path / "plot.png")
    rows = list(csv.DictReader((tmp_path / "frames.csv").read_text().splitlines()))
    luma = [
        (row["frame"], row["psnr"]) for row in rows if (row["view"], row["kind"], row["plane"]) == ("b", "texture", "y")
    ]
    assert luma == [("1", "48.1308"), ("2", "48.1308")]
    assert np.array(Image.open(tmp_path / "plot.png")).std() > 0
    assert "overwrite an input" in run(*sides, "--csv", sides[0] / "a.y4m").stderr


def test_a_name_is_no_formula_in_csv_and_no_escape_on_a_terminal(tmp_path):
    put(tmp_path / "a.y4m", y4m(yuv420(1)))
    views = put(tmp_path / "list.toml", '[[view]]\nname = "=1+1\\u001b[2J"\ntexture = "a.y4m"')
    assert "0,'=1+1\\x1b[2J,texture" in run(views, views, "--csv", "-").stdout
    assert "\x1b" not in run(views, views, color=True).stdout


def test_unequal_lengths_are_refused_until_frames_and_starts_align_them(tmp_path):
    whole, part = put(tmp_path / "a.y4m", y4m(yuv420(5))), y4m(yuv420(5)[2:4])
    assert re.search("has 5 frames, and .* has 2", run(whole, put(tmp_path / "b.y4m", part)).stderr)
    assert "has more frames, and standard input has 2" in run(whole, "-", input=part).stderr
    aligned = report(whole, "-", "--start", 2, "--frames", 2, "--test-start", 0, input=part)
    assert (aligned["frames"], aligned["streams"][0]["max_error"]) == (2, 0)


def test_a_missing_view_is_refused_and_missing_depth_is_reported(sides):
    (sides[1] / "b_depth.y4m").unlink()
    assert "b: the test has no depth" in run(*sides).stderr
    (sides[1] / "a.y4m").unlink()
    assert "--views b compares" in run(*sides).stderr
    assert report(*sides, "--views", "b")["views"] == ["b"]


def test_unequal_sizes_are_refused(sides, tmp_path):
    other = put(tmp_path / "c.y4m", y4m(yuv420(3, 6, 8), "W6 H8"))
    assert "8x6 yuv420p, and the test is 6x8" in run(sides[0] / "a.y4m", other).stderr


def test_raw_video_takes_its_size_from_the_other_side(sides, tmp_path):
    raw = put(tmp_path / "plain.yuv", yuv420(3))
    for pair in ((raw, sides[0] / "a.y4m"), (sides[0] / "a.y4m", raw)):
        assert report(*pair)["streams"][0]["max_error"] == 0
    assert "--size" in run(raw, raw).stderr


def test_float_depth_is_compared_in_its_own_unit(tmp_path):
    depth = np.linspace(1, 2, 35, dtype="f4").reshape(5, 7)
    changed = depth.copy()
    changed[0, 0], changed[2, 2] = 1.01, np.nan
    (result,) = report(put(tmp_path / "a/depth.pfm", depth), put(tmp_path / "b/depth.pfm", changed))["streams"]
    assert (result["max_error"], result["changed_invalid"]) == (pytest.approx(0.01, abs=1e-6), 1)


def test_a_stream_on_either_side_measures_as_its_decoded_folder_does(sides, tmp_path):
    stream, decoded = tmp_path / "clip.mvp", tmp_path / "decoded"
    for arguments in (("encode", sides[0], "-o", stream, "--preset", "fast"), ("decode", stream, "-o", decoded)):
        assert CliRunner().invoke(group, list(map(str, arguments)), catch_exceptions=False).exit_code == 0
    expected = report(sides[0], decoded)
    assert expected["streams"][0]["max_error"] > 0
    assert report(sides[0], stream) == report(stream, sides[0]) == expected
    assert report(sides[0], "-", input=stream.read_bytes()) == expected
