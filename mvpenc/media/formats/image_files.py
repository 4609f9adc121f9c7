"""Reads and writes one picture file, with every value exact."""

from __future__ import annotations

import struct
import warnings
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mvpenc.errors import InputError
from mvpenc.media.formats import ffmpeg
from mvpenc.media.formats.netpbm import netpbm_bytes, read_netpbm

if TYPE_CHECKING:
    from numpy.typing import NDArray

# By suffix, the file type that decoding writes. Lossy types come back as PNG.
IMAGE_TYPES = {
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".webp"), "png"),
    **dict.fromkeys((".pgm", ".ppm", ".pnm"), "pgm"),
    **dict.fromkeys((".tif", ".tiff"), "tiff"),
    ".bmp": "bmp",
    ".tga": "tga",
    ".pfm": "pfm",
    ".npy": "npy",
}
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PNG_GRAY, _PNG_RGB = 0, 2
_PILLOW_MODES = ("L", "LA", "P", "RGB", "RGBA", "I", "I;16", "I;16L", "I;16B", "F")


class Image(NamedTuple):
    samples: NDArray[Any]  # (rows, columns, channels), where a second or fourth channel is alpha
    maximum: int | None = None  # where the file states one
    significant_bits: int | None = None  # of a 16-bit PNG whose samples were scaled up from fewer


def read_image(path: Path) -> Image:
    file_type = IMAGE_TYPES.get(path.suffix.lower())
    try:
        if file_type in ("pgm", "pfm"):
            image = Image(*read_netpbm(path))
        elif file_type == "npy":
            image = Image(np.atleast_3d(load_array(path)))
        else:
            image = _read_compressed(path)
    except (OSError, ValueError, SyntaxError, EOFError, OverflowError, struct.error) as error:
        cause = getattr(error, "strerror", None) or "it is cut short, damaged or no picture"
        raise InputError(f"{path}: cannot be read: {cause}.") from error
    if image.samples.ndim != 3 or image.samples.shape[2] > 4 or not image.samples.size:
        raise InputError(f"{path}: an array of shape {image.samples.shape} is not one picture.")
    return image


def load_array(path: Path) -> NDArray[Any]:
    """An NPY file, mapped and not yet read."""
    try:
        array: NDArray[Any] = np.lib.format.open_memmap(path, mode="r")  # type: ignore[no-untyped-call,unused-ignore]
    except (ValueError, EOFError) as error:
        raise InputError(f"{path}: this is no NPY array of numbers, or it is cut short.") from error
    if array.dtype.kind not in "uif" or array.ndim < 2 or not array.size:
        raise InputError(f"{path}: an array of {array.dtype} and shape {array.shape} is no picture.")
    return array


def _read_compressed(path: Path) -> Image:
    import imageio.v3 as imageio
    from PIL.Image import DecompressionBombError

    with path.open("rb") as file:
        start = file.read(4096)
        significant_bits = None
        if start.startswith(_PNG_SIGNATURE):
            columns, rows, bits, colour_type = struct.unpack(">IIBB", start[16:26])
            _, marker, rest = start.partition(b"IDAT")[0].partition(b"sBIT")
            significant_bits = rest[0] if bits == 16 and marker and rest and 8 < rest[0] < 16 else None
            if bits == 16 and colour_type != _PNG_GRAY:
                return Image(_read_deep_png(path, rows, columns, colour_type), None, significant_bits)
        file.seek(0)
        try:
            with warnings.catch_warnings(action="ignore"), imageio.imopen(file, "r", plugin="pillow") as picture:
                pages = picture.properties(index=...).n_images  # type: ignore[arg-type]
                _check_exact(path, picture.metadata(index=0), pages or 1)
                return Image(np.atleast_3d(picture.read(index=0)), None, significant_bits)
        except DecompressionBombError as error:
            raise InputError(f"{path}: the picture is too large for Pillow. Convert it to PPM or Y4M.") from error


def _check_exact(path: Path, metadata: dict[str, Any], pages: int) -> None:
    """Refuses what Pillow would change or leave out without a word."""
    mode, bits = metadata["mode"], int(np.max(metadata.get("BitsPerSample", 8)))
    if mode not in _PILLOW_MODES:
        raise InputError(f"{path}: its colour mode, {mode}, is neither grey nor RGB of at least 8 bits.")
    if mode.startswith("RGB") and bits > 8:
        raise InputError(f"{path}: {bits}-bit RGB cannot be read exactly from this type of file. Convert it to PPM.")
    if pages > 1 and path.suffix.lower() not in (".jpg", ".jpeg"):  # a JPEG's further pictures are previews
        raise InputError(f"{path}: it holds {pages} pictures. Save each frame as a file of its own.")


def _read_deep_png(path: Path, rows: int, columns: int, colour_type: int) -> NDArray[np.uint16]:
    """A 16-bit PNG of several channels, which Pillow would cut to 8 bits."""
    pixels = {_PNG_RGB: "rgb48be", 4: "ya16be"}.get(colour_type, "rgba64be")
    arguments = ["-f", "png_pipe", *ffmpeg.input_arguments(path), "-pix_fmt", pixels, "-f", "rawvideo", "-"]
    return np.frombuffer(ffmpeg.run(arguments, path)[0], ">u2").reshape(rows, columns, -1).astype(np.uint16)


def write_image(path: Path, file_type: str, image: Image) -> None:
    samples = image.samples
    flat = samples[..., 0] if samples.shape[2] == 1 else samples
    with path.open("wb") as file:
        if file_type in ("pgm", "pfm"):
            file.write(netpbm_bytes(samples, image.maximum or 255))
        elif file_type == "npy":
            np.save(file, flat)
        elif file_type == "png" and samples.dtype.itemsize > 1:
            file.write(_deep_png(samples, image.significant_bits))
        else:
            import imageio.v3 as imageio

            speed: dict[str, Any] = {"compress_level": 3} if file_type == "png" else {}
            imageio.imwrite(file, flat, plugin="pillow", extension=f".{file_type}", is_batch=False, **speed)


def _deep_png(samples: NDArray[Any], significant_bits: int | None) -> bytes:
    """A 16-bit PNG. Pillow writes neither 16-bit colour nor the sBIT chunk."""
    rows, columns, channels = samples.shape
    lines = samples.astype(">u2", order="C").view(np.uint8).reshape(rows, -1)
    filtered = np.full((rows, lines.shape[1] + 1), 2, np.uint8)  # filter 2: the difference from the row above
    filtered[:, 1:] = lines
    filtered[1:, 1:] -= lines[:-1]
    colour_type = {1: _PNG_GRAY, 2: 4, 3: _PNG_RGB, 4: 6}[channels]
    chunks = [b"IHDR" + struct.pack(">IIBBxxx", columns, rows, 16, colour_type)]
    if significant_bits:
        chunks.append(b"sBIT" + bytes([significant_bits] * channels))
    chunks += [b"IDAT" + zlib.compress(filtered.tobytes(), 3), b"IEND"]
    return _PNG_SIGNATURE + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
