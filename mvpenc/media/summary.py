"""The lines that tell the user what was found in an input, and what is not kept."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from mvpenc.clip import Clip, NotKept, Track, TrackId, View
from mvpenc.media.formats.pixel_formats import describe
from mvpenc.media.tracks import Feed
from mvpenc.plain_text import counted, shortened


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
    parts = [describe(view.texture.format) + " with alpha" * bool(view.alpha) if view.texture else "no texture"]
    parts.append(_describe_depth(view.depth) if view.depth else "no depth")
    parts.append("camera" if len(view.cameras) == 1 else "moving camera" if view.cameras else "no camera")
    if view.cameras and (lens := view.cameras[0].distortion):
        parts[-1] += f" with {lens.model} distortion"
    if view.depth_cameras:
        apart = math.dist(view.cameras[0].position, view.depth_cameras[0].position)
        parts.append(f"depth has its own camera, {apart:.3g} away")
    return "; ".join(parts)


def _describe_depth(depth: Track) -> str:
    assert depth.meaning
    name = "disparity" if depth.meaning.coding == "disparity" else f"{depth.meaning.coding} depth"
    invalid = f" (no reading: {', '.join(map(str, depth.meaning.invalid))})" if depth.meaning.invalid else ""
    samples = f"{depth.format.bit_depth}-bit{' floating-point' * depth.format.floating}"
    return f"{depth.format.width}x{depth.format.height} {samples} {name}{invalid}"


def describe_gaps(clip: Clip, feeds: Mapping[TrackId, Feed]) -> list[str]:
    """A line for each track that lacks a picture at some frames."""
    lines = []
    for track, feed in feeds.items():
        if feed.placement and not feed.is_alpha and len(feed.placement.frames) < (clip.frames or 0):
            gaps = sorted(set(range(clip.frames or 0)).difference(feed.placement.frames))
            label = f"{clip.views[track.view].name} {track.kind}"
            lines.append(f"  {label} lacks {counted(len(gaps), 'frame')}: {shortened([*map(str, gaps)])}")
    return [*lines, "Pictures are paired by time or number; --pairing order pairs them as they come."] if lines else []


def describe_keeping(side_files: Sequence[str], entries: Sequence[NotKept]) -> list[str]:
    """A line for the side files, and one for each reason that something is not kept."""
    by_reason = defaultdict(list)
    for entry in entries:
        by_reason[entry.why].append(entry.what)
    kept = [f"Kept {counted(len(side_files), 'side file')}: {shortened(side_files)}"] if side_files else []
    return kept + [f"Not kept: {shortened(things)} ({why})" for why, things in by_reason.items()]
