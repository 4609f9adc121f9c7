"""The vector kernels of every build against plain numpy, on random and on extreme input."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import hadamard

from tests.engine.twin.predict.compensation import interpolate
from tests.engine.twin.residual import TRANSFORM_TYPES, forward_transform, inverse_transform

SIDES = (4, 8, 16, 32, 64)

both_depths = pytest.mark.parametrize("bit_depth", [10, 12])


def blocks(random, width, height, low, high):
    """Any values, only the extremes, all highest and all lowest."""
    size = height, width
    choices = (
        random.integers(low, high + 1, size),
        random.choice([low, high], size),
        np.full(size, high),
        np.full(size, low),
    )
    return [each.astype(np.int16) for each in choices]


def block_pairs(bit_depth):
    random, peak = np.random.default_rng(bit_depth), (1 << bit_depth) - 1
    for width, height in product((*SIDES, 12, 24), repeat=2):
        mixed, *extremes = blocks(random, width, height, 0, peak)
        yield mixed, random.permuted(mixed)
        yield from ((each, peak - each) for each in extremes)


def twin_satd(difference, excess):
    """Each square's sum is scaled by 2 / side. The bits over ten are dropped first."""
    height, width = difference.shape
    side = 8 if width % 8 == height % 8 == 0 else 4
    small = np.maximum(difference >> excess, -1023 if side == 8 else -1024)
    squares = small.reshape(height // side, side, width // side, side).swapaxes(1, 2)
    return (np.abs(hadamard(side) @ squares @ hadamard(side)).sum(axis=(2, 3)) * 2 // side).sum() << excess


@both_depths
def test_distortions_are_those_of_numpy(native, bit_depth):
    for first, second in block_pairs(bit_depth):
        difference = first.astype(int) - second
        sad, satd, squared_error = native.distortions(first, second, bit_depth)
        assert sad == np.abs(difference).sum()
        assert satd == twin_satd(difference, bit_depth - 10)
        assert squared_error == pytest.approx((difference**2).sum(), rel=1e-5)


def test_inner_products_are_exact(native):
    random = np.random.default_rng(0)
    for width, height in product((*SIDES, 12, 36), repeat=2):
        for first, second in product(blocks(random, width, height, -4095, 4095), repeat=2):
            assert native.block_product(first, second) == (first.astype(int) * second).sum()


@both_depths
@pytest.mark.parametrize(("width", "height"), [(8, 4), (8, 8), (8, 20), (16, 12), (16, 20)])
def test_interpolation_is_the_twins_at_every_phase_and_past_every_edge(native, width, height, bit_depth):
    random, peak = np.random.default_rng(width + height), (1 << bit_depth) - 1
    planes = [*blocks(random, 44, 40, 0, peak)[:2], blocks(random, 4, 4, 0, peak)[0]]
    phases = [each for phase in range(32) for each in ((phase, 0), (0, phase), (phase, 31 - phase), (phase, phase))]
    out = np.empty((height, width), np.int16)
    for plane, phase in product(planes, phases):
        x, y = (32 * random.integers(*random.choice([(3, 12), (-30, 50), (-9000, 9000)]), 2) + phase).tolist()
        native.interpolate_block(plane, x, y, bit_depth, out)
        assert np.array_equal(out, interpolate(plane, x, y, width, height, peak)), (x, y)


def transforms():
    """Only the DCT-II has 64 points."""
    for width, height, across, down in product(SIDES, SIDES, range(4), range(4)):
        if (width < 64 or across == 0) and (height < 64 or down == 0):
            yield width, height, (across, down), (TRANSFORM_TYPES[across], TRANSFORM_TYPES[down])


@both_depths
def test_forward_transforms_are_the_twins(native, bit_depth):
    random, peak = np.random.default_rng(1), (1 << bit_depth) - 1
    for width, height, numbers, names in transforms():
        out = np.empty((min(height, 32), min(width, 32)), np.int16)
        for residual in blocks(random, width, height, -peak, peak):
            native.transform_block(residual, out, *numbers, bit_depth, False)
            assert np.array_equal(out, forward_transform(residual, names, bit_depth)), (width, height, names)


@both_depths
def test_inverse_transforms_are_the_twins(native, bit_depth):
    random = np.random.default_rng(2)
    for width, height, numbers, names in transforms():
        out, kept = np.empty((height, width), np.int16), (min(width, 32), min(height, 32))
        for values in (*blocks(random, *kept, -32767, 32767), blocks(random, *kept, -300, 300)[0]):
            native.transform_block(out, values, *numbers, bit_depth, True)
            assert np.array_equal(out, inverse_transform(values, width, height, names, bit_depth)), (
                width,
                height,
                names,
            )


def test_the_inverse_transform_undoes_the_forward_one(native):
    random = np.random.default_rng(3)
    for width, height, numbers, names in transforms():
        if max(width, height) < 64:
            residual = blocks(random, width, height, -255, 255)[0]
            coefficients, restored = np.empty_like(residual), np.empty_like(residual)
            native.transform_block(residual, coefficients, *numbers, 10, False)
            native.transform_block(restored, coefficients, *numbers, 10, True)
            assert np.abs(restored - residual).max() <= 2, (width, height, names)


def test_blocks_of_the_wrong_size_are_refused(native):
    small, odd, large = (np.zeros(size, np.int16) for size in ((4, 4), (4, 12), (4, 128)))
    with pytest.raises(ValueError, match="wrong size"):
        native.distortions(small, odd, 10)
    with pytest.raises(ValueError, match="at most 64"):
        native.block_product(large, large)
    with pytest.raises(ValueError, match="no interpolator"):
        native.interpolate_block(large, 0, 0, 10, small)
    with pytest.raises(ValueError, match="powers of two"):
        native.transform_block(odd, odd, 0, 0, 10, False)
