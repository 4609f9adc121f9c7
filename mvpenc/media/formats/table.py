"""Every type of file that holds pictures. A new format is one file beside this one, and one line here."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path, PurePath
from typing import BinaryIO, Literal, NamedTuple

from mvpenc.media.formats.images import exr, netpbm, npy, npz, pillow, png, tiff
from mvpenc.media.formats.images.image import Glance, Image
from mvpenc.media.formats.raw import raw_writer
from mvpenc.media.formats.writer import Output, Writer
from mvpenc.media.formats.y4m import y4m_writer


class ImageFormat(NamedTuple):
    glance: Callable[[Path], Glance]
    read: Callable[[Path], Image]
    write: Callable[[BinaryIO, Image, str], None]
    types: tuple[str, ...]  # of the samples that it can be written with


class FileType(NamedTuple):
    name: str  # as Storage has it
    family: Literal["raw", "y4m", "image", "video"]
    suffixes: tuple[str, ...]  # the usual one first
    keeps: tuple[str, ...] = ()  # what it holds besides samples: "alpha", "times", and fields of Format and Tags
    image: ImageFormat | None = None
    writer: Callable[[Output, Path], Writer] | None = None  # of a file of many frames
    decoded_as: str | None = None  # for a type that is only read


def _video_writer(output: Output, path: Path) -> Writer:
    from mvpenc.media.formats.video.writer import VideoWriter

    return VideoWriter(output, path)


_RAW = (".yuv", ".raw", ".y", ".gray", ".grey", ".rgb", ".nv12", ".nv21", ".i420", ".yv12", ".yuyv", ".uyvy")
_OTHER_VIDEO = (
    *(".m4v", ".mov", ".webm", ".avi", ".nut", ".mxf", ".ts", ".mts", ".m2ts", ".mpg", ".mpeg", ".wmv", ".flv"),
    *(".ogv", ".3gp", ".ivf", ".h264", ".264", ".h265", ".265", ".hevc", ".mjpeg", ".gif"),
)
_WHOLE = ("uint8", "uint16")
_ANY = (*_WHOLE, "int8", "int16", "int32", "int64", "uint32", "uint64", "float16", "float32", "float64")
_TURN = ("rotation", "mirrored")
_VIDEO = ("times", "matrix", "primaries", "transfer", "aspect", "field_order", *_TURN)
_PILLOW = ImageFormat(pillow.glance, pillow.read, pillow.write, ("uint8",))
_PNG = ImageFormat(png.glance, png.read, png.write, _WHOLE)
_TIFF = ImageFormat(tiff.glance, tiff.read, tiff.write, _ANY)
_NETPBM = ImageFormat(netpbm.glance, netpbm.read, netpbm.write, _WHOLE)
_EXR = ImageFormat(exr.glance, exr.read, exr.write, ("float16", "float32", "uint32"))

FILE_TYPES = {
    each.name: each
    for each in (
        FileType("yuv", "raw", _RAW, writer=raw_writer),
        FileType("y4m", "y4m", (".y4m",), ("aspect", "field_order"), writer=y4m_writer),
        FileType("png", "image", (".png",), ("alpha", "primaries", "transfer", "aspect", *_TURN), _PNG),
        FileType("jpeg", "image", (".jpg", ".jpeg", ".webp"), image=_PILLOW, decoded_as="png"),
        FileType("pgm", "image", (".pgm", ".ppm", ".pnm"), image=_NETPBM),
        FileType("pfm", "image", (".pfm",), image=_NETPBM._replace(types=("float32",))),
        FileType("tiff", "image", (".tiff", ".tif"), ("alpha", *_TURN), _TIFF),
        FileType("bmp", "image", (".bmp",), ("alpha",), _PILLOW),
        FileType("tga", "image", (".tga",), ("alpha",), _PILLOW),
        FileType("npy", "image", (".npy",), ("alpha",), ImageFormat(npy.glance, npy.read, npy.write, _ANY)),
        FileType("npz", "image", (".npz",), ("alpha",), ImageFormat(npz.glance, npz.read, npz.write, _ANY)),
        FileType("exr", "image", (".exr",), ("alpha",), _EXR),
        FileType("mkv", "video", (".mkv",), ("alpha", "stereo", "mosaic", *_VIDEO), writer=_video_writer),
        FileType("mp4", "video", (".mp4",), _VIDEO, writer=_video_writer),
        FileType("video", "video", _OTHER_VIDEO, decoded_as="y4m"),
    )
}  # fmt: skip
_BY_SUFFIX = {suffix: each for each in FILE_TYPES.values() for suffix in each.suffixes}
# Pictures that are not read, as EXR in colour is not. `--side-files all` keeps them as they are.
UNREAD_SUFFIXES = {".exr", ".hdr", ".dng", ".heic", ".jp2", ".jxl", ".avif", ".dpx", ".dpt"}
# Files that may hold pictures among other data, which media/containers reads. An NPZ of one picture is an image.
CONTAINER_SUFFIXES = {".bag", ".mcap", ".db3", ".hdf5", ".h5", ".hdf", ".npz"}
CAMERAS_NAME = "cameras.json"  # as written beside decoded views
SECOND_CAMERAS_NAME = "cameras.decoded.json"  # where a side file has that name


def file_type_of(path: PurePath) -> FileType | None:
    return _BY_SUFFIX.get(path.suffix.lower())
