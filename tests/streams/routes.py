"""The ways in which a stream comes to be: by the whole encoder, by a Writer, or by extraction from another."""

import io
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mvpenc
from mvpenc.clip import Clip, Frames, Stamps
from mvpenc.codec.planning.settings import Settings
from mvpenc.container.side_files import SideFile, write_side_records
from mvpenc.container.writer import StreamWriter
from mvpenc.pipeline.encode.arrays import ArraySource
from mvpenc.pipeline.encode.encoding import encode_source, plan_encoding
from mvpenc.pipeline.read.extraction import extract_stream
from mvpenc.pipeline.read.parts import Part
from tests.generated_clips import film

_PATIENCE = 60  # seconds, for a Writer to finish one tiny GOP


class Capture(NamedTuple):
    """A clip for the whole encoder, which chooses its features and scenes."""

    clip: Clip
    settings: Settings
    shoot: Callable[[Clip], Frames] = film
    stamps: Stamps | None = None
    side_files: tuple[tuple[SideFile, bytes], ...] = ()
    is_piped: bool = False  # so that the header cannot tell the length

    def frames(self):
        """A gap repeats the picture before it, as it does in every source."""
        frames = self.shoot(self.clip)
        for track, stamps in (self.stamps or {}).items():
            for frame in range(1, len(stamps)):
                if stamps[frame] is None:
                    frames[track][frame] = frames[track][frame - 1]
        return frames

    def write(self, path):
        source = _TimedSource(self.clip, self.frames(), self.stamps or {})
        if self.is_piped:
            source.clip = replace(source.clip, frames=None)
        records = io.BytesIO()
        write_side_records(((file, [contents]) for file, contents in self.side_files), records)
        header = plan_encoding(source.clip, self.settings)[0]._replace(side_bytes=records.tell())
        records.seek(0)
        with path.open("wb") as file:
            encode_source(source, path, self.settings, writer=StreamWriter(file, header, side_records=records))


class _TimedSource(ArraySource):
    def __init__(self, clip, frames, stamps):
        super().__init__(clip, frames)
        self._stamps = stamps

    def stamps(self, start, count):
        return {track: stamps[start : start + count] for track, stamps in self._stamps.items()}


class Recording(NamedTuple):
    """One RGB view with depth, in whole GOPs. A side file comes before each GOP, and one after the last."""

    clip: Clip
    settings: Settings
    times: tuple[float, ...]
    without_depth: tuple[int, ...]  # frames

    def write(self, path):
        (view,), (colour, depth), gop = self.clip.views, film(self.clip).values(), self.settings.gop
        options = {"cameras": {view.name: view.cameras}, "depth_cameras": {view.name: view.depth_cameras}}
        with mvpenc.Writer(path, self.settings, depth_meaning=view.depth.meaning, jobs=1, **options) as writer:
            for first in range(0, self.clip.frames, gop):
                writer.add_side_file(f"log/{first}.txt", f"Before frame {first}.\n")
                size = _size(path)
                for frame in range(first, first + gop):
                    writer.add(
                        {view.name: np.dstack(colour[frame])},
                        {view.name: None if frame in self.without_depth else depth[frame]},
                        time=self.times[frame],
                    )
                _await_growth(path, size)
            writer.add_side_file("log/end.bin", bytes(range(256)))


def _size(path):
    return path.stat().st_size if path.exists() else 0


def _await_growth(path, size):
    deadline = time.monotonic() + _PATIENCE
    while _size(path) == size:
        if time.monotonic() > deadline:
            raise TimeoutError(f"{path}: the Writer has not written its GOP.")
        time.sleep(0.01)


class Extract(NamedTuple):
    original: str  # a reference stream's name
    part: Part
    layers: int = 3

    def write(self, path):
        with mvpenc.open(Path(__file__).with_name(f"{self.original}.mvp"), jobs=1) as stream:
            extract_stream(stream, path, self.part, self.layers)
