"""JPEG, WebP, BMP, TGA and PNG of up to 8 bits, through Pillow."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mvpenc.errors import InputError
from mvpenc.media.formats.images.image import Glance, Image, as_text, oriented

_MODES = ("L", "LA", "P", "RGB", "RGBA", "I", "I;16", "I;16L", "I;16B", "F")
_WITH_ALPHA = {"L": "LA", "P": "RGBA", "RGB": "RGBA"}
_ORIENTATION = 274
# What nearly every file says, or what the samples and tags hold already.
_USUAL = (
    *("jfif", "dpi", "date:", "adobe", "progress", "compression", "interlace", "srgb", "chromaticity", "aspect"),
    *("software", "loop", "background", "timestamp", "duration", "orientation", "transparency"),
)


@contextmanager
def _opened(path: Path, data: bytes | None = None) -> Iterator[Any]:
    from PIL import Image as pillow

    try:
        source, formats = (path, None) if data is None else (io.BytesIO(data), ("JPEG", "PNG"))
        with warnings.catch_warnings(action="ignore"), pillow.open(source, formats=formats) as picture:
            yield picture
    except pillow.DecompressionBombError as error:
        raise InputError(f"{path}: the picture is too large for Pillow. Convert it to PPM or Y4M.") from error


def glance(path: Path) -> Glance:
    with _opened(path) as picture:
        return Glance(_mode_of(picture) in ("LA", "RGBA"), _metadata_of(picture))


def read(path: Path, data: bytes | None = None) -> Image:
    """`data` is a JPEG or PNG file that lies within `path`."""
    with _opened(path, data) as picture:
        if picture.mode not in _MODES:
            raise InputError(f"{path}: its colour mode, {picture.mode}, is neither grey nor RGB of at least 8 bits.")
        pages = getattr(picture, "n_frames", 1)
        if pages > 1 and picture.format != "MPO":  # a JPEG's further pictures are mostly previews
            raise InputError(f"{path}: it holds {pages} pictures. Save each frame as a file of its own.")
        mode = _mode_of(picture)
        samples = np.asarray(picture if mode == picture.mode else picture.convert(mode))
        return Image(np.atleast_3d(samples), tags=oriented(picture.getexif().get(_ORIENTATION)))


def read_embedded(data: bytes, path: Path) -> Image:
    image = read(path, data)
    if data.startswith(b"\x89PNG") and data[24] == 16:  # its bit depth, which Pillow does not keep
        from imagecodecs import png_decode

        return image._replace(samples=np.atleast_3d(png_decode(data)))
    return image


def write(file: BinaryIO, image: Image, suffix: str) -> None:
    import imageio.v3 as imageio

    samples = image.samples[..., 0] if image.samples.shape[2] == 1 else image.samples
    imageio.imwrite(file, samples, plugin="pillow", extension=suffix, is_batch=False)


def _mode_of(picture: Any) -> str:
    """A palette is looked up, and a transparent colour becomes alpha."""
    if "transparency" in picture.info or (picture.mode == "P" and picture.palette.mode == "RGBA"):
        return str(_WITH_ALPHA.get(picture.mode, picture.mode))
    return "RGB" if picture.mode == "P" else str(picture.mode)


def _metadata_of(picture: Any) -> dict[str, str]:
    found = {str(key): value for key, value in picture.info.items() if not str(key).lower().startswith(_USUAL)}
    if "exif" in found and set(picture.getexif()) <= {_ORIENTATION}:
        del found["exif"]
    if abs(found.get("gamma", 0) - 1 / 2.2) < 1e-3:
        del found["gamma"]
    if isinstance(comment := found.get("comment"), bytes) and comment.startswith(b"Lavc"):
        del found["comment"]
    return {key: as_text(value) for key, value in found.items()}
