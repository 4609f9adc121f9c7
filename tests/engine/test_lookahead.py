"""The look-ahead's kernels, on every build, against plain numpy."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.linalg import hadamard

from mvpenc import engine
from mvpenc.engine import lookahead
from mvpenc.engine.picture import Shape
from tests.engine.twin.predict.compensation import interpolate

SHAPE = Shape(56, 40)

both_depths = pytest.mark.parametrize("bit_depth", [10, 12])
every_subsampling = pytest.mark.parametrize("shifts", [(0, 0), (1, 0), (1, 1)], ids=str)


def texture(random, peak, shifts=(0, 0)):
    noise = ndimage.gaussian_filter(random.normal(size=(SHAPE.height >> shifts[1], SHAPE.width >> shifts[0])), 1.5)
    return (peak * (0.5 + noise).clip(0, 1)).astype(np.int16)


def noisy(random, plane, deviation, peak):
    return (plane + random.normal(0, deviation, plane.shape)).clip(0, peak).astype(np.int16)


def cells_of(plane):
    return plane.astype(int).reshape(plane.shape[0] // 8, 8, -1, 8).swapaxes(1, 2)


def twin_compensate(reference, vectors, peak, shifts=(0, 0)):
    def cell(row, column):
        x, y = (256 * np.array([column, row]) + 2 * vectors[row, column]) >> shifts
        return interpolate(reference, x, y, 8 >> shifts[0], 8 >> shifts[1], peak)

    rows, columns = SHAPE.cells
    return np.block([[cell(row, column) for column in range(columns)] for row in range(rows)]).astype(np.int16)


@both_depths
@every_subsampling
def test_compensation_is_the_twins(native, bit_depth, shifts):
    random, shape = np.random.default_rng(0), Shape(*SHAPE[:2], 3, *shifts, bit_depth)
    reference = texture(random, shape.peak, shifts)
    for reach in (40, 2000):
        vectors = random.integers(-reach, reach, (*shape.cells, 2), np.int32)
        expected = twin_compensate(reference, vectors, shape.peak, shifts)
        np.testing.assert_array_equal(lookahead.compensate(reference, vectors, shape, plane=1), expected)


@pytest.mark.parametrize(("width", "height"), [(4, 4), (8, 8), (4, 8), (32, 16), (64, 64)])
def test_block_errors_are_summed_squares_and_edge_blocks_are_smaller(native, width, height):
    first, second = np.random.default_rng(1).integers(0, 4096, (2, 76, 92), np.int16)
    squares = (first.astype(int) - second) ** 2
    expected = np.add.reduceat(np.add.reduceat(squares, range(0, 76, height)), range(0, 92, width), axis=1)
    np.testing.assert_allclose(lookahead.block_errors(first, second, width, height), expected, rtol=1e-5)


@every_subsampling
@pytest.mark.parametrize("count", [0, 1, 5])
def test_blending_is_the_rounded_weighted_mean(native, shifts, count):
    random, tolerance = np.random.default_rng(2), 60.0
    current = texture(random, 4095, shifts)
    others = [noisy(random, current, 20 * 3**i, 4095) for i in range(count)]
    weights = [2 * random.random(SHAPE.cells, np.float32) for _ in others]
    total, weight_sum = current.astype(float), 1
    for other, cell_weights in zip(others, weights, strict=True):
        spread = cell_weights.repeat(8 >> shifts[1], 0).repeat(8 >> shifts[0], 1)
        weight = spread / (1 + ((other - current) / tolerance) ** 2)
        total, weight_sum = total + weight * other, weight_sum + weight
    blended = lookahead.blend_aligned(current, others, weights, shifts, tolerance)
    assert np.abs(blended - total / weight_sum).max() < 0.502


@both_depths
def test_inheritance_follows_the_spectra_of_the_cell_and_of_its_best_prediction(native, bit_depth):
    random, peak, excess = np.random.default_rng(3), (1 << bit_depth) - 1, bit_depth - 10
    current = texture(random, peak)
    predictions = [noisy(random, current, peak / 50, peak) for _ in range(3)]
    thresholds = (peak * random.uniform(0.002, 0.1, SHAPE.cells)).astype(np.float32) ** 2

    def spectrum(difference):
        return hadamard(8) @ (difference >> excess) @ hadamard(8)

    cells = cells_of(current)
    errors = np.array([spectrum(cells - cells_of(each)) for each in predictions])
    best = (np.abs(errors).sum(axis=(3, 4)) // 4).argmin(axis=0)
    chosen = np.take_along_axis(errors, best[None, ..., None, None], 0)[0]
    detail, novelty = ((each * 2**excess / 8) ** 2 for each in (spectrum(cells - cells[..., :1, :1]), chosen))
    threshold = thresholds[..., None, None]
    presence = detail / (detail + threshold) + 0.002
    expected = np.average(threshold / (threshold + novelty), axis=(2, 3), weights=presence)

    choices, shares = lookahead.estimate_inheritance(current, predictions, thresholds, bit_depth)
    np.testing.assert_array_equal(choices, best)
    np.testing.assert_allclose(shares, expected, rtol=1e-4)


@pytest.mark.parametrize("vector", [(0, 0), (48, -32), (-24, 8), (20, 36)], ids=str)
def test_matching_finds_a_known_shift(native, vector):
    reference = texture(np.random.default_rng(4), SHAPE.peak)
    truth = np.full((*SHAPE.cells, 2), vector)
    current = twin_compensate(reference, truth, SHAPE.peak)
    found = lookahead.match_cells(current, reference, 0 * truth, radius=3, finest_step=4, smoothness=0, peak=SHAPE.peak)
    assert (found == truth).all(axis=2).mean() > 0.9


def test_matching_improves_on_its_start_and_is_the_same_on_every_build(monkeypatch):
    random, peak = np.random.default_rng(5), SHAPE.peak
    current, reference = texture(random, peak), texture(random, peak)
    start = random.integers(-900, 900, (*SHAPE.cells, 2))

    def sads(vectors):
        return np.abs(cells_of(current) - cells_of(twin_compensate(reference, vectors, peak))).sum(axis=(2, 3))

    results = []
    for build in engine.available_builds():
        monkeypatch.setattr(engine, "native", engine.load(build))
        results.append(
            lookahead.match_cells(current, reference, start, radius=1, finest_step=2, smoothness=0, peak=peak)
        )
    np.testing.assert_array_equal(results[0], results[-1])
    assert (sads(results[0]) <= sads(start)).all()
    assert sads(results[0]).sum() < 0.8 * sads(start).sum()


@pytest.mark.parametrize("size", [(8, 8), (40, 56), (16, 96)], ids=str)
def test_halving_takes_means_and_repeats_the_edge_up_to_whole_cells(native, size):
    plane = np.random.default_rng(0).integers(0, 4096, size, np.int16)
    means = (plane.reshape(size[0] // 2, 2, -1, 2).sum(axis=(1, 3)) + 2) >> 2
    assert np.array_equal(lookahead.halved(plane), np.pad(means, [(0, -side % 8) for side in means.shape], "edge"))
