"""What mvpenc does on a system that lacks a part of Linux."""

import filecmp
import os
import subprocess
import sys

from mvpenc import engine
from mvpenc.pipeline.running import machine

# Each of these is missing on macOS or on Windows.
BARE_COMMAND = """
import os, signal, sys
from mvpenc.cli import main
from mvpenc.media.output import atomic, attributes
for name in "sched_getaffinity sysconf pread setxattr getxattr O_NOFOLLOW".split():
    os.__dict__.pop(name, None)
signal.__dict__.pop("SIGHUP", None)
sys.modules["fcntl"] = None
atomic.sys = attributes.sys = type("sys", (), {"platform": "win32"})
main()
"""


def test_the_main_job_needs_no_call_that_only_some_systems_have(tmp_path):
    for step in (
        "sample sample --views 2 --frames 3 --size 32x24",
        "encode sample -o a.mvp --lossless",
        "decode a.mvp -o decoded",
        "verify sample a.mvp",
    ):
        subprocess.run([sys.executable, "-c", BARE_COMMAND, *step.split()], cwd=tmp_path, check=True)
    names = [path.relative_to(tmp_path / "sample") for path in (tmp_path / "sample").rglob("*") if path.is_file()]
    assert filecmp.cmpfiles(tmp_path / "sample", tmp_path / "decoded", names, shallow=False)[0] == names != []


def test_without_affinity_or_control_groups_every_core_is_usable(monkeypatch, tmp_path):
    assert list(machine.cpu_quotas(tmp_path)) == []
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 10)
    monkeypatch.setattr(machine, "cpu_quotas", list)
    assert machine.usable_cores() == 10


def test_an_installation_without_the_avx2_engine_runs_the_portable_one(monkeypatch):
    monkeypatch.setattr(engine.load("portable"), "has_avx2", lambda: True)
    monkeypatch.setattr(engine, "find_spec", lambda _: None)
    assert engine.available_builds() == ("portable",)
