"""Step II-iii: a secondary view's coefficients from the master's, through the core tensor.

With the master's coefficients M (VOPs x frames) and their row norms sigma, eq. 14 estimates another view's as
S' diag(1 / sigma^2) M. The core S of N views has P^N entries, so only its master-to-view marginals are kept. The stream
holds diag(1 / sigma) S, which has the unit of a coefficient and is quantised like one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mvpenc.codec.planes.mvp.model import Floats, Integers

COEFFICIENT_LIMIT = 1 << 20  # of any magnitude, quantised or not; keeps every product within 64 bits
_UNIT_BITS = 14
_COLLINEAR = 0.1  # directions of the master's rows weaker than this would need a large, costly core


@dataclass(frozen=True, eq=False)
class Table:
    """A matrix of coefficients (planes x frames) as it is sent, in quantiser steps."""

    shape: tuple[int, int]
    core: Integers | None = None  # (the master's planes, planes)
    values: Integers | None = None  # the true coefficients or, with a core, corrections to its estimate

    def coefficients(self, step: int, master: Integers | None) -> Integers:
        total = np.zeros(self.shape, np.int64)
        if self.core is not None:
            assert master is not None
            total += (self.core.T * step @ _unit_rows(master) + (1 << _UNIT_BITS - 1)) >> _UNIT_BITS
        if self.values is not None:
            total += self.values * step
        return total.clip(-COEFFICIENT_LIMIT, COEFFICIENT_LIMIT)


def _unit_rows(master: Integers) -> Integers:
    """diag(1 / sigma) M, in fixed point."""
    sigmas = [max(math.isqrt(int(energy)), 1) for energy in (master * master).sum(axis=1)]
    return (master << _UNIT_BITS) // np.array(sigmas, np.int64)[:, None]


def _quantise(values: Floats, step: int) -> Integers | None:
    levels = np.rint(values / step).clip(-COEFFICIENT_LIMIT, COEFFICIENT_LIMIT).astype(np.int64)
    return levels if levels.any() else None


def true_table(wanted: Floats, step: int) -> Table:
    """Step II-ii: the coefficients themselves."""
    return Table((wanted.shape[0], wanted.shape[1]), values=_quantise(wanted, step))


def estimated_tables(wanted: Floats, step: int, master: Integers) -> tuple[Table, Table]:
    """Eq. 14 alone, and with corrections.

    Quantisation and updates leave the master's rows not quite orthogonal, so the core is fitted by least squares. For
    orthogonal rows that gives the paper's S = M C'.
    """
    basis = _unit_rows(master) / (1 << _UNIT_BITS)
    core = _quantise(np.linalg.lstsq(basis.T, wanted.T, rcond=_COLLINEAR)[0], step)
    estimate = Table((wanted.shape[0], wanted.shape[1]), core)
    return estimate, Table(estimate.shape, core, _quantise(wanted - estimate.coefficients(step, master), step))
