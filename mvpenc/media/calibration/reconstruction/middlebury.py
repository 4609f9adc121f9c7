"""The calib.txt of Middlebury's stereo sets since 2014, and of ETH3D's pairs."""

from __future__ import annotations

import re
from dataclasses import replace

from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.opencv_model import from_intrinsics
from mvpenc.media.calibration.text import Line, numbers_of, split_lines
from mvpenc.media.calibration.trees import checked_size


def recognises(file: Candidate) -> bool:
    return re.search(r"(?im)^[ \t]*cam0[ \t]*=[ \t]*\[[^\]\n]*;", file.head) is not None


def parse(file: Candidate) -> Calibration:
    """A rectified pair. The baseline's millimetres become metres."""
    lines = split_lines(re.sub(r"[=\[\];]", " ", file.text))
    values = {words[0].lower(): Line(number, words[1:]) for number, words in lines}
    if missing := next((key for key in ("cam0", "cam1", "baseline") if key not in values), None):
        raise CalibrationError(f"{missing} is missing")
    sides = [numbers_of(values[key], 1)[0] for key in ("width", "height") if key in values]
    size = checked_size(*sides) if len(sides) == 2 else None
    left, right = (from_intrinsics(numbers_of(values[key], 9)) for key in ("cam0", "cam1"))
    right = replace(right, position=(numbers_of(values["baseline"], 1)[0] / 1000, 0.0, 0.0))
    entries = NamedCamera("cam0", (left,), size, alias="left"), NamedCamera("cam1", (right,), size, alias="right")
    return Calibration("Middlebury", entries)
