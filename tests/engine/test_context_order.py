"""The contexts' order is part of the format: the released tables of first probabilities follow it."""

import numpy as np
import pytest

from mvpenc.codec.picture import contexts as tables
from mvpenc.engine.picture import ContextGroup, blank_contexts, context_order

# Name:models or name:models+weights, as format 1 has them. Never edit these.
BLOCKS = """
    split:25+2 split_four:10+2 split_columns:9 split_three:4 skip:16+2 intra:10+2 vector:10+2 lrma:20+4
    subblock_merge:20+4 wedge:20+4 mmvd:20+4 guided:13+2 candidate:50 hint:4 mmvd_base:1 mmvd_distance:6
    mmvd_direction:4 wedge_shape:64 lrma_weighting:1 bi:10+2 affine:10+2 reference:48 precision:4 predictor:2
    difference:56 warp:28 flat_wedge:8+2 wedge_step:14 patches:10+2 patch_kind:4 blended:4 planar:2 probable:3
    probable_index:8 other_direction:16 chroma_mode:5 has_residual:8+2 splits_transform:16+4 transform_split:8
    chroma_coded:20+4 luma_coded:38+4 type_choice:36 qp_difference:14
"""
LEVELS = """
    last_x:72 last_y:216 nonzero:180 nonzero_by_far:80 nonzero_by_axis:108 nonzero_by_progress:96 nonzero_mixers:0+12
    larger:104 larger_by_far:104 larger_by_band:120 larger_mixers:0+12 sign_trust:0+2
"""
RELEASED = [*BLOCKS.split(), *(f"{component}.{each}" for component in ("luma", "chroma") for each in LEVELS.split())]


@pytest.fixture
def forget_tables():
    def forget():
        tables.places.cache_clear()
        tables.initial_contexts.cache_clear()

    yield forget
    forget()


def test_no_released_context_has_moved_or_changed_its_size(native):
    groups = [f"{name}:{len(models)}+{len(weights)}".removesuffix("+0") for name, models, weights in context_order()]
    assert groups[: len(RELEASED)] == RELEASED


def test_the_tables_cover_exactly_the_released_contexts(native):
    _, models, weights = zip(*context_order()[: len(RELEASED)], strict=True)
    assert [each.tolist() for each in tables.fitted_places()] == [np.concatenate(x).tolist() for x in (models, weights)]


def test_every_context_has_one_place_in_the_order(native):
    numbers = [each for _, models, weights in context_order() for each in (models, models + 1, models + 2, weights)]
    assert sorted(np.concatenate(numbers)) == list(range(len(blank_contexts())))


def test_an_appended_context_starts_blank_and_leaves_the_others_as_they_were(monkeypatch, forget_tables):
    before = [tables.initial_contexts(*table).tolist() for table in tables.TABLES]
    end, blank = len(blank_contexts()), [32768, 32768, 0, 16384]
    appended = ContextGroup("new", np.array([end], np.int32), np.array([end + 3], np.int32))
    monkeypatch.setattr(tables, "context_order", lambda: [*context_order(), appended])
    monkeypatch.setattr(tables, "blank_contexts", lambda: np.append(blank_contexts(), np.array(blank, np.uint16)))
    forget_tables()
    assert [tables.initial_contexts(*table).tolist() for table in tables.TABLES] == [each + blank for each in before]
