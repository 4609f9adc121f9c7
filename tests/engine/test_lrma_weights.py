"""The engine's LRMA weights against the numpy method, and against a twin written from docs/format/lrma-weights.md."""

import numpy as np
import pytest
from scipy import ndimage

from mvpenc import engine
from mvpenc.codec.residuals import lrma
from mvpenc.engine.lrma_weights import MAX_CANDIDATES, MAX_WEIGHT, Gram, low_rank_weights, regularised_weights
from tests.engine.twin.predict.lrma_weights import twin_low_rank_weights, twin_regularised_weights


def gram_of(candidates):
    return Gram.of(candidates.target, candidates.templates, candidates.blocks)


@pytest.fixture(scope="module")
def searched_blocks():
    """Candidates for 25 blocks of a noisy texture that moves by a fraction of a sample."""
    random = np.random.default_rng(1)
    scene = 128 + 150 * ndimage.gaussian_filter(random.normal(size=(64, 64)), 1.5)
    moved = ndimage.shift(scene, (0.4, 1.5), mode="reflect")
    reference, current = (np.rint(plane + random.normal(0, 1.5, plane.shape)) for plane in (scene, moved))
    places = range(16, 56, 8)
    return [lrma.find_candidates(current, [reference], lrma.Region(y, x), 8, 4) for y in places for x in places]


def degenerate_grams():
    random = np.random.default_rng(2)
    for count in (1, 2, 7, MAX_CANDIDATES):
        varied = random.integers(-65535, 65536, (30, count)).astype(float)
        same = np.repeat(varied[:, :1], count, axis=1)
        nearly_same = same + np.eye(30, count)
        for columns in (0 * varied, 0 * varied + 1023, same, nearly_same, varied, np.sign(varied), np.eye(30, count)):
            for target in (np.zeros(20), columns[:20, 0], 1000 * columns[:20, -1], random.integers(0, 9, 20) * 1.0):
                yield Gram.of(target, columns[:20], columns[20:])


def test_low_rank_weights_predict_what_ialm_does(searched_blocks):
    differences = [np.abs(c.blocks @ low_rank_weights(gram_of(c)) - lrma.predict_weighted(c)) for c in searched_blocks]
    assert np.mean(differences) < 0.5


def test_only_repeated_candidates_get_a_weight(searched_blocks):
    for candidates in searched_blocks:
        assert np.array_equal(low_rank_weights(gram_of(candidates)) != 0, lrma.column_repeats(candidates) > 0)


def test_regularised_weights_predict_what_numpy_does(searched_blocks):
    for candidates in searched_blocks:
        prediction = candidates.blocks @ regularised_weights(gram_of(candidates), 0.2, 3.0)
        assert prediction == pytest.approx(lrma.predict_regularised(candidates, 0.2, 3.0))


@pytest.mark.parametrize("build", engine.available_builds())
def test_every_build_matches_the_twin_bit_for_bit(build, searched_blocks):
    native = engine.load(build)
    for gram in [*map(gram_of, searched_blocks), *degenerate_grams()]:
        count = len(gram.cross)
        assert native.low_rank_weights(*gram)[:count] == list(twin_low_rank_weights(gram))
        for floor in (0.0, 1.0):
            weights = native.regularised_weights(gram.templates, gram.cross, gram.target, 0.1, floor)
            assert weights[:count] == list(twin_regularised_weights(gram, 0.1, floor))


def test_degenerate_input_gives_bounded_weights():
    for gram in degenerate_grams():
        assert (np.abs(low_rank_weights(gram)) <= MAX_WEIGHT).all()
        weights = regularised_weights(gram, 0.0, 0.0)
        assert (np.abs(weights) <= MAX_WEIGHT).all()
        assert weights.sum() == pytest.approx(1)


def test_a_flat_area_is_predicted_flat():
    gram = Gram.of(np.full(320, 200.0), np.full((320, 8), 200.0), np.full((64, 8), 200.0))
    assert 200 * low_rank_weights(gram).sum() == pytest.approx(200, abs=0.05)


@pytest.mark.parametrize(("rows", "count"), [(0, 0), (13, 13), (3, 4)])
def test_wrong_shapes_are_refused(rows, count):
    with pytest.raises(ValueError, match="candidate"):
        low_rank_weights(Gram(np.eye(rows), np.eye(rows), np.ones(count), 1.0))
