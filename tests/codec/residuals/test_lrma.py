import numpy as np
import pytest
from scipy import ndimage

from mvpenc.codec.residuals import lrma


@pytest.mark.parametrize(("size", "width"), [(4, 6), (8, 12)])
def test_the_papers_templates_hold_about_five_blocks(size, width):
    assert lrma.Region(width, width, size, width).template_mask.sum() == 5.25 * size**2


def test_columns_are_scanned_vertically():
    region = lrma.Region(1, 1, size=2, template_width=1)
    templates, blocks = region.columns(region.windows(np.arange(9).reshape(3, 3), 0))
    assert templates[:, 0].tolist() == [0, 3, 6, 1, 2]
    assert region.block_from(blocks[:, 0]).tolist() == [[4, 5], [7, 8]]


def test_a_region_outside_the_plane_is_refused():
    with pytest.raises(ValueError, match="does not fit"):
        lrma.Region(4, 16).windows(np.zeros((32, 32)), 0)


def test_the_search_finds_a_shifted_block_in_any_reference_without_seeing_it():
    unrelated, scene = np.random.default_rng(0).integers(0, 256, (2, 48, 48), dtype=np.uint8)
    current = scene.copy()
    current[20:28, 20:28] = 0
    region = lrma.Region(20, 20)
    candidates = lrma.find_candidates(current, [unrelated, np.roll(scene, (3, -2), (0, 1))], region, search_range=3)
    assert np.array_equal(region.block_from(candidates.blocks[:, 0]), scene[20:28, 20:28])


def test_pursuit_recovers_a_mix_and_skips_a_duplicate():
    bases = np.random.default_rng(1).normal(size=(40, 4))[:, [0, 1, 2, 3, 1]]
    coefficients = lrma.orthogonal_matching_pursuit(bases[:, :4] @ [0.5, 2, 0, -1], bases)
    assert coefficients[[0, 2, 3]] == pytest.approx([0.5, 0, -1])
    assert sorted(coefficients[[1, 4]]) == pytest.approx([0, 2])


@pytest.mark.parametrize(
    ("coefficients", "expected"),
    [([0.6, -0.3, 0.2, 0.05], [0, 1, 2]), ([0.9, 0.1, 0.04, 0.01], [0, 1]), ([0, 1, 0], [1]), ([0, 0], [0, 1])],
)
def test_dominating_candidates_follow_equation_3(coefficients, expected):
    assert lrma.dominating_candidates(np.array(coefficients, dtype=float)).tolist() == expected


def test_repeats_are_proportional_and_sum_to_the_total():
    assert lrma.apportion(np.array([0.58, -0.29, 0.13]), 8).tolist() == [5, 2, 1]


def test_ialm_completes_a_matrix_of_rank_two():
    random = np.random.default_rng(2)
    matrix = random.uniform(0, 10, (60, 2)) @ random.uniform(0, 10, (2, 12))
    unknown = np.zeros(matrix.shape, dtype=bool)
    unknown[50:, 0] = True
    assert lrma.complete_matrix(np.where(unknown, 128, matrix), unknown) == pytest.approx(matrix, abs=0.1)


def test_repeating_a_column_pulls_the_prediction_towards_it():
    columns = np.random.default_rng(3).normal(120, 10, (40, 9))
    candidates = lrma.Candidates(columns[:32, 8], columns[:32, :8], columns[32:, :8])
    candidates.templates[:, 0] = (candidates.templates[:, 0] + candidates.target) / 2
    predictions = [lrma.predict_generic(candidates.repeated(np.array([n] + [1] * 7))) for n in (1, 2, 8)]
    distances = [np.linalg.norm(prediction - candidates.blocks[:, 0]) for prediction in predictions]
    assert distances[0] > distances[1] > distances[2]


def test_both_forms_halve_the_best_candidates_error_on_fractional_motion():
    scene = 128 + 150 * ndimage.gaussian_filter(np.random.default_rng(4).normal(size=(56, 56)), 1.2)
    current = ndimage.shift(scene, (0.3, 0.5), mode="reflect")
    errors = np.zeros(3)
    for top, left in np.ndindex(4, 4):
        region = lrma.Region(16 + 8 * top, 16 + 8 * left)
        candidates = lrma.find_candidates(current, [scene], region, search_range=3)
        block = region.columns(region.windows(current, 0))[1][:, 0]
        predictions = lrma.predict_weighted(candidates), lrma.predict_generic(candidates), candidates.blocks[:, 0]
        errors += [np.abs(prediction - block).mean() for prediction in predictions]
    assert max(errors[:2]) < errors[2] / 2


def test_black_regions_predict_black():
    candidates = lrma.Candidates(np.zeros(20), np.zeros((20, 4)), np.zeros((4, 4)))
    for predict in (lrma.predict_generic, lrma.predict_weighted, lrma.predict_regularised):
        assert predict(candidates) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("values", "index"), [([3, 3, 3, 3], 0), ([0, 5, 0, 0], 0.75), ([1, -3], 0.25), ([0, 0], 0)])
def test_gini_index_measures_concentration(values, index):
    assert lrma.gini_index(np.array(values, dtype=float)) == pytest.approx(index)
