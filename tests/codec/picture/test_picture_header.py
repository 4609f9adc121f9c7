import pytest

from mvpenc.codec.gop.plan import Coding
from mvpenc.codec.gop.structure import OVERLAY
from mvpenc.codec.picture.header import CodedPicture, read_pictures, write_pictures
from mvpenc.codec.picture.loop_filter import FilterSet, PlaneFilter
from mvpenc.engine.picture import Shape
from mvpenc.errors import StreamError

SHAPE, CODING, LEVELS = Shape(72, 8, 3, 1, 1), Coding(qp=30), [9, 1, 1]
LUMA = FilterSet((tuple(range(-8, 8)), (255, -255) * 8), (0, 1, 1, 0, 1) * 5, 3)
PICTURES = [
    CodedPicture(
        0, True, (True, False), (PlaneFilter(LUMA), None, PlaneFilter(FilterSet(), 0, (True, False))), b"a" * 700
    ),
    CodedPicture(69),
    CodedPicture(31, False, (False, True), (PlaneFilter(inherited=3), None, None), b"bc"),
]
DATA = write_pictures(PICTURES, LEVELS, SHAPE, CODING)


def test_pictures_read_back_with_their_offsets_and_what_follows():
    pictures, rest = read_pictures(DATA + b"rest", LEVELS, SHAPE, CODING)
    assert ([each._replace(offset=0) for each in pictures], rest) == (PICTURES, b"rest")
    assert [DATA[each.offset :][: len(each.payload)] for each in pictures] == [each.payload for each in PICTURES]


@pytest.mark.parametrize("size", [0, 1, 20, len(DATA) - 1])
def test_a_packet_cut_short_is_refused(size):
    with pytest.raises(StreamError):
        read_pictures(DATA[:size], LEVELS, SHAPE, CODING)


def test_a_qp_off_the_scale_is_refused():
    with pytest.raises(StreamError, match="QP is -1"):
        read_pictures(DATA, LEVELS, SHAPE, Coding(qp=29))


def test_an_overlay_that_copies_its_anchor_takes_one_bit():
    data = write_pictures([CodedPicture(is_copy=True)] * 8, [OVERLAY] * 8, SHAPE, CODING)
    assert len(data) == 1
    assert [each.is_copy for each in read_pictures(data, [OVERLAY] * 8, SHAPE, CODING)[0]] == [True] * 8
