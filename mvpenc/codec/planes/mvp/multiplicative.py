"""Step II-i: the multiplicative update of eq. 12 and 13. The encoder finds factors, and both sides apply them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvpenc.codec.planes.mvp.model import Base, Floats, ObjectMap, Working

# From the paper's section 3: factors stop at 3, and elements up to 0.5% of their VOP's largest are left alone.
FACTOR_LIMIT = 3
THRESHOLD_DIVISOR = 200
RMS_BITS = 8
_FACTOR_BITS = 8
_PRODUCT_BITS = 2  # kept below the point until the product is normalised


def root_mean_square(values: NDArray[np.integer[Any]]) -> int:
    """A VOP's norm, exactly, with RMS_BITS below the point."""
    energy = int(np.square(values, dtype=np.int64).sum())
    return math.isqrt((energy << 2 * RMS_BITS) // max(values.size, 1))


def factor_range(base: Base) -> int:
    """How far from the middle level a factor picture stands for the limit (above) or its reciprocal (below)."""
    return base.middle // 2


def factor_levels(factors: Floats, base: Base) -> Floats:
    """The signed picture that stands for `factors`."""
    stretch = np.where(factors >= 1, factors - 1, 1 - 1 / factors)
    levels: Floats = stretch * (factor_range(base) / (FACTOR_LIMIT - 1))
    return levels


def apply_factors(vop: Working, factors: Working, objects: ObjectMap, base: Base) -> Working:
    """Multiplies each object's significant elements, and scales the result back to the norm it had. Bit-exact."""
    reach = factor_range(base)
    planes = []
    for plane, factor_plane in zip(vop, factors, strict=True):
        signed = plane.ravel().astype(np.int64) - base.middle
        levels = (factor_plane.ravel().astype(np.int64) - base.middle).clip(-reach, reach)
        ratio = reach + (FACTOR_LIMIT - 1) * np.abs(levels)
        factor = np.where(levels >= 0, (ratio << _FACTOR_BITS) // reach, (reach << _FACTOR_BITS) // ratio)
        for region in objects.regions(plane.shape):
            values = signed[region]
            significant = np.abs(values) * THRESHOLD_DIVISOR > np.abs(values).max(initial=0)
            shift = _FACTOR_BITS - _PRODUCT_BITS
            product = (values * np.where(significant, factor[region], 1 << _FACTOR_BITS) + (1 << shift - 1)) >> shift
            if norm := root_mean_square(product):
                signed[region] = (product * root_mean_square(values) + norm // 2) // norm
        planes.append((signed + base.middle).clip(0, base.peak).astype(np.int16).reshape(plane.shape))
    return tuple(planes)


def normalised(vops: Floats) -> Floats:
    norms = np.sqrt(np.einsum("ij,ij->i", vops, vops))[:, None]
    result: Floats = vops / np.where(norms > 0, norms, 1)
    return result


def factor_steps(vops: Floats, frames: Floats) -> Iterator[Floats]:
    """Eq. 12 over and over: the factors so far, which move `vops` (VOPs x samples) towards `frames` (frames x samples).

    The paper splits the scatter matrix by sign (eq. 13), but that matrix has samples^2 entries, and the rule assumes
    non-negative VOPs. Here the gradient and its orthonormality term are split instead, and act on magnitudes.
    """
    signs = np.sign(vops)
    significant = np.abs(vops) * THRESHOLD_DIVISOR > np.abs(vops).max(axis=1, keepdims=True, initial=0)
    factors = np.ones_like(vops)
    while True:
        current = normalised(vops * factors)
        coefficients = current @ frames.T
        scatter = coefficients @ coefficients.T
        gradient = coefficients @ frames * signs  # eq. 11
        constraint = scatter @ current * signs
        damping = np.abs(current) * scatter.diagonal()[:, None] + 1e-12
        growth = gradient.clip(0) - constraint.clip(max=0) + damping
        decay = constraint.clip(0) - gradient.clip(max=0) + damping
        factors = np.where(significant, (factors * growth / decay).clip(1 / FACTOR_LIMIT, FACTOR_LIMIT), 1)
        yield factors
