"""Each picture of these captures tells which one it is, and the streams are lossless."""

import pytest

import mvpenc
from tests import fixed_rigs
from tests.captures import EXACT, decoded, encoded, film, shade
from tests.viewer.serving import served

IDENTICAL = 999


def partners(client, frames, track):
    """For each frame, the number of the capture's picture that it is compared with."""
    numbers = {shade(number)[0, 0]: number for number in range(12)}
    found = (client.json("samples", frame=frame, tracks=track, x=0, y=0).get("capture") for frame in range(frames))
    return [each and numbers[each["Y"][0]] for each in found]


def capture(folder, second, first=range(6)):
    film(folder / "a.mkv", first)
    film(folder / "b.mkv", second)
    return folder


def test_a_late_track_is_paired_picture_by_picture_as_psnr_does(tmp_path):
    late, early = capture(tmp_path / "late", range(2, 6)), capture(tmp_path / "early", range(4))
    stream = encoded(late, EXACT)
    with served(stream, against=early) as client:
        assert partners(client, 6, track=1) == [0, 0, 0, 1, 2, 3]
        found = client.measured(6, track=1)["psnr"]
    assert found[:2] == [None, None]
    assert found[2:] == pytest.approx(mvpenc.psnr(early, stream).track("b").frame_psnr("y"), abs=0.006)


def test_a_stream_that_filled_a_gap_is_compared_only_where_the_capture_has_a_picture(tmp_path):
    gappy = capture(tmp_path / "in", [0, 1, 4, 5])
    with served(encoded(decoded(encoded(gappy, EXACT), format="y4m"), EXACT), against=gappy) as client:
        assert partners(client, 6, track=1) == [0, 1, None, None, 4, 5]
        timeline = client.measured(6, track=1)
    assert timeline["psnr"] == [IDENTICAL, IDENTICAL, None, None, IDENTICAL, IDENTICAL]
    assert timeline["notes"] == ["b's texture is compared only at the 4 frames where the reference has a picture."]


def test_the_picture_that_stands_in_a_gap_keeps_its_own_partner(gappy, tmp_path):
    with served(gappy, against=capture(tmp_path / "whole", range(6))) as client:
        assert partners(client, 6, track=1) == [0, 1, 1, 1, 4, 5]
        assert client.json("psnr", frame=3, tracks="0,1") == ["inf", "inf"]
        assert client.measured(6)["notes"] == ["b's texture is compared only at the frames where both have a picture."]


def test_a_shorter_capture_with_clocks_is_paired_as_far_as_it_goes(gappy, tmp_path):
    with served(gappy, against=capture(tmp_path / "short", [0, 1, 4], range(5))) as client:
        assert partners(client, 6, track=1) == [0, 1, 1, 1, 4, None]
        assert client.measured(6)["notes"] == ["The capture has 5 frames, and the stream has 6."]


def test_a_picture_does_not_wait_for_the_capture_unless_it_is_compared(room, monkeypatch):
    with served(room[1], against=room[0]) as client:
        asked = []
        monkeypatch.setattr(client.showing.against, "originals", lambda frames: asked.append(frames) or {})
        client.tiles(frame=2)
        assert not asked
        client.tiles(frame=2, compare="wipe")
        assert asked


def test_the_captures_pictures_push_none_of_the_streams_out(fixed):
    with served(fixed, against=fixed, cache_bytes=8 * (fixed_rigs.WIDTH * fixed_rigs.HEIGHT + 1000)) as client:
        showing = client.showing
        showing.pictures.instant(0, showing.tracks, 3)
        for frame in range(16):
            assert showing.against.originals({showing.tracks[0]: frame})
        assert showing.pictures.held(0, showing.tracks, 3)
