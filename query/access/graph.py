"""From the names and words of a request to the readers, columns and ids that its plan holds."""

import math
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.formats.registry import find_codec
from tightgraph.loaders.dictionary import Contiguous
from tightgraph.loaders.dictionary.prefixes import prefix_test
from tightgraph.loaders.stored.attached import ArcValue, NodeScore
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.query.access.conditions import choices, condition_on
from tightgraph.query.access.ids import Ids, ids_of
from tightgraph.query.access.lists import INWARD, OUTWARD, Reader, both_ways, reader_of
from tightgraph.query.access.values import Column, Filter, column_of

OPPOSITE = {"out": "in", "in": "out"}
OTHER_SIDE: dict[str | None, str | None] = {"source": "target", "target": "source", None: None}
_DIRECTION_FROM = {"source": "out", "target": "in"}
_ORDINARY_EXPONENT = 900

# A column holds a copy of its labels, so all plans share it.
_columns: WeakKeyDictionary[ArcValue | NodeScore, Column] = WeakKeyDictionary()


def checked_side(graph: StoredGraph, side: str | None, place: str = "side") -> str | None:
    if side is not None and not graph.sides:
        raise BadQuery(
            f"{place}: the graph {graph.name} has one kind of node; --bipartite builds one with two"
        )
    if side is not None and side not in _DIRECTION_FROM:
        raise BadQuery(f"{place}: give 'source' or 'target', not {side!r}")
    return side


def needed_side(graph: StoredGraph, side: str | None) -> str | None:
    """Check the side of ids that no direction settles."""
    if graph.sides and side is None:
        raise BadQuery(
            f"side: the graph {graph.name} has two sides, each with ids of its own; "
            "give side=source or side=target"
        )
    return checked_side(graph, side)


def first_step(graph: StoredGraph, direction: str | None, side: str | None) -> tuple[str, str | None]:
    """Return the direction of a query's first step and the side that it leaves. Either settles the other."""
    if direction == "both":
        return direction, needed_side(graph, side)
    graph.decoder(direction or "out")  # which refuses a direction that the graph does not have
    if checked_side(graph, side) is None:
        return direction or "out", graph.ends(direction or "out")[0]
    assert side is not None
    if direction not in (None, _DIRECTION_FROM[side]):
        lists = "successors" if side == "source" else "predecessors"
        raise BadQuery(
            f"side={side} contradicts the direction {direction!r}: a {side} has only {lists}, "
            f"in the direction {_DIRECTION_FROM[side]!r}"
        )
    return _DIRECTION_FROM[side], side


def condition_name(graph: StoredGraph, text: str) -> str:
    """Return the name that a `where` starts with, which may itself hold a colon."""
    known = (name for name in (*graph.arc_values, *graph.node_scores) if text.startswith(f"{name}:"))
    return max(known, key=len, default=text[: max(text.find(":"), 0)])


class Access:
    """What an operation's `prepare` is given. Nothing that it returns refers to the graph itself."""

    def __init__(self, graph: StoredGraph, by_index: bool = False, quotes_ids: bool = False) -> None:
        self.graph, self.by_index, self._quotes_ids = graph, by_index, quotes_ids

    def ids(self, side: str | None = None, by_index: bool | None = None) -> Ids:
        """Return how the nodes of one side, or of any, are called. Indexes are the whole graph's."""
        if self.by_index if by_index is None else by_index:
            return ids_of(Contiguous(self.graph.nodes), is_quoted=False, is_index=True)
        return ids_of(self.graph.dictionary_of(side), self._quotes_ids)

    def heading(self, direction: str, side: str | None) -> dict[str, Any]:
        """Return the facts with which a search's answer starts. An index needs no side."""
        return {"direction": direction, "side": None if self.by_index else side}

    def reader(self, direction: str) -> Reader:
        graph, code = self.graph, OUTWARD if direction == "out" else INWARD
        stores_degrees = find_codec(graph.storage.codec).stores_degrees
        return reader_of(
            graph.decoder(direction), code, graph.span_of(graph.ends(direction)[0]), stores_degrees
        )

    def traversal(self, direction: str) -> Reader:
        """Return the lists that a search follows, which on two sides lead back and forth."""
        graph = self.graph
        if not graph.sides and (direction != "both" or graph.backward is graph.forward):
            return self.reader("in" if direction == "in" else "out")
        outward = self.reader("out")
        return both_ways(outward, self.reader("in"), outward.stores_degrees and bool(graph.sides))

    def _has(self, name: str) -> bool:
        return name in self.graph.arc_values or name in self.graph.node_scores

    def column(self, name: str, place: str) -> Column:
        """Return a value or a score. `place` is the parameter that gave its name."""
        graph = self.graph
        if stored := graph.node_scores.get(name) or graph.arc_values.get(name):
            return _columns.get(stored) or _columns.setdefault(stored, column_of(stored))
        kinds = {"values": [*graph.arc_values], "scores": [*graph.node_scores]}
        offer = " and ".join(f"the {kind} {choices(names)}" for kind, names in kinds.items() if names)
        offer = f"it has {offer}" if offer else "it has none, so build it with --value, --score or --scores"
        raise BadQuery(f"{place}: the graph {graph.name} has no value or score {name[:100]!r}; {offer}")

    def score(self, name: str, place: str) -> Column:
        graph = self.graph
        if name in graph.node_scores:
            return self.column(name, place)
        offer = (
            f"it has {choices(graph.node_scores)}"
            if graph.node_scores
            else "build it with --score or --scores"
        )
        remark = ", which is a value of its arcs" if name in graph.arc_values else ""
        raise BadQuery(f"{place}: the graph {graph.name} has no score {name[:100]!r}{remark}; {offer}")

    def names(self, given: Sequence[str]) -> list[str]:
        """Return each name once. Commas part names, except in a name that the graph has."""
        parted = (name for text in given for name in ([text] if self._has(text) else text.split(",")))
        return list(dict.fromkeys(filter(None, parted)))

    def order(self, sort: str) -> tuple[str, int]:
        """Return the name to sort by, and 1 if the order descends or else −1. A URL reads + as a space."""
        is_signed = sort[:1] in ("-", "+", " ") and (self._has(sort[1:]) or not self._has(sort))
        return sort[is_signed:], 1 if is_signed and sort[0] == "-" else -1

    def weight(self, name: str) -> Column:
        column = self.column(name, "weight")
        if column.record.kind not in ("integer", "float"):
            raise BadQuery(f"weight: {name!r} is a {column.record.kind}, and a weight must be a number")
        return column

    def filter(self, where: Sequence[str], weight: str | None = None, are_chances: bool = False) -> Filter:
        """Return the conditions and the weight. The conditions' bounds are set for each request."""
        columns = []
        for text in where:
            if ":" not in text:
                raise BadQuery(f"where: write NAME:LOW..HIGH or NAME:LABEL, not {text[:100]!r}")
            columns.append(self.column(condition_name(self.graph, text), "where"))
        made = Filter(is_used=bool(where or weight), are_chances=are_chances, scale=1.0)
        made.conditions = list(map(condition_on, columns))
        if weight:
            made.weight = self.weight(weight)
            # Only the ratios of chances matter, and their sums must neither overflow nor vanish.
            exponent = math.frexp(made.weight.record.high or 1)[1]
            if are_chances and abs(exponent) > _ORDINARY_EXPONENT:
                made.scale = math.ldexp(1, -64 if exponent > 0 else 512)
        return made

    def with_prefix(self, made: Filter, side: str | None, prefix: str | None) -> Filter:
        if prefix:
            made.is_used = made.has_prefix = True
            made.prefix_test = prefix_test(self.graph.dictionary_of(side), prefix)
        return made
