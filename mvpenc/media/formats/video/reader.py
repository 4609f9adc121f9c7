"""One picture track of a compressed video file, in the pixel format that it was coded in."""

from __future__ import annotations

import bisect
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

from av.container import InputContainer
from av.video.frame import VideoFrame

from mvpenc.clip import Format, NotKept, Picture
from mvpenc.errors import InputError
from mvpenc.media.formats.colour_codes import MATRICES
from mvpenc.media.formats.reader import Extra, PictureTrack, Reader, Timing
from mvpenc.media.formats.video.extras import extras_of
from mvpenc.media.formats.video.frames import frame_format, picture_of
from mvpenc.media.formats.video.libav import checked, open_input
from mvpenc.media.formats.video.tags import FULL_RANGE, tags_of
from mvpenc.media.formats.video.tracks import frames_of, index_frames, picture_tracks, video_stream

_SHORT_SKIP = 16  # frames that are decoded and dropped sooner than the file is sought in


class VideoReader(Reader):
    count: int

    def __init__(self, path: Path, track: PictureTrack | None = None) -> None:
        """The file's first picture track, unless another is given."""
        super().__init__(path)
        tracks = [track] if track else picture_tracks(path)
        if not tracks:
            raise InputError(f"{path}: the file holds no video that ffmpeg can decode.")
        self._track = tracks[0]
        self._decoder: tuple[InputContainer, Iterator[VideoFrame]] | None = None
        self._next, self._sought = 0, False
        with checked(path), open_input(path) as container:
            stream, first = video_stream(container, self._track.stream), next(frames_of(container, self._track), None)
            if first is None:
                raise InputError(f"{path}: the video has no frames.")
            self._describe(first)
            self.tags, self._profile = tags_of(stream, first), stream.profile or ""
            self.fps = Fraction(stream.guessed_rate) if stream.guessed_rate else None
            is_transport = container.format.name in ("mpegts", "mpeg")
        self._index = index_frames(path, self._track, first.interlaced_frame)
        self.count = self._index.frames
        if self._index.times:
            self.timing = Timing("transport" if is_transport else "file", self._index.times, self._index.tick)
        self.has_alpha = self._stored.has_alpha
        self.has_alpha &= any(
            (self.read(frame, 1)[0][-1] != self.format.peak).any() for frame in range(self.count * self.has_alpha)
        )
        self.close()
        # Y4M can hold neither RGB nor alpha.
        self.file_type = (
            "npy" if self.format.floating else "mkv" if self.format.layout == "rgb" or self.has_alpha else "y4m"
        )
        self.options = (("stack", ""),) if self.format.floating else ()
        if self.tags.rotation:
            self.notes.append(f"{path.name} asks players to rotate it; it is coded as it is stored, with that tag.")

    def _describe(self, first: VideoFrame) -> None:
        self._shape = first.width, first.height, first.format.name
        stored = self._stored = frame_format(first.format.name, self.path)
        full_range = stored.layout == "rgb" or first.color_range == FULL_RANGE or stored.name.startswith("yuvj")
        matrix = "unspecified" if stored.layout in ("rgb", "gray") else MATRICES.get(first.colorspace, "unspecified")
        self.format = Format(
            first.width, first.height, stored.layout, stored.bit_depth, full_range, matrix, stored.floating
        )
        if stored.coarse:
            self.notes.append(f"{self.path.name}: its {stored.name} chroma is repeated up to 4:4:4.")

    def extras(self) -> list[Extra]:
        first = self._index.times[0] * self._index.tick if self._index.times else Fraction(0)
        return extras_of(self.path, first)

    def losses(self) -> list[NotKept]:
        if self._profile in ("Stereo High", "Multiview High"):
            return [NotKept(f"{self.path}: its second eye", "ffmpeg does not decode H.264's multi-view extension")]
        return []

    def read(self, start: int, count: int) -> list[Picture]:
        try:
            return self._decode(start, count)
        except InputError:
            if not self._sought:
                raise
        # A decoder that enters an open GOP may report faults in a sound file. Decoding from the start tells.
        self._index = self._index._replace(key_times=[])
        return self._decode(start, count)

    def _decode(self, start: int, count: int) -> list[Picture]:
        try:
            with checked(self.path):
                if self._decoder is None or start < self._next or self._seeking_saves(start):
                    self._start_at(start)
                frames = (self._next_frame() for _ in range(self._next, start + count))
                pictures = [self._picture(frame) for frame in frames if self._next > start]
                if self._next == self.count and self._decoder:
                    if next(self._decoder[1], None):
                        raise InputError(f"{self.path}: it decodes to more than the {self.count} frames that it lists.")
                    self.close()
        except BaseException:
            self.close()
            raise
        return pictures

    def _next_frame(self) -> VideoFrame:
        assert self._decoder
        frame, times = next(self._decoder[1], None), self._index.times
        if frame is None or frame.is_corrupt or (self._sought and times and frame.pts != times[self._next]):
            raise InputError(f"{self.path}: only {self._next} of its {self.count} frames can be decoded.")
        if (frame.width, frame.height, frame.format.name) != self._shape:
            raise InputError(
                f"{self.path}: the picture size or format changes within the video, at frame {self._next}."
            )
        self._next += 1
        return frame

    def _picture(self, frame: VideoFrame) -> Picture:
        planes = picture_of(frame, self._stored, self.format)[: len(self.format.plane_shapes) + self.has_alpha]
        return planes if self.format.floating else self.in_range(planes, self._next - 1)

    def _key_before(self, frame: int) -> int:
        """One key frame further back than seems needed, as a place in the index.

        Frames that are shown before a key frame can depend on the one before it, and containers seek by decoding time.
        """
        times = self._index.times
        return bisect.bisect_right(self._index.key_times, times[frame]) - 2 if times else 0

    def _seeking_saves(self, frame: int) -> bool:
        times = self._index.times
        if not times or frame <= self._next + _SHORT_SKIP or (key := self._key_before(frame)) <= 0:
            return False
        return self._index.key_times[key] > times[self._next]

    def _start_at(self, frame: int) -> None:
        self.close()
        container = open_input(self.path)
        frames, self._next = frames_of(container, self._track), 0
        times, keys = self._index.times, self._index.key_times
        key = self._key_before(frame)
        self._sought = key > 0
        if times and self._sought:
            container.seek(keys[key], stream=container.streams[self._track.stream])
            frames, self._next = (each for each in frames if each.pts is None or each.pts >= times[frame]), frame
        self._decoder = container, frames

    def close(self) -> None:
        if self._decoder:
            self._decoder[0].close()
            self._decoder = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_decoder": None}
