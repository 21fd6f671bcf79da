"""A graph that is served from the disk, because the server's control group cannot hold it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from benchmarks.processes import TIGHTGRAPH, running, wrk
from benchmarks.report import captioned, table
from benchmarks.yardsticks import random_batches
from tightgraph import open_graph

_SERVER_BYTES = 250 << 20  # what the processes take themselves
_SHARES = (2.0, 0.5, 0.1)  # of the file, on top of that


def _own_group() -> tuple[Path, str]:
    """This process's memory control group, and the name of its limit."""
    lines = (line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines())
    groups = {controllers: path.lstrip("/") for _, controllers, path in lines}
    if "memory" in groups:
        return Path("/sys/fs/cgroup/memory", groups["memory"]), "memory.limit_in_bytes"
    return Path("/sys/fs/cgroup", groups[""]), "memory.max"


@contextmanager
def _capped(limit: int) -> Iterator[list[object]]:
    """The start of a command that runs in a new group inside this process's own."""
    parent, setting = _own_group()
    (group := parent / f"tightgraph-benchmark-{os.getpid()}-{limit}").mkdir()
    try:
        (group / setting).write_text(str(limit))
        yield ["sh", "-c", 'echo $$ > "$0" && exec "$@"', group / "cgroup.procs"]
    finally:
        with suppress(OSError):
            group.rmdir()


def _forget_pages(path: Path) -> None:
    """Pages that are cached already would count against whoever read them first."""
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def from_disk(path: Path) -> str:
    """No other process may have the file mapped."""
    size, nodes, rows = path.stat().st_size, open_graph(path).nodes, []
    gets = [
        f"/v1/graphs/{path.stem}/successors?node={n}"
        for n in np.concatenate(random_batches(nodes, 1_000_000))
    ]
    try:
        for share in _SHARES:
            limit = _SERVER_BYTES + int(share * size)
            _forget_pages(path)
            preload = ["--preload"] * (share > 1)
            with _capped(limit) as prefix, running([*prefix, *TIGHTGRAPH, "serve", path, *preload]) as server:
                wrk(server, gets[::2], 10)
                load = wrk(server, gets[1::2], 5)
            rows.append((f"{limit / 1e6:,.0f}", f"{load.rate:,.0f}", f"{load.p99_ms:.1f}"))
    except (PermissionError, FileNotFoundError):
        return "Serving under a memory cap was not measured, since that needs a control group of its own."
    caption = (
        f"Single queries on the {size / 1e6:,.0f} MB `{path.stem}` file, with the server's memory capped."
    )
    return captioned(caption, table(("Cap in MB", "Requests a second", "p99 ms"), rows))
