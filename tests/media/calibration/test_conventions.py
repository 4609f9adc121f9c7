"""Each test writes a known rig as its format's documentation says, and projects known points."""

import math

import numpy as np
import pytest

from mvpenc.media.assembly import open_source
from mvpenc.media.calibration.robots.ros import camera_from_info
from tests.media.calibration.known_rig import (
    BROWN,
    FISHEYE,
    HEIGHT,
    RATIONAL,
    RIG,
    SIZE,
    STILL,
    WIDTH,
    Known,
    anipose,
    as_json,
    as_yaml,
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
from tests.media.made_files import ffmpeg, put

FRAMES = ["images/0001.png", "images/0002.png", "images/0003.png"]


def views_of(folder):
    with open_source(folder) as source:
        return source.clip.views


def assert_rig(folder, names, cameras, size=SIZE):
    views = views_of(pictures(folder, [f"{name}/0.png" for name in names], size))
    by_folder = {view.texture.storage.names[0].split("/")[0]: view for view in views}
    for name, known in zip(names, cameras, strict=True):
        (camera,) = by_folder[name].cameras
        assert_sees(camera, known)


def assert_path(folder, cameras, names=FRAMES):
    """The pictures are one moving camera's frames, or else a view each."""
    found = [camera for view in views_of(pictures(folder, names)) for camera in view.cameras]
    for camera, known in zip(found, cameras, strict=True):
        assert_sees(camera, known)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("model", "lens"),
    [
        (("SIMPLE_PINHOLE", 0), ()),
        (("PINHOLE", 1), ()),
        (("SIMPLE_RADIAL", 2), BROWN[:1]),
        (("RADIAL", 3), BROWN[:2]),
        (("OPENCV", 4), BROWN[:4]),
        (("OPENCV_FISHEYE", 5), FISHEYE),
        (("FULL_OPENCV", 6), RATIONAL),
        (("SIMPLE_RADIAL_FISHEYE", 8), FISHEYE[:1]),
        (("RADIAL_FISHEYE", 9), FISHEYE[:2]),
    ],
)
def test_colmap(tmp_path, model, lens, binary):
    cameras = [
        each._replace(fy=each.fx) if model[1] in (0, 2, 3, 8, 9) else each for each in rig(lens, "FISH" in model[0])
    ]
    put_colmap(tmp_path / "sparse/0", cameras, ["0001.png", "0002.png", "0003.png"], model, binary)
    assert_path(tmp_path, [each._replace(lens=(*lens, 0, 0, 0, 0, 0)[: max(5, len(lens))]) for each in cameras])


@pytest.mark.parametrize("cameras", [rig(BROWN), rig(FISHEYE, True)])
def test_nerf(tmp_path, cameras):
    put(tmp_path / "transforms.json", nerf(cameras, FRAMES))
    assert_path(tmp_path, cameras)


def test_nerf_with_an_angle_and_no_size(tmp_path):
    cameras = [each._replace(fx=80, fy=80, cx=31.5, cy=23.5) for each in RIG]
    frames = [
        {"file_path": f"./train/r_{index}", "transform_matrix": each.to_world * [1, -1, -1, 1]}
        for index, each in enumerate(cameras)
    ]
    put(tmp_path / "transforms_train.json", as_json({"camera_angle_x": 2 * math.atan(32 / 80), "frames": frames}))
    put(tmp_path / "transforms_test.json", nerf(RIG, [f"./test/r_{index}" for index in range(3)]))
    assert_path(tmp_path, cameras, [f"train/r_{index}.png" for index in range(3)])


def test_llff_rows_follow_the_sorted_names(tmp_path):
    cameras = [each._replace(fy=each.fx, cx=31.5, cy=23.5) for each in RIG]
    table = []
    for each in cameras:
        right, down, forward, position = each.to_world[:3].T
        table.append([*np.column_stack([down, right, -forward, position, (HEIGHT, WIDTH, each.fx)]).ravel(), 1, 9])
    put(tmp_path / "poses_bounds.npy", np.array(table))
    names = ["frame_10.png", "frame_8.png", "frame_9.png"]
    assert_path(tmp_path / "images", [cameras[1], cameras[2], cameras[0]], names)


def test_mvsnet(tmp_path):
    for index, each in enumerate(RIG):
        text = f"extrinsic\n{rows(each.to_camera)}\nintrinsic\n{rows(each.k)}\n425 2.5\n"
        put(tmp_path / f"cams/{index:08}_cam.txt", text)
    assert_path(tmp_path, RIG, [f"images/{index:08}.png" for index in range(3)])


@pytest.mark.parametrize("cameras", [rig(BROWN), rig(FISHEYE, True)])
def test_anipose(tmp_path, cameras):
    put(tmp_path / "calibration.toml", anipose(cameras, "CAB") + "[metadata]\nerror = 0.1\n")
    assert_rig(tmp_path, ["camC", "camA", "camB"], cameras)


def test_caliscope_has_matrices_for_rotations(tmp_path):
    text = "".join(
        f"[cameras.{index}]\ncam_id = {index}\nmatrix = {each.k.tolist()}\ndistortions = {list(BROWN)}\n"
        f"rotation = {each.r.tolist()}\ntranslation = {list(each.t)}\n"
        for index, each in enumerate(RIG)
    )
    put(tmp_path / "camera_array.toml", text)
    assert_rig(tmp_path, ["cam_0", "cam_1", "cam_2"], rig(BROWN))


def test_panoptic(tmp_path):
    records = [
        {"name": name, "type": kind, "resolution": SIZE, "K": each.k, "distCoef": BROWN, "R": each.r}
        | {"t": [[value] for value in each.t]}
        for each, name, kind in zip(RIG, ["01_01", "00_01", "00_02"], ["vga", "hd", "hd"], strict=True)
    ]
    put(tmp_path / "calibration_take.json", as_json({"calibDataSource": "x", "cameras": records}))
    assert_rig(tmp_path, ["hd_00_01", "hd_00_02"], rig(BROWN)[1:])


@pytest.mark.parametrize(
    ("write", "suffix"), [(opencv_yaml, "yml"), (opencv_xml, "xml"), (lambda **v: as_json(v), "json")]
)
class TestOpenCv:
    def test_one_camera(self, tmp_path, write, suffix):
        values = {"image_width": WIDTH, "image_height": HEIGHT, "camera_matrix": STILL.k}
        put(tmp_path / f"out.{suffix}", write(**values, distortion_coefficients=RATIONAL))
        assert_rig(tmp_path, ["cam"], [STILL._replace(lens=RATIONAL)])

    def test_a_fisheye(self, tmp_path, write, suffix):
        put(tmp_path / f"out.{suffix}", write(fisheye_model=1, cameraMatrix=STILL.k, distCoeffs=FISHEYE))
        assert_rig(tmp_path, ["cam"], [STILL._replace(lens=FISHEYE, is_fisheye=True)])

    def test_a_stereo_pair(self, tmp_path, write, suffix):
        right = rig(BROWN)[1]
        values = {"M1": STILL.k, "D1": (0.0,) * 5, "M2": right.k, "D2": BROWN, "R": right.r, "T": right.t}
        put(tmp_path / f"stereo.{suffix}", write(**values, R1=RIG[2].r, R2=RIG[0].r))
        assert_rig(tmp_path, ["left", "right"], [STILL, right])


def test_easymocap_has_two_files_and_cameras_without_a_pose(tmp_path):
    inner, outer = {"names": ["1", "10", "2"]}, {"names": ["10", "2"]}
    for name, each in zip(inner["names"], RIG, strict=True):
        inner |= {f"K_{name}": each.k, f"dist_{name}": BROWN}
        outer |= {f"R_{name}": each.rvec, f"T_{name}": each.t} if name != "1" else {}
    put(tmp_path / "intri.yml", opencv_yaml(**inner))
    put(tmp_path / "extri.yml", opencv_yaml(**outer))
    assert_rig(tmp_path, ["1", "10", "2"], [STILL._replace(lens=BROWN), *rig(BROWN)[1:]])
    with open_source(tmp_path) as source:
        assert any(note.startswith("1: the file gives no pose") for note in source.notes)


@pytest.mark.parametrize(
    ("model", "lens"), [("plumb_bob", BROWN), ("rational_polynomial", RATIONAL), ("equidistant", FISHEYE)]
)
def test_ros(tmp_path, model, lens):
    known = STILL._replace(lens=lens, is_fisheye=lens is FISHEYE)
    put(tmp_path / "ost.yaml", ros_info(known, model))
    assert_rig(tmp_path, ["cam"], [known])
    assert_sees(camera_from_info(known.k.ravel(), lens, model, SIZE, (32, 24)), known, 0.5)


def test_ros_as_a_message_is_echoed(tmp_path):
    message = {"header": {"seq": 1}, "height": HEIGHT, "width": WIDTH, "distortion_model": "plumb_bob", "d": BROWN}
    message |= {"k": STILL.k.ravel(), "r": [0] * 9, "p": [0] * 12, "roi": {"width": 0, "height": 0}}
    put(tmp_path / "info.txt", f"{as_yaml(message)}---\n" * 2)
    assert_rig(tmp_path, ["cam"], [STILL._replace(lens=BROWN)])


@pytest.mark.parametrize("ending", ["", "_rect"])
def test_ros_stereo_is_raw_unless_the_pictures_say_otherwise(tmp_path, ending):
    rectified = [Known(60, 60, 30, 25, t=(-baseline, 0, 0)) for baseline in (0, 0.12)]
    raw = [each._replace(t=tuple(each.r @ flat.t)) for each, flat in zip(rig(BROWN), rectified, strict=False)]
    for side, each, flat in zip(("left", "right"), raw, rectified, strict=True):
        put(tmp_path / f"{side}.yaml", ros_info(each, turn=each.r.T, projection=flat.k @ flat.to_camera[:3]))
    assert_rig(tmp_path, [f"left{ending}", f"right{ending}"], rectified if ending else raw)


@pytest.mark.parametrize("has_imu", [False, True])
def test_kalibr_chains_each_camera_to_the_one_before(tmp_path, has_imu):
    cameras = rig(FISHEYE, True)
    cameras[0] = cameras[0] if has_imu else cameras[0].posed(np.eye(4))
    chain = {}
    for index, each in enumerate(cameras):
        record = {
            "camera_model": "pinhole",
            "intrinsics": each[:4],
            "resolution": SIZE,
            "rostopic": f"/{'zyx'[index]}/raw",
        }
        record |= {"distortion_model": "equidistant", "distortion_coeffs": FISHEYE}
        record |= {"T_cam_imu": each.to_camera} if has_imu else {}
        chain[f"cam{index}"] = record | ({"T_cn_cnm1": each.to_camera @ cameras[index - 1].to_world} if index else {})
    put(tmp_path / "camchain.yaml", as_yaml(chain))
    assert_rig(tmp_path, ["z", "y", "x"], cameras)


def test_euroc(tmp_path):
    cameras = rig((*BROWN[:4], 0))[:2]
    for index, each in enumerate(cameras):
        record = {"T_BS": {"rows": 4, "data": each.to_world.ravel()}, "intrinsics": each[:4]}
        record |= {"distortion_model": "radial-tangential", "distortion_coefficients": BROWN[:4]}
        put(tmp_path / f"cam{index}/sensor.yaml", as_yaml(record))
    assert_rig(tmp_path, ["cam0", "cam1"], cameras)


def test_kitti_pictures_of_the_sensors_size_are_not_rectified(tmp_path):
    text = ""
    for name, each in zip(("02", "03"), RIG, strict=False):
        parts = {
            "S": SIZE,
            "K": each.k,
            "D": BROWN,
            "R": each.r,
            "T": each.t,
            "S_rect": (60, 40),
            "P_rect": np.eye(3, 4),
        }
        text += "".join(f"{key}_{name}: {rows(np.ravel(value))}" for key, value in parts.items())
    put(tmp_path / "calib_cam_to_cam.txt", text)
    assert_rig(tmp_path, ["image_02", "image_03"], rig(BROWN)[:2])


def test_middlebury_baselines_are_millimetres(tmp_path):
    text = "cam0=[70 0 30.5; 0 70 22; 0 0 1]\ncam1=[70 0 34; 0 70 22; 0 0 1]\ndoffs=3.5\nbaseline=193.5\n"
    put(tmp_path / "calib.txt", f"{text}width={WIDTH}\nheight={HEIGHT}\n")
    assert_rig(tmp_path, ["view0", "view1"], [Known(70, 70, 30.5, 22), Known(70, 70, 34, 22, t=(-0.1935, 0, 0))])


def open3d(known):
    return {"width": WIDTH, "height": HEIGHT, "intrinsic_matrix": known.k.T.ravel()}


def test_open3d_stores_by_columns(tmp_path):
    put(tmp_path / "a/intrinsic.json", as_json(open3d(STILL)))
    assert_rig(tmp_path / "a", ["color"], [STILL])
    parameters = [{"extrinsic": each.to_camera.T.ravel(), "intrinsic": open3d(each)} for each in RIG]
    put(tmp_path / "b/trajectory.json", as_json({"class_name": "PinholeCameraTrajectory", "parameters": parameters}))
    assert_path(tmp_path / "b", RIG)


def realsense(known, size=SIZE):
    names = dict(zip(("fx", "fy", "ppx", "ppy"), known, strict=False))
    return {"width": size[0], "height": size[1], **names, "model": "distortion.brown_conrady", "coeffs": known.lens}


@pytest.mark.parametrize("folder", ["depth", "aligned_depth"])
def test_realsense_depth_has_its_own_camera_until_it_is_aligned(tmp_path, folder):
    colour, depth = STILL._replace(lens=BROWN), RIG[1]
    to_colour = {"rotation": depth.to_world[:3, :3].T.ravel(), "translation": depth.to_world[:3, 3]}
    record = {"color_intrinsics": realsense(colour), "depth_intrinsics": realsense(depth), "depth_scale": 0.00025}
    put(tmp_path / "camera.json", as_json(record | {"depth_to_color": to_colour}))
    (view,) = views_of(pictures(pictures(tmp_path, ["color/0.png"]), [f"{folder}/0.png"], bits=16))
    assert_sees(view.cameras[0], colour)
    assert view.depth.meaning.scale == 0.00025
    assert len(view.depth_cameras) == (folder == "depth")
    for camera in view.depth_cameras:
        assert_sees(camera, depth)


def test_the_realsense_viewers_table_serves_infrared_at_its_size(tmp_path):
    modes = {0: realsense(RIG[1], (128, 96)), 1: realsense(STILL)}
    keys = ("fx", "fy", "ppx", "ppy", "width", "height")
    put(tmp_path / "table.json", as_json({f"rectified.{n}.{key}": str(modes[n][key]) for n in modes for key in keys}))
    assert_rig(tmp_path, ["infrared"], [STILL])


def test_orb_slam_settings(tmp_path):
    values = zip(("fx", "fy", "cx", "cy", "k1", "k2", "p1", "p2", "k3"), (*STILL[:4], *BROWN), strict=True)
    put(tmp_path / "settings.yaml", "%YAML:1.0\n" + "".join(f"Camera.{key}: {value}\n" for key, value in values))
    assert_rig(tmp_path, ["rgb"], [STILL._replace(lens=BROWN)])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("K.txt", rows(STILL.k)),
        ("camera_matrix.csv", rows(STILL.k, ",")),
        ("camera_matrix.csv", "Intrinsics;;\n" + rows(STILL.k, ";").replace(".", ",")),
        ("K.txt", rows(STILL.k.ravel())),
        ("K.txt", str(STILL.k)),
        ("K.csv", '"70,25","0"," 31,25"\n"0","71,5"," 24,75"\n"0","0"," 1"\n'),
        ("K.txt", rows(np.block([[STILL.k, np.zeros((3, 1))], [np.eye(4)[3]]]))),
    ],
)
def test_a_bare_matrix(tmp_path, name, text):
    put(tmp_path / name, text)
    assert_rig(tmp_path, ["rgb"], [STILL])


COLOUR = Known(1950, 1960, 2040, 1550, (0.1, 0.01, 0), (-0.032, -0.002, 0.004), RATIONAL)
DEPTH = Known(504, 505, 520, 515, lens=RATIONAL[::-1][:2] + RATIONAL[2:])


def in_mode(known, scale, left, top):
    centre = {"cx": (known.cx + 0.5) * scale - 0.5 - left, "cy": (known.cy + 0.5) * scale - 0.5 - top}
    return known._replace(fx=known.fx * scale, fy=known.fy * scale, **centre)


@pytest.mark.parametrize(
    ("size", "mode"), [((320, 288), (0.5, 96, 90)), ((640, 576), (1, 192, 180)), ((512, 512), (0.5, 0, 0))]
)
def test_azure_kinect_modes_show_parts_of_the_sensors(tmp_path, size, mode):
    put(tmp_path / "calibration.json", azure_kinect(COLOUR, DEPTH))
    (view,) = views_of(pictures(pictures(tmp_path, ["color/0.png"], (1280, 720)), ["depth/0.png"], size, 16))
    assert_sees(view.cameras[0], in_mode(COLOUR, 1280 / 4096, 0, 120))
    assert_sees(view.depth_cameras[0], in_mode(DEPTH, *mode))


def test_azure_kinect_calibration_that_is_only_attached(tmp_path):
    calibration = put(tmp_path / "parts/calibration.json", azure_kinect(COLOUR, DEPTH))
    tracks = {"COLOR": ("1280x720", "yuv420p"), "DEPTH": ("320x288", "gray16le"), "IR": ("320x288", "gray16le")}
    flags = [flag for size, _ in tracks.values() for flag in ("-f", "lavfi", "-i", f"color=s={size}:d=0.04")]
    for index, (title, (_, layout)) in enumerate(tracks.items()):
        flags += ["-map", str(index), f"-pix_fmt:{index}", layout, f"-metadata:s:{index}", f"title={title}"]
    (tmp_path / "take").mkdir()
    attachment = ["-attach", calibration, "-metadata:s:3", "mimetype=application/octet-stream"]
    ffmpeg(*flags, "-c:v", "ffv1", *attachment, tmp_path / "take/take.mkv")
    colour, infrared = views_of(tmp_path / "take")
    assert_sees(colour.cameras[0], in_mode(COLOUR, 1280 / 4096, 0, 120))
    assert_sees(infrared.cameras[0], in_mode(DEPTH, 0.5, 96, 90))
    assert colour.depth_cameras == infrared.cameras
