import numpy as np
import pytest

from mvpenc.clip import Format
from mvpenc.media.formats.colour import convert
from tests.media.made_files import noise

RGB = Format(7, 5, "rgb", full_range=True)


@pytest.mark.parametrize(
    ("target", "red"),
    [
        (Format(7, 5, "420"), (81, 90, 240)),
        (Format(7, 5, "422", matrix="bt709"), (63, 102, 240)),
        (Format(7, 5, "444", 10, matrix="bt709"), (250, 409, 960)),
        (Format(7, 5, "444", full_range=True), (76, 85, 255)),
        (Format(7, 5, "gray", full_range=True), (76,)),
    ],
)
def test_red_has_the_values_of_the_standards(target, red):
    picture = convert(tuple(np.full((5, 7), value, "u1") for value in (255, 0, 0)), RGB, target)
    assert tuple(plane.shape for plane in picture) == target.plane_shapes
    assert tuple(np.unique(plane).item() for plane in picture) == red


def test_rgb_survives_a_trip_through_10_bit_yuv():
    picture, deep = tuple(noise(3, 5, 7)), Format(7, 5, "444", 10, matrix="bt2020")
    assert np.array_equal(convert(convert(picture, RGB, deep), deep, RGB), picture)


def test_enlarged_chroma_is_not_shifted():
    chroma = np.tile(np.arange(4, dtype="u1") * 8 + 100, (2, 1))
    _, enlarged, _ = convert((np.zeros((4, 8), "u1"), chroma, chroma), Format(8, 4), Format(8, 4, "444"))
    assert enlarged[0].tolist() == [100, 102, 106, 110, 114, 118, 122, 124]
