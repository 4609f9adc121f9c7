"""The models by which the engine decides whether a split, or a stage of a block's search, is worth trying.

benchmarks/fit_tables.py fits them.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

PATH = Path(__file__).parents[1] / "tables" / "yield_models.bin"
# In doublings, for each stage in the engine's order. A model sees only what a stage saves in its own block, but better
# motion also serves the neighbours and the later pictures that take it up.
_MOTION_FIRST = {
    "split": 0, "vectors": 3, "pair": 1.5, "affine": 2, "mmvd": 0, "wedge": -1.5, "guided": 2, "lrma": -1.5,
    "intra": -1.5, "patches": -1.5, "transforms": -1.5,
}  # fmt: skip


@cache
def yield_models(*, motion_first: bool = False) -> NDArray[np.float32]:
    """For each model: each feature's weights, the hidden units' biases, their weights, and the output's bias."""
    models = np.fromfile(PATH, "<f4").astype(np.float32)
    if motion_first:
        models.reshape(len(_MOTION_FIRST), -1)[:, -1] += list(_MOTION_FIRST.values())
    return models
