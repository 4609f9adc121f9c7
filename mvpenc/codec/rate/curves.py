"""Bytes against QP."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

HIGHEST_QP = 63
QPS = np.arange(HIGHEST_QP + 1, dtype=np.float64)

Curve: TypeAlias = NDArray[np.float64]  # bytes at each of QPS; they never rise


def bytes_at(curve: Curve | Sequence[float], qp: float) -> float:
    return float(np.interp(qp, QPS, curve))


def qp_for(curve: Curve, size: float) -> float:
    """The QP that gives `size`, or the end of the scale that comes nearest."""
    return float(np.interp(-size, -curve, QPS))
