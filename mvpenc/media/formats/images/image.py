"""One picture file's contents, as every format's reader gives them and its writer takes them."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from mvpenc.clip import Tags

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Exif's orientations from 1, as a clockwise rotation and whether the picture is mirrored before it.
_ORIENTATIONS = ((0, False), (0, True), (180, False), (180, True), (270, True), (90, False), (90, True), (270, False))


class Image(NamedTuple):
    samples: NDArray[Any]  # (rows, columns, channels), where a second or fourth channel is alpha
    maximum: int | None = None  # where the file states one
    tags: Tags = Tags()
    details: Mapping[str, str] = {}  # what else the format's writer needs to write the same again, as Storage options


class Glance(NamedTuple):
    """What a file's header tells, without its samples."""

    has_alpha: bool = False
    metadata: Mapping[str, str] = {}  # text, Exif and colour profiles, which no decoded picture holds
    left_out: tuple[str, ...] = ()  # samples that reading does not give, as in "its channel R"


def oriented(orientation: object) -> Tags:
    rotation, mirrored = _ORIENTATIONS[orientation - 1 if isinstance(orientation, int) and 1 <= orientation <= 8 else 0]
    return Tags(rotation=float(rotation), mirrored=mirrored)


def orientation_of(tags: Tags) -> int:
    """1, which is upright, if Exif cannot say it."""
    return next((index + 1 for index, each in enumerate(_ORIENTATIONS) if each == (tags.rotation, tags.mirrored)), 1)


def as_text(value: object) -> str:
    return f"base64:{base64.b64encode(value).decode()}" if isinstance(value, bytes) else str(value)
