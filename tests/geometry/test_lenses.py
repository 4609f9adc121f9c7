import hashlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mvpenc
from mvpenc.clip import Camera, Clip, DepthMeaning, Distortion, Format, Track, TrackId, View
from mvpenc.geometry.lens import distort, undistort
from mvpenc.geometry.projection import Grid, project
from mvpenc.geometry.registration import registered_depth
from mvpenc.geometry.rendering import Renderer
from mvpenc.geometry.viewpoints import between
from mvpenc.geometry.warp import warp_view

BROWN = Distortion("brown", (-0.25, 0.08, 0.002, -0.003, 0.01))
RATIONAL = Distortion("rational", (0.5, -0.02, 0.001, 0.002, -0.003, 0.9, 0.09, -0.01))
FISHEYE = Distortion("fisheye", (-0.02, 0.05, -0.07, 0.03))
LENSES = [BROWN, RATIONAL, FISHEYE]
PICTURE = Format(128, 96, "gray")
DEPTH = Track(Format(128, 96, "gray", 16), meaning=DepthMeaning("linear", 0.001, invalid=(0,)))


def by_the_book(lens, x, y):
    """OpenCV's documented formulas."""
    r = np.hypot(x, y)
    if lens.model == "fisheye":
        angle = np.arctan(r)
        bent = angle * (1 + sum(k * angle ** (2 * n) for n, k in enumerate(lens.coefficients, 1)))
        return x * bent / r, y * bent / r
    k1, k2, p1, p2, k3, k4, k5, k6 = (*lens.coefficients, 0, 0, 0)[:8]
    gain = (1 + k1 * r**2 + k2 * r**4 + k3 * r**6) / (1 + k4 * r**2 + k5 * r**4 + k6 * r**6)
    return x * gain + 2 * p1 * x * y + p2 * (r**2 + 2 * x**2), y * gain + p1 * (r**2 + 2 * y**2) + 2 * p2 * x * y


def camera_at(x, lens, focal=110.0, size=(128, 96)):
    return Camera((focal, focal), (size[0] / 2, size[1] / 2), (x, 0.0, 0.0), distortion=lens)


def photograph(camera, size=(128, 96)):
    """The luma and the millimetres of a patterned wall at z = 3, behind a disc at z = 1.5."""
    columns, rows = np.meshgrid(*((np.arange(n) + 0.5 - n / 2) / camera.focal[0] for n in size))
    x, y = np.nan_to_num(undistort(camera.distortion, columns, rows))
    z = np.where(np.hypot(camera.position[0] + 1.5 * x, 1.5 * y) < 0.25, 1.5, 3.0)
    across, down = camera.position[0] + x * z, y * z
    luma = 60 * (z < 2) + 95 + 45 * np.sin(23 * across + 4 * np.sin(7 * down)) + 40 * np.sin(19 * down + across**2)
    return np.rint(luma).astype(np.uint8), np.rint(z * 1000).astype(np.uint16)


def view_of(camera, name="v"):
    return View(name, Track(PICTURE), DEPTH, (camera,))


def typical_error(picture, camera):
    return np.percentile(np.abs(picture - photograph(camera)[0].astype(int))[:, 14:-14], 80)


@pytest.mark.parametrize("lens", LENSES)
def test_a_lens_follows_its_documented_formula_and_is_undone(lens):
    x, y = np.random.default_rng(0).uniform(-0.9, 0.9, (2, 500))
    assert np.allclose(distort(lens, x, y), by_the_book(lens, x, y), atol=1e-7, rtol=0)
    assert np.allclose(undistort(lens, *by_the_book(lens, x, y)), (x, y), atol=2e-5, rtol=0)


def test_a_ray_past_the_fold_of_a_polynomial_is_not_seen():
    camera = camera_at(0, Distortion("brown", (-0.3,)))
    inside, folded, behind = project(camera, np.array([[0.5, 0, 1], [1.8, 0, 1], [0, 0, -1]]))
    assert inside == pytest.approx((64 + 110 * 0.5 * (1 - 0.3 * 0.25), 48))
    assert np.isnan([folded, behind]).all()


@pytest.mark.parametrize("lens", LENSES)
def test_a_large_grids_rays_land_on_their_own_samples(lens):
    grid = Grid.of(camera_at(0, lens), PICTURE, (960, 1280))
    rows, columns = np.arange(0, 960, 7), np.arange(0, 1280, 7)
    assert np.allclose(grid.places(*grid.rays(rows, columns)), np.meshgrid(columns, rows), atol=0.03, rtol=0)


@pytest.mark.parametrize(("first", "second"), [(BROWN, BROWN), (None, RATIONAL), (FISHEYE, None), (BROWN, FISHEYE)])
def test_the_warp_sees_through_both_lenses(first, second):
    source, target = camera_at(0, first, 130), camera_at(0.25, second, 150)
    luma, depth = photograph(source)

    def predicted(*cameras):
        return warp_view(*map(view_of, cameras), 0, depth, [luma.astype(np.int16)], 255)

    warped = predicted(source, target)
    assert typical_error(warped.texture[0], target) <= 1
    assert np.mean(warped.depth == photograph(target)[1]) > 0.97
    pinholes = predicted(replace(source, distortion=None), replace(target, distortion=None))
    assert typical_error(pinholes.texture[0], target) > 2


def test_a_lens_that_bends_nothing_warps_like_none():
    _luma, depth = photograph(camera_at(0, None))
    plain, bent = (
        warp_view(*(view_of(replace(camera_at(x, lens), depth_plane=(0.1, 0, 1, 0))) for x in (0, 0.21)), 0, depth)
        for lens in (None, Distortion("brown", ()))
    )
    assert np.abs(plain.disparity - bent.disparity).max() <= 1
    assert np.mean(np.abs(plain.depth.astype(int) - bent.depth) <= 1) > 0.999


def sensor(x, name="v"):
    """A view whose depth has a wider camera, beside the colour's, and a size of its own."""
    own = camera_at(x + 0.1, RATIONAL, 60, (96, 96))
    depth = replace(DEPTH, format=Format(96, 96, "gray", 16))
    return replace(view_of(camera_at(x, BROWN), name), depth=depth, depth_cameras=(own,)), photograph(own, (96, 96))[1]


def test_depth_with_its_own_camera_is_registered_to_the_colour():
    view, depth = sensor(0)
    seen = registered_depth(view, 0, depth, Grid.at(view, 0, (96, 128)))
    assert np.mean(np.abs(1000 / seen - photograph(view.cameras[0])[1]) < 1) > 0.96


def test_the_warp_goes_from_one_depth_camera_to_the_other():
    (source, depth), (target, expected) = sensor(0), sensor(0.25)
    warped = warp_view(source, target, 0, depth, [photograph(source.cameras[0])[0].astype(np.int16)], 255)
    assert typical_error(warped.texture[0], target.cameras[0]) <= 1
    assert np.mean(warped.depth == expected) > 0.98
    assert np.array_equal(warp_view(source, target, 0, depth).depth, warped.depth)


def test_rendering_uses_lenses_and_depths_own_cameras():
    views, depths = zip(sensor(-0.15, "a"), sensor(0.15, "b"), strict=True)
    frames = {TrackId(index, "depth"): [(depth,)] for index, depth in enumerate(depths)}
    frames |= {TrackId(index, "texture"): [photograph(view.cameras[0])[:1]] for index, view in enumerate(views)}
    renderer = Renderer(Clip(views, 1), ("a", "b"))
    middle, end = renderer.render([renderer.shot(0, 0.5), renderer.shot(0, 1)], lambda *_: frames)
    assert typical_error(middle[0], camera_at(0, BROWN)) <= 1
    assert np.array_equal(end[0], frames[TrackId(1, "texture")][0][0])


def test_a_camera_between_two_mixes_their_lenses_where_they_are_of_a_kind():
    half = between(camera_at(0, None), camera_at(1, BROWN), 0.5).distortion
    assert half == Distortion("brown", tuple(k / 2 for k in BROWN.coefficients))
    assert between(camera_at(0, BROWN), camera_at(1, FISHEYE), 0.7).distortion == FISHEYE


@pytest.mark.parametrize(
    ("lens", "digest"), [(BROWN, "2bf36853df410f62"), (RATIONAL, "faeeb8ce9bdbc2a4"), (FISHEYE, "6df0db4c924578ec")]
)
def test_the_warp_through_a_lens_gives_the_same_bits_everywhere(lens, digest):
    rows, columns = np.mgrid[:96, :128]
    luma, depth = (rows * columns * 7 % 256).astype(np.int16), (1500 + (rows // 9 + columns // 11) % 5 * 400)
    source = replace(view_of(camera_at(0, lens)), depth_cameras=(camera_at(0.05, RATIONAL, 70),))
    target = replace(view_of(camera_at(0.3, lens, 300, (300, 200))), texture=Track(Format(300, 200, "gray")))
    warped = warp_view(source, target, 0, depth.astype(np.uint16), [luma], 255)
    parts = (part.astype("<i4").tobytes() for part in (warped.texture[0], warped.depth, warped.disparity))
    assert hashlib.sha256(b"".join(parts)).hexdigest()[:16] == digest


ANY_LENS = st.builds(
    Distortion, st.sampled_from(["brown", "rational", "fisheye"]), st.lists(st.floats(), max_size=8).map(tuple)
)
ANY_CAMERA = st.builds(camera_at, st.floats(), ANY_LENS, st.floats() | st.just(100.0))


@pytest.mark.filterwarnings("error")
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(ANY_CAMERA, ANY_CAMERA, ANY_CAMERA)
def test_absurd_lenses_give_pictures_in_range(first, second, own):
    luma, depth = photograph(camera_at(0, None))
    source = replace(view_of(first), depth_cameras=(own,))
    warped = warp_view(source, view_of(second), 0, depth, [luma.astype(np.int16)], 200)
    assert 0 <= warped.texture[0].min() <= warped.texture[0].max() <= 200
    assert warped.depth.shape == (96, 128)


def test_a_stream_keeps_its_lenses_and_is_smaller_for_them(tmp_path):
    cameras = {name: camera_at(x, BROWN) for name, x in (("a", 0), ("b", 0.3))}
    texture, depth = ({name: photograph(each)[part][None] for name, each in cameras.items()} for part in (0, 1))
    pinholes = {name: replace(camera, distortion=None) for name, camera in cameras.items()}
    for name, own in (("lens.mvp", cameras), ("pinhole.mvp", pinholes)):
        mvpenc.encode_arrays(texture, tmp_path / name, depth=depth, cameras=own, depth_meaning=DEPTH.meaning)
    assert (tmp_path / "lens.mvp").stat().st_size < (tmp_path / "pinhole.mvp").stat().st_size
    with mvpenc.Stream(tmp_path / "lens.mvp") as stream:
        assert stream.clip.views[1].cameras == (cameras["b"],)
        assert typical_error(stream.picture("b", 0)[0], cameras["b"]) < 8


@pytest.mark.parametrize(
    ("lens", "cause"),
    [
        (Distortion("barrel", ()), "lens model 'barrel'"),
        (Distortion("fisheye", (0.1,) * 5), "5 coefficients; expected up to 4"),
        (Distortion("brown", (np.nan,)), "not finite"),
        ((0.1, 0.2), "must be a Distortion"),
    ],
)
def test_an_unsound_lens_is_refused(tmp_path, lens, cause):
    with pytest.raises(mvpenc.InputError, match=cause):
        mvpenc.encode_arrays(
            {"a": np.zeros((1, 8, 8), np.uint8)}, tmp_path / "x.mvp", cameras={"a": camera_at(0, lens)}
        )
