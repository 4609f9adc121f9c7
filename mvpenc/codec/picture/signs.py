"""The fitted network that gives the odds of each level's sign. benchmarks/fit_networks.py fits it."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mvpenc.engine.picture import SIGN_FEATURES, SIGN_HIDDEN_UNITS

if TYPE_CHECKING:
    from numpy.typing import NDArray

# A row of the hidden units' weights for each feature, and a last row with the output's.
PATH = Path(__file__).parents[1] / "tables" / "signs.bin"


@cache
def sign_network() -> NDArray[np.int16]:
    """In the engine's order, which has each two features' weights side by side."""
    rows = np.fromfile(PATH, "<i2").reshape(SIGN_FEATURES + 1, SIGN_HIDDEN_UNITS)
    return np.append(rows[:-1].reshape(-1, 2, SIGN_HIDDEN_UNITS).transpose(0, 2, 1), rows[-1])
