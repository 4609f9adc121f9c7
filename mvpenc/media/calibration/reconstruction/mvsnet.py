"""MVSNet's cams/00000000_cam.txt, one for each picture: a world-to-camera matrix, intrinsics and a depth range.

The range tells where to search, and not what a depth map's values mean.
"""

from __future__ import annotations

import re

from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.opencv_model import from_intrinsics, from_world_to_camera
from mvpenc.media.calibration.text import numbers_of, split_lines
from mvpenc.media.calibration.trees import within


def recognises(file: Candidate) -> bool:
    return [word.lower() for line in file.first_lines[:1] for word in line.words] == ["extrinsic"]


def parse(file: Candidate) -> Calibration:
    """Reads the whole series that the file is one of."""
    series = file.series()
    entries = []
    for each in series:
        with within(each.path.name):
            lines = split_lines(each.text)
            if len(lines) < 9 or lines[5].words[0].lower() != "intrinsic":
                raise CalibrationError('expected "extrinsic" and four rows, then "intrinsic" and three rows')
            pose = [number for line in lines[1:5] for number in numbers_of(line, 4)]
            matrix = [number for line in lines[6:9] for number in numbers_of(line, 3)]
        name = re.sub(r"(?i)_cam$", "", each.path.stem)
        entries.append(NamedCamera(name, (from_world_to_camera(from_intrinsics(matrix), pose),)))
    return Calibration("MVSNet", tuple(entries), is_by_picture=True, paths=tuple(each.path for each in series))
