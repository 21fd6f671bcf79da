"""One sparse product: the sum, at each node, of what flows to it along some lists.

It adds into a plain array where the lists' entries lie close together, and otherwise into a hash table, so
its time and memory follow the arcs.
"""

import numpy as np

from tightgraph.codec.csr.lists import SENTINEL
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import F64, Struct, struct
from tightgraph.codec.querying.effort import spend
from tightgraph.query.access.lists import Lists
from tightgraph.query.algorithms.ranking import Masses
from tightgraph.query.algorithms.table import ABSENT, find, find_or_add, new_table, reserve
from tightgraph.query.workspace import Workspace, empty, new, resized, zeros

# The most entries that a plain array may have. It gives nodes in another order than the table, and the order
# settles which lists a tight budget reaches, so changing these changes incomplete answers.
_SPAN_PER_ARC, _FREE_SPAN = 6, 4096
_ARRAY_WORK = 8  # for an arc, with its part in finding the top


@struct
class Flow(Struct):
    """Each entry of list i receives shares[i], times its weight."""

    lists: Lists
    shares: F64
    next: "Flow"


@routine
def _sum_in_array(
    work: Workspace, flow: Flow, first: int, span: int, arcs: int, left_out: I64, sums: Masses
) -> None:
    spend(work.meter, _ARRAY_WORK * (arcs + len(left_out)))
    totals, nodes = zeros(work.memory, span, np.float64), empty(work.memory, min(span, arcs) + 1, np.int64)
    while flow:
        offsets = flow.lists.offsets
        targets = flow.lists.targets
        weights = flow.lists.weights
        shares = flow.shares
        for row in range(len(shares)):
            share = shares[row]
            for position in range(offsets[row], min(offsets[row + 1], len(targets))):
                totals[np.uint64(get(targets, position) - first)] += (
                    share * weights[position] if len(weights) else share
                )
        flow = flow.next
    for node in left_out:
        if first <= node < first + span:
            totals[node - first] = 0
    bits, size = totals.view(np.int64), 0
    for slot in range(span):
        total = get(bits, slot)
        put(nodes, size, first + slot)
        put(bits, size, total)
        size += total << 1 != 0
    sums.nodes, sums.amounts = nodes[:size], totals[:size]


@routine
def _sum_in_table(work: Workspace, flow: Flow, span: int, left_out: I64, sums: Masses) -> None:
    table, totals, size = new_table(work, span, 0, False), empty(work.memory, 0, np.float64), 0
    while flow:
        offsets = flow.lists.offsets
        targets = flow.lists.targets
        weights = flow.lists.weights
        shares = flow.shares
        reserve(work, table, len(targets))
        totals = totals if len(totals) == len(table.keys) else resized(work.memory, totals, len(table.keys))
        totals[table.size : table.size + len(targets)] = 0
        for row in range(len(shares)):
            share = shares[row]
            for position in range(offsets[row], min(offsets[row + 1], len(targets))):
                slot = np.uint64(find_or_add(table, get(targets, position)))
                totals[slot] += share * weights[position] if len(weights) else share
        flow = flow.next
    for node in left_out:
        place = find(table, node)
        if place != ABSENT:
            totals[place] = 0
    nodes = table.keys
    for place in range(table.size):
        total = totals[place]
        nodes[size], totals[size] = nodes[place], total
        size += total != 0
    sums.nodes, sums.amounts = nodes[:size], totals[:size]


@inline
def _copy_one_list(work: Workspace, flow: Flow, sums: Masses) -> None:
    targets = flow.lists.targets
    spend(work.meter, len(targets))
    sums.nodes = empty(work.memory, len(targets), np.int64)
    sums.amounts = empty(work.memory, len(targets), np.float64)
    for i in range(len(targets)):
        sums.nodes[i], sums.amounts[i] = get(targets, i), flow.shares[0]


@routine
def sum_flows(work: Workspace, flows: Flow, left_out: I64, is_last: bool) -> Masses:
    """Give the nodes whose sum is not 0. The last step of a walk drops those that are left out."""
    sums, flow, arcs = new(work.memory, Masses), flows, 0
    if not flows:
        return sums
    if not (is_last or bool(flows.next) or len(flows.shares) > 1 or len(flows.lists.weights) > 0):
        _copy_one_list(work, flows, sums)
        return sums
    least, greatest = np.uint32(SENTINEL), np.uint32(0)  # Narrow, so that the loop takes eight at once.
    while flow:
        targets = flow.lists.targets
        for i in range(len(targets)):
            target = np.uint32(get(targets, i))
            least, greatest = min(least, target), max(greatest, target)
        flow, arcs = flow.next, arcs + len(targets)
    span, left_out = int(greatest) + 1 - int(least), left_out[: len(left_out) * is_last]
    if span <= _SPAN_PER_ARC * arcs + (0 if is_last else _FREE_SPAN):  # No step follows the last one's order.
        _sum_in_array(work, flows, least, span, arcs, left_out, sums)  # type: ignore[arg-type]
    else:
        _sum_in_table(work, flows, span, left_out, sums)
    return sums
