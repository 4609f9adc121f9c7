import gc
import weakref
from dataclasses import replace

import pytest

from mvpenc.clip import Format, TrackId
from mvpenc.codec.decoder import decode_gop, front_of, required_packets
from mvpenc.codec.encoder import encode_gop
from mvpenc.codec.gop.reports import Selection
from mvpenc.codec.planning.settings import Settings
from mvpenc.container.packets import PacketId
from mvpenc.errors import StreamError
from tests.generated_clips import depth_track, film, luma_psnr, make_clip, same_frames

CLIP = make_clip(Format(48, 32), 3, 6, depth_track(48, 32))
MASTER, OTHER = TrackId(0, "texture"), TrackId(2, "texture")


@pytest.fixture(scope="module", params=[True, False], ids=["aligned", "paper"])
def gop(request):
    # Left to itself, the unaligned layer 2 of so short a clip leaves little for layer 3.
    settings = Settings("fast", qp=26, master="v0", subgroup=4, align=request.param, vops=None if request.param else 2)
    return encode_gop(CLIP, 0, film(CLIP), settings).coded


def only(gop, packets):
    return replace(gop, packets={key: data for key, data in gop.packets.items() if key in packets})


def test_each_layer_carries_bytes_and_raises_the_psnr(gop):
    source = film(CLIP)
    layers = [decode_gop(CLIP, 0, gop, Selection(layers=layers)) for layers in (1, 2, 3)]
    for track in (MASTER, OTHER):
        assert all(gop.packets[PacketId(*track, layer)] for layer in (1, 2, 3))
        first, second, third = (luma_psnr(source[track], frames[track]) for frames in layers)
        assert first + 1 < second < third - 1


@pytest.mark.parametrize("layers", [1, 2, 3])
def test_a_part_equals_the_whole_and_needs_only_its_packets(gop, layers):
    whole = decode_gop(CLIP, 0, gop, Selection(layers=layers))
    for track, frames in (MASTER, range(6)), (OTHER, range(3, 4)), (TrackId(1, "depth"), range(4, 6)):
        selection = Selection(frozenset([track]), frames, layers)
        needed, _ = required_packets(front_of(CLIP, 0, gop), selection)
        assert max(packet.layer for packet in needed) == layers
        part = decode_gop(CLIP, 0, only(gop, needed), selection)
        assert same_frames(part, {track: whole[track][frames.start : frames.stop]})


def test_the_master_texture_needs_no_other_track(gop):
    needed, _ = required_packets(front_of(CLIP, 0, gop), Selection(frozenset([MASTER])))
    assert needed == {PacketId(*MASTER, layer) for layer in (1, 2, 3)}


def test_a_gop_without_its_top_layer_decodes_from_those_left(gop):
    lower = only(gop, {packet for packet in gop.packets if packet.layer < 3})
    assert same_frames(decode_gop(CLIP, 0, lower), decode_gop(CLIP, 0, gop, Selection(layers=2)))


def test_a_missing_reference_view_is_named(gop):
    with pytest.raises(StreamError, match="view v0 is missing"):
        decode_gop(CLIP, 0, only(gop, {each for each in gop.packets if each.view}), Selection(frozenset([OTHER])))


def test_pictures_that_do_not_match_their_hash_are_refused(gop):
    packet = PacketId(*OTHER, 3)
    data = gop.packets[packet]
    with pytest.raises(StreamError, match="texture of view v2 does not match its hash"):
        decode_gop(CLIP, 0, replace(gop, packets={**gop.packets, packet: data[:-1] + bytes([data[-1] ^ 1])}))


def test_progress_adds_up_to_one(gop):
    shares = []
    decode_gop(CLIP, 0, gop, Selection(layers=1), progress=shares.append)
    assert sum(shares) == pytest.approx(1)


def test_a_coded_or_decoded_gop_is_freed_without_the_cycle_collector():
    clip = make_clip(Format(32, 24), frames=3)
    frames = film(clip)
    gc.disable()
    try:
        encoded = encode_gop(clip, 0, frames, Settings(preset="fast"))
        decoded = decode_gop(clip, 0, encoded.coded, Selection(frames=range(1, 2)))
        planes = [weakref.ref(each[TrackId(0, "texture")][0][0]) for each in (frames, encoded.reconstruction, decoded)]
        del frames, encoded, decoded
        assert [plane() is None for plane in planes] == [True] * 3
    finally:
        gc.enable()
