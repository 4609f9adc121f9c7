"""The encoder's settings as people give them: in a TOML file, as flags, or both."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mvpenc import values
from mvpenc.codec.gop.tools import plain_name
from mvpenc.codec.planning.settings import PRESETS, SIDE_FILE_CHOICES, Settings
from mvpenc.errors import InputError
from mvpenc.media.discovery.options import InputOptions
from mvpenc.text_files import read_text


class Key(NamedTuple):
    """A field of Settings: its config key and its flag."""

    parse: Callable[[str], object]
    metavar: str
    help: str


def _choice(options: tuple[str, ...], help_text: str) -> Key:
    def parse(text: str) -> str:
        if text.strip().lower() not in options:
            raise ValueError(f"{text!r} is not one of {', '.join(options)}.")
        return text.strip().lower()

    return Key(parse, "|".join(options), help_text)


SETTING_KEYS = {
    "qp": Key(values.number, "N", "Quality on HEVC's scale, 0 to 63; lower is better.  [default: 30]"),
    "bitrate": Key(values.bit_rate, "RATE", "Bits per second for the whole stream, such as 2M or 800k."),
    "lossless": Key(values.switch, "", "Keep every sample of texture and depth."),
    "preset": _choice(PRESETS, "Slower gives a smaller stream.  [default: medium]"),
    "depth_qp": Key(values.number, "N", "Quality of depth.  [default: follows --qp]"),
    "depth_max_error": Key(values.amount, "E", "No depth sample moves by more than E; 0 is lossless."),
    "side_files": _choice(SIDE_FILE_CHOICES, "Which other files and sound to keep.  [default: auto; all if lossless]"),
    "gop": Key(values.count_or_auto, "N", "Frames in a GOP, the unit of random access and of memory."),
    "seekable": Key(values.switch, "", "Let any frame be read from three pictures and the scene, as for training."),
    "subgroup": Key(values.count_or_auto, "N", "Frames between updates of the object planes (VOPs)."),
    "mean_block": Key(values.count_or_auto, "N", "Side of the blocks whose means are layer 1."),
    "vops": Key(values.count_or_auto, "N|auto", "Object planes for each object; 0 leaves layer 2 empty."),
    "objects": Key(values.count_or_auto, "N|auto", "Objects to split the scene into."),
    "align": Key(values.switch, "", "Take the first VOP after motion alignment.  [default: on]"),
    "vop_bpp": Key(values.number, "BITS", "Bits per pixel for each unaligned VOP, instead of a QP."),
    "update": _choice(("auto", "additive", "multiplicative"), "How VOPs are updated."),
    "coefficients": _choice(("estimated", "true"), "Estimate other views' coefficients by the core, or send them."),
    "master": Key(str, "VIEW", "The view that the others are estimated from."),
    "lrma": Key(values.switch, "", "Template matching by low-rank approximation.  [default: on]"),
    "inter_view": Key(values.switch, "", "Prediction from other views.  [default: on]"),
    "vsp": Key(values.switch, "", "Prediction from views warped by depth.  [default: on]"),
    "enable": Key(
        values.names, "TOOL", "Switch a coding tool on, whatever the preset; see --list-tools. May be repeated."
    ),
    "disable": Key(values.names, "TOOL", "Switch a coding tool off. May be repeated."),
}
_PARSERS = {name: key.parse for name, key in SETTING_KEYS.items()} | values.READING_KEYS
_RIVALS = (("qp", "bitrate", "lossless"), ("depth_qp", "depth_max_error"))  # each group sets one thing


class Config(NamedTuple):
    settings: dict[str, Any]
    reading: dict[str, Any]  # keyword arguments for InputOptions


def read_config(path: Path) -> Config:
    import tomllib

    try:
        table = tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f'{path} is not TOML: {error}. Lines look like qp = 30 or preset = "slow".') from None
    try:
        config = parse_keys(table)
        make_settings(config.settings)
        InputOptions(**config.reading)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if "cameras" in config.reading:
        config.reading["cameras"] = path.parent / config.reading["cameras"]
    return config


def parse_keys(table: Mapping[str, object]) -> Config:
    """Checks keys and values. Each value may be typed, or spelled as on the command line."""
    config = Config({}, {})
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        if isinstance(value, dict):
            raise InputError(f"[{key}] is a table, and settings stand at the top of the file, under no heading.")
        if name not in _PARSERS:
            raise InputError(f"{key} is no setting. {_suggestion(name)}")
        group = config.settings if name in SETTING_KEYS else config.reading
        if name in group:
            raise InputError(f"{name} is given twice.")
        if value is None or (isinstance(value, list | tuple) and not value):
            continue
        try:
            group[name] = _PARSERS[name](_as_typed(name, value))
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None
    return config


def _other_tools(names: Iterable[str], unwanted: Iterable[str]) -> set[str]:
    """The names, spelled as they were given, whose tools are not among the unwanted under any name."""
    tools = set(map(plain_name, unwanted))
    return {name for name in names if plain_name(name) not in tools}


def make_settings(*sources: Mapping[str, Any]) -> Settings:
    """Later sources beat earlier ones. One way to set the quality replaces another, as --qp does a file's bitrate."""
    merged: dict[str, Any] = {}
    for given in sources:
        for rivals in _RIVALS:
            chosen = [name for name in rivals if given.get(name, False) is not False]
            if len(chosen) > 1:
                raise InputError(f"{chosen[0]} and {chosen[1]} exclude each other. Give one of them.")
            merged = {name: value for name, value in merged.items() if not chosen or name not in rivals}
        on, off = given.get("enable", ()), given.get("disable", ())
        if both := set(on) - _other_tools(on, off):
            raise InputError(f"{min(both)} is both enabled and disabled. Choose one.")
        tools = {
            "enable": tuple(sorted(_other_tools([*merged.get("enable", ()), *on], off))),
            "disable": tuple(sorted(_other_tools([*merged.get("disable", ()), *off], on))),
        }
        merged |= {**given, **tools}
    automatic = {name for name, key in SETTING_KEYS.items() if key.parse is values.count_or_auto}
    return Settings(**{name: value for name, value in merged.items() if name not in automatic or value != "auto"})


def _as_typed(name: str, value: object) -> str:
    """The value as a flag would have it, so that one parser serves both."""
    if isinstance(value, list | tuple):
        return {"size": "x", "episodes": "-"}.get(name, ",").join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _suggestion(name: str) -> str:
    import difflib

    if (positive := re.sub("^no_", "", name)) != name and positive in _PARSERS:
        return f"Did you mean {positive} = false?"
    nearest = difflib.get_close_matches(name, _PARSERS, 1, cutoff=0.5)
    return f"Did you mean {nearest[0]}?" if nearest else f"The settings are {', '.join(_PARSERS)}."
