import pytest

from mvpenc.pipeline.running import machine
from tests.media.made_files import put


@pytest.mark.parametrize(
    ("groups", "files", "quotas"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, [2]),
        ("0::/", {"cpu.max": "max 100000\n"}, []),
        ("0::/pod/job", {"pod/job/cpu.max": "max 100000", "pod/cpu.max": "50000 100000"}, [1]),
        (
            "4:cpu,cpuacct:/docker/1\n3:memory:/",
            {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"},
            [3],
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_a_containers_cpu_quota_is_found(tmp_path, groups, files, quotas):
    put(tmp_path / "proc/self/cgroup", groups)
    for name, text in files.items():
        put(tmp_path / "sys/fs/cgroup" / name, text)
    assert list(machine.cpu_quotas(tmp_path)) == quotas


def test_the_default_number_of_jobs_respects_the_quota(monkeypatch):
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "cpu_quotas", lambda: [8, 3])
    assert machine.usable_cores() == 3
