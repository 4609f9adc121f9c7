"""A recording outlives whatever happens to the program that makes it."""

import errno
import itertools
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import pytest

import mvpenc
from mvpenc.container.salvage import survey
from mvpenc.pipeline.read.stream import Stream
from tests.captures import shade
from tests.media.made_files import tree
from tests.small_captures import run

EXACT = mvpenc.Settings(preset="live", lossless=True, gop=2)
PATIENCE = 60  # seconds; only a hang takes so long

RECORDER = """
import select, signal, sys, numpy as np, mvpenc
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
writer = mvpenc.Writer(sys.argv[1], mvpenc.Settings(preset="live", lossless=True, gop=2))
def record():
    for number in range(5):
        writer.add_side_file(f"{number}.txt", str(number))
        writer.add({"a": np.full((16, 16), number, np.uint8)}, time=100 + number / 8)
    print(flush=True)
    while not select.select([sys.stdin], [], [], 0.05)[0]:  # a plain read can sleep through a signal
        pass
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "take.mvp"


@contextmanager
def recorder(path, ending):
    """A program that has added five frames, and waits for its standard input to end."""
    command = [sys.executable, "-c", RECORDER + ending, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        try:
            assert child.stdout.readline()
            yield child
        finally:
            child.kill()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def sound_gops(path):
    with suppress(FileNotFoundError), Stream(path, damaged=True) as stream:
        return len(survey(stream.reader).records)
    return 0


def frames_in(path):
    with mvpenc.open(path) as stream:
        return stream.clip.frames


def test_after_a_kill_salvage_gives_each_finished_gop_with_its_times_and_side_files(path, tmp_path):
    with recorder(path, "with writer: record()"):
        wait_until(lambda: sound_gops(path) == 2)
    assert [file.name for file in tmp_path.iterdir()] == [path.name]
    run("decode", path, "-o", tmp_path / "out", "--salvage")
    files = tree(tmp_path / "out")
    assert sorted(name for name in files if name.endswith(".png")) == [
        f"a/texture/{100 + number / 8:016.9f}.png" for number in range(4)
    ]
    assert files.items() >= {f"{number}.txt": b"%d" % number for number in range(4)}.items()


def test_ctrl_c_finishes_the_recording(path):
    with recorder(path, "with writer: record()") as child:
        child.send_signal(signal.SIGINT)
        assert child.wait(PATIENCE) == -signal.SIGINT
    assert frames_in(path) == 5


def test_a_program_that_forgets_to_close_still_finishes_the_recording(path):
    with recorder(path, "record()") as child:
        child.stdin.close()
        assert child.wait(PATIENCE) == 0
    assert frames_in(path) == 5


def test_an_exception_in_the_loop_keeps_what_was_recorded(path):
    with pytest.raises(ZeroDivisionError), mvpenc.Writer(path, EXACT) as writer:
        for number in range(9):
            writer.add({"a": shade(number)}, time=1 / (3 - number))
    assert frames_in(path) == writer.summary.frames == 3


def test_a_full_queue_blocks_and_drops_nothing(path):
    go, added = threading.Event(), []

    def camera():
        for number in range(40):
            writer.add({"a": shade(number)})
            added.append(writer.backlog)

    with mvpenc.Writer(path, EXACT, queue=3, jobs=1, progress=lambda _: go.wait(PATIENCE)) as writer:
        thread = threading.Thread(target=camera)
        thread.start()
        wait_until(lambda: writer.backlog == 3)
        thread.join(0.2)
        was_blocked = thread.is_alive()
        go.set()
        thread.join()
    assert was_blocked
    assert max(added) == 3
    assert frames_in(path) == 40


@pytest.mark.parametrize("sound", [0, 2])
def test_a_failed_write_reaches_the_caller_and_destroys_nothing(path, monkeypatch, sound):
    path.write_bytes(b"yesterday's")

    def fsync(_descriptor):
        if not sound or (path.stat().st_size > 20 and sound_gops(path) > sound):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match=r"No space.*take\.mvp"), mvpenc.Writer(path, EXACT) as writer:
        for number in range(10_000):
            writer.add({"a": shade(number)})
    assert number < 100
    with pytest.raises(OSError, match="No space"):
        writer.add_side_file("log.txt", "")
    assert list(path.parent.iterdir()) == [path]
    assert sound_gops(path) > sound if sound else path.read_bytes() == b"yesterday's"


def test_a_failed_write_is_raised_without_waiting_for_more_frames(path, monkeypatch):
    def fsync(_descriptor):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(os, "fsync", fsync)
    writer, names = mvpenc.Writer(path, EXACT, jobs=2), map(str, itertools.count())
    writer.add({"a": shade(0)})
    writer.add({"a": shade(1)})
    with pytest.raises(OSError, match="Input/output"):
        wait_until(lambda: writer.add_side_file(next(names), ""))


def test_a_place_that_cannot_be_written_is_refused_before_recording(path):
    with pytest.raises(mvpenc.InputError, match="is a folder"):
        mvpenc.Writer(path.parent)
    with mvpenc.Writer(path, EXACT) as writer:
        writer.add({"a": shade(0)})
        writer.add({"a": shade(1)})
        for number in range(2, 4):
            writer.add({"a": shade(number)})
        wait_until(lambda: sound_gops(path) == 2)
        with pytest.raises(mvpenc.InputError, match="another mvpenc is writing"):
            mvpenc.Writer(path)
    with pytest.raises(NotADirectoryError, match=r"inner\.mvp"):
        mvpenc.Writer(path / "inner.mvp")


def test_a_recording_goes_to_standard_output(path):
    script = RECORDER.replace("print(flush=True)", "") + "with writer: record()"
    path.write_bytes(subprocess.check_output([sys.executable, "-c", script, "-"], stdin=subprocess.DEVNULL))
    assert frames_in(path) == 5
