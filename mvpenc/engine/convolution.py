"""The learned loop filter's work on samples: 3x3 convolutions of 16 channels, in integers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mvpenc import engine

if TYPE_CHECKING:
    from numpy.typing import NDArray

CHANNELS = 16
LAST_CHANNELS = 8
UNIT = 2048  # a weight of one
MOST_ACTIVE = 8191  # no input or output is larger in magnitude


def run_layers(values: NDArray[np.int16], weights: NDArray[np.int16]) -> NDArray[np.int16]:
    """Each layer takes a position off every side of the (rows, columns, channel) values, and all but the last rectify.

    `weights` is (layer, output, input, row, column). Each output's must sum to under 2 ** 18 in magnitude.
    """
    paired = weights.reshape(len(weights), CHANNELS, CHANNELS // 2, 2, 3, 3).transpose(0, 4, 5, 2, 1, 3)
    for layer, each in enumerate(np.ascontiguousarray(paired), start=1):
        result = np.empty((values.shape[0] - 2, values.shape[1] - 2, CHANNELS), np.int16)
        engine.native.convolve(values, each, layer == len(weights), result.shape[1], result.shape[0], result)
        values = result
    return values[..., :LAST_CHANNELS]
