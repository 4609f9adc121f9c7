"""The lines that tell the user what was found in an input, and what was ignored."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from mvpenc.clip import Clip, Track, View
from mvpenc.media.discovery.listing import UNREADABLE_PICTURE_SUFFIXES
from mvpenc.media.formats.pixel_formats import describe
from mvpenc.plain_text import counted

_MOST_NAMED = 8


def describe_clip(clip: Clip, rate_source: str) -> list[str]:
    """A line for the clip, then one for each set of views that are alike."""
    length = "frames from a pipe" if clip.frames is None else counted(clip.frames, "frame")
    alike = defaultdict(list)
    for view in clip.views:
        alike[_describe_view(view)].append(view.name)
    return [
        f"Found {counted(len(clip.views), 'view')}, {length} at {clip.fps} fps ({rate_source})",
        *(f"  {shortened(names)}: {description}" for description, names in alike.items()),
    ]


def _describe_view(view: View) -> str:
    parts = [describe(view.texture.format) if view.texture else "no texture"]
    parts.append(_describe_depth(view.depth) if view.depth else "no depth")
    parts.append("camera" if len(view.cameras) == 1 else "moving camera" if view.cameras else "no camera")
    return "; ".join(parts)


def _describe_depth(depth: Track) -> str:
    assert depth.meaning
    name = "disparity" if depth.meaning.coding == "disparity" else f"{depth.meaning.coding} depth"
    invalid = f" (no reading: {', '.join(map(str, depth.meaning.invalid))})" if depth.meaning.invalid else ""
    return f"{depth.format.width}x{depth.format.height} {depth.format.bit_depth}-bit {name}{invalid}"


def describe_ignored(paths: Sequence[Path], root: Path) -> list[str]:
    if not paths:
        return []
    suffixes = Counter(path.suffix.lower() for path in paths)
    if len(paths) <= 4:
        which = ", ".join(str(path.relative_to(root) if path.is_relative_to(root) else path) for path in paths)
    else:
        which = shortened([f"{count} {suffix or 'without a suffix'}" for suffix, count in suffixes.most_common()])
    lines = [f"Ignored {counted(len(paths), 'other file')}: {which}"]
    if unreadable := sorted(suffixes.keys() & UNREADABLE_PICTURE_SUFFIXES):
        lines.append(f"mvpenc cannot read {', '.join(unreadable)}. To code those, convert them to PNG, PFM or NPY.")
    return lines


def shortened(names: Sequence[str]) -> str:
    if len(names) <= _MOST_NAMED:
        return ", ".join(names)
    return f"{', '.join(names[: _MOST_NAMED - 2])}, ... {names[-1]}"
