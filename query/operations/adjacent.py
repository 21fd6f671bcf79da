"""Whether arcs exist, and their values."""

from typing import Annotated, Any

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.query.access.graph import Access, first_step
from tightgraph.query.access.values import Projection
from tightgraph.query.algorithms.batches import pair_up
from tightgraph.query.algorithms.projecting import look_up_arcs
from tightgraph.query.engine.outputs import Entry, echo, per_row
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import NOTHING, SINGLE, Form, Nodes, Only, SidedRequest, Values
from tightgraph.query.workspace import Workspace, empty


class Request(SidedRequest):
    """Taken pairwise. A lone source or target is paired with all."""

    sources: Annotated[Any, Nodes("source")]
    targets: Annotated[Any, Nodes("target")]
    values: Values = NOTHING
    direction: Annotated[str | None, Only(SINGLE, is_hidden=True)] = None


@struct
class Result(Struct):
    verdicts: I64
    values: Projection


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    if request.direction not in (None, "out"):
        raise BadQuery(
            f"direction={str(request.direction)[:100]} contradicts this route; "
            "for the reverse arc, swap 'source' and 'target'"
        )
    first_step(access.graph, "out", request.side)
    values = access.arcs(access.columns(request.values), access.reader("out"))
    given = dict(zip(("sources", "targets"), map(access.ids, access.graph.ends("out")), strict=True))
    facts = {"has_values": request.values if form == SINGLE else values.columns}
    return Prepared(values, Result(values=values), given, facts)


@routine
def run(work: Workspace, plan: Projection, request: Request, result: Result) -> None:
    pairs = pair_up(work, request.sources, request.targets)
    result.verdicts = empty(work.memory, len(pairs.sources), np.int64)
    look_up_arcs(work, plan, pairs.sources, pairs.targets, result.verdicts)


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
            may_be_empty=True,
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
