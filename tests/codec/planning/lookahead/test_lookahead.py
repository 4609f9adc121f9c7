import numpy as np
import pytest

from mvpenc.clip import Format, Track, TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.plan import Coding, GopPlan, TrackPlan
from mvpenc.codec.gop.structure import PictureId
from mvpenc.codec.gop.tasks import run_stages
from mvpenc.codec.gop.working import Converter
from mvpenc.codec.planning.lookahead.importance import look_ahead
from mvpenc.codec.planning.lookahead.motion import estimate_motion, matched_in_brightness, pyramid_of
from mvpenc.codec.planning.lookahead.sources import Sources, working_source
from mvpenc.codec.planning.lookahead.temporal_filter import dominant_component
from mvpenc.codec.planning.lookahead.view_order import Sketch, order_views
from tests.generated_clips import film, make_clip

FORMAT, TRACK, STEP = Format(128, 64, "gray", 10), TrackId(0, "texture"), 60.0
CONVERTER = Converter(FORMAT, TrackPlan())
SCENE = film(make_clip(Format(256, 96, "gray", 10), frames=1), noise=0)[TRACK][0][0].astype(np.int16)


def window(x, y=16):
    return SCENE[y : y + 64, x : x + 128].copy()


def noise(seed, spread):
    return np.random.default_rng(seed).integers(0, spread, (64, 128), np.int16)


def source_of(planes):
    return working_source([(plane,) for plane in planes], Track(FORMAT), CONVERTER)


@pytest.mark.parametrize(("x", "y"), [(0, 0), (3, -2), (-11, 6)])
def test_a_pan_is_found(x, y):
    vectors = estimate_motion(pyramid_of(window(40 + x, 16 + y)), pyramid_of(window(40)), CONVERTER.shape, STEP)
    assert (vectors[2:-2, 2:-2] == (16 * x, 16 * y)).all(axis=-1).mean() > 0.9


def test_another_cameras_exposure_is_matched():
    own = pyramid_of(window(0))
    matched = matched_in_brightness(pyramid_of(window(0) * 3 // 4 + 90), own, 1023)
    assert np.abs(matched[0] - own[0]).max() <= 3


def test_the_dominant_component_of_a_noisy_pan_has_less_noise():
    source = source_of([window(2 * frame) + noise(frame, 21) - 10 for frame in range(5)])
    (blended,) = dominant_component(source, 2, 2, STEP, 1.0)
    assert (blended - window(4)).std() < 0.7 * (source[2][0] - window(4)).std()


def test_frames_across_a_cut_stay_out_of_the_dominant_component():
    (blended,) = dominant_component(source_of([noise(0, 1024), window(0), noise(1, 1024)]), 1, 1, STEP, 1.0)
    assert np.abs(blended - window(0)).max() <= 1


def test_a_key_frame_matters_as_much_as_the_frames_that_inherit_from_it():
    def importance(planes):
        plan = GopPlan(5, 0, 4, False, 8, (0,), False, {"texture": Coding()}, {TRACK: TrackPlan()})
        layout = GopLayout(make_clip(FORMAT, frames=5), plan)
        outlook = run_stages(look_ahead(layout, Sources({TRACK: source_of(planes)}, {}), {TRACK: STEP}), 1)
        return [outlook.importance[PictureId(TRACK, 3, frame)].mean() for frame in (0, 1)]

    assert importance([window(0)] * 5) == pytest.approx([5, 1], rel=0.15)
    assert importance([noise(frame, 1024) for frame in range(5)]) == pytest.approx([1, 1], rel=0.15)


@pytest.mark.parametrize("master", [None, 0, 2])
def test_views_are_ordered_from_the_master_with_parents_coded_first(master):
    sketches = {view: Sketch(CONVERTER.shape, pyramid_of(window(x))) for view, x in enumerate((0, 9, 18))}
    order, parents = order_views(make_clip(FORMAT, 3).views, sketches, master)
    assert order[0] == (1 if master is None else master)
    assert all(parents[view] and set(parents[view]) <= set(order[:place]) for place, view in enumerate(order) if place)
