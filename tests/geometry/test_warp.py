from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mvpenc.clip import Camera, DepthMeaning, Format, Track, TrackId, View
from mvpenc.geometry.holes import fill_from_background
from mvpenc.geometry.warp import can_warp, warp_view
from mvpenc.sample.source import SampleSource

PICTURE = Format(48, 32)
DEPTH = Track(Format(48, 32, "gray"))


def view(x=0.0, y=0.0, picture=PICTURE, depth=DEPTH, **camera):
    """At the default size, a depth value of 10 n moves n samples for each unit between two cameras."""
    centre, focal = (picture.width / 2, picture.height / 2), 51 * picture.width / 48
    camera = {"position": (x, y, 0), "depth_range": (2, np.inf), **camera}
    return View("v", Track(picture), depth, (Camera((focal, focal), centre, **camera),))


def noise(picture=PICTURE):
    return [np.random.default_rng(0).integers(0, 256, shape).astype(np.int16) for shape in picture.plane_shapes]


def flat(value, track=DEPTH):
    return np.full(track.format.plane_shapes[0], value, track.format.dtype)


def test_a_wall_shifts_by_its_disparity_in_every_plane():
    texture = noise()
    warped = warp_view(view(), view(1), 0, flat(40), texture, 255)
    assert np.array_equal(warped.texture[0][:, :-4], texture[0][:, 4:])
    assert np.array_equal(warped.texture[2][:, :-2], texture[2][:, 2:])
    assert (warped.depth == 40).all()
    assert warped.disparity.shape == (4, 6, 2)
    assert (warped.disparity == (64, 0)).all()


@pytest.mark.parametrize("vertical", [False, True])
def test_the_near_object_wins_and_what_it_uncovers_is_background(vertical):
    depth, luma = flat(10), np.full((32, 48), 50, np.int16)
    depth[12:20, 12:20], luma[12:20, 12:20] = 60, 200
    grey = Format(48, 32, "gray")
    warped = warp_view(view(picture=grey), view(1 - vertical, vertical, grey), 0, depth, [luma], 255)
    assert np.array_equal(warped.depth, np.roll(depth, -6, 1 - vertical))
    assert np.array_equal(warped.texture[0], np.roll(luma, -6, 1 - vertical))


def test_depth_is_given_as_the_target_measures_and_stores_it():
    millimetres = Track(Format(24, 16, "gray", 16), meaning=DepthMeaning("linear", 0.001))
    warped = warp_view(view(), view(depth=millimetres, position=(0, 0, 1)), 0, flat(102), noise(), 255)
    assert warped.depth.dtype == np.uint16
    assert np.array_equal(warped.depth, flat(4000, millimetres))


def test_depth_along_a_world_axis_is_the_same_for_turned_cameras():
    rotation = (0.96, 0, 0.28, 0, 1, 0, -0.28, 0, 0.96)
    source = view(depth_plane=(0, 0, 1, 0), position=(0, 0, -1))
    target = view(depth_plane=(0, 0, 1, 0), position=(1.5, 0, 0.25), rotation=rotation)
    assert np.abs(warp_view(source, target, 0, flat(102)).depth[4:-4, 8:-8] - 102.0).max() <= 1


def test_missing_readings_move_with_the_background():
    source, depth, texture = view(depth=replace(DEPTH, meaning=DepthMeaning(invalid=(0,)))), flat(40), noise()
    depth[5:15, 20:30] = 0
    assert np.array_equal(warp_view(source, view(1), 0, depth, texture, 255).texture[0][:, :-4], texture[0][:, 4:])


def test_a_moving_camera_is_taken_at_the_frame():
    target = replace(view(), cameras=(view(1).cameras[0], view(-1, first_frame=3).cameras[0]))
    assert [warp_view(view(), target, frame, flat(40)).disparity[0, 0, 0] for frame in (2, 3)] == [64, -64]


@pytest.mark.parametrize("source", [Format(1, 1), Format(13, 9, "rgb"), Format(20, 7, "gray"), Format(9, 9, "422")])
@pytest.mark.parametrize("target", [Format(1, 1), Format(17, 11), Format(30, 5, "gray"), Format(8, 8, "444")])
def test_planes_have_the_targets_shapes(source, target):
    texture = [np.full(shape, 128, np.int16) for shape in source.plane_shapes]
    warped = warp_view(view(picture=source), view(0.3, picture=target, depth=None), 0, flat(40), texture, 255)
    assert tuple(plane.shape for plane in warped.texture) == target.plane_shapes
    assert all((plane == 128).all() for plane in warped.texture)
    assert warped.depth is None


def test_warping_needs_perspective_cameras_and_metric_depth():
    assert can_warp(view(), view(depth=None, depth_range=None))
    assert not can_warp(view(depth=None), view())
    assert not can_warp(view(depth_range=None), view())
    assert not can_warp(view(depth_range=(np.nan, 3)), view())
    assert not can_warp(view(depth=replace(DEPTH, meaning=DepthMeaning("disparity"))), view())
    assert not can_warp(view(), view(projection="equirectangular"))
    assert not can_warp(view(), replace(view(), cameras=()))


def test_a_target_without_a_depth_range_gets_the_sources():
    assert (warp_view(view(), view(1, depth_range=None), 0, flat(40)).depth == 40).all()


def numbers(count):
    return st.tuples(*[st.floats() | st.sampled_from([0.0, 1.0, -1.0, 50.0])] * count)


ANY_CAMERA = st.builds(
    Camera,
    focal=numbers(2),
    principal_point=numbers(2),
    position=numbers(3),
    rotation=numbers(9) | st.just(Camera.rotation),
    skew=st.floats(),
    depth_range=st.sampled_from([(5e-324, np.inf), (1, 2), (1e300, 1e301)]),
    depth_plane=st.none() | numbers(4),
)
ANY_MEANING = st.builds(
    DepthMeaning,
    st.sampled_from(["inverse", "linear"]),
    st.floats(1e-300, 1e300),
    st.floats(-1e300, 1e300),
    st.sampled_from([(), (0, 70000)]),
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(ANY_CAMERA, ANY_CAMERA, ANY_MEANING)
def test_absurd_cameras_give_pictures_in_range(first, second, meaning):
    source, target = (View("v", Track(PICTURE), replace(DEPTH, meaning=meaning), (c,)) for c in (first, second))
    warped = warp_view(source, target, 0, noise()[0], noise(), 200)
    assert all(plane.min() >= 0 and plane.max() <= 200 for plane in warped.texture)
    assert warped.depth.shape == (32, 48)
    assert np.abs(warped.disparity).max() <= 32767


def test_a_warped_sample_view_predicts_its_neighbour():
    sample = SampleSource(2, 1, (160, 90))
    frames = sample.read(0, 1)
    first, second = ([plane.astype(np.int16) for plane in frames[TrackId(v, "texture")][0]] for v in (0, 1))
    warped = warp_view(*sample.clip.views, 0, frames[TrackId(0, "depth")][0][0], first, 255)
    for predicted, unmoved, actual in zip(warped.texture, first, second, strict=True):
        assert np.abs(predicted - actual).mean() < 0.6 * np.abs(unmoved - actual).mean()
    assert np.median(np.abs(warped.depth - frames[TrackId(1, "depth")][0][0].astype(int))) <= 1


def test_runs_of_holes_take_their_farther_end_and_empty_lines_their_neighbours():
    plane = np.array([[-1, 3, -1, -1, 2, -1], [-1] * 6, [1, -1, 5, 5, -1, -1]], np.float32)
    filled = fill_from_background(plane, vertical=False)
    assert plane.tolist() == [[3, 3, 2, 2, 2, 2], [1, 1, 2, 2, 2, 2], [1, 1, 5, 5, 5, 5]]
    assert filled.donors.tolist() == [1, 4, 4, 4, 12, 15, 15]
