"""The pictures of a comparison."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from matplotlib.transforms import Bbox

from harness.coding_runs import points
from harness.contenders import TIME_ANCHOR
from harness.measurements import Codec, Measurements, Standing

# Okabe and Ito's colours, which colour-blind readers can tell apart, and a marker.
_LOOKS = {
    "mvpenc": ("#D55E00", "o"),
    "SVT-AV1": ("#0072B2", "s"),
    "VVenC": ("#009E73", "D"),
    "x265": ("#444444", "^"),
    "x264": ("#808080", "v"),
}
_OTHER_LOOK = ("#CC79A7", "o")  # mvpenc with more flags
_SIDES = ((1, 1), (-1, -1), (1, -1), (-1, 1), (0, 1), (0, -1), (1, 0), (-1, 0))  # for a label, the best first


def draw_size_against_time(standings: Mapping[Codec, Standing], size_anchor: str, caption: str, path: Path) -> None:
    """A line for each family, through its presets."""
    figure = Figure(figsize=(8, 5), dpi=150, layout="constrained")
    axes = figure.subplots()
    places = {codec: (each.encode_cpu, each.bd_rate) for codec, each in standings.items()}
    for family in reversed(dict.fromkeys(codec.family for codec in places)):
        times, sizes = zip(*(place for codec, place in places.items() if codec.family == family), strict=True)
        colour, marker = _LOOKS.get(family, _OTHER_LOOK)
        weight = {"linewidth": 2.4, "markersize": 7, "zorder": 3} if family == "mvpenc" else {"linewidth": 1.2}
        axes.semilogx(times, sizes, color=colour, marker=marker, label=family, **weight)
    axes.margins(0.1)
    axes.set_xlabel(f"CPU time to encode, as a multiple of {_spoken(TIME_ANCHOR)}'s")
    axes.set_ylabel(f"Bytes at equal PSNR, against {_spoken(size_anchor)}")
    axes.yaxis.set_major_formatter(lambda rate, _: f"{rate:+g}%".replace("-", "\N{MINUS SIGN}") if rate else "0")
    _mark_log_axis(axes.xaxis, "\N{MULTIPLICATION SIGN}")
    figure.suptitle("Size against encoding time: lower left is better", x=0.01, ha="left", fontweight="bold")
    axes.set_title(caption, loc="left", fontsize=9, color="#555555")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, loc="upper right")
    _label_points(figure, axes, places)
    figure.savefig(path)


def draw_curves(measurements: Measurements, clip: str, path: Path) -> None:
    figure = Figure(figsize=(9, 5.5), dpi=120, layout="constrained")
    axes, facts = figure.subplots(), measurements.clips[clip]
    codecs = [codec for codec in measurements.codecs if (codec, clip) in measurements.trials]
    for codec in codecs:
        sizes, psnrs = zip(*points(measurements.trials[codec, clip]), strict=True)
        rates = [size * 8 * facts.fps / facts.frames / 1000 for size in sizes]
        rank = [each for each in codecs if each.family == codec.family].index(codec)
        colour, marker = _LOOKS.get(codec.family, _OTHER_LOOK)
        dashes = (1 + 2 * rank, 2)
        axes.semilogx(rates, psnrs, color=colour, marker=marker, markersize=3, dashes=dashes, label=codec.name)
    axes.set(title=clip, xlabel="kbit/s, all views", ylabel="PSNR (dB)")
    _mark_log_axis(axes.xaxis)
    axes.grid(alpha=0.25)
    figure.legend(frameon=False, loc="outside right upper", handlelength=4)
    figure.savefig(path)


def _spoken(codec: str) -> str:
    return " ".join(codec.rsplit("-", 1))


def _mark_log_axis(axis: Axis, unit: str = "") -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(f"{{x:g}}{unit}")


def _label_points(figure: Figure, axes: Axes, places: Mapping[Codec, Sequence[float]]) -> None:
    """Each preset's name goes on the side of its point where it covers least."""
    figure.draw_without_rendering()
    taken = [Bbox([centre - 8, centre + 8]) for centre in axes.transData.transform(list(places.values()))]
    taken.append(axes.get_legend().get_window_extent())
    lines = [line.get_path().transformed(line.get_transform()) for line in axes.lines]
    for codec, place in reversed(places.items()):
        colour, _ = _LOOKS.get(codec.family, _OTHER_LOOK)
        text = f"preset {codec.preset}" if codec.preset.isdecimal() else codec.preset
        label = axes.annotate(text, place, (0, 0), textcoords="offset points", color=colour, fontsize=9)
        label.set(fontweight="bold" if codec.family == "mvpenc" else "normal", in_layout=False)
        trials = []
        for right, up in _SIDES:
            reach = 7 / math.hypot(right, up)
            pose = {
                "position": (reach * right, reach * up),
                "horizontalalignment": ("right", "center", "left")[right + 1],
                "verticalalignment": ("top", "center", "bottom")[up + 1],
            }
            label.set(**pose)
            box = label.get_window_extent()
            crossings = sum(line.intersects_bbox(box, filled=False) for line in lines)
            trials.append((3 * box.count_overlaps(taken) + crossings, pose, box))
        _, pose, box = min(trials, key=lambda trial: trial[0])
        label.set(**pose)
        taken.append(box)
