import io
import random

import pytest

from fuzz.container import fuzz
from mvpenc.container.byte_source import ByteSource
from mvpenc.container.salvage import open_damaged, survey
from mvpenc.errors import StreamError
from tests.coded_streams import random_gops, reader_of, stereo_clip, written


def surveyed(data):
    reader = open_damaged(ByteSource(io.BytesIO(data)), "x.mvp")
    found = survey(reader)
    return found, {record.number: reader.load(record) for record in found.records}


@pytest.mark.parametrize("frames", [12, None])
def test_every_untouched_gop_is_recovered_wherever_the_damage_lies(frames):
    clip = stereo_clip(frames)
    gops = random_gops(clip, [3] * 4, largest=5)
    stream = written(clip, gops)
    records = list(reader_of(stream).records())
    generator = random.Random(2)
    for start in range(records[0].offset, len(stream)):
        stop = start + generator.choice([1, 1, 50])
        filler = bytes([stream[start] ^ 2]) * generator.choice([0, 1, 1, 9])
        found, recovered = surveyed(stream[:start] + filler + stream[stop:])
        assert found.damage
        assert recovered.keys() >= {record.number for record in records if record.end <= start or record.offset >= stop}
        assert all(gop == gops[number] for number, gop in recovered.items())


def test_a_sound_stream_has_no_damage():
    clip = stereo_clip(None)
    found, recovered = surveyed(written(clip, random_gops(clip, [3, 1])))
    assert (found.damage, found.missing, list(recovered)) == ((), (), [0, 1])


def test_missing_frames_are_listed_with_the_place_of_each_damage():
    clip = stereo_clip(15)
    stream = written(clip, random_gops(clip, [3] * 5))
    records = list(reader_of(stream).records())
    found, _ = surveyed(stream[: records[1].offset] + stream[records[2].offset : records[3].offset + 20])
    assert found.missing == (range(3, 6), range(9, 15))
    assert (found.damage[0].part, found.damage[0].offset) == ("GOP 1", records[1].offset)
    assert len(found.damage) == 2


def test_a_long_stream_survives_the_loss_of_its_header():
    clip = stereo_clip(4)
    gops = random_gops(clip, [2, 2], largest=30_000, smallest=20_000)
    found, recovered = surveyed(written(clip, gops)[20:])
    assert list(recovered.values()) == gops
    assert found.damage[0].part == "the header"


def test_a_short_stream_without_its_header_is_refused():
    clip = stereo_clip(2)
    with pytest.raises(StreamError, match=r"not a \.mvp stream"):
        surveyed(written(clip, random_gops(clip, [2]))[3:])


def test_mutations_with_repaired_checksums_give_only_clean_errors():
    outcomes = fuzz(seed=1, runs=400)
    assert outcomes["read"] > 20 and outcomes["refused"] > 20
