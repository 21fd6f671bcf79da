"""From the names and words of a request to the readers, columns and ids that its plan holds."""

import math
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.formats.registry import find_codec
from tightgraph.loaders.dictionary import Contiguous
from tightgraph.loaders.dictionary.prefixes import prefix_test
from tightgraph.loaders.live.graph import LiveGraph
from tightgraph.loaders.live.ids import DenseIndexes
from tightgraph.loaders.live.overlay import SOURCE, TARGET
from tightgraph.loaders.stored.attached import ArcValue, NodeScore
from tightgraph.loaders.stored.conditions import choices, split_commas, split_condition
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.query.access.filters import Filter, condition_on
from tightgraph.query.access.ids import Ids, ids_of
from tightgraph.query.access.lists import INWARD, OUTWARD, Reader, both_ways
from tightgraph.query.access.spans import Span
from tightgraph.query.access.stored_lists import reader_of
from tightgraph.query.access.values import Column, Order, Projection, column_of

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


def parts_of_condition(graph: StoredGraph, text: str) -> tuple[str, bool, str]:
    return split_condition((*graph.arc_values, *graph.node_scores), text)


class Access:
    """What an operation's `prepare` is given. Nothing that it returns refers to the graph itself."""

    def __init__(self, graph: StoredGraph, by_index: bool = False, quotes_ids: bool = False) -> None:
        self.graph, self.by_index, self._quotes_ids = graph, by_index, quotes_ids
        self.filters: dict[str, Filter] = {}  # by the parameter whose conditions they hold
        self.overlay = graph.overlay if isinstance(graph, LiveGraph) else None

    def ids(self, side: str | None = None, by_index: bool | None = None) -> Ids:
        """Return how the nodes of one side, or of any, are called. Indexes are the whole graph's."""
        if self.by_index if by_index is None else by_index:
            indexes = DenseIndexes(self.overlay) if self.overlay else Contiguous(self.graph.nodes)
            return ids_of(indexes, is_quoted=False, is_index=True)
        return ids_of(self.graph.dictionary_of(side), self._quotes_ids)

    def span(self, side: str | None) -> Span:
        """Return the nodes of one side, or all."""
        if not (side and self.graph.sides):
            return Span(stop=self.graph.nodes)
        stored = self.graph.span_of(side)
        return Span(first=stored.start, stop=stored.stop, overlay=self.overlay, side=side == "target")

    def among_ids(self, side: str | None, place: str) -> Ids:
        """Return how `among` calls its nodes, where an answer may hold both sides."""
        if self.graph.sides and not (side or self.by_index):
            raise BadQuery(f"among: say which side its ids are on, with {place}=source or {place}=target")
        return self.ids(side)

    def heading(self, direction: str, side: str | None) -> dict[str, Any]:
        """Return the facts with which a search's answer starts. An index needs no side."""
        return {"direction": direction, "side": None if self.by_index else side}

    def reader(self, direction: str) -> Reader:
        graph, code = self.graph, OUTWARD if direction == "out" else INWARD
        stores_degrees, side = find_codec(graph.storage.codec).stores_degrees, graph.ends(direction)[0]
        stored = reader_of(graph.decoder(direction), code, graph.span_of(side), stores_degrees)
        if not (overlay := self.overlay):
            return stored
        is_reverse = direction == "in" and overlay.inward is not overlay.outward
        return Reader(
            direction=code,
            span=self.span(side),
            nodes=graph.nodes,
            arcs=graph.arcs,
            list_cost=stored.list_cost,
            stores_degrees=stores_degrees,
            permutation_at=stored.permutation_at,
            stored=stored,
            overlay=overlay,
            changes=overlay.inward if is_reverse else overlay.outward,
            other_end=SOURCE if is_reverse else TARGET,
            checkpoints=overlay.checkpoints["in" if is_reverse else "out"],
        )

    def traversal(self, direction: str) -> Reader:
        """Return the lists that a search follows, which on two sides lead back and forth."""
        graph = self.graph
        if not graph.sides and (direction != "both" or graph.backward is graph.forward):
            return self.reader("in" if direction == "in" else "out")
        outward = self.reader("out")
        return both_ways(outward, self.reader("in"), outward.stores_degrees and bool(graph.sides))

    def _has(self, name: str) -> bool:
        return name in (*self.graph.arc_values, *self.graph.node_scores)  # A dict would hash a long text.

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
        parted = (
            name for text in given for name in ([text] if self._has(text) else split_commas("values", text))
        )
        return list(dict.fromkeys(filter(None, parted)))

    def columns(self, values: Sequence[str], are_scores: bool = False) -> list[Column]:
        return [(self.score if are_scores else self.column)(name, "values") for name in self.names(values)]

    def scores(self, values: Sequence[str]) -> Projection:
        """Return the projection of an answer that has nodes and no arcs."""
        return Projection(columns=self.columns(values, are_scores=True))

    def arcs(self, columns: list[Column], reader: Reader) -> Projection:
        """Return the projection of single arcs, which are found in a reader's lists.

        A value that is stored in the other direction only is looked up there.
        """
        projection = Projection(columns=columns, reader=reader)
        if not all(one.is_score or one.tables[reader.direction] for one in columns):
            projection.opposite = self.reader("in" if reader.direction == OUTWARD else "out")
        return projection

    def steps(self, columns: list[Column], reader: Reader) -> Projection:
        """Return the projection of an answer whose arcs are steps along a reader's lists."""
        are_scores = all(one.is_score for one in columns)
        return Projection(columns=columns) if are_scores else self.arcs(columns, reader)

    def order(self, sort: str | Sequence[str] | None, are_scores: bool = False) -> Order:
        """Commas part the keys, except in a name that the graph has. A URL reads + as a space."""
        given, columns, signs = [sort] if isinstance(sort, str) else sort or (), [], []
        parts = (
            [text] if self._has(text) or self._has(text[1:]) else split_commas("sort", text) for text in given
        )
        if len(keys := [key for part in parts for key in part if key]) > 2:
            raise BadQuery(f"sort: give one key or two, as in sort=-rating,time, not {len(keys)}")
        for key in keys:
            is_signed = key[0] in "-+ " and (self._has(key[1:]) or not self._has(key))
            columns.append((self.score if are_scores else self.column)(key[is_signed:], "sort"))
            signs.append(1 if is_signed and key[0] == "-" else -1)
        return Order(columns=columns, signs=np.array(signs, np.int64))

    def weight(self, name: str) -> Column:
        column = self.column(name, "weight")
        if column.record.kind not in ("integer", "float"):
            raise BadQuery(f"weight: {name!r} is a {column.record.kind}, and a weight must be a number")
        return column

    def filter(self, texts: Sequence[str], place: str = "where", are_scores: bool = False) -> Filter:
        """Return the conditions of the parameter `place`. Their bounds are set for each request."""
        conditions = []
        for text in texts:
            if ":" not in text:
                raise BadQuery(f"{place}: write NAME:LOW..HIGH or NAME:LABEL, not {text[:100]!r}")
            name, is_negated, _ = parts_of_condition(self.graph, text)
            conditions.append(
                condition_on((self.score if are_scores else self.column)(name, place), is_negated)
            )
        made = self.filters[place] = Filter(is_used=bool(texts), conditions=conditions)
        return made

    def _reaches(self, column: Column, side: str | None) -> bool:
        """Say whether a column can be known at the nodes of a side, or of any."""
        if not (side and column.is_score and column.record.has_nulls):
            return True
        if not hasattr(column, "only_side"):
            sides = [one for one in _DIRECTION_FROM if self.graph.has_scores_on(column.record.name, one)]
            column.only_side = sides[0] if len(sides) == 1 else None
        return column.only_side in (None, side)

    def _require_at(self, column: Column, side: str | None, place: str, fault: str) -> None:
        if not self._reaches(column, side):
            raise BadQuery(f"{place}: only {column.only_side}s have {column.record.name!r}, and {fault}")

    def node_filter(self, texts: Sequence[str], side: str | None) -> Filter:
        """Return the conditions on an answer's own nodes, which are on one side or on any."""
        made = self.filter(texts, "filter", are_scores=True)
        for condition in made.conditions:
            self._require_at(condition.column, side, "filter", f"this query returns {side}s")
        return made

    def step_filter(
        self, where: Sequence[str], weight: str | None, are_chances: bool, only_side: str | None = None
    ) -> Filter:
        """Return the conditions and the weight of a walk, which may reach only one of two sides.

        A score that one side lacks applies only to the steps that reach the other.
        """
        made = self.filter(where)
        made.is_used, made.are_chances, made.scale = bool(where or weight), are_chances, 1.0
        for condition in made.conditions:
            self._require_at(condition.column, only_side, "where", "no step of this query reaches one")
        if weight:
            made.weight = self.weight(weight)
            self._require_at(made.weight, only_side, "weight", "no step of this query reaches one")
            # Only the ratios of chances matter, and their sums must neither overflow nor vanish.
            exponent = math.frexp(made.weight.record.high or 1)[1]
            if are_chances and abs(exponent) > _ORDINARY_EXPONENT:
                made.scale = math.ldexp(1, -64 if exponent > 0 else 512)
        if self.graph.sides:
            made.outward, made.inward = self._part_at(made, "target"), self._part_at(made, "source")
        return made

    def _part_at(self, whole: Filter, side: str) -> Filter:
        part = Filter(are_chances=whole.are_chances, scale=whole.scale)
        part.conditions = [one for one in whole.conditions if self._reaches(one.column, side)]
        if whole.weight and self._reaches(whole.weight, side):
            part.weight = whole.weight
        part.is_used = bool(part.conditions or part.weight)
        return part

    def with_prefix(self, made: Filter, side: str | None, prefix: str | None) -> Filter:
        if prefix:
            made.is_used = made.has_prefix = True
            made.prefix_test = prefix_test(self.graph.dictionary_of(side), prefix)
        return made
