"""Encoder and decoder for multi-view video with depth. These names are the public API; each loads on first use."""

import importlib
from typing import TYPE_CHECKING

from mvpenc.version import __version__ as __version__

if TYPE_CHECKING:
    from mvpenc.api import decode, encode, encode_arrays, open
    from mvpenc.clip import Camera, Clip, DepthMeaning, Distortion, Episode, Format, NotKept, Tags, Track, TrackId, View
    from mvpenc.codec.planning.settings import Settings
    from mvpenc.errors import InputError, MvpError, StreamError, UnsupportedError
    from mvpenc.media.discovery.options import InputOptions
    from mvpenc.pipeline.compare.comparison import Comparison, psnr
    from mvpenc.pipeline.compare.verification import Verification, verify
    from mvpenc.pipeline.encode.summary import EncodeSummary
    from mvpenc.pipeline.read.dataset import Dataset
    from mvpenc.pipeline.read.decoding import DecodeSummary
    from mvpenc.pipeline.read.stream import Stream
    from mvpenc.pipeline.record.writer import Writer

_HOMES = {
    "api": ("decode", "encode", "encode_arrays", "open"),
    "clip": (
        "Camera",
        "Clip",
        "DepthMeaning",
        "Distortion",
        "Episode",
        "Format",
        "NotKept",
        "Tags",
        "Track",
        "TrackId",
        "View",
    ),
    "codec.planning.settings": ("Settings",),
    "errors": ("InputError", "MvpError", "StreamError", "UnsupportedError"),
    "media.discovery.options": ("InputOptions",),
    "pipeline.read.dataset": ("Dataset",),
    "pipeline.read.decoding": ("DecodeSummary",),
    "pipeline.read.stream": ("Stream",),
    "pipeline.encode.summary": ("EncodeSummary",),
    "pipeline.record.writer": ("Writer",),
    "pipeline.compare.comparison": ("Comparison", "psnr"),
    "pipeline.compare.verification": ("Verification", "verify"),
}

__all__ = [
    "Camera", "Clip", "Comparison", "Dataset", "DecodeSummary", "DepthMeaning", "Distortion", "EncodeSummary",
    "Episode", "Format", "InputError", "InputOptions", "MvpError", "NotKept", "Settings", "Stream", "StreamError",
    "Tags", "Track", "TrackId", "UnsupportedError", "Verification", "View", "Writer", "decode", "encode",
    "encode_arrays", "open", "psnr", "verify",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
