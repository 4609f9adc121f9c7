"""OpenEXR, whose floating-point samples are read as depth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from mvpenc.errors import InputError
from mvpenc.media.formats.images.image import Glance, Image
from mvpenc.media.formats.libraries import check_unpacked, library

_CHANNELS = "exr_channels"  # a detail: the names of the channels that were read, a line each
_LAYOUT_KEYS = {"channels", "compression", "dataWindow", "displayWindow", "lineOrder", "type", "tiles", "chunkCount"}
_PLAIN_VALUES = {"pixelAspectRatio": "1.0", "screenWindowCenter": "[0.0, 0.0]", "screenWindowWidth": "1.0"}


def glance(path: Path) -> Glance:
    headers = _headers(path)
    header, names = headers[0], _channel_names(headers[0])
    described = {key: _as_text(value) for key, value in header.items() if key not in _LAYOUT_KEYS}
    windows = {key: _as_text(header[key]) for key in ("dataWindow", "displayWindow")}
    if len(set(windows.values())) > 1 or header["dataWindow"][0].any():
        described |= windows
    left = [f"its channel {name}" for name in names if name not in _chosen(names, path)]
    left += [f"its part {other.get('name', number)}" for number, other in enumerate(headers[1:], 1)]
    return Glance(False, {key: text for key, text in described.items() if text != _PLAIN_VALUES.get(key)}, tuple(left))


def read(path: Path) -> Image:
    headers = _headers(path)
    names = _chosen(_channel_names(headers[0]), path)
    with library("OpenEXR", path).File(str(path), separate_channels=True) as file:
        if len(file.parts) < len(headers):  # the library drops a part that it cannot read
            raise EOFError
        planes = [file.channels()[name].pixels for name in names]
        if any(plane.dtype.kind not in "uf" for plane in planes):
            raise InputError(f"{path}: it has deep samples, several for each pixel. Save it as a flat picture.")
        return Image(np.stack(planes, axis=2), details={_CHANNELS: "\n".join(names)})


def write(file: IO[bytes], image: Image, suffix: str) -> None:
    exr, count = library("OpenEXR", Path(Path(file.name).name)), image.samples.shape[2]
    names = image.details.get(_CHANNELS, "").split("\n")
    if (
        len(set(names)) != count
        or len(names) != count
        or not all(0 < len(name) < 64 and name.isprintable() for name in names)
    ):
        names = list("YA" if count < 3 else "RGBA")[:count]
    channels = {name: np.ascontiguousarray(image.samples[..., index]) for index, name in enumerate(names)}
    exr.File({"compression": exr.ZIP_COMPRESSION, "type": exr.scanlineimage}, channels).write(file)


def _headers(path: Path) -> list[dict[str, Any]]:
    """One for each part."""
    with library("OpenEXR", path).File(str(path), header_only=True) as file:
        headers = [dict(part.header) for part in file.parts]
    size = 0
    for header in headers:
        sides = (int(high) - int(low) + 1 for low, high in zip(*header["dataWindow"], strict=True))
        size += 4 * math.prod(sides) * len(header["channels"])
    check_unpacked(size, path, "the picture")
    return headers


def _channel_names(header: dict[str, Any]) -> list[str]:
    return [channel.name for channel in header["channels"]]


def _chosen(names: Sequence[str], path: Path) -> list[str]:
    """The channel that is named as depth, such as Z or ViewLayer.Depth.Z; or else the picture's own."""
    depth = [
        name for name in names if name.rpartition(".")[2].casefold() in ("z", "depth") and not _is_vector(name, names)
    ]
    if depth or len(names) == 1:
        return (depth or list(names))[:1]
    for planes in ("RGBA", "RGB", "YA", "Y", "R"):
        if set(planes) <= set(names):
            return list(planes)
    raise InputError(f"{path}: none of its channels is depth: {', '.join(names[:8])}. Name that one Z.")


def _is_vector(name: str, names: Sequence[str]) -> bool:
    return name.endswith("Z") and f"{name[:-1]}X" in names and "depth" not in name.casefold()


def _as_text(value: object) -> str:
    return str(np.asarray(value).tolist() if isinstance(value, tuple | np.ndarray) else value)
