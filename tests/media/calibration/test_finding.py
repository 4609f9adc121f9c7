import json
import re
import struct

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mvpenc
from mvpenc.cli import inspect
from mvpenc.errors import InputError
from mvpenc.media.assembly import open_source
from mvpenc.media.calibration.camera_files import read_cameras
from mvpenc.media.discovery.options import InputOptions
from tests.media.calibration.known_rig import (
    BROWN,
    RATIONAL,
    RIG,
    SIZE,
    STILL,
    anipose,
    as_json,
    assert_sees,
    azure_kinect,
    nerf,
    opencv_xml,
    opencv_yaml,
    pictures,
    put_colmap,
    rig,
    ros_info,
    rows,
)
from tests.media.made_files import put

FRAMES = ["frame_1.png", "frame_2.png", "frame_3.png"]
TEXTS = {
    "a.toml": anipose(rig(BROWN), "abc"),
    "transforms.json": nerf(rig(BROWN), "abc"),
    "a.yaml": ros_info(STILL._replace(lens=BROWN)),
    "a.yml": opencv_yaml(K=STILL.k, D=BROWN, R=RIG[0].rvec, T=RIG[0].t),
    "a.xml": opencv_xml(K=STILL.k, D=BROWN),
    "b.json": as_json({"fx": 70, "fy": 70, "ppx": 30, "ppy": 20, "coeffs": BROWN, "width": 64, "height": 48}),
    "c.json": azure_kinect(*rig(RATIONAL)[:2]),
    "calib.txt": "cam0=[70 0 30.5; 0 70 22; 0 0 1]\ncam1=[70 0 34; 0 70 22; 0 0 1]\nbaseline=193.5\n",
    "0_cam.txt": f"extrinsic\n{rows(RIG[0].to_camera)}\nintrinsic\n{rows(STILL.k)}\n425 2.5\n",
    "cameras.txt": "1 SIMPLE_RADIAL 64 48 70.5 32 24 0.1\n",
    "k.csv": rows(STILL.k, ", "),
}


def opened(inputs, **options):
    with open_source(inputs, InputOptions(**options)) as source:
        return source.clip.views, "\n".join(source.notes)


def test_a_model_one_folder_up_is_found_and_scaled_to_the_pictures(tmp_path):
    put_colmap(tmp_path / "sparse/0", RIG, FRAMES)
    (view,), notes = opened(pictures(tmp_path / "images_2", FRAMES, (32, 24)))
    assert_sees(view.camera_at(2), RIG[2], 0.5)
    assert "../sparse/0/cameras.txt and images.txt: COLMAP cameras" in notes
    assert "calibrated at 64x48 and scaled to 32x24" in notes


def test_a_file_one_folder_up_needs_a_sign_that_it_belongs(tmp_path):
    put(tmp_path / "ost.yaml", ros_info(STILL._replace(lens=BROWN)))
    assert opened(pictures(tmp_path / "monday", FRAMES))[0][0].cameras
    (view,), notes = opened(pictures(tmp_path / "tuesday", FRAMES, (40, 40)))
    assert not view.cameras
    assert "may be another capture's" in notes


def test_a_file_beside_pictures_that_were_named_one_by_one_is_found(tmp_path):
    put(tmp_path / "rig.toml", anipose(RIG, ["top", "side", "front"]))
    pictures(tmp_path, ["side.png", "top.png"])
    views, _ = opened([tmp_path / "side.png", tmp_path / "top.png"])
    assert_sees(views[0].cameras[0], RIG[1])
    assert_sees(views[1].cameras[0], RIG[0])


def test_a_matrix_without_a_size_is_scaled_by_where_its_centre_lies(tmp_path):
    put(tmp_path / "K.txt", rows(STILL.k))
    (view,), notes = opened(pictures(tmp_path, FRAMES, (16, 12)))
    assert_sees(view.cameras[0], STILL, 0.25)
    assert "by its principal point" in notes


def test_listed_pictures_may_be_absent_and_present_ones_unlisted(tmp_path):
    put(tmp_path / "transforms.json", nerf(RIG, ["images/frame_0.jpg", "images/frame_2.jpg", "images/frame_3.jpg"]))
    (view,), notes = opened(pictures(tmp_path, [f"images/{name}" for name in FRAMES]))
    for frame, known in enumerate([RIG[1], RIG[1], RIG[2]]):
        assert_sees(view.camera_at(frame), known)
    assert "no pose for 1 of 3" in notes


def test_pictures_of_one_name_are_told_apart_by_their_folders(tmp_path):
    names = ["right/0.png", "left/1.png", "left/0.png"]
    put_colmap(tmp_path / "sparse", RIG, names)
    (left, right), _ = opened(pictures(tmp_path, [*names, "right/1.png"]))
    for camera, known in zip([*right.cameras, *left.cameras[::-1]], RIG, strict=True):
        assert_sees(camera, known)


def test_a_model_of_stills_serves_the_views_that_they_were_taken_from(tmp_path):
    put_colmap(tmp_path / "sparse", RIG, ["cam2.png", "cam0.png", "cam1.png"])
    views, _ = opened(pictures(tmp_path, [f"cam{view}/{name}" for view in range(3) for name in FRAMES[:2]]))
    assert_sees(views[2].cameras[0], RIG[0])


def test_each_view_takes_the_file_that_has_its_name(tmp_path):
    for name, known in zip(("wrist", "front"), RIG, strict=False):
        put(tmp_path / f"calibration/{name}_intrinsics.txt", rows(known.k))
    (front, wrist), notes = opened(pictures(tmp_path, ["front/0.png", "wrist/0.png"]))
    assert (front.cameras[0].focal[0], wrist.cameras[0].focal[0]) == (RIG[1].fx, RIG[0].fx)
    assert "wrist is wrist_intrinsics" in notes


def test_a_second_file_is_named_and_not_used(tmp_path):
    put(tmp_path / "transforms.json", nerf(RIG, FRAMES))
    put_colmap(tmp_path / "sparse/0", RIG[::-1], FRAMES)
    (view,), notes = opened(pictures(tmp_path, FRAMES))
    assert_sees(view.cameras[0], RIG[0])
    assert "sparse/0/cameras.txt also holds cameras" in notes
    assert_sees(opened(tmp_path, cameras=tmp_path / "sparse/0")[0][0].cameras[0], RIG[2])


def test_moving_cameras_lenses_and_depths_own_come_back_from_a_decoded_folder(tmp_path):
    folder = pictures(tmp_path / "in", [f"color/{name}" for name in FRAMES])
    pictures(folder, [f"depth/{name}" for name in FRAMES], (32, 32), 16)
    put(folder / "color_info.yaml", ros_info(STILL._replace(lens=RATIONAL)))
    put(
        folder / "depth_info.yaml",
        ros_info(RIG[1]._replace(lens=BROWN)).replace(": 64", ": 32").replace(": 48", ": 32"),
    )
    put(folder / "poses.txt", "".join(rows(each.to_world) for each in RIG))
    (view,), notes = opened(folder)
    assert_sees(view.depth_cameras[2], RIG[1].posed(RIG[2].to_camera)._replace(lens=BROWN))
    assert "moving camera with rational distortion; depth has its own camera" in notes
    mvpenc.encode(folder, tmp_path / "x.mvp")
    listed = json.loads(CliRunner().invoke(inspect.command, [str(tmp_path / "x.mvp"), "--json"]).stdout)
    assert listed["depth_cameras"][view.name][0]["distortion"] == {"model": "brown", "coefficients": list(BROWN)}
    text = CliRunner().invoke(inspect.command, [str(tmp_path / "x.mvp")]).stdout
    assert re.search(r"Depth camera .*brown distortion \(-0.21, 0.07", text)
    mvpenc.decode(tmp_path / "x.mvp", tmp_path / "out")
    (back,), _ = opened(tmp_path / "out")
    assert (back.cameras, back.depth_cameras) == (view.cameras, view.depth_cameras)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_marks_line_ends_and_tabs_change_nothing(tmp_path, name, encoding):
    clean = read_cameras(put(tmp_path / name, TEXTS[name]), ["a"], [SIZE])
    path = put(tmp_path / name, TEXTS[name].replace(" ", "\t").replace("\n", "\r\n").encode(encoding))
    assert clean.cameras[0]
    assert read_cameras(path, ["a"], [SIZE]) == clean


def test_a_tab_among_spaces_is_as_wide_as_its_neighbours(tmp_path):
    path = put(tmp_path / "a.yaml", TEXTS["a.yaml"].replace("  rows", "\trows", 1))
    assert read_cameras(path, ["a"], [SIZE]).cameras[0][0].focal == STILL[:2]


def test_json_may_have_comments(tmp_path):
    text = nerf(RIG[:1], ["x//a"]).replace(",\n", ', // "so"\n', 1)
    assert_sees(
        read_cameras(put(tmp_path / "a.json", f"// made by a script\n{text}"), ["a"], [SIZE]).cameras[0][0], RIG[0]
    )


def test_a_camera_may_have_the_whole_name_of_a_views_file(tmp_path):
    put(tmp_path / "rig.toml", anipose(RIG[:2], ["take_top_ir", "take_top"]))
    views, _ = opened(pictures(tmp_path, ["take_top.png", "take_top_ir.png"]))
    assert [view.cameras[0].focal[0] for view in views] == [RIG[1].fx, RIG[0].fx]


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.yaml", f"{LAUGHS}camera_matrix: *a40\nprojection_matrix: *a40\n", "expected 9 finite numbers"),
        ("a.yaml", "camera_matrix: !!python/object/apply:os.getcwd []\nprojection_matrix: 1\n", "expected 9"),
        ("a.yaml", f"projection_matrix: 1\ncamera_matrix: {'[' * 2000}", "nested too deeply"),
        ("a.yaml", TEXTS["a.yaml"] + "#\n" * (3 << 20), "too much YAML"),
        ("a.yaml", TEXTS["a.yaml"].replace("plumb_bob", "double_sphere"), "lens model is 'double_sphere'"),
        ("a.xml", TEXTS["a.xml"].replace("<opencv_s", '<!DOCTYPE a [<!ENTITY b "c">]><opencv_s'), "document type"),
        ("a.xml", TEXTS["a.xml"][:-9], "not valid XML"),
        ("a.toml", TEXTS["a.toml"][:-30], "not valid TOML"),
        ("a.yml", opencv_yaml(K=STILL.k, D=(0.1,) * 12), "thin-prism"),
        ("b.json", TEXTS["b.json"].replace("0.07", "null"), "expected finite numbers"),
        ("k.csv", TEXTS["k.csv"].replace("70.25", "n/a"), "line 1 has 'n/a'"),
        ("cameras.txt", "1 FOV 64 48 70 70 32 24 0.9\n", "lacks the camera model FOV"),
        ("transforms.json", TEXTS["transforms.json"].replace("fl_", "f_"), 'frame a: expected "fl_x"'),
    ],
    ids=range(13),
)
def test_a_faulty_file_is_an_error_only_if_it_was_asked_for(tmp_path, name, text, cause):
    path = put(pictures(tmp_path, FRAMES) / name, text)
    (view,), notes = opened(tmp_path)
    assert not view.cameras
    assert cause in notes
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        opened(tmp_path, cameras=path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: struct.pack("<Q", 2**60) + data[8:], "past the limit"),
        (lambda data: data[:-30], "ends in the middle"),
        (lambda data: data[:-8] + struct.pack("<Q", 2**62), "ends in the middle"),
    ],
)
def test_a_forged_binary_model_meets_a_limit(tmp_path, change, cause):
    put_colmap(tmp_path, RIG, FRAMES, binary=True)
    put(tmp_path / "images.bin", change((tmp_path / "images.bin").read_bytes()))
    with pytest.raises(InputError, match=f"images.bin: .*{cause}"):
        read_cameras(tmp_path / "cameras.bin", ["a"], [SIZE])


def test_an_array_of_objects_is_never_unpickled(tmp_path):
    np.save(tmp_path / "poses_bounds.npy", np.full((2, 17), None), allow_pickle=True)
    with pytest.raises(InputError, match="poses_bounds"):
        read_cameras(tmp_path / "poses_bounds.npy", ["a"], [SIZE])


@pytest.mark.filterwarnings("error")
@settings(max_examples=400, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(list(TEXTS)), st.data())
def test_any_damage_gives_cameras_or_an_error_that_names_the_file(tmp_path, name, data):
    words = TEXTS[name].split(" ")
    place = data.draw(st.sampled_from([index for index, word in enumerate(words) if word]))
    odd = data.draw(st.sampled_from(["", "0", "-1", "1e308", "nan", "[]", "{}", '"x"', "null", "true", "9" * 400]))
    words[place] = odd + words[place][len(words[place].rstrip(",]\n")) :]
    try:
        assert len(read_cameras(put(tmp_path / name, " ".join(words)), ["a"], [SIZE]).cameras) == 1
    except InputError as error:
        assert name in str(error)
