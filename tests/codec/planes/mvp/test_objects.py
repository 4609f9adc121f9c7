import numpy as np
import pytest

from mvpenc.codec.planes.mvp.objects import split_objects
from mvpenc.codec.planning.settings import Settings

SIZE = (96, 128)


def bands(*levels, size=SIZE):
    """Four frames of depth in upright bands of equal width."""
    return [(np.tile(np.repeat(np.array(levels, np.int16), size[1] // len(levels)), (size[0], 1)),)] * 4


def test_a_depth_has_the_same_label_in_every_view(scene):
    depths = [bands(100, 100, 500, 900), bands(900, 500, size=(48, 64))]
    first, second = split_objects([scene(4, SIZE)] * 2, depths, Settings(objects=3))
    assert first.count == second.count == 3
    assert first.labels[0].tolist() == [0, 0, 0, 0, 1, 1, 2, 2]
    assert second.labels[0].tolist() == [2, 2, 2, 2, 1, 1, 1, 1]


@pytest.mark.parametrize("depths", [[None, None], [bands(100, 900), None]])
def test_unless_all_views_have_depth_what_moves_is_parted_from_what_is_still(scene, depths):
    for objects in split_objects([scene(8, SIZE), scene(8, SIZE, view=1)], depths, Settings(objects=2)):
        assert (objects.labels == [0, 0, 0, 0, 1, 1, 1, 1]).all()


def test_a_view_of_depth_alone_is_split_too():
    (objects,) = split_objects([None], [bands(100, 900)], Settings(objects=2))
    assert objects.stretched(SIZE)[0, [63, 64]].tolist() == [0, 1]


def test_a_scene_gets_no_more_objects_than_it_has_levels(scene):
    assert split_objects([scene(4, SIZE)], [bands(100, 900)], Settings(objects=8))[0].count == 2
    assert split_objects([scene(4, (8, 8))], [bands(300, size=(8, 8))], Settings(objects=4)) == [None]


def test_auto_splits_only_where_objects_differ_in_the_vops_they_need(scene):
    unaligned = Settings(align=False, qp=22)
    assert split_objects([scene(16, SIZE)], [None], unaligned)[0].count == 2
    assert split_objects([scene(4, SIZE, speed=0)], [bands(100, 900)], unaligned) == [None]


@pytest.mark.parametrize("settings", [Settings(), Settings(align=False, objects=1), Settings(vops=0, objects=3)])
def test_settings_that_mean_one_object_read_no_picture(settings):
    assert split_objects([[None], [None]], [[None], None], settings) == [None, None]
