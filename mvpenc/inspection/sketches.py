"""What an overlay shows of a picture's blocks, apart from who draws it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvpenc.codec.gop.reports import MODES, BlockMap
from mvpenc.engine.picture import LRMA_FORMS
from mvpenc.inspection.colours import HEAT, PALETTE, ramp

VECTOR_UNIT = 16  # steps in a sample
FEWEST_BITS = 1e-3  # per sample, where their logarithmic scale begins

# LRMA's forms alone are magenta or near it, and skipped blocks, which are most, stay nearly clear.
_MODE_COLOURS = {
    "intra": "#e69f0090",
    "skip": "#56b4e930",
    "merge": "#0040ff80",
    "vector": "#00c06080",
    "lrma": "#ff00e0b0",
    "exact": "#f0e44280",
}
_FORM_COLOURS = ("#ff00e0b0", "#ff2060b0", "#a020ffb0", "#ffa0f0c0", "#800070c0")
_YELLOW = "#ffe600"
_HEAT_STEPS = 64


class Arrows(NamedTuple):
    """From the centre of each block that uses one reference, to the place that it copies."""

    colour: str
    rows: NDArray[Any]  # x, y, across and down, in samples


class Sketch(NamedTuple):
    title: str  # of the legend
    legend: list[tuple[str, str]]  # colour and label
    outline: str
    colours: Sequence[str] = ()
    fills: NDArray[Any] | None = None  # for each block, an index into `colours`
    arrows: Sequence[Arrows] = ()
    most_bits: float | None = None  # per sample, where HEAT ends


def main_map(maps: Iterable[BlockMap]) -> BlockMap | None:
    """Of a frame's pictures in layers 2 and 3, the one with more bytes."""
    return max((found for found in maps if found.info.layer > 1), key=lambda found: found.info.size, default=None)


def _areas(blocks: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(blocks["width"].astype(np.float64) * blocks["height"])


def _partition(block_map: BlockMap) -> Sketch:
    return Sketch("partition", [(_YELLOW, f"{len(block_map.blocks):,} blocks")], _YELLOW)


def _modes(block_map: BlockMap) -> Sketch:
    blocks = block_map.blocks
    colours = [*(_MODE_COLOURS[mode] for mode in MODES), *_FORM_COLOURS]
    names = [*MODES, *(f"lrma, {form.replace('_', ' ')}" for form in LRMA_FORMS)]
    fills = np.where(blocks["lrma_form"] >= 0, len(MODES) + blocks["lrma_form"], blocks["mode"])
    areas = np.bincount(fills, _areas(blocks), len(names))
    shares = zip(colours, names, areas / max(areas.sum(), 1), strict=True)
    legend = [(colour, f"{name} {share:.1%}") for colour, name, share in shares if share]
    return Sketch("mode, by area", legend, "#00000090", colours, fills)


def _vectors(block_map: BlockMap) -> Sketch:
    def rows(side: str, reference: int) -> NDArray[Any]:
        blocks = block_map.blocks[block_map.blocks[f"ref{side}"] == reference]
        centres = blocks["x"] + blocks["width"] / 2, blocks["y"] + blocks["height"] / 2
        return np.column_stack([*centres, blocks[f"mv{side}_x"] / VECTOR_UNIT, blocks[f"mv{side}_y"] / VECTOR_UNIT])

    legend, arrows = [], []
    for index, label in enumerate(block_map.info.references):
        if len(both := np.concatenate([rows(side, index) for side in "01"])):
            arrows.append(Arrows(PALETTE[index % len(PALETTE)], both))
            legend.append((arrows[-1].colour, f"{label} ({len(both):,})"))
    return Sketch("reference (blocks)", legend or [("#00000000", "no vectors")], "#00000040", arrows=arrows)


def _bits(block_map: BlockMap) -> Sketch:
    density = np.maximum(block_map.blocks["bits"] / _areas(block_map.blocks), FEWEST_BITS)
    most = max(float(density.max(initial=0)), 0.1)
    shares = np.log(density / FEWEST_BITS) / math.log(most / FEWEST_BITS)
    colours = [f"#{colour.tobytes().hex()}99" for colour in ramp(HEAT, np.linspace(0, 1, _HEAT_STEPS))]
    marks = np.geomspace(FEWEST_BITS, most, len(HEAT))
    legend = [(stop, f"{mark:.2g}") for stop, mark in zip(HEAT, marks, strict=True)]
    fills = np.rint(shares * (_HEAT_STEPS - 1)).astype(np.intp)
    return Sketch("bits per sample", legend, "#00000090", colours, fills, most_bits=most)


STYLES = {"partition": _partition, "modes": _modes, "vectors": _vectors, "bits": _bits}
