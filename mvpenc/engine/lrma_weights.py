"""The picture coder's LRMA weights, callable on their own so that they can be compared with `codec.lrma`."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mvpenc import engine

if TYPE_CHECKING:
    from numpy.typing import NDArray

MAX_CANDIDATES = 12
MAX_WEIGHT = 8.0


class Gram(NamedTuple):
    """T and B hold the candidates' templates and blocks as columns; t is the target's template."""

    templates: NDArray[np.float64]  # T'T
    blocks: NDArray[np.float64]  # B'B
    cross: NDArray[np.float64]  # T't
    target: float  # t't

    @classmethod
    def of(cls, target: NDArray[np.float64], templates: NDArray[np.float64], blocks: NDArray[np.float64]) -> Gram:
        return cls(templates.T @ templates, blocks.T @ blocks, templates.T @ target, float(target @ target))


def low_rank_weights(gram: Gram) -> NDArray[np.float64]:
    """One weight per candidate, such that B w is the weighted LRMA prediction."""
    return np.array(engine.native.low_rank_weights(*gram)[: len(gram.cross)])


def regularised_weights(gram: Gram, ridge: float, floor: float) -> NDArray[np.float64]:
    """One weight per candidate, summing to one."""
    weights = engine.native.regularised_weights(gram.templates, gram.cross, gram.target, ridge, floor)
    return np.array(weights[: len(gram.cross)])
