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
    END,
    MAX_BLOCK_SHIFT,
    MAX_DEPTH,
    MAX_HOPS,
    MAX_STEPPED,
    STRIPE_SHIFT,
)
from tightgraph.codec.formats.tight.hubs import write_hub
from tightgraph.codec.formats.tight.tokens import (
    CONSUMED,
    NEXT_RECORD_SHIFT,
    TABLE,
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
from tightgraph.codec.jit.intrinsics import get, prefetch, put, unlikely
from tightgraph.codec.jit.packing import I64, U8, U32, unpacker
from tightgraph.codec.querying.effort import spend, thread_meter

GROUP = 256  # lanes
_LANE = GROUP - 1
_MOST_STEPS = 3 * MAX_STEPPED << MAX_BLOCK_SHIFT  # through a block, escapes included
_CACHED_BYTES = 8 << 20  # of stream, up to which the index is not worth prefetching
_BLOCK_WORK, _STEP_WORK, _SCRIPT_WORK = 30, 2, 30

# A place is a position in the stream × 2¹⁶ + a table or a lookup.
PLACE_SHIFT = 16
_LOOKUP = (1 << PLACE_SHIFT) - 1

# A visit is a lane's stay at one record: its node, then a byte each for the references followed so far,
# how far back a SAME has sent it, and the lane.
_NODE_SHIFT, _DEPTH_SHIFT, _BACK_SHIFT = 24, 16, 8


class Scratch(NamedTuple):
    waiting: I64  # the visits whose blocks are yet to be stepped through
    queue: I64
    queued_places: I64
    starts: I64  # the place of each record of those blocks, up to the wanted one
    firsts: I64  # by lane: the first node of its block
    origins: I64  # by lane: what to add to a node for its index in `starts`
    recent: I64  # for a scan: the places of its last few records
    depths: U8  # by lane: the scripts in its chain. One that only copies a whole list is left out.
    scripts: I64  # by depth × GROUP + lane: the place after its HEAD or, for a hub, after its jump
    owners: I64  # likewise: 4 × its node + the turn of its HEAD, which for a hub is ELSEWHERE
    copied: U32
    entries: U32  # a list or a piece that a query looks into
    meter: I64


def make_scratch(capacity: int) -> Scratch:
    """The format's limits bound all of it, whatever the `capacity`."""
    waiting, queue, queued_places, firsts, origins, recent = np.empty((6, GROUP + 8), np.int64)
    scripts, owners = np.empty((2, (MAX_DEPTH + 2) * GROUP + 8), np.int64)
    starts, depths = np.empty(GROUP << MAX_BLOCK_SHIFT, np.int64), np.empty(GROUP, np.uint8)
    copied, entries = np.empty((2, LIST_ROOM), np.uint32)
    return Scratch(
        waiting, queue, queued_places, starts, firsts, origins, recent, depths, scripts, owners,
        copied, entries, thread_meter(),
    )  # fmt: skip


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
        block = block_of(graph, get(scratch.waiting, i) >> _NODE_SHIFT)[0]
        prefetch_samples(graph.blocks, block)
        put(scratch.queue, i, block)
    for i in range(count):
        estimate_at(graph.blocks, get(scratch.queue, i))


@inline
def _enter_blocks(graph: TightGraph, scratch: Scratch, count: int) -> int:
    """Queue the lanes that have records to step over, as 256 × an index in `starts` + how many."""
    queued = used = 0
    for i in range(count):
        lane, node = get(scratch.waiting, i) & _LANE, get(scratch.waiting, i) >> _NODE_SHIFT
        block, before, _ = block_of(graph, node)
        position = value_at(graph.blocks, block)
        prefetch(graph.stream, position >> 3)
        put(scratch.firsts, lane, node - before)
        put(scratch.origins, lane, used - (node - before))
        put(scratch.starts, used, position << PLACE_SHIFT | graph.block_table)
        put(scratch.queued_places, queued, position << PLACE_SHIFT | graph.block_table)
        put(scratch.queue, queued, used << 8 | before)
        queued, used = queued + (before > 0), used + before + 1
    return queued


@inline
def _step_through_blocks(graph: TightGraph, scratch: Scratch, tail: int) -> None:
    """A queued place's lowest byte holds the table that the next record will start with."""
    head, limit = 0, tail * _MOST_STEPS
    while head < tail:
        place, cursor = get(scratch.queued_places, head & _LANE), get(scratch.queue, head & _LANE)
        position = place >> PLACE_SHIFT
        word = peek(graph.stream, position)
        entry = get(graph.tables, lookup_in(place & TABLE, word))
        if is_jump(entry):
            position += value_of(entry, word)
        next_record = either(entry >> NEXT_RECORD_SHIFT, entry >> NEXT_RECORD_SHIFT, place & 0xFF)
        tables = either(entry & TABLE, entry & TABLE | next_record, next_record << 8)
        place = position + (entry & CONSUMED) << PLACE_SHIFT | tables
        put(scratch.starts, (cursor >> 8) + 1, place)
        cursor = either(entry & TABLE, cursor, cursor + 256 - 1)
        put(scratch.queued_places, tail & _LANE, place)
        put(scratch.queue, tail & _LANE, cursor)
        head, tail = head + 1, tail + (cursor & 0xFF != 0)
        if unlikely(head > limit):
            raise DamagedData("a block has too many tokens")
    spend(scratch.meter, _STEP_WORK * head)


@inline
def _follow_references(graph: TightGraph, scratch: Scratch, tail: int) -> int:
    """Follow the waiting chains as far as their blocks go. Returns how many then wait for another."""
    for i in range(tail):
        put(scratch.queue, i, get(scratch.waiting, i))
    head = hopping = 0
    while head < tail:
        visit = get(scratch.queue, head & _LANE)
        lane, back, followed = visit & _LANE, visit >> _BACK_SHIFT & 0xFF, visit >> _DEPTH_SHIFT & 0xFF
        node = visit >> _NODE_SHIFT
        start = get(scratch.starts, get(scratch.origins, lane) + node - back)
        entry, value, position, lookup = read_first_token(graph, start & TABLE, start >> PLACE_SHIFT)
        is_hub = False
        if is_jump(entry):
            entry, value, after, lookup = read_first_token(graph, graph.long_table, position)
            is_hub = turn_of(entry) == ELSEWHERE
            if is_hub and followed + back:
                raise DamagedData("a list copies from a hub")
            position, value = (position, 0) if is_hub else (after, value)
        turn, depth = turn_of(entry), get(scratch.depths, lane)
        is_same = (turn == ELSEWHERE) & (not is_hub)
        put(scratch.scripts, depth * GROUP + lane, position << PLACE_SHIFT | lookup)
        put(scratch.owners, depth * GROUP + lane, node << 2 | turn)
        put(scratch.depths, lane, depth + ((turn != END) & (not is_same)))
        distance = value + is_same
        leaves = node - distance < get(scratch.firsts, lane)
        if unlikely((is_same & (leaves | (back > 0))) | (distance > node) | (followed > MAX_DEPTH)):
            raise DamagedData("a reference points outside its bounds")
        referenced = (node - distance) << _NODE_SHIFT | (followed + 1) << _DEPTH_SHIFT | lane
        put(scratch.queue, tail & _LANE, either(is_same, visit | distance << _BACK_SHIFT, referenced))
        put(scratch.waiting, hopping, referenced)
        head, tail, hopping = head + 1, tail + ((distance > 0) & (not leaves)), hopping + leaves
    return hopping


@inline
def start_lane(scratch: Scratch, lane: int, node: int) -> None:
    put(scratch.waiting, lane, node << _NODE_SHIFT | lane)
    put(scratch.depths, lane, 0)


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
    if unlikely((get(scratch.owners, lane) & 3 == ELSEWHERE) & (get(scratch.depths, lane) > 0)):
        return get(scratch.scripts, lane) >> PLACE_SHIFT
    return -1


@inline
def write_list(graph_at: int, scratch_at: int, lane: int, out: U32, at: int) -> int:
    """Run a traced chain, each list replacing the last in out[at:]. Returns the degree."""
    graph, scratch = unpack_graph(graph_at), unpack_scratch(scratch_at)
    position = hub_position(scratch, lane)
    if position >= 0:
        return write_hub(
            graph_at, get(scratch.owners, lane) >> 2, position, scratch.copied, scratch.meter, out, at
        )
    degree = work = 0
    link = get(scratch.depths, lane) * GROUP + lane
    while link >= GROUP:
        link -= GROUP
        owner, place = get(scratch.owners, link), get(scratch.scripts, link)
        position = place >> PLACE_SHIFT
        degree, end = run_script(
            graph, owner >> 2, owner & 3, position, place & _LOOKUP, at, degree, scratch.copied, out, at
        )
        work += _SCRIPT_WORK + (degree + 2 * (end - position) >> 2)
    spend(scratch.meter, work)
    return degree
