import numpy as np
import pytest
from scipy import ndimage

from mvpenc.codec.gop.plan import Coding
from mvpenc.codec.gop.tools import USUAL_TOOLS
from mvpenc.codec.picture import learned_filter
from mvpenc.codec.picture.coder import Filtering, Heritage, Surroundings, decode_picture, encode_picture
from mvpenc.codec.picture.contexts import initial_contexts
from mvpenc.codec.picture.learned_filter import CHROMA, LUMA, network, restored
from mvpenc.codec.planning.presets import preset_for
from mvpenc.codec.planning.quantisers import lagrangian_of
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.planning.yield_models import yield_models
from mvpenc.engine.picture import Result, Search, Shape
from tests.engine.twin import learned_filter as twin

SHAPES = [Shape(8, 8, 3, 1, 1), Shape(24, 16, 3, 1, 0, 12), Shape(16, 24, 3, 0, 0), Shape(40, 48, 3, 1, 1, 12)]


def random_result(shape, low, high):
    random = np.random.default_rng(shape.width)
    deblocked, unfiltered, (predicted, *_) = (
        tuple(random.integers(low, high + 1, plane.shape, np.int16) for plane in shape.empty()) for _ in range(3)
    )
    units = random.integers((0, 0, 0, 4), (70, 2, 8, 13), (shape.height // 4, shape.width // 4, 4), np.uint8)
    return Result(deblocked, unfiltered, None, None, predicted, units)


@pytest.mark.parametrize("component", [LUMA, CHROMA])
@pytest.mark.parametrize("is_wild", [False, True])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_bands_give_the_twins_whole_picture(monkeypatch, shape, is_wild, component):
    monkeypatch.setattr(learned_filter, "_BAND", 7)
    result = random_result(shape, *((0, shape.peak) if is_wild else (500, 560)))
    planes = restored(result, shape, component, -4)
    np.testing.assert_array_equal(planes, twin.restored(result, shape, component, -4, network(component)))
    assert (planes[0] != result.deblocked[component]).any()


@pytest.mark.parametrize("component", [LUMA, CHROMA])
def test_no_sum_can_pass_32_bits(component):
    assert np.abs(network(component).astype(int)).sum(axis=(2, 3, 4)).max() < 2**18


def test_sharp_edges_come_back_closer_and_the_decoder_agrees():
    shape, qp = Shape(96, 96), 36
    blobs = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(96, 96)), 5)
    source = ((512 + 300 * np.tanh(200 * blobs)).astype(np.int16),)
    surroundings = Surroundings(shape, Coding(USUAL_TOOLS), Heritage(initial_contexts("texture")))
    search = Search(source, preset_for(Settings(), "texture").effort, yield_models(), lagrangian_of(qp, shape))
    (_, plain), (coded, better) = (encode_picture(surroundings, qp, search, Filtering(on, 0)) for on in (False, True))
    assert np.std(better.planes[0] - source[0]) < 0.97 * np.std(plain.planes[0] - source[0])
    np.testing.assert_array_equal(decode_picture(surroundings, coded).planes, better.planes)
