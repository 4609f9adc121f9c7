"""A comparison as a table, as CSV by frame, and as a plot."""

from __future__ import annotations

import csv
import math
from pathlib import Path
from typing import TextIO

from mvpenc.errors import InputError
from mvpenc.pipeline.compare.comparison import Comparison
from mvpenc.plain_text import counted, csv_cell, plot_label, printable
from mvpenc.quality.psnr import ALL_PLANES

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def table(comparison: Comparison) -> list[str]:
    names = {track.view: printable(track.view) for track in comparison.streams}
    width = max(len("view"), *map(len, names.values()))
    has_depth = any(track.kind == "depth" for track in comparison.streams)
    heading = f"{'view':<{width}}  kind     plane  mean dB  pooled dB"
    lines = [heading + ("  max error  changed invalid" if has_depth else "")]
    for track in comparison.streams:
        errors = track.errors
        for plane in (*errors.planes, ALL_PLANES) if len(errors.planes) > 1 else errors.planes:
            line = f"{names[track.view]:<{width}}  {track.kind:<7}  {plane:<5}"
            line += f"  {errors.mean_psnr(plane):7.3f}  {errors.pooled_psnr(plane):9.3f}"
            lines.append(
                line + (f"  {errors.max_error:9.6g}  {errors.changed_invalid:15}" if track.kind == "depth" else "")
            )
    lines.append(
        f"{counted(comparison.frames, 'frame')}. Mean: of each frame's dB, as in HM. "
        "Pooled: dB of the mean squared error, as in ffmpeg."
    )
    return lines


def write_csv(comparison: Comparison, file: TextIO, first_frame: int = 0) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["frame", "view", "kind", "plane", "psnr"])
    columns = [
        (csv_cell(track.view), track.kind, plane, dict(zip(track.frames, track.errors.frame_psnr(plane), strict=True)))
        for track in comparison.streams
        for plane in (*track.errors.planes, ALL_PLANES)
    ]
    for frame in range(comparison.frames):
        writer.writerows(
            [first_frame + frame, *labels, f"{values[frame]:.4f}"] for *labels, values in columns if frame in values
        )


def check_can_plot(path: Path) -> None:
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in {', '.join(PLOT_SUFFIXES)}.")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("Plots need matplotlib. Install it with: pip install 'mvpenc[plot]'") from None


def write_plot(comparison: Comparison, path: Path, first_frame: int = 0) -> None:
    """PSNR by frame: a panel for texture and one for depth, with a line for each view."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    kinds = list(dict.fromkeys(track.kind for track in comparison.streams))
    views = list(dict.fromkeys(track.view for track in comparison.streams))
    figure = Figure(figsize=(9, 1 + 2.8 * len(kinds)), layout="constrained")
    frames = range(first_frame, first_frame + comparison.frames)
    for kind, (axes,) in zip(kinds, figure.subplots(len(kinds), sharex=True, squeeze=False), strict=True):
        tracks = [track for track in comparison.streams if track.kind == kind]
        lines, labels = [], []
        for track in tracks:
            values = [db if math.isfinite(db) else math.nan for db in track.errors.frame_psnr(track.main_plane)]
            lines += axes.plot(
                [frames[frame] for frame in track.frames],
                values,
                ".-",
                color=f"C{views.index(track.view)}",
                linewidth=1,
                markersize=4,
            )
            identical = sum(map(math.isnan, values))
            labels.append(plot_label(track.view) + (f" ({identical} identical)" if identical else ""))
        quantity = kind.title() if kind != "texture" else "RGB" if tracks[0].main_plane == ALL_PLANES else "Luma"
        axes.set(ylabel=f"{quantity} PSNR (dB)", xlabel="Frame", xlim=(frames[0] - 0.5, frames[-1] + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.label_outer()
        axes.grid(alpha=0.3)
        if not any(track.errors.max_error or track.errors.changed_invalid for track in tracks):
            axes.set_yticks([])
            axes.text(0.5, 0.5, "Identical in every frame", transform=axes.transAxes, ha="center")
        elif len(lines) <= 20:
            axes.legend(
                lines, labels, loc="upper left", bbox_to_anchor=(1, 1), ncols=-(-len(lines) // 10), frameon=False
            )
    figure.savefig(path, dpi=120)
