"""How many successors or predecessors nodes have."""

from typing import Annotated, Any

import numpy as np

from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.query.access.graph import Access, first_step
from tightgraph.query.access.lists import Reader, read_degrees
from tightgraph.query.engine.outputs import Entry, constant, echo, per_row
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import BATCH, SINGLE, AnyDirection, Direction, Form, Nodes, SidedRequest
from tightgraph.query.workspace import Workspace, empty


class Request(SidedRequest):
    nodes: Annotated[Any, Nodes("node")]
    direction: AnyDirection = None


@struct
class Result(Struct):
    degrees: I64


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    direction, side = first_step(access.graph, request.direction, request.side)
    return Prepared(access.reader(direction), Result(), {"nodes": access.ids(side)}, {"direction": direction})


@routine
def run(work: Workspace, reader: Reader, request: Request, result: Result) -> None:
    result.degrees = empty(work.memory, len(request.nodes), np.int64)
    read_degrees(work, reader, request.nodes, result.degrees)


DEGREE = Operation(
    "degree",
    "queries",
    Request,
    prepare,
    run,
    (
        echo("node", "nodes"),
        constant("direction", Direction, form=SINGLE),
        per_row("degree", Entry.COUNT, "degrees", form=SINGLE),
        per_row("degrees", Entry.COUNT, "degrees", form=BATCH),
    ),
    Endpoint("degree", "How many successors or predecessors a node has.", "Degree"),
    Endpoint(
        "degree_of_many",
        "A degree for each node, or null for an unknown one.",
        "Degrees",
        "DegreesBody",
        {"nodes": [5], "direction": "out"},
    ),
)
