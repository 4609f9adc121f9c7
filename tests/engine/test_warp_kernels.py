"""The engine's warp kernels against plain numpy twins, in every build."""

import numpy as np
import pytest

from mvpenc import engine
from mvpenc.engine import warp

HALF_FILTERS = [
    (0, 0, 0, 128, 0, 0, 0, 0),
    (0, 2, -7, 127, 8, -3, 1, 0),
    (-1, 4, -12, 125, 16, -6, 2, 0),
    (-1, 6, -17, 120, 26, -9, 3, 0),
    (-2, 7, -19, 115, 36, -12, 4, -1),
    (-2, 8, -21, 107, 47, -15, 5, -1),
    (-2, 8, -22, 99, 58, -18, 6, -1),
    (-2, 8, -22, 89, 69, -19, 7, -2),
    (-2, 8, -21, 79, 79, -21, 8, -2),
]
FILTERS = np.array(HALF_FILTERS + [taps[::-1] for taps in HALF_FILTERS[7:0:-1]])
SHAPES = [(1, 1), (3, 7), (9, 1), (21, 45)]
ABSURD = np.array([0, 1, -1, 1e-40, 3e38, -3e38, np.inf, -np.inf, np.nan], np.float32)


@pytest.fixture(autouse=True, params=engine.available_builds())
def build(request, monkeypatch):
    monkeypatch.setattr(engine, "native", engine.load(request.param))
    with np.errstate(all="ignore"):
        yield


def clamp(values, low, high):
    return np.fmin(np.fmax(values, np.float32(low)), np.float32(high))


def project(inverse_depth, mapping):
    y, x = np.indices(inverse_depth.shape, np.float32)
    column, row, depth = ((m[0] * x + (m[1] * y + m[2])) + m[3] * inverse_depth for m in mapping)
    scale = 1 / depth
    return column * scale, row * scale, inverse_depth * scale, scale


def plain_splat(inverse_depth, mapping, reach):
    height, width = inverse_depth.shape
    column, row, landed, scale = project(inverse_depth, mapping)
    seen = (scale > 0) & (landed >= 0) & (landed < np.float32(1e30))
    bordered = np.full((height + 2, width + 2), -1, np.float32)
    for down in (2 - reach, 1 + reach):
        for across in (2 - reach, 1 + reach):
            y, x = clamp(row + down, 0, height + 1), clamp(column + across, 0, width + 1)
            np.maximum.at(bordered, (y.astype(int)[seen], x.astype(int)[seen]), landed[seen])
    return bordered[1:-1, 1:-1]


def plain_locate(inverse_depth, mapping):
    return [np.floor(clamp(16 * at, -(2**22), 2**22) + 0.5) for at in project(inverse_depth, mapping)[:2]]


def plain_resample(plane, columns, rows, peak):
    y = ((rows >> 4)[..., None] + np.arange(-3, 5)).clip(0, plane.shape[0] - 1)
    x = ((columns >> 4)[..., None] + np.arange(-3, 5)).clip(0, plane.shape[1] - 1)
    windows = plane[y[..., :, None], x[..., None, :]]
    lines = (((windows * FILTERS[rows & 15][..., None]).sum(-2) + 64) >> 7).clip(-32768, 32767)
    return (((lines * FILTERS[columns & 15]).sum(-1) + 64) >> 7).clip(0, peak)


def cases(shape):
    """Rectified, smooth, rough and absurd scenes."""
    random = np.random.default_rng(shape)
    for trial in range(30):
        mapping = np.eye(3, 4) + random.normal(size=(3, 4)) * [[0.02, 0.02, 2, 4], [0.01, 0.01, 1, 1], [1e-4] * 4]
        if trial % 3 == 0:
            mapping[1:] = np.eye(3, 4)[1:]
        mapping = mapping.astype(np.float32)
        inverse_depth = (0.5 + random.normal(size=shape) * (0.001, 0.4)[trial % 2]).astype(np.float32)
        if trial >= 10:
            mapping.flat[random.integers(12, size=2)] = random.choice(ABSURD, 2)
            inverse_depth.flat[random.integers(inverse_depth.size, size=5)] = random.choice(ABSURD, 5)
        yield inverse_depth, mapping


@pytest.mark.parametrize("shape", SHAPES)
def test_splat_equals_its_twin(shape):
    for inverse_depth, mapping in cases(shape):
        assert np.array_equal(warp.splat(inverse_depth, mapping, 0.625), plain_splat(inverse_depth, mapping, 0.625))


@pytest.mark.parametrize("shape", SHAPES)
def test_locate_equals_its_twin(shape):
    for inverse_depth, mapping in cases(shape):
        assert np.array_equal(warp.locate(inverse_depth, mapping), plain_locate(inverse_depth, mapping))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("low", "peak"), [(0, 1023), (-32768, 32767)])
def test_resample_equals_its_twin_on_strided_planes(shape, low, peak):
    whole = np.random.default_rng(1).integers(low, peak + 1, (2 * shape[0], 2 * shape[1] + 3)).astype(np.int16)
    for plane in (whole[: shape[0], 2 : 2 + shape[1]], whole[::-2, ::2]):
        for inverse_depth, mapping in cases(shape):
            positions = warp.locate(inverse_depth, mapping)
            assert np.array_equal(warp.resample(plane, positions, peak), plain_resample(plane, *positions, peak))


def test_values_past_a_table_take_its_last_entry():
    table = np.array([0.5, 1.5, 2.5], np.float32)
    assert warp.look_up(table, np.array([[1, 0, 2, 65535]])).tolist() == [[1.5, 0.5, 2.5, 2.5]]


def test_planes_of_unfit_shapes_are_refused():
    plane, columns = np.zeros((4, 4), np.int16), np.zeros((4, 4), np.int32)
    with pytest.raises(ValueError, match="differ in shape"):
        warp.resample(plane, warp.Positions(columns, columns[:2]), 255)
    with pytest.raises(ValueError, match="empty"):
        warp.resample(plane[:0], warp.Positions(columns, columns), 255)
