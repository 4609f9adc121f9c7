"""ROS's standard messages as values, and the pictures in sensor_msgs/Image and CompressedImage."""

from __future__ import annotations

import re
import struct
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mvpenc.clip import Tags
from mvpenc.media.containers.bag_files import Message, Topic
from mvpenc.media.containers.container import PICTURE_SIGNATURES, image_in
from mvpenc.media.formats.images.image import Image
from mvpenc.media.formats.libraries import library

PICTURE_TYPES = ("sensor_msgs/Image", "sensor_msgs/CompressedImage")
# The encodings of sensor_msgs/image_encodings.h that are YUV, as ffmpeg names them.
YUV_ENCODINGS = {"yuv422": "uyvy422", "uyvy": "uyvy422", "yuv422_yuy2": "yuyv422", "yuyv": "yuyv422"}
YUV_ENCODINGS |= {"nv12": "nv12", "nv21": "nv21"}
_NAMED = re.compile(r"(mono|rgba?|bgra?|bayer_(?:rggb|bggr|gbrg|grbg))(8|16)")
_OPENCV = re.compile(r"(8|16|32|64)([usf])c([134]?)")
_DEPTH_HEAD = struct.Struct("<iff")  # of compressed_depth_image_transport: a format, and two quantiser parameters


@cache
def _types(encoding: str) -> Any:
    """The standard definitions. A bag's own would be compiled to Python, so they are only copied."""
    typesys = library("rosbags.typesys", Path("a bag"))
    return typesys.get_typestore(typesys.Stores.ROS1_NOETIC if encoding == "ros1" else typesys.Stores.ROS2_HUMBLE)


def _full_type(topic: Topic) -> str:
    is_transforms = topic.short_type.lower().endswith("/tfmessage")
    return "tf2_msgs/msg/TFMessage" if is_transforms else topic.short_type.replace("/", "/msg/")


def parsed(message: Message) -> Any:
    topic, types = message.topic, _types(message.topic.encoding)
    if topic.encoding != "ros1":
        return types.deserialize_cdr(message.data, _full_type(topic))
    if _full_type(topic) not in types.types and _full_type(topic) == "tf2_msgs/msg/TFMessage":
        definition = "geometry_msgs/TransformStamped[] transforms"
        types.register(library("rosbags.typesys", Path()).get_types_from_msg(definition, _full_type(topic)))
    return types.deserialize_ros1(message.data[: _standard_length(message)], _full_type(topic))


def without_samples(message: Message) -> bytes:
    """A picture's message with its header, size and encoding, and empty data."""
    topic, types = message.topic, _types(message.topic.encoding)
    empty = replace(parsed(message), data=np.empty(0, np.uint8))
    if topic.encoding != "ros1":
        return bytes(types.serialize_cdr(empty, _full_type(topic)))
    return bytes(types.serialize_ros1(empty, _full_type(topic))) + message.data[_standard_length(message) :]


def _standard_length(message: Message) -> int:
    """RealSense's recorder appends a field to the standard Image."""
    if message.topic.short_type != "sensor_msgs/Image":
        return len(message.data)
    end = 0
    for fixed in (12, 8, 5):  # the bytes before each of frame_id, encoding and data
        end += fixed + 4 + int.from_bytes(message.data[end + fixed : end + fixed + 4], "little")
    return end


def stamp_of(value: Any) -> int:
    return int(value.header.stamp.sec) * 10**9 + int(value.header.stamp.nanosec)


def encoding_of(value: Any) -> str:
    return str(value.encoding if hasattr(value, "encoding") else value.format).lower()


def image_of(value: Any, path: Path) -> Image | None:
    """None for an encoding that is not read. YUV is given as its rows of bytes."""
    encoding = encoding_of(value)
    image = _raw(value, encoding) if hasattr(value, "encoding") else _compressed(value.data.tobytes(), encoding, path)
    if image and image.samples.shape[2] == 1 and (named := _NAMED.match(encoding)) and "bayer" in named[1]:
        return image._replace(tags=Tags(mosaic=named[1].removeprefix("bayer_")))
    return image


def _raw(value: Any, encoding: str) -> Image | None:
    rows, order = value.height, ""
    if named := _NAMED.fullmatch(encoding):
        order = named[1] if named[1].startswith(("rgb", "bgr")) else "y"
        code, channels = f"u{int(named[2]) // 8}", len(order)
    elif opencv := _OPENCV.fullmatch(encoding):
        code, channels = f"{opencv[2].replace('s', 'i')}{int(opencv[1]) // 8}", int(opencv[3] or 1)
        order = "bgra"[:channels]
    elif encoding in YUV_ENCODINGS:
        code, channels, rows = ("u1", 1, rows * 3 // 2) if encoding.startswith("nv") else ("u1", 2, rows)
    else:
        return None
    dtype = np.dtype(f"{'>' if value.is_bigendian else '<'}{code}")
    width = value.width * channels * dtype.itemsize
    step = value.step if width <= value.step <= len(value.data) // max(rows, 1) else width
    if not 0 < rows * step <= len(value.data):
        raise ValueError(f"a {value.width}x{value.height} {encoding} picture has {len(value.data):,} bytes")
    lines = np.ascontiguousarray(value.data[: rows * step].reshape(rows, step)[:, :width])
    samples = lines.view(dtype).reshape(rows, value.width, channels)
    return Image(samples[..., [2, 1, 0, 3][:channels]] if order.startswith("bgr") else samples)


def _compressed(data: bytes, encoding: str, path: Path) -> Image | None:
    if data.startswith(PICTURE_SIGNATURES):
        return image_in(data, path)
    if "compresseddepth" not in encoding or not data.startswith(PICTURE_SIGNATURES, _DEPTH_HEAD.size):
        return None
    image = image_in(data[_DEPTH_HEAD.size :], path)
    if not encoding.startswith("32fc1"):
        return image
    _, scale, offset = map(np.float32, _DEPTH_HEAD.unpack_from(data))
    with np.errstate(all="ignore"):
        metres = scale / (image.samples.astype(np.float32) - offset)
    return Image(np.where(image.samples > 0, metres, np.float32("nan")))
