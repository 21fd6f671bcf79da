"""Whether arcs exist, and their values."""

from typing import Annotated, Any

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.jit.arrays import lower_bound
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.querying.effort import spend
from tightgraph.query.access.graph import Access, first_step
from tightgraph.query.access.lists import Lists, Reader, read_arcs, read_lists
from tightgraph.query.access.values import Column, read_values, spread
from tightgraph.query.algorithms.batches import Pairs, end_of_piece, find_distinct, pair_up
from tightgraph.query.engine.outputs import Entry, echo, per_row
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import NOTHING, SINGLE, Form, Nodes, Only, SidedRequest, Values
from tightgraph.query.workspace import Workspace, clear, empty, new

_SEARCH_WORK = 100


class Request(SidedRequest):
    """Taken pairwise. A lone source or target is paired with all."""

    sources: Annotated[Any, Nodes("source")]
    targets: Annotated[Any, Nodes("target")]
    values: Values = NOTHING
    direction: Annotated[str | None, Only(SINGLE, is_hidden=True)] = None


@struct
class Plan(Struct):
    reader: Reader
    columns: list[Column]


@struct
class Result(Struct):
    verdicts: I64
    values: I64


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    if request.direction not in (None, "out"):
        raise BadQuery(
            f"direction={str(request.direction)[:100]} contradicts this route; "
            "for the reverse arc, swap 'source' and 'target'"
        )
    first_step(access.graph, "out", request.side)
    columns = [access.column(name, "values") for name in access.names(request.values)]
    given = dict(zip(("sources", "targets"), map(access.ids, access.graph.ends("out")), strict=True))
    facts = {"values": columns, "has_values": request.values if form == SINGLE else columns}
    return Prepared(Plan(reader=access.reader("out"), columns=columns), Result(), given, facts)


@routine
def _find_places(work: Workspace, reader: Reader, pairs: Pairs, places: I64) -> None:
    """Find where each target is in its source's list, or −1. Each distinct list is read once."""
    sources, start = find_distinct(work, reader, pairs.sources), 0
    while start < len(sources.nodes):
        clear(work.temporary)
        stop = end_of_piece(sources, start)
        lists = read_lists(work, reader, sources.nodes[start:stop], NO_LIMIT)
        spend(work.meter, _SEARCH_WORK * (sources.starts[stop] - sources.starts[start]))
        for i in range(stop - start):
            entries = lists.targets[lists.offsets[i] : lists.offsets[i + 1]]
            for row in sources.rows[sources.starts[start + i] : sources.starts[start + i + 1]]:
                place = lower_bound(entries, 0, len(entries), pairs.targets[row])
                places[row] = place if place < len(entries) and entries[place] == pairs.targets[row] else -1
        start = stop


@routine
def _read_columns(work: Workspace, plan: Plan, pairs: Pairs, result: Result) -> None:
    """Read the values of the arcs that exist, as lists of one entry or none. A score is the target's."""
    count, arcs = len(pairs.sources), new(work.memory, Lists)
    places = empty(work.memory, count, np.int64)
    _find_places(work, plan.reader, pairs, places)
    offsets, targets, found = empty(work.memory, count + 1, np.int64), empty(work.memory, count, np.uint32), 0
    for row in range(count):
        offsets[row], targets[found] = found, pairs.targets[row]
        found += places[row] >= 0
        result.verdicts[row] = -1 if pairs.sources[row] < 0 else places[row] >= 0
    offsets[count] = found
    arcs.nodes, arcs.offsets, arcs.targets = pairs.sources, offsets, targets[:found]
    result.values = empty(work.memory, count * len(plan.columns), np.int64)
    for i in range(len(plan.columns)):
        values = result.values[i * count : (i + 1) * count]
        read_values(work, plan.columns[i], plan.reader, arcs, places, values[:found])
        spread(plan.columns[i], values, places, found)


@routine
def run(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    pairs = pair_up(work, request.sources, request.targets)
    result.verdicts = empty(work.memory, len(pairs.sources), np.int64)
    if len(plan.columns):
        _read_columns(work, plan, pairs, result)
    else:
        read_arcs(work, plan.reader, pairs.sources, pairs.targets, result.verdicts)


ADJACENT = Operation(
    "adjacent",
    "queries",
    Request,
    prepare,
    run,
    (
        echo("source", "sources"),
        echo("target", "targets"),
        per_row("adjacent", Entry.FLAG, "verdicts"),
        per_row(
            "values",
            Entry.VALUES,
            "values",
            "Those asked for; nulls where there is no arc",
            when="has_values",
        ),
    ),
    Endpoint("adjacent", "Whether the source links to the target, and with what values.", "Adjacent"),
    Endpoint(
        "adjacent_pairs",
        "A verdict for each pair, or null where either node is unknown.",
        "Adjacencies",
        "PairsBody",
        {"sources": [5], "targets": [8, 9]},
    ),
)
