"""LLFF's poses_bounds.npy: a row for each picture, in the order of their sorted names.

A row is a 3x5 matrix and two depth bounds. The matrix's columns are the camera's down, right and backwards, its place,
and (height, width, focal length). The bounds tell where the scene is, and not what a depth map's values mean.
"""

from __future__ import annotations

from tokenize import TokenError

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Camera
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import MOST_CAMERAS, Calibration, NamedCamera
from mvpenc.media.calibration.opencv_model import from_camera_to_world
from mvpenc.media.calibration.trees import checked_size


def recognises(file: Candidate) -> bool:
    rows = _rows_of(file)
    if rows is None:
        return False
    # Other arrays have 17 columns too, such as those of a body's joints.
    axes = rows[0, :15].reshape(3, 5)[:, :3].clip(-9, 9)
    return file.path.stem.lower().startswith("poses_bounds") or np.allclose(axes @ axes.T, np.eye(3), atol=0.05)


def parse(file: Candidate) -> Calibration:
    rows = _rows_of(file)
    if rows is None or len(rows) > MOST_CAMERAS:
        raise CalibrationError(f"expected up to {MOST_CAMERAS:,} rows of 17 numbers")
    entries = []
    for matrix in np.array(rows[:, :15], np.float64).reshape(-1, 3, 5):
        down, right, backwards, position, (height, width, focal) = matrix.T.tolist()
        pose = np.array([right, down, np.negative(backwards), position]).T.ravel().tolist()
        camera = from_camera_to_world(Camera((focal, focal), (width / 2, height / 2)), pose)
        entries.append(NamedCamera("", (camera,), checked_size(width, height)))
    return Calibration("LLFF", tuple(entries), is_by_picture=True, follows_sorted_names=True)


def _rows_of(file: Candidate) -> NDArray[np.float64] | None:
    if file.path.suffix.lower() != ".npy":
        return None
    try:
        rows: NDArray[np.float64] = np.lib.format.open_memmap(file.path, "r")  # which never unpickles
    except (ValueError, OSError, EOFError, OverflowError, SyntaxError, TokenError):
        return None
    return rows if rows.ndim == 2 and rows.shape[1] == 17 and len(rows) and rows.dtype.kind == "f" else None
