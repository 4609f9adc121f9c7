"""A track stored as one picture file per frame, or as one NPY array of frames."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mvpenc.clip import Format, Kind, Picture
from mvpenc.errors import InputError
from mvpenc.media.formats.image_files import IMAGE_TYPES, Image, load_array, read_image
from mvpenc.media.formats.pixel_formats import describe
from mvpenc.media.formats.reader import Reader

# Storage options.
CHANNELS_OPTION = "channels"  # in the file, where that is more than the track's planes
MAXIMUM_OPTION = "maximum"  # of a PGM or PPM, where that is not the peak of the bit depth
STACK_OPTION = "stack"  # one array holds all frames


class ImageReader(Reader):
    count: int

    def __init__(self, paths: Sequence[Path], kind: Kind) -> None:
        super().__init__(paths[0])
        self._paths, self._kind = paths, kind
        self.file_type = IMAGE_TYPES[self.path.suffix.lower()]
        stacked = frames_in_array(self.path) if len(paths) == 1 else None
        self._stacked = stacked is not None
        self.count = stacked or len(paths)
        first = self._image(0)
        self.format = self._format_of(first, self.path)
        self.floating = first.samples.dtype.kind == "f"
        if first.samples.dtype.name != self.format.dtype:
            self.pixel_format = first.samples.dtype.name
        channels = first.samples.shape[2]
        options = {
            STACK_OPTION: "" if self._stacked else None,
            CHANNELS_OPTION: channels if channels > (1 if kind == "depth" else len(self.format.plane_shapes)) else None,
            MAXIMUM_OPTION: first.maximum if first.maximum != self.format.peak else None,
        }
        self.options = tuple((name, str(value)) for name, value in options.items() if value is not None)
        if channels in (2, 4) and kind == "texture":
            self.notes.append(f"{self.path.name}: its alpha channel is not coded, and comes back opaque.")

    def path_of(self, frame: int) -> Path:
        return self.path if self._stacked else self._paths[frame]

    def read(self, start: int, count: int) -> list[Picture]:
        return [self._picture(frame) for frame in range(start, start + count)]

    def _image(self, frame: int) -> Image:
        return Image(np.atleast_3d(load_array(self.path)[frame])) if self._stacked else read_image(self._paths[frame])

    def _format_of(self, image: Image, path: Path) -> Format:
        rows, columns, channels = image.samples.shape
        if image.samples.dtype.kind == "f" and self._kind == "texture":
            raise InputError(f"{path}: floating-point pictures can only be depth. Convert texture to 8 to 12 bits.")
        bits = 8 if image.samples.dtype.itemsize == 1 else 16
        if image.maximum:
            bits = max(8, image.maximum.bit_length())
        elif image.significant_bits and self._kind == "texture":
            bits = image.significant_bits
        return Format(columns, rows, "rgb" if channels > 2 else "gray", bits, full_range=True)

    def _picture(self, frame: int) -> Picture:
        image, path = self._image(frame), self.path_of(frame)
        samples = image.samples
        if (found := self._format_of(image, path)) != self.format or (samples.dtype.kind == "f") != self.floating:
            raise InputError(
                f"{path}: it is {describe(found)} ({samples.dtype}), and {self.path.name} before it is "
                f"{describe(self.format)}. All frames of a view need one size and format."
            )
        if self._kind == "depth" and samples.shape[2] in (2, 4) and np.ptp(samples[..., -1]):
            raise InputError(f"{path}: its alpha channel varies, as in channel-packed depth. Save depth as grey.")
        if image.significant_bits and self._kind == "texture":
            samples = samples >> (16 - image.significant_bits)
        if not self.floating and samples.dtype.name != self.format.dtype:
            lowest, highest = int(samples.min()), int(samples.max())
            if lowest < 0 or highest > self.format.peak:
                raise InputError(f"{path}: its values run from {lowest} to {highest}, beyond 0 to {self.format.peak}.")
        dtype = samples.dtype.name if self.floating else self.format.dtype
        return tuple(np.array(samples[..., plane], dtype, order="C") for plane in range(len(self.format.plane_shapes)))


def frames_in_array(path: Path) -> int | None:
    """The length of an NPY array of (frames, rows, columns) or (frames, rows, columns, channels); else None."""
    if path.suffix.lower() != ".npy":
        return None
    shape = load_array(path).shape
    if len(shape) > 4 or (len(shape) == 4 and shape[3] > 4):
        raise InputError(f"{path}: an array of shape {shape} is not (frames, rows, columns, channels).")
    return int(shape[0]) if len(shape) == 4 or (len(shape) == 3 and shape[2] > 4) else None
