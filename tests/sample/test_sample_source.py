import numpy as np
import pytest

from mvpenc.clip import TrackId
from mvpenc.sample.scene import DEPTH_RANGE, RIG_HEIGHT
from mvpenc.sample.source import SampleSource


@pytest.mark.parametrize("size", [(1, 1), (2, 9), (33, 17), (70, 2)])
def test_any_size_gives_planes_of_its_format(size):
    source = SampleSource(2, 2, size)
    frames = source.read(1, 5)
    for track_id, track in source.clip.tracks():
        (picture,) = frames[track_id]
        assert tuple(plane.shape for plane in picture) == track.format.plane_shapes
        assert {plane.dtype.name for plane in picture} == {"uint8"}


def test_a_frame_is_the_same_however_it_is_reached():
    track = TrackId(1, "texture")
    alone = SampleSource(2, 4, (48, 32)).read(3, 1, [track])
    assert list(alone) == [track]
    assert all(map(np.array_equal, alone[track][0], SampleSource(2, 9, (48, 32), jobs=2).read(0, 4)[track][3]))


def test_some_things_move_and_most_stand_still():
    (first,), *_, (last,) = SampleSource(1, 9, (96, 54)).read(0, 9)[TrackId(0, "depth")]
    assert 0.01 < (first != last).mean() < 0.2


def test_depth_and_camera_put_the_bottom_row_on_the_floor():
    source = SampleSource(5, 1, (96, 72))
    (camera,), (near, far) = source.clip.views[0].cameras, DEPTH_RANGE
    values = source.read(0, 1, [TrackId(0, "depth")])[TrackId(0, "depth")][0][0][-1]
    rays = np.array([(np.arange(96) - 47.5) / camera.focal[0], np.full(96, 35.5 / camera.focal[1]), np.ones(96)])
    drops = (np.reshape(camera.rotation, (3, 3)).T @ rays)[1] / (values / 255 * (1 / near - 1 / far) + 1 / far)
    assert drops == pytest.approx(RIG_HEIGHT, abs=0.004)


@pytest.mark.parametrize("size", [(32, 24), (16, 48)])
def test_the_widest_rig_stays_inside_the_depth_range(size):
    source, tracks = SampleSource(32, 500, size), [TrackId(view, "depth") for view in (0, 16, 31)]
    values = np.array([list(source.read(frame, 1, tracks).values()) for frame in range(0, 500, 50)])
    assert 0 < values.min() < values.max() < 255
