"""The colours and scales of every picture of a stream, whether matplotlib draws it or a browser does."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Track
from mvpenc.codec.gop.floats import range_of

# Okabe and Ito's palette, which stays distinct under colour blindness.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")
# Ramps, as evenly spaced stops. Lightness rises along both.
HEAT = ("#000008", "#50126e", "#b93656", "#f98c0a", "#fcffa4")
NEARNESS = ("#2a1a6e", "#2563c9", "#19b0b8", "#74d858", "#f6e43a")


def ramp(stops: Sequence[str], shares: NDArray[Any]) -> NDArray[np.uint8]:
    """The RGB of each share, from 0 to 1."""
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    places = np.linspace(0, 1, len(stops))
    return np.stack([np.interp(shares, places, channel) for channel in channels], axis=-1).round().astype(np.uint8)


def value_range(plane: NDArray[Any], track: Track) -> tuple[float, float]:
    """Texture's own range, or that of the depth values in use."""
    if track.format.floating:
        low, high = range_of([plane])[0]
        return low, high
    if track.meaning and (valid := plane[~np.isin(plane, track.meaning.invalid)]).size:
        return float(valid.min()), float(valid.max()) + 1
    return 0.0, float(track.format.peak)
