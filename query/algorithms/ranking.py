"""What all rankings share: where their walks start, how their top nodes are picked, and `each`.

An operation calls `begin_rankings`, and then `add_ranking` for as long as `next_seeds` gives it seeds.
"""

from typing import Any, TypeVar

import numpy as np

from tightgraph.codec.common.errors import BadQuery, TooLarge
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import callback, routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import F64, Struct, struct, struct_at
from tightgraph.codec.querying.effort import spend
from tightgraph.codec.values.coding import key_of
from tightgraph.codec.values.kinds import NULL
from tightgraph.query.access.graph import Access
from tightgraph.query.access.values import Projection
from tightgraph.query.algorithms.budget import Budget, grant
from tightgraph.query.algorithms.candidates import Candidates, candidates_of, mark_candidates, set_among
from tightgraph.query.algorithms.projecting import project_nodes, require_entries
from tightgraph.query.sorting import finish, new_top, offer, sort_by_keys
from tightgraph.query.workspace import Workspace, clear, empty, new, resized

_PAIRWISE_BLOCK, _ROW_WORK = 128, 1000


@struct
class Masses(Struct):
    """Distinct nodes, and how much of the walks is at each."""

    nodes: I64
    amounts: F64


@struct
class Rankings(Struct):
    """One ranking, or one for each entry of `each`. Row i is nodes[offsets[i]:offsets[i + 1]]."""

    is_each: bool  # A plan settles these five.
    has_weights: bool
    are_chances: bool
    candidates: Candidates
    values: Projection
    seeds: I64  # A request gives these.
    seed_offsets: I64
    weights: F64
    asked_budget: int
    budget: Budget  # of the row in hand, and at the end the sum of what all rows spent
    row: int
    visited: int
    unknown_seeds: int
    known: I64  # negative for each row without a known seed
    incomplete: int
    incomplete_rows: I64
    offsets: I64
    nodes: I64
    scores: F64


R = TypeVar("R", bound=Rankings)


def rankings_of(kind: type[R], access: Access, request: Any, side: str | None, are_chances: bool) -> R:
    """Return the result of a `RankingRequest` that ranks the nodes of one side, or of any."""
    if (request.seeds is None) == (request.each is None):
        raise BadQuery("give either 'seeds', for one ranking, or 'each', for a ranking of each entry")
    is_each, has_weights = request.each is not None, request.seed_weights is not None
    if is_each and has_weights:
        raise BadQuery("seed_weights: these go with 'seeds', and not with 'each'")
    filter = access.node_filter(request.filter, side)
    rankings = kind(is_each=is_each, has_weights=has_weights, are_chances=are_chances, budget=Budget())
    rankings.candidates = candidates_of(filter, request.among is not None, access.graph.nodes)
    rankings.values = access.scores(request.values)
    return rankings


class _TooManyRanked(TooLarge):
    advice = "give a smaller 'k'"


@callback
def _refuse_k(most: int) -> None:
    raise _TooManyRanked(f"at most {most:,} nodes can be ranked")


@callback
def _refuse_weights(seeds: int, weights: int) -> None:
    raise BadQuery(f"seed_weights: give one for each of the {seeds:,} seeds, not {weights:,}")


@routine
def _check_weights(rankings: Rankings) -> None:
    weights, least, greatest = rankings.weights, 0.0, 0.0
    if len(weights) != len(rankings.seeds):
        _refuse_weights(len(rankings.seeds), len(weights))
    for weight in weights:
        if not abs(weight) <= 1e100:
            raise BadQuery("seed_weights: each must be a number from -1e100 to 1e100")
        least, greatest = min(least, weight), max(greatest, weight)
    if rankings.are_chances and len(weights) and (least < 0 or not greatest):
        raise BadQuery("seed_weights: a random walk takes no negative weight, and needs a positive one")


@inline
def begin_rankings(work: Workspace, rankings: Rankings, request: Any) -> None:
    """Check and take the arguments of a `RankingRequest`."""
    if request.k > work.limits.batch:
        _refuse_k(work.limits.batch)
    rankings.seeds = request.each if rankings.is_each else request.seeds
    rankings.seed_offsets, rankings.weights = request.each_offsets, request.seed_weights
    rankings.asked_budget = request.budget
    if rankings.has_weights:
        _check_weights(rankings)
    if rankings.candidates.has_among:
        set_among(work, rankings.candidates, request.among)
    rows = len(request.each_offsets) - 1 if rankings.is_each else 1
    room = empty(work.memory, 3 * rows + 1, np.int64)
    rankings.incomplete_rows, rankings.known, rankings.offsets = (
        room[:rows],
        room[rows : 2 * rows],
        room[2 * rows :],
    )
    rankings.nodes, rankings.scores = room[:0], rankings.weights[:0]
    rankings.row = rankings.visited = rankings.incomplete = rankings.unknown_seeds = rankings.offsets[0] = 0


@routine
def _end_rankings(work: Workspace, rankings: Rankings) -> None:
    size, budget = rankings.offsets[-1], rankings.budget
    rankings.nodes, rankings.scores = rankings.nodes[:size], rankings.scores[:size]
    rankings.incomplete_rows = rankings.incomplete_rows[: rankings.incomplete]
    budget.is_complete, budget.visited = not rankings.incomplete, rankings.visited
    work.arcs = rankings.visited
    project_nodes(work, rankings.values, rankings.nodes)


@routine
def next_seeds(work: Workspace, rankings: Rankings) -> Masses:
    """Begin a row with a budget and memory of its own, and give its known seeds in ascending order.

    Repeated seeds add up. After the last row it completes the answer, and what it gives is not set.
    """
    row, given, count, size = rankings.row, rankings.seeds, 0, 0
    grant(work, rankings.budget, rankings.asked_budget)
    if row == len(rankings.known):
        _end_rankings(work, rankings)
        return struct_at(Masses, 0)
    if rankings.is_each:
        spend(work.meter, _ROW_WORK)
        given, work.memory = given[rankings.seed_offsets[row] : rankings.seed_offsets[row + 1]], work.of_row
        clear(work.memory)
        clear(work.temporary)
    nodes, amounts = empty(work.memory, len(given), np.int64), empty(work.memory, len(given), np.float64)
    for i in range(len(given)):
        nodes[count], amounts[count] = given[i], rankings.weights[i] if rankings.has_weights else 1.0
        count += given[i] >= 0
    rankings.known[row] = count - 1
    rankings.unknown_seeds += len(given) - count
    sort_by_keys(work, nodes[:count], amounts[:count].view(np.int64))
    for i in range(count):
        if size and nodes[i] == nodes[size - 1]:
            amounts[size - 1] += amounts[i]
        else:
            nodes[size], amounts[size], size = nodes[i], amounts[i], size + 1
    masses = new(work.memory, Masses)
    masses.nodes, masses.amounts = nodes[:size], amounts[:size]
    return masses


@routine
def pairwise_sum(values: F64) -> float:
    """Add as numpy does, in halves and then in eight strides, so that rounding errors grow slowly."""
    if len(values) > _PAIRWISE_BLOCK:
        middle = len(values) // 16 * 8
        return pairwise_sum(values[:middle]) + pairwise_sum(values[middle:])
    whole, total, half, pair = len(values) // 8 * 8, 0.0, 0.0, 0.0
    for first in range(8 if whole else 0):
        stride = 0.0
        for i in range(first, whole, 8):
            stride += values[i]
        pair += stride
        if first % 2 == 1:
            half, pair = half + pair, 0.0
        if first % 4 == 3:
            total, half = total + half, 0.0
    for i in range(whole, len(values)):
        total += values[i]
    return total


@routine
def _keep_candidates(work: Workspace, candidates: Candidates, masses: Masses) -> None:
    nodes, amounts, count = masses.nodes, masses.amounts.view(np.int64), 0
    is_kept = empty(work.temporary, len(nodes), np.uint8)
    mark_candidates(work, candidates, nodes, is_kept)
    for i in range(len(nodes)):
        put(nodes, count, get(nodes, i))
        put(amounts, count, get(amounts, i))
        count += get(is_kept, i)
    masses.nodes, masses.amounts = nodes[:count], masses.amounts[:count]


@routine
def add_ranking(work: Workspace, rankings: Rankings, masses: Masses, k: int, least: float) -> None:
    """End a row with the k candidates whose amounts are highest and not below `least`, with ties by index."""
    if rankings.candidates.is_used:
        _keep_candidates(work, rankings.candidates, masses)
    keys, top = masses.amounts.view(np.int64), new_top(work.memory, min(k, len(masses.nodes)))
    for i in range(len(keys)):
        put(keys, i, key_of(get(keys, i)))
    offer(work, top, keys, keys[:0], masses.nodes)
    count, row, work.memory = finish(work, top), rankings.row, work.of_query
    keys, scores, start = top.keys, top.keys.view(np.float64), rankings.offsets[row]
    for i in range(count):
        put(keys, i, get(keys, i) if get(keys, i) >= 0 else -get(keys, i) | NULL)
    while count and scores[count - 1] < least:
        count -= 1
    stop = rankings.offsets[row + 1] = start + count
    require_entries(work, rankings.values, stop)
    if stop > len(rankings.nodes):
        rankings.nodes = resized(work.memory, rankings.nodes[:start], start + stop)
        rankings.scores = resized(work.memory, rankings.scores[:start], start + stop)
    for i in range(count):
        rankings.nodes[start + i], rankings.scores[start + i] = top.labels[i], scores[i]
    if not rankings.budget.is_complete:
        rankings.incomplete_rows[rankings.incomplete] = row
        rankings.incomplete += 1
    rankings.row, rankings.visited = row + 1, rankings.visited + rankings.budget.visited
