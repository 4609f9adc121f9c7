import numpy as np
import pytest

from mvpenc.codec.planes.mvp.model import ObjectMap
from mvpenc.codec.planes.mvp.still_list import Mode, list_stills, still_limit

HALVES = ObjectMap(2, np.array([[0, 1]], np.uint8))


def modes(coded):
    return [still.mode for still in coded.decoded.header.stills]


@pytest.mark.parametrize("component", [0, 1, 2])
@pytest.mark.parametrize("anchors", [(), (0, 15)])
def test_each_further_vop_improves_the_preview(scene, code, component, anchors):
    coded = code(scene(), vops=6, anchors=anchors)
    assert all(np.diff([coded.psnr(vops, component) for vops in range(7)]) > 0.1)
    assert coded.psnr(6, component) == coded.psnr(None, component) == coded.psnr(16, component)


def test_no_vops_leave_the_means_and_no_bytes(scene, code):
    coded = code(scene(), vops=0)
    assert coded.data == b""
    assert coded.decoded.picture(3) is coded.base.means


@pytest.mark.parametrize("chroma", [None, (0, 0), (0, 1), (1, 1)])
@pytest.mark.parametrize("peak", [1023, 4095])
def test_as_many_vops_as_frames_give_the_source_in_any_format(scene, code, chroma, peak):
    coded = code(scene(3, (8, 16), peak=peak, chroma=chroma), peak=peak, vops=16, qp=4)
    assert len(coded.decoded.vops()) == 3
    assert min(coded.psnr(component=component) for component in range(len(coded.base.means))) > 50


@pytest.mark.parametrize("anchors", [(), (0,)])
@pytest.mark.parametrize("frames", [1, 2, 5])
@pytest.mark.parametrize("vops", [None, 3])
def test_flat_pictures_come_back_exactly(code, anchors, frames, vops):
    source = [(np.full((8, 8), 1023, np.int16),)] * frames
    master = code(source, anchors=anchors, vops=vops, every=2, objects=HALVES)
    second = code(source, anchors=anchors, vops=vops, every=2, objects=HALVES, master=master, neighbour=master)
    np.testing.assert_array_equal(second.decoded.picture(frames - 1), source[0])


def test_full_swing_noise_stays_in_range(code):
    source = [(plane,) for plane in np.random.default_rng(0).integers(0, 2, (4, 16, 16), np.int16) * 4095]
    assert code(source, peak=4095, vops=4, qp=0, every=2).psnr() > 40


def test_the_default_sends_a_few_bytes_of_weights_and_no_pictures(scene, code):
    master = code(scene(33), anchors=(0, 16, 32), every=16, qp=30)
    second = code(scene(33, view=1), anchors=(0, 16, 32), every=16, qp=30, master=master)
    for coded in master, second:
        assert 0 < len(coded.data) <= 15
        assert not coded.decoded.header.stills
        assert coded.decoded.picture(16) is coded.source[16]
    assert second.decoded.header.weight_tables[0].core is not None
    assert master.decoded.core is None
    assert second.decoded.core.shape == (2, 2)


def test_weights_follow_a_dip_in_contrast_that_a_straight_line_misses(scene, code):
    still = scene(1, speed=0)[0]
    contrast = 0.5 + abs(np.arange(17) - 8) / 16
    source = [tuple((512 + (plane - 512) * level).astype(np.int16) for plane in still) for level in contrast]
    coded = code(source, anchors=(0, 16), vops=1)
    weighted = coded.psnr()
    coded.decoded = coded.decode(b"")
    assert weighted > coded.psnr() + 15


def test_a_still_scene_between_anchors_costs_nothing(scene, code):
    assert code(scene(speed=0), anchors=(0, 15)).data == b""


@pytest.mark.parametrize("anchors", [(0,), (7,), (3, 9), tuple(range(16))])
def test_anchors_may_lie_anywhere(scene, code, anchors):
    coded = code(scene(), anchors=anchors)
    assert coded.psnr() > coded.psnr(vops=0) + 1


def test_auto_sends_a_vop_for_flicker_which_no_neighbouring_frame_predicts(scene, code):
    coded = code(scene(33, speed=0, flicker=0.5), anchors=(0, 32), enable=("preview",))
    assert len(coded.decoded.header.stills) in (1, 2)
    assert coded.psnr() > coded.psnr(vops=1) + 10


def test_auto_sends_no_vop_that_layer_3_would_not_gain_from(scene, code):
    assert not code(scene(33, speed=0, flicker=0.5), anchors=(0, 32), disable=("preview",)).decoded.header.stills
    assert not code(scene(33), anchors=(0, 32), enable=("preview",)).decoded.header.stills


def test_auto_gives_what_moves_more_vops_than_the_background(scene, code):
    counts = code(scene(), objects=HALVES).decoded.header.vop_counts
    assert counts[0] == 1
    assert counts[1] > 3


def test_an_object_that_a_view_does_not_show_gets_no_vops(scene, code):
    master = code(scene(), vops=3, objects=ObjectMap(2, np.ones((3, 4), np.uint8)))
    second = code(scene(view=1), vops=3, objects=HALVES, master=master)
    assert master.decoded.header.vop_counts == {0: 0, 1: 3}
    assert second.psnr() > second.psnr(vops=0) + 3


@pytest.mark.parametrize(("update", "mode"), [("additive", Mode.ADDITIVE), ("multiplicative", Mode.MULTIPLICATIVE)])
@pytest.mark.parametrize("objects", [None, HALVES])
def test_a_forced_update_is_the_only_kind_and_improves_its_subgroup(scene, code, update, mode, objects):
    updated = code(scene(), vops=3, every=8, update=update, objects=objects)
    assert modes(updated)[:3] == [Mode.INTRA] * 3
    assert set(modes(updated)[3:]) == {mode}
    assert {(still.frame, still.type) for still in updated.decoded.header.stills} == {(0, "I"), (8, "P")}
    later = range(8, 16)
    assert updated.psnr(frames=later) > code(scene(), vops=3, objects=objects).psnr(frames=later) + 1


def test_auto_sends_no_update_where_nothing_changes(scene, code):
    assert modes(code(scene(speed=0), vops=1, every=4)) == [Mode.INTRA]


def test_auto_picks_factors_for_a_change_of_light_and_sums_for_motion(scene, code):
    noise = np.random.default_rng(0).normal(size=(48, 64)) * 80
    ramp = np.linspace(0.4, 1.6, 64)
    relit = [((512 + noise * light).astype(np.int16),) for light in [1] * 8 + [ramp] * 8]
    assert modes(code(relit, vops=1, every=8, vop_bpp=8, qp=10))[1:] == [Mode.MULTIPLICATIVE]
    assert Mode.ADDITIVE in modes(code(scene(), vops=3, every=8))


def test_updates_stop_at_the_limit_that_decoders_accept(scene, code):
    coded = code(scene(8, (16, 16)), vops=4, every=1, update="additive", qp=40)
    assert len(modes(coded)) <= still_limit(8) < 4 * 8


def test_vop_bpp_sets_the_size_of_each_first_vop(scene, code):
    for bpp in 0.5, 2:
        for still in code(scene(size=(96, 128)), vops=3, vop_bpp=bpp).decoded.header.stills:
            assert still.size * 8 / (96 * 128) == pytest.approx(bpp, rel=0.2)


def test_equation_14_serves_any_number_of_views_of_any_size_and_format(scene, code):
    master = code(scene(), vops=4)
    for source in scene(view=1), scene(view=2, size=(48, 96)), scene(view=3, chroma=None):
        estimated = code(source, vops=4, master=master)
        true = code(source, vops=4, master=master, coefficients="true")
        assert all(table.values is None for table in estimated.decoded.header.vop_tables.values())
        assert all(table.core is None for table in true.decoded.header.vop_tables.values())
        assert len(estimated.data) < len(true.data)
        assert true.psnr() - 1 < estimated.psnr() < true.psnr() + 0.01
        assert estimated.decoded.core.shape == (4, 4)


def test_with_anchors_a_poor_estimate_is_corrected(scene, code):
    master = code(scene(), vops=2, anchors=(0, 15))
    source = scene(speed=0, flicker=1)
    estimated = code(source, vops=2, anchors=(0, 15), master=master)
    assert estimated.psnr() > code(source, vops=2, anchors=(0, 15), coefficients="true").psnr() - 1


def test_a_neighbour_with_the_same_vops_makes_them_cheap(scene, code):
    first = code(scene(), vops=2)
    second = code(scene(), vops=3, master=first, neighbour=first)
    assert modes(second) == [Mode.NEIGHBOUR, Mode.NEIGHBOUR, Mode.INTRA]
    assert second.decoded.header.stills[0].size < first.decoded.header.stills[0].size / 4


def test_the_header_alone_lists_the_stills_where_they_lie(scene, code):
    coded = code(scene(), vops=2, every=8)
    stills = list_stills(coded.data)
    assert stills == coded.planes.header.stills == coded.decoded.header.stills
    assert stills[-1].offset + stills[-1].size == len(coded.data)
    assert [still.offset + still.size for still in stills[:-1]] == [still.offset for still in stills[1:]]
