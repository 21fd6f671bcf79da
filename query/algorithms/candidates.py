"""Which nodes an answer may hold: those that meet `filter` and are listed in `among`."""

import numpy as np

from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import Struct, struct, struct_at
from tightgraph.codec.querying.effort import spend
from tightgraph.query.access.filters import Filter, mark_kept
from tightgraph.query.access.lists import Lists, Reader
from tightgraph.query.algorithms.table import ABSENT, TABLE_WORK, Table, find, find_or_add, new_table
from tightgraph.query.workspace import Workspace, empty, new


@struct
class Candidates(Struct):
    is_used: bool
    filter: Filter
    has_among: bool
    nodes: int  # of the graph
    among: Table  # of the request in hand


def candidates_of(filter: Filter, has_among: bool, nodes: int) -> Candidates:
    return Candidates(is_used=filter.is_used or has_among, filter=filter, has_among=has_among, nodes=nodes)


@routine
def set_among(work: Workspace, candidates: Candidates, among: I64) -> None:
    table = candidates.among = new_table(work, candidates.nodes, len(among), True)
    for node in among:
        if node >= 0:
            find_or_add(table, node)


@routine
def mark_candidates(work: Workspace, candidates: Candidates, keys: I64, is_kept: U8) -> None:
    """Mark the keys whose nodes, which are their low 32 bits, may be returned."""
    lists, nodes = new(work.temporary, Lists), empty(work.temporary, len(keys), np.uint32)
    for i in range(len(keys)):
        put(nodes, i, get(keys, i))
    lists.targets = nodes
    mark_kept(work, candidates.filter, struct_at(Reader, 0), lists, is_kept)
    if candidates.has_among:
        spend(work.meter, TABLE_WORK * len(nodes))
        for i in range(len(nodes)):
            is_kept[i] = is_kept[i] and find(candidates.among, get(nodes, i)) != ABSENT
