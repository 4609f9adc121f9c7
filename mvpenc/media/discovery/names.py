"""What a file's name says: its words and numbers, whether it is depth, and the format of raw video."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime
from fractions import Fraction
from pathlib import PurePath
from typing import NamedTuple

from mvpenc.clip import Kind
from mvpenc.media.formats.pixel_formats import PixelFormat, find_pixel_format
from mvpenc.values import frame_rate


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DISPARITY_WORDS = _words("disp disps disparity disparities")
DEPTH_WORDS = DISPARITY_WORDS | _words("depth depths dep dpt zbuffer")
TEXTURE_WORDS = _words("texture textures tex color colour colors colours rgb")
INFRARED_WORDS = _words("ir infrared infra nir swir lwir thermal amplitude")
VIEW_WORDS = _words("cam camera cameras view views viewpoint v c sensor kinect eye")
FRAME_WORDS = _words("frame frames frm fr f t time timestamp ts step")
FILLER_WORDS = _words("im img imgs image images pic picture data video videos map maps png jpg yuv")
# Pictures that lie beside views in datasets, and are neither texture nor depth.
OTHER_PICTURE_WORDS = _words(
    "mask masks normal normals flow label labels seg segmentation semantic semantics instance instances confidence "
    "conf occlusion occlusions entity thumb thumbs thumbnail thumbnails preview previews"
)
# A word that counts runs of the same cameras, and its number.
TAKE = re.compile(
    r"(?<![a-z])(episode|ep|take|trial|demo|traj|trajectory|rollout|session|run|seq|sequence|scene|clip|rec|recording)"
    r"[ _-]?(\d{1,18})(?!\d)",
    re.I,
)
SIDES = {"l": "left", "left": "left", "r": "right", "right": "right"}

_OUTERMOST = 1000  # a level above any folder
_NAMED_SIZES = {"sqcif": (128, 96), "qcif": (176, 144), "cif": (352, 288), "4cif": (704, 576)}
_START, _END = r"(?<![a-z\d])", r"(?![a-z\d])"
_SIZE = re.compile(
    rf"(?<!\d)([1-9]\d{{0,5}})[x\N{{MULTIPLICATION SIGN}}]([1-9]\d{{0,5}})(?!\d)|{_START}(?:sq|q|4)?cif{_END}", re.I
)
_RATE = re.compile(r"(?<!\d)(\d{1,3}(?:\.\d{1,3})?)[ _]?(?:fps|hz)(?![a-z])", re.I)
_BITS = re.compile(rf"{_START}(8|9|1[0-6])(?:[-_]?bits?|b|bpp|bps){_END}", re.I)
_PIXELS = re.compile(
    rf"{_START}(?:(?:yuvj?4\d\dp?|gr[ae]y|gbrp)(?:\d\d?(?:le|be)?)?|i420|yv12|nv12|nv21|p01[06](?:le)?|yuy2"
    r"|bayer_?(?:rggb|bggr|gbrg|grbg)(?:8|16(?:le|be)?)?"
    rf"|(?:yuyv|uyvy)(?:422)?|rgb24|bgr24){_END}",
    re.I,
)
_CHROMA = re.compile(rf"{_START}(?:p|cf)?(400|420|422|444)(?:p(\d\d?)?(?:le)?)?{_END}", re.I)
_WITHIN_COMPOUND = re.compile(r"(?<=[a-z])(?=depth|disparity|disp(?![a-z]))|(?<=depth)(?=[a-z]{2})")  # as in "truedisp"
_DATE = r"(?:19|20)\d\d-?[01]\d-?[0-3]\d[T_ -][0-2]\d[-_:.]?[0-5]\d[-_:.]?[0-5]\d(?:[._-]\d{3,9})?(?!\d)"
_TOKEN = re.compile(
    rf"(?P<date>{_DATE})|(?P<number>\d{{9,}}\.\d+|^\d+\.\d{{6,}}$|\d+)|[A-Z]+(?![^\W\d_A-Z])|[^\W\d_][^\W\d_A-Z]*"
)


class Token(NamedTuple):
    """A word or a number in a path."""

    text: str
    gap: str  # the character before it; "/" at the start of a folder or file name
    level: int  # 0 in the file's own name, 1 in that of its folder, and so on
    number: int | Fraction | None = None  # a date is seconds since 1970

    @property
    def word(self) -> str:
        """The word in lower case; "#" for any number."""
        return self.text.casefold() if self.number is None else "#"


def tokenise(path: PurePath, *, raw: bool = False) -> tuple[Token, ...]:
    """The tokens of a relative path, without its suffix and without what describes a format."""
    tokens = []
    parts = (*path.parent.parts, path.stem)
    for level, part in zip(range(len(parts) - 1, -1, -1), parts, strict=True):
        text = _WITHIN_COMPOUND.sub("_", unicodedata.normalize("NFC", part))
        if raw:
            for pattern in (_RATE, _SIZE, _PIXELS, _BITS, _CHROMA):
                text = pattern.sub("", text)
        elif not level:
            text = _SIZE.sub("", text)
        end = 0
        for match in _TOKEN.finditer(text):
            tokens.append(Token(match[0], text[end : match.start()][-1:] if end else "/", level, _number(match)))
            end = match.end()
    return tuple(tokens)


def _number(match: re.Match[str]) -> int | Fraction | None:
    if match["date"]:
        digits = re.sub(r"\D", "", match[0])
        try:
            seconds = datetime.strptime(digits[:14] + "Z", "%Y%m%d%H%M%S%z").timestamp()
        except ValueError:
            return int(digits)
        return int(seconds) + Fraction(f"0.{digits[14:]}0")
    if match["number"]:
        return Fraction(match[0]) if "." in match[0] else int(match[0])
    return None


def kind_named(tokens: Iterable[Token]) -> Kind | None:
    """What the innermost name that says so calls the file. "depth_to_color" is depth."""
    kind: Kind | None = None
    level = None
    for token in tokens:
        if token.word in DEPTH_WORDS:
            kind, level = "depth", token.level
        elif token.word in TEXTURE_WORDS and (token.level != level or token.word == "texture"):
            kind = "texture"
    return kind


def as_depth(tokens: Iterable[Token]) -> tuple[Token, ...]:
    """The tokens of a file that is known to be depth, whatever its name says."""
    return Token("depth", "/", _OUTERMOST), *(token for token in tokens if token.word not in TEXTURE_WORDS)


def is_disparity(path: PurePath) -> bool:
    named = [token.word for token in tokenise(path) if token.word in DEPTH_WORDS]
    return bool(named) and named[-1] in DISPARITY_WORDS


def size_named(path: PurePath) -> tuple[int, int] | None:
    """The last size in the innermost name that has one: "rig_4x4_1920x1080" is 1920x1080."""
    for part in reversed(path.parts):
        if matches := list(_SIZE.finditer(part)):
            last = matches[-1]
            return _NAMED_SIZES.get(last[0].lower()) or (int(last[1]), int(last[2]))
    return None


def rate_named(path: PurePath) -> Fraction | None:
    match = _RATE.search(path.stem)
    return frame_rate(match[1]) if match and float(match[1]) else None


def pixel_format_in_name(path: PurePath) -> PixelFormat | None:
    """From yuv420p10le, gray16, nv12, 10bit_422 and the like, or from a suffix such as .rgb."""
    text = _RATE.sub("", _SIZE.sub("", path.name))
    bits = match[1] if (match := _BITS.search(text)) else ""
    if names := _PIXELS.findall(text):
        stated = find_pixel_format(names[-1])
        if stated and bits and stated.bit_depth == 8:
            return find_pixel_format(stated.name + bits) or stated
        return stated
    if chroma := _CHROMA.search(text):
        return find_pixel_format(f"yuv{chroma[1]}p{(chroma[2] or bits).removeprefix('8')}")
    if bits:
        return find_pixel_format(f"yuv420p{bits.removeprefix('8')}")
    return find_pixel_format({".rgb": "rgb24", ".y": "gray"}.get(path.suffix.lower(), ""))
