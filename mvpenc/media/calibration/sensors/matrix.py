"""A bare intrinsic matrix, as text or CSV: 3x3, or padded to 4x4 as ScanNet has it."""

from __future__ import annotations

from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.opencv_model import from_intrinsics, is_intrinsic, left_columns
from mvpenc.media.calibration.tables import number_table

_LONGEST = 4096  # characters


def recognises(file: Candidate) -> bool:
    return _matrix_in(file) is not None


def parse(file: Candidate) -> Calibration:
    if (matrix := _matrix_in(file)) is None:
        raise CalibrationError("expected a 3x3 intrinsic matrix")
    table = number_table(file.text)
    table.check_columns(table.faults)
    return Calibration("intrinsic matrix", (NamedCamera("", (from_intrinsics(matrix),)),), frame="camera")


def _matrix_in(file: Candidate) -> list[float] | None:
    try:
        rows = number_table(file.head).rows if len(file.head) < _LONGEST else []
    except CalibrationError:
        return None
    numbers = [number for row in rows for number in row]
    if [len(row) for row in rows] == [4] * 4 and numbers[3::4] == [0, 0, 0, 1]:
        numbers = list(left_columns(numbers))
    # A pose that does not turn has this form too, with ones on its diagonal.
    return numbers if len(rows) != 9 and is_intrinsic(numbers) and (numbers[0], numbers[4]) != (1, 1) else None
