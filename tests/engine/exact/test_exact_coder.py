import numpy as np
import pytest
from scipy import ndimage

from mvpenc import engine
from mvpenc.engine.exact_coder import PlaneLayout, TrackCoder
from tests.engine.exact.exact_twin import TrackDecoder


def moving_depth():
    """A panning camera sees a rough wall, a flat box in front of it, and two kinds of hole."""
    random = np.random.default_rng(0)
    scene = 60 + 12 * ndimage.gaussian_filter(random.normal(size=(50, 90)), 1)
    scene[10:30, 20:50] = 20
    scene[ndimage.gaussian_filter(random.normal(size=scene.shape), 2) > 0.2] = 0
    scene[33:36, 5:15] = 1
    pictures = [[scene[2 * n : 2 * n + 38, 5 * n : 5 * n + 67].astype(np.uint16)] for n in (1, 0, 2)]
    pictures[2][0][20:] += random.integers(0, 2, (18, 67), dtype=np.uint16) * (pictures[2][0][20:] > 30)
    return [PlaneLayout(38, 67, 2, 100)], pictures


def noisy_colour():
    random = np.random.default_rng(1)
    shared = random.random((2, 12, 21)) * np.geomspace(2, 65000, 21)
    pictures = [[(plane + random.integers(0, 9, plane.shape)).astype(np.uint16) for _ in range(3)] for plane in shared]
    return [PlaneLayout(12, 21, 0, 65536)] * 3, pictures


def mask_constant_and_point():
    masks = np.random.default_rng(2).random((2, 9, 33)) < 0.8
    pictures = [[mask.astype(np.uint16), np.zeros((5, 17), np.uint16), np.full((1, 1), 2, np.uint16)] for mask in masks]
    return [PlaneLayout(9, 33, 1, 1), PlaneLayout(5, 17, 0, 1), PlaneLayout(1, 1, 0, 3)], pictures


CASES = [moving_depth, noisy_colour, mask_constant_and_point]


def assert_same(planes, expected):
    assert all(np.array_equal(a, b) for a, b in zip(planes, expected, strict=True))


@pytest.mark.parametrize("case", CASES)
def test_every_build_writes_the_same_bytes_and_the_twin_reads_them(case):
    layouts, pictures = case()
    coders = [engine.load(build).ExactTrackCoder(layouts) for build in engine.available_builds()]
    twin = TrackDecoder(layouts)
    for planes in pictures:
        (data,) = {coder.encode(planes) for coder in coders}
        assert_same(twin.decode(data), planes)


@pytest.mark.parametrize("case", CASES)
def test_engine_and_twin_agree_on_arbitrary_bytes(case):
    layouts, _ = case()
    coder, twin = TrackCoder(layouts), TrackDecoder(layouts)
    random = np.random.default_rng(3)
    for data in (random.bytes(3000), random.bytes(300), b"\xff" * 50):
        assert_same(coder.decode(data), twin.decode(data))


@pytest.mark.parametrize("layout", [(0, 4, 0, 2), (4, 4, -1, 2), (4, 4, 1, 0), (4, 4, 1, 65536), (1, 2**21, 0, 2)])
def test_impossible_layouts_are_refused(layout):
    with pytest.raises(ValueError, match="out of range"):
        TrackCoder([PlaneLayout(*layout)])


@pytest.mark.parametrize(
    ("planes", "message"),
    [([], "number of planes"), ([np.zeros((3, 2), np.uint16)], "shape"), ([np.full((2, 3), 5, np.uint16)], "index")],
)
def test_planes_that_do_not_fit_the_layout_are_refused(planes, message):
    with pytest.raises(ValueError, match=message):
        TrackCoder([PlaneLayout(2, 3, 1, 4)]).encode(planes)
