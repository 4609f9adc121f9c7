"""What a video file holds besides pictures, as files: its sound, its data tracks, its attachments and its metadata."""

from __future__ import annotations

import io
import json
import zlib
from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import IO, Any

from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Stream
from av.video.stream import VideoStream

from mvpenc.errors import InputError
from mvpenc.media.formats.images.image import as_text
from mvpenc.media.formats.reader import Extra
from mvpenc.media.formats.video.libav import checked, open_input, open_output, open_sound
from mvpenc.media.formats.video.tags import ASPECT_KEY, EYE_KEY, HDR_SIDE_DATA, MOSAIC_KEY, side_data
from mvpenc.media.formats.video.tracks import decoded, is_moving

# What muxers write of their own accord, or what the tags hold already.
_USUAL_KEYS = {"major_brand", "minor_version", "compatible_brands", "encoder", "software", "handler_name", "vendor_id"}
_USUAL_KEYS |= {"language", "duration", "stereo_mode", "alpha_mode", *map(str.lower, (EYE_KEY, MOSAIC_KEY, ASPECT_KEY))}
_SOUND_MUXERS = {"mov": "sound.mov", "matroska": "sound.mka"}


def extras_of(path: Path, first_picture: Fraction) -> list[Extra]:
    """`first_picture` is the time in the file of the picture that sound is to be placed by."""

    def beside(ending: str) -> Path:
        return path.with_name(f"{path.name}.{ending}")

    extras = []
    with checked(path), open_input(path) as container:
        # QuickTime keeps the samples that an encoder's delay adds apart, and exact times; Matroska takes any codec.
        muxer = "mov" if container.format.name.startswith("mov") else "matroska"
        sounds = [stream.index for stream in container.streams.audio if _can_copy(stream, muxer)]
        if sounds:
            copy = partial(_copy_sound, path, sounds, muxer)
            extras.append(
                Extra(beside(_SOUND_MUXERS[muxer]), f"the sound of {path.name}", copy, "sound", first_picture)
            )
        others = [
            each
            for each in container.streams
            if each.index not in sounds and not (isinstance(each, VideoStream) and is_moving(each))
        ]
        for stream in others:
            name = stream.metadata.get("filename", "").replace("\\", "/").rpartition("/")[2].replace("\0", "")[:100]
            label = (
                stream.metadata.get("title") or name or ("timecode" if "timecode" in stream.metadata else stream.type)
            )
            what = f"track {stream.index} ({label}) of {path.name}"
            extras.append(
                Extra(beside(f"track{stream.index}.{name or 'bin'}"), what, partial(_copy_data, path, stream.index))
            )
        description = _describe(container, others)
    with checked(path), open_input(path) as container:
        for stream in filter(is_moving, container.streams.video[:1]):
            found = next(map(side_data, decoded(container, stream)), {})
            description |= {name: as_text(found[kind]) for kind, name in HDR_SIDE_DATA.items() if kind in found}
    if description:
        text = json.dumps(description, indent=1).encode()
        extras.append(
            Extra(
                beside("metadata.json"),
                f"the metadata of {path.name}",
                lambda file: file.writelines([text]),
                "metadata",
            )
        )
    return extras


def metadata_in(description: bytes) -> tuple[tuple[str, str], ...]:
    """What a new file of the same pictures should say. The description comes from a stream, and is not trusted."""
    try:
        found = json.loads(description)
        tracks = [track.get("metadata", {}) for track in found.get("tracks", {}).values()]
        timecodes = next(({"timecode": each["timecode"]} for each in tracks if "timecode" in each), {})
        pairs = (timecodes | found.get("metadata", {})).items()
        return tuple((key, value) for key, value in pairs if isinstance(value, str) and (key + value).isprintable())
    except (ValueError, AttributeError, TypeError, RecursionError):
        return ()


def sound_packets(file: IO[bytes]) -> list[int]:
    """A checksum of each sound track's packets, which no muxer changes."""
    with checked(Path("the sound in the stream")), open_sound(file) as container:
        checksums = {stream.index: 0 for stream in container.streams.audio}
        for packet in container.demux(*container.streams.audio):
            checksums[packet.stream.index] = zlib.crc32(bytes(packet), checksums[packet.stream.index])
    return list(checksums.values())


def _can_copy(stream: AudioStream, muxer: str) -> bool:
    try:
        with checked(Path()), open_output(io.BytesIO(), muxer) as trial:
            trial.add_stream_from_template(stream)
            trial.start_encoding()
    except (InputError, ValueError):
        return False
    return True


def _copy_sound(path: Path, indices: list[int], muxer: str, file: IO[bytes]) -> None:
    with checked(path), open_input(path) as container, open_output(file, muxer, avoid_negative_ts="disabled") as output:
        copies = {index: output.add_stream_from_template(container.streams[index]) for index in indices}
        for index, copy in copies.items():
            copy.metadata.update(container.streams[index].metadata)
        output.start_encoding()
        for packet in container.demux(*(container.streams[index] for index in indices)):
            if packet.size:
                packet.stream = copies[packet.stream.index]
                output.mux(packet)


def _copy_data(path: Path, index: int, file: IO[bytes]) -> None:
    """An attachment as it is, or a track's packets one after another. The description tells them apart."""
    with checked(path), open_input(path) as container:
        stream: Any = container.streams[index]
        file.writelines([stream.data] if stream.type == "attachment" else map(bytes, container.demux(stream)))


def _describe(container: InputContainer, others: list[Stream]) -> dict[str, Any]:
    """Empty for a plain video."""
    tracks: dict[int, dict[str, Any]] = {
        each.index: {"metadata": _unusual(each.metadata)} for each in container.streams
    }
    for stream in others:
        context = stream.codec_context
        tracks[stream.index] |= {"type": stream.type, "time_base": str(stream.time_base), "packets": []}
        tracks[stream.index] |= {"metadata": dict(stream.metadata)}
        if context:
            tracks[stream.index] |= {"codec": context.name, "extradata": as_text(context.extradata or b"")}
        if isinstance(stream, AudioStream) and context:
            tracks[stream.index] |= {"sample_rate": stream.sample_rate, "layout": stream.layout.name}
    for packet in container.demux(*others) if others else ():
        if packet.size:
            tracks[packet.stream.index]["packets"].append(
                {"time": packet.pts, "duration": packet.duration, "bytes": packet.size}
            )
    chapters = [{**each, "time_base": str(each["time_base"])} for each in container.chapters()]
    parts = {
        "metadata": _unusual(container.metadata),
        "chapters": chapters,
        "tracks": {index: track for index, track in tracks.items() if any(track.values())},
    }
    return {name: part for name, part in parts.items() if part}


def _unusual(metadata: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in metadata.items() if key.lower() not in _USUAL_KEYS}
