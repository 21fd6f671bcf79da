"""From nodes to their lists: trace the chains of scripts of a whole group, then run each from its root."""

from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.formats.tight.edits import run_script
from tightgraph.codec.formats.tight.grammar import ELSEWHERE, MAX_DEPTH, MAX_HOPS
from tightgraph.codec.formats.tight.hubs import write_hub
from tightgraph.codec.formats.tight.scratch import (
    DEPTH,
    DEPTH_SHIFT,
    GROUP,
    LANE,
    LOOKUP,
    LOOKUP_BITS,
    NODE_SHIFT,
    RANK,
    RANK_SHIFT,
    START,
    Scratch,
    unpack_scratch,
)
from tightgraph.codec.formats.tight.tokens import TightGraph, is_jump, read_first_token, turn_of, unpack_graph
from tightgraph.codec.formats.tight.walking import read_head, walk_blocks
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.branchless import either
from tightgraph.codec.jit.intrinsics import get, prefetch, put, unlikely
from tightgraph.codec.jit.packing import U32
from tightgraph.codec.querying.effort import spend

_DEEPEST = MAX_DEPTH + 1 << DEPTH_SHIFT
_TURN = 3  # of an owner
_AHEAD = 2  # lanes
_SCRIPT_WORK = 40


@inline
def _look_elsewhere(
    graph: TightGraph, scratch: Scratch, visit: int, entry: int, value: int, position: int
) -> tuple[int, int, int, int]:
    """The HEAD that a SAME or a jump stands for. A hub keeps the turn ELSEWHERE, and has no reference."""
    if is_jump(entry):
        entry, value, after, lookup = read_first_token(graph, graph.long_table, position)
        if turn_of(entry) != ELSEWHERE:
            return entry, value, after, lookup
        if visit & DEPTH == 0:
            return entry, 0, position, 0
    elif value << RANK_SHIFT < visit & RANK:
        earlier = (visit & START) - (value + 1 << RANK_SHIFT)
        entry, value, after, lookup = read_head(graph, get(scratch.starts, earlier))
        if turn_of(entry) != ELSEWHERE:
            return entry, value, after, lookup
    raise DamagedData("a record stands for one that it cannot")


@inline
def _add_to_chain(graph: TightGraph, scratch: Scratch, visit: int) -> tuple[int, int]:
    """Note a record's script. Returns the visit with its new depth, and the distance to the reference."""
    entry, value, position, lookup = read_head(graph, get(scratch.starts, visit & START))
    if unlikely(turn_of(entry) == ELSEWHERE):
        entry, value, position, lookup = _look_elsewhere(graph, scratch, visit, entry, value, position)
    link = ((visit & DEPTH) >> DEPTH_SHIFT) * GROUP | visit & LANE
    put(scratch.scripts, link, position << LOOKUP_BITS | lookup)
    put(scratch.owners, link, visit & ~_TURN | turn_of(entry))
    visit += either(turn_of(entry), 1 << DEPTH_SHIFT, 0)
    put(scratch.depths, visit & LANE, visit >> DEPTH_SHIFT)
    if unlikely(value > visit >> NODE_SHIFT) or unlikely(visit & DEPTH > _DEEPEST):
        raise DamagedData("a chain of references is too long, or leads out of the graph")
    return visit, value


@inline
def _follow_references(graph: TightGraph, scratch: Scratch, count: int) -> int:
    """Follow chains, all in turn, as far as their blocks go. Returns how many then wait for another."""
    hopping, visits = 0, scratch.visits
    while count:
        kept = 0
        for i in range(count):
            visit, distance = _add_to_chain(graph, scratch, get(visits, i))
            visit -= distance << NODE_SHIFT
            leaves = distance << RANK_SHIFT > visit & RANK
            put(scratch.visits, hopping, visit)
            put(scratch.staying, kept, visit - (distance << RANK_SHIFT))
            hopping, kept = hopping + leaves, kept + (distance > 0) - leaves
        count, visits = kept, scratch.staying
    return hopping


@inline
def start_lane(scratch: Scratch, lane: int, node: int) -> None:
    put(scratch.visits, lane, node << NODE_SHIFT | lane)


@kernel
def trace_chains(graph_at: int, scratch_at: int, count: int) -> None:
    """For the first `count` lanes, which have been started."""
    for _ in range(MAX_HOPS + 1):
        graph, scratch = unpack_graph(graph_at), unpack_scratch(scratch_at)
        walk_blocks(graph, scratch, count)
        count = _follow_references(graph, scratch, count)
        if count == 0:
            return
    raise DamagedData("a chain of references has too many hops")


@inline
def hub_position(scratch: Scratch, lane: int) -> int:
    """For `open_hub`, or −1 if the lane's node is no hub."""
    if unlikely(get(scratch.owners, lane) & _TURN == ELSEWHERE):
        return get(scratch.scripts, lane) >> LOOKUP_BITS
    return -1


@inline
def prefetch_scripts(graph: TightGraph, scratch: Scratch, lane: int) -> None:
    """The first two of a later lane. Whatever stale words it finds there do no harm."""
    for depth in range(2):
        script = get(scratch.scripts, depth * GROUP + (lane + _AHEAD & LANE))
        prefetch(graph.entries, script & LOOKUP)
        prefetch(graph.stream, script >> (LOOKUP_BITS + 3))


@inline
def script_work(degree: int, bits: int) -> int:
    return _SCRIPT_WORK + (degree >> 2) + bits


@inline
def write_list(graph_at: int, scratch_at: int, lane: int, out: U32, at: int) -> int:
    """Run a traced chain, each list replacing the last in out[at:]. Returns the degree."""
    graph, scratch = unpack_graph(graph_at), unpack_scratch(scratch_at)
    position = hub_position(scratch, lane)
    if position >= 0:
        node = get(scratch.owners, lane) >> NODE_SHIFT
        return write_hub(graph_at, node, position, scratch.copied, scratch.meter, out, at)
    degree = work = 0
    link = get(scratch.depths, lane) * GROUP + lane
    while link >= GROUP:
        link -= GROUP
        owner, script = get(scratch.owners, link), get(scratch.scripts, link)
        node, turn, position, lookup = (
            owner >> NODE_SHIFT,
            owner & _TURN,
            script >> LOOKUP_BITS,
            script & LOOKUP,
        )
        degree, end = run_script(graph, node, turn, position, lookup, at, degree, scratch.copied, out, at)
        work += script_work(degree, end - position)
    spend(scratch.meter, work)
    return degree


@kernel
def list_alone(graph_at: int, scratch_at: int, node: int, out: U32, at: int) -> int:
    """A group of one."""
    start_lane(unpack_scratch(scratch_at), 0, node)
    trace_chains(graph_at, scratch_at, 1)
    return write_list(graph_at, scratch_at, 0, out, at)
