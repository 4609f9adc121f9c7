import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

from mvpenc.clip import TrackId
from mvpenc.inspection.contents import Contents
from mvpenc.pipeline.read.stream import Stream
from mvpenc.viewer.pacing import frames_to_play
from mvpenc.viewer.pictures import CACHE_BYTES, Pictures, Wish
from tests.fixed_rigs import HEIGHT, WIDTH, decoded, encoded, shot

TRACKS = (TrackId(0, "texture"),)
PAIR = (*TRACKS, TrackId(1, "texture"))
ROOM_FOR_TWELVE = 12 * 2 * (WIDTH * HEIGHT + 1000)  # frames of the pair


@pytest.fixture(scope="module")
def long_gop(tmp_path_factory):
    """Two views in one GOP of 65 frames."""
    return encoded(tmp_path_factory.mktemp("long") / "long.mvp", {"a": shot(65), "b": shot(65, seed=1)}, gop=65)


@contextmanager
def opened(path, cache_bytes=CACHE_BYTES):
    with Stream(path, jobs=2, damaged=True) as stream, closing(Pictures(Contents(stream), cache_bytes)) as pictures:
        yield pictures


def wait_for(pictures, frame):
    deadline = time.monotonic() + 120
    while not pictures.held(frame, TRACKS, 3):
        assert time.monotonic() < deadline, f"frame {frame} never came"
        time.sleep(0.01)


def held_frames(pictures):
    return [frame for frame in range(48) if pictures.held(frame, TRACKS, 3)]


def test_the_less_time_is_left_the_more_frames_are_dropped():
    assert [frames_to_play(range(65), 0, 65, 1 / 65, left).step for left in (2, 1, 0.6, 0)] == [1, 2, 4, 32]


def test_a_gop_that_takes_several_passes_drops_more_and_keeps_to_its_levels():
    assert frames_to_play(range(100, 165), 103, 65, 1 / 65, 1.3) == range(103, 165)
    assert frames_to_play(range(100, 165), 103, 6, 1 / 65, 1.3) == range(104, 128, 4)


def test_a_paused_page_has_its_gop_and_the_next_decoded_ahead(fixed):
    with opened(fixed) as pictures:
        pictures.wish(Wish(10, TRACKS, 3))
        wait_for(pictures, 23)
    assert held_frames(pictures) == list(range(8, 24))
    assert np.array_equal([pictures.held(at, TRACKS, 3)[TRACKS[0]][0] for at in range(8, 24)], decoded(fixed)[8:24])


def test_playing_too_fast_drops_frames_and_never_shows_one_early(fixed):
    with opened(fixed) as pictures:
        pictures.wish(Wish(0, TRACKS, 3))
        wait_for(pictures, 15)
        pictures.wish(wish := Wish(32, TRACKS, 3, rate=1e9))
        wait_for(pictures, 40)
        assert pictures.latest(wish._replace(frame=39), 32, 0) is None
        assert pictures.latest(wish._replace(frame=39), 31, 0)[0] == 32
    assert held_frames(pictures)[16:] == [32, 40]


def test_decoding_ahead_passes_over_damage_and_around_a_loop(damaged):
    with opened(damaged) as pictures:
        pictures.wish(Wish(15, TRACKS, 3))
        wait_for(pictures, 31)
        pictures.wish(Wish(47, TRACKS, 3, rate=1e-3, loops=True))
        wait_for(pictures, 7)
    assert held_frames(pictures) == [*range(16), *range(24, 32), 47]


def test_every_frame_comes_from_a_cache_that_is_smaller_than_a_gop(fixed):
    expected = decoded(fixed)
    for limit in (1, 6 * WIDTH * HEIGHT):
        with opened(fixed, limit) as pictures:
            for frame in range(5, 12):
                pictures.wish(Wish(frame, TRACKS, 3))
                assert np.array_equal(pictures.instant(frame, TRACKS, 3)[TRACKS[0]][0], expected[frame])
                assert pictures.cache.size <= limit


@pytest.mark.parametrize("limit", [1, ROOM_FOR_TWELVE // 6, ROOM_FOR_TWELVE])
def test_slow_playing_shows_every_frame_of_a_gop_larger_than_the_cache_and_decodes_each_once(long_gop, limit):
    expected, asked = decoded(long_gop, view=1), []
    with opened(long_gop, limit) as pictures:
        decode = pictures.decode
        pictures.decode = lambda record, frames, *rest: (asked.extend(frames), decode(record, frames, *rest))[1]
        for frame in range(65):
            at, found = pictures.latest(Wish(frame, PAIR, 3, rate=1e-3), frame - 1, 60)
            assert at == frame
            assert np.array_equal(found[PAIR[1]][0], expected[frame])
            assert pictures.cache.size <= limit
    assert asked == list(range(65))


def test_a_paused_page_decodes_only_as_much_of_a_long_gop_as_stays_in_the_cache(long_gop):
    with opened(long_gop, ROOM_FOR_TWELVE) as pictures:
        pictures.wish(Wish(31, PAIR, 3))
        wait_for(pictures, 35)
    assert held_frames(pictures) == list(range(30, 36))


def test_a_decoder_that_the_clock_always_overtakes_still_gives_whole_frames(long_gop):
    with opened(long_gop, ROOM_FOR_TWELVE) as pictures:
        decode, late = pictures.decode, Wish(60, PAIR, 3, rate=1e-3)
        pictures.decode = lambda *arguments: (pictures.wish(late), decode(*arguments))[1]
        pictures.wish(late._replace(frame=4))
        deadline = time.monotonic() + 60
        while not pictures.held(60, PAIR, 3) and time.monotonic() < deadline:
            time.sleep(0.01)
        assert any(pictures.held(frame, PAIR, 3) for frame in (4, 5, 6))
