"""ROS's camera_info: the message's fields, and the files that hold them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from mvpenc.clip import Camera
from mvpenc.geometry.cameras import CalibrationError, check_camera
from mvpenc.geometry.projection import resized
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.opencv_model import from_intrinsics, left_columns, named_lens, transposed
from mvpenc.media.calibration.subject import Subject
from mvpenc.media.calibration.trees import key_of, numbers_at, records_within, size_in, text_at


def camera_from_info(
    k: Sequence[float], d: Sequence[float], model: str, size: tuple[int, int], pictures: tuple[int, int] | None = None
) -> Camera:
    """The camera of a message's K, D, distortion_model and (width, height), scaled to the size of its `pictures`.

    Raises CalibrationError for an unknown lens model, and for the zeros of a camera that was never calibrated.
    """
    if len(k) != 9:
        raise CalibrationError(f"K has {len(k)} numbers; expected 9")
    camera = from_intrinsics([*map(float, k)], named_lens(model, [*map(float, d)]))
    check_camera("camera_info", camera)
    return resized(camera, size, pictures) if pictures and all(size) and pictures != size else camera


def recognises(file: Candidate) -> bool:
    keys = set(map(str.lower, file.keys))
    return {"camera_matrix", "projection_matrix"} <= keys or {"k", "d", "p", "distortion_model"} <= keys


def parse(file: Candidate) -> Calibration:
    """What camera_calibration saves, or a message as it is echoed. A stereo pair's origin is its left camera."""
    record = next((each for _, each in records_within(file.tree) if key_of(each, "camera_matrix", "K")), file.tree)
    size = size_in(record)
    raw = camera_from_info(
        numbers_at(record, key_of(record, "camera_matrix", "K") or "camera_matrix", 9),
        numbers_at(record, key_of(record, "distortion_coefficients", "D")),
        text_at(record, "distortion_model"),
        size or (0, 0),
    )
    projection = numbers_at(record, key_of(record, "projection_matrix", "P") or "projection_matrix", 12)
    turn = numbers_at(record, key_of(record, "rectification_matrix", "R"))
    rectified = raw
    if projection[0] and projection[5]:  # a message may leave P and R at zero
        position = (0.0 - projection[3] / projection[0], 0.0 - projection[7] / projection[5], 0.0)
        rectified = replace(from_intrinsics(left_columns(projection)), position=position)
        rotation = tuple(transposed(turn)) if len(turn) == 9 and any(turn) else raw.rotation
        raw = replace(raw, position=position, rotation=rotation)

    def adapted(entry: NamedCamera, subject: Subject) -> NamedCamera:
        if subject.words.isdisjoint(("rect", "rectified", "undistorted")):
            return entry
        return entry._replace(cameras=(rectified,), remark="taken as rectified, by the pictures' name")

    entry = NamedCamera("", (raw,), size, alias=text_at(record, "camera_name"), adapt=adapted)
    return Calibration("ROS", (entry,), frame="rig")
