import math
import struct
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mvpenc.clip import Camera, Clip, DepthMeaning, Episode, Format, Storage, Track, View
from mvpenc.container import header, names, wire
from mvpenc.container.header import Header, pack_header, unpack_header
from mvpenc.container.writer import opening_bytes
from mvpenc.errors import InputError, StreamError, UnsupportedError
from tests.coded_streams import random_gops, stereo_clip, written

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)

reals = st.floats(allow_nan=False) | st.decimals(-5000, 5000, places=3).map(float) | st.sampled_from([0.0, -0.0, 1.0])
words = st.lists(
    st.sampled_from(["v0", "v1", "%", "%v", "_", "0", "07", "png", "é", "\udcff", "\n", "x"]), min_size=1, max_size=4
).map("".join)
numbered = st.builds(
    lambda prefix, numbers, digits, suffix: tuple(f"{prefix}/{number:0{digits}}{suffix}" for number in numbers),
    words,
    st.lists(st.integers(0, 12) | st.integers(0, 10**21), max_size=6),
    st.integers(1, 6),
    words,
)
storages = st.builds(
    Storage,
    words,
    numbered | st.lists(words, max_size=4).map(tuple),
    words,
    st.lists(st.tuples(words, words), max_size=2).map(tuple),
)
cameras = st.builds(
    Camera,
    st.tuples(reals, reals),
    st.tuples(reals, reals),
    st.tuples(reals, reals, reals),
    st.tuples(*[reals] * 9),
    reals,
    st.none() | st.tuples(reals, reals),
    st.none() | st.tuples(*[reals] * 4),
    st.sampled_from(["perspective", "equirectangular"]),
    st.integers(0, 99),
)


def tracks(layouts, meanings):
    sides = st.integers(1, 16384)
    matrices = st.sampled_from(["unspecified", "bt601", "bt709", "bt2020"])
    formats = st.builds(Format, sides, sides, st.sampled_from(layouts), st.integers(8, 16), st.booleans(), matrices)
    return st.builds(Track, formats, st.none() | storages, meanings)


meanings = st.builds(
    DepthMeaning, st.sampled_from(["inverse", "linear", "disparity"]), reals, reals, st.sampled_from([(), (0, 255)])
)
views = st.builds(
    View,
    words,
    st.none() | tracks(["gray", "420", "422", "444", "rgb"], st.none()),
    st.none() | tracks(["gray"], meanings),
    st.lists(cameras, max_size=2).map(lambda found: tuple(sorted(found, key=lambda camera: camera.first_frame))),
).filter(lambda view: view.texture or view.depth)
clips = st.builds(
    Clip,
    st.lists(views, min_size=1, max_size=3, unique_by=lambda view: view.name).map(tuple),
    st.none() | st.integers(1, 2**31 - 1),
    st.builds(Fraction, st.integers(1, 10**6), st.integers(1, 1001)),
)


def one_view(*file_names, size=(16, 16)):
    return Clip((View("v0", Track(Format(*size), Storage("png", file_names))),), len(file_names))


@seeded
@given(clips)
def test_any_clip_comes_back_exactly(clip):
    assert repr(unpack_header(pack_header(Header(clip))).clip) == repr(clip)


@settings(seeded, max_examples=300)
@given(reals | st.just(math.inf))
def test_a_real_keeps_every_bit(value):
    back = wire.REAL.read(wire.Cursor(wire.REAL.write(value, None)), None)
    assert struct.pack("d", back) == struct.pack("d", value)


@settings(seeded, max_examples=200)
@given(numbered | st.lists(words, max_size=4).map(tuple), words)
def test_names_come_back_through_their_pattern(file_names, view):
    known = names.placeholders(view, "texture", Format(7, 7), "png", "")
    assert names.spell_out(names.find_pattern(file_names, known), known) == file_names


def test_a_zero_keeps_its_sign_where_the_previous_camera_has_the_other():
    first, second = stereo_clip(1, cameras=True).views
    camera = replace(first.cameras[0], position=(-0.0, 0.0, 0.0))
    back = unpack_header(pack_header(Header(Clip((first, replace(second, cameras=(camera,))), 1))))
    assert math.copysign(1, back.clip.views[1].cameras[0].position[0]) == -1


@pytest.mark.parametrize(("cameras", "budget"), [(False, 70), (True, 110)])
def test_a_short_stereo_stream_has_little_overhead(cameras, budget):
    clip = stereo_clip(33, cameras=cameras)
    (gop,) = random_gops(clip, [33], largest=2000, smallest=200)
    payload = len(gop.plan) + sum(map(len, gop.packets.values()))
    assert len(written(clip, [gop], qp=27.0)) - payload <= budget


def test_numbered_names_take_the_same_room_however_many():
    short, long = (one_view(*(f"v0/frame-{150 + n:06}.png" for n in range(count))) for count in (200, 9000))
    assert len(pack_header(Header(short))) == len(pack_header(Header(long))) < 50


def test_fields_that_a_later_version_appends_are_skipped():
    old = wire.Record(SimpleNamespace, wire.Field("a", wire.COUNT, 0))
    new = wire.Record(SimpleNamespace, *old.fields, wire.Field("b", wire.BLOB, b""))
    cursor = wire.Cursor(new.write(SimpleNamespace(a=5, b=b"later"), None) + b"\x07")
    assert (old.read(cursor, None).a, cursor.varint()) == (5, 7)


def test_an_unknown_required_feature_asks_for_a_newer_version():
    with pytest.raises(UnsupportedError, match="newer mvpenc"):
        unpack_header(pack_header(Header(stereo_clip(1), features=1 << 20)))


def test_the_word_list_is_closed():
    assert len(set(header.WORDS)) == len(header.WORDS) == 40


@pytest.mark.parametrize("name", ["../up.png", "/etc/x.png", "a/../../b.png", "a\0.png", ""])
def test_a_name_outside_the_output_folder_is_neither_written_nor_read(name):
    with pytest.raises(InputError, match="outside the output folder"):
        opening_bytes(Header(one_view(name)))
    with pytest.raises(StreamError, match="outside the output folder"):
        unpack_header(pack_header(Header(one_view(name))))


def test_the_stated_limits_are_accepted_and_one_more_is_not():
    def array(count, side):
        return Header(Clip(tuple(View(f"v{n}", Track(Format(side, 16384))) for n in range(count)), 1))

    assert unpack_header(pack_header(array(256, 16384))) == array(256, 16384)
    for past in (array(257, 16), array(1, 16385)):
        with pytest.raises(UnsupportedError, match="past the limit"):
            pack_header(past)


def test_a_few_bytes_that_declare_endless_names_are_refused_before_any_is_made(monkeypatch):
    monkeypatch.setattr(header, "find_pattern", lambda *_: names.NamePattern("a", ".png", 1, ((1, 10**15),)))
    with pytest.raises(UnsupportedError, match="file names are past the limit"):
        unpack_header(pack_header(Header(one_view("a.png"))))


def test_repeated_names_count_towards_the_limit(monkeypatch):
    patterns = names.NamePattern("a.mp4"), names.NamePattern("b.mp4", repeats=10**15)
    monkeypatch.setattr(header, "find_patterns", lambda *_: patterns)
    clip = replace(one_view("a.mp4"), frames=1, takes=(Episode("a", 0, 1),))
    with pytest.raises(UnsupportedError, match="file names are past the limit"):
        unpack_header(pack_header(Header(clip)))
