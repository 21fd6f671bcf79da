"""What a page of a hub costs, and how long single queries wait while another client does its worst."""

import gc
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from itertools import cycle
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.hub_graphs import (
    FIRST_NAME,
    HUB,
    KINDS,
    ORDINARY,
    REFUSED,
    Request,
    get,
    hub_graph,
    hub_lists,
    worst_requests,
)
from benchmarks.processes import TIGHTGRAPH, Running, running, wait_for_lane
from benchmarks.report import captioned, table
from tightgraph.app.tools.timing import medians
from tightgraph.codec.common.cache_folder import cache_folder
from tightgraph.codec.common.errors import GraphError

HUB_ARCS = 5_000_000
_SECONDS = 0.4  # for which each request is repeated, at the least
_ROUNDS = 3  # A p99 of one round is its second longest wait, which any hiccup of the machine decides.
_INTERVAL = 0.002  # between single queries


class Client:
    def __init__(self, server: Running, graph: str) -> None:
        self._connection, self._graph = HTTPConnection("127.0.0.1", server.port), graph
        self._buffer = bytearray(1 << 18)
        self.close = self._connection.close

    def seconds_for(self, request: Request, status: int = 200) -> float:
        (route, body), started = request, time.perf_counter()
        self._connection.request("POST" if body else "GET", f"/v1/graphs/{self._graph}/{route}", body)
        response = self._connection.getresponse()
        if response.status != status:
            raise GraphError(f"{self._graph}/{route} failed: {response.read().decode()}")
        while response.readinto(self._buffer):
            pass
        return time.perf_counter() - started

    def repeat(self, request: Request, status: int) -> float:
        """Returns when it ended."""
        until = time.perf_counter() + _SECONDS
        while time.perf_counter() < until:
            self.seconds_for(request, status)
        return time.perf_counter()


def p99_beside(
    greedy: Client, name: str, request: Request, modest: Client, singles: Iterator[Request]
) -> float:
    """Single queries are due at a fixed pace and timed from then, so a stall counts for all it delays."""
    waits, due = [], time.perf_counter()
    with ThreadPoolExecutor(1) as pool:
        repeating = pool.submit(greedy.repeat, request, 422 if name.startswith(REFUSED) else 200)
        while not repeating.done() or due < repeating.result():
            time.sleep(max(due - time.perf_counter(), 0))
            modest.seconds_for(next(singles))
            waits.append(time.perf_counter() - due)
            due += _INTERVAL
    return 1000 * float(np.percentile(waits, 99))


def _against_short(client: Client, first_id: int, hub_arcs: int) -> list[str]:
    """The time of a page, a degree and an adjacency test of the hub, over that of a short list."""
    times = []
    for offset in np.random.default_rng(2).integers(0, hub_arcs, 200).tolist():
        for node, start in ((first_id + HUB, offset), (first_id + ORDINARY[offset % len(ORDINARY)], 0)):
            page = get("successors", node=node, offset=start, limit=100)
            requests = page, get("degree", node=node), get("adjacent", source=node, target=first_id + offset)
            times.append([client.seconds_for(request) for request in requests])
    return [f"{ratio:.1f}" for ratio in np.median(times[::2], axis=0) / np.median(times[1::2], axis=0)]


def _wait_until_compiled(server: Running) -> None:
    while (
        len(server.process.children(recursive=True)) > 1 or server.process.children()[0].cpu_percent(0.3) > 5
    ):
        time.sleep(0.1)


def measure(path: Path, hub_arcs: int) -> tuple[list[str], dict[str, float]]:
    """Those ratios, and the p99 in milliseconds beside each request."""
    first_id = FIRST_NAME if KINDS[path.stem][2] else 0
    singles = cycle(get("successors", node=first_id + node) for node in ORDINARY[::97])
    with (
        running([*TIGHTGRAPH, "serve", path]) as server,
        closing(Client(server, path.stem)) as greedy,
        closing(Client(server, path.stem)) as modest,
    ):
        wait_for_lane(server, path.stem)
        _wait_until_compiled(server)
        gc.freeze()  # A collection in this client would count as the server's delay.
        trials = {
            name: partial(p99_beside, greedy, name, request, modest, singles)
            for name, request in worst_requests(path.stem, first_id, hub_arcs)
        }
        p99s = medians(trials, _ROUNDS)
        return _against_short(modest, first_id, hub_arcs), p99s


def run(path: Path, folder: Path) -> str:
    lists, rows = hub_lists(HUB_ARCS), []
    for kind in KINDS:
        ratios, p99s = measure(hub_graph(kind, lists, cache_folder() / "hub-graphs"), HUB_ARCS)
        worst = max(p99s, key=p99s.__getitem__)
        rows.append((f"`{kind}`", *ratios, f"{median(p99s.values()):.1f}", f"{p99s[worst]:.1f}", worst))
    ratios = [f"{query}, times a short list's" for query in ("page", "degree", "adjacency")]
    header = "graph", *ratios, "median p99, ms", "worst p99, ms", "beside which request"
    caption = f"Queries on a hub of {HUB_ARCS:,} arcs, and the p99 of another client's."
    return captioned(caption, table(header, rows))
