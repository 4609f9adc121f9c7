"""The picture tracks of a video file, and when each one's frames are shown."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from av.codec.context import CodecContext
from av.container import InputContainer
from av.stream import Disposition
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from mvpenc.errors import InputError
from mvpenc.media.formats.reader import PictureTrack
from mvpenc.media.formats.video.libav import checked, open_input
from mvpenc.media.formats.video.tags import tags_of, view_of

_MULTILAYER = 1 << 21  # a disposition


class FrameIndex(NamedTuple):
    frames: int
    tick: Fraction
    times: list[int] | None  # rising; None if the file's cannot be trusted
    key_times: list[int]  # empty unless it is safe to seek to them


def is_moving(stream: VideoStream) -> bool:
    """Otherwise it is a cover picture, or a video editor's thumbnails."""
    return stream.codec_context is not None and not stream.disposition & Disposition.attached_pic


def picture_tracks(path: Path) -> list[PictureTrack]:
    with checked(path), open_input(path) as container:
        streams = [stream for stream in container.streams.video if is_moving(stream)]
        listed = [
            (stream.index, stream.metadata.get("title", ""), stream.codec_context.pix_fmt or "") for stream in streams
        ]
        layered = {stream.index for stream in streams if _may_hold_views(stream)}
    tracks = []
    for index, title, pixels in listed:
        views = _views_of(path, index) if index in layered else {}
        is_deep = pixels.startswith("gray") and pixels != "gray"
        tracks += [PictureTrack(index, view, eye or title, is_deep) for view, eye in views.items()] or [
            PictureTrack(index, None, title, is_deep)
        ]
    return tracks


def _may_hold_views(stream: VideoStream) -> bool:
    """Only MP4 marks a stream of several layers. In any container, HEVC's parameter set counts them."""
    if stream.codec_context.name != "hevc":
        return False
    data = stream.codec_context.extradata or b""
    start = data.find(b"\x40\x01")  # the head of a video parameter set, whose 7th to 12th bits count further layers
    return bool(
        stream.disposition & _MULTILAYER or (start >= 0 and int.from_bytes(data[start + 2 : start + 4]) >> 4 & 63)
    )


def _views_of(path: Path, index: int) -> dict[int, str]:
    """The eye of each view, if there are several."""
    with checked(path), open_input(path) as container:
        stream = video_stream(container, index)
        frames = islice(decoded(container, stream, all_views=True), 8)
        views = {view_of(frame): tags_of(stream, frame).stereo for frame in frames}
    return (
        {view: eye if eye in ("left", "right") else "" for view, eye in sorted(views.items())} if len(views) > 1 else {}
    )


def video_stream(container: InputContainer, index: int) -> VideoStream:
    stream = container.streams[index]
    assert isinstance(stream, VideoStream)
    return stream


def decoded(container: InputContainer, stream: VideoStream, *, all_views: bool = False) -> Iterator[VideoFrame]:
    context = stream.codec_context
    metadata = {key.lower(): value for key, value in stream.metadata.items()}
    if metadata.get("alpha_mode") == "1" and context.name in ("vp8", "vp9"):  # ffmpeg's own decoders drop the alpha
        context = CodecContext.create("libvpx" if context.name == "vp8" else "libvpx-vp9", "r")
    if not context.is_open:
        context.thread_count = 1  # a fault is reported on the thread that finds it
        context.options = {"view_ids": "-1"} if all_views else {}
    for packet in container.demux(stream):
        yield from context.decode(packet)


def frames_of(container: InputContainer, track: PictureTrack) -> Iterator[VideoFrame]:
    frames = decoded(container, video_stream(container, track.stream), all_views=bool(track.view))
    return (frame for frame in frames if not track.view or view_of(frame) == track.view)


def index_frames(path: Path, track: PictureTrack, is_interlaced: bool) -> FrameIndex:
    """Walks the whole file, which also finds out whether it was cut short."""
    with checked(path), open_input(path) as container:
        stream = video_stream(container, track.stream)
        tick, codec = Fraction(stream.time_base or 1), stream.codec_context.name
        seeks = container.format.name.startswith(("mov", "matroska"))
        packets: list[tuple[int | None, bool, bool]] = []
        for packet in container.demux(stream):
            if packet.is_corrupt:
                raise InputError(f"{path}: the video is cut short or damaged, after {len(packets)} frames.")
            if packet.size:
                packets.append((packet.pts, packet.is_keyframe, packet.is_discard))
    times = sorted(time for time, _, is_hidden in packets if time is not None and not is_hidden)
    keys = sorted(time for time, is_key, _ in packets if time is not None and is_key)
    is_timed = bool(times and keys) and all(time is not None for time, _, _ in packets) and _rises(times)
    # A packet may be one field of an interlaced frame, or a VP8 frame that is never shown, or lack the further views.
    if is_timed and packets[0][0] == keys[0] <= times[0] and not (is_interlaced or codec == "vp8" or track.view):
        return FrameIndex(len(times), tick, times, keys if seeks else [])
    with checked(path), open_input(path) as container:
        shown = [frame.pts for frame in frames_of(container, track)]
    times = [time for time in shown if time is not None]
    return FrameIndex(len(shown), tick, times if len(times) == len(shown) and _rises(times) else None, [])


def _rises(times: list[int]) -> bool:
    return all(earlier < later for earlier, later in pairwise(times))
