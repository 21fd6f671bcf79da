"""The requests of a load test."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from random import Random
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlencode

import numpy as np
import orjson

from tightgraph.app.tools.connection import graph_path
from tightgraph.app.tools.loadtest.nodes import NodeStream
from tightgraph.app.tools.loadtest.target import Remote
from tightgraph.codec.common.errors import GraphError

if TYPE_CHECKING:  # It imports numba.
    from tightgraph.app.tools.loadtest.oracle import Oracle

_USUAL_MIX = {"successors": 6.0, "predecessors": 2.0, "degree": 1.0, "adjacent": 1.0}
WRITE, READ_BACK = "write", "read-back"
_CHOICES = (*_USUAL_MIX, WRITE)


class Kind(NamedTuple):
    """A row of the report. A batch of 1 is a GET."""

    query: str
    batch: int


class Question(NamedTuple):
    kind: Kind
    sources: np.ndarray
    targets: np.ndarray
    path: str
    body: bytes | None


class OwnNodes(NamedTuple):
    """The ids that a run writes to: a source for each connection, and targets that all of them share."""

    sources: np.ndarray
    targets: np.ndarray
    sides: Sequence[dict[str, Any]]  # the fields that name the side of each
    position: int  # of the graph before the run


def has_writes(mix: str | None) -> bool:
    return mix is not None and bool(_parse_mix(mix).get(WRITE))


def weigh_kinds(mix: str | None, batches: Sequence[int], has_predecessors: bool) -> dict[Kind, float]:
    weights = _parse_mix(mix) if mix is not None else dict(_USUAL_MIX)
    if not has_predecessors and weights.pop("predecessors", 0) and mix:
        raise GraphError(
            "--mix has predecessors, which the served graph or the one given to --verify does not store; "
            "leave them out, or build with --predecessors"
        )
    return {Kind(query, batch): weight for query, weight in weights.items() if weight for batch in batches}


def _parse_mix(mix: str) -> dict[str, float]:
    parts = [part.strip().partition("=") for part in mix.split(",")]
    try:
        weights = {query: float(weight) if sign else 1.0 for query, sign, weight in parts}
    except ValueError:
        weights = {}
    if not any(weights.values()) or not all(q in _CHOICES and 0 <= w < 1e18 for q, w in weights.items()):
        raise GraphError(
            f"--mix {mix} is not understood; give weights to any of {', '.join(_CHOICES)}, "
            "as in successors=9,degree=1"
        )
    return weights


@dataclass(frozen=True)
class Workload:
    graph: Remote
    kinds: dict[Kind, float]
    by: str
    zipf: float | None
    seed: int
    oracle: "Oracle | None"
    own: OwnNodes | None = None  # if there are writes
    waits: bool = False  # whether reads ask for the last position that their process has seen

    @property
    def rows(self) -> list[Kind]:
        """The rows of the report: the kinds that are drawn, and a read-back for each write."""
        return [*self.kinds, *(Kind(READ_BACK, batch) for query, batch in self.kinds if query == WRITE)]


class Questions:
    """One process's endless share of a workload."""

    def __init__(self, workload: Workload, process: int) -> None:
        self._oracle, self._by = workload.oracle, workload.by
        self._rng = np.random.default_rng([workload.seed, process])
        self._choose = Random(int(self._rng.integers(1 << 62))).choices
        self._kinds, self._weights = list(workload.kinds), list(accumulate(workload.kinds.values()))
        nodes = (self._oracle.graph if self._oracle else workload.graph).nodes
        self._nodes = NodeStream(self._rng, nodes, workload.zipf)
        self._root = graph_path(workload.graph.name)

    def next_kind(self) -> Kind:
        return self._choose(self._kinds, cum_weights=self._weights)[0]

    def of(self, kind: Kind) -> Question:
        sources = targets = self._nodes.take(kind.batch)
        if kind.query == "adjacent":
            targets = self._nodes.take(kind.batch)
            if self._oracle:
                targets = self._oracle.some_linked(sources, targets, self._rng)
            fields = {"source": self._ids(sources), "target": self._ids(targets)}
        else:
            fields = {"node": self._ids(sources)}
        path = f"{self._root}/{kind.query}?by={self._by}"
        if kind.batch == 1:
            parameters = urlencode({name: ids[0] for name, ids in fields.items()})
            return Question(kind, sources, targets, f"{path}&{parameters}", None)
        body = orjson.dumps({f"{name}s": ids for name, ids in fields.items()})
        return Question(kind, sources, targets, path, body)

    def fault(self, question: Question, answer: bytes) -> str | None:
        if self._oracle is None:
            return None
        return self._oracle.fault(question.kind.query, question.sources, question.targets, answer)

    def _ids(self, indexes: np.ndarray) -> list[Any]:
        return self._oracle.ids(indexes) if self._oracle else indexes.tolist()
