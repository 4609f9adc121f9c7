"""Tables of positions and quaternions, camera to world: TUM's trajectories, and a phone's odometry.csv."""

from __future__ import annotations

import math
import re

import numpy as np

from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.opencv_model import rotations_of_quaternions
from mvpenc.media.calibration.poses.trajectory import Trajectory
from mvpenc.media.calibration.tables import NumberTable, first_rows, number_table

_POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")
_INTRINSICS = ("fx", "fy", "cx", "cy")
_SYNONYMS = {"tx": "x", "ty": "y", "tz": "z", "t": "timestamp", "time": "timestamp", "ts": "timestamp"}


def recognises(file: Candidate) -> bool:
    return _columns_of(first_rows(file.head)) is not None


def parse(file: Candidate) -> Trajectory:
    table = number_table(file.text)
    columns = _columns_of(table)
    if columns is None:
        raise CalibrationError("expected the columns timestamp, tx, ty, tz, qx, qy, qz and qw")
    table.check_columns(columns.values())
    width = 1 + max(columns.values())
    for number, row in zip(table.line_numbers, table.rows, strict=True):
        if len(row) < width:
            raise CalibrationError(f"line {number} has {len(row)} numbers; expected {width}")
    rows = np.array([row[:width] for row in table.rows])
    poses = rows[:, [columns[name] for name in _POSE]]
    known = np.isfinite(rows[:, list(columns.values())]).all(axis=1) & poses[:, 3:].any(axis=1)
    matrices = np.full((len(rows), 3, 4), np.nan)
    matrices[known] = np.concatenate([rotations_of_quaternions(poses[known, 3:]), poses[known, :3, None]], axis=2)
    return Trajectory(
        "TUM" if len(columns) == 8 and "timestamp" in columns else "odometry",
        (file.path,),
        matrices,
        times=rows[:, columns["timestamp"]] if "timestamp" in columns else None,
        numbers=[(f"{frame:.0f}",) for frame in rows[:, columns["frame"]]] if "frame" in columns else (),
        intrinsics=rows[:, [columns[name] for name in _INTRINSICS]] if columns.keys() >= {*_INTRINSICS} else None,
    )


def _columns_of(table: NumberTable) -> dict[str, int] | None:
    """By the heading. Without one, eight columns that end in a unit quaternion are TUM's."""
    if not table.rows:
        return None
    names = [re.sub(r"[\W_]|\(.*\)", "", name) for name in table.heading]
    names = [_SYNONYMS.get(name, name) for name in names]
    if {*_POSE} <= {*names}:
        return {name: names.index(name) for name in ("timestamp", "frame", *_POSE, *_INTRINSICS) if name in names}
    first = [row for row in table.rows[:8] if np.isfinite(row).all() and any(row[4:])]
    is_tum = first and all(len(row) == 8 and abs(math.hypot(*row[4:]) - 1) < 0.01 for row in first)
    # Eight other names may put the quaternion in another order.
    return {name: index for index, name in enumerate(("timestamp", *_POSE))} if is_tum and len(names) != 8 else None
