from itertools import islice

import numpy as np
import pytest

from mvpenc.codec.planes.mvp.model import ONE_OBJECT, Base, ObjectMap
from mvpenc.codec.planes.mvp.multiplicative import apply_factors, factor_levels, factor_steps, normalised
from mvpenc.codec.planes.mvp.vops import fit

BASE = Base(1, 4095, (), {}, ())


def multiplied(values, levels, objects=ONE_OBJECT):
    vop, factors = ((np.array([each], np.int16) + BASE.middle,) for each in (values, levels))
    return apply_factors(vop, factors, objects, BASE)[0][0] - BASE.middle


def test_the_decoder_applies_the_factors_that_the_encoder_meant():
    factors = np.array([1 / 3, 0.5, 0.9, 1, 1.5, 3])
    values = np.array([900, -900, 500, -400, 300, -200])
    expected = values * factors * np.linalg.norm(values) / np.linalg.norm(values * factors)
    np.testing.assert_allclose(multiplied(values, np.rint(factor_levels(factors, BASE))), expected, rtol=0.01)


def test_factors_stop_at_three_and_a_third():
    raised, kept, lowered = multiplied([600, 600, 600], [2047, 0, -2048])
    assert raised / kept == pytest.approx(3, rel=0.01)
    assert kept / lowered == pytest.approx(3, rel=0.01)


def test_elements_up_to_half_a_percent_of_the_largest_are_left_alone():
    assert multiplied([2000, 10, -10, 11, -11], [0, 2047, 2047, 2047, 2047]).tolist() == [2000, 10, -10, 33, -33]


def test_each_object_is_normalised_by_itself():
    halves = ObjectMap(2, np.array([[0, 1]], np.uint8))
    assert multiplied([100, -200, 300, 400], [1024, 1024, 0, 0], halves).tolist() == [100, -200, 300, 400]


def test_the_rule_improves_the_fit_within_the_limit():
    random = np.random.default_rng(0)
    vops = normalised(random.normal(size=(2, 500)))
    frames = random.normal(size=(6, 2)) @ (vops * random.uniform(0.5, 2, vops.shape))
    steps = list(islice(factor_steps(vops, frames), 10))
    assert fit(vops * steps[-1], frames).error < fit(vops * steps[0], frames).error < fit(vops, frames).error
    assert 1 / 3 <= np.min(steps) <= np.max(steps) <= 3
