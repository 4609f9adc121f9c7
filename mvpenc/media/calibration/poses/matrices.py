"""Poses as 3x4 or 4x4 matrices: many in one file, or one in each file of a series.

They are camera to world, as in 7-Scenes, ScanNet, Replica, KITTI's odometry and Redwood's .log files, unless their name
says otherwise.
"""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.poses.trajectory import Trajectory, numbers_named
from mvpenc.media.calibration.tables import first_rows, number_table
from mvpenc.media.calibration.trees import within

_WORLD_TO_CAMERA = re.compile(r"extrinsic|w2c|world_?(2|to)_?cam|(?<![a-z])t_?cw(?![a-z])", re.IGNORECASE)


def recognises(file: Candidate) -> bool:
    numbers = [number for row in _matrix_rows(first_rows(file.head).rows) for number in row]
    return len(numbers) >= 12 and _are_poses(np.reshape(numbers[:12], (1, 3, 4)))


def parse(file: Candidate) -> Trajectory:
    matrices, series, numbers = _matrices_in(file), [file], list[tuple[str, ...]]()
    if len(matrices) == 1 and numbers_named(file.path.stem):
        series = file.series()
        matrices = np.concatenate([_only_matrix_in(each) for each in series])
        numbers = [numbers_named(each.path.stem) for each in series]
    is_inverse = bool(_WORLD_TO_CAMERA.search(f"{file.path.parent.name * bool(numbers)} {file.path.name}"))
    kind = "world-to-camera" if is_inverse else "camera-to-world"
    return Trajectory(kind, tuple(each.path for each in series), matrices, is_inverse, numbers=numbers)


def _only_matrix_in(file: Candidate) -> NDArray[np.float64]:
    with within(file.path.name):
        matrices = _matrices_in(file)
        if len(matrices) != 1:
            raise CalibrationError(f"it holds {len(matrices)} matrices, and the others of its series hold one")
    return matrices


def _matrix_rows(rows: list[list[float]]) -> list[list[float]]:
    """Without the line of up to three whole numbers that may head each matrix."""
    rows = [row for row in rows if len(row) > 3 or not all(number.is_integer() for number in row)]
    return rows if rows and len(rows[0]) in (4, 12, 16) else []


def _matrices_in(file: Candidate) -> NDArray[np.float64]:
    table = number_table(file.text)
    table.check_columns(table.faults)
    rows = _matrix_rows(table.rows)
    width = len(rows[0]) if rows else 0
    has_last_row = width == 4 and len(rows) > 3 and not (np.isfinite(rows[3]).all() and any(rows[3][:3]))
    size = 16 if width == 16 or has_last_row else 12
    if not rows or any(len(row) != width for row in rows) or len(rows) * width % size:
        raise CalibrationError("expected whole 3x4 or 4x4 matrices")
    matrices = np.reshape(rows, (-1, size))[:, :12].reshape(-1, 3, 4)
    matrices[~matrices.any(axis=(1, 2))] = np.nan
    if not _are_poses(matrices):
        raise CalibrationError("a matrix is no rotation and translation")
    return matrices


def _are_poses(matrices: NDArray[np.float64]) -> bool:
    """One that is not finite stands for a picture that the tracker lost."""
    turns = matrices[np.isfinite(matrices).all(axis=(1, 2)), :, :3].clip(-9, 9)
    return np.allclose(turns @ turns.transpose(0, 2, 1), np.eye(3), atol=0.04)
