from fractions import Fraction
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mvpenc.clip import Clip, Clock, Format, Track, TrackId, View
from mvpenc.container.stamps import pack_stamps, unpack_stamps
from mvpenc.errors import StreamError

TRACK = TrackId(0, "texture")


def clip_with(tick):
    return Clip((View("a", Track(Format(8, 8), clock=Clock(tick))),), None, Fraction(30000, 1001))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.booleans(), st.integers(1, 10**20)), min_size=1, max_size=40), st.integers(0, 17))
def test_any_rising_stamps_with_any_gaps_come_back(steps, digits):
    totals = accumulate(step for _, step in steps)
    stamps = {TRACK: [stamp if is_there else None for (is_there, _), stamp in zip(steps, totals, strict=True)]}
    clip = clip_with(Fraction(1, 10**digits))
    assert unpack_stamps(clip, len(steps), pack_stamps(clip, stamps)) == stamps


def test_evenly_spaced_stamps_cost_the_same_however_many():
    clip = clip_with(Fraction(1, 90000))
    assert [len(pack_stamps(clip, {TRACK: range(0, 3003 * count, 3003)})) for count in (5, 257)] == [7, 7]


def test_stamps_that_do_not_rise_are_damage():
    clip = clip_with(Fraction(1, 1000))
    with pytest.raises(StreamError, match="do not rise"):
        unpack_stamps(clip, 3, pack_stamps(clip, {TRACK: [0, 40, 40]}))
