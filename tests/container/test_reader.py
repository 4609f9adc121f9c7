import io
import pickle
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mvpenc.container import layout
from mvpenc.container.packets import CodedGop, PacketId
from mvpenc.container.reader import DamageError
from mvpenc.errors import InputError, MvpError, StreamError, UnsupportedError
from tests.coded_streams import Pipe, random_gops, read_all, reader_of, stereo_clip, written

MEDIA = pytest.mark.parametrize("medium", [io.BytesIO, Pipe])
ORDER = layout.packet_order(stereo_clip(1, depth=True))
sizes = st.integers(1, 40) | st.integers(layout.RUN_BYTES - 30, layout.RUN_BYTES + 2)
gops = st.builds(
    CodedGop, st.integers(1, 300), st.binary(max_size=9), st.dictionaries(st.sampled_from(ORDER), sizes.map(bytes))
)


class Metered(io.BytesIO):
    consumed = 0

    def read(self, count):
        data = super().read(count)
        Metered.consumed += len(data)
        return data


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(gops, min_size=1, max_size=6), st.booleans(), st.sampled_from([io.BytesIO, Pipe]), st.data())
def test_any_gops_come_back_and_any_frame_is_found(gops, counted, medium, data):
    total = sum(gop.frames for gop in gops)
    stream = written(stereo_clip(total if counted else None, depth=True), gops)
    assert read_all(stream, medium) == gops
    frame = data.draw(st.integers(0, total - 1))
    record = next(reader_of(stream, medium).records(frame))
    assert record.first_frame <= frame < record.end_frame
    assert reader_of(stream).count_frames() == total


@MEDIA
@pytest.mark.parametrize("frames", [6, None])
def test_every_changed_missing_or_added_byte_is_reported_with_its_place(medium, frames):
    clip = stereo_clip(frames)
    stream = written(clip, random_gops(clip, [3, 2, 1], largest=4))
    records = list(reader_of(stream).records())
    for offset in range(len(stream) + 1):
        before, after = stream[:offset], stream[offset:]
        damaged = [before + b"\xa7" + after]
        if after:
            damaged += [before + bytes([after[0] ^ bit]) + after[1:] for bit in (2, 128)] + [before + after[1:]]
            damaged += [before] if offset else []
        for data in damaged:
            with pytest.raises(MvpError) as caught:
                read_all(data, medium)
            first_wrong = next((n for n, (a, b) in enumerate(zip(data, stream, strict=False)) if a != b), offset)
            assert int(re.search(r"offset (\d+)", str(caught.value))[1]) <= first_wrong
            for record in records:
                if record.offset + len(layout.GOP_MARK) <= first_wrong < record.end:
                    assert f"GOP {record.number} is damaged at offset {record.offset}" in str(caught.value)


def test_whole_gops_that_are_dropped_doubled_or_swapped_are_reported():
    clip = stereo_clip(None)
    stream = written(clip, random_gops(clip, [2, 2, 2]))
    records = list(reader_of(stream).records())
    pieces = [stream[record.offset : record.end] for record in records]
    for order in ([0, 2], [0, 1], [0, 1, 1, 2], [1, 0, 2]):
        with pytest.raises(DamageError):
            read_all(stream[: records[0].offset] + b"".join(pieces[n] for n in order) + stream[records[-1].end :])


def test_a_gop_from_a_stream_with_another_header_is_refused():
    clip = stereo_clip(1)
    ours, theirs = (written(clip, random_gops(clip, [1]), qp=qp) for qp in (20.0, 21.0))
    cut = len(reader_of(ours).opening)
    with pytest.raises(DamageError, match="GOP 0"):
        read_all(ours[:cut] + theirs[cut:])


def test_a_packet_that_is_not_wanted_is_not_read():
    clip = stereo_clip(1)
    (gop,) = random_gops(clip, [1], largest=90_000, smallest=80_000)
    reader, wanted = reader_of(written(clip, [gop]), Metered), PacketId(1, "texture", 2)
    Metered.consumed = 0
    assert reader.load(next(reader.records()), {wanted}).packets == {wanted: gop.packets[wanted]}
    assert Metered.consumed < len(gop.packets[wanted]) + 200


def test_a_late_frame_costs_no_more_in_a_longer_stream():
    def cost(count):
        clip = stereo_clip(4 * count)
        stream = written(clip, random_gops(clip, [4] * count, largest=8, smallest=8))
        Metered.consumed = 0
        assert next(reader_of(stream, Metered).records(4 * count - 6)).number == count - 2
        return Metered.consumed

    assert cost(2000) < cost(20) + 20


def test_a_damaged_index_never_leads_to_the_wrong_gop():
    clip = stereo_clip(8)
    stream = written(clip, random_gops(clip, [2] * 4))
    for offset in range(list(reader_of(stream).records())[-1].end, len(stream)):
        for value in (0, 2, 5, 255):
            reader = reader_of(stream[:offset] + bytes([value]) + stream[offset + 1 :])
            assert next(reader.records(5)).number == 2


@pytest.mark.parametrize("data", [b"", b"\x89PNG\r\n\x1a\n" * 9])
def test_another_kind_of_file_is_called_no_stream(data):
    with pytest.raises(StreamError, match=r"x\.mvp is not a \.mvp stream"):
        reader_of(data)


def test_a_later_version_asks_for_a_newer_program():
    with pytest.raises(UnsupportedError, match="needs a newer mvpenc"):
        reader_of(layout.MAGIC + b"\x02" + bytes(20))


def test_a_stream_with_fewer_frames_than_it_declares_is_not_finished():
    clip = stereo_clip(5)
    with pytest.raises(InputError, match="ended after 3 of its 5 frames"):
        written(clip, random_gops(clip, [3]))


def test_damage_keeps_its_place_between_processes():
    assert pickle.loads(pickle.dumps(DamageError("x.mvp", "GOP 1", 77, "it is missing"))).offset == 77
