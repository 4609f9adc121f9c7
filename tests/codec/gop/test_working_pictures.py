"""What happens to pictures on their way to the block coder and back: conversion, means and masks."""

import numpy as np
import pytest

from mvpenc.clip import DepthMeaning, Format
from mvpenc.codec.exact import masks
from mvpenc.codec.gop.layout import thumbnail_shape
from mvpenc.codec.gop.plan import TrackPlan
from mvpenc.codec.gop.working import Converter
from mvpenc.codec.means.blocks import block_means, enlarged
from mvpenc.engine.picture import Shape
from tests.generated_clips import depth_track

SENSOR = depth_track(4, 3, 8, DepthMeaning("linear", invalid=(0, 255, 1)))


@pytest.mark.parametrize("layout", ["gray", "420", "422", "444", "rgb"])
@pytest.mark.parametrize("bit_depth", [1, 8, 10, 12, 16])
def test_conversion_loses_only_what_the_working_precision_cannot_hold(layout, bit_depth):
    format, random = Format(13, 9, layout, bit_depth), np.random.default_rng(0)
    levels = [0, format.peak, *random.integers(0, format.peak + 1, 4)]
    picture = tuple(random.choice(levels, shape).astype(format.dtype) for shape in format.plane_shapes)
    converter = Converter(format, TrackPlan())
    working = converter.to_working(picture)
    assert [plane.shape for plane in working] == [plane.shape for plane in converter.shape.empty()]
    assert all(plane.min() >= 0 and plane.max() <= converter.shape.peak for plane in working)
    step = 2.0 ** (bit_depth - converter.shape.bit_depth)
    for plane, back in zip(picture, converter.from_working(working), strict=True):
        assert back.dtype == plane.dtype
        assert np.abs(plane.astype(int) - back).max() <= int(step * (2.5 if layout == "rgb" else 0.5))


def test_a_narrow_span_of_16_bit_values_is_kept_exactly():
    plane = np.arange(30000, 34000, dtype=np.uint16).reshape(50, 80)
    converter = Converter(Format(80, 50, "gray", 16), TrackPlan(span=(30000, 33999)))
    assert np.array_equal(converter.from_working(converter.to_working((plane,)))[0], plane)


def test_a_grey_track_has_one_working_plane_and_gets_its_chroma_back():
    converter = Converter(Format(8, 8), TrackPlan(grey=True))
    (luma,) = converter.shape.empty()
    luma.fill(1023)
    assert [np.unique(plane).tolist() for plane in converter.from_working((luma,))] == [[255], [128], [128]]


def test_block_means_average_over_frames_and_over_blocks_cut_by_the_edge():
    plane = np.random.default_rng(0).integers(0, 1000, (8, 16), np.int16)
    (means,) = block_means([(plane,), (plane + 20,)], Shape(16, 8), 5)
    expected = [[plane[y : y + 5, x : x + 5].mean() + 10 for x in range(0, 16, 5)] for y in (0, 5)]
    assert means.shape == (thumbnail_shape(Shape(16, 8), 5).height, 8)
    assert np.abs(means[:2, :4] - expected).max() <= 0.5


def test_enlarged_means_give_a_ramp_back_between_the_outer_centres():
    shape, ramp = Shape(32, 24), (10 * np.arange(32) + 4 * np.arange(24)[:, None]).astype(np.int16)
    (result,) = enlarged(block_means([(ramp,)], shape, 8), shape, 8)
    assert np.abs(result - ramp)[4:-4, 4:-4].max() <= 1


def test_gaps_are_filled_from_their_row_or_else_from_another():
    depth = np.array([[0, 7, 0, 9], [0, 0, 255, 0], [5, 0, 0, 0]], np.uint8)
    assert masks.filled(depth, (0, 255)).tolist() == [[7, 7, 7, 9], [7, 7, 7, 9], [5, 5, 5, 5]]


def test_a_mask_restores_each_kind_of_gap_and_no_reading_becomes_one():
    mask = masks.mask_of(np.array([[0, 1, 255, 9, 9, 9, 9]], np.uint8), SENSOR)
    assert mask.max() <= masks.mask_format(SENSOR).peak
    decoded = np.array([[50, 50, 50, 0, 1, 255, 50]], np.uint8)
    assert masks.with_gaps(decoded, mask, SENSOR).tolist() == [[0, 1, 255, 2, 2, 254, 50]]
