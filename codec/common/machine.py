"""The cores and memory that this process may use, which in a container are fewer than the machine's."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROCESS = Path("/proc/self")
_NO_LIMIT = 1 << 60  # Version 1 spells "none" as a number near 2**63.


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), field)


def _groups(controller: str, process: Path) -> Iterator[Path]:
    """The folders of the process's cgroups, of either version, and of those above, whose limits bind too."""
    try:
        memberships = [
            line.split(":", 2) for line in os.fsdecode((process / "cgroup").read_bytes()).split("\n")
        ]
        mounts = [line.split(" ") for line in os.fsdecode((process / "mountinfo").read_bytes()).split("\n")]
    except OSError:
        return
    group_of = {name: line[2] for line in memberships if len(line) == 3 for name in line[1].split(",")}
    for mount in (mount for mount in mounts if len(mount) >= 10):
        kind, options = mount[-3], mount[-1].split(",")
        name = "" if kind == "cgroup2" else controller if kind == "cgroup" and controller in options else None
        if name is not None and name in group_of:
            group, root, top = Path(group_of[name]), _unescaped(mount[3]), Path(_unescaped(mount[4]))
            # A container may be told the host's name for the group that is mounted at the top.
            below = group.relative_to(root) if group.is_relative_to(root) else Path()
            yield from (top / part for part in (below, *below.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """None at all if a file is missing, or says "max"."""
    with suppress(OSError, ValueError):
        return [int(word) for name in names for word in (folder / name).read_text().split()]
    return []


def core_limit(process: Path = _PROCESS) -> float | None:
    shares = (
        _numbers(group, "cpu.max") or _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for group in _groups("cpu", process)
    )
    return min((share[0] / share[1] for share in shares if len(share) == 2 and min(share) > 0), default=None)


def memory_limit(process: Path = _PROCESS) -> int | None:
    files = ("memory.max", "memory.high", "memory.limit_in_bytes")
    limits = (
        limit for group in _groups("memory", process) for name in files for limit in _numbers(group, name)
    )
    return min((limit for limit in limits if 0 < limit < _NO_LIMIT), default=None)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, math.ceil(core_limit() or cores))


def usable_memory() -> int:
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min(installed, memory_limit() or installed)


def default_memory() -> int:
    """A build's budget. The other half is for the interpreter, the compiler and the files being written."""
    return max(64 << 20, min(4 << 30, usable_memory() // 2))
