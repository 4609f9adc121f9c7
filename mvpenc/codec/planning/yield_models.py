"""The models by which the engine decides whether a split, or a stage of a block's search, is worth trying.

benchmarks/fit_tables.py fits them.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

PATH = Path(__file__).parents[1] / "tables" / "yield_models.bin"


@cache
def yield_models() -> NDArray[np.float32]:
    """For each model: each feature's weights, the hidden units' biases, their weights, and the output's bias."""
    return np.fromfile(PATH, "<f4").astype(np.float32)
