"""The TOML file that names each view's texture, depth and camera, for what the rules cannot find."""

from __future__ import annotations

import difflib
import math
import tomllib
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mvpenc import values
from mvpenc.clip import Camera
from mvpenc.errors import InputError
from mvpenc.media.discovery.files import FileLayout, TrackFiles, ViewFiles
from mvpenc.media.discovery.listing import absolute, common_folder, is_clutter, list_inputs, media_type, natural_key
from mvpenc.media.discovery.options import CHOICES, InputOptions
from mvpenc.media.discovery.sequences import in_sequence
from mvpenc.media.formats.pixel_formats import pixel_format_named
from mvpenc.text_files import read_text


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise ValueError(f"{value!r} is no text in quotes.")
    return value.strip()


def _label(value: object) -> str:
    return str(value) if type(value) is int else _text(value)


def _joined(value: object, separator: str) -> str:
    return separator.join(map(str, value)) if isinstance(value, list) else str(value)


def _choice(key: str) -> Callable[[object], str]:
    def parse(value: object) -> str:
        if (word := _text(value).lower()) not in CHOICES[key]:
            raise ValueError(f"{value!r} is not {' or '.join(CHOICES[key])}.")
        return word

    return parse


def _numbers(count: int) -> Callable[[object], tuple[float, ...]]:
    def parse(value: object) -> tuple[float, ...]:
        rows = value if isinstance(value, list) else [value]
        flat: list[Any] = [item for row in rows for item in (row if isinstance(row, list) else [row])]
        if len(flat) != count or not all(type(item) in (int, float) and math.isfinite(item) for item in flat):
            raise ValueError(f"{value!r} is not {f'a list of {count} numbers' if count > 1 else 'a number'}.")
        return tuple(map(float, flat))

    return parse


def _scale(value: object) -> float:
    if (scale := _numbers(1)(value)[0]) <= 0:
        raise ValueError(f"{value!r} is not above 0.")
    return scale


def _samples(value: object) -> tuple[int, ...]:
    items: list[Any] = value if isinstance(value, list) else [value]
    if not all(type(item) is int and 0 <= item < 65536 for item in items):
        raise ValueError(f"{value!r} is not a list of values from 0 to 65535.")
    return tuple(sorted(set(items)))


def _patterns(value: object) -> str | list[str]:
    return [_text(item) for item in value] if isinstance(value, list) and value else _text(value)


def _size(value: object) -> tuple[int, int]:
    return values.size(_joined(value, "x"))


def _depth_range(value: object) -> tuple[float, float]:
    return values.depth_range(_joined(value, ","))


def _pix_fmt(value: object) -> str:
    return pixel_format_named(_text(value)).name


def _camera(value: object) -> str | Camera:
    if not isinstance(value, dict):
        return _label(value)
    from mvpenc.geometry.cameras import check_camera

    fields = _parse_table(value, _CAMERA_KEYS)
    if missing := [key for key in ("focal", "principal_point") if key not in fields]:
        raise ValueError(f"{missing[0]} is missing.")
    camera = Camera(**fields)
    check_camera("here", camera)
    return camera


def _tables(value: object) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise ValueError("begin each view with [[view]], in double brackets.")
    return value


_Parsers = Mapping[str, Callable[[object], object]]
_CAMERA_KEYS: _Parsers = {
    "focal": _numbers(2),
    "principal_point": _numbers(2),
    "position": _numbers(3),
    "rotation": _numbers(9),
    "depth_range": _depth_range,
}
_VIEW_KEYS: _Parsers = {
    "name": _label,
    "texture": _patterns,
    "depth": _patterns,
    "camera": _camera,
    "size": _size,
    "pix_fmt": _pix_fmt,
    "depth_size": _size,
    "depth_pix_fmt": _pix_fmt,
    "depth_coding": _choice("depth_coding"),
    "depth_scale": _scale,
    "depth_invalid": _samples,
}
_CLIP_KEYS: _Parsers = {
    "view": _tables,
    "size": _size,
    "pix_fmt": _pix_fmt,
    "fps": lambda value: values.frame_rate(str(value)),
    "cameras": _text,
    "depth_range": _depth_range,
    "depth_coding": _choice("depth_coding"),
    "stereo": _choice("stereo"),
    "pairing": _choice("pairing"),
}


def _parse_table(table: Mapping[str, object], parsers: _Parsers) -> dict[str, Any]:
    parsed = {}
    for written, value in table.items():
        key = written.replace("-", "_")
        if key not in parsers:
            if parsers is _VIEW_KEYS and key in _CLIP_KEYS and key not in ("view", "cameras"):
                raise ValueError(f"{written!r} is for the whole clip. Move it above the first [[view]].")
            nearest = difflib.get_close_matches(key.strip().lower(), parsers, 1)
            advice = f"Did you mean {nearest[0]!r}?" if nearest else f"The keys are {', '.join(parsers)}."
            raise ValueError(f"unknown key {written!r}. {advice}")
        if key in parsed:
            raise ValueError(f"{key} is given twice.")
        try:
            parsed[key] = parsers[key](value)
        except (ValueError, InputError) as error:
            raise ValueError(f"{written}: {error}") from None
    return parsed


def read_view_list(path: Path, options: InputOptions) -> tuple[FileLayout, InputOptions]:
    """The views, and `options` completed from the file. Paths in the file are relative to its folder."""
    folder = absolute(path).parent
    try:
        settings = _parse_table(tomllib.loads(read_text(path)), _CLIP_KEYS)
    except tomllib.TOMLDecodeError as error:
        advice = " Write paths with / or in 'single quotes'." if "\\" in read_text(path) else ""
        raise InputError(f"{path}: this is not valid TOML: {error}.{advice}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    views: list[ViewFiles] = []
    for number, table in enumerate(settings.pop("view", ()), 1):
        try:
            view = _view(_parse_table(table, _VIEW_KEYS), f"view{number - 1}", folder)
            if view.name in (earlier.name for earlier in views):
                raise ValueError(f"an earlier view is also named {view.name!r}.")
        except ValueError as error:
            raise InputError(f"{path}: [[view]] number {number}: {error}") from None
        views.append(view)
    if not views:
        raise InputError(f"{path}: it lists no [[view]]. A file of settings goes after --config.")
    if "cameras" in settings:
        settings["cameras"] = _locate(folder, settings["cameras"])
    files = [file for view in views for track in (view.texture, view.depth) if track for file in track.paths]
    root = folder if all(file.is_relative_to(folder) for file in files) else common_folder(files)
    unset = {key: value for key, value in settings.items() if getattr(options, key) is None}
    return FileLayout(root, views), replace(options, **unset)


def _view(fields: dict[str, Any], name: str, folder: Path) -> ViewFiles:
    size, pix_fmt = fields.pop("size", None), fields.pop("pix_fmt", None)
    stated = {"texture": (size, pix_fmt), "depth": (fields.pop("depth_size", None), fields.pop("depth_pix_fmt", None))}
    if not stated.keys() & fields.keys():
        raise ValueError("it has neither texture nor depth.")
    for kind in stated.keys() & fields.keys():
        track = _track(fields[kind], folder)
        fields[kind] = track._replace(size=stated[kind][0], pix_fmt=stated[kind][1])
    return ViewFiles(**{"name": name, "texture": None, **fields})


def _locate(folder: Path, text: str) -> Path:
    """The path as written, or with Windows separators, or with accents composed the other way."""
    spellings = [text, text.replace("\\", "/")]
    spellings += [unicodedata.normalize(form, spellings[1]) for form in ("NFC", "NFD")]
    paths = [absolute(folder / Path(spelling).expanduser()) for spelling in spellings]
    return next((path for path in paths if path.exists()), paths[1])


def _track(patterns: str | list[str], folder: Path) -> TrackFiles:
    """A list is taken as it stands. A folder or a wildcard is put in order by its numbers."""
    paths = [_locate(folder, text) for text in (patterns if isinstance(patterns, list) else [patterns])]
    if isinstance(patterns, list) or paths[0].is_file():
        if missing := [path for path in paths if not path.is_file()]:
            raise ValueError(f"there is no file {missing[0]}.")
        return TrackFiles(tuple(paths))
    if paths[0].is_dir():
        found = list(list_inputs(paths).media)
    else:
        base = next(parent for parent in paths[0].parents if parent.is_dir())
        matches = base.glob(str(paths[0].relative_to(base)))
        found = [path for path in matches if path.is_file() and media_type(path) and not is_clutter(path.name)]
    if not found:
        raise ValueError(f"no file matches {paths[0]}.")
    found.sort(key=lambda path: natural_key(str(path)))
    series = in_sequence(found, common_folder(found))
    if len(series) == 1:
        return series[0].files
    if any(one.numbered and len(one.files.paths) > 1 for one in series):
        first, second = (one.files.paths[0].name for one in series[:2])
        raise ValueError(f"{patterns!r} holds several sequences, such as {first} and {second}. Use a wildcard.")
    return TrackFiles(tuple(found))
