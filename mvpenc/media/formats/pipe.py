"""Y4M or raw video from standard input or a named pipe, which can only be read forwards."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mvpenc.clip import Picture, Tags
from mvpenc.errors import InputError
from mvpenc.media.formats import y4m
from mvpenc.media.formats.pixel_formats import PixelFormat, planar
from mvpenc.media.formats.reader import Reader

STANDARD_INPUT = Path("-")
_LARGEST_READ = 1 << 24  # a header can state any size, so memory is taken only as the bytes arrive


class PipeReader(Reader):
    count = None

    def __init__(self, path: Path, size: tuple[int, int] | None, pixels: PixelFormat) -> None:
        """`size` and `pixels` apply if the pipe holds no Y4M header."""
        self._owned = path != STANDARD_INPUT
        super().__init__(path if self._owned else Path("standard input"))
        if not self._owned and sys.stdin.isatty():
            raise InputError("Standard input is a terminal. Pipe Y4M video into mvpenc, or name a file or a folder.")
        self._file: BinaryIO = path.open("rb") if self._owned else sys.stdin.buffer
        self._next = 0
        self._last_run: dict[int, Picture] = {}
        self._unread = self._file.read(len(y4m.SIGNATURE))
        if self._unread == y4m.SIGNATURE:
            header = y4m.parse_header(self._unread + self._file.readline(y4m.LONGEST_LINE), self.path)
            self.file_type, self._unread = "y4m", b""
            self.format, self.fps, self.options = header.format, header.fps, header.storage_options
            self.tags = header.shown
            self._pixels = planar(self.format.layout, self.format.bit_depth)
        elif size and self._unread:
            self.file_type, self.format, self._pixels = "yuv", pixels.format(*size), pixels
            self.pixel_format, self.tags = pixels.name, Tags(mosaic=pixels.mosaic)
        else:
            self.close()
            cause = "this is no Y4M video. Raw video needs --size." if self._unread else "no data arrived."
            raise InputError(f"{self.path}: {cause}")

    def read(self, start: int, count: int) -> list[Picture]:
        """Frames of the previous read may be asked for again."""
        if start < self._next and start not in self._last_run:
            raise InputError(f"{self.path}: a pipe cannot go back to frame {start}. Save the video as a file.")
        run = self._last_run = {frame: picture for frame, picture in self._last_run.items() if frame >= start}
        while self._next < start + count and (picture := self._next_picture()):
            if self._next >= start:
                run[self._next] = picture
            self._next += 1
        return list(run.values())[:count]

    def _next_picture(self) -> Picture | None:
        framed = self.file_type == "y4m"
        if framed and not y4m.enter_frame(self._file, self.path, self._next):
            return None
        expected = self._pixels.frame_bytes(self.format.width, self.format.height)
        data, self._unread = bytearray(self._unread[:expected]), self._unread[expected:]
        while len(data) < expected and (part := self._file.read(min(expected - len(data), _LARGEST_READ))):
            data += part
        if not data and not framed:
            return None
        if len(data) < expected:
            raise y4m.cut_short(self.path, self._next, len(data), expected)
        samples = np.frombuffer(data, np.uint8)
        if self._pixels.shift and (samples[::2] & (1 << self._pixels.shift) - 1).any():
            raise InputError(
                f"{self.path}: frame {self._next} uses the low bits of {self._pixels.name}. Give --pix-fmt p016le."
            )
        return self.in_range(self._pixels.unpack(samples, self.format), self._next)

    def close(self) -> None:
        if self._owned:
            self._file.close()
