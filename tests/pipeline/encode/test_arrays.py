from dataclasses import replace

import numpy as np
import pytest

import mvpenc
from tests.captures import EXACT, FAST
from tests.media.made_files import noise

GREY = noise(2, 6, 8)
PLANES = tuple(noise(3, 6, 8))
CAMERA = mvpenc.Camera((20.0, 20.0), (4.0, 3.0))
RGBD = {"depth": {"a": GREY}, "cameras": {"a": CAMERA}}


@pytest.mark.parametrize(
    ("texture", "options", "cause"),
    [
        (GREY.astype("i2") - 5, {"bit_depth": 10}, "int16"),
        (GREY / 255, {}, "float64"),
        (GREY.astype("u2") << 4, {"bit_depth": 10}, "end at 1023"),
        (GREY, {"bit_depth": 10}, "uint8"),
        (GREY, {"bit_depth": 0}, "from 1 to 16"),
        (GREY, {"bit_depth": 7.5}, "whole number"),
        ([GREY[0], GREY[1].astype("u2")], {}, "Frame 1.*uint16"),
        ([np.dstack(PLANES), PLANES], {}, "some are not"),
        ([noise(6, 8, 3), noise(6, 8, 4)], {}, "alpha"),
        (GREY, {"depth": {"a": GREY.astype("i4") * 1000}}, "int32"),
        (GREY, {"depth": {"a": noise(2, 6, 8, 3)}}, "three planes"),
        (GREY, {"depth": {"a": np.ma.masked_greater(GREY, 9)}}, "mask would be lost"),
        (GREY, {"depth": {"a": np.ma.masked_greater(GREY.astype("u2"), 9)}}, "mask would be lost"),
        (np.ma.masked_equal(GREY * 0, 0), {}, "mask would be lost"),
        (GREY, {"depth": {"a": [GREY[0].astype("f4"), GREY[1].astype("f8")]}}, "Frame 1.*float64"),
        (GREY, {"depth": {"a": GREY}, "depth_meaning": mvpenc.DepthMeaning(invalid=(-1,))}, "invalid values"),
        (GREY, {"cameras": {"a": mvpenc.Camera((np.nan, 1), (0, 0))}}, "not finite"),
        (GREY, {"cameras": {"a": replace(CAMERA, position=(1, 2))}}, "position of camera a must be 3 numbers"),
        (GREY, {"cameras": {"a": replace(CAMERA, focal=20)}}, "focal of camera a must be 2 numbers"),
        (GREY, {"cameras": {"a": replace(CAMERA, depth_range=("near", "far"))}}, "depth_range of camera a must be 2"),
        (GREY, {"cameras": {"a": np.eye(3)}}, "expected an mvpenc.Camera"),
        (GREY, RGBD | {"depth_cameras": {"b": CAMERA}}, "depth camera for 'b', but no depth"),
        (GREY, RGBD | {"depth": {}, "depth_cameras": {"a": CAMERA}}, "depth camera for 'a', but no depth"),
        (GREY, RGBD | {"cameras": {}, "depth_cameras": {"a": CAMERA}}, "a depth camera, but no camera"),
        (GREY, RGBD | {"depth_cameras": {"a": replace(CAMERA, focal=(0, 1))}}, r"a \(depth\) has a focal length of 0"),
        (GREY, RGBD | {"depth_cameras": {"a": [replace(CAMERA, first_frame=1), CAMERA]}}, "out of order"),
    ],
)
def test_arrays_that_would_change_on_their_way_in_are_refused(tmp_path, texture, options, cause):
    with pytest.raises(mvpenc.InputError, match=cause):
        mvpenc.encode_arrays({"a": texture}, tmp_path / "a.mvp", FAST, **options)


def test_alpha_and_float_depth_are_taken_from_arrays(tmp_path):
    colour, depth = noise(2, 6, 8, 4), (GREY / 7).astype("f4")
    mvpenc.encode_arrays({"a": colour}, tmp_path / "a.mvp", EXACT, depth={"a": depth})
    with mvpenc.open(tmp_path / "a.mvp") as stream:
        assert np.array_equal(np.dstack(stream.picture("a", 1) + stream.picture("a", 1, "alpha")), colour[1])
        np.testing.assert_array_equal(stream.picture("a", 1, "depth")[0], depth[1], strict=True)
        assert stream.times("a").tolist() == [0, 0.04]


def test_a_camera_may_be_given_in_arrays(tmp_path):
    turned = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    camera = mvpenc.Camera(
        np.float32([20, 20]), [4, 3], np.array([[0.5], [0], [2]]), turned, depth_range=np.arange(1, 3)
    )
    mvpenc.encode_arrays({"a": GREY}, tmp_path / "a.mvp", FAST, cameras={"a": camera})
    expected = replace(CAMERA, position=(0.5, 0, 2), rotation=(0, 1, 0, -1, 0, 0, 0, 0, 1), depth_range=(1, 2))
    with mvpenc.open(tmp_path / "a.mvp") as stream:
        assert stream.clip.views[0].cameras == (expected,)


def test_depth_keeps_cameras_of_its_own(tmp_path):
    beside = (replace(CAMERA, position=(0.03, 0.0, 0.0)), replace(CAMERA, position=(0.04, 0.0, 0.0), first_frame=1))
    both = {"a": GREY, "b": GREY}
    options = {"depth": both, "cameras": {"a": CAMERA, "b": CAMERA}, "depth_cameras": {"b": beside}}
    mvpenc.encode_arrays(both, tmp_path / "a.mvp", FAST, **options)
    with mvpenc.open(tmp_path / "a.mvp") as stream:
        assert [(view.cameras, view.depth_cameras) for view in stream.clip.views] == [
            ((CAMERA,), ()),
            ((CAMERA,), beside),
        ]


@pytest.mark.parametrize(("dtype", "gap"), [("u2", 0), ("f4", np.nan)])
def test_depth_may_be_masked_where_it_has_no_reading(tmp_path, dtype, gap):
    depth = np.where(GREY > 99, GREY, gap).astype(dtype)
    mvpenc.encode_arrays({}, tmp_path / "a.mvp", EXACT, depth={"a": np.ma.masked_where(GREY <= 99, depth)})
    with mvpenc.open(tmp_path / "a.mvp") as stream:
        assert np.array_equal(np.isnan(stream.distances("a", 1)), GREY[1] <= 99)


def test_a_depth_range_may_start_at_0(tmp_path):
    camera, both = replace(CAMERA, depth_range=(0.0, 10.0)), {"a": GREY, "b": GREY}
    mvpenc.encode_arrays(both, tmp_path / "a.mvp", FAST, depth=both, cameras={"a": camera, "b": camera})
    mvpenc.decode(tmp_path / "a.mvp", tmp_path / "decoded")
    with mvpenc.open(tmp_path / "a.mvp") as stream:
        assert stream.clip.views[1].cameras == (camera,)
