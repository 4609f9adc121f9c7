"""The Wiener loop filter's work on samples: gathering statistics, and filtering."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mvpenc import engine
from mvpenc.engine.picture import Plane

if TYPE_CHECKING:
    from numpy.typing import NDArray

FEATURES = 16
CLASSES = 25  # of luma; chroma uses only the first
UNIT = 128  # a coefficient of one


class WienerInput(NamedTuple):
    deblocked: Plane
    unfiltered: Plane
    luma: Plane | None  # for a chroma plane: luma at its size
    bit_depth: int
    clip: int  # the largest difference between neighbours that a feature sees
    tree_width: int  # of a coding tree in this plane
    tree_height: int


def statistics(plane: WienerInput, enabled: NDArray[np.bool_], source: Plane) -> NDArray[np.float64]:
    """(class, FEATURES + 1, FEATURES + 1): the features' products over the enabled trees. The last is the error."""
    sums = np.empty((CLASSES, FEATURES + 1, FEATURES + 1))
    engine.native.wiener_statistics(plane, enabled, source, sums)
    return sums


def apply(plane: WienerInput, enabled: NDArray[np.bool_], filters: NDArray[np.int16]) -> Plane:
    """Filters the enabled trees with (CLASSES, FEATURES) coefficients."""
    filtered = plane.deblocked.copy()
    engine.native.wiener_apply(plane, enabled, filters, filtered)
    return filtered
