import threading
import weakref
from dataclasses import replace

import pytest

import mvpenc
from mvpenc.clip import Format, TrackId
from mvpenc.pipeline.encode.arrays import ArraySource
from mvpenc.pipeline.encode.encoding import encode_source
from mvpenc.pipeline.running.watcher import Watcher
from tests.generated_clips import depth_track, film, make_clip

TEXTURE = TrackId(0, "texture")


class LiveSource:
    """Of unknown length. It gives out copies, and keeps none."""

    paths = ()

    def __init__(self, clip, before_reading=lambda start: None):
        self.clip, self.planes = replace(clip, frames=None), []
        self._frames, self._before_reading = film(clip), before_reading

    def read(self, start, count, *, alone=False):
        self._before_reading(start)
        runs = {track: pictures[start : start + count] for track, pictures in self._frames.items()}
        runs = {track: [tuple(plane.copy() for plane in each) for each in run] for track, run in runs.items()}
        self.planes += [weakref.ref(picture[0]) for picture in runs[TEXTURE]]
        return runs

    def stamps(self, start, count):
        return {}


def test_several_gops_have_the_same_bytes_and_pictures_on_any_number_of_threads(tmp_path):
    clip = make_clip(Format(48, 32), views=2, frames=14, depth=depth_track(48, 32))
    source, settings = ArraySource(clip, film(clip)), mvpenc.Settings("faster", gop=4)
    one, many = (encode_source(source, tmp_path / f"{jobs}.mvp", settings, jobs=jobs) for jobs in (1, 5))
    assert (tmp_path / "1.mvp").read_bytes() == (tmp_path / "5.mvp").read_bytes()
    assert one.streams == many.streams
    mvpenc.decode(tmp_path / "1.mvp", tmp_path / "out", format="yuv", jobs=5)
    with mvpenc.open(tmp_path / "1.mvp", jobs=1) as stream:
        expected = b"".join(plane.tobytes() for each in stream.read(0, 14)[TEXTURE] for plane in each)
    assert next((tmp_path / "out").glob("v0_texture*")).read_bytes() == expected


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.parametrize("bitrate", [None, 100_000])
def test_a_gop_is_written_without_waiting_for_later_input(tmp_path, jobs, bitrate):
    written, reads = threading.Semaphore(0), []

    def wait_for_the_last_gop(start):
        reads.append((start, threading.get_ident()))
        assert not start or written.acquire(timeout=60)

    source = LiveSource(make_clip(Format(32, 24), frames=7), wait_for_the_last_gop)
    settings, watcher = mvpenc.Settings("live", bitrate=bitrate, gop=3), Watcher(detail=lambda _: written.release())
    assert encode_source(source, tmp_path / "x.mvp", settings, jobs=jobs, watcher=watcher).frames == 7
    assert reads == [(start, threading.get_ident()) for start in (0, 3, 6)]


def test_source_pictures_go_while_their_gop_is_still_being_coded(tmp_path):
    source, alive = LiveSource(make_clip(Format(32, 24), frames=33)), []
    watcher = Watcher(advance=lambda _: alive.append(sum(plane() is not None for plane in source.planes)))
    encode_source(source, tmp_path / "x.mvp", mvpenc.Settings("live", gop=33), watcher=watcher)
    assert alive[0] == 33 and alive[-1] < 8


@pytest.mark.parametrize("is_pipe", [False, True])
def test_a_capture_lands_on_its_bit_rate_with_the_same_bytes_on_any_number_of_threads(tmp_path, is_pipe):
    clip, settings = make_clip(Format(64, 48), frames=95), mvpenc.Settings("live", bitrate=50_000, gop=17)
    for jobs in (1, 4):
        source = LiveSource(clip) if is_pipe else ArraySource(clip, film(clip))
        summary = encode_source(source, tmp_path / f"{jobs}.mvp", settings, jobs=jobs)
    assert summary.bitrate == pytest.approx(50_000, rel=0.03) and not summary.notes
    assert (tmp_path / "1.mvp").read_bytes() == (tmp_path / "4.mvp").read_bytes()
