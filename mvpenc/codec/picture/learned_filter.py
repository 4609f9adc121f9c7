"""The learned loop filter: two small fixed networks, for luma and for chroma, that estimate a picture's coding error.

Each 2x2 samples of three planes become twelve channels, and four more tell how they were coded. There are no biases,
so the networks treat a picture alike at any scale: only its ratio to the quantiser's step counts.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mvpenc.codec.picture.loop_filter import at_chroma_size
from mvpenc.engine.convolution import CHANNELS, MOST_ACTIVE, run_layers
from mvpenc.engine.picture import MAX_QP, Plane, Planes, Result, Shape, sixth_power

if TYPE_CHECKING:
    from numpy.typing import NDArray

LAYERS = 5
LUMA, CHROMA = 0, 1
PLANES_OF = (slice(0, 1), slice(1, 3))
PATHS = tuple(Path(__file__).parents[1] / "tables" / f"{name}_filter.bin" for name in ("luma", "chroma"))
NETWORK_BITS = 12  # samples of any depth are scaled to this

_BAND = 64  # rows of positions that are filtered at once
_QUARTER_STEPS = np.array([sixth_power(qp + 8) >> 10 for qp in range(MAX_QP + 1)], np.int16)


class NetworkInput(NamedTuple):
    planes: Planes  # three of one size
    traits: NDArray[np.int16]  # (rows / 2, columns / 2, 4)


@cache
def network(component: int) -> NDArray[np.int16]:
    """(layer, output, input, row, column)"""
    return np.fromfile(PATHS[component], "<i2").reshape(LAYERS, CHANNELS, CHANNELS, 3, 3)


def network_input(result: Result, shape: Shape, component: int, chroma_qp_offset: int) -> NetworkInput:
    luma = result.deblocked[0]
    if component == LUMA:
        planes = luma, result.unfiltered[0] - luma, result.predicted_luma - luma
    else:
        planes = result.deblocked[1], result.deblocked[2], at_chroma_size(luma, shape)
    qp, is_intra, coded, log2_area = np.moveaxis(result.units.astype(np.int16), -1, 0)
    step = _QUARTER_STEPS[np.clip(qp + component * chroma_qp_offset, 0, MAX_QP)]
    has_levels = coded & (1, 6)[component] > 0
    size = np.clip((step >> 1) * (log2_area - 7), -MOST_ACTIVE, MOST_ACTIVE)
    traits = np.stack([step, step * is_intra, step * has_levels, size], axis=-1)
    across, down = shape.shifts(component)
    return NetworkInput(planes, traits.repeat(2 >> down, axis=0).repeat(2 >> across, axis=1))


def restored(result: Result, shape: Shape, component: int, chroma_qp_offset: int) -> Planes:
    """The component's planes, less their estimated error."""
    planes = tuple(plane.copy() for plane in result.deblocked[PLANES_OF[component]])
    spare_bits = NETWORK_BITS - shape.bit_depth
    for top, values in _bands(network_input(result, shape, component, chroma_qp_offset), spare_bits):
        changes = run_layers(values, network(component))
        for index, plane in enumerate(planes):
            band = plane[2 * top : 2 * (top + len(changes))]
            band += (_as_samples(changes[..., 4 * index : 4 * index + 4]) + (1 << spare_bits >> 1)) >> spare_bits
            np.clip(band, 0, shape.peak, out=band)
    return planes


def _bands(given: NetworkInput, spare_bits: int) -> Iterator[tuple[int, NDArray[np.int16]]]:
    """Each band's first row and its channels, with a margin for the layers. Outside the picture, positions repeat."""
    rows, columns = given.traits.shape[:2]
    for top in range(0, rows, _BAND):
        wanted = np.arange(top - LAYERS, min(top + _BAND, rows) + LAYERS).clip(0, rows - 1)
        # Moving two channels at a time is much quicker.
        pairs = np.empty((len(wanted), columns + 2 * LAYERS, CHANNELS // 2), np.int32)
        inside = pairs[:, LAYERS : LAYERS + columns]
        for index, plane in enumerate(given.planes):
            for row in range(2):
                inside[..., 2 * index + row] = (plane[2 * wanted + row] << spare_bits).view(np.int32)
        inside.view(np.int64)[..., -1:] = given.traits[wanted].view(np.int64)
        pairs[:, :LAYERS], pairs[:, LAYERS + columns :] = inside[:, :1], inside[:, -1:]
        yield top, pairs.view(np.int16)


def _as_samples(channels: NDArray[np.int16]) -> Plane:
    pairs = channels.view(np.int32)
    return np.ascontiguousarray(pairs.transpose(0, 2, 1)).reshape(2 * len(pairs), -1).view(np.int16)
