"""The camera table of HTM, the reference software of 3D-HEVC."""

from __future__ import annotations

import math
from dataclasses import replace

from mvpenc.clip import Camera
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.text import (
    number_counts,
    numbers_of,
    split_lines,
)

HTM_COLUMNS = 8


def recognises(file: Candidate) -> bool:
    lines = file.first_lines
    # Whole view and frame numbers tell this table from a trajectory, which has eight columns too.
    if number_counts(lines)[:1] != [HTM_COLUMNS] or not all(word.isdecimal() for word in lines[0].words[1:3]):
        return False
    focal, _, _, near, far = numbers_of(lines[0])[3:]
    return abs(focal) > 1 and near * far > 0


def parse(file: Candidate) -> Calibration:
    """A rectified row of cameras. The file has no principal row; NaN stands for the picture's middle."""
    lines = split_lines(file.text)
    by_view: dict[str, dict[int, Camera]] = {}
    for line in lines:
        view, first, last, focal, position, shift, near, far = numbers_of(line, HTM_COLUMNS)
        if not (first.is_integer() and 0 <= first <= last):
            raise CalibrationError(f"line {line.number} covers frames {first:g} to {last:g}")
        camera = Camera((focal, focal), (shift + 0.5, math.nan), (position, 0.0, 0.0), depth_range=(near, far))
        camera = replace(camera, first_frame=int(first))
        by_view.setdefault(f"{view:g}", {})[camera.first_frame] = camera
    entries = (NamedCamera(name, tuple(rows[frame] for frame in sorted(rows))) for name, rows in by_view.items())
    return Calibration("HTM", tuple(entries))
