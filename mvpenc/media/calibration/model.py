"""What a camera file says, before its cameras are matched to views."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from mvpenc.clip import Camera, DepthMeaning
from mvpenc.container.limits import MAX_CAMERAS
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.subject import Subject, words_in

# What a file's poses refer to: the scene, a rig that may move through it, or nothing but each camera itself.
Frame: TypeAlias = Literal["world", "rig", "camera"]

MOST_CAMERAS = MAX_CAMERAS
NO_POSE = "the file gives no pose, so the camera is put at the origin"


class NamedCamera(NamedTuple):
    name: str
    cameras: tuple[Camera, ...]  # by rising first_frame
    size: tuple[int, int] | None = None  # the (width, height) it was calibrated at
    rows_from_bottom: bool = False  # the principal point's row still lacks the picture's height
    invalid_depth: bool = False  # a depth value of 0 means "no reading"
    meaning: DepthMeaning | None = None
    alias: str = ""  # another name, such as its topic's
    remark: str = ""  # for the user
    depth: NamedCamera | None = None  # the camera of its depth sensor
    is_certain: bool = False  # of such a camera: the depth was not moved to the colour camera since
    adapt: Callable[[NamedCamera, Subject], NamedCamera] | None = None  # where the cameras depend on the pictures


class Calibration(NamedTuple):
    kind: str
    entries: tuple[NamedCamera, ...]
    fps: Fraction | None = None
    frame: Frame = "world"
    paths: tuple[Path, ...] = ()  # of all its files
    is_by_picture: bool = False  # each entry is a picture's, and has its path for a name if it has a name
    follows_sorted_names: bool = False  # by characters, so that 10.png comes before 2.png
    is_one_device: bool = False  # its one entry adapts to each of the device's tracks


def sensor_depth(scale: float) -> DepthMeaning | None:
    """From a file's depth scale, which is metres in a step, or steps in a metre. 0 and 1 say nothing."""
    if scale <= 0 or scale == 1:
        return None
    return DepthMeaning("linear", min(scale, 1 / scale), invalid=(0, 65535))


def with_depth_attached(entries: Sequence[NamedCamera]) -> tuple[NamedCamera, ...]:
    """Makes one entry of each two whose names differ only in saying "colour" and "depth"."""

    def without(entry: NamedCamera, sensor: set[str]) -> tuple[str, ...] | None:
        words = words_in(entry.name)
        return None if sensor.isdisjoint(words) else tuple(word for word in words if word not in sensor)

    colours = [without(entry, {"color", "colour", "rgb"}) for entry in entries]
    depths = [without(entry, {"depth"}) for entry in entries]
    own = {key: entry for key, entry in zip(depths, entries, strict=True) if key is not None}
    return tuple(
        entry._replace(depth=own[colour], meaning=entry.meaning or own[colour].meaning) if colour in own else entry
        for entry, colour, depth in zip(entries, colours, depths, strict=True)
        if depth is None or depth not in colours
    )


def frame_rate(value: float | str) -> Fraction:
    """A frame rate from a number or "30000/1001". Rounded NTSC rates such as 29.97 become exact."""
    try:
        rate = Fraction(value)
    except (ValueError, TypeError, ZeroDivisionError, OverflowError):
        rate = Fraction(0)
    if not Fraction(1, 1000) <= rate <= 1_000_000:
        raise CalibrationError(f"the frame rate is {value!r}; expected a positive number")
    if isinstance(value, str) and "/" in value:
        return rate
    ntsc = Fraction(round(rate * Fraction(1001, 1000)) * 1000, 1001)
    if rate.denominator > 1 and abs(rate - ntsc) < rate / 20000:
        return ntsc
    return rate.limit_denominator(1001)
