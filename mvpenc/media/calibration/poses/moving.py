"""Sets a view's fixed cameras in motion along a trajectory."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mvpenc.clip import Camera
from mvpenc.geometry.cameras import CalibrationError, check_camera
from mvpenc.media.calibration.fitting import ViewCameras, changes, lacking
from mvpenc.media.calibration.model import NamedCamera
from mvpenc.media.calibration.opencv_model import carried, from_focal_and_centre
from mvpenc.media.calibration.poses.trajectory import Pose, Trajectory, poses_for
from mvpenc.media.calibration.subject import Subject


def moved(view: ViewCameras, subject: Subject, trajectory: Trajectory) -> tuple[ViewCameras, str]:
    """The poses are those of the origin that the cameras refer to. Also gives how they were matched, in words."""
    poses, rule = poses_for(trajectory, subject)
    if not poses:
        raise CalibrationError(f"it has no known pose for any picture of {subject.name}")
    (camera, *_), last = view.cameras, max(poses.values(), key=lambda pose: pose.row)
    cameras = {at: carried(_focused(camera, trajectory, pose, last), pose.camera) for at, pose in poses.items()}
    for each in cameras.values():
        check_camera(subject.name, each)
    depth = {at: carried(own, pose.camera) for own in view.depth_cameras for at, pose in poses.items()}
    missing = subject.pictures - len(poses) if len(trajectory.matrices) > 1 else 0
    return (
        view._replace(cameras=changes(cameras), depth_cameras=changes(depth), counts_pictures=True),
        f"matched {rule}" + (f"; {lacking(missing, subject.pictures)}" if missing else ""),
    )


def _focused(camera: Camera, trajectory: Trajectory, pose: Pose, last: Pose) -> Camera:
    """A phone's focus changes with each frame. Its table is at the size of the video as recorded."""
    if trajectory.intrinsics is None:
        return camera
    focal_x, focal_y, column, row = trajectory.intrinsics[pose.row].tolist()
    reference = float(trajectory.intrinsics[last.row, 0])
    is_same_size = abs(camera.focal[0] - reference) < 0.1 * reference
    scale = 1.0 if is_same_size or not reference else camera.focal[0] / reference
    return replace(
        camera, focal=(focal_x * scale, focal_y * scale), principal_point=((column + 0.5) * scale, (row + 0.5) * scale)
    )


def implied_camera(trajectory: Trajectory, subject: Subject, head: str) -> NamedCamera:
    """For poses that come with no camera file: the table's own intrinsics, or those that TUM gives for all its sets."""
    if trajectory.intrinsics is not None and np.isfinite(trajectory.intrinsics[-1]).all():
        return NamedCamera("", (from_focal_and_centre(trajectory.intrinsics[-1].tolist()),))
    if "rgbd_dataset_freiburg" in head[:256] + trajectory.paths[0].parent.name:
        remark = "the camera is TUM's default, with a focal length of 525. --cameras gives another."
        return NamedCamera("", (from_focal_and_centre((525.0, 525.0, 319.5, 239.5)),), (640, 480), remark=remark)
    raise CalibrationError(f"it holds poses, but no file gives the intrinsics of {subject.name}. Add a 3x3 matrix")
