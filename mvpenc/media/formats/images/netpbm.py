"""PGM, PPM and PFM pictures. Image libraries rescale those whose maximum is not 255 or 65535, so they are read here."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import IO, Any

import numpy as np

from mvpenc.errors import InputError
from mvpenc.media.formats.images.image import Glance, Image

_SCALE = "scale"  # a detail of a PFM
_GAP = rb"(?:\s|#[^\n]*\n)+"
_HEADER = re.compile(rb"P([2356fF])" + _GAP + rb"(\d{1,9})" + _GAP + rb"(\d{1,9})" + _GAP + rb"([-+.\deE]{1,32})\s")


def glance(path: Path) -> Glance:
    with path.open("rb") as file:
        header = _HEADER.match(file.read(4096))
    comments = re.findall(rb"#([^\n]*)", header[0]) if header else []
    return Glance(metadata={"comment": b"\n".join(comments).decode(errors="replace")} if comments else {})


def read(path: Path) -> Image:
    data = path.read_bytes()
    header = _HEADER.match(data)
    if not header:
        raise InputError(f"{path}: this is no PGM, PPM or PFM picture.")
    kind, body = header[1], data[header.end() :]
    shape = (int(header[3]), int(header[2]), 3 if kind in b"36F" else 1)
    maximum = None if kind in b"fF" else int(header[4])
    dtype: np.dtype[Any]
    if maximum is None:
        dtype = np.dtype("<f4" if float(header[4]) < 0 else ">f4")
    elif 0 < maximum < 65536:
        dtype = np.dtype("u1" if maximum < 256 else ">u2")
    else:
        raise InputError(f"{path}: its stated maximum, {maximum}, is not from 1 to 65535.")
    if kind in b"23":
        samples = np.array(re.sub(rb"#[^\n]*", b"", body).split(), np.int64)
    else:
        expected = math.prod(shape) * dtype.itemsize
        if header[0].endswith(b"\r") and len(body) == expected + 1:
            body = body[1:]
        if len(body) < expected or body[expected:].strip():
            raise InputError(
                f"{path}: it has {len(body):,} bytes of samples, and {shape[1]}x{shape[0]} needs {expected:,}."
            )
        samples = np.frombuffer(body, dtype, math.prod(shape))
    if maximum is None:
        scale = abs(float(header[4]))
        return Image(
            samples.reshape(shape)[::-1].astype(np.float32), details={_SCALE: repr(scale)} if scale != 1 else {}
        )
    if samples.max(initial=0) > maximum:
        raise InputError(f"{path}: it holds the value {samples.max()}, above its stated maximum of {maximum}.")
    return Image(samples.reshape(shape).astype(dtype.newbyteorder("=")), maximum)


def write(file: IO[bytes], image: Image, suffix: str) -> None:
    """Floating-point samples make a PFM."""
    rows, columns, channels = image.samples.shape
    if image.samples.dtype.kind == "f":
        scale = image.details.get(_SCALE, "")
        kind, last = "f" if channels == 1 else "F", f"-{scale if re.fullmatch(r'[0-9][-+.0-9e]{0,30}', scale) else 1.0}"
        body = image.samples[::-1].astype("<f4")
    else:
        maximum = image.maximum or 255
        kind, last = "5" if channels == 1 else "6", str(maximum)
        body = image.samples.clip(None, maximum).astype("u1" if maximum < 256 else ">u2")
    file.write(f"P{kind}\n{columns} {rows}\n{last}\n".encode() + body.tobytes())
