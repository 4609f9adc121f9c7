import pytest

from mvpenc.codec.planes.mvp.still_list import Still
from mvpenc.codec.planes.mvp.vops import CodedStill, code_to_size


def natural(qp):
    return round(80_000 * 2 ** (-qp / 6))


def noise(qp):
    return 4 + max(1500 * (26 - qp), 0)


@pytest.mark.parametrize("sizes", [natural, noise])
@pytest.mark.parametrize("start", [0, 30, 63])
@pytest.mark.parametrize("target", [1, 500, 2000, 10**6])
def test_the_rate_search_comes_as_near_as_any_qp_does(sizes, start, target):
    coded = code_to_size(lambda qp: CodedStill(Still(qp=qp, size=sizes(qp)), b"", ()), start, target)
    nearest = min(abs(sizes(qp) - target) for qp in range(64))
    assert abs(coded.still.size - target) <= max(nearest, 0.08 * target)
