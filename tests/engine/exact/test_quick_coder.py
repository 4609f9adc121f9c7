import numpy as np
import pytest

from mvpenc import engine
from mvpenc.engine.exact_coder import MAX_WEIGHT, TAPS, PlaneLayout, Predictor, QuickCoder, count_values, look_up
from tests.engine.exact.quick_twin import QuickDecoder
from tests.engine.exact.test_exact_coder import assert_same, mask_constant_and_point, moving_depth, noisy_colour


def depth_with_one_kind_of_hole():
    _, pictures = moving_depth()
    return [PlaneLayout(38, 67, 1, 101)], [*pictures, pictures[-1]]


def thin_planes():
    random = np.random.default_rng(4)
    shapes = [(19, 1), (19, 1), (20, 2), (1, 37), (2, 3)]
    pictures = [[random.integers(0, 9, shape, np.uint16) for shape in shapes] for _ in range(2)]
    return [PlaneLayout(*shape, 1, 8) for shape in shapes], pictures


CASES = [depth_with_one_kind_of_hole, noisy_colour, mask_constant_and_point, thin_planes]
SMOOTHING = (150, 70, -8, 95, 28, -22, -6, -30, -36, 4, 30, 20, -10, 5, 90, 70, -40, 10)
PREDICTORS = [
    Predictor(),
    Predictor(SMOOTHING, 4, 0, copies=True),
    Predictor(SMOOTHING, 15, 5),
    Predictor((MAX_WEIGHT, -MAX_WEIGHT) * (TAPS // 2), 15, 15, copies=True),
]


def coders_of(layouts):
    return [engine.load(build).QuickTrackCoder(layouts) for build in engine.available_builds()]


def decoded(coder, layouts, data, predictors):
    planes = [np.empty(layout[:2], np.uint16) for layout in layouts]
    coder.decode(data, planes, predictors)
    return planes


@pytest.mark.parametrize("predictor", PREDICTORS)
@pytest.mark.parametrize("case", CASES)
def test_every_build_writes_the_same_bytes_and_the_twin_reads_them(case, predictor):
    layouts, pictures = case()
    coders, twin, predictors = coders_of(layouts), QuickDecoder(layouts), [predictor] * len(layouts)
    for planes in pictures:
        (data,) = {coder.encode(planes, predictors) for coder in coders}
        assert_same(twin.decode(data, predictors), planes)


@pytest.mark.parametrize("predictor", PREDICTORS)
@pytest.mark.parametrize("case", CASES)
def test_every_build_and_the_twin_agree_on_arbitrary_bytes(case, predictor):
    layouts, _ = case()
    coders, twin, predictors = coders_of(layouts), QuickDecoder(layouts), [predictor] * len(layouts)
    random = np.random.default_rng(3)
    for data in (random.bytes(3000), random.bytes(301), b"\xff" * 50, b""):
        expected = twin.decode(data, predictors)
        for coder in coders:
            assert_same(decoded(coder, layouts, data, predictors), expected)


def test_the_twin_follows_a_long_run_in_which_counts_are_halved_and_fronts_go_unlearnt(monkeypatch):
    layouts, predictors = [PlaneLayout(64, 128, 0, 3)], [Predictor()]
    coders, twin = coders_of(layouts), QuickDecoder(layouts)
    (plane,) = twin.planes

    def round_trip(indices):
        (data,) = {coder.encode([indices], predictors) for coder in coders}
        assert_same(twin.decode(data, predictors), [indices])

    # A blank picture has one forecast throughout, and working it out is most of the twin's time.
    blank = plane.forecast(Predictor(), (0, 0))
    with monkeypatch.context() as patch:
        patch.setattr(plane, "forecast", lambda predictor, place: blank)
        for _ in range(63):
            round_trip(np.zeros((64, 128), np.uint16))
    for indices in np.random.default_rng(5).random((3, 64, 128)) < 0.02:
        round_trip(indices.astype(np.uint16))
    assert 2**19 < plane.learnt < 65 * 64 * 128


@pytest.mark.parametrize(
    "predictor",
    [Predictor((MAX_WEIGHT + 1,) * TAPS), Predictor(tap_bits=16), Predictor(shift=16), Predictor(shift=-1)],
)
def test_a_predictor_past_its_limits_is_refused(predictor):
    with pytest.raises(ValueError, match="out of range"):
        QuickCoder([PlaneLayout(2, 3, 1, 4)], [(predictor, predictor)]).decode(b"")


def test_a_second_kind_of_hole_or_a_missing_predictor_is_refused():
    pair = Predictor(), Predictor()
    with pytest.raises(ValueError, match="out of range"):
        QuickCoder([PlaneLayout(2, 3, 2, 4)], [pair])
    with pytest.raises(ValueError, match="number of predictors"):
        QuickCoder([PlaneLayout(2, 3, 1, 4)] * 2, [pair]).decode(b"")


@pytest.mark.parametrize(("sample", "entry"), [("uint8", "uint16"), ("uint16", "uint8"), ("uint16", "uint16")])
def test_values_are_counted_and_looked_up_as_numpy_does(sample, entry):
    random, size = np.random.default_rng(6), np.iinfo(sample).max + 1
    plane = random.integers(0, size, (21, 26), sample)[:, ::2]
    table = random.integers(0, np.iinfo(entry).max, size, entry)
    assert np.array_equal(count_values([plane, plane.T]), 2 * np.bincount(plane.ravel(), minlength=size))
    assert np.array_equal(look_up(table, plane), table[plane])
