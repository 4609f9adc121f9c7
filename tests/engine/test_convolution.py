import numpy as np
import pytest

from mvpenc.engine.convolution import MOST_ACTIVE, run_layers
from tests.engine.twin import learned_filter as twin


@pytest.mark.parametrize("width", [1, 3, 4, 9])
@pytest.mark.parametrize("reach", [40, MOST_ACTIVE])
def test_layers_match_the_twin(native, width, reach):
    random = np.random.default_rng(width)
    values = random.integers(-reach, reach + 1, (7, width + 4, 16), np.int16)
    weights = random.integers(-1800, 1801, (2, 16, 16, 3, 3), np.int16)
    np.testing.assert_array_equal(run_layers(values, weights), twin.run_layers(values, weights))


def test_values_too_narrow_for_a_layer_are_refused(native):
    with pytest.raises(ValueError, match="no output"):
        run_layers(np.zeros((3, 2, 16), np.int16), np.zeros((1, 16, 16, 3, 3), np.int16))
