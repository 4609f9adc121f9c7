"""A rig with known numbers, and its pixels by OpenCV's documented formulas. Nothing here uses the code under test."""

import json
import struct
from typing import NamedTuple

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from mvpenc.geometry.projection import project
from tests.geometry.test_lenses import by_the_book
from tests.media.made_files import noise, put

SIZE = WIDTH, HEIGHT = 64, 48
POINTS = np.random.default_rng(1).uniform((-0.8, -0.6, 3), (0.8, 0.6, 5), (20, 3))
BROWN = (-0.21, 0.07, 0.004, -0.003, 0.02)
RATIONAL = (*BROWN, 0.3, -0.05, 0.01)
FISHEYE = (0.03, -0.02, 0.015, -0.004)


class Lens(NamedTuple):
    model: str
    coefficients: tuple


class Known(NamedTuple):
    """A camera in OpenCV's terms: x = R X + t, and the first sample's centre at (0, 0)."""

    fx: float
    fy: float
    cx: float
    cy: float
    rvec: tuple = (0, 0, 0)
    t: tuple = (0, 0, 0)
    lens: tuple = ()
    is_fisheye: bool = False

    @property
    def k(self):
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1.0]])

    @property
    def r(self):
        return Rotation.from_rotvec(self.rvec).as_matrix()

    @property
    def to_camera(self):
        return np.vstack([np.column_stack([self.r, self.t]), [0, 0, 0, 1]])

    @property
    def to_world(self):
        return np.linalg.inv(self.to_camera)

    def posed(self, to_camera):
        return self._replace(rvec=tuple(Rotation.from_matrix(to_camera[:3, :3]).as_rotvec()), t=tuple(to_camera[:3, 3]))

    def pixels(self):
        x, y, z = (POINTS @ self.r.T + self.t).T
        x, y = by_the_book(Lens("fisheye" if self.is_fisheye else "rational", self.lens or (0,) * 5), x / z, y / z)
        return np.column_stack([self.fx * x + self.cx, self.fy * y + self.cy])


RIG = (
    Known(70.25, 71.5, 31.25, 24.75, (0.05, -0.1, 0.2), (0.3, -0.1, 0.25)),
    Known(66.5, 65.75, 33.5, 22.25, (-0.08, 0.15, -0.3), (-0.45, 0.2, -0.1)),
    Known(75.0, 74.5, 30.75, 23.0, (0.1, 0.02, 0.4), (0.1, 0.35, 0.5)),
)
STILL = Known(*RIG[0][:4])


def rig(lens=(), is_fisheye=False):
    return [each._replace(lens=lens, is_fisheye=is_fisheye) for each in RIG]


def assert_sees(camera, known, scale=1):
    """Our pixels are half a sample on from OpenCV's."""
    np.testing.assert_allclose(project(camera, POINTS), (known.pixels() + 0.5) * scale, atol=1e-4, rtol=0)


def pictures(folder, names, size=SIZE, bits=8):
    for name in names:
        put(folder / name, noise(size[1], size[0], bits=bits))
    return folder


def rows(matrix, separator=" "):
    return "".join(separator.join(map(repr, row)) + "\n" for row in np.atleast_2d(matrix).tolist())


def as_json(value):
    return json.dumps(value, indent=1, default=lambda array: array.tolist())


def as_yaml(value):
    return yaml.safe_dump(json.loads(as_json(value)), default_flow_style=None, sort_keys=False)


def stored(matrix):
    matrix = np.atleast_2d(matrix)
    return {"rows": len(matrix), "cols": matrix.shape[1], "data": matrix.ravel()}


def opencv_yaml(**values):
    def matrix(value):
        each = stored(value)
        shape = f"   rows: {each['rows']}\n   cols: {each['cols']}\n   dt: d\n"
        return f"!!opencv-matrix\n{shape}   data: {each['data'].tolist()}"

    lines = (
        f"{key}: {matrix(v) if isinstance(v, np.ndarray | tuple) else json.dumps(v)}\n" for key, v in values.items()
    )
    return "%YAML:1.0\n---\n" + "".join(lines)


def opencv_xml(**values):
    def element(key, value):
        if isinstance(value, int):
            return f"<{key}>{value}</{key}>\n"
        each = stored(value)
        shape = f"<rows>{each['rows']}</rows><cols>{each['cols']}</cols><dt>d</dt>"
        return f'<{key} type_id="opencv-matrix">{shape}<data>\n{rows(value)}</data></{key}>\n'

    return (
        f'<?xml version="1.0"?>\n<opencv_storage>\n{"".join(map(element, values, values.values()))}</opencv_storage>\n'
    )


def ros_info(known, model="plumb_bob", turn=None, projection=None):
    return as_yaml(
        {
            "image_width": WIDTH,
            "image_height": HEIGHT,
            "camera_name": "camera",
            "camera_matrix": stored(known.k),
            "distortion_model": model,
            "distortion_coefficients": stored(known.lens),
            "rectification_matrix": stored(np.eye(3) if turn is None else turn),
            "projection_matrix": stored(known.k @ np.eye(3, 4) if projection is None else projection),
        }
    )


def anipose(cameras, names):
    return "".join(
        f'[cam_{index}]\nname = "{name}"\nsize = [{WIDTH}, {HEIGHT}]\nmatrix = {each.k.tolist()}\n'
        f"distortions = {list(each.lens)}\nrotation = {list(each.rvec)}\ntranslation = {list(each.t)}\n"
        f"fisheye = {str(each.is_fisheye).lower()}\n\n"
        for index, (each, name) in enumerate(zip(cameras, names, strict=True))
    )


def nerf(cameras, names):
    frames = [
        {
            "file_path": name,
            "transform_matrix": each.to_world @ np.diag([1, -1, -1, 1]),
            "fl_x": each.fx,
            "fl_y": each.fy,
        }
        | {"cx": each.cx + 0.5, "cy": each.cy + 0.5}
        for each, name in zip(cameras, names, strict=True)
    ]
    first = cameras[0]
    lens = dict(
        zip(("k1", "k2", "k3", "k4") if first.is_fisheye else ("k1", "k2", "p1", "p2", "k3"), first.lens, strict=False)
    )
    model = "OPENCV_FISHEYE" if first.is_fisheye else "OPENCV"
    return as_json({"w": WIDTH, "h": HEIGHT, "camera_model": model, **lens, "frames": frames})


def put_colmap(folder, cameras, names, model=("PINHOLE", 1), binary=False):
    """The identities are out of order, and the first picture has no points."""
    intrinsics, poses = [], []
    for index, (each, name) in enumerate(zip(cameras, names, strict=True)):
        focal = (each.fx,) if model[0].startswith(("SIMPLE", "RADIAL")) else (each.fx, each.fy)
        numbers = (*focal, each.cx + 0.5, each.cy + 0.5, *each.lens)
        pose = (*np.roll(Rotation.from_rotvec(each.rvec).as_quat(), 1).tolist(), *each.t)
        if binary:
            intrinsics.append(struct.pack(f"<IiQQ{len(numbers)}d", 9 - index, model[1], *SIZE, *numbers))
            points = struct.pack("<Q", index) + struct.pack("<ddq", 1.5, 2.5, -1) * index
            poses.append(struct.pack("<I7dI", index, *pose, 9 - index) + name.encode() + b"\0" + points)
        else:
            intrinsics.append(f"{9 - index} {model[0]} {WIDTH} {HEIGHT} {rows(numbers)}")
            poses.append(f"{index} {rows(pose).strip()} {9 - index} {name}\n{'1.5 2.5 -1 3 4 7 ' * 2 * index}\n")
    for stem, records in (("cameras", intrinsics), ("images", poses[::-1])):
        if binary:
            put(folder / f"{stem}.bin", struct.pack("<Q", len(records)) + b"".join(records))
        else:
            put(folder / f"{stem}.txt", "# A list\n" + "".join(records))


def azure_kinect(colour, depth):
    """Each camera is given for its whole sensor: 4096x3072 and 1024x1024."""

    def record(each, purpose, width, height):
        k1, k2, p1, p2, k3, k4, k5, k6 = each.lens
        fractions = [(each.cx + 0.5) / width, (each.cy + 0.5) / height, each.fx / width, each.fy / height]
        return {
            "Intrinsics": {
                "ModelParameters": [*fractions, k1, k2, k3, k4, k5, k6, 0, 0, p2, p1],
                "ModelType": "CALIBRATION_LensDistortionModelBrownConrady",
            },
            "Purpose": f"CALIBRATION_CameraPurpose{purpose}",
            "Rt": {"Rotation": each.r.ravel(), "Translation": each.t},
            "SensorWidth": width,
            "SensorHeight": height,
        }

    cameras = [record(depth, "Depth", 1024, 1024), record(colour, "PhotoVideo", 4096, 3072)]
    return as_json({"CalibrationInformation": {"Cameras": cameras}})
