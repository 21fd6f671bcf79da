"""What every multi-hop query does: from a request's nodes to indexes, and from arrays to an answer."""

from typing import Any, NamedTuple

import numpy as np
import orjson

from tightgraph.app.server.queries.answer import Answer, Limits
from tightgraph.app.server.queries.columns import Column, Ids, side_names, write
from tightgraph.app.server.queries.ids import (
    Nodes,
    dictionary_for,
    find_given,
    find_nodes,
    ids_of,
    refuse_other_side,
)
from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.stored.courses import Course
from tightgraph.loaders.stored.graph import Graph


class Terms(NamedTuple):
    """What every multi-hop request settles."""

    direction: str | None
    by: str
    budget: int
    as_arrow: bool = False
    side: str | None = None


class Run:
    """One query in progress. The nodes that it is given are on the side where it starts, unless it says."""

    def __init__(self, graph: Graph, limits: Limits, terms: Terms, course: Course | None = None) -> None:
        self.graph, self.limits, self.terms = graph, limits, terms
        self.course = course or Course.of(graph, terms.direction, terms.side)
        self.budget = self.course.budget(terms.budget)
        self.heading: dict[str, Any] = {"direction": self.course.direction}
        self._given: dict[str, Any] = {}
        if self.course.side and terms.by != "index":
            self.heading["side"] = self.course.side

    def one(self, field: str, node: str, side: str | None = None) -> np.ndarray:
        """A batch of one node, which must be known, and which the answer repeats."""
        index, as_json = find_given(self.graph, self.terms.by, side or self.course.side, node)
        self._given[field] = orjson.Fragment(as_json)
        return np.array([index], np.int64)

    def many(self, nodes: Nodes, side: str | None = None) -> np.ndarray:
        return find_nodes(dictionary_for(self.graph, self.terms.by, side or self.course.side), nodes)

    def seeds(self, nodes: Nodes) -> np.ndarray:
        """A batch that is asked about as a whole, and which the answer repeats."""
        indexes = self.many(nodes)
        known = indexes[indexes != UNKNOWN]
        if not len(known) and len(indexes):
            refuse_other_side(self.graph, self.terms.by, self.course.side, nodes[0])
        if not self.terms.as_arrow:  # A table has a row for each ranked node, and no place for the seeds.
            self._given["seeds"] = orjson.Fragment(
                bytes(Ids(self.ids(known, self.course.side), indexes).json())
            )
        self._given["unknown_seeds"] = len(indexes) - len(known)
        return indexes

    def ids(self, indexes: np.ndarray, side: str | None = None) -> np.ndarray | Names:
        """Of nodes on that side, or on any."""
        if len(indexes) > self.limits.arcs:
            raise TooManyArcs(self.limits.arcs)
        ids = ids_of(dictionary_for(self.graph, self.terms.by, side), indexes, self.limits)
        if isinstance(ids, Names) or not self.terms.as_arrow:
            return ids
        # An Arrow schema must not depend on what the ids happen to be.
        return ids.astype(np.uint32 if self.terms.by == "index" else np.int64, copy=False)

    def sides(self, name: str, indexes: np.ndarray, *rows: np.ndarray) -> dict[str, Column]:
        """On two sides, a column that says where each node is. `rows` are its counts and offsets, if any."""
        return {name: side_names(self.graph, indexes, self.limits, *rows)} if self.graph.sides else {}

    def answer(self, columns: dict[str, Column], **fields: Any) -> Answer:
        budget = self.budget
        spent = {"complete": budget.is_complete, "arcs_visited": budget.visited, "budget": budget.arcs}
        parts, media_type = write(self._given | self.heading | fields | spent, columns, self.terms.as_arrow)
        return Answer(parts, budget.visited, budget.decode_ns, media_type)
