"""Reading records one after another, with the referenced lists among those just written."""

from tightgraph.codec.bits.elias_fano import value_at
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.formats.tight.chains import list_alone, script_work
from tightgraph.codec.formats.tight.codes import LONGEST
from tightgraph.codec.formats.tight.edits import run_script
from tightgraph.codec.formats.tight.grammar import ELSEWHERE, MAX_INLINE, MAX_SAME
from tightgraph.codec.formats.tight.scratch import LOOKUP_BITS, unpack_scratch
from tightgraph.codec.formats.tight.tables import NEXT_RECORD_SHIFT, TABLE
from tightgraph.codec.formats.tight.tokens import (
    is_jump,
    read_first_token,
    read_token,
    turn_of,
    unpack_graph,
)
from tightgraph.codec.formats.tight.walking import block_of
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import get, outside, put, unlikely
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.effort import spend
from tightgraph.codec.querying.query_kernels import unpack_workspace

_RECENT = 2 * MAX_SAME - 1


@kernel
def scan(graph_at: int, scratch_at: int, work_at: int, start: int, offsets: I64, out: U32) -> None:
    graph, scratch, done = unpack_graph(graph_at), unpack_scratch(scratch_at), unpack_workspace(work_at).done
    at, first, stop, position, table = offsets[done[0]], 0, 0, 0, 0
    for i in range(done[0], len(offsets) - 1):
        put(done, 0, i)
        node = start + i
        if node >= stop:
            block, before, size = block_of(graph, node)
            if unlikely(before > 0):  # The range starts within a block.
                at += list_alone(graph_at, scratch_at, node, out, at)
                put(offsets, i + 1, at)
                continue
            first, stop, position, table = node, node + size, value_at(graph.blocks, block), graph.block_table
        put(scratch.recent, node & _RECENT, position << LOOKUP_BITS | table)
        entry, value, position, lookup = read_first_token(graph, table, position)
        table, body = entry >> NEXT_RECORD_SHIFT << LONGEST, position
        is_elsewhere = turn_of(entry) == ELSEWHERE
        if is_jump(entry):
            position += value
            entry, value, body, lookup = read_first_token(graph, graph.long_table, body)
        elif is_elsewhere:
            if outside(value, node - first):
                raise DamagedData("a record takes its script from outside its block")
            place = get(scratch.recent, (node - value - 1) & _RECENT)
            entry, value, body, lookup = read_first_token(graph, place & TABLE, place >> LOOKUP_BITS)
        if unlikely((value > i) | (turn_of(entry) == ELSEWHERE)):  # a hub, or a reference before the range
            degree = list_alone(graph_at, scratch_at, node, out, at)
            while entry & TABLE:
                entry, _, body, lookup = read_token(graph, body, lookup)
            end = body
        else:
            put(offsets, i + 1, at)
            source = get(offsets, i - value)
            size = get(offsets, i - value + 1) - source
            if unlikely(size > MAX_INLINE):
                raise DamagedData("a list copies from a hub")
            degree, end = run_script(
                graph, node, turn_of(entry), body, lookup, source, size, scratch.copied, out, at
            )
            spend(scratch.meter, script_work(degree, end - body))
        position = position if is_elsewhere else end
        at += degree
        put(offsets, i + 1, at)
