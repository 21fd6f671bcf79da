"""What values, a top k and `recommend` cost beside reading the lists, from Python and over HTTP."""

import json
import socket
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.processes import TIGHTGRAPH, running, wait_for_lane
from benchmarks.report import captioned, ratio, table
from benchmarks.yardsticks import BATCH, random_batches
from tightgraph import Graph, open_graph
from tightgraph.app.server.writers.answers import ARROW, JSON
from tightgraph.app.tools.timing import medians, nanoseconds_each
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.csr.lists import Lists, from_arcs
from tightgraph.codec.querying.list_cache import DEFAULT_BYTES, set_cache_bytes
from tightgraph.loaders.building.build import BuildOptions, build_contents
from tightgraph.loaders.dictionary import Contiguous
from tightgraph.loaders.stored.attached import ScoreRecord, ValueRecord
from tightgraph.loaders.stored.attaching import ArcColumns, Kept, ScoreContents, ValueContents
from tightgraph.loaders.stored.tg import Contents

Row = tuple[object, ...]

_ROUNDS, _BATCHES, _SEEDS = 9, 50, 100
_HUB, _HUB_NODES, _TOP = 1_000_000, 4_000_000, 20


def _rated(lists: Lists, path: Path) -> Graph:
    """With predecessors, a random integer from 1 to 10 on each arc, and its half as a float."""
    sources = np.arange(lists.size).repeat(lists.degrees)
    ratings = np.random.default_rng(0).integers(1, 11, len(lists.targets))
    reverse = from_arcs(lists.targets, sources, lists.size)
    reverse_order = np.argsort(lists.targets, stable=True)

    def columns(direction: Lists, values: np.ndarray) -> ArcColumns:
        return ArcColumns(lambda: [direction.degrees], [lambda: [values], lambda: [values / 2]])

    kept = [Kept(ValueRecord(name=kind, column=kind, kind=kind)) for kind in ("integer", "float")]
    values = ValueContents(kept, columns(lists, ratings), columns(reverse, ratings[reverse_order]))
    contents = Contents(in_memory(lists), Contiguous(lists.size), in_memory(reverse), values=values)
    build_contents(contents, path, BuildOptions(predecessors=True))
    return open_graph(path)


def _hub(path: Path) -> Graph:
    rng = np.random.default_rng(0)
    lists = from_arcs(np.zeros(_HUB, np.int64), rng.choice(_HUB_NODES, _HUB, replace=False), _HUB_NODES)
    scores = {"random": rng.random(_HUB_NODES), "rising": np.arange(_HUB_NODES) / np.pi}
    kept = [
        ScoreContents(ScoreRecord(name=name, kind="float"), partial(list, [one]))
        for name, one in scores.items()
    ]
    build_contents(Contents(in_memory(lists), Contiguous(_HUB_NODES), scores=kept), path, BuildOptions())
    return open_graph(path)


class Client:
    """One connection, with requests made beforehand and answers left unparsed."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self._answers = connection, connection.makefile("rb")

    @staticmethod
    def request(route: str, accept: bytes = JSON, **fields: object) -> bytes:
        body = json.dumps(fields).encode()
        head = b"POST /v1/graphs/rated/%b HTTP/1.1\r\nhost: localhost\r\naccept: %b\r\n" % (
            route.encode(),
            accept,
        )
        return head + b"content-length: %d\r\n\r\n%b" % (len(body), body)

    def ask(self, request: bytes) -> None:
        self._connection.sendall(request)
        assert self._answers.readline().startswith(b"HTTP/1.1 200")
        size = 0
        while (line := self._answers.readline()) != b"\r\n":
            size = int(line[15:]) if line.startswith(b"content-length:") else size
        self._answers.read(size)


def microseconds(*contenders: tuple[Callable[..., object], Sequence[object]], each: int = 0) -> list[float]:
    """Each contender is a function and its arguments, one a call. Times are for a call, or for `each`."""

    def timed(query: Callable[..., object], arguments: Sequence[object]) -> Callable[[], float]:
        def work() -> None:
            for argument in arguments:
                query(argument)

        return nanoseconds_each(work, 1000 * (each or len(arguments)))

    return list(
        medians({str(i): timed(*contender) for i, contender in enumerate(contenders)}, _ROUNDS).values()
    )


def ratio_row(name: str, times: Sequence[float]) -> Row:
    ours, yardstick, *scipy = times
    return (
        name,
        f"{ours:,.0f}",
        f"{yardstick:,.0f}",
        ratio(ours, yardstick),
        *(f"{one:,.0f}" for one in scipy),
    )


def _batches(graph: Graph, client: Client) -> Iterator[Row]:
    batches = random_batches(graph.nodes, _BATCHES * BATCH)
    for kind in ("integer", "float"):
        valued = partial(graph.neighbors_many, values=kind)
        yield ratio_row(
            f"Python, one {kind}", microseconds((valued, batches), (graph.successors_many, batches))
        )
        for name, accept in (("JSON", JSON), ("Arrow", ARROW)):
            requests = (
                [client.request("successors", accept, nodes=batch.tolist(), **more) for batch in batches]
                for more in ({"values": [kind]}, {})
            )
            yield ratio_row(
                f"HTTP as {name}, one {kind}", microseconds(*((client.ask, some) for some in requests))
            )


def _top(graph: Graph) -> Iterator[Row]:
    set_cache_bytes(0)  # Otherwise neither would decode the list more than once.
    for score in ("random", "rising"):
        top = partial(graph.neighbors, sort=f"-{score}", values=score, limit=_TOP)
        yield ratio_row(f"Scores that are {score}", microseconds((top, [0] * 3), (graph.successors, [0] * 3)))
    set_cache_bytes(DEFAULT_BYTES)


def _recommend(graph: Graph, client: Client) -> Iterator[Row]:
    forward, degrees = graph.to_scipy(np.float64), graph.degrees(direction="in")
    backward, rng = forward.T.tocsr(), np.random.default_rng(1)

    def fetch(seed: int) -> None:
        graph.successors_many(graph.predecessors(seed).astype(np.int64))

    def multiply(seed: int) -> None:
        scores = (backward[seed : seed + 1] @ forward).data
        np.argpartition(-scores, min(10, len(scores) - 1))

    for low, high in ((1, 100), (100, 1000), (1000, 100_000)):
        if not len(candidates := np.flatnonzero((degrees >= low) & (degrees < high))):
            continue
        seeds = rng.choice(candidates, _SEEDS if low < 1000 else 20).tolist()
        name = f"{low:,} to {high:,} predecessors"
        ours = partial(graph.recommend, steps=["in", "out"])
        yield ratio_row(f"Python, {name}", microseconds((ours, seeds), (fetch, seeds), (multiply, seeds)))
        asked = [
            client.request("recommend", seeds=[seed], steps=["in", "out"], budget=10**7) for seed in seeds
        ]
        fetched = [client.request("predecessors", nodes=[seed]) for seed in seeds]
        fetched += [client.request("successors", nodes=graph.predecessors(seed).tolist()) for seed in seeds]
        times = microseconds((client.ask, asked), (client.ask, fetched), each=len(seeds))
        yield *ratio_row(f"HTTP as JSON, {name}", times), "–"


def run(path: Path, folder: Path) -> str:
    given = open_graph(path)
    graph = _rated(given.forward.scan(0, given.nodes), folder / "rated.tg")
    top = list(_top(_hub(folder / "hub.tg")))
    with running([*TIGHTGRAPH, "serve", folder / "rated.tg"]) as server:
        wait_for_lane(server, "rated")
        with socket.create_connection(("127.0.0.1", server.port)) as connection:
            client = Client(connection)
            batches, recommended = list(_batches(graph, client)), list(_recommend(graph, client))
    tables = {
        f"A batch of {BATCH:,} random lists of {given.name}": table(
            ("Asked from", "With the value", "Plain", "Ratio"), batches
        ),
        f"The top {_TOP} by score of a list of {_HUB:,} among {_HUB_NODES:,} nodes": table(
            ("From Python", f"Top {_TOP}", "Decoding the list", "Ratio"), top
        ),
        f"`recommend` with the steps in and out, from one node of {given.name}": table(
            ("Asked from", "`recommend`", "Fetching its lists", "Ratio", "scipy"), recommended
        ),
    }
    return "\n\n".join(captioned(f"{caption}, in microseconds.", rows) for caption, rows in tables.items())
