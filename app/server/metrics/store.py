"""Counters that cost a request next to nothing and survive the worker that wrote them.

Each worker locks a numbered slot in a shared folder and keeps one mapped table per graph there, with a
row per route. Nothing else writes to it, so counting needs no lock. A worker that replaces a dead one
takes over the slot, counts and all.
"""

import fcntl
import hashlib
import mmap
import os
import tempfile
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

# Labels come from these lists and from the names of served files, never from a request.
GRAPH_ROUTES = (
    *("successors", "predecessors", "degree", "adjacent"),
    *("common", "neighborhood", "path", "pagerank", "sample", "nodes", "matrix.png", "info"),
)
SERVER_ROUTES = ("/", "/v1/graphs", "/v1/stats", "/metrics", "/healthz", "/readyz", "/openapi.json", "/docs")
OTHER_ROUTE = "other"
ROWS = [
    (route, method) for route in (*GRAPH_ROUTES, *SERVER_ROUTES, OTHER_ROUTE) for method in ("GET", "POST")
]
ERROR_STATUSES = (400, 401, 404, 405, 413, 422, 503, 500)  # any other counts as the last

# Upper bounds in nanoseconds from 100 ns to 90 s, at most 12.5% apart, with a last bucket for the rest.
_STEPS = (100, 110, 120, 130, 140, 150, 160, 180, 200, 225, 250, 275, 300, 330, 360, 400, 450, 500)
BOUNDS = [step * 10**decade for decade in range(9) for step in (*_STEPS, 550, 600, 650, 700, 750, 800, 900)]
BUCKETS = len(BOUNDS) + 1

# The columns of a row.
ARCS, REQUEST_SUM, DECODE_SUM, ERRORS = range(4)
REQUEST_BUCKETS = ERRORS + len(ERROR_STATUSES)
DECODE_BUCKETS = REQUEST_BUCKETS + BUCKETS
COLUMNS = DECODE_BUCKETS + BUCKETS

_NAME_BYTES = 1024  # a table starts with its graph's name
_TABLE_BYTES = _NAME_BYTES + 8 * len(ROWS) * COLUMNS

Series = dict[tuple[str, str], memoryview]  # a graph's rows, by route and method


def record(row: memoryview, status: int, request_ns: int, decode_ns: int, arcs: int) -> None:
    row[REQUEST_BUCKETS + bisect_left(BOUNDS, request_ns)] += 1
    row[REQUEST_SUM] += request_ns
    if decode_ns:
        row[DECODE_BUCKETS + bisect_left(BOUNDS, decode_ns)] += 1
        row[DECODE_SUM] += decode_ns
        row[ARCS] += arcs
    if status >= 400:
        row[ERRORS + ERROR_STATUSES.index(status if status in ERROR_STATUSES else 500)] += 1


def new_metrics_folder(parent: Path | None = None) -> tempfile.TemporaryDirectory[str]:
    """In memory where the system has a folder for that, so that no count waits for a disk."""
    in_memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    return tempfile.TemporaryDirectory(
        prefix="tightgraph-", dir=parent or in_memory, ignore_cleanup_errors=True
    )


class MetricsStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._series: dict[str, Series] = {}
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            (folder / "started").touch(exist_ok=False)
        self.started = (folder / "started").stat().st_mtime
        for self._slot in count():
            lock = os.open(folder / f"{self._slot}.worker", os.O_CREAT | os.O_RDWR, 0o600)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(lock)
            else:
                os.pwrite(lock, b"%20d" % os.getpid(), 0)  # The lock stays open until the process ends.
                return

    def series_of(self, graph: str) -> Series:
        """This worker's rows for a graph, or with "" for the routes that have none."""
        if graph not in self._series:
            name = graph.encode()
            path = self.folder / f"{self._slot}-{hashlib.sha256(name).hexdigest()[:16]}.table"
            if not path.exists():
                # Written out: on a full disk, counting in a page of a sparse file kills the process.
                path.with_suffix(".new").write_bytes(name.ljust(_TABLE_BYTES, b"\0"))
                path.with_suffix(".new").rename(path)
            with path.open("r+b") as file:
                cells = memoryview(mmap.mmap(file.fileno(), _TABLE_BYTES))[_NAME_BYTES:].cast("q")
            self._series[graph] = {key: cells[i * COLUMNS : (i + 1) * COLUMNS] for i, key in enumerate(ROWS)}
        return self._series[graph]

    def totals(self) -> Iterator[tuple[str, str, str, np.ndarray]]:
        """The graph, route, method and counts, summed over all workers, of each row in use."""
        tables: dict[str, np.ndarray] = {}
        for path in self.folder.glob("*.table"):
            content = path.read_bytes()
            if len(content) == _TABLE_BYTES:
                graph = content[:_NAME_BYTES].rstrip(b"\0").decode()
                table = np.frombuffer(content, np.int64, offset=_NAME_BYTES).reshape(len(ROWS), COLUMNS)
                tables[graph] = table + tables.get(graph, 0)
        for graph, table in sorted(tables.items()):
            for i in np.flatnonzero(table[:, REQUEST_SUM]):
                yield graph, *ROWS[i], table[i]

    def worker_pids(self) -> dict[str, int]:
        pids = {path.stem: path.read_text() for path in sorted(self.folder.glob("*.worker"))}
        return {slot: int(pid) for slot, pid in pids.items() if pid}
