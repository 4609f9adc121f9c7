import math

import pytest

from mvpenc.quality.bd_rate import RatePoint, bd_rate, psnr_at


def doubling_every(decibels, psnrs, size_at_30=1000):
    return [RatePoint(size_at_30 * 2 ** ((psnr - 30) / decibels), psnr) for psnr in psnrs]


ANCHOR = doubling_every(3, (30, 33, 36, 39, 42))


def test_a_fifth_fewer_bytes_is_minus_twenty_percent_wherever_the_points_lie():
    smaller = doubling_every(3, (44, 31.5, 35, 38), size_at_30=800)
    assert bd_rate(smaller, ANCHOR) == pytest.approx(-20)
    assert bd_rate(ANCHOR, smaller) == pytest.approx(25)


def test_only_the_shared_range_counts():
    # Over 30 to 36 dB the ratio of sizes rises evenly from 1 to 2 on a log scale.
    assert bd_rate(doubling_every(2, (20, 28, 36)), ANCHOR) == pytest.approx(100 * (math.sqrt(2) - 1))


@pytest.mark.parametrize("psnrs", [(40, 45), (50, 55), (35,), ()])
def test_curves_that_barely_meet_have_no_figure(psnrs):
    assert math.isnan(bd_rate(doubling_every(3, psnrs), ANCHOR))


def test_lossless_and_repeated_points_are_left_out():
    assert bd_rate([*ANCHOR, RatePoint(1e6, math.inf), RatePoint(5000, 33)], ANCHOR) == pytest.approx(0)


def test_psnr_is_interpolated_in_log_size_and_never_extrapolated():
    assert psnr_at(ANCHOR, 1000 * math.sqrt(2)) == pytest.approx(31.5)
    assert math.isnan(psnr_at(ANCHOR, 999))
