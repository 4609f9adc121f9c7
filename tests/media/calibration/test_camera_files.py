import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from mvpenc.clip import Camera, Clip, DepthMeaning, Distortion, Format, Track, View
from mvpenc.errors import InputError
from mvpenc.media.calibration.camera_files import is_camera_file, read_cameras
from mvpenc.media.calibration.miv import cameras_as_json

K = "500 0 310\n0 510 250\n0 0 1\n"
MSR = f"0\n{K}0 0\n1 0 0 0\n0 1 0 0\n0 0 1 0\n\n1\n{K}0 0\n0.8 0 0.6 -2\n0 1 0 1\n-0.6 0 0.8 3\n"
VSRS = "".join(f"param_cam{n}\n{K}0\n0\n1 0 0 {5 * n}\n0 1 0 0\n0 0 1 0\n\n" for n in range(4))
HTM = "# view first last\n1 0 4 900 2 320 -10 -90\n1 5 9 900 3 320 -11 -90\n3 0 9 900 7 322 -10 -90\n"
KITTI = (
    "calib_time: 01-Jan-2000 10:00:00\nS_rect_02: 640 480\n"
    "P_rect_02: 700 0 300 70 0 700 200 0 0 0 1 0\nP_rect_03: 700 0 300 -350 0 700 200 0 0 0 1 0\n"
)
EUROC = (
    "%YAML:1.0\nT_BS:\n  rows: 4\n  data: [0, -1, 0, 0.1,\n    1, 0, 0, 0.2,\n    0, 0, 1, 0.3,\n    0, 0, 0, 1]\n"
    "rate_hz: 20\nintrinsics: [450, 451, 360, 240] #fu, fv, cu, cv\ndistortion_coefficients: [-0.2, 0, 0, 0]\n"
)


def miv(fps=30, **changes):
    camera = {"Position": [1, 2, 3], "Rotation": [0, 0, 0], "Focal": [500, 500], "Principle_point": [320, 240]}
    camera |= {"Resolution": [640, 480], "Depth_range": [0.5, "inf"], "HasInvalidDepth": True} | changes
    cameras = [{"Name": "viewport"}, {"Name": "v0", **camera}]
    return json.dumps({"Fps": fps, "sourceCameraNames": ["v0"], "cameras": cameras}, indent=1)


@pytest.fixture
def read(tmp_path):
    def read_text(text, names=("v0",), size=(640, 480), depth_range=None, encoding="utf-8"):
        (tmp_path / "cameras.txt").write_bytes(text.encode(encoding))
        return read_cameras(tmp_path / "cameras.txt", names, [size] * len(names), depth_range)

    return read_text


def seen_at(camera, point):
    x, y, z = np.reshape(camera.rotation, (3, 3)) @ np.subtract(point, camera.position)
    return np.add([(camera.focal[0] * x + camera.skew * y) / z, camera.focal[1] * y / z], camera.principal_point)


def test_miv_axes_become_right_down_forward(read):
    file = read(miv(29.97))
    assert file.cameras == ((Camera((500, 500), (320, 240), (-2, -3, 1), depth_range=(0.5, math.inf)),),)
    assert (file.fps, file.invalid_depth) == (Fraction(30000, 1001), (True,))


@pytest.mark.parametrize(
    ("angles", "point", "place"),
    [([90, 0, 0], (-1, 0, 0), (320, 240)), ([0, 45, 0], (0, 1, 1), (320, 240)), ([0, 0, 90], (0, 1, 5), (420, 240))],
)
def test_miv_yaws_left_pitches_down_and_rolls_clockwise(read, angles, point, place):
    assert seen_at(read(miv(Rotation=angles, Position=[0, 0, 0])).cameras[0][0], point) == pytest.approx(place)


def test_msr_counts_rows_from_the_bottom_and_measures_world_depth(read):
    (camera,) = read(MSR, ["cam1"], depth_range=(4, 12)).cameras[0]
    column, row, z = np.array([[500, 0, 310], [0, 510, 250], [0, 0, 1]]) @ [0.8 + 0.6 * 9 - 2, 2 + 1, -0.6 + 7.2 + 3]
    assert seen_at(camera, (1, -2, 9)) == pytest.approx((column / z + 0.5, 479.5 - row / z))
    assert (camera.depth_plane, camera.depth_range) == ((0, 0, 1, 0), (4, 12))


def test_msr_has_two_radial_coefficients_and_vsrs_ignores_its_own(read):
    assert read(MSR.replace(f"{K}0 0", f"{K}-0.1 0.02")).cameras[0][0].distortion.coefficients == (-0.1, 0.02, 0, 0, 0)
    file = read(VSRS.replace(f"{K}0", f"{K}-0.1"))
    assert file.cameras[0][0].distortion is None
    assert "distortion is ignored" in file.notes[1]


def test_vsrs_gives_the_centre_and_a_negative_range_mirrors_it(read):
    assert read(VSRS, ["v2"]).cameras[0] == (Camera((500, 510), (310.5, 250.5), (10, 0, 0)),)
    (camera,) = read(VSRS, ["v2"], depth_range=(-30, -900)).cameras[0]
    assert (camera.position, camera.depth_range) == ((-10, 0, 0), (30, 900))


def test_htm_cameras_change_with_the_frame(read):
    moving, fixed = read(HTM, ["Hall_640x480_1", "Hall_3_640x480"]).cameras
    assert [(c.first_frame, c.position[0], c.depth_range) for c in moving] == [(0, -2, (10, 90)), (5, -3, (11, 90))]
    assert fixed[0].principal_point == (322.5, 240)


def test_kitti_baselines_come_from_the_projection_matrices(read):
    assert [cameras[0].position[0] for cameras in read(KITTI, ["image_03", "image_02"]).cameras] == [0.5, -0.1]


def test_euroc_gives_a_pose_a_rate_and_a_lens(read):
    file = read(EUROC, ["cam0"])
    assert seen_at(file.cameras[0][0], (0.1, 1.2, 10.3)) == pytest.approx((405.5, 240.5))
    assert file.fps == 20
    assert file.cameras[0][0].distortion == Distortion("brown", (-0.2, 0, 0, 0, 0))


def test_a_bare_matrix_describes_one_view_only(read):
    assert read(K).cameras[0][0].focal == (500, 510)
    assert read(K, ["a", "b"]).cameras == ((), ())


@pytest.mark.parametrize(
    ("names", "positions", "rule"),
    [
        (["PARAM_CAM3", "param_cam1"], [15, 5], "by name"),
        (["param_cam2", "other"], [10, None], "by name"),
        (["cam03", "cam01"], [15, 5], "by number"),
        (["left", "right"], [0, 5], "in order"),
        (["c1", "c2", "c3", "c4"], [0, 5, 10, 15], "in order"),
    ],
)
def test_views_find_their_cameras_and_the_note_says_how(read, names, positions, rule):
    file = read(VSRS, names)
    assert [cameras[0].position[0] if cameras else None for cameras in file.cameras] == positions
    assert rule in file.notes[0]


def test_scaled_pictures_scale_the_camera_and_cropped_ones_do_not(read):
    assert read(miv(), size=(320, 240)).cameras[0][0].focal == (250, 250)
    cropped = read(miv(), size=(632, 474))
    assert cropped.cameras[0][0].focal == (500, 500)
    assert "640x480" in cropped.notes[1]


@pytest.mark.parametrize("text", [miv(), MSR, VSRS, HTM, KITTI, EUROC, K])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_marks_line_ends_and_tabs_change_nothing(read, tmp_path, text, encoding):
    assert read(text) == read(text.replace(" ", "\t").replace("\n", "\r\n"), encoding=encoding)
    assert is_camera_file(tmp_path / "cameras.txt")


@pytest.mark.parametrize(
    "text", ["", "270\n", "Notes\n1 2 3\n", '{"a": 1}', "1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n", "1.5 0 0 0 0 0 0 1\n"]
)
def test_other_text_is_not_taken_for_cameras(tmp_path, text):
    (tmp_path / "other.txt").write_text(text)
    assert not is_camera_file(tmp_path / "other.txt")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hello", "known kind"),
        (miv()[:-20], "not valid JSON"),
        (miv(Focal=None), '"Focal" is missing'),
        (miv(Focal=[0, 5]), "focal length of 0"),
        (miv(Position=[1, "x", 3]), "expected 3 numbers"),
        (miv(Position=[1, "inf", 3]), "not finite"),
        (miv(Depth_range=[9, 2]), "depth range 9 to 2"),
        (miv(Projection="Fisheye"), "fisheye"),
        (miv(fps=0), "frame rate"),
        (VSRS[:-12], "23 numbers from line 31"),
        (VSRS.replace("1 0 0 0", "3 0 0 0"), "not a rotation"),
        (HTM + "3 0 9 900\n", "line 5 has 4 numbers"),
        (KITTI.replace("-350", "-3,500"), "line 4 has '-3,500'"),
    ],
)
def test_a_fault_is_named_with_its_file(read, text, cause):
    with pytest.raises(InputError, match=f"cameras.txt: .*{cause}"):
        read(text)


def test_written_json_gives_back_every_field(read):
    turned = read(MSR, ["cam1"], depth_range=(4, math.inf)).cameras[0][0]
    upright = Camera((3, 4), (5, 6), rotation=(1, 0, 0, 0, 0, 1, 0, -1, 0), projection="equirectangular")
    depth = Track(Format(640, 480, "gray", 16), meaning=DepthMeaning("linear", 0.001, 0.25, (0, 65535)))
    views = (
        View("a", Track(Format(640, 480)), depth, (turned, replace(turned, skew=0.3, first_frame=7))),
        View("A", Track(Format(640, 480)), None, (upright,)),
        View("viewport", None, depth),
    )
    file = read(cameras_as_json(Clip(views, 9, Fraction(2997, 100))), [view.name for view in views])
    assert file.cameras == tuple(view.cameras for view in views)
    assert file.meanings == (depth.meaning, None, depth.meaning)
    assert file.fps == Fraction(2997, 100)


def test_decimal_commas_are_read_where_they_cannot_group_thousands(read):
    assert read("500,25 0 310,125\n0 510,5 250\n0 0 1\n").cameras[0][0].focal == (500.25, 510.5)


def test_a_comment_in_a_windows_code_page_does_not_hide_the_camera(tmp_path):
    path = tmp_path / "sensor.yaml"
    path.write_bytes(("# Reißverschluss\n" + EUROC).encode("cp1252"))
    assert is_camera_file(path)
    assert read_cameras(path, ["cam0"], [(640, 480)]).fps == 20
