"""The camera blocks of Microsoft Research's 3D video sets, and of MPEG's view synthesiser VSRS."""

from __future__ import annotations

from dataclasses import replace

from mvpenc.clip import Camera
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.opencv_model import from_intrinsics, left_columns, radial_lens
from mvpenc.media.calibration.text import (
    centre_of,
    is_intrinsic_matrix,
    number_counts,
    numbers_of,
    split_lines,
)

BLOCK_NUMBERS = 23  # K, two distortion numbers and a 3x4 matrix


def recognises(file: Candidate) -> bool:
    lines = file.first_lines
    return number_counts(lines)[1:] == [3, 3, 3] and len(lines[0].words) == 1 and is_intrinsic_matrix(lines[1:4])


def parse(file: Candidate) -> Calibration:
    """MSR and VSRS files, which differ to the eye only in heading each camera with an index or with a name."""
    lines = split_lines(file.text)
    is_msr = lines[0].words[0].isdecimal()
    entries = []
    at = 0
    while at < len(lines):
        heading = lines[at]
        name, numbers = heading.words[0], list[float]()
        at += 1
        while at < len(lines) and len(numbers) < BLOCK_NUMBERS:
            numbers += numbers_of(lines[at])
            at += 1
        if len(heading.words) != 1 or len(numbers) != BLOCK_NUMBERS:
            raise CalibrationError(f"expected a camera's name and {BLOCK_NUMBERS} numbers from line {heading.number}")
        if at < len(lines) and len(lines[at].words) == 4 and numbers_of(lines[at]) == [0, 0, 0, 1]:
            at += 1  # some files complete the 3x4 matrix to 4x4
        pose = numbers[11:]
        camera = replace(from_intrinsics(numbers), rotation=left_columns(pose))
        if is_msr:
            camera = _from_msr(replace(camera, position=centre_of(pose, name), distortion=radial_lens(numbers[9:11])))
        else:
            camera = replace(camera, position=(pose[3], pose[7], pose[11]))
        remark = "lens distortion is ignored, as VSRS ignores it" if any(numbers[9:11]) and not is_msr else ""
        entries.append(NamedCamera(name, (camera,), rows_from_bottom=is_msr, remark=remark))
    return Calibration("MSR" if is_msr else "VSRS", tuple(entries))


def _from_msr(camera: Camera) -> Camera:
    """MSR's y points up, in the picture and in the world, and its depth maps measure world Z."""
    signs = (1, -1, 1, -1, 1, -1, 1, -1, 1)
    x, y, z = camera.position
    return replace(
        camera,
        principal_point=(camera.principal_point[0], -camera.principal_point[1]),
        skew=0.0 - camera.skew,
        position=(x, 0.0 - y, z),
        rotation=tuple(sign * value + 0.0 for sign, value in zip(signs, camera.rotation, strict=True)),
        depth_plane=(0.0, 0.0, 1.0, 0.0),
    )
