"""Open3D's JSON: a camera's intrinsics, its parameters, or a trajectory of those. Matrices are stored by columns."""

from __future__ import annotations

from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera, sensor_depth
from mvpenc.media.calibration.opencv_model import from_intrinsics, from_world_to_camera, is_intrinsic, transposed
from mvpenc.media.calibration.trees import Record, number_at, numbers_at, record_at, records_at, size_in


def recognises(file: Candidate) -> bool:
    # The same names beside lens coefficients, or in a record for each sensor, are someone's dump of OpenCV's model.
    has_lens = any("dist" in key.lower() or "coeff" in key.lower() for key in file.keys)
    is_single = file.head.count('"intrinsic_matrix"') == 1 or "extrinsic" in file.keys
    return {"intrinsic_matrix", "width", "height"} <= file.keys and is_single and not has_lens


def parse(file: Candidate) -> Calibration:
    tree = file.tree
    if "parameters" in tree:
        return Calibration("Open3D", tuple(map(_posed, records_at(tree, "parameters"))), is_by_picture=True)
    if "extrinsic" in tree:
        return Calibration("Open3D", (_posed(tree),))
    meaning = sensor_depth(number_at(tree, "depth_scale", default=0))
    return Calibration("Open3D", (_unposed(tree)._replace(meaning=meaning),), frame="camera")


def _unposed(record: Record) -> NamedCamera:
    numbers = numbers_at(record, "intrinsic_matrix", 9)
    matrix = next(filter(is_intrinsic, (transposed(numbers), numbers)), None)
    if matrix is None:
        raise CalibrationError('"intrinsic_matrix" is no intrinsic matrix, by columns or by rows')
    return NamedCamera("", (from_intrinsics(matrix),), size_in(record))


def _posed(record: Record) -> NamedCamera:
    entry = _unposed(record_at(record, "intrinsic"))
    camera = from_world_to_camera(entry.cameras[0], transposed(numbers_at(record, "extrinsic", 16)))
    return entry._replace(cameras=(camera,))
