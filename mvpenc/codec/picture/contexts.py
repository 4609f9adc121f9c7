"""The probabilities that the entropy coder starts from: a fitted table's, or those that an earlier picture left.

The engine's state is a row of 16-bit numbers: three for each probability (fast estimate, slow estimate, count of
decisions seen), and one for each weight of a mixer.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mvpenc.clip import Kind
from mvpenc.codec.gop.structure import Family
from mvpenc.engine.picture import Contexts, blank_contexts, context_order

if TYPE_CHECKING:
    from numpy.typing import NDArray

TABLES: tuple[tuple[Kind, Family], ...] = tuple(
    (kind, family) for kind in ("texture", "depth") for family in ("intra", "inter", "overlay")
)
# A byte for each probability (in 1/256; 0 if nothing is known), then one for each weight (signed, in 1/64), per table.
PATH = Path(__file__).parents[1] / "tables" / "contexts.bin"

_FITTED_MODELS, _FITTED_WEIGHTS = 2839, 102  # in each table
_TABLE_COUNT = 14  # how many decisions a fitted probability is worth
_INHERITED_COUNT = 100  # and, at most, one from an earlier picture


@cache
def places() -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each probability starts, and where each weight is, in the format's order."""
    _, models, weights = zip(*context_order(), strict=True)
    return np.concatenate(models, dtype=np.intp), np.concatenate(weights, dtype=np.intp)


def fitted_places() -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Those that the tables cover. Any that follow them start blank."""
    starts, weights = places()
    return starts[:_FITTED_MODELS], weights[:_FITTED_WEIGHTS]


@cache
def initial_contexts(kind: Kind, family: Family = "intra") -> Contexts:
    """Alpha starts as depth does."""
    kind = "depth" if kind == "alpha" else kind
    starts, weights = fitted_places()
    table = np.fromfile(PATH, np.uint8).reshape(len(TABLES), -1)[TABLES.index((kind, family))]
    probabilities = table[: len(starts)].astype(np.uint16)
    known = probabilities > 0
    contexts = blank_contexts().copy()
    contexts[starts[known]] = contexts[starts[known] + 1] = probabilities[known] << 8
    contexts[starts[known] + 2] = _TABLE_COUNT
    contexts[weights] = table[len(starts) :].astype(np.uint16) << 8
    return contexts


def loosened(contexts: Contexts) -> Contexts:
    """The same probabilities, ready to change quickly."""
    counts = places()[0] + 2
    contexts = contexts.copy()
    contexts[counts] = np.minimum(contexts[counts], _INHERITED_COUNT)
    return contexts
