"""The one way by which a multi-hop query reads a graph, so that no arc goes uncounted."""

import numpy as np

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.querying.decoder import LONG_LIST, NO_LIMIT
from tightgraph.codec.querying.effort import spent
from tightgraph.query.access.lists import Lists, Reader, read_degrees, read_lists
from tightgraph.query.workspace import Workspace, clear, empty, new, resized, zeros

# A long chain takes a round for each arc, and a round costs some work however few arcs it reads.
MAX_ROUNDS = 100_000

_PIECE, _CAREFUL_PIECE = 4096, 256  # lists asked for at once, before and after a piece has not fitted
_HOPEFUL_DEGREE = 512  # A piece with longer lists on average is taken to hold a hub.
_HUB_SHARE = 4  # A list that costs more than one such part of the budget is a hub, whatever its length.

# The first touch of a hub, or of a short list that copies from one, takes work that no arc pays for. So
# as a last resort a query stops when it has done many times the work that its budget should take.
_SPARE_WORK, _SLOWNESS = 2_000_000_000, 8


@struct
class Budget(Struct):
    """A hub that does not fit is passed over. Any other list that does not fit ends the query."""

    arcs: int
    visited: int
    is_complete: bool  # No list that was asked for is unread.
    is_spent: bool  # No more will be read.
    rounds: int
    lists_read: int
    work_before: int


@inline
def grant(work: Workspace, budget: Budget, arcs: int | None) -> None:
    """Start a query's budget from what it asked for, which is negative if it did not say."""
    budget.arcs = min(work.limits.default_budget if arcs < 0 else arcs, work.limits.budget)  # type: ignore[operator,type-var,assignment]
    budget.visited = budget.rounds = budget.lists_read = 0
    budget.is_complete, budget.is_spent, budget.work_before = True, False, spent(work.meter)


@inline
def pay(work: Workspace, budget: Budget, arcs: int, lists: int) -> None:
    budget.visited += arcs
    budget.lists_read += lists
    work.arcs = budget.visited


@inline
def may_go_on(work: Workspace, budget: Budget, reader: Reader) -> bool:
    allowed = _SPARE_WORK + _SLOWNESS * reader.list_cost * (float(budget.arcs) + budget.lists_read)
    if budget.rounds > MAX_ROUNDS or spent(work.meter) - budget.work_before > allowed:
        budget.is_spent, budget.is_complete = True, False
    return not budget.is_spent


@inline
def leave_unread(budget: Budget, cost: int, degree: int) -> None:
    """Note that a list does not fit."""
    budget.is_complete = False
    budget.is_spent = degree < LONG_LIST and _HUB_SHARE * cost <= budget.arcs


@struct
class Round(Struct):
    """The reading of some nodes' lists, piece by piece. A hub may leave a gap between two pieces.

    The caller needs only `reach` entries of a long list, and pays for those. Such a list is left empty in
    `lists`, so its degree exceeds its length there, and the caller looks into it.
    """

    budget: Budget
    reader: Reader
    nodes: I64
    reach: int
    is_read: U8  # beside `nodes`
    start: int  # The piece in hand is nodes[start:stop].
    stop: int
    lists: Lists
    degrees: I64
    size: int  # of the next piece
    measured: I64  # the degrees of the nodes just before `measured_stop`
    measured_stop: int


@routine
def begin_round(work: Workspace, budget: Budget, reader: Reader, nodes: I64, reach: int) -> Round:
    round = new(work.memory, Round)
    round.budget, round.reader, round.nodes, round.reach, round.size = budget, reader, nodes, reach, _PIECE
    round.is_read = zeros(work.memory, len(nodes), np.uint8)
    budget.rounds += 1
    return round


@inline
def _take(work: Workspace, round: Round, lists: Lists, degrees: I64, cost: int) -> None:
    round.lists, round.degrees, round.stop = lists, degrees, round.start + len(degrees)
    round.is_read[round.start : round.stop] = 1
    pay(work, round.budget, cost, len(degrees))


@routine
def _read_whole(work: Workspace, round: Round, nodes: I64) -> bool:
    """Try the usual case, which needs no look at the degrees: all fit, and none is to be read in part."""
    most, longest = round.budget.arcs - round.budget.visited, 0
    if round.reach < NO_LIMIT:
        most = min(most, LONG_LIST + _HOPEFUL_DEGREE * len(nodes))
    lists = read_lists(work, round.reader, nodes, most)
    if not lists:
        return False
    degrees, offsets = empty(work.temporary, len(nodes), np.int64), lists.offsets
    for i in range(len(nodes)):
        put(degrees, i, get(offsets, i + 1) - get(offsets, i))
        longest = max(longest, get(degrees, i))
    if longest >= LONG_LIST and longest > round.reach:
        return False
    _take(work, round, lists, degrees, len(lists.targets))
    return True


@routine
def _read_measured(work: Workspace, round: Round) -> bool:
    """Read as many of the measured lists as fit, or else pass over the first or end the query."""
    budget, degrees = round.budget, round.measured[len(round.measured) - round.measured_stop + round.start :]
    nodes = round.nodes[round.start : round.measured_stop]
    whole, left, cost, count = resized(work.temporary, nodes, len(nodes)), budget.arcs - budget.visited, 0, 0
    for degree in degrees:
        is_in_part = degree >= LONG_LIST and degree > round.reach
        price = round.reach if is_in_part else max(degree, 0)
        if cost + price > left:
            if not count:
                leave_unread(budget, price, degree)
                round.stop += 1
                return False
            break
        whole[count] = -1 if is_in_part else whole[count]
        cost, count = cost + price, count + 1
    lists = read_lists(work, round.reader, whole[:count], left)
    if not lists:
        raise IndexError("a list is longer than its degree")
    for i in range(count):
        degrees[i] = degrees[i] if whole[i] != nodes[i] else lists.offsets[i + 1] - lists.offsets[i]
    lists.nodes = nodes[:count]
    _take(work, round, lists, degrees[:count], cost)
    return True


@routine
def next_piece(work: Workspace, round: Round) -> bool:
    """Read and pay for the next piece, and return whether there was one."""
    while round.stop < len(round.nodes) and not round.budget.is_spent:
        round.start = round.stop
        if round.start < round.measured_stop:
            if _read_measured(work, round):
                return True
        elif may_go_on(work, round.budget, round.reader):
            nodes = round.nodes[round.start :][: round.size]
            if _read_whole(work, round, nodes):
                return True
            round.size = _CAREFUL_PIECE if len(nodes) > _CAREFUL_PIECE else round.size
            if len(nodes) <= _CAREFUL_PIECE:
                round.measured = empty(work.memory, len(nodes), np.int64)
                round.measured_stop = round.start + len(nodes)
                read_degrees(work, round.reader, nodes, round.measured)
    return False


@routine
def measure(work: Workspace, budget: Budget, reader: Reader, nodes: I64, degrees: I64) -> None:
    """Read degrees, free if the codec stores them. Otherwise short lists are paid for, and −1 is unread."""
    if reader.stores_degrees:
        pay(work, budget, 0, len(nodes))
        read_degrees(work, reader, nodes, degrees)
        return
    degrees[:] = -1
    round = begin_round(work, budget, reader, nodes, 0)
    while next_piece(work, round):
        for i in range(len(round.degrees)):
            degrees[round.start + i] = round.degrees[i]
        clear(work.temporary)
