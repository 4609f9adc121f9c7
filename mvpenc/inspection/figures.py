"""Pictures of a GOP's object planes and core tensor, and of bytes over time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from mvpenc.clip import Picture, Track, TrackId
from mvpenc.container.packets import LAYERS
from mvpenc.errors import InputError
from mvpenc.inspection.colours import PALETTE, value_range
from mvpenc.inspection.contents import Contents, Focus
from mvpenc.inspection.spending import LAYER_NAMES, bytes_by_frame
from mvpenc.plain_text import plot_label

_COLUMNS = 4
_MAX_LABELLED_CORE = 8


def track_title(contents: Contents, track: TrackId) -> str:
    return plot_label(f"{contents.view_name(track.view)} {track.kind}")


def show_brightness(axes: Axes, picture: Picture, track: Track) -> None:
    """Texture at its own range, and depth stretched over the values in use."""
    plane = np.mean(picture, axis=0) if track.format.layout == "rgb" else picture[0]
    low, high = value_range(plane, track)
    axes.imshow(plane, cmap="gray", vmin=low, vmax=high, extent=(0, plane.shape[1], plane.shape[0], 0))


def vop_figure(contents: Contents, track_id: TrackId, frame: int) -> Figure:
    record, track = contents.record_of(frame), contents.clip.track(track_id)
    vops = contents.vops(record, track_id)
    if not vops:
        raise InputError(f"GOP {record.number} has no VOPs for {contents.view_name(track_id.view)} {track_id.kind}.")
    figure, panels = _grid(len(vops), track.format.height / track.format.width)
    for axes, (title, vop) in zip(panels, vops.items(), strict=True):
        show_brightness(axes, vop, track)
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    figure.suptitle(f"Object planes of {track_title(contents, track_id)}, GOP {record.number}")
    return figure


def core_figure(contents: Contents, focus: Focus) -> Figure:
    record = contents.record_of(focus.frame or 0)
    cores = {
        track: core for track, core in contents.analyse(record).cores.items() if focus.has_track(*track) and core.size
    }
    if not cores:
        raise InputError(
            f"GOP {record.number} has no core tensor here. Only secondary views with further VOPs have one."
        )
    figure, panels = _grid(len(cores), 1)
    scale = SymLogNorm(0.01, vmin=-1, vmax=1)  # the first VOP's entry dwarfs the others
    for axes, (track, core) in zip(panels, cores.items(), strict=True):
        rows, columns = core.shape
        largest = float(np.abs(core).max()) or 1
        shares = core / largest
        image = axes.imshow(shares, cmap="RdBu_r", norm=scale, extent=(0.5, columns + 0.5, rows + 0.5, 0.5))
        axes.set(
            title=f"{track_title(contents, track)} (largest {largest:.4g})", xlabel="own VOP", ylabel="master's VOP"
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        for (row, column), value in np.ndenumerate(shares) if max(core.shape) <= _MAX_LABELLED_CORE else ():
            ink = "white" if abs(value) > 0.1 else "black"
            axes.text(column + 1, row + 1, f"{value:.3f}", ha="center", va="center", color=ink, fontsize=8)
    figure.colorbar(image, ax=panels, shrink=0.8, label="share of the largest entry")
    figure.suptitle(f"Core tensor of GOP {record.number}: from the master's coefficients to each view's")
    return figure


def timeline_figure(contents: Contents, focus: Focus) -> Figure:
    """Bytes that belong to no picture count at their GOP's first frame."""
    sizes = bytes_by_frame(contents, focus, contents.records)
    if not sizes.size:
        raise InputError(f"{contents.stream.name} has no sound packet to show.")
    view, layer, frame, size = sizes.T
    # Only frames that have bytes get a step of their own, so a gap of any length costs nothing.
    edges = np.unique(np.concatenate([frame, frame + 1]))

    def series(chosen: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(np.searchsorted(edges, frame[chosen]), size[chosen], len(edges) - 1)

    views = np.unique(view).tolist()
    own, others = (views, []) if len(views) <= len(PALETTE) else (views[: len(PALETTE) - 1], views[len(PALETTE) - 1 :])
    by_view = [(plot_label(contents.view_name(index)), series(view == index)) for index in own]
    by_view += [(f"{len(others)} more views", series(np.isin(view, others)))] if others else []
    by_layer = [(LAYER_NAMES[index], series(layer == index + 1)) for index in range(LAYERS)]

    figure = Figure(figsize=(11, 6.5), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    for axes, parts in ((upper, by_layer), (lower, by_view)):
        _stack(axes, edges - 0.5, parts)
        for gap in contents.missing:
            axes.axvspan(gap.start - 0.5, gap.stop - 0.5, color="red", alpha=0.15, linewidth=0)
    lower.set_xlabel("frame" + (" (red: lost to damage)" if contents.missing else ""))
    lower.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.suptitle(f"Bytes over time in {plot_label(contents.stream.name)}")
    return figure


def _stack(axes: Axes, edges: NDArray[Any], parts: list[tuple[str, NDArray[Any]]]) -> None:
    floor, steps = np.zeros(len(edges) - 1), []
    for (_, heights), colour in zip(parts, PALETTE, strict=False):
        steps.append(axes.stairs(floor + heights, edges, baseline=floor, fill=True, color=colour))
        floor = floor + heights
    labels = [f"{name} ({heights.sum():,.0f} bytes)" for name, heights in parts]
    axes.legend(steps, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.set_ylabel("bytes")
    axes.margins(x=0.01)


def _grid(count: int, aspect: float) -> tuple[Figure, list[Axes]]:
    columns = math.ceil(count / math.ceil(count / _COLUMNS))
    rows, side = math.ceil(count / columns), max(3.6, 7.5 / columns)
    figure = Figure(figsize=(side * columns, rows * (side * min(aspect, 2) + 0.3) + 0.4), layout="compressed")
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
