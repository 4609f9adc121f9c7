"""Makes views of tracks that are named like paths: a bag's topics, HDF5's data sets and LeRobot's features."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from mvpenc.clip import Kind
from mvpenc.media.discovery import names

_SCAFFOLDING = {"observation", "observations", "obs", "image", "images", "img", "data", "arr", "raw", "rect"}
_SCAFFOLDING |= {"compressed", "compresseddepth", "aligned", "registered", "to"}
_KIND_WORDS = names.DEPTH_WORDS | names.TEXTURE_WORDS
# RealSense's recorder numbers its sensors, and gives the only stream of a kind the number 0.
_COUNTERS = re.compile(r"/sensor_\d+(?=/)|(?<=/Depth)_0|(?<=/Color)_0|(?<=\barr)_0\b")


class Pairing(NamedTuple):
    view: str
    texture: str | None
    depth: str | None


def pair_members(kinds: Mapping[str, Kind]) -> list[Pairing]:
    """Depth goes to the colour whose name is most like its own. Any that is left over is a view too."""
    words = {name: _telling_words(name) for name in kinds}
    textures = [name for name, kind in kinds.items() if kind == "texture"]
    colours = [name for name in textures if not _is_infrared(words[name])] or textures
    depths = [name for name, kind in kinds.items() if kind == "depth"]
    fits = [
        (len(set(words[depth]) ^ set(words[colour])), "align" not in depth.lower(), len(colour), depth, colour)
        for depth in depths
        for colour in colours
        if words[depth] == words[colour] or _is_within(words[depth], words[colour]) or len(colours) == len(depths) == 1
    ]
    depth_of: dict[str, str] = {}
    for *_, depth, colour in sorted(fits):
        if colour not in depth_of and depth not in depth_of.values():
            depth_of[colour] = depth
    leading = [*colours, *(name for name in textures if name not in colours)]
    leading += [name for name in depths if name not in depth_of.values()]
    return [
        Pairing(view, name, depth_of.get(name)) if name in textures else Pairing(view, None, name)
        for view, name in zip(_view_names(leading, words), leading, strict=True)
    ]


def _all_words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", _COUNTERS.sub("", name))


def _telling_words(name: str) -> list[str]:
    return [word for word in _all_words(name) if word.casefold() not in _SCAFFOLDING | _KIND_WORDS]


def _is_infrared(words: list[str]) -> bool:
    return any(word.casefold().rstrip("0123456789") in names.INFRARED_WORDS for word in words)


def _is_within(depth: list[str], colour: list[str]) -> bool:
    """As /zed/depth is to /zed/left. A number that only one of them has names another camera."""
    shorter, longer = sorted((depth, colour), key=len)
    return longer[: len(shorter)] == shorter and not (shorter and "".join(longer[len(shorter) :]).isdecimal())


def _view_names(leading: list[str], words: Mapping[str, list[str]]) -> list[str]:
    """A name that is taken is spelled out further."""
    found: list[str] = []
    for name in leading:
        everything = _all_words(name)
        with_kind = [word for word in everything if word.casefold() not in _SCAFFOLDING]
        choices = (
            "_".join(each)[:120]
            for each in (words[name], with_kind * bool(leading[1:]), everything * bool(leading[1:]))
        )
        chosen = next((choice for choice in choices if choice and choice not in found), f"view{len(found)}")
        while chosen in found:
            chosen += "_"
        found.append(chosen)
    return found
