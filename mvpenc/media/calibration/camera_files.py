"""The kinds of camera file, and reading one for a clip's views."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from mvpenc.clip import Camera, DepthMeaning
from mvpenc.errors import InputError
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration import miv
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.fitting import ViewCameras, fit
from mvpenc.media.calibration.matching import Matching, match
from mvpenc.media.calibration.mocap import anipose, opencv, panoptic
from mvpenc.media.calibration.model import Calibration
from mvpenc.media.calibration.mpeg import htm, msr
from mvpenc.media.calibration.poses import matrices, quaternions
from mvpenc.media.calibration.poses.trajectory import Trajectory
from mvpenc.media.calibration.reconstruction import colmap, llff, middlebury, mvsnet, nerf
from mvpenc.media.calibration.robots import euroc, kalibr, kitti, ros
from mvpenc.media.calibration.sensors import azure_kinect, matrix, open3d, realsense
from mvpenc.media.calibration.subject import Subject
from mvpenc.plain_text import shortened


class CameraFormat(NamedTuple):
    name: str
    recognises: Callable[[Candidate], bool]  # from the file's head. A damaged file may pass, so that its fault is told.
    parse: Callable[[Candidate], Calibration]


class PoseFormat(NamedTuple):
    name: str
    recognises: Callable[[Candidate], bool]
    parse: Callable[[Candidate], Trajectory]


# A file is of the first kind that recognises it. Of two files in one folder, the earlier kind is used.
CAMERA_FORMATS = (
    CameraFormat("MIV JSON", miv.recognises, miv.parse),
    CameraFormat("NeRF", nerf.recognises, nerf.parse),
    CameraFormat("COLMAP", colmap.recognises, colmap.parse),
    CameraFormat("LLFF", llff.recognises, llff.parse),
    CameraFormat("MVSNet", mvsnet.recognises, mvsnet.parse),
    CameraFormat("Middlebury", middlebury.recognises, middlebury.parse),
    CameraFormat("Anipose", anipose.recognises, anipose.parse),
    CameraFormat("Panoptic", panoptic.recognises, panoptic.parse),
    CameraFormat("Azure Kinect", azure_kinect.recognises, azure_kinect.parse),
    CameraFormat("KITTI", kitti.recognises, kitti.parse),
    CameraFormat("EuRoC", euroc.recognises, euroc.parse),
    CameraFormat("Kalibr", kalibr.recognises, kalibr.parse),
    CameraFormat("ROS", ros.recognises, ros.parse),
    CameraFormat("Open3D", open3d.recognises, open3d.parse),
    CameraFormat("RealSense", realsense.recognises, realsense.parse),
    CameraFormat("OpenCV", opencv.recognises, opencv.parse),
    CameraFormat("MSR or VSRS", msr.recognises, msr.parse),
    CameraFormat("3x3 matrix", matrix.recognises, matrix.parse),
    CameraFormat("HTM", htm.recognises, htm.parse),
)
POSE_FORMATS = (
    PoseFormat("TUM or odometry", quaternions.recognises, quaternions.parse),
    PoseFormat("pose matrices", matrices.recognises, matrices.parse),
)
CAMERA_SUFFIXES = (
    ".json",
    ".txt",
    ".cfg",
    ".yaml",
    ".yml",
    ".toml",
    ".xml",
    ".csv",
    ".tsv",
    ".log",
    ".tum",
    ".bin",
    ".npy",
)


class CameraFile(NamedTuple):
    views: tuple[ViewCameras, ...]
    names: tuple[str, ...]  # of each view's camera in the file; empty for a view with none
    fps: Fraction | None
    notes: tuple[str, ...]

    @property
    def cameras(self) -> tuple[tuple[Camera, ...], ...]:
        """Empty for a view that the file does not describe."""
        return tuple(view.cameras for view in self.views)

    @property
    def invalid_depth(self) -> tuple[bool, ...]:
        return tuple(view.invalid_depth for view in self.views)

    @property
    def meanings(self) -> tuple[DepthMeaning | None, ...]:
        return tuple(view.meaning for view in self.views)


def format_of(file: Candidate) -> CameraFormat | PoseFormat | None:
    try:
        return next((kind for kind in (*CAMERA_FORMATS, *POSE_FORMATS) if kind.recognises(file)), None)
    except OSError:
        return None


def is_camera_file(path: str | Path) -> bool:
    """Whether the file looks like one that `read_cameras` takes."""
    path = Path(path)
    return path.suffix.lower() in CAMERA_SUFFIXES and isinstance(format_of(Candidate(path)), CameraFormat)


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turns a fault in cameras into an error that names their file."""
    try:
        yield
    except CalibrationError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path.name}: ')}.") from None
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}.") from None


def parse_cameras(file: Candidate) -> Calibration:
    with blaming(file.path):
        kind = format_of(file)
        if not isinstance(kind, CameraFormat):
            if not file.text.strip():
                raise CalibrationError("the file is empty")
            if file.text.lstrip().startswith("{"):
                file.tree  # noqa: B018 (which says where it is broken, if it is)
            raise CalibrationError(
                f"not a camera file of a known kind ({', '.join(each.name for each in CAMERA_FORMATS)})"
            )
        calibration = kind.parse(file)
        if not calibration.entries and kind.parse is not miv.parse:
            raise CalibrationError(f"it has the keys of {kind.name}'s files, and no camera")
    return calibration._replace(paths=calibration.paths or (file.path,))


def cameras_for(
    calibration: Calibration,
    matching: Matching,
    subjects: Sequence[Subject],
    depth_range: tuple[float, float] | None,
    label: str,
) -> CameraFile:
    """`label` names the calibration's files in the notes."""
    views, names_by_remark = [], dict[str, list[str]]()
    with blaming(calibration.paths[0]):
        for entries, subject in zip(matching.entries, subjects, strict=True):
            view, remarks = fit(entries, subject, depth_range)
            views.append(view)
            for remark in remarks:
                names_by_remark.setdefault(remark, []).append(subject.name)
    served = [subject.name for subject, entries in zip(subjects, matching.entries, strict=True) if entries]
    places = [view.cameras[0].position for view in views if view.cameras]
    if len(places) > 1 == len(set(places)) and calibration.frame != "world":
        names_by_remark[f"{label} gives no poses"] = served
    return CameraFile(
        views=tuple(views),
        names=tuple(next(iter(entries.values())).name if entries else "" for entries in matching.entries),
        fps=calibration.fps,
        notes=(
            f"{label}: {calibration.kind} cameras for {shortened(served) or 'no view'}{matching.rule}",
            *(f"{shortened(names)}: {remark}" for remark, names in names_by_remark.items()),
        ),
    )


def read_cameras(
    path: str | Path,
    view_names: Sequence[str],
    sizes: Sequence[tuple[int, int]],
    depth_range: tuple[float, float] | None = None,
) -> CameraFile:
    """The cameras of the named views, whose pictures are (width, height) `sizes`.

    `depth_range` is (near, far), and replaces any range in the file.
    """
    calibration = parse_cameras(Candidate(Path(path)))
    subjects = list(map(Subject, view_names, sizes))
    return cameras_for(calibration, match(calibration, subjects), subjects, depth_range, Path(path).name)
