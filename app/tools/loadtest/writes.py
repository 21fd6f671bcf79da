"""The writes of a load test, which touch only nodes of its own, and the reads that check them."""

import secrets
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import urlencode

import httpx
import numpy as np
import orjson

from tightgraph.app.tools.connection import Target, excerpt, graph_path
from tightgraph.app.tools.loadtest.workload import READ_BACK, WRITE, Kind, OwnNodes, Workload
from tightgraph.app.tools.write.client import Document, connected, new_key
from tightgraph.codec.common.errors import GraphError

_LEAST_TARGETS = 4096
_BATCH = 5000  # of the requests before and after the run


def _new_ids(id_type: str, count: int) -> np.ndarray:
    """Return random ids that sort after the usual ones, so that the graph's own nodes keep their indexes."""
    if id_type == "integer":
        return np.arange(count) + (1 << 62) + secrets.randbits(61)
    return np.strings.add(f"~loadtest-{secrets.token_hex(4)}-", np.arange(count).astype(str))


def own_nodes(target: Target, workload: Workload, connections: int) -> OwnNodes:
    targets = max(_LEAST_TARGETS, *(kind.batch for kind in workload.kinds))
    with connected(target, workload.graph.name, _BATCH) as client:
        served = client.description
        if not (served.id_types[0] and served.id_types[-1]):
            raise GraphError(f"a side of {client.graph} has no ids yet, and a write would fix their type")
        ids = _new_ids(served.id_types[0], connections), _new_ids(served.id_types[-1], targets)
        sides = served.sides[0], served.sides[-1]
        if any(any(client.are_nodes(own.tolist(), side)) for own, side in zip(ids, sides, strict=True)):
            raise GraphError(
                f"{client.graph} has one of the random ids that were to be written; run it again"
            )
        return OwnNodes(*ids, sides, served.position)


def _erasure(ids: np.ndarray, side: Document, rows: slice) -> Document:
    return {"remove_nodes": ids[rows].tolist(), **side}


def erase_own_nodes(target: Target, graph: str, own: OwnNodes) -> None:
    try:
        with connected(target, graph, _BATCH) as client:
            for ids, side in zip((own.sources, own.targets), own.sides, strict=True):
                list(client.send_rows(len(ids), partial(_erasure, ids, side)))
    except GraphError as error:
        left = " and ".join(f"{ids[0]} to {ids[-1]}" for ids in (own.sources, own.targets))
        raise GraphError(f"the load test's own nodes, {left}, may be left in {graph}: {error}") from None


def _field(answer: bytes, name: str) -> Any:
    try:
        return orjson.loads(answer)[name]
    except (ValueError, KeyError, TypeError):
        return None


def position_of(response: httpx.Response, kind: Kind) -> int | None:
    header = response.headers.get("tightgraph-position")
    text = str(_field(response.content, "position") if kind.query == WRITE else header)
    return int(text) if text.isascii() and text.isdigit() and len(text) < 20 else None


class Write(NamedTuple):
    kind: Kind
    path: str
    body: bytes
    is_retry: bool = False


class ReadBack(NamedTuple):
    kind: Kind
    path: str
    body: bytes | None
    expected: bytes  # the field `adjacent`, as JSON

    def fault(self, answer: bytes) -> str | None:
        if orjson.dumps(_field(answer, "adjacent")) == self.expected:
            return None
        return f"got {excerpt(answer)} after a write, expected {excerpt(self.expected)}"


class OwnArcs:
    """One connection's arcs, from its source to each target in turn.

    One pass adds them and the next removes them, so a read that misses a write gets the opposite answer.
    """

    def __init__(self, graph: str, own: OwnNodes, connection: int) -> None:
        self._root, self._source, self._targets = (
            graph_path(graph),
            own.sources[connection].item(),
            own.targets,
        )
        self._written = 0
        self._unsettled: Write | None = None

    def _next_arcs(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the targets of the next arcs, and for each whether it is to be added."""
        passes, places = np.divmod(np.arange(self._written, self._written + count), len(self._targets))
        return self._targets[places], passes % 2 == 0

    def next_write(self, kind: Kind) -> Write:
        """Return a new write, or else the last one again if that may yet be applied."""
        if self._unsettled:
            return self._unsettled
        targets, is_added = self._next_arcs(kind.batch)
        parts = {"add": targets[is_added], "remove": targets[~is_added]}
        change = {
            part: {"sources": [self._source], "targets": ids.tolist()}
            for part, ids in parts.items()
            if len(ids)
        }
        return Write(kind, f"{self._root}/changes", orjson.dumps(change | {"key": new_key()}))

    def settle(self, write: Write, status: int | None) -> ReadBack | None:
        """Take note of a write's outcome, and return the read that checks it if it was acknowledged."""
        self._unsettled = write._replace(is_retry=True) if status is None or status >= 500 else None
        if status != 200:
            return None
        kind, path = Kind(READ_BACK, write.kind.batch), f"{self._root}/adjacent?"
        targets, is_added = (one.tolist() for one in self._next_arcs(kind.batch))
        self._written += kind.batch
        if kind.batch == 1:
            path += urlencode({"source": self._source, "target": targets[0]})
            return ReadBack(kind, path, None, orjson.dumps(is_added[0]))
        body = orjson.dumps({"sources": [self._source], "targets": targets})
        return ReadBack(kind, f"{path}by=id", body, orjson.dumps(is_added))
