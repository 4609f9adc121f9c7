"""Two views packed into one picture, side by side or one above the other."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mvpenc.clip import Format, Picture, Tags
from mvpenc.errors import InputError
from mvpenc.media.formats.pixel_formats import describe

HALF_OPTION = "half"  # in Storage: which part of the file's pictures the track is
HALVES = {"side-by-side": ("left", "right"), "top-bottom": ("top", "bottom")}
RIGHT_EYE_FIRST = ("right_left", "bottom_top")  # of Tags.stereo
_TAGGED = {"side-by-side": ("left_right", "right_left"), "top-bottom": ("top_bottom", "bottom_top")}
_WIDEST_SINGLE = 2.6  # cinema is 2.39:1; two 4:3 pictures side by side are 2.67:1
_PACKING_IN_NAME = {
    "side-by-side": re.compile(r"(?<![a-z])([hf]?sbs|side.?by.?side|lr)(?![a-z])", re.I),
    "top-bottom": re.compile(r"(?<![a-z])(h?tab|tb|h?ou|top.?bottom|over.?under)(?![a-z])", re.I),
}


def _axis(half: str) -> int:
    return int(half in HALVES["side-by-side"])


def half_format(whole: Format, half: str, path: Path) -> Format:
    axis = _axis(half)
    multiple = 2 << whole.chroma_shift[1 - axis]
    if (whole.height, whole.width)[axis] % multiple:
        raise InputError(
            f"{path}: {describe(whole)} does not split into two equal views, as its {('height', 'width')[axis]} is no "
            f"multiple of {multiple}. Check --stereo."
        )
    return replace(whole, width=whole.width // 2) if axis else replace(whole, height=whole.height // 2)


def whole_format(part: Format, half: str) -> Format:
    return replace(part, width=part.width * 2) if _axis(half) else replace(part, height=part.height * 2)


def same_shape(first: Format, second: Format) -> bool:
    """Whether two aspect ratios are nearer to each other than to a factor of two."""
    return 0.7 < first.width * second.height / (first.height * second.width) < 1.4


def take_half(picture: Picture, half: str) -> Picture:
    return tuple(np.split(plane, 2, _axis(half))[half in ("right", "bottom")].copy() for plane in picture)


def can_join(part: Format, halves: tuple[str | None, ...]) -> bool:
    if halves not in HALVES.values():
        return False
    axis = int(halves == HALVES["side-by-side"])
    return (part.height, part.width)[axis] % (1 << part.chroma_shift[1 - axis]) == 0


def join_halves(first: Picture, second: Picture, half: str) -> Picture:
    return tuple(np.concatenate(planes, _axis(half)) for planes in zip(first, second, strict=True))


def likely_packing(path: Path, picture_format: Format, tags: Tags) -> str | None:
    """The packing that a lone view's tag, name or shape suggests."""
    for packing, pattern in _PACKING_IN_NAME.items():
        if tags.stereo in _TAGGED[packing] or pattern.search(path.stem):
            return packing
    return "side-by-side" if picture_format.width >= _WIDEST_SINGLE * picture_format.height else None
