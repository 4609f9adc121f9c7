"""TIFF, through tifffile, which gives the samples as they are stored."""

from __future__ import annotations

from pathlib import Path
from typing import IO, Any

import numpy as np

from mvpenc.errors import InputError
from mvpenc.media.formats.images.image import Glance, Image, as_text, orientation_of, oriented

WHITE_IS_ZERO = "white_is_zero"  # details
_PREMULTIPLIED = "premultiplied"
_MIN_IS_WHITE, _MIN_IS_BLACK, _RGB, _PALETTE, _YCBCR = 0, 1, 2, 3, 6
_JPEG, _ORIENTATION = 7, 274
# The tags that tell how the samples lie, or that nearly every file has.
_USUAL_TAGS = {*range(254, 267), 273, 274, *range(277, 285), 296, 297, 305, 317, 320, *range(322, 326), 338, 339, 347}
_USUAL_TAGS |= {530, 532}


def glance(path: Path) -> Glance:
    import tifffile

    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        found = {tag.name: as_text(tag.value) for tag in page.tags.values() if tag.code not in _USUAL_TAGS}
        if file.is_shaped and (file.shaped_metadata or [{}])[0].keys() <= {"shape"}:
            found.pop("ImageDescription", None)
        return Glance(page.samplesperpixel in (2, 4), found)


def read(path: Path) -> Image:
    import tifffile

    with tifffile.TiffFile(path) as file:
        page: Any = file.pages.first
        if len(file.pages) > 1:
            raise InputError(f"{path}: it holds {len(file.pages)} pictures. Save each frame as a file of its own.")
        is_rgb = page.photometric in (_RGB, _PALETTE) or (page.photometric == _YCBCR and page.compression == _JPEG)
        mode = getattr(page.photometric, "name", page.photometric)
        if not is_rgb and page.photometric not in (_MIN_IS_WHITE, _MIN_IS_BLACK):
            raise InputError(f"{path}: its colour mode, {mode}, is neither grey nor RGB.")
        samples = page.asarray()
        if samples.dtype.kind not in "uif":
            raise InputError(f"{path}: its samples are {samples.dtype}, and not numbers of at least 8 bits.")
        if page.photometric == _PALETTE:
            samples = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)[samples]
        elif page.axes.startswith("S"):
            samples = np.moveaxis(samples, 0, -1)
        flags = {WHITE_IS_ZERO: page.photometric == _MIN_IS_WHITE, _PREMULTIPLIED: tuple(page.extrasamples) == (1,)}
        details = {name: "" for name, is_set in flags.items() if is_set}
        return Image(np.atleast_3d(samples), tags=oriented(page.tags.valueof(_ORIENTATION)), details=details)


def write(file: IO[bytes], image: Image, suffix: str) -> None:
    import tifffile

    channels, orientation = image.samples.shape[2], orientation_of(image.tags)
    grey = _MIN_IS_WHITE if WHITE_IS_ZERO in image.details else _MIN_IS_BLACK
    tifffile.imwrite(
        file,
        image.samples[..., 0] if channels == 1 else image.samples,
        photometric=_RGB if channels > 2 else grey,
        planarconfig="contig" if channels > 1 else None,
        extrasamples=[1 if _PREMULTIPLIED in image.details else 2] if channels in (2, 4) else None,
        extratags=[(_ORIENTATION, "H", 1, orientation, True)] if orientation != 1 else None,
        metadata=None,
    )
