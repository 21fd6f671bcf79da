"""From the names and words of a query to the columns, filters and weights that kernels take."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.ranking.filters import Field, Filter, Weigh, weights_of
from tightgraph.codec.ranking.selection import Selection
from tightgraph.codec.traversal.ways import Way
from tightgraph.loaders.dictionary.prefixes import prefix_test
from tightgraph.loaders.stored.attached import NodeScore, Record
from tightgraph.loaders.stored.conditions import choices, condition
from tightgraph.loaders.stored.parts import GraphParts

MOST_CONDITIONS = 16


class Wishes(NamedTuple):
    """What a query wants of its lists. A name is that of an arc value, or of a score of the neighbour."""

    values: Sequence[str] = ()
    sort: str | None = None
    where: Sequence[str] = ()
    prefix: str | None = None

    @property
    def are_given(self) -> bool:
        return bool(self.values or self.where) or self.sort is not None or self.prefix is not None


class Weighting(NamedTuple):
    """Which arcs a traversal follows, and how much each weighs."""

    weight: str | None = None
    where: Sequence[str] = ()


def _has(graph: GraphParts, name: str) -> bool:
    return name in graph.arc_values or name in graph.node_scores


def record_of(graph: GraphParts, name: str, place: str) -> Record:
    """`place` is the parameter that gave the name."""
    if _has(graph, name):
        return (graph.arc_values.get(name) or graph.node_scores[name]).record
    kinds = {"values": [*graph.arc_values], "scores": [*graph.node_scores]}
    offer = " and ".join(f"the {kind} {choices(names)}" for kind, names in kinds.items() if names)
    offer = f"it has {offer}" if offer else "it has none, so build it with --value, --score or --scores"
    raise BadQuery(f"{place}: the graph {graph.name} has no value or score {name[:100]!r}; {offer}")


def _field(graph: GraphParts, name: str, direction: str, place: str) -> Field:
    record_of(graph, name, place)
    return graph.node_scores.get(name) or graph.arc_values[name][direction]


def score_of(graph: GraphParts, name: str, place: str) -> NodeScore:
    if name in graph.node_scores:
        return graph.node_scores[name]
    offer = (
        f"it has {choices(graph.node_scores)}" if graph.node_scores else "build it with --score or --scores"
    )
    remark = ", which is a value of its arcs" if name in graph.arc_values else ""
    raise BadQuery(f"{place}: the graph {graph.name} has no score {name[:100]!r}{remark}; {offer}")


def names_in(graph: GraphParts, given: Sequence[str]) -> list[str]:
    """Each once. Commas part names, but for those that a name has in it."""
    parted = (name for text in given for name in ([text] if _has(graph, text) else text.split(",")))
    return list(dict.fromkeys(filter(None, parted)))


def fields_of(graph: GraphParts, names: Sequence[str], direction: str) -> dict[str, Field]:
    return {name: _field(graph, name, direction, "values") for name in names_in(graph, names)}


def order_in(graph: GraphParts, sort: str) -> tuple[str, bool]:
    """The name, and whether the order is descending. A URL reads + as a space."""
    is_signed = sort[:1] in ("-", "+", " ") and (_has(graph, sort[1:]) or not _has(graph, sort))
    return (sort[1:], sort[0] == "-") if is_signed else (sort, False)


def _filters(graph: GraphParts, where: Sequence[str], direction: str) -> list[Filter]:
    if len(where) > MOST_CONDITIONS:
        raise BadQuery(f"where: give at most {MOST_CONDITIONS} conditions")
    filters = []
    for text in where:
        if ":" not in text:
            raise BadQuery(f"where: write NAME:LOW..HIGH or NAME:LABEL, not {text[:100]!r}")
        known = (name for name in (*graph.arc_values, *graph.node_scores) if text.startswith(f"{name}:"))
        name = max(known, key=len, default=text.partition(":")[0])
        record = record_of(graph, name, "where")
        filters.append(condition(_field(graph, name, direction, "where"), record, text[len(name) + 1 :]))
    return filters


def selection_of(graph: GraphParts, direction: str, wishes: Wishes) -> Selection:
    """For a direction that the graph has."""
    values, filters = fields_of(graph, wishes.values, direction), _filters(graph, wishes.where, direction)
    if wishes.prefix:
        matches = prefix_test(
            graph.sides.ends(direction)[1] if graph.sides else graph.dictionary, wishes.prefix
        )
        filters.append(lambda _, lists: matches(lists.targets))
    if not wishes.sort:
        return Selection(values, filters)
    name, is_descending = order_in(graph, wishes.sort)
    return Selection(values, filters, _field(graph, name, direction, "sort"), is_descending)


def _chances(weigh: Weigh, name: str, nodes: np.ndarray, lists: Lists) -> np.ndarray:
    weights = weigh(nodes, lists)
    if (least := weights.min(initial=0)) < 0:
        raise BadQuery(
            f"weight: a random choice cannot take a negative weight, and an arc has {name} {least:g}; "
            f"leave such arcs out with where={name}:0.."
        )
    return weights


def way_of(graph: GraphParts, direction: str, weighting: Weighting, are_chances: bool) -> Way:
    decoder, name = graph.decoder(direction), weighting.weight
    filters = _filters(graph, weighting.where, direction)
    if not name:
        return Way(decoder, partial(weights_of, None, filters) if filters else None)
    record = record_of(graph, name, "weight")
    if record.kind not in ("integer", "float"):
        raise BadQuery(f"weight: {name!r} is a {record.kind}, and a weight must be a number")
    weigh = partial(weights_of, _field(graph, name, direction, "weight"), filters)
    return Way(decoder, partial(_chances, weigh, name) if are_chances and (record.low or 0) < 0 else weigh)
