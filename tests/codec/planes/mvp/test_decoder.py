import numpy as np
import pytest

from mvpenc.codec.gop.bits import BitWriter
from mvpenc.codec.planes.mvp.model import ObjectMap
from mvpenc.codec.planes.mvp.still_list import list_stills
from mvpenc.errors import StreamError


@pytest.fixture(scope="module")
def pair(scene, code):
    objects = ObjectMap(3, np.array([[0, 1, 1], [0, 2, 1]], np.uint8))
    options = {"vops": 3, "every": 3, "anchors": (0, 5), "objects": objects, "update": "multiplicative"}
    master = code(scene(6, (16, 16)), **options)
    return master, code(scene(6, (16, 16), view=1), master=master, neighbour=master, **options)


def test_any_changed_header_bit_gives_an_error_or_pictures_in_range(pair):
    master, second = pair
    refused = 0
    header_bits = 8 * second.decoded.header.stills[0].offset
    for bit in range(header_bits):
        data = bytearray(second.data)
        data[bit // 8] ^= 128 >> bit % 8
        try:
            picture = second.decode(bytes(data), master.decoded, master.decoded).picture(4)
        except StreamError:
            refused += 1
        else:
            assert all(0 <= plane.min() <= plane.max() <= 1023 for plane in picture)
    assert 0 < refused < header_bits


def test_cut_or_padded_planes_are_refused(pair):
    master, _ = pair
    for data in [master.data[:size] for size in range(1, len(master.data), 37)] + [master.data + b"\0"]:
        with pytest.raises(StreamError):
            master.decode(data)


def test_a_missing_master_or_neighbour_is_named(scene, code):
    master = code(scene(), vops=2)
    second = code(scene(view=1), vops=2, master=master, neighbour=master)
    with pytest.raises(StreamError, match="master"):
        second.decode(second.data, None, master.decoded)
    with pytest.raises(StreamError, match="neighbour"):
        second.decode(second.data, master.decoded, None)


def test_a_huge_count_of_stills_is_refused_at_once():
    bits = BitWriter()
    bits.unsigned(10**9)
    with pytest.raises(StreamError, match="the most is"):
        list_stills(bits.finish(), 16)
