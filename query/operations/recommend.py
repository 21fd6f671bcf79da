"""Recommendations: where the walks of a few steps from some seeds end. Each step is one sparse product.

The ranking leaves out the seeds, the nodes that are excluded, and those whose score is 0. Walks still pass
through them all.
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import Struct, struct, struct_at
from tightgraph.codec.querying.decoder import LONG_LIST, NO_LIMIT
from tightgraph.codec.values.coding import bits_of, key_of
from tightgraph.query.access.filters import Filter, for_step, total_weight, weigh
from tightgraph.query.access.graph import OPPOSITE, OTHER_SIDE, Access, first_step
from tightgraph.query.access.lists import Reader, read_degrees
from tightgraph.query.algorithms.batches import require_side
from tightgraph.query.algorithms.budget import Budget, Round, begin_round, next_piece
from tightgraph.query.algorithms.drawing import draw_by_weight, draw_uniformly, or_drawn
from tightgraph.query.algorithms.flows import Flow, sum_flows
from tightgraph.query.algorithms.ranking import (
    Masses,
    Rankings,
    add_ranking,
    begin_rankings,
    next_seeds,
    pairwise_sum,
    rankings_of,
)
from tightgraph.query.algorithms.search import ROW_SHIFT
from tightgraph.query.engine.outputs import SEEDS, SPENT, Entry, column, constant, field, rankings
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import (
    MOST,
    SINGLE,
    Direction,
    Form,
    Only,
    RankingRequest,
    Remote,
    Seed,
    Side,
    or_unlimited,
)
from tightgraph.query.sorting import sort_by_keys
from tightgraph.query.workspace import Workspace, clear, empty, new, resized

Score = Literal["paths", "walk"]


def _not_nan(score: float | None) -> float | None:
    if score is not None and math.isnan(score):
        raise ValueError("give a number, not NaN")
    return score


class Request(RankingRequest):
    steps: list[Direction] | None = Field(
        None,
        min_length=1,
        max_length=4,
        description="The direction of each step: out,out unless given, and on two sides there and back",
        examples=[["in", "out"]],
    )
    score: Score = Field(
        "paths",
        description="`paths` counts the walks that end at a node, and `walk` is a random one's chance",
    )
    min_score: Annotated[
        float | None, AfterValidator(_not_nan), Remote(Annotated[float, Field(allow_inf_nan=False)] | None)
    ] = Field(None, description="Rank no node with less")
    fanout: int | None = Field(
        None, ge=1, le=MOST, description="Follow a sample of so many arcs of a node, and scale to match"
    )
    seed: Seed = None
    direction: Annotated[str | None, Only(SINGLE, is_hidden=True)] = None


@struct
class Plan(Struct):
    steps: list[Reader]
    filter: Filter
    is_random: bool  # A node's mass is shared among its arcs, and not copied along each.


@struct
class Result(Rankings):
    seed: int
    is_exact: bool  # No list was sampled.
    left_out: I64


def _directions(access: Access, request: Request) -> tuple[list[str], str | None]:
    """Return the direction of each step, and the side of the seeds."""
    direction, side = first_step(access.graph, request.steps[0] if request.steps else None, request.side)
    if not side:
        return list(request.steps or ("out", "out")), None
    back_and_forth = [direction, OPPOSITE[direction]] * 2
    if (steps := list(request.steps or back_and_forth[:2])) != back_and_forth[: len(steps)]:
        raise BadQuery(
            f"steps: the graph {access.graph.name} has two sides, so 'out' and 'in' must take turns: "
            "out,in leads from a source to sources, in,out from a target to targets, "
            "and out,in,out from a source to targets"
        )
    return steps, side


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    if request.direction is not None:
        raise BadQuery("this route takes its directions from 'steps', as in steps=in,out")
    (steps, side), is_random = _directions(access, request), request.score == "walk"
    end_side = OTHER_SIDE[side] if len(steps) % 2 else side
    plan = Plan(steps=[access.reader(step) for step in steps], is_random=is_random)
    only_side = end_side if len(steps) == 1 else None
    plan.filter = access.step_filter(request.where, request.weight, is_random, only_side)
    given = dict.fromkeys(("seeds", "each"), access.ids(side))
    given |= dict.fromkeys(("exclude", "among"), access.ids(end_side))
    facts = {"steps": steps, "score": request.score, "seed_side": side, "side": end_side}
    more = {"nodes": given["exclude"], "is_random": is_random, "is_sampled": request.fanout is not None}
    result = rankings_of(Result, access, request, end_side, is_random)
    return Prepared(plan, result, given, facts | more | {"each": result.is_each})


@routine
def _keep_affordable(
    work: Workspace, reader: Reader, budget: Budget, masses: Masses, reach: int, later_steps: int
) -> None:
    """If a step cannot be finished, go on from its heaviest nodes, and leave budget for the later steps."""
    left, count, total = budget.arcs - budget.visited, len(masses.nodes), 0
    if left >= reader.arcs or budget.is_spent:
        return
    costs = empty(work.temporary, count, np.int64)
    read_degrees(work, reader, masses.nodes, costs)
    keys, order = empty(work.temporary, count, np.int64), empty(work.temporary, count, np.int64)
    for i in range(count):
        costs[i] = min(costs[i], reach) if costs[i] >= LONG_LIST else costs[i]
        keys[i], order[i], total = -key_of(bits_of(abs(masses.amounts[i]))), i, total + costs[i]
    if total <= left:
        return
    budget.is_complete, share, count, total = False, left // (1 + later_steps) ** 2, 0, 0
    sort_by_keys(work, keys, order)
    for i in order:
        total += costs[i] if costs[i] <= share else 0
        order[count] = i
        count += costs[i] <= share and total <= share
    sort_by_keys(work, order[:count], order[:0])
    for i in range(count):
        masses.nodes[i], masses.amounts[i] = masses.nodes[order[i]], masses.amounts[order[i]]
    masses.nodes, masses.amounts = masses.nodes[:count], masses.amounts[:count]


@routine
def _thin(work: Workspace, round: Round, flow: Flow, step: int, fanout: int, result: Result) -> None:
    """Keep every arc with the same chance. It stands for those left out, so the sums are unbiased."""
    lists, streams, longest = round.lists, empty(work.temporary, len(round.degrees), np.int64), 0
    for row in range(len(streams)):
        followed = round.degrees[row]
        for weight in lists.weights[lists.offsets[row] : lists.offsets[row + 1]]:
            followed -= not weight
        streams[row], longest = step << ROW_SHIFT | lists.nodes[row], max(longest, round.degrees[row])
        flow.shares[row] *= max(followed / fanout, 1)
        result.is_exact &= followed <= fanout
    if longest > fanout and len(lists.weights):
        flow.lists = draw_by_weight(work, lists, streams, fanout, result.seed, True)
    elif longest > fanout:
        flow.lists = draw_uniformly(work, round, streams, fanout, result.seed)


@routine
def _leave_out(work: Workspace, round: Round, result: Result) -> None:
    """Leave the entries of the lists in hand out of the ranking."""
    size, targets = len(result.left_out), round.lists.targets
    result.left_out = resized(work.memory, result.left_out, size + len(targets))
    for i in range(len(targets)):
        result.left_out[size + i] = targets[i]


@routine
def _take_step(
    work: Workspace, plan: Plan, request: Request, step: int, masses: Masses, result: Result
) -> Flow:
    """Read the lists of one step, and return the first of their flows."""
    reader, fanout, later_steps = plan.steps[step], or_unlimited(request.fanout), len(plan.steps) - 1 - step
    keeps_lists, filter = request.exclude_neighbors and not step, for_step(plan.filter, reader)
    reach = NO_LIMIT if filter.is_used or keeps_lists else fanout
    if later_steps and len(masses.nodes) > 1 and not keeps_lists:
        _keep_affordable(work, reader, result.budget, masses, reach, later_steps)
    round, first = begin_round(work, result.budget, reader, masses.nodes, reach), struct_at(Flow, 0)
    last = first
    while next_piece(work, round):
        flow = new(work.temporary, Flow)
        flow.lists, flow.shares = round.lists, masses.amounts[round.start : round.stop]
        if keeps_lists:
            _leave_out(work, round, result)
        if filter.is_used:
            weigh(work, filter, reader, round.lists)
        for row in range(len(flow.shares) if plan.is_random else 0):
            total = total_weight(round.lists, row) if len(round.lists.weights) else float(round.degrees[row])
            flow.shares[row] = flow.shares[row] / total if total else 0.0
        if fanout < NO_LIMIT:
            _thin(work, round, flow, step, fanout, result)
        if len(flow.lists.targets):
            if last:
                last.next = flow
            first, last = first if last else flow, flow
    return first


@routine
def _walk(work: Workspace, plan: Plan, request: Request, masses: Masses, result: Result) -> Masses:
    require_side(plan.steps[0], masses.nodes)
    left_out = result.left_out = resized(
        work.memory, request.exclude, len(request.exclude) + len(masses.nodes)
    )
    total = pairwise_sum(masses.amounts) if plan.is_random else 0.0
    for i in range(len(masses.nodes)):
        left_out[len(request.exclude) + i] = masses.nodes[i]
        masses.amounts[i] /= total if total else 1.0
    for step in range(len(plan.steps)):
        flows, is_last = _take_step(work, plan, request, step, masses, result), step == len(plan.steps) - 1
        masses = sum_flows(work, flows, result.left_out, is_last)
        clear(work.temporary)
    for score in masses.amounts:
        if not abs(score) < np.inf:
            raise BadQuery(
                "the scores are too large for a float; use smaller weights, or filter with 'where'"
            )
    return masses


@routine
def run(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    begin_rankings(work, result, request)
    result.seed, result.is_exact = or_drawn(work, request.seed), True
    seeds = next_seeds(work, result)
    while seeds:
        add_ranking(work, result, _walk(work, plan, request, seeds, result), request.k, request.min_score)  # type: ignore[arg-type]
        seeds = next_seeds(work, result)


RECOMMEND = Operation(
    "recommend",
    "multi-hop",
    Request,
    prepare,
    run,
    (
        *SEEDS,
        constant("steps", list[Direction]),
        constant("score", Score),
        constant("seed_side", Side, "On two sides, that of the seeds"),
        constant("side", Side, "On two sides, that of `nodes`"),
        field("seed", Entry.COUNT, "seed", "With `fanout`, the seed of its sample", when="is_sampled"),
        field(
            "exact",
            Entry.FLAG,
            "is_exact",
            "False if `fanout` left arcs out, so that the scores are estimates",
        ),
        *SPENT,
        *rankings(
            column("nodes", Entry.NODE, "nodes"),
            column("scores", Entry.NUMBER, "scores", when="not is_random"),
            column("scores", Entry.FLOAT, "scores", when="is_random"),
        ),
    ),
    Endpoint(
        "recommend",
        "The top k nodes by the walks of a few steps that lead to them from a node.",
        "Recommendation",
    ),
    Endpoint(
        "recommend_from_many",
        "One ranking by the walks from all the known `seeds`, or one for each entry of `each`.",
        "RecommendationFromSeeds",
        "RecommendBody",
        {"seeds": [5], "steps": ["in", "out"], "k": 3},
    ),
)
