"""From nodes to their lists, in two steps: find the chain of scripts of each, then run them from its root.

Stepping through a block waits on each look-up in turn, and how far it goes cannot be predicted. So the chains
of a group of nodes are traced together. Each node has a lane, and lanes take one step each in turn from a
queue, in loops without a branch that depends on the data. Cache misses overlap for the same reason.
"""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.elias_fano import estimate_at, prefetch_samples, value_at
from tightgraph.codec.bits.stream import peek
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.formats.tight.edits import LIST_ROOM, run_script
from tightgraph.codec.formats.tight.grammar import (
    ELSEWHERE,
    EMPTY_STRIPE,
    MAX_BLOCK_SHIFT,
    MAX_DEPTH,
    MAX_HOPS,
    MAX_STEPPED,
    STRIPE_SHIFT,
)
from tightgraph.codec.formats.tight.hubs import write_hub
from tightgraph.codec.formats.tight.tables import (
    CONSUMED,
    HEAD_TABLE_SHIFT,
    NEXT_RECORD_SHIFT,
    POSITION_SHIFT,
    RECORDS_SHIFT,
    TABLE,
)
from tightgraph.codec.formats.tight.tokens import (
    TightGraph,
    is_jump,
    lookup_in,
    read_first_token,
    turn_of,
    unpack_graph,
    value_of,
)
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.branchless import either
from tightgraph.codec.jit.intrinsics import get, logical_shift, prefetch, put, unlikely
from tightgraph.codec.jit.packing import I64, U8, U32, unpacker
from tightgraph.codec.querying.effort import spend, thread_meter

GROUP = 256  # lanes
_MOST_STEPS = 3 * MAX_STEPPED << MAX_BLOCK_SHIFT  # through a block, escapes included
_CACHED_BYTES = 8 << 20  # of stream, up to which the index is not worth prefetching
_BLOCK_WORK, _STEP_WORK, _SCRIPT_WORK = 30, 2, 30

_PLACE_SHIFT = 16  # A place is a position in the stream × 2¹⁶ + a lookup.
_LOOKUP = (1 << _PLACE_SHIFT) - 1

# A visit is a lane's stay at one record. From the lowest byte: the lane, the record's rank in its block, the
# scripts in the chain so far, and the node. The first two together are the record's index in `starts`.
_RANK_SHIFT, _DEPTH_SHIFT, _NODE_SHIFT = 8, 16, 24
_LANE, _RANK, _DEPTH = 0xFF, 0xFF << _RANK_SHIFT, 0xFF << _DEPTH_SHIFT
_START, _DEEPEST = _RANK | _LANE, MAX_DEPTH + 1 << _DEPTH_SHIFT


class Scratch(NamedTuple):
    visits: I64  # to records whose blocks are yet to be stepped through
    walkers: I64  # see `tables`
    goals: I64  # for each walker: the index in `starts` one rank past the record that it is bound for
    starts: I64  # by rank × GROUP + lane: the walker as it came to that record
    depths: U8  # by lane: the scripts in its chain. One that only copies a whole list is left out.
    scripts: I64  # by depth × GROUP + lane: the place after its HEAD or, for a hub, after its jump
    owners: I64  # likewise: its visit, with the turn of its HEAD in the lowest two bits
    copied: U32
    entries: U32  # a list or a piece that a query looks into
    recent: I64  # for a scan: where its last few records start
    meter: I64


def make_scratch(capacity: int) -> Scratch:
    """The format's limits bound all of it, whatever the `capacity`."""
    visits, walkers, goals, recent = np.empty((4, GROUP + 8), np.int64)
    scripts, owners = np.empty((2, (MAX_DEPTH + 2) * GROUP + 8), np.int64)
    starts, depths = np.empty(GROUP << MAX_BLOCK_SHIFT, np.int64), np.empty(GROUP, np.uint8)
    copied, entries = np.empty((2, LIST_ROOM), np.uint32)
    return Scratch(
        visits, walkers, goals, starts, depths, scripts, owners, copied, entries, recent, thread_meter()
    )


unpack_scratch = unpacker(Scratch)


@inline
def block_of(graph: TightGraph, node: int) -> tuple[int, int, int]:
    """A node's block, how many records lie before its own, and how many nodes the block has."""
    stripe = get(graph.stripes, node >> STRIPE_SHIFT)
    shift, within = stripe & 15, node & ((1 << STRIPE_SHIFT) - 1)
    size = either(shift == EMPTY_STRIPE, 1, 1 << shift)
    if unlikely(size > 1 << MAX_BLOCK_SHIFT):
        raise DamagedData("a block is too large")
    return (stripe >> 8) + (within >> shift), within & (size - 1), size


@inline
def _prefetch_blocks(graph: TightGraph, scratch: Scratch, count: int) -> None:
    for i in range(count):
        block = block_of(graph, get(scratch.visits, i) >> _NODE_SHIFT)[0]
        prefetch_samples(graph.blocks, block)
        put(scratch.goals, i, block)
    for i in range(count):
        estimate_at(graph.blocks, get(scratch.goals, i))


@inline
def _enter_blocks(graph: TightGraph, scratch: Scratch, count: int) -> int:
    """Give each visit its rank, and a walker if records lie before its own. Returns how many walk."""
    walking = 0
    for i in range(count):
        visit = get(scratch.visits, i)
        block, rank, _ = block_of(graph, visit >> _NODE_SHIFT)
        position = value_at(graph.blocks, block)
        prefetch(graph.stream, position >> 3)
        visit = visit & ~_RANK | rank << _RANK_SHIFT
        walker = position << POSITION_SHIFT | graph.block_table << 8 | rank << RECORDS_SHIFT
        put(scratch.visits, i, visit)
        put(scratch.starts, visit & _LANE, walker)
        put(scratch.walkers, walking, walker)
        put(scratch.goals, walking, (visit & _START) + GROUP)
        walking += rank > 0
    return walking


@inline
def _step_through_blocks(graph: TightGraph, scratch: Scratch, walking: int) -> None:
    for _ in range(_MOST_STEPS):
        if walking == 0:
            return
        spend(scratch.meter, _STEP_WORK * walking)
        kept = 0
        for i in range(walking):
            walker, goal = get(scratch.walkers, i), get(scratch.goals, i)
            word = peek(graph.stream, logical_shift(walker, POSITION_SHIFT))
            table = either(walker & 0xFF, walker << 8, walker >> 8) & TABLE
            stride = get(graph.strides, lookup_in(table, word))
            if unlikely(stride == 0):
                stride = _jump_stride(graph, table, word)
            put(scratch.starts, goal - (walker & _RANK), walker + stride)
            put(scratch.walkers, kept, walker + stride)
            put(scratch.goals, kept, goal)
            kept += walker + stride & _RANK != 0
        walking = kept
    raise DamagedData("a block has too many tokens")


@inline
def _jump_stride(graph: TightGraph, table: int, word: int) -> int:
    entry = get(graph.entries, lookup_in(table, word))
    bits, next_table = (entry & CONSUMED) + value_of(entry, word), entry >> NEXT_RECORD_SHIFT
    return (bits << POSITION_SHIFT) + (next_table - (table >> 8) << HEAD_TABLE_SHIFT) - (1 << RECORDS_SHIFT)


@inline
def _read_head(graph: TightGraph, walker: int) -> tuple[int, int, int, int]:
    return read_first_token(graph, walker >> 8 & TABLE, logical_shift(walker, POSITION_SHIFT))


@inline
def _follow_references(graph: TightGraph, scratch: Scratch, count: int) -> int:
    """Follow chains as far as their blocks go. Returns how many visits then wait for another block."""
    hopping, visits, staying = 0, scratch.visits, scratch.goals
    while count:
        kept = 0
        for i in range(count):
            visit = get(visits, i)
            entry, distance, position, lookup = _read_head(graph, get(scratch.starts, visit & _START))
            if unlikely(turn_of(entry) == ELSEWHERE):
                entry, distance, position, lookup = _look_elsewhere(
                    graph, scratch, visit, entry, distance, position
                )
            lane, link = visit & _LANE, visit >> 8 & _DEPTH >> 8 | visit & _LANE
            put(scratch.scripts, link, position << _PLACE_SHIFT | lookup)
            put(scratch.owners, link, visit & ~3 | turn_of(entry))
            visit += either(turn_of(entry), 1 << _DEPTH_SHIFT, 0)
            put(scratch.depths, lane, visit >> _DEPTH_SHIFT)
            if unlikely(distance > visit >> _NODE_SHIFT) or unlikely(visit & _DEPTH > _DEEPEST):
                raise DamagedData("a reference points outside its bounds")
            visit -= distance << _NODE_SHIFT
            leaves = distance << _RANK_SHIFT > visit & _RANK
            put(scratch.visits, hopping, visit)
            put(staying, kept, visit - (distance << _RANK_SHIFT))
            hopping, kept = hopping + leaves, kept + (distance > 0) - leaves
        count, visits = kept, staying
    return hopping


@inline
def _look_elsewhere(
    graph: TightGraph, scratch: Scratch, visit: int, entry: int, value: int, position: int
) -> tuple[int, int, int, int]:
    """The HEAD that a SAME or a jump stands for. A hub keeps the turn ELSEWHERE, and has no reference."""
    if is_jump(entry):
        entry, value, after, lookup = read_first_token(graph, graph.long_table, position)
        if turn_of(entry) != ELSEWHERE:
            return entry, value, after, lookup
        if visit & _DEPTH == 0:
            return entry, 0, position, 0
    elif value << _RANK_SHIFT < visit & _RANK:
        start = get(scratch.starts, (visit & _START) - (value + 1 << _RANK_SHIFT))
        entry, value, after, lookup = _read_head(graph, start)
        if turn_of(entry) != ELSEWHERE:
            return entry, value, after, lookup
    raise DamagedData("a record stands for one that it cannot")


@inline
def start_lane(scratch: Scratch, lane: int, node: int) -> None:
    put(scratch.visits, lane, node << _NODE_SHIFT | lane)


@kernel
def trace_chains(graph_at: int, scratch_at: int, count: int) -> None:
    """For the first `count` lanes, which have been started."""
    for _ in range(MAX_HOPS + 1):
        graph, scratch = unpack_graph(graph_at), unpack_scratch(scratch_at)
        spend(scratch.meter, _BLOCK_WORK * count)
        if count > 1 and len(graph.stream) > _CACHED_BYTES:
            _prefetch_blocks(graph, scratch, count)
        _step_through_blocks(graph, scratch, _enter_blocks(graph, scratch, count))
        count = _follow_references(graph, scratch, count)
        if count == 0:
            return
    raise DamagedData("a chain of references has too many hops")


@inline
def hub_position(scratch: Scratch, lane: int) -> int:
    """For `open_hub`, or −1 if the lane's node is no hub."""
    if unlikely(get(scratch.owners, lane) & 3 == ELSEWHERE):
        return get(scratch.scripts, lane) >> _PLACE_SHIFT
    return -1


@inline
def write_list(graph_at: int, scratch_at: int, lane: int, out: U32, at: int) -> int:
    """Run a traced chain, each list replacing the last in out[at:]. Returns the degree."""
    graph, scratch = unpack_graph(graph_at), unpack_scratch(scratch_at)
    position = hub_position(scratch, lane)
    if position >= 0:
        return write_hub(
            graph_at,
            get(scratch.owners, lane) >> _NODE_SHIFT,
            position,
            scratch.copied,
            scratch.meter,
            out,
            at,
        )
    degree = work = 0
    link = get(scratch.depths, lane) * GROUP + lane
    while link >= GROUP:
        link -= GROUP
        owner, place = get(scratch.owners, link), get(scratch.scripts, link)
        position = place >> _PLACE_SHIFT
        degree, end = run_script(
            graph,
            owner >> _NODE_SHIFT,
            owner & 3,
            position,
            place & _LOOKUP,
            at,
            degree,
            scratch.copied,
            out,
            at,
        )
        work += _SCRIPT_WORK + (degree + 2 * (end - position) >> 2)
    spend(scratch.meter, work)
    return degree
