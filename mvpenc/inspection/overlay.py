"""A decoded frame with its blocks drawn over it."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from mvpenc.clip import TrackId
from mvpenc.errors import InputError
from mvpenc.inspection.colours import HEAT
from mvpenc.inspection.contents import Contents, Focus
from mvpenc.inspection.figures import show_brightness, track_title
from mvpenc.inspection.sketches import FEWEST_BITS, STYLES, Sketch, main_map
from mvpenc.plain_text import plot_label

_PICTURE_INCHES = 10


def overlay_figure(contents: Contents, track_id: TrackId, frame: int, layer: int | None, style: str) -> Figure:
    """Where a frame has pictures in layers 2 and 3 and no `layer` is given, the one with more bytes is drawn."""
    record, track, stream = contents.record_of(frame), contents.clip.track(track_id), contents.stream
    focus = Focus(*track_id, frame, layer)
    block_map = main_map(
        found for found in contents.analyse(record).block_maps if focus.has_picture(record, found.info)
    )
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
    _draw(axes, block_map.blocks, STYLES[style](block_map))
    info = block_map.info
    about = f"layer {info.layer}, {info.type} picture, QP {info.qp}, {info.size:,} bytes"
    axes.set(xlim=(0, width), ylim=(height, 0), title=f"{track_title(contents, track_id)}, frame {frame}: {about}")
    return figure


def _outlines(blocks: NDArray[Any], **style: Any) -> PolyCollection:
    left, top = blocks["x"].astype(float), blocks["y"].astype(float)
    right, bottom = left + blocks["width"], top + blocks["height"]
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    return PolyCollection(list(corners.transpose(2, 0, 1)), **style)


def _draw(axes: Axes, blocks: NDArray[Any], sketch: Sketch) -> None:
    faces = "none" if sketch.fills is None else to_rgba_array(list(sketch.colours))[sketch.fills]
    if is_bold := to_rgba_array(sketch.outline)[0, 3] == 1:
        axes.add_collection(_outlines(blocks, facecolors="none", edgecolors="black", linewidths=1.8))
    axes.add_collection(
        _outlines(blocks, facecolors=faces, edgecolors=sketch.outline, linewidths=0.9 if is_bold else 0.4)
    )
    for colour, rows in sketch.arrows:
        axes.images[0].set_alpha(0.55)
        axes.scatter(rows[:, 0], rows[:, 1], s=8, color=colour, linewidths=0)
        axes.quiver(*rows.T, color=colour, angles="xy", scale_units="xy", scale=1, width=0.0025)
    if sketch.most_bits:
        scale = ScalarMappable(LogNorm(FEWEST_BITS, sketch.most_bits), LinearSegmentedColormap.from_list("heat", HEAT))
        axes.figure.colorbar(scale, cax=axes.inset_axes((1.02, 0.1, 0.025, 0.8)), label=sketch.title)
        return
    handles = [
        Patch(facecolor=colour, edgecolor="black", linewidth=0.5, label=plot_label(label))
        for colour, label in sketch.legend
    ]
    axes.legend(handles=handles, title=sketch.title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
