"""The Wiener filter and its statistics, on every build, against the twin."""

from functools import cache

import numpy as np
import pytest

from mvpenc.engine import wiener
from mvpenc.engine.wiener import CLASSES, FEATURES, WienerInput
from tests.engine.twin import wiener as twin

TREES = {"luma": (64, 64), "420": (32, 32), "422": (32, 64)}
ENABLED = np.array([True, True, False, True])

every_plane = pytest.mark.parametrize(
    "case",
    [(kind, bit_depth, False) for kind in TREES for bit_depth in (10, 12)] + [("luma", 12, True), ("420", 12, True)],
    ids=str,
)


def stripes(random, size, peak):
    """Stripes that turn from left to right and grow stronger downwards, under patches of noise."""

    y, x = np.indices(size)
    angle = np.pi / 4 * (x // 16)
    noise = random.random((9, 9))[y // 8, x // 16] ** 3
    pattern = np.sin(1.3 * (x * np.cos(angle) + y * np.sin(angle))) + noise * random.normal(size=size)
    return peak * (0.5 + 0.002 * 100 ** (y / size[0]) * pattern).clip(0, 1)


@cache
def plane_of(kind, bit_depth, is_extreme):
    """The filter's input over four trees, three of them cut short, and a source."""
    random, peak = np.random.default_rng(bit_depth), (1 << bit_depth) - 1
    width, height = TREES[kind]
    size = height + 4, width + 12
    planes = (random.choice([0, peak], size) if is_extreme else stripes(random, size, peak) for _ in range(4))
    deblocked, unfiltered, luma, source = (each.astype(np.int16) for each in planes)
    clip = (1023 if is_extreme else 40) << bit_depth - 10
    return WienerInput(deblocked, unfiltered, None if kind == "luma" else luma, bit_depth, clip, width, height), source


@cache
def twin_squares(case):
    return list(twin.squares(plane_of(*case)[0], ENABLED))


@every_plane
@pytest.mark.parametrize("largest", [20, 255 << 3])
def test_filtering_is_the_twins(native, case, largest):
    plane, _ = plane_of(*case)
    filters = np.random.default_rng(0).integers(-largest, largest + 1, (CLASSES, FEATURES), np.int16)
    np.testing.assert_array_equal(wiener.apply(plane, ENABLED, filters), twin.apply(plane, twin_squares(case), filters))


@every_plane
def test_statistics_are_the_products_of_the_twins_features(native, case):
    plane, source = plane_of(*case)
    expected = np.zeros((CLASSES, FEATURES + 1, FEATURES + 1))
    for area, kind, features in twin_squares(case):
        rows = np.array([*features, source[area] - plane.deblocked[area]]).reshape(FEATURES + 1, -1)
        expected[kind] += rows @ rows.T
    norms = np.sqrt(np.einsum("kii->ki", expected))
    assert (
        np.abs(wiener.statistics(plane, ENABLED, source) - expected) <= 1e-5 * norms[:, None] * norms[..., None]
    ).all()


def test_the_luma_planes_have_every_class():
    kinds = {kind for bit_depth in (10, 12) for _, kind, _ in twin_squares(("luma", bit_depth, False))}
    assert kinds == set(range(CLASSES))
