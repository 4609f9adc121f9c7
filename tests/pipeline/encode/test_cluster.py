import socket
import subprocess
import sys

import pytest
from distributed import Client, LocalCluster

import mvpenc
from mvpenc.pipeline.encode import cluster as spreading
from tests.captures import sequence
from tests.media.made_files import put
from tests.small_captures import refusal, write_capture


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes on loopback."""
    with LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs={"dashboard": False}
    ) as local:
        address = local.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
        ]
        command += ["--no-nanny", "--no-dashboard", "--local-directory", str(tmp_path / "dask")]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=60)
            yield address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.parametrize("bitrate", [None, 60_000])
def test_a_cluster_that_loses_a_worker_gives_the_bytes_of_a_local_run(cluster, tmp_path, monkeypatch, bitrate):
    address, workers = cluster
    write_capture(tmp_path / "in", frames=16)
    monkeypatch.chdir(tmp_path)  # the workers stand elsewhere, so a relative path must not reach them
    settings, done = mvpenc.Settings(gop=2, preset="fast", bitrate=bitrate), []

    def kill_one_midway(frames):
        done.append(frames)
        if len(done) == 2:
            workers[0].kill()

    local = mvpenc.encode("in", "local.mvp", settings)
    remote = mvpenc.encode("in", "remote.mvp", settings, scheduler=address, progress=kill_one_midway)
    assert workers[0].wait(10) != 0 and workers[1].poll() is None
    assert (tmp_path / "remote.mvp").read_bytes() == (tmp_path / "local.mvp").read_bytes()
    assert remote.streams == local.streams


class Unreadable:
    """Fails as a worker unpickles it."""

    def __reduce__(self):
        return int, ("two\nlines",)


def test_a_cluster_keeps_times_and_side_files_and_a_workers_failure_is_one_line(cluster, tmp_path, monkeypatch):
    sequence(tmp_path / "in", "a/{:03}.png", [0, 1, 3, 4, 7])
    sequence(tmp_path / "in", "b/{:03}.png", [1, 2, 3, 7])
    put(tmp_path / "in/notes.txt", "take 3")
    settings = mvpenc.Settings(gop=2, preset="fast")
    mvpenc.encode(tmp_path / "in", tmp_path / "local.mvp", settings)
    mvpenc.encode(tmp_path / "in", tmp_path / "remote.mvp", settings, scheduler=cluster[0])
    assert (tmp_path / "remote.mvp").read_bytes() == (tmp_path / "local.mvp").read_bytes()
    assert mvpenc.verify(tmp_path / "in", tmp_path / "remote.mvp").ok

    monkeypatch.setattr("mvpenc.media.source.Source.__getstate__", lambda _: {"clip": Unreadable()})
    line = refusal("encode", tmp_path / "in", "-o", tmp_path / "failed.mvp", "--scheduler", cluster[0])
    assert "A worker of" in line and "ValueError" in line and "lines" in line


def test_an_unreachable_scheduler_is_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(spreading, "_CONNECT_SECONDS", 0.3)
    capture = write_capture(tmp_path / "in")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        port = silent.getsockname()[1]
        for address in (f"tcp://127.0.0.1:{port}", f"nonsense://127.0.0.1:{port}"):
            assert f"No Dask scheduler answers at {address}" in refusal(
                "encode", capture, "-o", tmp_path / "a.mvp", "--scheduler", address
            )
