"""The functions of the public API. They print nothing, and raise MvpError or OSError for bad input."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import IO, TYPE_CHECKING

from mvpenc.clip import Camera, DepthMeaning
from mvpenc.codec.planning.settings import Settings
from mvpenc.pipeline.read.cache import Cache
from mvpenc.pipeline.read.parts import Part, episode_frames
from mvpenc.pipeline.read.stream import Stream
from mvpenc.pipeline.running.machine import DEFAULT_MAX_MEMORY, usable_cores
from mvpenc.pipeline.running.watcher import UNWATCHED, Watcher

if TYPE_CHECKING:
    from mvpenc.media.discovery.options import InputOptions
    from mvpenc.pipeline.encode.arrays import Video
    from mvpenc.pipeline.encode.summary import EncodeSummary
    from mvpenc.pipeline.read.decoding import DecodeSummary


def encode(
    inputs: str | Path | Sequence[str | Path],
    output: str | Path,
    settings: Settings | None = None,
    *,
    options: InputOptions | None = None,
    jobs: int | None = None,
    resume: bool = False,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> EncodeSummary:
    """Encode a folder, or one file or folder for each view. `progress` is given the frames done since its last call."""
    from mvpenc.media.assembly import open_source
    from mvpenc.media.discovery.options import InputOptions
    from mvpenc.pipeline.encode.encoding import encode_source

    with open_source([inputs] if isinstance(inputs, str | Path) else inputs, options or InputOptions()) as source:
        return encode_source(
            source,
            output,
            settings or Settings(),
            jobs=jobs or usable_cores(),
            resume=resume,
            scheduler=scheduler,
            watcher=_watcher(progress),
        )


def encode_arrays(
    texture: Mapping[str, Video],
    output: str | Path,
    settings: Settings | None = None,
    *,
    depth: Mapping[str, Video] | None = None,
    cameras: Mapping[str, Camera | Sequence[Camera]] | None = None,
    depth_cameras: Mapping[str, Camera | Sequence[Camera]] | None = None,
    fps: float | Fraction = 25,
    bit_depth: int | None = None,
    depth_meaning: DepthMeaning | None = None,
    jobs: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> EncodeSummary:
    """Encode frames from memory, by view name.

    A frame is grey (rows, columns), RGB (rows, columns, 3), RGBA, or a tuple of Y, U and V planes. uint16 texture
    needs `bit_depth`. Without `depth_meaning`, uint8 depth is inverse, and any other is linear with 0 for no reading.
    `depth_cameras` is for views whose depth is not seen from their `cameras`.
    """
    from mvpenc.pipeline.encode.arrays import array_source, checked_rate
    from mvpenc.pipeline.encode.encoding import encode_source

    source = array_source(
        texture, depth or {}, cameras or {}, depth_cameras or {}, checked_rate(fps), bit_depth, depth_meaning
    )
    return encode_source(
        source, output, settings or Settings(), jobs=jobs or usable_cores(), watcher=_watcher(progress)
    )


def open(
    path: str | Path | IO[bytes],
    *,
    layers: int = 3,
    vops: int | None = None,
    jobs: int | None = None,
    max_memory: int = DEFAULT_MAX_MEMORY,
    cache_bytes: int | None = None,
) -> Stream:
    """Open a stream, from a path or a binary file object, to read any view's frames as arrays.

    `cache_bytes` bounds what it keeps of decoded pictures. By default that is about one GOP and its scene.
    """
    cache = None if cache_bytes is None else Cache(cache_bytes)
    return Stream(path, layers=layers, vops=vops, jobs=jobs or usable_cores(), max_memory=max_memory, cache=cache)


def decode(
    path: str | Path,
    output: str | Path,
    *,
    layers: int = 3,
    vops: int | None = None,
    views: Sequence[str | int] | None = None,
    episodes: tuple[int, int] | int | None = None,
    start: int = 0,
    frames: int | None = None,
    depth: bool = True,
    format: str | None = None,
    salvage: bool = False,
    jobs: int | None = None,
    max_memory: int = DEFAULT_MAX_MEMORY,
    progress: Callable[[float], None] | None = None,
) -> DecodeSummary:
    """Decode a stream into a folder. The arguments are those of `mvpenc decode`."""
    from mvpenc.pipeline.read.decoding import decode_stream, salvage_stream

    threads = jobs or usable_cores()
    with Stream(path, layers=layers, vops=vops, jobs=threads, max_memory=max_memory, damaged=salvage) as stream:
        start, frames = episode_frames(stream.clip, episodes, start, frames)
        run = salvage_stream if salvage else decode_stream
        return run(stream, output, Part(views, start, frames, depth), format, _watcher(progress))


def _watcher(progress: Callable[[float], None] | None) -> Watcher:
    return Watcher(progress) if progress else UNWATCHED
