import numpy as np
import pytest

from mvpenc.engine.picture import carried_motion
from tests.engine.twin.predict import hints as twin


@pytest.mark.parametrize("seed", range(24))
def test_motion_is_carried_as_the_twin_does(native, seed):
    random = np.random.default_rng(seed)
    spans = random.choice([-16, -3, -1, 1, 2, 8], random.integers(1, 5)).tolist()
    offset, *targets = random.choice([-8, -2, -1, 1, 5, 64], random.integers(2, 4)).tolist()
    reach = random.choice([40, 600, 1 << 17])
    field = random.integers(-reach, reach, (7, 9, 6), np.int32) * random.integers(0, 2, (7, 9, 1), np.int32)
    field[..., :2] = random.integers(-1, len(spans) + 1, (7, 9, 2))
    expected = twin.carried_motion(field, spans, offset, targets)
    assert np.array_equal(carried_motion(field, spans, offset, targets), expected)
