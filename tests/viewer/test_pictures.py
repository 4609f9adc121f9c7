import time
from contextlib import closing, contextmanager

import numpy as np

from mvpenc.clip import TrackId
from mvpenc.inspection.contents import Contents
from mvpenc.pipeline.read.stream import Stream
from mvpenc.viewer.pictures import CACHE_BYTES, Pictures, Wish, stride_for
from tests.fixed_rigs import HEIGHT, WIDTH, decoded

TRACKS = (TrackId(0, "texture"),)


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
    assert [stride_for(1, left) for left in (2, 1, 0.6, 0)] == [1, 2, 4, 32]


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
