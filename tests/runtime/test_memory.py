"""The room that is left is the least under the machine, `ulimit` and the container."""

import pytest

import symcount as sc
from symcount._runtime.memory import available_memory, refuse_beyond_memory

resource = pytest.importorskip("resource")
GIB = 2**30
MACHINE = {"proc/meminfo": f"MemTotal: {64 * 2**20} kB\nMemAvailable: {32 * 2**20} kB\n"}
VERSION_1 = {
    "proc/self/cgroup": "5:cpu:/\n4:memory:/docker/abc\n0::/\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{4 * GIB}\n",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": f"{3 * GIB}\n",
    "sys/fs/cgroup/memory/memory.stat": f"inactive_file 0\ntotal_inactive_file {GIB}\n",
}
VERSION_2 = {
    "proc/self/cgroup": "0::/job/step\n",
    "sys/fs/cgroup/job/step/memory.max": "max\n",
    "sys/fs/cgroup/job/memory.max": f"{8 * GIB}\n",
    "sys/fs/cgroup/job/memory.current": f"{GIB}\n",
}
IN_USE = {"proc/self/status": f"Name: python\nVmSize: {2**21} kB\nVmData: {2**20} kB\n"}


@pytest.mark.parametrize(
    ("files", "capped", "room"),
    [
        ({}, None, 32),
        (VERSION_1, None, 2),
        (VERSION_2, None, 7),
        (IN_USE, resource.RLIMIT_AS, 3),
        (IN_USE, resource.RLIMIT_DATA, 4),
    ],
)
def test_the_tightest_cap_counts(tmp_path, monkeypatch, files, capped, room):
    for name, text in (MACHINE | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    caps = {capped: 5 * GIB}
    monkeypatch.setattr(resource, "getrlimit", lambda x: (caps.get(x, resource.RLIM_INFINITY),) * 2)
    assert available_memory(tmp_path) == room * GIB


@pytest.mark.parametrize("needed", [2**60, 10**400])
def test_the_refusal_names_the_work_and_the_cure(needed):
    with pytest.raises(sc.ParameterError, match=r"The result would need .* memory.* Ask for less"):
        refuse_beyond_memory(needed, "The result", "Ask for less.")
