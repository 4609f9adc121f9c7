"""Encoder and decoder for multi-view video with depth. These names are the public API; each loads on first use."""

import importlib
from typing import TYPE_CHECKING

__version__ = "1.0.0"

if TYPE_CHECKING:
    from mvpenc.api import decode, encode, encode_arrays, open
    from mvpenc.clip import Camera, Clip, DepthMeaning, Format, Track, TrackId, View
    from mvpenc.codec.settings import Settings
    from mvpenc.errors import InputError, MvpError, StreamError, UnsupportedError
    from mvpenc.media.options import InputOptions
    from mvpenc.pipeline.decoding import DecodeSummary
    from mvpenc.pipeline.stream import Stream
    from mvpenc.pipeline.summary import EncodeSummary
    from mvpenc.quality.comparison import Comparison, psnr

_HOMES = {
    "api": ("decode", "encode", "encode_arrays", "open"),
    "clip": ("Camera", "Clip", "DepthMeaning", "Format", "Track", "TrackId", "View"),
    "codec.settings": ("Settings",),
    "errors": ("InputError", "MvpError", "StreamError", "UnsupportedError"),
    "media.options": ("InputOptions",),
    "pipeline.decoding": ("DecodeSummary",),
    "pipeline.stream": ("Stream",),
    "pipeline.summary": ("EncodeSummary",),
    "quality.comparison": ("Comparison", "psnr"),
}

__all__ = [
    "Camera", "Clip", "Comparison", "DecodeSummary", "DepthMeaning", "EncodeSummary", "Format", "InputError",
    "InputOptions", "MvpError", "Settings", "Stream", "StreamError", "Track", "TrackId", "UnsupportedError", "View",
    "decode", "encode", "encode_arrays", "open", "psnr",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
