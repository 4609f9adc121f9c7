"""The one-pass conversions, on every build, against plain numpy."""

import numpy as np
import pytest

from mvpenc.engine.eight_bit import byte_errors, narrowed, widened


def test_every_byte_is_widened_by_two_bits(native):
    plane = np.arange(7 * 74).astype(np.uint8).reshape(7, 74)[:, ::2]
    assert np.array_equal(widened(plane), plane.astype(np.int16) << 2)


@pytest.mark.parametrize("size", [(32, 32), (31, 19), (1, 1)], ids=str)
def test_every_working_sample_is_rounded_to_the_nearest_byte(native, size):
    plane = np.arange(1024, dtype=np.int16)[::-1].reshape(32, 32)
    assert np.array_equal(narrowed(plane, *size), np.minimum((plane[: size[0], : size[1]] + 2) >> 2, 255))


def test_a_plane_is_not_read_past_its_edge(native):
    with pytest.raises(ValueError, match="too small"):
        narrowed(np.zeros((8, 8), np.int16), 8, 9)


def test_errors_are_summed_and_the_largest_is_found(native):
    first, second = np.random.default_rng(1).integers(0, 200, (2, 33, 47), np.uint8)
    difference = first.astype(int) - second
    assert byte_errors(first, second) == (np.square(difference).sum(), np.abs(difference).max())


def test_the_largest_errors_of_a_large_plane_do_not_overflow(native):
    black = np.zeros((400, 500), np.uint8)
    assert byte_errors(black, black + 255) == (black.size * 255**2, 255)
