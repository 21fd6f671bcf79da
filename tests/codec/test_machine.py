"""Limits of cgroups, as hosts and containers of both versions show them."""

import pytest

from tightgraph.codec.common import machine

V2 = "30 23 0:26 {root} {top}/cgroup\\040fs rw,nosuid shared:4 - cgroup2 cgroup2 rw\n"
V1 = (
    "31 23 0:27 {root} {top}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
    "32 23 0:28 {root} {top}/memory rw - cgroup cgroup rw,memory\n"
)
IN_V1 = "4:memory:/docker/a\n3:cpu,cpuacct:/docker/a\n0::/\n"
NONE = "9223372036854771712"


def v1_files(group, quota, memory):
    names = (
        f"cpu/{group}cpu.cfs_quota_us",
        f"cpu/{group}cpu.cfs_period_us",
        f"memory/{group}memory.limit_in_bytes",
    )
    return dict(zip(names, (quota, "100000", memory), strict=True))


CASES = {
    "a container": (V2, "/", "0::/\n", {"cgroup fs/cpu.max": "150000 100000", "cgroup fs/memory.max": "512"}),
    "a limit on the slice above": (
        *(V2, "/", "0::/slice/unit\n"),
        {
            "cgroup fs/slice/cpu.max": "150000 100000",
            "cgroup fs/slice/unit/cpu.max": "max 100000",
            "cgroup fs/slice/memory.high": "512",
            "cgroup fs/slice/unit/memory.max": "1024",
        },
    ),
    "a container of version 1": (V1 + V2, "/docker/a", IN_V1, v1_files("", "150000", "512")),
    "a host of version 1": (
        V1,
        "/",
        IN_V1,
        v1_files("", "-1", NONE) | v1_files("docker/a/", "150000", "512"),
    ),
}


def process_in(top, mounts, root, groups, files):
    for name, text in {"mountinfo": mounts.format(root=root, top=top), "cgroup": groups, **files}.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(text)
    return top


@pytest.mark.parametrize("case", CASES)
def test_limits_are_found(tmp_path, case):
    process = process_in(tmp_path, *CASES[case])
    assert (machine.core_limit(process), machine.memory_limit(process)) == (1.5, 512)


def test_no_limit_is_none(tmp_path):
    files = v1_files("", "-1", NONE) | {"cgroup fs/cpu.max": "max 100000", "cgroup fs/memory.max": "max"}
    for process in (process_in(tmp_path, V1 + V2, "/", IN_V1, files), tmp_path / "no such system"):
        assert (machine.core_limit(process), machine.memory_limit(process)) == (None, None)


def test_the_defaults_follow_them(monkeypatch):
    monkeypatch.setattr(machine, "core_limit", lambda: 0.2)
    monkeypatch.setattr(machine, "memory_limit", lambda: 512 << 20)
    assert (machine.usable_cores(), machine.default_memory()) == (1, 256 << 20)
