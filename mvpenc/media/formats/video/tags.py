"""Tags, between ffmpeg's streams and frames and ours."""

from __future__ import annotations

import io
import math
import re
import struct
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from mvpenc.clip import Format, Tags
from mvpenc.media.formats.colour_codes import MATRICES, PRIMARIES, TRANSFERS, code_of
from mvpenc.media.formats.video.frames import filter_graph, filtered
from mvpenc.media.formats.video.libav import open_output

FULL_RANGE, _LIMITED_RANGE = 2, 1
# ffmpeg's AVFrameSideDataType, of which PyAV names only some.
_STEREO, _DISPLAY_MATRIX, _VIEW_ID = 2, 6, 29
HDR_SIDE_DATA = {11: "mastering_display", 14: "content_light_level", 15: "icc_profile"}
# By ffmpeg's AVFieldOrder. Where the orders of coding and of showing differ, ffmpeg itself goes by the first.
_FIELD_ORDERS = {2: "top-first", 3: "bottom-first", 4: "top-first", 5: "bottom-first"}
# By ffmpeg's AVStereo3DType, plain and inverted, in Matroska's words.
_PACKINGS = {
    1: ("left_right", "right_left"),
    2: ("top_bottom", "bottom_top"),
    3: ("block_lr", "block_rl"),
    4: ("checkerboard_lr", "checkerboard_rl"),
    6: ("row_interleaved_lr", "row_interleaved_rl"),
    7: ("col_interleaved_lr", "col_interleaved_rl"),
}
_EYES = {1: "left", 2: "right"}
# By Matroska's ChromaSitingHorz and ChromaSitingVert: 1 is with the first luma sample, and 2 midway.
_SITINGS = {(1, 2): "left", (1, 1): "topleft", (2, 1): "top"}
# What Matroska has no element for, or none that PyAV can set. Players take the aspect ratio from the frames.
EYE_KEY, MOSAIC_KEY, ASPECT_KEY = "EYE", "BAYER_PATTERN", "SAMPLE_ASPECT_RATIO"


def side_data(frame: VideoFrame) -> dict[int, bytes]:
    return {int(kind.value): bytes(data) for kind, data in frame.side_data.items()}  # type: ignore[attr-defined,unused-ignore]


def view_of(frame: VideoFrame) -> int:
    """Which of a multi-view stream's views the frame belongs to."""
    return int(struct.unpack_from("i", side_data(frame).get(_VIEW_ID, bytes(4)))[0])


def tags_of(stream: VideoStream, frame: VideoFrame) -> Tags:
    extra = side_data(frame)
    rotation, mirrored = 0.0, False
    if _DISPLAY_MATRIX in extra:
        a, b, _, c, d = struct.unpack_from("5i", extra[_DISPLAY_MATRIX])
        mirrored = a * d < b * c
        rotation = round(math.degrees(math.atan2(-b, -a) if mirrored else math.atan2(b, a)), 2) % 360 + 0.0
    stereo = stream.metadata.get("stereo_mode") or stream.metadata.get(EYE_KEY) or "mono"
    if _STEREO in extra:
        packing, flags, eye = struct.unpack_from("3i", extra[_STEREO])
        stereo = _EYES.get(eye) or _PACKINGS.get(packing, (stereo, stereo))[flags & 1]
    name = frame.format.name
    stated = re.fullmatch(r"[1-9][0-9]{0,8}(/[1-9][0-9]{0,8})?", stream.metadata.get(ASPECT_KEY, ""))
    return Tags(
        primaries=PRIMARIES.get(frame.color_primaries, "unspecified"),
        transfer=TRANSFERS.get(frame.color_trc, "unspecified"),
        chroma_siting=_siting_of(stream) if frame.format.chroma_width(2) == 1 else "unspecified",
        aspect=Fraction(stated[0] if stated else stream.sample_aspect_ratio or 1),
        rotation=rotation,
        mirrored=mirrored,
        field_order=_field_order_of(stream, frame),
        stereo=stereo,
        mosaic=name[6:10] if name.startswith("bayer_") else stream.metadata.get(MOSAIC_KEY, "none"),
    )


def _field_order_of(stream: VideoStream, frame: VideoFrame) -> str:
    """The frame knows best. PyAV has no attribute for its order, so a filter lets only bottom-first frames pass."""
    if not frame.interlaced_frame:
        return _FIELD_ORDERS.get(stream.codec_context.field_order, "progressive")
    try:
        filtered(frame, filter_graph(frame, ("select", "eq(interlace_type,BOTTOMFIRST)")))
    except BlockingIOError:
        return "top-first"
    return "bottom-first"


def _siting_of(stream: VideoStream) -> str:
    """PyAV has no attribute for it, but it copies it into a Matroska header, where it is two elements of one byte."""
    header = io.BytesIO()
    with suppress(av.FFmpegError, ValueError), open_output(header, "matroska") as container:
        container.add_stream_from_template(stream, opaque=True)
        container.start_encoding()
    _, found, rest = header.getvalue().partition(b"\x55\xb7\x81")
    return _SITINGS.get((rest[0], rest[4]), "unspecified") if found and rest[1:4] == b"\x55\xb8\x81" else "unspecified"


def put_tags(stream: VideoStream, tags: Tags, coded: Format) -> None:
    context = stream.codec_context
    put_colour(context, tags, coded)
    context.sample_aspect_ratio = tags.aspect
    context.field_order = next((code for code, order in _FIELD_ORDERS.items() if order == tags.field_order), 1)
    if tags.chroma_siting in _SITINGS.values() and any(coded.chroma_shift):
        context.options["chroma_sample_location"] = tags.chroma_siting
    if tags.rotation or tags.mirrored:
        cosine, sine = (round(65536 * turn(math.radians(tags.rotation))) for turn in (math.cos, math.sin))
        sign = -1 if tags.mirrored else 1
        stream.set_display_matrix([sign * cosine, sign * sine, 0, -sine, cosine, 0, 0, 0, 1 << 30])
    if any(tags.stereo in pair for pair in _PACKINGS.values()):
        stream.metadata["stereo_mode"] = tags.stereo
    elif tags.stereo in _EYES.values():
        stream.metadata[EYE_KEY] = tags.stereo
    if tags.aspect != 1:
        stream.metadata[ASPECT_KEY] = str(tags.aspect)
    if tags.mosaic != "none":
        stream.metadata[MOSAIC_KEY] = tags.mosaic


def put_colour(target: Any, tags: Tags, coded: Format) -> None:
    """On a codec context or a frame."""
    target.color_primaries, target.color_trc = code_of(tags.primaries, PRIMARIES), code_of(tags.transfer, TRANSFERS)
    target.colorspace = 0 if coded.layout == "rgb" else code_of(coded.matrix, MATRICES)
    target.color_range = FULL_RANGE if coded.full_range else _LIMITED_RANGE
