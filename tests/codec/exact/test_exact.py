import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from mvpenc.clip import Format
from mvpenc.codec.exact.coder import decode_exact, encode_exact, picture_spans
from mvpenc.errors import InputError, StreamError, UnsupportedError

either_coder = pytest.mark.parametrize("quick", [False, True], ids=["usual", "quick"])


def decoded_list(*arguments, **options):
    return list(decode_exact(*arguments, **options))


def gray(frames, bit_depth=16):
    format = Format(frames[0].shape[1], frames[0].shape[0], "gray", bit_depth)
    return [(frame.astype(format.dtype),) for frame in frames], format


def size_of(frames, bit_depth=16, **options):
    return len(encode_exact(*gray(frames, bit_depth), **options)[0])


def texture(seed=0, side=128):
    noise = np.random.default_rng(seed).normal(size=(side, side))
    return np.clip(128 + 200 * ndimage.gaussian_filter(noise, 1), 0, 255).astype(np.uint8)


def random_plane(random, shape, peak, style):
    if style == "noise":
        return random.integers(0, peak + 1, shape)
    if style == "extremes":
        return random.choice([0, 1, peak - 1, peak], shape)
    if style == "constant":
        return np.full(shape, peak)
    ramp = np.indices(shape).sum(axis=0) + random.integers(0, 2, shape)
    return np.where(random.random(shape) < 0.1, 0, ramp % (peak + 1))


@either_coder
@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    format=st.builds(
        Format,
        st.integers(1, 70),
        st.integers(1, 40),
        st.sampled_from(["gray", "420", "422", "444", "rgb"]),
        st.integers(1, 16),
    ),
    styles=st.lists(st.sampled_from(["noise", "extremes", "constant", "ramp"]), min_size=1, max_size=3),
    max_error=st.sampled_from([0, 0, 1, 4, 100_000]),
    invalid=st.sampled_from([(), (0,), (0, 65535), (7, 1, 255), (0, 1)]),
)
def test_any_format_round_trips_within_the_bound_and_keeps_invalid_samples(format, styles, max_error, invalid, quick):
    random = np.random.default_rng(format.width)
    pictures = [
        tuple(random_plane(random, shape, format.peak, style).astype(format.dtype) for shape in format.plane_shapes)
        for style in styles
    ]
    data, reconstruction = encode_exact(pictures, format, max_error=max_error, invalid=invalid, quick=quick)
    decoded = decoded_list(data, len(pictures), format, invalid=invalid)
    for planes in zip(pictures, reconstruction, decoded, strict=True):
        for source, promised, result in zip(*planes, strict=True):
            assert result.dtype == format.dtype
            assert np.array_equal(promised, result)
            assert np.abs(source.astype(int) - result).max() <= max_error
            either_invalid = np.isin(source, invalid) | np.isin(result, invalid)
            assert np.array_equal(source[either_invalid], result[either_invalid])


@either_coder
def test_a_table_of_every_16_bit_value_round_trips(quick):
    pictures, format = gray([np.random.default_rng(0).permutation(65536).reshape(256, 256)])
    assert np.array_equal(decoded_list(encode_exact(pictures, format, quick=quick)[0], 1, format), pictures)


@either_coder
def test_strided_and_read_only_planes_are_coded(quick):
    interleaved = np.dstack([texture(seed, 20) for seed in range(3)]).transpose(1, 0, 2)
    interleaved.flags.writeable = False
    picture, format = tuple(np.moveaxis(interleaved, 2, 0)), Format(20, 20, "rgb")
    assert np.array_equal(decoded_list(encode_exact([picture], format, quick=quick)[0], 1, format), [picture])


@either_coder
def test_the_spans_hold_each_pictures_own_bytes(quick):
    pictures, format = gray([texture(seed, 24) for seed in range(4)], 8)
    data, _ = encode_exact(pictures, format, quick=quick)
    spans = picture_spans(data, 4)
    assert [offset + size for offset, size in spans] == [offset for offset, _ in spans[1:]] + [len(data)]
    blanked = data[: spans[2][0]].ljust(len(data), b"\0")
    assert np.array_equal(decoded_list(blanked, 4, format)[:2], pictures[:2])


def test_nearly_constant_planes_cost_a_few_bytes():
    mask = np.zeros((240, 320))
    assert size_of([mask] * 8, 1) <= 4
    mask[100:140, 50:90] = 1
    assert size_of([mask] * 8, 1) < 60


def test_a_panning_picture_costs_little_after_the_first():
    scene = ndimage.zoom(texture(side=80), 2)
    frames = [scene[2 * n : 2 * n + 128, 5 * n : 5 * n + 128] for n in range(4)]
    assert size_of(frames, 8) < 0.7 * sum(size_of([frame], 8) for frame in frames)


def test_values_that_never_occur_cost_almost_nothing():
    levels = texture().astype(int)
    assert size_of([500 + levels + levels**2 // 8]) < size_of([levels]) + 150


@either_coder
def test_colour_planes_predict_each_other(quick):
    green, format = texture() // 2, Format(128, 128, "rgb")
    related, _ = encode_exact([(green + 9, green, green + 30)], format, quick=quick)
    unrelated, _ = encode_exact([(green.T + 9, green, green[::-1] + 30)], format, quick=quick)
    assert len(related) < 0.75 * len(unrelated)


@either_coder
def test_declaring_holes_saves_bytes(quick):
    depth = np.where(np.random.default_rng(1).random((128, 128)) < 0.1, 0, 1000 + texture().astype(int))
    assert size_of([depth], invalid=(0,), quick=quick) < 0.95 * size_of([depth], quick=quick)


def test_the_quick_coder_stays_near_the_usual_one_on_smooth_pictures_and_on_wide_noise():
    random = np.random.default_rng(3)
    for frames in ([texture(seed, 256) for seed in range(3)], [random.normal(30000, 300, (256, 256))]):
        assert size_of(frames, quick=True) < 1.1 * size_of(frames)


def test_the_quick_coder_pays_little_for_what_stands_still():
    frames = [texture() for _ in range(5)]
    for number, frame in enumerate(frames):
        frame[:16, :16] = texture(number, 16)
    assert size_of(frames, 8, quick=True) < 1.25 * size_of(frames[:1], 8, quick=True)


def test_a_looser_bound_gives_fewer_bytes():
    sizes = [size_of([texture()], max_error=error) for error in (0, 1, 4, 16)]
    assert sizes == sorted(set(sizes), reverse=True)


@either_coder
def test_damaged_packets_give_an_error_or_pictures_in_range(quick):
    format = Format(40, 36, "420", 10)
    random = np.random.default_rng(2)
    pictures = [tuple(random_plane(random, s, 1023, "ramp").astype("uint16") for s in format.plane_shapes)] * 3
    data, _ = encode_exact(pictures, format, invalid=(0, 5), quick=quick)
    survivors = 0
    for position in [*range(40), *random.integers(0, len(data), 40)]:
        damaged = bytearray(data)
        damaged[position] ^= int(random.integers(1, 256))
        with contextlib.suppress(StreamError, UnsupportedError):
            decoded = decoded_list(bytes(damaged), 3, format, invalid=(0, 5))
            assert all(plane.max() <= 1023 for picture in decoded for plane in picture)
            survivors += 1
    assert 40 <= survivors < 80


def test_a_cut_lengthened_or_mismatched_packet_is_a_stream_error():
    pictures, format = gray([texture(side=8)], 8)
    data, _ = encode_exact(pictures, format)
    for damaged in (b"", data[:2], data[:-1], data + b"\0"):
        with pytest.raises(StreamError):
            decoded_list(damaged, 1, format)
    with pytest.raises(StreamError, match="planes"):
        decoded_list(data, 1, Format(8, 8, "rgb"))


def test_an_unknown_method_asks_for_a_newer_decoder():
    with pytest.raises(UnsupportedError, match="newer"):
        picture_spans(b"\xa0\0\0", 1)


@pytest.mark.parametrize(
    ("planes", "max_error", "message"),
    [
        ([np.full((2, 2), 1024)], 0, "from 0 to 1023"),
        ([np.full((2, 2), 0.5)], 0, "whole numbers"),
        ([np.zeros((2, 3), dtype=int)], 0, "shape"),
        ([np.zeros((2, 2), dtype=int)], -1, "negative"),
        ([], 0, "no pictures"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(planes, max_error, message):
    with pytest.raises(InputError, match=message):
        encode_exact([(plane,) for plane in planes], Format(2, 2, "gray", 10), max_error=max_error)
