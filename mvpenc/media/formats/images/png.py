"""PNG. Pillow would cut 16-bit colour to 8 bits, so libpng reads that. Neither writes the chunks that hold tags."""

from __future__ import annotations

import struct
import zlib
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import IO

import numpy as np

from mvpenc.media.formats.colour_codes import PRIMARIES, TRANSFERS, code_of
from mvpenc.media.formats.images import pillow
from mvpenc.media.formats.images.image import Glance, Image, orientation_of

SIGNIFICANT_BITS = "sbit"  # a detail: how many of each channel's bits the file says are meant, as in "5,6,5"
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the number of channels
_UP_FILTER = 2


def glance(path: Path) -> Glance:
    return pillow.glance(path)


def read(path: Path) -> Image:
    chunks, image = _leading_chunks(path), pillow.read(path)
    if b"IHDR" not in chunks:  # another format under this name
        return image
    bits, colour_type = chunks[b"IHDR"][8:10]
    if bits == 16 and colour_type != _COLOUR_TYPES[1]:
        from imagecodecs import png_decode

        image = image._replace(samples=png_decode(path.read_bytes()))
    elif bits == 16:
        image = image._replace(samples=image.samples.astype(np.uint16, copy=False))
    tags = image.tags
    if len(codes := chunks.get(b"cICP", b"")) == 4:
        tags = replace(
            tags, primaries=PRIMARIES.get(codes[0], "unspecified"), transfer=TRANSFERS.get(codes[1], "unspecified")
        )
    if len(chunks.get(b"pHYs", b"")) == 9:
        across, down, _ = struct.unpack(">IIB", chunks[b"pHYs"])  # samples in a unit of length
        tags = replace(tags, aspect=Fraction(down, across) if 0 < across < 2**31 > down > 0 else tags.aspect)
    significant = chunks.get(b"sBIT", b"")
    is_stated = len(significant) == image.samples.shape[2] and min(significant) < bits
    return image._replace(tags=tags, details={SIGNIFICANT_BITS: ",".join(map(str, significant))} if is_stated else {})


def write(file: IO[bytes], image: Image, suffix: str) -> None:
    samples, tags = image.samples, image.tags
    rows, columns, channels = samples.shape
    lines = samples.astype(f">u{samples.itemsize}", order="C").view(np.uint8).reshape(rows, -1)
    filtered = np.full((rows, lines.shape[1] + 1), _UP_FILTER, np.uint8)
    filtered[:, 1:] = lines
    filtered[1:, 1:] -= lines[:-1]
    chunks = [b"IHDR" + struct.pack(">IIBBxxx", columns, rows, 8 * samples.itemsize, _COLOUR_TYPES[channels])]
    allowed = {str(bits): bits for bits in range(1, 8 * samples.itemsize + 1)}
    significant = [allowed.get(word, 0) for word in image.details.get(SIGNIFICANT_BITS, "").split(",")]
    if len(significant) == channels and all(significant):
        chunks.append(b"sBIT" + bytes(significant))
    if (tags.primaries, tags.transfer) != ("unspecified", "unspecified"):
        chunks.append(b"cICP" + bytes([code_of(tags.primaries, PRIMARIES), code_of(tags.transfer, TRANSFERS), 0, 1]))
    if tags.aspect != 1:
        chunks.append(b"pHYs" + struct.pack(">IIx", tags.aspect.denominator, tags.aspect.numerator))
    if (orientation := orientation_of(tags)) != 1:
        chunks.append(b"eXIfMM\0*" + struct.pack(">IHHHIHxxI", 8, 1, 274, 3, 1, orientation, 0))  # one entry, a short
    chunks += [b"IDAT" + zlib.compress(filtered.tobytes(), 3), b"IEND"]
    file.write(_SIGNATURE)
    file.writelines(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )


def _leading_chunks(path: Path) -> dict[bytes, bytes]:
    """The short ones before the samples, by type."""
    chunks = {}
    with path.open("rb") as file:
        if file.read(len(_SIGNATURE)) == _SIGNATURE:
            while len(head := file.read(8)) == 8 and head[4:] != b"IDAT":
                length = int.from_bytes(head[:4])
                chunks[head[4:]] = file.read(min(length, 64))
                file.seek(length - len(chunks[head[4:]]) + 4, 1)
    return chunks
