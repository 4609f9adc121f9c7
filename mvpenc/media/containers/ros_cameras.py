"""The cameras and the depth unit that a bag's other topics give its pictures."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from mvpenc.clip import Camera
from mvpenc.media.calibration.robots.ros import camera_from_info
from mvpenc.media.containers.bag_files import Message
from mvpenc.media.containers.ros_messages import parsed

REALSENSE_STREAM = re.compile(r"(/device_\d+/sensor_\d+)/[^/]+")  # in the files of Intel's own recorder


class Calibration:
    """Takes a bag's messages, and keeps the first word on each thing."""

    def __init__(self) -> None:
        self._values: dict[str, Any] = {}
        self._infos: dict[str, Any] = {}  # by the namespace of their pictures
        self._parents: dict[str, tuple[str, Any]] = {}  # of each coordinate frame, with its pose there

    def take(self, message: Message) -> None:
        name, kind = message.topic.name, message.topic.short_type
        if kind == "sensor_msgs/CameraInfo":
            if (space := name.rpartition("/")[0].removesuffix("/info")) not in self._infos:
                self._infos[space] = parsed(message)
        elif name.endswith("tf_static") and kind.lower().endswith("/tfmessage"):
            for each in parsed(message).transforms:
                self._parents[each.child_frame_id.lstrip("/")] = each.header.frame_id.lstrip("/"), each.transform
        elif kind in ("std_msgs/Float32", "geometry_msgs/Transform") and REALSENSE_STREAM.match(name):
            self._values.setdefault(name, parsed(message))

    def depth_unit(self, topic: str) -> float | None:
        """In metres."""
        stream = REALSENSE_STREAM.match(topic)
        unit = self._values.get(f"{stream[1]}/option/Depth Units/value") if stream else None
        return float(f"{unit.data:.7g}") if hasattr(unit, "data") and unit and 0 < unit.data < np.inf else None

    def camera(self, topic: str, frame: str, size: tuple[int, int]) -> Camera | None:
        """`frame` is the coordinate frame of the topic's pictures. Raises CalibrationError."""
        spaces = [space for space in self._infos if not space or topic.startswith(f"{space}/")]
        if not spaces:
            return None
        info = self._infos[max(spaces, key=len)]
        k, d, p = (getattr(info, name if hasattr(info, name) else name.upper()) for name in "kdp")
        is_rectified = "rect" in topic.rpartition("image")[2] and p[0] > 0
        if is_rectified:
            k, d = p.reshape(3, 4)[:, :3].ravel(), ()
        model = "" if is_rectified else info.distortion_model
        camera = camera_from_info(list(k), list(d), model, (info.width, info.height), size)
        if (stream := REALSENSE_STREAM.match(topic)) and hasattr(
            pose := self._values.get(f"{stream[0]}/tf/0"), "rotation"
        ):
            return _posed(camera, _matrix(pose))
        frame = (frame or info.header.frame_id).lstrip("/")
        to_root = np.eye(4)
        if is_rectified and frame not in self._parents:
            to_root[0, 3] = -p[3] / p[0]  # the right camera of a rectified pair
        for _ in self._parents:  # which also ends a loop
            if frame in self._parents:
                frame, pose = self._parents[frame]
                to_root = _matrix(pose) @ to_root
        return _posed(camera, np.linalg.inv(to_root))


def _matrix(transform: Any) -> Any:
    from scipy.spatial.transform import Rotation

    turn, shift, matrix = transform.rotation, transform.translation, np.eye(4)
    matrix[:3, :3] = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
    matrix[:3, 3] = shift.x, shift.y, shift.z
    return matrix


def _posed(camera: Camera, to_camera: Any) -> Camera:
    x, y, z = (-to_camera[:3, :3].T @ to_camera[:3, 3] + 0.0).tolist()
    return replace(camera, position=(x, y, z), rotation=tuple((to_camera[:3, :3] + 0.0).ravel().tolist()))
