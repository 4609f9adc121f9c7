import numpy as np

from mvpenc.codec.picture.hints import KnownMotion, sibling_hint, temporal_hint, uniform_hint, updated_disparity

CELL = 8 * 16


def field_of(*records):
    return np.array([records], np.int32)


def test_steady_motion_is_scaled_to_each_reference():
    known = KnownMotion(uniform_hint(np.full((3, 4, 2), (64, -32)), 0), (-4,), None)
    assert (temporal_hint(known, -1, (-3, 1)) == (0, 1, 48, -24, -16, 8)).all()


def test_a_moving_cell_is_carried_to_where_it_is_now():
    still = (0, -1, 0, 0, 0, 0)
    known = KnownMotion(field_of(still, still, (0, -1, -2 * CELL, 0, 0, 0)), (-2,), None)
    assert temporal_hint(known, -1, (-1,))[0, :, 2].tolist() == [0, -CELL, -CELL]


def test_intra_cells_and_vectors_into_other_views_give_no_hint_in_time():
    known = KnownMotion(field_of((-1, -1, 0, 0, 0, 0), (1, -1, 5, 0, 0, 0), (0, 1, 4, 0, 9, 9)), (-2,), None)
    assert temporal_hint(known, -1, (-1,))[0, :, 0].tolist() == [-1, -1, 0]
    assert sibling_hint(known, None)[0, :, :2].tolist() == [[-1, -1], [-1, -1], [0, -1]]


def test_a_siblings_motion_is_looked_up_through_the_disparity():
    known = KnownMotion(field_of(*((0, -1, x, 0, 0, 0) for x in (10, 20, 30))), (-1,), None)
    assert sibling_hint(known, np.full((1, 3, 2), (CELL, 0), np.int32))[0, :, 2].tolist() == [20, 30, 30]


def test_cells_without_a_disparity_keep_the_last_one_or_take_the_median():
    field = field_of((1, -1, 7, 0, 0, 0), (0, 1, 0, 0, 9, 0), (1, -1, 50, 0, 0, 0), (0, -1, 3, 3, 0, 0))
    assert updated_disparity(field, 1, None)[0, :, 0].tolist() == [7, 9, 50, 9]
    assert updated_disparity(field, 1, np.full((1, 4, 2), -4, np.int32))[0, :, 0].tolist() == [7, 9, 50, -4]
