from fractions import Fraction

import numpy as np
import pytest

from mvpenc.clip import Camera, DepthMeaning
from mvpenc.errors import InputError
from mvpenc.pipeline.compare.comparison import psnr
from tests.media.made_files import copy_through, load, miv_cameras, noise, put, yuv420

VIEW_LIST = """\
fps = 29.97
cameras = "rig.json"

[[view]]
name = "côté"
texture = "dump.bin"
size = "8x6"
depth = "b/*.png"
depth_scale = 0.0002
depth_invalid = [0]
camera = "second"

[[view]]
name = "top"
texture = ["c/y.png", "c/x.png"]
camera = { focal = [9, 9], principal_point = [4, 3], position = [0, 1, 0] }
"""


@pytest.fixture
def folder(tmp_path):
    put(tmp_path / "in/dump.bin", yuv420(2).tobytes())
    put(tmp_path / "in/rig.json", miv_cameras(["first", "second"]))
    for seed, name in enumerate(("b/9", "b/10", "c/x", "c/y")):
        put(tmp_path / f"in/{name}.png", noise(6, 8, bits=16 if "b" in name else 8, seed=seed))
    return tmp_path / "in"


def test_a_list_names_each_views_texture_depth_and_camera(folder):
    clip, _, samples = load(put(folder / "list.toml", VIEW_LIST), depth_coding="linear")
    side, top = clip.views
    assert (clip.frames, clip.fps) == (2, Fraction(30000, 1001))
    assert side.depth.meaning == DepthMeaning("linear", 0.0002, invalid=(0,))
    assert side.cameras[0].position == (1, 0, 0)
    assert top.cameras == (Camera((9, 9), (4, 3), (0, 1, 0)),)
    assert np.array_equal(samples["côté", "depth"][1], noise(48, bits=16, seed=1))
    assert np.array_equal(samples["top", "texture"][0], noise(48, seed=3))


def test_a_folder_with_views_toml_needs_no_flag_and_compares_with_its_output(folder, tmp_path):
    put(folder / "views.toml", VIEW_LIST)
    assert copy_through(folder, tmp_path / "out", fps=Fraction(50)).fps == 50
    for sides in ((folder, tmp_path / "out"), (tmp_path / "out", folder)):
        assert [track.errors.max_error for track in psnr(*sides).streams] == [0, 0, 0]


@pytest.mark.parametrize(
    "content",
    [
        *(VIEW_LIST.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(VIEW_LIST.replace(*change).encode() for change in (("\n", "\r\n"), ("\n", "\r"), (" ", "\t"), ("/", "\\\\"))),
    ],
    ids=range(9),
)
def test_the_way_a_list_was_saved_does_not_matter(folder, content):
    assert load(put(folder / "saved.toml", content))[0] == load(put(folder / "clean.toml", VIEW_LIST))[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("texture = [", "textur = ["), "number 2: unknown key 'textur'. Did you mean 'texture'"),
        (("fps", "fsp"), "Did you mean 'fps'"),
        (("focal", "focus"), "Did you mean 'focal'"),
        (('"8x6"', "8"), "size: '8' is no size"),
        (("b/*", "d/*"), "no file matches"),
        (("c/y", "c/z"), r"no file .*z\.png"),
        (('"top"', '"côté"'), "also named"),
        (('"second"', '"third"'), "third"),
        (('"rig.json"', "rig.json"), "not valid TOML.*line 2"),
        (('name = "top"', "fps = 3"), "above the first"),
    ],
)
def test_a_fault_in_a_list_is_named(folder, change, cause):
    with pytest.raises(InputError, match=cause):
        load(put(folder / "list.toml", VIEW_LIST.replace(*change)))


def test_a_windows_code_page_reads_as_utf_8_does(folder):
    assert not VIEW_LIST.isascii()
    assert load(put(folder / "list.toml", VIEW_LIST.encode("cp1252")))[0] == load(put(folder / "b.toml", VIEW_LIST))[0]
