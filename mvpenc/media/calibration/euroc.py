"""EuRoC's sensor.yaml, which describes one camera."""

from __future__ import annotations

import re

from mvpenc.clip import Camera
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.model import Calibration, NamedCamera, frame_rate
from mvpenc.media.calibration.text import (
    Line,
    first_lines,
    numbers_of,
    size_of,
    split_lines,
)


def recognises(text: str) -> bool:
    return {"intrinsics:", "T_BS:"} <= {line.words[0] for line in first_lines(text)}


def parse(text: str) -> Calibration:
    """One camera's sensor.yaml: flat keys whose values are numbers or bracketed lists."""
    lines = split_lines(text)
    values: dict[str, Line] = {}
    current = Line(0, [])
    for number, words in lines:
        if words[0].endswith(":"):
            current = values[words[0][:-1]] = Line(number, [])
            words = words[1:]
        current.words.extend(re.findall(r"[^\s,\[\]]+", " ".join(words)))
    if "data" not in values:
        raise CalibrationError("T_BS has no data")
    focal_x, focal_y, column, row = numbers_of(values["intrinsics"], 4)
    to_body = numbers_of(values["data"], 16)
    camera = Camera(
        focal=(focal_x, focal_y),
        principal_point=(column + 0.5, row + 0.5),
        position=(to_body[3], to_body[7], to_body[11]),
        rotation=(*to_body[0:12:4], *to_body[1:12:4], *to_body[2:12:4]),
    )
    size = size_of(values["resolution"]) if "resolution" in values else None
    distorted = any(numbers_of(values.get("distortion_coefficients", Line(0, []))))
    fps = frame_rate(numbers_of(values["rate_hz"], 1)[0]) if "rate_hz" in values else None
    return Calibration("EuRoC", (NamedCamera("", (camera,), size, distorted=distorted),), fps)
