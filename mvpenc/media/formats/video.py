"""Compressed video files, decoded by ffmpeg into the pixel format that they were coded in."""

from __future__ import annotations

import bisect
import re
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from mvpenc.clip import Picture
from mvpenc.errors import InputError
from mvpenc.media.formats import ffmpeg
from mvpenc.media.formats.pixel_formats import PIXEL_FORMATS, PixelFormat, planar
from mvpenc.media.formats.reader import Reader

_MATRICES: dict[str, Literal["bt601", "bt709", "bt2020"]] = {
    "bt470bg": "bt601",
    "smpte170m": "bt601",
    "bt709": "bt709",
    "bt2020nc": "bt2020",
}
_KEY, _DISCARDED = 1, 4  # packet flags
_NO_TIME = -(1 << 63)
_SHORT_SKIP = 16  # frames that are decoded and dropped sooner than ffmpeg is started again


class _Index(NamedTuple):
    """When each frame is shown, in units of `tick` seconds."""

    tick: Fraction
    times: list[int]
    key_times: list[int]
    regular: bool  # each packet is known to be one frame


class VideoReader(Reader):
    count: int

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._decoder: ffmpeg.Ffmpeg | None = None
        self._next = 0
        self._sought = False
        self._index = _list_frames(path, ["-c", "copy"])
        _, report = ffmpeg.run(
            [*ffmpeg.input_arguments(path), "-vf", "showinfo=checksum=0", "-frames:v", "1", "-f", "null", "-"], path
        )
        shown = "\n".join(line for line in report.splitlines() if line.startswith("[Parsed_showinfo"))
        first = re.search(r" fmt:(\w+) .*? s:(\d+)x(\d+) i:(\w)", shown)
        if not first:
            raise InputError(f"{path}: the video has no frames.")
        self._pixels = self._piped_format(first[1])
        self.format = self._pixels.format(int(first[2]), int(first[3]))
        if self.format.layout != "rgb":
            space = re.search(r"color_space:(\w+)", shown)
            matrix = _MATRICES.get(space[1] if space and self.format.layout != "gray" else "")
            self.format = replace(self.format, full_range="color_range:pc" in shown, matrix=matrix or "unspecified")
        self.file_type = "mkv" if self.format.layout == "rgb" else "y4m"  # Y4M cannot hold RGB

        # A packet may be one field of an interlaced frame, or a VP8 frame that is never shown.
        regular = self._index.regular and first[4] == "P" and "Video: vp8" not in report
        self._seeks = regular and bool(re.search(r"Input #0, (mov|matroska)", report))
        self.count = len((self._index if regular else _list_frames(path, _renumbered("null"))).times)
        self.fps = self._frame_rate(shown, regular)
        if "rotation of" in report:
            self.notes.append(f"{path.name} asks players to rotate it; it is read as it is stored.")

    def _piped_format(self, name: str) -> PixelFormat:
        """The planar format that holds the samples of `name` unchanged."""
        if known := PIXEL_FORMATS.get(name):
            return known if name.startswith("yuvj") else planar(known.layout, known.bit_depth)
        if re.match("yuva|gbrap|ya8|rgba|bgra|argb|abgr", name):
            self.notes.append(f"{self.path.name}: its alpha channel is not coded.")
        if opaque := PIXEL_FORMATS.get(name.replace("yuva", "yuv").replace("gbrap", "gbrp").replace("ya8", "gray")):
            return opaque
        if re.fullmatch("[0a]?(rgb|bgr)[0a]?|pal8", name):
            return planar("rgb", 8)
        if re.fullmatch("yuvj?4(10|11|40)p", name):
            self.notes.append(f"{self.path.name}: its {name} chroma is enlarged to 4:4:4.")
            return PIXEL_FORMATS["yuvj444p"] if "j" in name else planar("444", 8)
        raise InputError(f"{self.path}: its pixel format, {name}, is not one that mvpenc can code without loss.")

    def _frame_rate(self, shown: str, regular: bool) -> Fraction | None:
        times, tick = self._index.times, self._index.tick
        steps = np.diff(times)
        if regular and len(steps) and steps.max() > 1.5 * steps.min() + 1:
            self.notes.append(f"{self.path.name} has a variable frame rate; each frame is read once, at the mean rate.")
            return (len(steps) / ((times[-1] - times[0]) * tick)).limit_denominator(1001) or None
        stated = re.search(r"frame_rate: ([1-9]\d*/[1-9]\d*)", shown)
        return Fraction(stated[1]) if stated else None

    def read(self, start: int, count: int) -> list[Picture]:
        try:
            return self._decode(start, count)
        except InputError:
            if not self._sought:
                raise
        # A decoder that enters an open GOP may report faults in a sound file. Decoding from the start tells.
        self._seeks = False
        return self._decode(start, count)

    def _decode(self, start: int, count: int) -> list[Picture]:
        if self._decoder is None or start < self._next or (self._seeks and start > self._next + _SHORT_SKIP):
            self._start_at(start)
        assert self._decoder
        frame_bytes = self._pixels.frame_bytes(self.format.width, self.format.height)
        pictures = []
        try:
            while self._next < start + count:
                data = self._decoder.read(frame_bytes)
                if len(data) < frame_bytes:
                    self._decoder.finish()
                    raise InputError(f"{self.path}: only {self._next} of its {self.count} frames can be decoded.")
                if self._next >= start:
                    pictures.append(self._pixels.unpack(np.frombuffer(data, np.uint8).copy(), self.format))
                self._next += 1
            self._decoder.check()
            if self._next == self.count:
                if self._decoder.read(1):
                    raise InputError(f"{self.path}: it decodes to more than the {self.count} frames that it lists.")
                self._decoder.finish()
                self.close()
        except BaseException:
            self.close()
            raise
        return pictures

    def _start_at(self, frame: int) -> None:
        self.close()
        seek, trim = [], f"trim=start_frame={frame}"
        if self._seeks and frame:
            time = self._index.times[frame]
            trim = f"trim=start_pts={time}"
            # One key frame further back than seems needed: frames that are shown before a key frame can depend on
            # the one before it, and containers seek by decoding time.
            key = bisect.bisect_right(self._index.key_times, time) - 2
            if key > 0:
                seconds = float(self._index.key_times[key] * self._index.tick)
                seek = ["-seek_timestamp", "1", "-noaccurate_seek", "-ss", f"{seconds:.6f}"]
        self._sought = bool(seek)
        output = [*_renumbered(trim), "-pix_fmt", self._pixels.name]
        self._decoder = ffmpeg.Ffmpeg(
            [*seek, *ffmpeg.input_arguments(self.path), *output, "-f", "rawvideo", "-"], self.path
        )
        self._next = frame

    def close(self) -> None:
        if self._decoder:
            self._decoder.stop()
            self._decoder = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_decoder": None}


def _renumbered(video_filter: str) -> list[str]:
    """A filter, after which frames are numbered afresh, as ffmpeg's outputs refuse timestamps that repeat."""
    return ["-vf", f"{video_filter},settb=1,setpts=N", "-enc_time_base", "1"]


def _list_frames(path: Path, codec: list[str]) -> _Index:
    """Walks the whole file, which also finds out whether it was cut short."""
    listing, _ = ffmpeg.run([*ffmpeg.input_arguments(path), *codec, "-f", "framecrc", "-"], path)
    text = listing.decode(errors="replace")
    tick = re.search(r"^#tb 0: (\d+/\d+)", text, re.M)
    rows = re.findall(r"^0, *-?\d+, *(-?\d+), *-?\d+, *\d+, 0x\w+(?:, F=0x(\w+))?", text, re.M)
    packets = [(int(time), int(flags, 16) if flags else _KEY) for time, flags in rows]
    times = sorted(time for time, flags in packets if not flags & _DISCARDED)
    if not tick or not times:
        raise InputError(f"{path}: the video has no frames.")
    first_time, first_flags = packets[0]
    regular = bool(first_flags & _KEY) and _NO_TIME < first_time <= times[0] and len(set(times)) == len(times)
    return _Index(Fraction(tick[1]), times, sorted(time for time, flags in packets if flags & _KEY), regular)
