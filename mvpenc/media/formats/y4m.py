"""YUV4MPEG2: one line of header, then each frame's planes after a line that begins with FRAME."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import IO, BinaryIO, NamedTuple

import numpy as np

from mvpenc.clip import Format, Picture, Tags
from mvpenc.errors import InputError
from mvpenc.media.formats.pixel_formats import find_pixel_format, planar, raw_format_of
from mvpenc.media.formats.reader import Reader
from mvpenc.media.formats.writer import FramePacker, Output, PlanarWriter, Writer

SIGNATURE = b"YUV4MPEG2"
FRAME_LINE = b"FRAME\n"
LONGEST_LINE = 4096
TAGS_OPTION = "tags"
RATE_OPTION = "rate"  # of a file whose frames are evenly spaced, but not as the clip's are
_FIELD_ORDERS = {"t": "top-first", "b": "bottom-first"}
_SITINGS = {"420mpeg2": "left", "420paldv": "topleft"}


class Y4mHeader(NamedTuple):
    format: Format
    fps: Fraction | None
    tags: str  # all but the size and the rate
    shown: Tags

    @property
    def storage_options(self) -> tuple[tuple[str, str], ...]:
        return () if self.tags == _usual_tags(self.format, self.shown) else ((TAGS_OPTION, self.tags),)


def parse_header(line: bytes, path: Path) -> Y4mHeader:
    if not line.startswith(SIGNATURE) or not line.endswith(b"\n"):
        raise InputError(f"{path}: this is no Y4M video, which begins with a {SIGNATURE.decode()} line.")
    words = line.decode("latin-1").split()[1:]
    fields = {word[0]: word[1:] for word in words}
    if not all(re.fullmatch(r"0*[1-9][0-9]{0,8}", fields.get(key, "")) for key in "WH"):
        raise InputError(f"{path}: the Y4M header gives no width and height above 0.")
    colour = fields.get("C", "420")
    name = re.sub("jpeg|mpeg2|paldv", "", colour)
    pixels = find_pixel_format(name.replace("mono", "gray") if name.startswith("mono") else f"yuv{name}")
    if pixels is None:
        raise InputError(f"{path}: the Y4M colour format C{colour} is none of mono, 420, 422 and 444.")
    picture_format = replace(pixels.format(int(fields["W"]), int(fields["H"])), full_range="XCOLORRANGE=FULL" in words)
    rate = re.fullmatch(r"([1-9][0-9]*):([1-9][0-9]*)", fields.get("F", ""))
    tags = " ".join(word for word in words if word[0] not in "WHF")
    aspect = re.fullmatch(r"([1-9][0-9]{0,8}):([1-9][0-9]{0,8})", fields.get("A", ""))
    shown = Tags(
        chroma_siting=_SITINGS.get(colour, "unspecified"),
        aspect=Fraction(int(aspect[1]), int(aspect[2])) if aspect else Fraction(1),
        field_order=_FIELD_ORDERS.get(fields.get("I", ""), "progressive"),
    )
    return Y4mHeader(picture_format, Fraction(int(rate[1]), int(rate[2])) if rate else None, tags, shown)


def header_line(picture_format: Format, fps: Fraction, shown: Tags, tags: str | None = None) -> bytes:
    """The header, with the input's own `tags` if they are sound and describe `picture_format`."""
    start = f"{SIGNATURE.decode()} W{picture_format.width} H{picture_format.height} F{fps.numerator}:{fps.denominator}"
    if tags is not None and re.fullmatch(r"[ -~]{0,1000}", tags):
        line = f"{start} {tags}".rstrip().encode() + b"\n"
        try:
            stated = parse_header(line, Path())
        except InputError:
            pass
        else:
            if stated.tags == tags and replace(stated.format, matrix=picture_format.matrix) == picture_format:
                return line
    return f"{start} {_usual_tags(picture_format, shown)}\n".encode()


def _usual_tags(picture_format: Format, shown: Tags) -> str:
    bits = picture_format.bit_depth
    if picture_format.layout == "gray":
        colour = f"mono{bits if bits > 8 else ''}"
    else:
        colour = picture_format.layout + (f"p{bits}" if bits > 8 else "")
    if colour == "420":
        colour = next((word for word, siting in _SITINGS.items() if siting == shown.chroma_siting), "420jpeg")
    fields = next((letter for letter, order in _FIELD_ORDERS.items() if order == shown.field_order), "p")
    return f"I{fields} A{shown.aspect.numerator}:{shown.aspect.denominator} C{colour}" + (
        " XCOLORRANGE=FULL" if picture_format.full_range else ""
    )


def enter_frame(file: BinaryIO, path: Path, frame: int) -> bool:
    """Reads the line before a frame's samples. False at the end of the file."""
    line = file.readline(LONGEST_LINE)
    if line and not (line.startswith(b"FRAME") and line.endswith(b"\n")):
        raise InputError(f"{path}: frame {frame} does not begin with a FRAME line. The file is cut or damaged.")
    return bool(line)


def cut_short(path: Path, frame: int, found: int, expected: int) -> InputError:
    return InputError(f"{path}: the video ends within frame {frame}, after {found:,} of its {expected:,} bytes.")


class Y4mReader(Reader):
    file_type = "y4m"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with path.open("rb") as file:
            header = parse_header(file.readline(LONGEST_LINE), path)
            self.format, self.fps, self.options = header.format, header.fps, header.storage_options
            self.tags = header.shown
            self._pixels = planar(self.format.layout, self.format.bit_depth)
            self._frame_bytes = self._pixels.frame_bytes(self.format.width, self.format.height)
            self._offsets = self._find_frames(file, path.stat().st_size)
        self.count = len(self._offsets)
        if not self.count:
            raise InputError(f"{path}: the video has no frames.")

    def _find_frames(self, file: BinaryIO, length: int) -> Sequence[int]:
        """The offset of each FRAME line. Only a file with fields on those lines has to be walked."""
        first, stride = file.tell(), len(FRAME_LINE) + self._frame_bytes
        if length > first and (length - first) % stride == 0:
            file.seek(length - stride)
            if file.read(len(FRAME_LINE)) == FRAME_LINE:
                return range(first, length, stride)
        offsets: list[int] = []
        offset = file.seek(first)
        while enter_frame(file, self.path, len(offsets)):
            if length - file.tell() < self._frame_bytes:
                raise cut_short(self.path, len(offsets), length - file.tell(), self._frame_bytes)
            offsets.append(offset)
            offset = file.seek(self._frame_bytes, 1)
        return offsets

    def read(self, start: int, count: int) -> list[Picture]:
        pictures = []
        with self.path.open("rb") as file:
            for frame in range(start, start + count):
                file.seek(self._offsets[frame])
                enter_frame(file, self.path, frame)
                data = np.empty(self._frame_bytes, np.uint8)
                if (found := file.readinto(data.data)) != data.size:
                    raise cut_short(self.path, frame, found, data.size)
                pictures.append(self.in_range(self._pixels.unpack(data, self.format), frame))
        return pictures


def own_rate(output: Output) -> Fraction | None:
    text = output.option(RATE_OPTION) or ""
    return Fraction(text) if re.fullmatch(r"[1-9][0-9]{0,9}(/[1-9][0-9]{0,9})?", text) else None


def y4m_writer(output: Output, place: Path | IO[bytes]) -> Writer:
    stored = raw_format_of(replace(output.track, storage=output.storage), output.kind)
    packer = FramePacker(output, planar("444" if stored.layout == "rgb" else stored.layout, stored.bit_depth))
    start = header_line(packer.format, own_rate(output) or output.fps, output.track.tags, output.option(TAGS_OPTION))
    return PlanarWriter(packer, place, start, FRAME_LINE)
