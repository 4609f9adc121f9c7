"""Lossless FFV1 in Matroska, with sound; or H.264 in MP4, which is lossless for depth. Both hold times and tags."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.codec import Codec
from av.filter import Graph
from av.packet import Packet
from av.video.stream import VideoStream

from mvpenc.clip import Format, Picture
from mvpenc.errors import InputError
from mvpenc.media.formats.pixel_formats import planar
from mvpenc.media.formats.video.frames import filter_graph, filtered, frame_format, frame_of
from mvpenc.media.formats.video.libav import checked, open_output, open_sound
from mvpenc.media.formats.video.tags import put_colour, put_tags
from mvpenc.media.formats.writer import EXACT_OPTION, FramePacker, Output, Sound, Writer

_FINE_TICK = Fraction(1, 90000)
_LEAD_IN = Fraction(1, 10)  # seconds of sound before the clip, which a decoder may need to start
_FIELDS = {"top-first": "tff", "bottom-first": "bff"}


class VideoWriter(Writer):
    def __init__(self, output: Output, path: Path) -> None:
        self._output, self._name = output, Path(path.name)
        own, tags = output.track.format, output.track.tags
        self._packer, self._graph, self._last = None, list[Graph](), -1
        self._tick = _FINE_TICK if output.track.clock else 1 / output.fps
        if output.storage.file_type == "mkv":
            name, self._coded = _ffv1_format(own, output.has_alpha), own
            codec, muxer, options = "ffv1", "matroska", {"level": "3"} if min(own.width, own.height) >= 16 else {}
        else:
            # H.264 can only crop 4:2:0 pictures by an even number of samples.
            pixels = planar("444" if own.width % 2 or own.height % 2 else "420", 8 if own.bit_depth == 8 else 10)
            self._packer = FramePacker(output, pixels)
            name, self._coded = (
                pixels.name,
                replace(self._packer.format, matrix="bt601" if own.layout == "rgb" else own.matrix),
            )
            is_exact = output.kind == "depth" or output.option(EXACT_OPTION) is not None
            codec, muxer, options = (
                "libx264",
                "mp4",
                {"preset": "fast", **({"qp": "0"} if is_exact else {"crf": "16"})},
            )
            if tags.field_order in _FIELDS and own.height % 4 == 0:
                options["flags"] = "+ildct+ilme"
        self._stored = frame_format(name, path)
        with checked(self._name, "write"):
            flags = {"movflags": "+faststart"} if muxer == "mp4" else {"avoid_negative_ts": "disabled"}
            self._container = open_output(path, muxer, **flags)
            self._container.metadata.update(output.metadata if muxer == "matroska" else ())
            stream = self._container.add_stream(codec, output.fps, options, time_base=self._tick)
            assert isinstance(stream, VideoStream)
            self._stream, stream.width, stream.height, stream.pix_fmt = stream, own.width, own.height, name
            put_tags(stream, tags, self._coded)
            self._inputs = ExitStack()
            copies: dict[tuple[object, ...], Any] = {}
            sounds = [self._packets_of(sound, copies) for sound in (output.sounds if muxer == "matroska" else ())]
            self._sound = heapq.merge(*sounds, key=lambda each: each[0])
            self._due = next(self._sound, None)
        self._first: Fraction | None = None

    def write(self, picture: Picture, seconds: Fraction) -> None:
        tags = self._output.track.tags
        if self._packer:
            picture = self._packer.planes(picture)
        elif len(picture) == 2 and self._stored.layout == "rgb":
            picture = picture[:1] * 3 + picture[1:]
        with checked(self._name, "write"):
            frame = frame_of(picture, self._stored)
            frame.time_base = self._tick
            if tags.aspect != 1 or tags.field_order in _FIELDS:  # only a filter can set these on a frame
                aspect = ("setsar", f"r={tags.aspect.numerator}/{tags.aspect.denominator}:max={2**31 - 1}")
                self._graph = self._graph or [
                    filter_graph(frame, aspect, ("setfield", _FIELDS.get(tags.field_order, "prog")))
                ]
                frame = filtered(frame, self._graph[0])
            put_colour(frame, tags, self._coded)
            frame.pts = self._last = max(round(seconds / self._tick), self._last + 1)
            self._first = seconds if self._first is None else self._first
            self._mux(self._stream.encode(frame))
            self._mux_sound(seconds + 1 / self._output.fps)

    def finish(self) -> None:
        with checked(self._name, "write"):
            self._mux(self._stream.encode())
            self._mux_sound(None)
            self._container.close()
        self.abandon()

    def abandon(self) -> None:
        with self._inputs, suppress(av.FFmpegError):
            self._container.close()

    def _mux(self, packets: list[Packet[Any]]) -> None:
        for packet in packets:
            packet.duration = packet.duration or max(
                round(1 / (self._output.fps * (packet.time_base or self._tick))), 1
            )
            self._container.mux(packet)

    def _mux_sound(self, until: Fraction | None) -> None:
        """None is the end, where what is left of a whole sound follows the last picture."""
        while self._due and (until is None or self._due[0] < until):
            start, packet, is_whole = self._due
            end = start + (packet.duration or 0) * (packet.time_base or 0)
            if end > -_LEAD_IN if is_whole else until is not None and end > (self._first or 0):
                self._container.mux(packet)
            self._due = next(self._sound, None)

    def _packets_of(
        self, sound: Sound, copies: dict[tuple[object, ...], Any]
    ) -> Iterator[tuple[Fraction, Packet[Any], bool]]:
        try:
            file = self._inputs.enter_context(sound.path.open("rb"))
            container = self._inputs.enter_context(open_sound(file))
            own = {}
            for place, stream in enumerate(container.streams.audio):
                key = place, stream.codec_context.name, stream.codec_context.extradata, stream.sample_rate
                own[stream.index] = copies[key] = copies.get(key) or self._container.add_stream_from_template(stream)
        except (ValueError, AttributeError) as error:
            raise InputError(f"{self._name}: the sound in {sound.path.name} cannot be put into it: {error}.") from None

        def packets() -> Iterator[tuple[Fraction, Packet[Any], bool]]:
            for packet in container.demux(*container.streams.audio):
                if packet.size and packet.pts is not None and packet.time_base:
                    packet.dts = packet.pts = packet.pts + round(sound.start / packet.time_base)
                    packet.stream = own[packet.stream.index]
                    yield packet.pts * packet.time_base, packet, sound.is_whole

        return packets()


def _ffv1_format(own: Format, has_alpha: bool) -> str:
    """The first that holds the samples as they are."""
    known = {each.name for each in Codec("ffv1", "w").video_formats or ()}
    stems = {"gray": ("gray", "gbrap"), "rgb": ("gbrp", "gbrap")}.get(
        own.layout, (f"yuv{own.layout}p", f"yuva{own.layout}p")
    )
    shallow = {"gray": ("gray", "ya8"), "rgb": ("bgr0", "bgra")}.get(own.layout, stems)
    names = [shallow[has_alpha]] * (own.bit_depth <= 8) + [
        f"{stems[has_alpha]}{bits}le" for bits in range(own.bit_depth, 17)
    ]
    return next(name for name in names if name in known)
