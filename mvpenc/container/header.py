"""The stream's header: its declaration, and the way between a Clip and its bytes.

Fields, choices and their defaults are the format: append, and never reorder or change them. WORDS is closed.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from enum import IntFlag
from fractions import Fraction
from typing import Any, NamedTuple, get_args

from mvpenc.clip import (
    KINDS,
    Camera,
    Clip,
    Clock,
    DepthMeaning,
    Distortion,
    Episode,
    Format,
    Kind,
    Matrix,
    Numbering,
    Storage,
    Tags,
    Track,
    TrackId,
    View,
)
from mvpenc.container import limits
from mvpenc.container.names import (
    NamePattern,
    confined,
    filled_in,
    find_pattern,
    find_patterns,
    longest_name,
    placeholders,
    spell_out,
    template_of,
)
from mvpenc.container.packets import LAYERS
from mvpenc.container.wire import (
    COUNT,
    FLAG,
    INTEGER,
    RATIO,
    REAL,
    SECONDS,
    WIDE,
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


class Feature(IntFlag):
    """What a stream uses beyond format 1 as first released. A reader refuses a bit that it does not know."""

    EARLY_SPARE = 1  # the spare header comes in short streams too
    CLOCKS = 2
    TAGS = 4
    SIDE_FILES = 8
    ALPHA = 16
    FLOATS = 32
    QUICK_EXACT = 64  # exact packets may use the quick coder
    LATE_SIDE_FILES = 128  # side records may lie before any GOP, and before the end record
    SCENES = 256  # scene records may lie before any GOP
    SEEKABLE = 512  # a GOP's packets may come in parts
    LENSES = 1024  # cameras have distortion, or depth has its own
    EPISODES = 2048


KNOWN_FEATURES = sum(Feature)


class Header(NamedTuple):
    clip: Clip  # as the codec saw it
    preset: str = "medium"
    qp: float | None = 30.0  # None where another setting rules the quality
    settings: tuple[tuple[str, str], ...] = ()  # the other settings that were given; only for people to read
    layers: int = LAYERS  # the highest that extraction has left
    hidden: frozenset[TrackId] = frozenset()  # dropped by extraction, or kept only for other tracks to refer to
    features: int = 0  # those that the clip and the side files imply are added as it is written
    side_bytes: int = 0  # of the side records that follow the opening; late ones are not counted


class _StoredStorage(NamedTuple):
    file_type: str
    names: NamePattern
    pixel_format: str
    options: tuple[tuple[str, str], ...]
    numbering: Numbering | None
    later_names: tuple[NamePattern, ...]  # only with episodes


class _StoredTrack(NamedTuple):
    format: Format
    storage: _StoredStorage | None
    meaning: DepthMeaning | None
    tags: Tags
    clock: Clock | None


class _StoredView(NamedTuple):
    name: str
    texture: _StoredTrack | None
    depth: _StoredTrack | None
    cameras: tuple[Camera, ...]
    alpha: _StoredTrack | None
    depth_cameras: tuple[Camera, ...]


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
    side_bytes: int
    takes: tuple[Episode, ...]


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
_USUAL_NAMES = NamePattern("%v_%k_%s_%p.%t")
_PAIRS = Many(Row(_TEXT, _TEXT), 256, "options")

FORMAT = Record(
    Format,
    Field("width", COUNT, 0),
    Field("height", COUNT, 0),
    Field("layout", Choice("420", "gray", "422", "444", "rgb"), "420"),
    Field("bit_depth", COUNT, 8),
    Field("full_range", FLAG, False),
    Field("matrix", Choice(*get_args(Matrix)), "unspecified"),
    Field("floating", FLAG, False),
)
NAMES = Record(
    NamePattern,
    Field("prefix", _TEXT, ""),
    Field("suffix", _TEXT, ""),
    Field("digits", COUNT, 0),
    Field("steps", Many(Row(INTEGER, COUNT), limits.MAX_NAMES, "file names"), ()),
    Field("middles", Many(_TEXT, limits.MAX_NAMES, "file names"), ("",)),
    Field("repeats", COUNT, 1),
)
NUMBERING = Record(
    Numbering,
    Field("prefix", _TEXT, ""),
    Field("suffix", _TEXT, ".%t"),
    Field("first", WIDE, 0),
    Field("step", WIDE, 1),
    Field("digits", COUNT, 0),
    Field("decimals", COUNT, 0),
    Field("separator", _TEXT, "."),
    optional=True,
)
STORAGE = Record(
    _StoredStorage,
    Field("file_type", _TEXT, "yuv"),
    Field("names", NAMES, _USUAL_NAMES),
    Field("pixel_format", _TEXT, ""),
    Field("options", _PAIRS, ()),
    Field("numbering", NUMBERING),
    Field("later_names", Many(NAMES, limits.MAX_NAMES, "file names"), ()),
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
_TAG = Text(
    (
        *("unspecified", "bt709", "bt2020", "smpte170m", "bt470bg", "smpte2084", "arib-std-b67", "iec61966-2-1"),
        *("left", "right", "topleft", "top-first", "bottom-first"),
    )
)
TAGS = Record(
    Tags,
    Field("chroma_siting", _TAG, "unspecified"),
    Field("primaries", _TAG, "unspecified"),
    Field("transfer", _TAG, "unspecified"),
    Field("aspect", RATIO, Fraction(1)),
    Field("rotation", REAL, 0.0),
    Field("mirrored", FLAG, False),
    Field("field_order", _TAG, "progressive"),
    Field("stereo", _TAG, "mono"),
    Field("mosaic", _TAG, "none"),
)
CLOCK = Record(Clock, Field("tick", SECONDS, Fraction(0)), Field("start", SECONDS, Fraction(0)), optional=True)
TRACK = Record(
    _StoredTrack,
    Field("format", FORMAT, Format(0, 0)),
    Field("storage", STORAGE),
    Field("meaning", MEANING),
    Field("tags", TAGS, Tags()),
    Field("clock", CLOCK),
    optional=True,
)
DISTORTION = Record(
    Distortion,
    Field("model", Choice("brown", "rational", "fisheye"), "brown"),
    Field("coefficients", Many(REAL, 8, "coefficients of a lens"), ()),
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
    Field("distortion", DISTORTION),
)
VIEW = Record(
    _StoredView,
    Field("name", _TEXT, predict=_next_name),
    Field("texture", TRACK),
    Field("depth", TRACK),
    Field("cameras", Many(CAMERA, limits.MAX_CAMERAS, "cameras"), ()),
    Field("alpha", TRACK),
    Field("depth_cameras", Many(CAMERA, limits.MAX_CAMERAS, "cameras"), ()),
)
EPISODE = Record(Episode, Field("name", _TEXT, ""), Field("first_frame", COUNT, 0), Field("frames", COUNT, 0))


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
    Field("hidden", Many(COUNT, len(KINDS) * limits.MAX_VIEWS, "tracks"), ()),
    Field("side_bytes", COUNT, 0),
    Field("takes", Many(EPISODE, limits.MAX_EPISODES, "episodes"), ()),
)


def pack_header(header: Header) -> bytes:
    clip = header.clip
    limits.check_clip(clip)
    views = tuple(
        _StoredView(
            view.name,
            _store(view, "texture", clip),
            _store(view, "depth", clip),
            view.cameras,
            _store(view, "alpha", clip),
            view.depth_cameras,
        )
        for view in clip.views
    )
    hidden = tuple(position for position, (track, _) in enumerate(clip.tracks()) if track in header.hidden)
    stored = _StoredHeader(
        header.features | int(_implied_features(header)),
        views,
        clip.frames or 0,
        clip.fps,
        header.qp,
        header.preset,
        header.settings,
        header.layers,
        hidden,
        header.side_bytes,
        clip.takes,
    )
    return HEADER.write(stored, None)


def unpack_header(data: bytes) -> Header:
    stored: _StoredHeader = HEADER.read(Cursor(data), None)
    _check_names(stored.views)
    views = tuple(
        View(
            view.name,
            _restore(view, "texture"),
            _restore(view, "depth"),
            view.cameras,
            _restore(view, "alpha"),
            view.depth_cameras,
        )
        for view in stored.views
    )
    clip = Clip(views, stored.frames or None, stored.fps, stored.takes)
    limits.check_clip(clip)
    tracks = [track for track, _ in clip.tracks()]
    if not set(stored.hidden) < set(range(len(tracks))) or not 1 <= stored.layers <= LAYERS:
        raise StreamError("it shows no track or no layer")
    hidden = frozenset(tracks[position] for position in stored.hidden)
    return Header(
        clip, stored.preset, stored.qp, stored.settings, stored.layers, hidden, stored.features, stored.side_bytes
    )


def _implied_features(header: Header) -> Feature:
    tracks = dict(header.clip.tracks())
    uses = {
        Feature.CLOCKS: header.clip.has_clocks,
        # Nearly every compressed video states its chroma siting, and a reader that skips it loses little.
        Feature.TAGS: any(replace(track.tags, chroma_siting="unspecified") != Tags() for track in tracks.values()),
        Feature.SIDE_FILES: header.side_bytes > 0,
        Feature.ALPHA: any(track.kind == "alpha" for track in tracks),
        Feature.FLOATS: any(track.format.floating for track in tracks.values()),
        Feature.LENSES: any(
            view.depth_cameras or any(camera.distortion for camera in view.cameras) for view in header.clip.views
        ),
        Feature.EPISODES: bool(header.clip.takes),
    }
    return Feature(sum(feature for feature, is_used in uses.items() if is_used))


def _store(view: View, kind: Kind, clip: Clip) -> _StoredTrack | None:
    if (track := view.track(kind)) is None:
        return None
    stored = None
    if storage := track.storage:
        words = placeholders(view.name, kind, track.format, storage.file_type, storage.pixel_format)
        numbering = storage.numbering and _respelled(storage.numbering, lambda text: template_of(text, words))
        if numbering:
            patterns: tuple[NamePattern, ...] = (_USUAL_NAMES,)
        else:
            patterns = find_patterns(storage.names, words) if clip.takes else (find_pattern(storage.names, words),)
        stored = _StoredStorage(
            storage.file_type, patterns[0], storage.pixel_format, storage.options, numbering, patterns[1:]
        )
    return _StoredTrack(track.format, stored, track.meaning, track.tags, track.clock)


def _restore(view: _StoredView, kind: Kind) -> Track | None:
    track: _StoredTrack | None = getattr(view, kind)
    if track is None:
        return None
    storage = None
    if stored := track.storage:
        words = placeholders(view.name, kind, track.format, stored.file_type, stored.pixel_format)
        numbering = stored.numbering and _respelled(stored.numbering, lambda text: filled_in(text, words))
        if numbering:
            confined(f"{numbering.prefix}0{numbering.separator}0{numbering.suffix}")
        patterns = () if numbering else (stored.names, *stored.later_names)
        names = tuple(name for pattern in patterns for name in spell_out(pattern, words))
        storage = Storage(stored.file_type, names, stored.pixel_format, stored.options, numbering)
    return Track(track.format, storage, track.meaning, track.tags, track.clock)


def _respelled(numbering: Numbering, spell: Callable[[str], str]) -> Numbering:
    limits.check_limit(len(numbering.prefix + numbering.suffix), 2 * limits.MAX_NAME, "characters in a file name")
    return replace(numbering, prefix=spell(numbering.prefix), suffix=spell(numbering.suffix))


def _check_names(views: Iterable[_StoredView]) -> None:
    """A few bytes can declare any number of names, so they are counted before any is made."""
    names = characters = 0
    for view in views:
        for track in (view.texture, view.depth, view.alpha):
            if track and (storage := track.storage):
                words = placeholders(view.name, "texture", track.format, storage.file_type, storage.pixel_format)
                for pattern in (storage.names, *storage.later_names):
                    count = max(pattern.total, len(pattern.middles), len(pattern.steps), 1)
                    names += count
                    limits.check_limit(names, limits.MAX_NAMES, "file names")
                    characters += count * longest_name(pattern, words)
                    limits.check_limit(characters, limits.MAX_NAME_CHARACTERS, "characters of file names")
