import math

import numpy as np
import pytest

from mvpenc.clip import Format
from mvpenc.quality.psnr import TrackErrors


def errors_of(differences, bit_depth=8, size=4):
    errors = TrackErrors(Format(size, size, "gray", bit_depth))
    for difference in differences:
        errors.add(*((np.full((size, size), value, errors.format.dtype),) for value in (0, difference)))
    return errors


def test_the_two_poolings_differ_as_their_definitions_do():
    errors = errors_of([1, 10])
    assert errors.mean_psnr() == pytest.approx(20 * math.log10(255) - 10)
    assert errors.pooled_psnr() == pytest.approx(10 * math.log10(255**2 / 50.5))


def test_only_wholly_identical_input_is_infinite():
    assert errors_of([0, 0]).mean_psnr() == errors_of([0, 0]).pooled_psnr() == math.inf
    assert errors_of([0, 5]).frame_psnr()[0] == math.inf
    assert math.isfinite(errors_of([0, 5]).mean_psnr())


def test_a_picture_measured_against_itself_counts_as_a_frame_without_error():
    errors, plane = errors_of([5]), np.ones((4, 4), np.uint8)
    errors.add((plane,), (plane,))
    assert errors.squared_errors == [(16 * 25,), (0,)]


def test_the_largest_16_bit_errors_do_not_overflow():
    assert errors_of([65535], 16, size=512).pooled_psnr() == 0


def test_changed_invalid_samples_are_counted_apart_from_the_maximum_error():
    errors = TrackErrors(Format(4, 1, "gray", 16), invalid=(0,))
    errors.add((np.array([[0, 0, 900, 500]], "u2"),), (np.array([[0, 700, 0, 503]], "u2"),))
    assert (errors.max_error, errors.changed_invalid) == (3, 2)


def test_runs_measured_apart_add_up_to_the_whole():
    errors = errors_of([1, 2])
    errors.extend(errors_of([7]))
    assert errors == errors_of([1, 2, 7])
