"""The stream's header: its declaration, and the way between a Clip and its bytes.

Fields, choices and their defaults are the format: append, and never reorder or change them. WORDS is closed.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

from mvpenc.clip import Camera, Clip, DepthMeaning, Format, Kind, Storage, Track, TrackId, View
from mvpenc.container import limits
from mvpenc.container.names import NamePattern, find_pattern, longest_name, placeholders, spell_out
from mvpenc.container.packets import LAYERS
from mvpenc.container.wire import (
    COUNT,
    FLAG,
    INTEGER,
    RATIO,
    REAL,
    Choice,
    Cursor,
    Field,
    Many,
    Maybe,
    Record,
    Row,
    Text,
    Vector,
)
from mvpenc.errors import StreamError, UnsupportedError

KNOWN_FEATURES = 0  # a stream that sets any other bit cannot be decoded by this version


class Header(NamedTuple):
    clip: Clip  # as the codec saw it
    preset: str = "medium"
    qp: float | None = 30.0  # None where another setting rules the quality
    settings: tuple[tuple[str, str], ...] = ()  # the other settings that were given; only for people to read
    layers: int = LAYERS  # the highest that extraction has left
    hidden: frozenset[TrackId] = frozenset()  # dropped by extraction, or kept only for other tracks to refer to
    features: int = 0


class _StoredStorage(NamedTuple):
    file_type: str
    names: NamePattern
    pixel_format: str
    options: tuple[tuple[str, str], ...]


class _StoredTrack(NamedTuple):
    format: Format
    storage: _StoredStorage | None
    meaning: DepthMeaning | None


class _StoredView(NamedTuple):
    name: str
    texture: _StoredTrack | None
    depth: _StoredTrack | None
    cameras: tuple[Camera, ...]


class _StoredHeader(NamedTuple):
    features: int
    views: tuple[_StoredView, ...]
    frames: int  # 0 where the writer did not know yet
    fps: Fraction
    qp: float | None
    preset: str
    settings: tuple[tuple[str, str], ...]
    layers: int
    hidden: tuple[int, ...]  # positions in Clip.tracks()


# Strings that take one byte: file types, pixel formats, name templates, view names, and settings.
WORDS = (
    *("", "yuv", "y4m", "png", "tiff", "pgm", "npy", "pfm", "yuv420p", "yuv420p10le", "yuv420p16le"),
    *("%v_%k_%s_%p.%t", "%v_%k_%s_%c.%t", "%v_%s_%p.%t", "%v_%k.%t", "%v.%t", "%v/", ".%t", "view0", "cam0"),
    *("fast", "slow", "true", "false", "0", "bitrate", "lossless", "depth_qp", "depth_max_error", "gop"),
    *("subgroup", "vops", "objects", "master", "lrma", "inter_view", "vsp", "enable", "disable", "align"),
)


def _next_name(previous: str | None, _earlier: object) -> str:
    """v0 for the first view; after that the name before, with its last number raised by one."""
    if previous is None:
        return "v0"
    return re.sub(r"[0-9]{1,9}(?=[^0-9]*\Z)", lambda old: f"{int(old[0]) + 1:0{len(old[0])}}", previous[-64:], count=1)


_TEXT = Text(WORDS)
_PAIRS = Many(Row(_TEXT, _TEXT), 256, "options")

FORMAT = Record(
    Format,
    Field("width", COUNT, 0),
    Field("height", COUNT, 0),
    Field("layout", Choice("420", "gray", "422", "444", "rgb"), "420"),
    Field("bit_depth", COUNT, 8),
    Field("full_range", FLAG, False),
    Field("matrix", Choice("unspecified", "bt601", "bt709", "bt2020"), "unspecified"),
)
NAMES = Record(
    NamePattern,
    Field("prefix", _TEXT, ""),
    Field("suffix", _TEXT, ""),
    Field("digits", COUNT, 0),
    Field("steps", Many(Row(INTEGER, COUNT), limits.MAX_NAMES, "file names"), ()),
    Field("middles", Many(_TEXT, limits.MAX_NAMES, "file names"), ("",)),
)
STORAGE = Record(
    _StoredStorage,
    Field("file_type", _TEXT, "yuv"),
    Field("names", NAMES, NamePattern("%v_%k_%s_%p.%t")),
    Field("pixel_format", _TEXT, ""),
    Field("options", _PAIRS, ()),
    optional=True,
)
MEANING = Record(
    DepthMeaning,
    Field("coding", Choice("inverse", "linear", "disparity"), "inverse"),
    Field("scale", REAL, 1.0),
    Field("offset", REAL, 0.0),
    Field("invalid", Many(COUNT, 256, "invalid depth values"), ()),
    optional=True,
)
TRACK = Record(
    _StoredTrack,
    Field("format", FORMAT, Format(0, 0)),
    Field("storage", STORAGE),
    Field("meaning", MEANING),
    optional=True,
)
CAMERA = Record(
    Camera,
    Field("focal", Vector(2), (0.0, 0.0)),
    Field("principal_point", Vector(2), (0.0, 0.0)),
    Field("position", Vector(3), (0.0, 0.0, 0.0)),
    Field("rotation", Vector(9), (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)),
    Field("depth_range", Maybe(Vector(2))),
    Field("first_frame", COUNT, 0),
    Field("depth_plane", Maybe(Vector(4))),
    Field("skew", REAL, 0.0),
    Field("projection", Choice("perspective", "equirectangular"), "perspective"),
)
VIEW = Record(
    _StoredView,
    Field("name", _TEXT, predict=_next_name),
    Field("texture", TRACK),
    Field("depth", TRACK),
    Field("cameras", Many(CAMERA, limits.MAX_CAMERAS, "cameras"), ()),
)


def _check_features(_default: object, earlier: dict[str, Any]) -> tuple[()]:
    """A feature may change how the later fields are laid out, so it is refused before they are read."""
    if unknown := earlier["features"] & ~KNOWN_FEATURES:
        raise UnsupportedError(f"It needs a newer mvpenc: it uses the unknown features {unknown:#x}.")
    return ()


HEADER = Record(
    _StoredHeader,
    Field("features", COUNT, 0),
    Field("views", Many(VIEW, limits.MAX_VIEWS, "views"), predict=_check_features),
    Field("frames", COUNT, 0),
    Field("fps", RATIO, Fraction(25)),
    Field("qp", Maybe(REAL), 30.0),
    Field("preset", _TEXT, "medium"),
    Field("settings", _PAIRS, ()),
    Field("layers", COUNT, LAYERS),
    Field("hidden", Many(COUNT, 2 * limits.MAX_VIEWS, "tracks"), ()),
)


def pack_header(header: Header) -> bytes:
    clip = header.clip
    limits.check_clip(clip)
    views = tuple(
        _StoredView(view.name, _store(view, "texture", view.texture), _store(view, "depth", view.depth), view.cameras)
        for view in clip.views
    )
    hidden = tuple(position for position, (track, _) in enumerate(clip.tracks()) if track in header.hidden)
    stored = _StoredHeader(
        header.features,
        views,
        clip.frames or 0,
        clip.fps,
        header.qp,
        header.preset,
        header.settings,
        header.layers,
        hidden,
    )
    return HEADER.write(stored, None)


def unpack_header(data: bytes) -> Header:
    stored: _StoredHeader = HEADER.read(Cursor(data), None)
    _check_names(stored.views)
    views = tuple(
        View(view.name, _restore(view, "texture", view.texture), _restore(view, "depth", view.depth), view.cameras)
        for view in stored.views
    )
    clip = Clip(views, stored.frames or None, stored.fps)
    limits.check_clip(clip)
    tracks = [track for track, _ in clip.tracks()]
    if not set(stored.hidden) < set(range(len(tracks))) or not 1 <= stored.layers <= LAYERS:
        raise StreamError("it shows no track or no layer")
    hidden = frozenset(tracks[position] for position in stored.hidden)
    return Header(clip, stored.preset, stored.qp, stored.settings, stored.layers, hidden, stored.features)


def _store(view: View, kind: Kind, track: Track | None) -> _StoredTrack | None:
    if track is None:
        return None
    if (storage := track.storage) is None:
        return _StoredTrack(track.format, None, track.meaning)
    words = placeholders(view.name, kind, track.format, storage.file_type, storage.pixel_format)
    pattern = find_pattern(storage.names, words)
    stored = _StoredStorage(storage.file_type, pattern, storage.pixel_format, storage.options)
    return _StoredTrack(track.format, stored, track.meaning)


def _restore(view: _StoredView, kind: Kind, track: _StoredTrack | None) -> Track | None:
    if track is None or (storage := track.storage) is None:
        return track and Track(track.format, None, track.meaning)
    words = placeholders(view.name, kind, track.format, storage.file_type, storage.pixel_format)
    names = spell_out(storage.names, words)
    return Track(track.format, Storage(storage.file_type, names, storage.pixel_format, storage.options), track.meaning)


def _check_names(views: Iterable[_StoredView]) -> None:
    """A few bytes can declare any number of names, so they are counted before any is made."""
    names = characters = 0
    for view in views:
        for track in (view.texture, view.depth):
            if track and (storage := track.storage):
                words = placeholders(view.name, "texture", track.format, storage.file_type, storage.pixel_format)
                names += storage.names.total
                limits.check_limit(names, limits.MAX_NAMES, "file names")
                characters += storage.names.total * longest_name(storage.names, words)
                limits.check_limit(characters, limits.MAX_NAME_CHARACTERS, "characters of file names")
