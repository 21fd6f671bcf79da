"""Twenty minutes of reads and writes on 100 million arcs, through several compactions."""

import json
import os
import subprocess
import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.graphs import nodes_for
from benchmarks.processes import TIGHTGRAPH, Running, measure_command, running, wait_for_lane
from benchmarks.report import captioned, table
from benchmarks.writes import metric
from tightgraph.codec.common.errors import GraphError

_ARCS, _SPELLS, _SECONDS = (
    int(os.environ.get(f"SOAK_{name}", usual))
    for name, usual in (("ARCS", 10**8), ("SPELLS", 10), ("SECONDS", 120))
)
_FLAGS = ("--writable", "--preload", "--overlay-memory=96MiB", "--keep-log=60")
_TIMED_READS, _BATCHES_READ, _CHANGES, _ONE_IN, _BATCH, _LIFETIME = 300, 100, 400, 20, 500, 60


def _post(connection: HTTPConnection, route: str, fields: dict[str, Any]) -> Any:
    connection.request("POST", f"/v1/graphs/g/{route}", json.dumps(fields))
    answer = connection.getresponse()
    if answer.status != 200:
        raise GraphError(f"{route} was answered with {answer.read()!r}")
    return json.loads(answer.read())


def _pace(rate: int, stop: threading.Event) -> Any:
    started, turn = time.monotonic(), 0
    while not stop.wait(max(started + turn / rate - time.monotonic(), 0)):
        yield (turn := turn + 1)


def _keep_writing(server: Running, nodes: int, stop: threading.Event, counts: list[int]) -> None:
    """Add random arcs, and remove each a minute later. One change in twenty is a batch that is read back."""
    connection, rng = HTTPConnection("127.0.0.1", server.port, timeout=60), np.random.default_rng(1)
    earlier: deque[dict[str, Any]] = deque()
    for turn in _pace(_CHANGES, stop):
        size = 1 if turn % _ONE_IN else _BATCH
        added = dict(zip(("sources", "targets"), rng.integers(nodes, size=(2, size)).tolist(), strict=True))
        removed = earlier.popleft() if len(earlier) == _LIFETIME * _CHANGES else None
        _post(connection, "changes", {"add": added, "remove": removed})
        earlier.append(added)
        counts[0] += size + len(removed["sources"] if removed else ())
        if size > 1 and not all(_post(connection, "adjacent", added)["adjacent"]):
            raise GraphError("an arc that was acknowledged is not there")


def _keep_reading(server: Running, nodes: int, stop: threading.Event) -> None:
    connection, rng = HTTPConnection("127.0.0.1", server.port, timeout=60), np.random.default_rng(2)
    for turn in _pace(_BATCHES_READ, stop):
        asked = {"nodes": rng.integers(nodes, size=200).tolist(), "limit": 100}
        _post(connection, ("successors", "predecessors")[turn % 2], asked)


def _disk_bytes(folder: Path) -> int:
    sizes = {}
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):
            sizes[path.stat().st_ino] = path.stat().st_size
    return sum(sizes.values())


def _spell(server: Running, folder: Path, seed: int) -> tuple[dict[str, Any], list[float]]:
    """Time single reads at a fixed rate, and find the peaks of the worker, the compactor and the disk."""
    command = [*TIGHTGRAPH, "loadtest", server.url, "--json", f"--rate={_TIMED_READS}", f"-d{_SECONDS}"]
    peaks = np.zeros(3)
    with subprocess.Popen([*command, f"--seed={seed}"], stdout=subprocess.PIPE) as reader:
        while reader.poll() is None:
            with suppress(psutil.Error):
                others = [one.memory_info() for one in server.process.children()[0].children()]
                sizes = (
                    server.private_bytes(),
                    sum(one.rss - one.shared for one in others),
                    _disk_bytes(folder),
                )
                peaks = np.maximum(peaks, sizes)
            time.sleep(0.5)
        if reader.returncode or not reader.stdout:
            raise GraphError("a read failed")
        return json.load(reader.stdout)["latency_ms"], peaks.tolist()


def run(_: Path, folder: Path) -> str:
    nodes, stop, counts, rows = nodes_for(_ARCS), threading.Event(), [0], []
    measure_command("generate", "-o", folder / "g.tg", "--nodes", nodes, "--no-names", "--predecessors")
    with running([*TIGHTGRAPH, "serve", folder, *_FLAGS]) as server, ThreadPoolExecutor() as threads:
        wait_for_lane(server, "g")
        loads = (
            threads.submit(_keep_writing, server, nodes, stop, counts),
            threads.submit(_keep_reading, server, nodes, stop),
        )
        try:
            for spell in range(_SPELLS):
                before, started = counts[0], time.monotonic()
                latency, peaks = _spell(server, folder, spell)
                for load in loads:
                    if load.done():
                        load.result()
                rows.append(
                    (
                        f"{(spell + 1) * _SECONDS / 60:g}",
                        f"{(counts[0] - before) / (time.monotonic() - started):,.0f}",
                        f"{metric(server, 'compactions_total'):.0f}",
                        *(f"{latency[name]:.1f}" for name in ("p50", "p99", "max")),
                        *(f"{peak / 1e6:,.0f}" for peak in peaks),
                    )
                )
                print(*rows[-1], flush=True)
        finally:
            stop.set()
        seconds = metric(server, "compaction_seconds_total") / max(metric(server, "compactions_total"), 1)
    header = (
        "Up to minute",
        "arcs changed a second",
        "compactions so far",
        "reads' p50, ms",
        "p99",
        "slowest",
    )
    header += ("worker's peak, MB", "compactor's", "disk's")  # type: ignore[assignment]
    return captioned(f"A compaction took {seconds:.0f} seconds on average.", table(header, rows))
