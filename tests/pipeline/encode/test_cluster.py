import subprocess
import sys

import pytest
from distributed import Client, LocalCluster

import mvpenc
from tests.small_captures import write_capture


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


def test_a_cluster_that_loses_a_worker_gives_the_bytes_of_a_local_run(cluster, tmp_path, monkeypatch):
    address, workers = cluster
    write_capture(tmp_path / "in", frames=16)
    monkeypatch.chdir(tmp_path)  # the workers stand elsewhere, so a relative path must not reach them
    settings, done = mvpenc.Settings(gop=2, preset="fast"), []

    def kill_one_midway(frames):
        done.append(frames)
        if len(done) == 2:
            workers[0].kill()

    local = mvpenc.encode("in", "local.mvp", settings)
    remote = mvpenc.encode("in", "remote.mvp", settings, scheduler=address, progress=kill_one_midway)
    assert workers[0].wait(10) != 0 and workers[1].poll() is None
    assert (tmp_path / "remote.mvp").read_bytes() == (tmp_path / "local.mvp").read_bytes()
    assert remote.streams == local.streams
