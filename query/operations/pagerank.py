"""Personalised PageRank by local push, after Andersen, Chung and Lang.

A walk goes on with probability α, and otherwise, or where it has no arc, starts again at a seed. Pushing
a node moves 1 − α of its residual to its estimate and spreads the rest over its neighbours' residuals,
in proportion to the arcs' weights if they have any. That goes on until no residual exceeds ε times its
node's degree.

What a node without arcs would hand back to the seeds is dropped instead: it would be spread just as the
whole is, so dividing by the mass that remains restores it. Every residual will leave at least 1 − α of
itself where it lies, so that much is counted too, and the rest is exactly what the scores lack in all.

A node is pushed many times, and the budget pays for each, but its list is decoded and looked up only once.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put, unlikely
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.structs import F64, Struct, struct
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.querying.effort import spend
from tightgraph.query.access.filters import Filter, total_weight, weigh
from tightgraph.query.access.graph import Access, checked_side, first_step
from tightgraph.query.access.lists import Reader, read_lists
from tightgraph.query.access.spans import Span, holds
from tightgraph.query.algorithms.budget import (
    Budget,
    begin_round,
    leave_unread,
    may_go_on,
    measure,
    next_piece,
    pay,
)
from tightgraph.query.algorithms.ranking import (
    Masses,
    Rankings,
    add_ranking,
    begin_rankings,
    next_seeds,
    pairwise_sum,
    rankings_of,
)
from tightgraph.query.algorithms.table import ABSENT, Table, find, find_or_add, new_table, reserve
from tightgraph.query.engine.outputs import HEADING, SEEDS, SPENT, Entry, column, constant, field, rankings
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import Form, RankingRequest, Side
from tightgraph.query.workspace import Workspace, clear, empty, new, resized

EitherWay = Literal["out", "in", "both"]

_UNMEASURED, _UNREAD = -2, -1  # in place of a degree; a list is unread if it did not fit the budget
_PIECE, _ARC_WORK, _NODE_WORK = 4096, 2, 20


class Request(RankingRequest):
    direction: EitherWay | None = Field(
        None, description="`out` unless given. `both` follows arcs either way"
    )
    alpha: float = Field(0.85, ge=0, le=0.99, description="Damping: the probability that the walk goes on")
    epsilon: float = Field(1e-6, ge=1e-15, le=1, description="The residual per arc that is left unpushed")
    exclude_side: Side | None = Field(
        None, description="On two sides, that of `exclude`; the seeds' side unless given"
    )
    rank_side: Side | None = Field(
        None, description="On two sides, rank only the nodes of this one, which `among` is on"
    )


@struct
class Plan(Struct):
    reader: Reader
    filter: Filter
    ranked: Span


@struct
class Result(Rankings):
    error_bound: float  # the greatest of any row


@struct
class Push(Struct):
    """The state of the pushes. Its arrays are by the table's slots, unless they say otherwise."""

    alpha: float
    epsilon: float
    table: Table
    estimates: F64
    residuals: F64
    thresholds: F64  # the residual past which a node is queued, and infinity while it is
    degrees: I64
    starts: I64  # where its list is in `arcs`, or −1 before its first push
    stops: I64
    arcs: U32  # the slots that lists lead to
    shares: F64  # beside those: their parts of their list's weight, if there are weights
    used: int  # entries of `arcs`
    queue: I64
    queued: int


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    graph = access.graph
    direction, side = first_step(graph, request.direction, request.side)
    plan = Plan(reader=access.traversal(direction))
    plan.filter = access.step_filter(request.where, request.weight, True)
    plan.ranked = access.span(rank_side := checked_side(graph, request.rank_side, "rank_side"))
    excluded_side = checked_side(graph, request.exclude_side, "exclude_side") or side
    given = dict.fromkeys(("seeds", "each"), access.ids(side)) | {"exclude": access.ids(excluded_side)}
    if request.among is not None:
        given["among"] = access.among_ids(rank_side, "rank_side")
    result = rankings_of(Result, access, request, rank_side, True)
    facts = access.heading(direction, side) | {"nodes": access.ids(rank_side), "each": result.is_each}
    return Prepared(plan, result, given, facts)


@routine
def _take_in(work: Workspace, push: Push, known: int) -> None:
    """Set up the slots from `known` on, which the table has just given out."""
    capacity, memory = len(push.table.keys), work.memory
    if len(push.queue) < capacity:
        push.estimates = resized(memory, push.estimates, capacity)
        push.residuals = resized(memory, push.residuals, capacity)
        push.thresholds = resized(memory, push.thresholds, capacity)
        push.degrees = resized(memory, push.degrees, capacity)
        push.starts = resized(memory, push.starts, capacity)
        push.stops = resized(memory, push.stops, capacity)
        push.queue = resized(memory, push.queue, capacity)
    for slot in range(known, push.table.size):
        push.estimates[slot], push.residuals[slot], push.thresholds[slot] = 0.0, 0.0, push.epsilon
        push.degrees[slot], push.starts[slot] = _UNMEASURED, -1


@routine
def _decode_new(work: Workspace, plan: Plan, push: Push, due: I64) -> None:
    """Keep the lists of those slots that were never pushed, as slots."""
    slots = empty(work.temporary, len(due), np.int64)
    nodes = empty(work.temporary, len(due), np.int64)
    count = 0
    for slot in due:
        slots[count], nodes[count] = slot, push.table.keys[slot]
        count += push.starts[slot] < 0
    if not count:
        return
    lists = read_lists(work, plan.reader, nodes[:count], NO_LIMIT)
    known = push.table.size
    is_weighted = plan.filter.is_used
    if is_weighted:
        weigh(work, plan.filter, plan.reader, lists)
    table, used, targets = push.table, push.used, lists.targets
    reserve(work, table, len(targets))
    if used + len(targets) > len(push.arcs):
        push.arcs = resized(work.memory, push.arcs[:used], 2 * (used + len(targets)))
        push.shares = resized(work.memory, push.shares[:used], len(push.arcs) * is_weighted)
    for row in range(count):
        push.starts[slots[row]], total = used, total_weight(lists, row) if is_weighted else 0.0
        for position in range(lists.offsets[row], lists.offsets[row + 1]):
            if is_weighted:
                if not lists.weights[position]:
                    continue
                push.shares[used] = lists.weights[position] / total
            push.arcs[used], used = find_or_add(table, np.int64(targets[position])), used + 1  # type: ignore[arg-type]
        push.stops[slots[row]] = used
    push.used = used
    _take_in(work, push, known)


@routine
def _push_each(push: Push, due: I64) -> None:
    residuals = push.residuals
    thresholds = push.thresholds
    arcs = push.arcs
    shares = push.shares
    queue = push.queue
    alpha, queued = push.alpha, push.queued
    for pushed in due:
        start, stop, mass = push.starts[pushed], push.stops[pushed], residuals[pushed]
        residuals[pushed], thresholds[pushed] = 0.0, push.epsilon * max(push.degrees[pushed], 1)
        push.estimates[pushed] += (1 - alpha) * mass
        share = alpha * mass / (stop - start)
        for position in range(start, stop):
            slot = np.uint32(get(arcs, position))
            residuals[slot] += alpha * mass * shares[position] if len(shares) else share
            if unlikely(residuals[slot] > thresholds[slot]):
                thresholds[slot], queue[queued], queued = np.inf, slot, queued + 1
    push.queued = queued


@routine
def _take_due(work: Workspace, plan: Plan, push: Push, budget: Budget, due: I64) -> int:
    """Move the queue to `due`. A node is measured when it first comes up, and may prove not to be due."""
    queue, count, push.queued = push.queue[: push.queued], 0, 0
    for slot in queue:
        due[count] = push.table.keys[slot]
        count += push.degrees[slot] == _UNMEASURED
    degrees = due[len(queue) : len(queue) + count]
    if count:
        measure(work, budget, plan.reader, due[:count], degrees)
    count = measured = 0
    for slot in queue:
        if push.degrees[slot] == _UNMEASURED:
            push.degrees[slot], measured = degrees[measured], measured + 1
        threshold = push.epsilon * max(push.degrees[slot], 1)
        if push.residuals[slot] > threshold:
            due[count], count = slot, count + 1
        else:
            push.thresholds[slot] = threshold
    return count


@inline
def _afford(work: Workspace, push: Push, budget: Budget, slots: I64) -> int:
    """Pay for the lists that fit, leave their slots at the front, and return how many there are."""
    count, before = 0, budget.visited
    for slot in slots:
        degree = NO_LIMIT if push.degrees[slot] == _UNREAD else push.degrees[slot]
        if degree <= budget.arcs - budget.visited:
            pay(work, budget, degree, 1)
            slots[count], count = slot, count + 1
        else:
            leave_unread(budget, degree, degree)
            if budget.is_spent:
                break
    spend(work.meter, _ARC_WORK * (budget.visited - before) + _NODE_WORK * len(slots))
    return count


@routine
def _push_all(work: Workspace, plan: Plan, push: Push, budget: Budget) -> None:
    due = empty(work.memory, 0, np.int64)
    while push.queued and not budget.is_spent:
        due = due if len(due) >= 2 * push.queued else empty(work.memory, 4 * push.queued, np.int64)
        count, start = _take_due(work, plan, push, budget, due), 0
        budget.rounds += 1
        while start < count and may_go_on(work, budget, plan.reader):
            slots = due[start : min(start + _PIECE, count)]
            slots, start = slots[: _afford(work, push, budget, slots)], start + _PIECE
            _decode_new(work, plan, push, slots)
            _push_each(push, slots)
            clear(work.temporary)


@routine
def _neighbours_of(work: Workspace, plan: Plan, budget: Budget, seeds: I64) -> Table:
    neighbours = new_table(work, plan.reader.nodes, 0, True)
    round = begin_round(work, budget, plan.reader, seeds, NO_LIMIT)
    while next_piece(work, round):
        reserve(work, neighbours, len(round.lists.targets))
        for i in range(len(round.lists.targets)):
            find_or_add(neighbours, get(round.lists.targets, i))
        clear(work.temporary)
    return neighbours


@routine
def _estimates(work: Workspace, plan: Plan, push: Push, left_out: Table, result: Result) -> Masses:
    size, ranked, kept = push.table.size, new(work.memory, Masses), 0
    spend(work.meter, _NODE_WORK * size)
    nodes, scores, unplaced = push.table.keys, push.estimates, pairwise_sum(push.residuals[:size])
    remaining = pairwise_sum(scores[:size]) + unplaced
    for slot in range(size):
        node, score = get(nodes, slot), (scores[slot] + (1 - push.alpha) * push.residuals[slot]) / remaining
        put(nodes, kept, node)
        scores[kept] = score
        kept += score > 0 and holds(plan.ranked, node) and find(left_out, node) == ABSENT
    ranked.nodes, ranked.amounts = nodes[:kept], scores[:kept]
    result.error_bound = max(result.error_bound, push.alpha * unplaced / remaining)
    return ranked


@routine
def _personalise(work: Workspace, plan: Plan, request: Request, seeds: Masses, result: Result) -> Masses:
    budget = result.budget
    if not result.has_weights:
        seeds.amounts[:] = 1.0  # Each distinct seed is as likely as any other.
    total = pairwise_sum(seeds.amounts)
    if not total:
        return new(work.memory, Masses)
    left_out = _neighbours_of(work, plan, budget, seeds.nodes[: len(seeds.nodes) * request.exclude_neighbors])
    reserve(work, left_out, len(request.exclude))
    for node in request.exclude:
        if node >= 0:
            find_or_add(left_out, node)
    push = new(work.memory, Push)
    push.alpha = request.alpha
    push.epsilon = request.epsilon
    push.table = new_table(work, plan.reader.nodes, len(seeds.nodes), True)
    for node in seeds.nodes:
        find_or_add(push.table, node)
    _take_in(work, push, 0)
    for slot in range(len(seeds.nodes)):
        push.residuals[slot] = seeds.amounts[slot] / total
        push.thresholds[slot] = np.inf
        push.queue[slot] = slot
    push.queued = len(seeds.nodes)
    _push_all(work, plan, push, budget)
    return _estimates(work, plan, push, left_out, result)


@routine
def run(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    begin_rankings(work, result, request)
    seeds, result.error_bound = next_seeds(work, result), 0.0
    while seeds:
        add_ranking(work, result, _personalise(work, plan, request, seeds, result), request.k, 0.0)
        seeds = next_seeds(work, result)


PAGERANK = Operation(
    "pagerank",
    "multi-hop",
    Request,
    prepare,
    run,
    (
        *SEEDS,
        constant("direction", EitherWay),
        *HEADING[1:],
        field("alpha", Entry.FLOAT, "request.alpha"),
        field("epsilon", Entry.FLOAT, "request.epsilon"),
        field(
            "error_bound", Entry.FLOAT, "error_bound", "No score is too high, and all together lack this much"
        ),
        *SPENT,
        *rankings(
            column("nodes", Entry.NODE, "nodes"),
            column("scores", Entry.FLOAT, "scores"),
            column("sides", Entry.SIDE, "nodes", "On two sides, that of each of `nodes`"),
        ),
    ),
    Endpoint(
        "pagerank",
        "The top k nodes by PageRank personalised on one node, with a bound on the error.",
        "PageRank",
    ),
    Endpoint(
        "pagerank_from_many",
        "One ranking personalised on all the known `seeds`, or one for each entry of `each`.",
        "PageRankFromSeeds",
        "PageRankBody",
        {"seeds": [5, 8], "k": 10},
    ),
)
