from dataclasses import replace

import numpy as np
import pytest

from mvpenc.clip import Camera, TrackId
from mvpenc.errors import InputError
from mvpenc.geometry.cameras import rotation_from_angles
from mvpenc.geometry.rendering import Renderer
from mvpenc.geometry.viewpoints import along, between, choose_references, rig_order
from mvpenc.sample.source import SampleSource

SAMPLE = SampleSource(3, 1, (160, 90))


def at(x, yaw=0):
    return Camera((100, 100), (50, 50), (x, 0, 0), rotation_from_angles(yaw, 0, 0))


def render(ends, fraction, views=None):
    renderer = Renderer(SAMPLE.clip, ends, views)
    return next(renderer.render([renderer.shot(0, fraction)], SAMPLE.read))


def texture(view):
    return SAMPLE.read(0, 1)[TrackId(view, "texture")][0]


def psnr(first, second):
    return 10 * np.log10(255**2 / np.mean((first.astype(float) - second) ** 2))


@pytest.mark.parametrize(
    ("ends", "fraction", "left_out", "least"), [(("v0", "v2"), 0.5, 1, 31), (("v0", "v1"), 2, 2, 27)]
)
def test_a_view_that_is_left_out_is_rendered_from_the_others(ends, fraction, left_out, least):
    for rendered, actual in zip(render(ends, fraction, ends), texture(left_out), strict=True):
        assert psnr(rendered, actual) > least


@pytest.mark.parametrize(("fraction", "view"), [(0, 0), (1, 1)])
def test_a_cameras_own_place_gives_its_own_picture(fraction, view):
    assert all(map(np.array_equal, render(("v0", "v1"), fraction), texture(view)))


def test_a_camera_between_two_turns_evenly():
    camera = between(at(0, 10), at(4, 50), 1.25)
    assert camera.position == (5, 0, 0)
    assert camera.rotation == pytest.approx(at(5, 60).rotation)


def test_a_sweep_follows_the_rig_at_an_even_speed():
    cameras = [at(1), at(0), at(10), at(2)]
    assert rig_order(cameras) == [1, 0, 3, 2]
    assert along([at(0), at(1), at(10)], 0.5).position[0] == pytest.approx(5)


def test_references_lie_on_both_sides_where_they_can():
    assert choose_references(at(2), [at(0), at(1), at(5)]) == {1: 0.75, 2: 0.25}
    assert list(choose_references(at(-1), [at(0), at(1), at(5)])) == [0, 1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"depth": None}, "both texture and depth"),
        ({"cameras": ()}, "--cameras"),
        ({"cameras": (at(0),)}, "--depth-range"),
        ({"cameras": (replace(at(0), projection="equirectangular"),)}, "equirectangular"),
        ({"cameras": (replace(at(np.nan), depth_range=(1, 2)),)}, "not finite"),
        ({"name": "other"}, "no view named v0"),
    ],
)
def test_what_is_missing_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        Renderer(replace(SAMPLE.clip, views=tuple(replace(view, **change) for view in SAMPLE.clip.views)), ("v0", "v1"))
