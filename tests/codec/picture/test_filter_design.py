import numpy as np
import pytest

from mvpenc.clip import Format
from mvpenc.codec.picture.filter_design import design_filter
from mvpenc.codec.picture.loop_filter import PlaneFilter, filtered
from mvpenc.engine.picture import Shape
from mvpenc.engine.wiener import WienerInput
from mvpenc.errors import StreamError
from tests.generated_clips import film, make_clip

SHAPE, LAGRANGIAN = Shape(128, 64), 100.0
SOURCE = film(make_clip(Format(128, 64, "gray", 10), frames=1), noise=0)[0, "texture"][0][0].astype(np.int16)
NOISY = (SOURCE + np.random.default_rng(0).normal(0, 20, SOURCE.shape)).clip(0, 1023).astype(np.int16)


def input_of(plane):
    return WienerInput(plane, plane, None, 10, 128, 64, 64)


def error_of(plane):
    return np.square(plane - SOURCE.astype(float)).mean()


def test_a_new_filter_removes_much_of_the_noise_and_is_then_inherited():
    choice = design_filter(input_of(NOISY), SHAPE, SOURCE, (), LAGRANGIAN).choice
    assert error_of(filtered(input_of(NOISY), SHAPE, choice, ())) < 0.6 * error_of(NOISY)
    assert design_filter(input_of(NOISY), SHAPE, SOURCE, (choice.new,), LAGRANGIAN).choice == PlaneFilter(inherited=0)


def test_a_tree_that_the_filter_would_harm_is_left_out():
    half = np.hstack([NOISY[:, :64], SOURCE[:, 64:]])
    assert design_filter(input_of(half), SHAPE, SOURCE, (), LAGRANGIAN).choice.trees == (True, False)


@pytest.mark.parametrize("noisy_columns", [64, 128])
def test_the_design_gives_the_plane_that_the_decoder_will_have(noisy_columns):
    plane = input_of(np.hstack([NOISY[:, :noisy_columns], SOURCE[:, noisy_columns:]]))
    design = design_filter(plane, SHAPE, SOURCE, (), LAGRANGIAN)
    np.testing.assert_array_equal(design.filtered, filtered(plane, SHAPE, design.choice, ()))


@pytest.mark.parametrize(("plane", "lagrangian"), [(SOURCE, LAGRANGIAN), (NOISY, 1e7)])
def test_no_filter_is_sent_that_would_not_pay_for_its_bits(plane, lagrangian):
    assert design_filter(input_of(plane), SHAPE, SOURCE, (), lagrangian) is None


def test_inheriting_a_filter_that_was_never_sent_is_refused():
    with pytest.raises(StreamError, match="inherits"):
        filtered(input_of(NOISY), SHAPE, PlaneFilter(inherited=0), ())
