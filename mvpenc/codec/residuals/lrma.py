"""Template matching by low-rank matrix approximation, step by step.

Z.-L. Huang and H.-F. Hsiao, "Inter-frame Prediction with Fast Weighted Low-rank Matrix Approximation", 2013.
Equation and figure numbers are the paper's. This is the readable form, for experiments and as the engine's yardstick:
it takes an SVD per iteration, so it is neither fast nor bit-exact. Streams use `engine/predict/lrma_weights.cpp`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]

UNKNOWN_START = 128.0  # the paper's first guess at the block's samples
DEPENDENT = 2.0**-30  # a template with less than this share of its energy outside those chosen adds nothing
NEGLIGIBLE = 2.0**-20  # coefficients below this share of the largest are rounding noise


@dataclass(frozen=True)
class Region:
    """A square block at (top, left), and the upside-down L above it and to its left (fig. 2)."""

    top: int
    left: int
    size: int = 8
    template_width: int = 12

    @property
    def side(self) -> int:
        return self.size + self.template_width

    @property
    def template_mask(self) -> NDArray[np.bool_]:
        """(side, side), true on the template."""
        mask = np.ones((self.side, self.side), dtype=bool)
        mask[self.template_width :, self.template_width :] = False
        return mask

    def windows(self, plane: NDArray[Any], search_range: int) -> Floats:
        """(n, side, side): each region of the plane that lies within `search_range` samples of this one."""
        top, left = self.top - self.template_width, self.left - self.template_width
        if min(top, left) < 0 or top + self.side > plane.shape[0] or left + self.side > plane.shape[1]:
            raise ValueError(f"{self} does not fit in a plane of {plane.shape[1]}x{plane.shape[0]}")
        area = plane[
            max(top - search_range, 0) : top + self.side + search_range,
            max(left - search_range, 0) : left + self.side + search_range,
        ]
        return sliding_window_view(area.astype(np.float64), (self.side, self.side)).reshape(-1, self.side, self.side)

    def columns(self, windows: Floats) -> tuple[Floats, Floats]:
        """The windows' templates and blocks as (samples, n) matrices, scanned vertically (fig. 5)."""
        scanned, mask = windows.T, self.template_mask.T
        return scanned[mask], scanned[~mask]

    def block_from(self, column: Floats) -> Floats:
        """(size, size) from a vertically scanned column."""
        return column.reshape(self.size, self.size).T


@dataclass(frozen=True)
class Candidates:
    """All that a decoder knows about a block. The predictors below return its samples as one scanned column."""

    target: Floats  # (template samples,): the block's own template
    templates: Floats  # (template samples, m), best match first
    blocks: Floats  # (block samples, m)

    def take(self, indices: Integers) -> Candidates:
        return Candidates(self.target, self.templates[:, indices], self.blocks[:, indices])

    def repeated(self, repeats: Integers) -> Candidates:
        """Column repetition: candidate i appears repeats[i] times."""
        return self.take(np.repeat(np.arange(len(repeats)), repeats))

    def matrix(self, block: Floats | float = UNKNOWN_START) -> Floats:
        """D of eq. 2, with `block` in the place of the unknown samples."""
        first = np.concatenate([self.target, np.broadcast_to(block, len(self.blocks))])
        return np.column_stack([first, np.vstack([self.templates, self.blocks])])


def find_candidates(
    current: NDArray[Any], references: Sequence[NDArray[Any]], region: Region, count: int = 8, search_range: int = 15
) -> Candidates:
    """The `count` regions of the references whose templates have the least MAD from the block's (eq. 1)."""
    target = region.columns(region.windows(current, 0))[0][:, 0]
    templates, blocks = region.columns(np.concatenate([region.windows(plane, search_range) for plane in references]))
    differences = np.abs(templates - target[:, None]).mean(axis=0)
    return Candidates(target, templates, blocks).take(np.argsort(differences, kind="stable")[:count])


def orthogonal_matching_pursuit(target: Floats, bases: Floats) -> Floats:
    """The coefficient of each column of `bases` (fig. 7). A column that depends on those chosen before it gets 0."""
    energies = (bases**2).sum(axis=0)
    remaining = bases.copy()  # each column, less its projection on the chosen ones
    chosen: list[int] = []
    while (independent := np.flatnonzero((remaining**2).sum(axis=0) > DEPENDENT * energies)).size:
        # A column's product with the residual equals its remainder's product with the target.
        correlations = np.abs(target @ remaining[:, independent]) / np.sqrt(energies[independent])
        chosen.append(int(independent[correlations.argmax()]))
        direction = remaining[:, chosen[-1]] / np.linalg.norm(remaining[:, chosen[-1]])
        remaining -= np.outer(direction, direction @ remaining)
    coefficients = np.zeros(bases.shape[1])
    coefficients[chosen] = np.linalg.lstsq(bases[:, chosen], target, rcond=None)[0]
    return coefficients


def dominating_candidates(coefficients: Floats) -> Integers:
    """Eq. 3: the candidates whose coefficient does not round to zero when counted in units of c_k.

    c_k is the largest coefficient that makes the counts sum to m or more; the smallest if none does.
    """
    magnitudes = np.abs(coefficients)
    counts = np.ones_like(magnitudes)
    for unit in np.sort(magnitudes[magnitudes > NEGLIGIBLE * magnitudes.max()])[::-1]:
        counts = np.floor(magnitudes / unit + 0.5)
        if counts.sum() >= len(magnitudes):
            break
    return np.flatnonzero(counts)


def apportion(coefficients: Floats, total: int) -> Integers:
    """Whole numbers that sum to `total`, in proportion to the coefficients' magnitudes, by largest remainder."""
    magnitudes = np.abs(coefficients) if coefficients.any() else np.ones_like(coefficients)
    quotas = magnitudes / magnitudes.sum() * total
    repeats: Integers = quotas.astype(np.intp)
    repeats[np.argsort(repeats - quotas, kind="stable")[: total - repeats.sum()]] += 1
    return repeats


def column_repeats(candidates: Candidates) -> Integers:
    """Fig. 6: how often each of the m candidates appears in D. The numbers sum to m."""
    count = candidates.templates.shape[1]
    dominating = dominating_candidates(orthogonal_matching_pursuit(candidates.target, candidates.templates))
    coefficients = orthogonal_matching_pursuit(candidates.target, candidates.templates[:, dominating])
    repeats = np.zeros(count, dtype=np.intp)
    repeats[dominating] = apportion(coefficients, count)
    return repeats


def complete_matrix(
    matrix: Floats, unknown: NDArray[np.bool_], growth: float = 1.2, tolerance: float = 1e-5, iterations: int = 200
) -> Floats:
    """Fill in the unknown entries so that the nuclear norm is least (eq. 5 to 7).

    The inexact augmented Lagrange multiplier method (IALM) of Lin, Chen, Wu and Ma, with mu starting at one over the
    largest singular value and growing by `growth`. It stops when A + E is within `tolerance` of D, relative to D.
    """
    if not matrix.any():
        return matrix.copy()
    mu = 1 / np.linalg.norm(matrix, 2)
    limit = tolerance * np.linalg.norm(matrix)
    compensation, multipliers = np.zeros_like(matrix), np.zeros_like(matrix)  # E and Y
    for _ in range(iterations):
        left, singular_values, right = np.linalg.svd(matrix - compensation + multipliers / mu, full_matrices=False)
        low_rank = (left * np.maximum(singular_values - 1 / mu, 0)) @ right  # A
        compensation = np.where(unknown, matrix - low_rank, 0)
        violation = matrix - low_rank - compensation
        if np.linalg.norm(violation) <= limit:
            break
        multipliers += mu * violation
        mu *= growth
    return matrix - compensation


def predict_generic(candidates: Candidates) -> Floats:
    """Generic LRMA: complete D with every candidate in it once."""
    matrix = candidates.matrix()
    unknown = np.zeros(matrix.shape, dtype=bool)
    unknown[len(candidates.target) :, 0] = True
    return complete_matrix(matrix, unknown)[unknown]


def predict_weighted(candidates: Candidates) -> Floats:
    """Weighted LRMA, the paper's proposal: repeat the dominating candidates by importance, then complete D."""
    return predict_generic(candidates.repeated(column_repeats(candidates)))


def predict_regularised(candidates: Candidates, ridge: float = 0.1, floor: float = 1.0) -> Floats:
    """Not in the paper: the mix, with weights summing to one, that best fits the template under a ridge penalty."""
    errors = candidates.templates - candidates.target[:, None]
    gram = errors.T @ errors
    weights = np.linalg.solve(gram + np.diag(ridge * np.diag(gram) + floor), np.ones(len(gram)))
    prediction: Floats = candidates.blocks @ (weights / weights.sum())
    return prediction


def gini_index(values: Floats) -> float:
    """Eq. 9: 0 when all magnitudes are equal, and towards 1 as one of them holds everything."""
    ordered = np.sort(np.abs(values))
    if not ordered.any():
        return 0.0
    count = len(ordered)
    ranks = np.arange(1, count + 1)
    return float(1 - 2 * np.sum(ordered / ordered.sum() * (count - ranks + 0.5) / count))
