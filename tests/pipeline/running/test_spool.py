"""GOPs whose pictures wait in temporary files give what those in memory give."""

import errno
import gc
import io
import multiprocessing
import os
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import mvpenc
from mvpenc.clip import Format
from mvpenc.pipeline.encode import gop_job
from mvpenc.pipeline.running import spool
from tests.generated_clips import MILLIMETRES, depth_track, film, make_clip, same_frames

FRAMES = 11
CLIP = make_clip(Format(48, 32), 2, FRAMES, depth_track(48, 32, 16, MILLIMETRES))
FILM = film(CLIP)
GAPS = {"v0": {0, 3, 4, 5}, "v1": {6, 7, 8, 9, 10}}
QUICK = mvpenc.Settings("faster", gop=6)


@pytest.fixture
def files(monkeypatch):
    """Those that spools open."""
    opened, temporary_file = [], spool.temporary_file
    monkeypatch.setattr(spool, "temporary_file", lambda: opened.append(temporary_file()) or opened[-1])
    return opened


def hold_at_most(monkeypatch, size):
    monkeypatch.setattr(spool, "HELD_BYTES", size)
    monkeypatch.setattr(gop_job, "_BYTES_PER_READING", 25_000)  # two frames of CLIP


def record(path, settings, *, to_depth=lambda plane: plane, gaps=GAPS, jobs=2):
    cameras = {view.name: view.cameras for view in CLIP.views}
    with mvpenc.Writer(path, settings, views=list(cameras), cameras=cameras, jobs=jobs) as writer:
        for frame in range(FRAMES):
            shown = [(index, name) for index, name in enumerate(cameras) if frame not in gaps.get(name, ())]
            texture = {name: FILM[index, "texture"][frame] for index, name in shown}
            depth = {name: to_depth(FILM[index, "depth"][frame][0]) for index, name in shown}
            writer.add(texture, depth, time=frame / 25)
    return path.read_bytes()


def pictures_of(path, **options):
    with mvpenc.open(path, **options) as stream:
        return stream.read(0, stream.clip.frames)


def metres(plane):
    return (plane / 1000).astype(np.float32)


def many_values(plane):
    return np.kron(plane, np.ones((4, 4))) + np.random.default_rng(int(plane.sum())).random((128, 192))


@pytest.mark.parametrize(
    ("changes", "to_depth"),
    [
        ({}, np.asarray),
        ({"depth_qp": 24}, np.asarray),
        ({"depth_max_error": 5}, np.asarray),
        ({"preset": "live", "lossless": True}, np.asarray),
        ({"seekable": True}, np.asarray),
        ({"bitrate": 400_000, "depth_qp": 30}, np.asarray),
        ({"align": False, "vops": 2}, np.asarray),
        ({"depth_max_error": 0.01}, metres),
        ({"depth_qp": 24}, metres),
        ({"preset": "live"}, many_values),
    ],
)
def test_a_spool_changes_neither_bytes_nor_pictures(tmp_path, monkeypatch, files, changes, to_depth):
    settings, path = replace(QUICK, **changes), tmp_path / "a.mvp"
    expected = record(path, settings, to_depth=to_depth)
    pictures = [pictures_of(path, layers=layers) for layers in (2, 3)]
    assert not files
    hold_at_most(monkeypatch, 1)
    assert record(tmp_path / "b.mvp", settings, to_depth=to_depth) == expected
    written = len(files)
    assert same_frames(pictures_of(path, layers=2), pictures[0]) and same_frames(pictures_of(path), pictures[1])
    assert 0 < written < len(files)


def test_a_folder_with_gaps_is_encoded_verified_and_decoded_alike(tmp_path, monkeypatch, files):
    def round_trip(name):
        mvpenc.encode(tmp_path / "capture", tmp_path / f"{name}.mvp", QUICK)
        assert mvpenc.verify(tmp_path / "capture", tmp_path / f"{name}.mvp").ok
        paths = mvpenc.decode(tmp_path / f"{name}.mvp", tmp_path / name).paths
        return [path.read_bytes() for path in (tmp_path / f"{name}.mvp", *sorted(paths))]

    record(tmp_path / "take.mvp", QUICK)
    mvpenc.decode(tmp_path / "take.mvp", tmp_path / "capture", format="png")
    expected = round_trip("held")
    with mvpenc.open(tmp_path / "held.mvp") as stream:
        assert np.isnan(stream.times("v0")).sum() == len(GAPS["v0"])
    hold_at_most(monkeypatch, 1)
    assert round_trip("spooled") == expected
    gc.collect()
    assert files and all(file.closed for file in files)


@pytest.mark.parametrize("frames", [12, 13])
def test_a_pipe_may_end_anywhere(tmp_path, monkeypatch, files, frames):
    def encoded(name):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(video))))
        assert mvpenc.encode("-", tmp_path / name, replace(QUICK, gop=8)).frames == frames
        return (tmp_path / name).read_bytes()

    pictures = film(make_clip(Format(96, 80), 1, frames))[0, "texture"]
    video = b"YUV4MPEG2 W96 H80 F25:1\n" + b"".join(b"FRAME\n" + b"".join(map(bytes, each)) for each in pictures)
    expected = encoded("a.mvp")
    hold_at_most(monkeypatch, 1)
    assert encoded("b.mvp") == expected and files


@pytest.mark.parametrize("lossless", [False, True])
def test_memory_does_not_hold_a_long_gop(tmp_path, monkeypatch, lossless):
    def peak_of(work):
        tracemalloc.start()
        try:
            work()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    frames, picture = 257, np.tile(np.arange(640, dtype=np.uint16), (400, 1))
    np.save(tmp_path / "v0.npy", np.broadcast_to(picture, (frames, *picture.shape)))
    hold_at_most(monkeypatch, 1)
    settings, path = mvpenc.Settings("live", gop=frames, subgroup=64, lossless=lossless), tmp_path / "a.mvp"
    assert peak_of(lambda: mvpenc.encode(tmp_path / "v0.npy", path, settings, jobs=1)) < frames * picture.nbytes / 3
    assert peak_of(lambda: mvpenc.psnr(tmp_path / "v0.npy", path, jobs=1)) < frames * picture.nbytes / 3
    with mvpenc.open(path, jobs=1) as stream:
        assert peak_of(lambda: stream.picture(0, frames - 2)) < frames * picture.nbytes / 3


def test_a_gop_that_is_read_frame_by_frame_is_decoded_once(tmp_path, monkeypatch):
    record(tmp_path / "a.mvp", replace(QUICK, gop=FRAMES), gaps={})
    expected, asked = pictures_of(tmp_path / "a.mvp")[1, "texture"], []
    hold_at_most(monkeypatch, 1)
    with mvpenc.open(tmp_path / "a.mvp") as stream:
        prepare = stream.prepare
        monkeypatch.setattr(stream, "prepare", lambda *a, **k: asked.append(a[1]) or prepare(*a, **k))
        assert same_frames({0: [stream.picture(1, frame) for frame in range(FRAMES)]}, {0: expected})
    assert asked == [range(1), range(FRAMES)]


@pytest.mark.parametrize("has_preadv", [False, True])
def test_any_array_comes_back_and_is_written_once(monkeypatch, has_preadv):
    if not has_preadv:
        monkeypatch.delattr(os, "preadv", raising=False)
    values = np.arange(48).reshape(6, 8)
    picture = (values.astype(">u2")[::2, 1:], values.astype(np.float16).T, values.astype(np.uint8))
    kept = spool.Spool()
    fetched = kept.stow(kept.stow(picture)())()
    assert same_frames({0: [fetched]}, {0: [picture]})
    assert kept.size == sum(plane.nbytes for plane in picture)


def test_forked_workers_fetch_at_once():
    def work():
        sys.exit(any((fetch()[0] != value).any() for _ in range(50) for value, fetch in enumerate(fetches)))

    kept = spool.Spool()
    fetches = [kept.stow((np.full((8, 8), value),)) for value in range(50)]
    workers = [multiprocessing.get_context("fork").Process(target=work) for _ in range(3)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0, 0, 0]


def test_a_full_temporary_folder_loses_no_recording_and_is_named_in_decoding(tmp_path, monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    expected = record(tmp_path / "a.mvp", QUICK)
    hold_at_most(monkeypatch, 1)
    monkeypatch.setattr(spool, "temporary_file", full)
    assert record(tmp_path / "b.mvp", QUICK) == expected
    with pytest.raises(mvpenc.MvpError, match=r"No space left.*TMPDIR"):
        pictures_of(tmp_path / "a.mvp")


def test_without_room_the_pictures_stay_in_memory_and_a_note_says_so(tmp_path, monkeypatch, files):
    hold_at_most(monkeypatch, 1)
    monkeypatch.setattr(spool, "spool_room", lambda: 0)
    summary = mvpenc.encode_arrays({"a": FILM[0, "texture"]}, tmp_path / "a.mvp", QUICK)
    assert any("TMPDIR" in note for note in summary.notes)
    assert len(pictures_of(tmp_path / "a.mvp")[0, "texture"]) == FRAMES and not files
