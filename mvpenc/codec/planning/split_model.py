"""The fitted model with which the engine decides whether a split is worth trying. benchmarks/fit_tables.py fits it."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

PATH = Path(__file__).parents[1] / "tables" / "split_model.txt"


@cache
def split_model() -> NDArray[np.float32]:
    """Each feature's weights, the hidden units' biases, their weights, and the output's bias."""
    return np.array(PATH.read_text().split(), np.float32)
