import itertools
import re
from fractions import Fraction

import numpy as np
import pytest

from mvpenc.errors import InputError
from mvpenc.media.assembly import open_source
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.side_files import choose, take_account
from tests.media.made_files import copy_through, load, miv_cameras, noise, put, tree, y4m, yuv420


def expand(pattern):
    """Expands {a,b} as a shell does; a second {=} repeats the first choice."""
    parts = re.split(r"\{([^=}]*)\}", pattern)
    for choice in itertools.product(*(part.split(",") for part in parts[1::2])):
        name = "".join(itertools.chain(*zip(parts[::2], (*choice, ""), strict=True)))
        yield name.replace("{=}", choice[0]) if choice else name


def make(folder, patterns):
    for seed, name in enumerate(name for pattern in patterns.split("|") for name in expand(pattern.strip())):
        name, _, content = name.partition(":")
        path = folder / name
        if path.suffix in (".yuv", ".y4m"):
            data = yuv420(1 if content == "still" else 2, seed=seed, chroma=128)
            put(path, data if path.suffix == ".yuv" else y4m(data))
        elif path.suffix in (".pfm", ".npy"):
            put(path, noise(6, 8, seed=seed).astype("f4"))
        elif path.suffix.lower() not in (".png", ".jpg"):
            put(path, "text")
        elif content == "16" or re.search("dep|disp", name.lower()):
            put(path, noise(6, 8, bits=16 if content else 8, seed=seed))
        else:
            put(path, noise(6, 8, 3, seed=seed))
    return folder


def outline(clip):
    """Each view's name, with + if it has depth too and - if it is depth alone; then the number of frames."""
    return (
        " ".join(v.name + ("" if not v.depth else "+" if v.texture else "-") for v in clip.views) + f" x{clip.frames}"
    )


LAYOUTS = {
    "v{0,1}_{texture,depth}_8x6_yuv420p.yuv": "v0+ v1+ x2",
    "Balloons_8x6_30fps_{1,3,5}.yuv | depth_Balloons_8x6_{1,5}.yuv": "Balloons_1+ Balloons_3 Balloons_5+ x2",
    "Street_8x6_cam{03,04}.yuv | Street_8x6_cam{03,04}_depth.yuv": "cam03+ cam04+ x2",
    "{left,right}.y4m | left_depth.y4m": "left+ right x2",
    "cam{0,1}/color-cam{=}-f{000,001}.jpg | cam{0,1}/depth-cam{=}-f{000,001}.png": "cam0+ cam1+ x2",
    "cam{0,1}/color-cam{=}-f000.jpg | cam{0,1}/depth-cam{=}-f000.png": "cam0+ cam1+ x1",
    "image_{02,03}/data/000000000{0,1,2}.png | image_{02,03}/timestamps.txt": "image_02 image_03 x3",
    "image_{2,3}/000000.png": "image_2 image_3 x1",
    "mav0/cam{0,1}/data/1403715273{262142976,312143104,362142976}.png": "cam0 cam1 x3",
    "frame-00015{0,1,2}.{color.png,depth.png:16,pose.txt}": "view0+ x3",
    "view{0,1,2,5}.png | disp{1,5}.png | dmin.txt": "view0 view1+ view2 view5+ x1",
    "im{0,1}.png | disp0.pfm | mask0nocc.png": "im0+ im1 x1",
    "im{0,1}.png | disp{0,1}GT.pfm": "im0+ im1+ x1",
    "im{2,6}.png | disp{2,6}.png": "im2+ im6+ x1",
    "{left,right}/{8,9,10}.png": "left right x3",
    "{left,right}/000{1,2}.png | disparity/000{1,2}.pfm": "left+ right x2",
    "{left,right}{01,02,03}.jpg": "left right x3",
    "00{1,2,3}_{L,R}.png | 00{1,2,3}_disp_right.png": "L R+ x3",
    "image_{left,right}/00000{0,1}_{=}.png | depth_{left,right}/00000{0,1}_{=}_depth.npy": "left+ right+ x2",
    "frames_cleanpass/{left,right}/000{6,7}.png | disparity/{left,right}/000{6,7}.pfm": "left+ right+ x2",
    "rgb/1305031102.{175304,211214}.png | depth/1305031102.{160407,194330}.png:16": "view0+ x2",
    "image/000000{1-000033516,2-000067032}.jpg | depth/000000{1-000033000,2-000066000}.png:16": "view0+ x2",
    "cam_{00,01}/images/{0,1}.png | cam_{00,01}/depths/{0,1}.png | cam_{00,01}/masks/{0,1}.png": "cam_00+ cam_01+ x2",
    "{rgb,depth}/{00,01,02}/00000{0,1}.png": "00+ 01+ 02+ x2",
    "cam{2,10}_000{1,2,3}.png": "cam2 cam10 x3",
    "{0,1}_000{1,2,3}.png": "0 1 x3",
    "000{1,2,3}_{0,1}.png": "0 1 x3",
    "f{0,1,2}_v{0,1}.png": "v0 v1 x3",
    "frame{0,1,2}/cam{0,1}.png": "cam0 cam1 x3",
    "{0,1,2}/cam{0,1}.png": "cam0 cam1 x3",
    "000{0,1,2}/{left,right,left_depth}.png": "left+ right x3",
    "{0,1,2}/{left,right}.png": "left right x3",
    "000{0,1,2}/{rgb,depth}.png": "view0+ x3",
    "input_Cam00{0,1,2}.png | gt_disp_lowres.pfm": "Cam000+ Cam001 Cam002 x1",
    "row{0,1}_col{0,1}.png": "row0_col0 row0_col1 row1_col0 row1_col1 x1",
    "CAM_{FRONT,FRONT_LEFT,BACK}/{0,1}.jpg | depth/CAM_FRONT_LEFT/{0,1}.png": "BACK FRONT FRONT_LEFT+ x2",
    "kinect{1,2}/{Color,Depth}Frame{0,1}.png": "kinect1+ kinect2+ x2",
    "{a,b}/shot_2024-03-01_12-{00-59,01-00,01-01}.png": "a b x3",
    "depth/{0,1,2}.png:16": "view0- x3",
    "cam{0,1}/depth_{0,1}.png:16": "cam0- cam1- x2",
    "cam0/rgb_{0,1}.png | cam1/depth_{0,1}.png": "cam0 cam1- x2",
    "{0,1}.jpg | {0,1}.png:16": "view0+ x2",
    "{left,right}/{0,1}.png | rig.jpg": "left right x2",
    "{left,right}/000{0,1,2}_8x6.yuv:still": "left right x3",
    "{left,right}/IMG_{0998,0999,1000}.JPG": "left right x3",
    "caméra {2,10}/vue {9,10}.PNG | .DS_Store | caméra 2/{._vue 9.txt,Thumbs.db}": "caméra 2 caméra 10 x2",
    "{12345678,12345699}_8x6.yuv": "12345678 12345699 x2",
    "row3.col{1,2}.png | truedisp.row3.col2.png": "col1 col2+ x1",
    "photo.png": "photo x1",
}


@pytest.mark.parametrize("patterns", LAYOUTS)
def test_views_are_found_and_found_again_after_writing(tmp_path, patterns):
    folder = make(tmp_path / "in", patterns)
    assert outline(copy_through(folder, tmp_path / "out")) == LAYOUTS[patterns]
    (_, _, before), (clip, _, after) = load(folder), load(tmp_path / "out")
    assert outline(clip) == LAYOUTS[patterns]
    assert all(np.array_equal(before[key], after[key]) for key in before)
    assert {name.split(".")[0] for name in tree(tmp_path / "out")} <= {name.split(".")[0] for name in tree(folder)}


def test_frames_are_in_natural_order_and_clutter_is_not_mentioned(tmp_path):
    for number in (9, 10, 11):
        put(tmp_path / f"{number}.PNG", np.full((2, 2), number, "u1"))
    for name in ("._9.png", ".DS_Store", "Thumbs.db", "__MACOSX/9.png"):
        put(tmp_path / name, b"junk")
    _, notes, samples = load(tmp_path)
    assert samples["view0", "texture"][:, 0].tolist() == [9, 10, 11]
    assert "Ignored" not in notes


def test_what_is_ignored_is_reported(tmp_path):
    with open_source(make(tmp_path, "rgb/{0,1}.png | masks/{0,1}.png | depth/0.exr | notes.md | rig.jpg")) as source:
        account = choose(take_account(source), "auto")
    assert all(word in "\n".join(source.notes) for word in ("masks", "rig.jpg"))
    assert [each.file.name for each in account.belongings] == ["notes.md"]
    assert sorted(entry.what for entry in account.not_kept) == ["depth/0.exr", "masks/0.png", "masks/1.png", "rig.jpg"]


@pytest.mark.parametrize(
    ("patterns", "usual", "flag", "other"),
    [
        ("{0,1,2}.png", "view0 x3", "views", "0 1 2 x1"),
        ("im{1,2,3}.png", "im1 im2 im3 x1", "frames", "view0 x3"),
        ("{00,01}/image.png", "00 01 x1", "frames", "view0 x2"),
        ("{0,1}_{0,1,2}.png", "0 1 x3", "views", "0 1 2 x2"),
    ],
)
def test_a_doubtful_number_is_reported_with_the_flag_that_settles_it(tmp_path, patterns, usual, flag, other):
    clip, notes, _ = load(make(tmp_path, patterns))
    assert outline(clip) == usual
    assert f"--numbers {flag}" in notes
    clip, notes, _ = load(tmp_path, numbers=flag)
    assert outline(clip) == other
    assert "--numbers" not in notes


@pytest.mark.parametrize(
    ("patterns", "inputs", "expected"),
    [
        ("{a,b,c}.y4m", "c.y4m a.y4m", "c a x2"),
        ("{x,y}/video.y4m", "y/video.y4m x/video.y4m", "y x x2"),
        ("{right,left,other}/{0,1}.png", "right left", "right left x2"),
        ("{0001,0002}/{0,1}.png", "0001 0002", "0001 0002 x2"),
        ("{rgb,depth}/{0,1}.png", "rgb depth", "view0+ x2"),
        ("depth/{0,1}.png:16", "depth", "view0- x2"),
        ("depth/0.png:16", "depth/0.png", "0- x1"),
        ("{1,2}.png", "1.png 2.png", "1 2 x1"),
        ("000{1,2}.png", "0001.png 0002.png", "view0 x2"),
        ("{left,mask}.y4m", "left.y4m mask.y4m", "left mask x2"),
    ],
)
def test_listed_files_and_folders_are_views_in_the_order_given(tmp_path, patterns, inputs, expected):
    make(tmp_path, patterns)
    assert outline(load([tmp_path / name for name in inputs.split()])[0]) == expected


def test_a_gap_that_all_views_share_is_no_frame(tmp_path):
    clip = load(make(tmp_path, "{left,right}/{1,2,4}.png"))[0]
    assert (clip.frames, clip.has_clocks) == (3, True)
    assert load(tmp_path, frames=2)[0].frames == 2


def test_evenly_thinned_frames_are_no_gap(tmp_path):
    clip, notes, _ = load(make(tmp_path, "{000,005,010}.png"))
    assert clip.frames == 3
    assert "by about 5" in notes


def test_timestamps_give_the_frame_rate(tmp_path):
    assert load(make(tmp_path, "1403715273{262142976,312143104,362142976}.png"))[0].fps == Fraction(20)


@pytest.mark.parametrize("patterns", ["left/{0,1,2}.png | right.y4m", "rgb/{0,1,2}.png | depth.y4m"])
def test_unequal_lengths_name_both_counts_and_frames_trims(tmp_path, patterns):
    with pytest.raises(InputError, match=r"has 2 frames, and .* has 3\. --frames 2"):
        open_source(make(tmp_path, patterns))
    assert load(tmp_path, frames=2)[0].frames == 2


def test_a_view_with_one_frame_is_not_taken_for_a_stray_picture(tmp_path):
    with pytest.raises(InputError, match="Unequal lengths"):
        open_source(make(tmp_path, "left/{0,1}.png | right/0.png"))


def test_one_view_in_two_formats_is_refused_with_both_names(tmp_path):
    with pytest.raises(InputError, match=r"left\.y4m and left_8x6\.yuv"):
        open_source(make(tmp_path, "left.y4m | left_8x6.yuv"))


def test_missing_empty_and_repeated_inputs_are_named(tmp_path):
    make(tmp_path, "docs/a.txt | a.y4m")
    for inputs, cause in [("nope", "no such file"), ("docs", r"only \.txt"), ("a.y4m a.y4m", "twice")]:
        with pytest.raises(InputError, match=cause):
            open_source([tmp_path / name for name in inputs.split()])


def test_links_are_followed_but_not_in_circles(tmp_path):
    make(tmp_path, "store/{0,1}.png")
    (tmp_path / "in").mkdir()
    for name, target in (("left", "store"), ("right", "store"), ("up", ".")):
        (tmp_path / "in" / name).symlink_to(tmp_path / target)
    assert outline(load(tmp_path / "in")[0]) == "left right x2"


def test_chosen_views_keep_their_own_cameras(tmp_path):
    make(tmp_path, "{a,b,c}.y4m")
    put(tmp_path / "rig.json", miv_cameras(["x", "y", "z"]))
    (view,) = load(tmp_path, views=["c"])[0].views
    assert view.cameras[0].position == (2, 0, 0)
    with pytest.raises(InputError, match="no view named cc; the views are a, b, c"):
        open_source(tmp_path, InputOptions(views=["cc"]))


def test_a_faulty_camera_file_is_an_error_only_if_it_was_asked_for(tmp_path):
    make(tmp_path, "{a,b}.y4m")
    cameras = put(tmp_path / "cameras.json", miv_cameras(["a", "b"], Focal=[0, 0]))
    clip, notes, _ = load(tmp_path)
    assert not clip.views[0].cameras
    assert "focal length" in notes
    with pytest.raises(InputError, match="focal length"):
        open_source(tmp_path, InputOptions(cameras=cameras))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frame,time\n0,0.1\n1,n/a\n2,0.3", "number 2 is 'n/a'"),
        ("frame\n0\n1\n2", "no times"),
        ("0.1\n0.3\n0.2", "not after"),
    ],
)
def test_a_faulty_list_of_times_is_left_out_with_the_cause(tmp_path, text, cause):
    make(tmp_path, "{000,001,002}.png").joinpath("times.csv").write_text(text)
    clip, notes, _ = load(tmp_path)
    assert cause in notes and not clip.has_clocks
