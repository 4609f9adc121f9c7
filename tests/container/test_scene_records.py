import io
import random
from dataclasses import replace

import pytest

from mvpenc.container.header import Feature
from mvpenc.container.packets import PartId
from mvpenc.container.salvage import survey
from mvpenc.errors import MvpError
from tests.coded_streams import Pipe, random_gops, read_all, reader_of, stereo_clip, written

FEATURES = (Feature.SCENES | Feature.SEEKABLE).value


def with_scenes(numbers, gop_bytes=12, scene_bytes=100):
    """A stream and its GOPs, each with the scene of that number, or none."""
    clip = stereo_clip(2 * len(numbers))
    scenes = random_gops(clip, [1, 2, 3], scene_bytes, scene_bytes // 2)
    gops = random_gops(clip, [2] * len(numbers), gop_bytes, gop_bytes // 2)
    gops = [replace(gop, scene=None if n is None else scenes[n]) for gop, n in zip(gops, numbers, strict=True)]
    return written(clip, gops, features=FEATURES), gops


def salvaged(data):
    reader = reader_of(data)
    found = survey(reader)
    return [reader.load(record) for record in found.records], found


def places(data):
    return list(dict.fromkeys(record.scene for record in reader_of(data).records() if record.scene))


@pytest.mark.parametrize("medium", [io.BytesIO, Pipe])
def test_each_gop_comes_back_with_its_scene_which_is_stored_once(medium):
    data, gops = with_scenes([0, 0, None, 1, 1, 1])
    assert read_all(data, medium) == gops and len(places(data)) == 2
    reader = reader_of(data)
    assert reader.load(next(reader.records(10))) == gops[5]


def test_any_changed_byte_of_a_scene_is_noticed_and_mended():
    data, gops = with_scenes([0, 0, 1])
    for _, offset, size in places(data):
        for at in range(offset, offset + size):
            damaged = data[:at] + bytes([data[at] ^ 0x41]) + data[at + 1 :]
            with pytest.raises(MvpError):
                read_all(damaged)
            kept, found = salvaged(damaged)
            assert kept == gops and found.damage and not found.missing


def test_a_stretch_of_a_256th_of_a_scene_is_mended():
    data, gops = with_scenes([0, 0], scene_bytes=20_000)
    ((_, offset, size),) = places(data)
    for at in random.Random(0).sample(range(offset, offset + size - size // 128), 10):
        assert salvaged(data[:at] + bytes(size // 260) + data[at + size // 260 :])[0] == gops


def test_a_scene_that_is_past_mending_loses_its_own_gops_and_no_others():
    data, gops = with_scenes([0, 0, 1, 1, None, 2])
    _, offset, _ = places(data)[1]
    kept, found = salvaged(data[: offset + 20] + bytes(200) + data[offset + 220 :])
    assert kept == gops[:2] + gops[4:] and found.missing == (range(4, 8),)


def test_a_scene_is_repeated_when_that_costs_under_a_hundredth_and_any_copy_serves():
    data, gops = with_scenes([0] * 30, gop_bytes=1000, scene_bytes=60)
    copies = places(data)
    assert len(copies) > 2 and (len(copies) - 1) * copies[0].size < len(data) / 100
    assert salvaged(data[: copies[0].offset + 9] + bytes(200) + data[copies[0].offset + 209 :])[0] == gops


def test_a_scene_is_found_again_after_bytes_are_lost_behind_it():
    data, gops = with_scenes([0, 0, 0])
    start = next(reader_of(data).records()).offset + 20
    assert salvaged(data[:start] + data[start + 7 :])[0] == gops[1:]


def test_a_part_is_read_and_checked_alone():
    clip = stereo_clip(2)
    (gop,) = random_gops(clip, [2])
    parts = {PartId(0, "texture", 3, part): bytes([part]) * 50 for part in (0, 1, 3)}
    gop = replace(gop, packets={**gop.packets, **parts})
    data = written(clip, [gop], features=FEATURES)
    assert read_all(data) == read_all(data, Pipe) == [gop]
    reader = reader_of(data.replace(bytes([1]) * 50, bytes([2]) * 50))
    record, (first, second, _) = next(reader.records()), parts
    assert reader.load(record, [first]).packets == {first: parts[first]}
    with pytest.raises(MvpError, match="checksum"):
        reader.load(record, [second])
