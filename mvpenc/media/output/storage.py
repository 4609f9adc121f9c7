"""How a track is to be stored: as it was, or in another type of file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import PurePosixPath

from mvpenc.clip import Format, Kind, Storage, Tags, Track
from mvpenc.media.formats.pixel_formats import planar
from mvpenc.media.formats.raw import raw_can_hold
from mvpenc.media.formats.table import FILE_TYPES
from mvpenc.media.formats.writer import EXACT_OPTION
from mvpenc.media.output.names import safe_part, stored_name

FORMATS = ("yuv", "y4m", "png", "mp4", "mkv")


def own_storage(track: Track, kind: Kind, file_type: str | None) -> Storage | None:
    """The way that the track was stored, if that is what is asked for and can be written. Floats always stay floats."""
    storage = track.storage
    if not storage or not (storage.names or storage.numbering) or not _can_hold(storage, track, kind):
        return None
    is_asked = file_type in (None, storage.file_type) and file_type != "mp4"  # --format mp4 asks for a small file
    return storage if is_asked or track.format.floating else None


def new_storage(
    track: Track, kind: Kind, view_name: str, file_type: str | None, *, is_whole: bool = True, is_episodic: bool = False
) -> Storage:
    """Names that read back as the same view, kind and format. `is_whole` is false for a half of packed stereo.

    The videos of episodes keep their own names in any type of video.
    """
    own, before = track.format, track.storage
    if file_type is None:
        stored = before.file_type if before else "png" if own.layout == "rgb" else "yuv"
        file_type = stored if stored in FORMATS else "png"
    if own.floating or file_type == "png":
        return Storage("npy" if own.floating else "png", ())
    if file_type == "mp4" and kind == "depth" and own.bit_depth > 8:
        file_type, is_whole = "mkv", is_whole and is_episodic
    types = {file_type, before.file_type if before else ""}
    keeps_names = types == {"y4m", "mkv"} and (file_type == "mkv" or track.clock)
    if is_whole and before and before.names and (keeps_names or (is_episodic and types <= {"y4m", "mkv", "mp4"})):
        names = {name: stored_name(PurePosixPath(name), file_type) for name in set(before.names)}
        return Storage(file_type, tuple(names[name] for name in before.names))
    name, pixel_format = f"{safe_part(view_name)[:60]}_{kind_word(track, kind)}", ""
    if file_type == "yuv":
        inverse = kind == "depth" and (track.meaning is None or track.meaning.coding == "inverse")
        layout = "420" if inverse else "444" if own.layout == "rgb" else own.layout
        pixel_format = planar(layout, own.bit_depth).name
        name += f"_{own.width}x{own.height}_{pixel_format}"
    return Storage(file_type, (name + FILE_TYPES[file_type].suffixes[0],), pixel_format)


def fits_mp4(own: Format) -> bool:
    """Whether H.264 is written with such samples as they are."""
    return own.layout == "420" and own.bit_depth in (8, 10) and not (own.width % 2 or own.height % 2)


def kind_word(track: Track, kind: Kind) -> str:
    return "disparity" if track.meaning and track.meaning.coding == "disparity" else kind


def left_behind(track: Track, storage: Storage, has_alpha: bool) -> list[str]:
    """What the stream knows of a track, and a file of this type cannot hold."""
    file_type, plain = FILE_TYPES[storage.file_type], Tags()
    known = [
        name for name, value in vars(track.tags).items() if value != getattr(plain, name) and name != "chroma_siting"
    ]
    known += ["alpha"] * has_alpha + ["matrix"] * (
        track.format.matrix not in ("unspecified", "bt601") and not file_type.image
    )
    if storage == track.storage:
        known = [name for name in known if name != "mosaic" or storage.file_type != "yuv"]  # its name says it
    elif track.clock:
        known.append("times")
    return [
        {"stereo": "stereo order", "matrix": "colour matrix"}.get(name, name.replace("_", " "))
        for name in known
        if name not in file_type.keeps
    ]


def _can_hold(storage: Storage, track: Track, kind: Kind) -> bool:
    """Whether pictures of this format can be written as `storage` says, and keep their samples."""
    file_type = FILE_TYPES.get(storage.file_type)
    if file_type is None or file_type.decoded_as:
        return False
    if storage.file_type == "mp4":
        return EXACT_OPTION in dict(storage.options) and fits_mp4(track.format)
    if file_type.image:
        is_code = kind == "depth" and storage.pixel_format.startswith("float")  # for a float, as version 1.0 stored it
        return (storage.pixel_format if is_code else track.format.dtype) in file_type.image.types
    return not track.format.floating and (
        storage.file_type != "yuv" or raw_can_hold(replace(track, storage=storage), kind)
    )
