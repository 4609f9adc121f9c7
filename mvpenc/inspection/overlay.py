"""A decoded frame with its blocks drawn over it."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from mvpenc.clip import TrackId
from mvpenc.codec.gop.reports import MODES, BlockMap
from mvpenc.errors import InputError
from mvpenc.inspection.contents import Contents, Focus
from mvpenc.inspection.figures import PALETTE, show_brightness, track_title
from mvpenc.plain_text import plot_label

# LRMA alone is magenta, and skipped blocks, which are most, stay nearly clear.
_MODE_COLOURS = {
    "intra": "#e69f0090",
    "skip": "#56b4e930",
    "merge": "#0040ff80",
    "vector": "#00c06080",
    "lrma": "#ff00e0b0",
    "exact": "#f0e44280",
}
_VECTOR_UNIT = 16  # steps in a sample
_PICTURE_INCHES = 10


def overlay_figure(contents: Contents, track_id: TrackId, frame: int, layer: int | None, style: str) -> Figure:
    """Where a frame has pictures in layers 2 and 3 and no `layer` is given, the one with more bytes is drawn."""
    record, track, stream = contents.record_of(frame), contents.clip.track(track_id), contents.stream
    focus = Focus(*track_id, frame, layer)
    maps = [found for found in contents.analyse(record).block_maps if focus.has_picture(record, found.info)]
    block_map = max((found for found in maps if found.info.layer > 1), key=lambda found: found.info.size, default=None)
    if block_map is None:
        raise InputError(f"Frame {frame} has no such picture in layer 2 or 3. --pictures lists those that do.")
    shown = next(shown for shown, coded in stream.coded_ids.items() if coded == track_id)
    local = frame - record.first_frame
    picture = stream.decode(record, range(local, local + 1), [shown])[shown][0]

    width, height = track.format.width, track.format.height
    scale = _PICTURE_INCHES / max(width, height)
    size = (max(width * scale, 1), max(height * scale, 1))
    figure = Figure(figsize=size, dpi=min(max(100, 1.5 / scale), 400))
    axes = figure.add_axes((0, 0, 1, 1))
    show_brightness(axes, picture, track)
    draw = {"partition": _draw_partition, "modes": _draw_modes, "vectors": _draw_vectors, "bits": _draw_bits}[style]
    draw(axes, block_map)
    info = block_map.info
    about = f"layer {info.layer}, {info.type} picture, QP {info.qp}, {info.size:,} bytes"
    axes.set(xlim=(0, width), ylim=(height, 0), title=f"{track_title(contents, track_id)}, frame {frame}: {about}")
    return figure


def _outlines(blocks: NDArray[Any], **style: Any) -> PolyCollection:
    left, top = blocks["x"].astype(float), blocks["y"].astype(float)
    right, bottom = left + blocks["width"], top + blocks["height"]
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    return PolyCollection(list(corners.transpose(2, 0, 1)), **style)


def _legend(axes: Axes, title: str, entries: list[tuple[str, str]]) -> None:
    handles = [Patch(facecolor=colour, edgecolor="black", linewidth=0.5, label=label) for colour, label in entries]
    axes.legend(handles=handles, title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_partition(axes: Axes, block_map: BlockMap) -> None:
    for colour, thickness in (("black", 1.8), ("#ffe600", 0.9)):
        axes.add_collection(_outlines(block_map.blocks, facecolors="none", edgecolors=colour, linewidths=thickness))
    _legend(axes, "partition", [("#ffe600", f"{len(block_map.blocks):,} blocks")])


def _draw_modes(axes: Axes, block_map: BlockMap) -> None:
    blocks, colours = block_map.blocks, [_MODE_COLOURS[mode] for mode in MODES]
    faces = to_rgba_array(colours)[blocks["mode"]]
    axes.add_collection(_outlines(blocks, facecolors=faces, edgecolors="#00000090", linewidths=0.4))
    areas = np.bincount(blocks["mode"], blocks["width"].astype(float) * blocks["height"], len(MODES))
    shares = zip(colours, MODES, areas / max(areas.sum(), 1), strict=True)
    _legend(axes, "mode, by area", [(colour, f"{mode} {share:.1%}") for colour, mode, share in shares if share])


def _draw_vectors(axes: Axes, block_map: BlockMap) -> None:
    """An arrow from each block's centre to the place that it copies, at true length. A dot marks its start."""
    axes.images[0].set_alpha(0.55)
    axes.add_collection(_outlines(block_map.blocks, facecolors="none", edgecolors="#00000040", linewidths=0.4))
    entries = []
    for index, label in enumerate(block_map.info.references):
        colour, used = PALETTE[index % len(PALETTE)], 0
        for side in "01":
            blocks = block_map.blocks[block_map.blocks[f"ref{side}"] == index]
            x, y = blocks["x"] + blocks["width"] / 2, blocks["y"] + blocks["height"] / 2
            across, down = blocks[f"mv{side}_x"] / _VECTOR_UNIT, blocks[f"mv{side}_y"] / _VECTOR_UNIT
            axes.scatter(x, y, s=14 if side == "0" else 4, color=colour, linewidths=0)
            if len(blocks):
                axes.quiver(x, y, across, down, color=colour, angles="xy", scale_units="xy", scale=1, width=0.0025)
            used += len(blocks)
        if used:
            entries.append((colour, f"{plot_label(label)} ({used:,})"))
    _legend(axes, "reference (blocks)", entries or [("none", "no vectors")])


def _draw_bits(axes: Axes, block_map: BlockMap) -> None:
    blocks = block_map.blocks
    density = np.maximum(blocks["bits"] / (blocks["width"].astype(float) * blocks["height"]), 1e-3)
    scale = LogNorm(1e-3, max(float(density.max(initial=0)), 0.1))
    patches = _outlines(
        blocks, array=density, cmap="inferno", norm=scale, alpha=0.6, edgecolors="black", linewidths=0.3
    )
    axes.add_collection(patches)
    axes.figure.colorbar(patches, cax=axes.inset_axes((1.02, 0.1, 0.025, 0.8)), label="bits per sample")
