"""What the page is told of the whole stream: its tracks, and its timeline."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Track, TrackId
from mvpenc.container.packets import LAYERS
from mvpenc.geometry.warp import can_warp
from mvpenc.inspection.colours import HEAT, NEARNESS, PALETTE
from mvpenc.inspection.contents import Contents, Focus
from mvpenc.inspection.overview import format_text, overview_lines
from mvpenc.inspection.spending import LAYER_NAMES, bytes_by_frame
from mvpenc.plain_text import bit_rate_text, counted, printable
from mvpenc.viewer.images import FULL_DIFFERENCE

if TYPE_CHECKING:
    from mvpenc.viewer.against import Against

MOST_BINS = 1000
PAGE_TRACKS = 12  # shown, and so decoded, at once
_MOST_LISTED = 20_000  # pictures whose headers are read for one timeline; past that, a GOP's bytes are spread evenly
_EXACT_DECIBELS = 999  # stands for infinity, which JSON lacks


def shape_of(track: Track) -> dict[str, Any]:
    tags = track.tags
    size = {"width": track.format.width, "height": track.format.height}
    rotation = tags.rotation if math.isfinite(tags.rotation) else 0
    return size | {"aspect": float(tags.aspect) or 1, "rotation": rotation, "mirrored": tags.mirrored}


def description(contents: Contents, against: Against | None) -> dict[str, Any]:
    """The page knows a track by its place in `tracks`."""
    clip = contents.stream.clip
    length = f"{counted(contents.frames, 'frame')} at {float(clip.fps):.5g} fps"
    return {
        "name": printable(contents.stream.paths[0].name if contents.stream.paths else contents.stream.name),
        "about": f"{counted(len(clip.views), 'view')} · {length}"
        f" · {counted(contents.size, 'byte')} · {bit_rate_text(contents.bitrate)}",
        "summary": [printable(line) for line in overview_lines(contents, None, verbose=False)],
        "frames": contents.frames,
        "fps": float(clip.fps),
        "layers": contents.header.layers,
        "firstSound": contents.records[0].first_frame,
        "pageTracks": PAGE_TRACKS,
        "layerNames": LAYER_NAMES,
        "tracks": [
            {"view": printable(clip.views[view].name), "kind": kind, "format": format_text(track)} | shape_of(track)
            for (view, kind), track in clip.tracks()
        ],
        "episodes": [[take.first_frame, take.frames, printable(take.name)] for take in clip.takes],
        "scenes": [
            [gops[0].first_frame, gops[-1].end_frame - gops[0].first_frame, f"scene {number}"]
            for number, gops in contents.scenes.items()
        ],
        "canMoveCamera": any(view.texture and can_warp(view, view) for view in clip.views),
        "places": sum(bool(view.cameras) for view in clip.views),
        "against": against and printable(against.name),
        "colours": {"layers": PALETTE[:LAYERS], "heat": HEAT, "nearness": NEARNESS},
        "fullDifference": FULL_DIFFERENCE,
    }


def timeline(contents: Contents, against: Against | None, frames: range, track: TrackId) -> dict[str, Any]:
    """Series with an entry for each bin of `step` frames: mean bytes a frame, and the lowest PSNR of `track`."""
    step = -(-len(frames) // MOST_BINS)
    edges = np.append(np.arange(frames.start, frames.stop, step), frames.stop)
    records, bins = contents.records_in(frames), len(edges) - 1
    sizes, gaps, decibels = np.zeros((LAYERS, bins)), np.zeros(bins, bool), np.full(bins, np.nan)
    is_by_picture = sum(record.frames for record in records) * len(contents.shown) <= _MOST_LISTED
    if is_by_picture:
        _, layer, frame, size = bytes_by_frame(contents, Focus(), records).T
        inside = (frame >= frames.start) & (frame < frames.stop)
        np.add.at(sizes, (layer[inside] - 1, (frame[inside] - frames.start) // step), size[inside])
    for record in records:
        own = np.arange(max(record.first_frame, frames.start), min(record.end_frame, frames.stop))
        places, at = (own - frames.start) // step, own - record.first_frame
        if not is_by_picture:
            totals = np.zeros((LAYERS, 1))
            for piece, extent, _ in contents.packets(record):
                totals[piece.layer - 1] += extent.size
            sizes[:, places[0] : places[-1] + 1] += totals * np.bincount(places - places[0]) / record.frames
        for stamps in contents.stream.stamps(record, range(record.frames)).values():
            if None in stamps:
                gaps[places[np.array([stamp is None for stamp in stamps])[at]]] = True
        if against and (measured := against.measured(record, track)) is not None:
            np.fmin.at(decibels, places, measured[at])
    return {
        "start": frames.start,
        "stop": frames.stop,
        "step": step,
        "isByPicture": is_by_picture,
        "bytes": (sizes / np.diff(edges)).round(1).tolist(),
        "gops": [record.first_frame for record in records] if len(records) <= MOST_BINS // 4 else [],
        "gaps": np.flatnonzero(gaps).tolist(),
        "lost": [[gap.start, len(gap)] for gap in contents.missing],
        "damage": [printable(f"{each.part}, at offset {each.offset}: {each.cause}") for each in contents.damage],
        "psnr": _decibels(decibels) if against else None,
        "isMeasuring": bool(against and against.is_measuring),
        "notes": list(map(printable, against.notes)) if against else [],
    }


def _decibels(values: NDArray[Any]) -> list[float | None]:
    return [None if math.isnan(value) else round(min(value, _EXACT_DECIBELS), 2) for value in values.tolist()]
