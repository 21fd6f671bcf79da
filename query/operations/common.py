"""The neighbours that one node shares with each of many candidates, and the usual scores of that.

A batch can add the candidates' other features: the arcs to and from each, its degrees and its scores.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.arrays import lower_bound
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.structs import F64, Struct, struct
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.querying.effort import spend
from tightgraph.query.access.graph import OPPOSITE, OTHER_SIDE, Access, first_step
from tightgraph.query.access.lists import OUTWARD, Reader, find_entries, read_degrees, read_lists
from tightgraph.query.access.values import Projection
from tightgraph.query.algorithms.batches import pair_up, require_side
from tightgraph.query.algorithms.budget import Budget, Round, begin_round, grant, measure, next_piece
from tightgraph.query.algorithms.projecting import look_up_arcs, project_nodes, require_entries
from tightgraph.query.engine.outputs import (
    HEADING,
    SPENT,
    Entry,
    constant,
    echo,
    field,
    lists,
    only_when,
    per_row,
)
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import (
    BATCH,
    NOTHING,
    SINGLE,
    AnyDirection,
    BudgetedRequest,
    Direction,
    Form,
    Limit,
    Nodes,
    Only,
    Side,
    Values,
    or_unlimited,
)
from tightgraph.query.workspace import Workspace, clear, empty, require_arcs, resized, zeros

_ENTRY_WORK, _LONG_LIST_WORK = 5, 10_000


class Request(BudgetedRequest):
    node: Annotated[Any, Nodes("source", is_one=True)]
    candidates: Annotated[Any, Nodes("target")]
    direction: AnyDirection = None
    limit: Annotated[Limit, Only(SINGLE)] = None
    values: Values = Field(
        NOTHING,
        description="In a GET, scores of the shared neighbours. In a POST, those of the candidates, "
        "and values of the arcs to and from them",
    )
    arcs: Annotated[bool, Only(BATCH)] = Field(
        False, description="Say whether there is an arc to and from each candidate, as a value of arcs does"
    )
    degrees: Annotated[bool, Only(BATCH)] = Field(False, description="Give each candidate's degrees")


@struct
class Plan(Struct):
    reader: Reader
    weighing: Reader  # whose degrees Adamic-Adar takes
    lists_shared: bool
    projects_shared: bool  # `values` are the shared neighbours', and not the candidates'.
    tests_arcs: bool
    outward: Reader  # Each of these two is set if its degrees are wanted.
    inward: Reader


@struct
class Result(Struct):
    budget: Budget
    counts: I64  # −1, and NaN for the scores, where the budget did not reach
    jaccard: F64
    adamic_adar: F64
    offsets: I64
    shared: I64  # positions in the node's own list, until the end makes them nodes
    answered: int
    values: Projection
    arc_to: I64
    arc_from: I64
    arc_to_values: Projection
    arc_from_values: Projection
    out_degrees: I64
    in_degrees: I64


def _prepare_features(access: Access, request: Request, plan: Plan, result: Result) -> None:
    graph, columns = access.graph, access.columns(request.values, are_scores=plan.projects_shared)
    result.values = Projection(columns=[one for one in columns if one.is_score])
    of_arcs = [one for one in columns if not one.is_score]
    plan.tests_arcs = request.arcs or bool(of_arcs)
    if plan.tests_arcs and graph.sides:
        raise BadQuery(
            "a node and its candidates are on the same side, so no arc joins them; "
            "for the arcs between the sides and their values, ask /adjacent"
        )
    result.arc_to_values = access.arcs(of_arcs, access.reader("out"))
    result.arc_from_values = access.arcs(of_arcs, access.reader("in" if graph.backward else "out"))
    if request.degrees:
        plan.outward, plan.inward = access.reader("out"), access.reader("in") if graph.backward else None  # type: ignore[assignment]


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    direction, side = first_step(access.graph, request.direction, request.side)
    weighed_by = OPPOSITE[direction] if access.graph.backward else "out"
    plan = Plan(
        reader=access.reader(direction), weighing=access.reader(weighed_by), lists_shared=form != BATCH
    )
    plan.projects_shared, result = form == SINGLE, Result(budget=Budget())
    _prepare_features(access, request, plan, result)
    facts = {
        "common": access.ids(OTHER_SIDE[side]),
        "common_side": OTHER_SIDE[side],
        "adamic_adar_degree": weighed_by,
        "arcs": plan.tests_arcs,
        "out_degrees": bool(plan.outward),
        "in_degrees": bool(plan.inward),
    }
    given = dict.fromkeys(("node", "candidates"), access.ids(side))
    return Prepared(plan, result, given, facts | access.heading(direction, side))


@inline
def _intersect(own: U32, entries: U32, positions: I64) -> int:
    """Write the positions in `own` of the entries that are there too, and return how many there are."""
    count = found = 0
    # Where links are local, most lists lie wholly to one side of another.
    if len(own) and len(entries) and entries[0] <= own[-1] and own[0] <= entries[-1]:
        for i in range(len(entries)):
            if get(own, found) < get(entries, i):
                found = lower_bound(own, found + 1, len(own), get(entries, i))
                if found == len(own):
                    break
            if get(own, found) == get(entries, i):
                positions[count], count = found, count + 1
    return count


@routine
def _add_piece(work: Workspace, own: U32, round: Round, size: int, result: Result) -> int:
    """Add what the candidates in hand share to the first `size` entries, and return the new size."""
    offsets = round.lists.offsets
    for i in range(len(round.degrees)):
        row = round.start + i
        degree = round.degrees[i]
        entries = round.lists.targets[offsets[i] : offsets[i + 1]]
        is_long = len(entries) < degree
        most = len(own) if is_long else degree
        spend(work.meter, _ENTRY_WORK * most + _LONG_LIST_WORK * is_long)
        if size + most > len(result.shared):
            result.shared = resized(work.memory, result.shared[:size], 2 * (size + most))
        positions, count = result.shared[size : size + most], 0
        if is_long:
            find_entries(work, round.reader, round.nodes[row], own, positions)
            for position in range(len(own)):
                is_shared = get(positions, position) >= 0
                put(positions, count, position)
                count += is_shared
        else:
            count = _intersect(own, entries, positions)
        if round.nodes[row] >= 0:
            result.counts[row], result.jaccard[row] = count, count / max(len(own) + degree - count, 1)
        size += count
    return size


@routine
def _score(work: Workspace, plan: Plan, own: U32, result: Result) -> None:
    """Give each candidate its Adamic-Adar score, from the degree of each neighbour that any shares."""
    spend(work.meter, len(own) + _ENTRY_WORK * len(result.shared))
    is_shared, weights = zeros(work.memory, len(own), np.uint8), empty(work.memory, len(own), np.float64)
    for position in result.shared:
        is_shared[position] = 1
    nodes, count = empty(work.memory, min(len(own), len(result.shared)) + 1, np.int64), 0
    for position in range(len(own)):
        put(nodes, count, get(own, position))
        count += get(is_shared, position)
    degrees = empty(work.memory, count, np.int64)
    measure(work, result.budget, plan.weighing, nodes[:count], degrees)
    for position in range(len(own) - 1, -1, -1):
        if get(is_shared, position):
            count -= 1
            weights[position] = np.nan if degrees[count] < 0 else 1 / np.log(max(degrees[count], 2))
    for row in range(len(result.counts)):
        total = 0.0 if result.counts[row] >= 0 else np.nan
        for position in result.shared[result.offsets[row] : result.offsets[row + 1]]:
            total += weights[position]
        result.adamic_adar[row] = total


@routine
def _add_features(work: Workspace, plan: Plan, node: I64, candidates: I64, result: Result) -> None:
    count = len(candidates)
    require_arcs(work, count * (len(result.values.columns) + 2 * len(result.arc_to_values.columns)))
    project_nodes(work, result.values, candidates)
    result.out_degrees, result.in_degrees = (
        empty(work.memory, count, np.int64),
        empty(work.memory, count, np.int64),
    )
    if plan.outward:
        read_degrees(work, plan.outward, candidates, result.out_degrees)
    if plan.inward:
        read_degrees(work, plan.inward, candidates, result.in_degrees)
    if plan.tests_arcs:
        pairs, arriving = pair_up(work, node, candidates), result.arc_from_values
        result.arc_to, result.arc_from = (
            empty(work.memory, count, np.int64),
            empty(work.memory, count, np.int64),
        )
        look_up_arcs(work, result.arc_to_values, pairs.sources, pairs.targets, result.arc_to)
        if arriving.reader.direction == OUTWARD:  # Without predecessors, each candidate's list is searched.
            pairs = pair_up(work, candidates, node)
        look_up_arcs(work, arriving, pairs.sources, pairs.targets, result.arc_from)


@routine
def run(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    node, candidates, budget, size, known = request.node, request.candidates, result.budget, 0, 0
    grant(work, budget, request.budget)
    result.counts = empty(work.memory, len(candidates), np.int64)
    result.jaccard = empty(work.memory, len(candidates), np.float64)
    result.adamic_adar = empty(work.memory, len(candidates), np.float64)
    result.offsets = zeros(work.memory, len(candidates) + 1, np.int64)
    result.shared, own = result.counts[:0], empty(work.memory, 0, np.uint32)
    for row in range(len(candidates)):
        result.counts[row], result.jaccard[row], known = -1, np.nan, known + (candidates[row] >= 0)
    if node[0] >= 0:
        require_side(plan.reader, candidates)
        require_side(plan.reader, node)
    round = begin_round(work, budget, plan.reader, node, 0)
    if node[0] >= 0 and known and next_piece(work, round):
        # A long list is only searched, at the others' cost.
        own = round.lists.targets
        own = read_lists(work, plan.reader, node, NO_LIMIT).targets if len(own) < round.degrees[0] else own
        own = resized(work.memory, own, len(own))
        round = begin_round(work, budget, plan.reader, candidates, len(own))
        while next_piece(work, round):
            size = _add_piece(work, own, round, size, result)
            clear(work.temporary)
    result.shared, result.answered = result.shared[:size], len(candidates)
    for row in range(len(candidates)):
        result.offsets[row + 1] = result.offsets[row] + max(result.counts[row], 0)
        if result.counts[row] < 0 and min(node[0], candidates[row]) >= 0:
            result.answered = min(result.answered, row)
    _score(work, plan, own, result)
    shared = result.shared = result.shared[: or_unlimited(request.limit) * plan.lists_shared]
    require_arcs(work, len(shared))
    for i in range(len(shared)):
        shared[i] = own[shared[i]]
    if plan.projects_shared:
        require_entries(work, result.values, len(shared))
        project_nodes(work, result.values, shared)
    elif plan.tests_arcs or bool(plan.outward) or len(result.values.columns):
        _add_features(work, plan, node, candidates, result)


_UNREACHED = "Null, like the scores, if the budget did not reach"

COMMON = Operation(
    "common",
    "multi-hop",
    Request,
    prepare,
    run,
    (
        echo("source", "node"),
        echo("target", "candidates"),
        *HEADING,
        constant("common_side", Side, "On two sides, that of the shared neighbours", form=SINGLE),
        per_row("count", Entry.COUNT, "counts", _UNREACHED, form=SINGLE, may_be_null=True),
        per_row("jaccard", Entry.FLOAT, "jaccard", form=SINGLE, may_be_null=True),
        per_row("adamic_adar", Entry.FLOAT, "adamic_adar", form=SINGLE, may_be_null=True),
        constant("adamic_adar_degree", Direction, "Which degree of a shared neighbour Adamic-Adar took"),
        field(
            "answered",
            Entry.COUNT,
            "answered",
            "The place of the first candidate that the budget did not reach",
            form=BATCH,
        ),
        *SPENT,
        lists("common", Entry.NODE, "shared", form=SINGLE),
        lists("values", Entry.VALUES, "values", "The scores asked for, of each of `common`", form=SINGLE),
        per_row("counts", Entry.COUNT, "counts", _UNREACHED, form=BATCH),
        per_row("jaccard", Entry.FLOAT, "jaccard", form=BATCH),
        per_row("adamic_adar", Entry.FLOAT, "adamic_adar", form=BATCH),
        *only_when(
            "arcs",
            per_row("arc_to", Entry.FLAG, "arc_to", "Whether the node links to the candidate", form=BATCH),
            per_row(
                "arc_from", Entry.FLAG, "arc_from", "Whether the candidate links to the node", form=BATCH
            ),
            per_row("arc_to_values", Entry.VALUES, "arc_to_values", form=BATCH),
            per_row("arc_from_values", Entry.VALUES, "arc_from_values", form=BATCH),
        ),
        per_row("out_degrees", Entry.COUNT, "out_degrees", form=BATCH, when="out_degrees"),
        per_row(
            "in_degrees",
            Entry.COUNT,
            "in_degrees",
            "If there are predecessors",
            form=BATCH,
            when="in_degrees",
        ),
        per_row("values", Entry.VALUES, "values", "The scores asked for, of each candidate", form=BATCH),
    ),
    Endpoint(
        "common", "The neighbours that two nodes share, with their Jaccard and Adamic-Adar scores.", "Common"
    ),
    Endpoint(
        "common_with_many",
        "For each candidate, how many neighbours it shares with the node, and the scores. Null if unknown.",
        "CommonCounts",
        "CommonBody",
        {"node": 5, "candidates": [6, 8, 999999999]},
    ),
)
