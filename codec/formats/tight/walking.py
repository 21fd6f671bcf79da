"""Finding the records of a group of nodes: to the start of each one's block, then over those before its own.

Each step waits on a look-up, and how many it takes cannot be predicted. So all lanes take one step in turn,
in a loop without a branch that depends on the data. Their look-ups overlap, and so do their cache misses.
"""

from tightgraph.codec.bits.elias_fano import estimate_at, prefetch_samples, value_at
from tightgraph.codec.bits.stream import peek
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.formats.tight.codes import LONGEST
from tightgraph.codec.formats.tight.grammar import EMPTY_STRIPE, MAX_BLOCK_SHIFT, MAX_STEPPED, STRIPE_SHIFT
from tightgraph.codec.formats.tight.scratch import (
    GROUP,
    LANE,
    LOOKUP,
    LOOKUP_BITS,
    NODE_SHIFT,
    RANK,
    RANK_SHIFT,
    START,
    Scratch,
)
from tightgraph.codec.formats.tight.tables import (
    CONSUMED,
    HEAD_TABLE_SHIFT,
    NEXT_RECORD_SHIFT,
    POSITION_SHIFT,
    RECORDS,
    RECORDS_SHIFT,
    TABLE,
)
from tightgraph.codec.formats.tight.tokens import TightGraph, lookup_at, read_first_token, value_of
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.branchless import either
from tightgraph.codec.jit.intrinsics import get, logical_shift, prefetch, put, unlikely
from tightgraph.codec.querying.effort import spend

_MOST_STEPS = 3 * MAX_STEPPED << MAX_BLOCK_SHIFT  # through a block, escapes included
_CACHED_BYTES = 8 << 20  # of stream, up to which the index is not worth prefetching
_BLOCK_WORK, _STEP_WORK = 40, 4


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
def _position_of(walker: int) -> int:
    return logical_shift(walker, POSITION_SHIFT)


@inline
def _head_table(walker: int) -> int:
    return walker >> (HEAD_TABLE_SHIFT - LONGEST) & TABLE


@inline
def read_head(graph: TightGraph, walker: int) -> tuple[int, int, int, int]:
    """`read_token`, for a walker from `starts`."""
    return read_first_token(graph, _head_table(walker), _position_of(walker))


@inline
def _prefetch_index(graph: TightGraph, scratch: Scratch, count: int) -> None:
    blocks = scratch.staying
    for i in range(count):
        put(blocks, i, block_of(graph, get(scratch.visits, i) >> NODE_SHIFT)[0])
        prefetch_samples(graph.blocks, get(blocks, i))
    for i in range(count):
        estimate_at(graph.blocks, get(blocks, i))


@inline
def _enter_blocks(graph: TightGraph, scratch: Scratch, count: int) -> int:
    """Give each visit its rank, and a walker if records lie before its own. Returns how many walk."""
    walking, head_table = 0, graph.block_table << (HEAD_TABLE_SHIFT - LONGEST)
    for i in range(count):
        visit = get(scratch.visits, i)
        block, rank, _ = block_of(graph, visit >> NODE_SHIFT)
        position = value_at(graph.blocks, block)
        prefetch(graph.stream, position >> 3)
        prefetch(graph.stream, (position >> 3) + 2 * rank + 8)
        visit = visit & ~RANK | rank << RANK_SHIFT
        walker = position << POSITION_SHIFT | head_table | rank << RECORDS_SHIFT
        put(scratch.visits, i, visit)
        put(scratch.starts, visit & LANE, walker)
        put(scratch.walkers, walking, walker)
        put(scratch.goals, walking, (visit & START) + GROUP << LOOKUP_BITS)
        walking += rank > 0
    for i in range(walking):
        lookup = lookup_at(graph, graph.block_table, _position_of(get(scratch.walkers, i)))
        put(scratch.goals, i, get(scratch.goals, i) | lookup)
    return walking


@inline
def _jump_stride(graph: TightGraph, walker: int, lookup: int) -> int:
    entry = get(graph.entries, lookup)
    bits = (entry & CONSUMED) + value_of(entry, peek(graph.stream, _position_of(walker)))
    change_of_table = (entry >> NEXT_RECORD_SHIFT) - (lookup >> LONGEST)
    return (bits << POSITION_SHIFT) + (change_of_table << HEAD_TABLE_SHIFT) - (1 << RECORDS_SHIFT)


@inline
def _step(graph: TightGraph, scratch: Scratch, walking: int) -> int:
    """Move each walker on by one stride. Returns how many are still short of their goals."""
    kept = 0
    for i in range(walking):
        walker, goal = get(scratch.walkers, i), get(scratch.goals, i)
        stride = get(graph.strides, goal & LOOKUP)
        if unlikely(stride == 0):
            stride = _jump_stride(graph, walker, goal & LOOKUP)
        # Only a record's last step writes the true start of the next, but that one is written last.
        put(scratch.starts, (goal >> LOOKUP_BITS) - (walker & RECORDS), walker + stride)
        walker += stride
        table = either(walker & 0xFF, walker << LONGEST, walker >> (HEAD_TABLE_SHIFT - LONGEST)) & TABLE
        lookup = lookup_at(graph, table, _position_of(walker))
        prefetch(graph.strides, lookup)
        put(scratch.walkers, kept, walker)
        put(scratch.goals, kept, goal & ~LOOKUP | lookup)
        kept += walker & RECORDS != 0
    return kept


@inline
def walk_blocks(graph: TightGraph, scratch: Scratch, count: int) -> None:
    """Fill `starts` up to the record of each of the first `count` visits."""
    spend(scratch.meter, _BLOCK_WORK * count)
    if count > 1 and len(graph.stream) > _CACHED_BYTES:
        _prefetch_index(graph, scratch, count)
    walking = _enter_blocks(graph, scratch, count)
    for _ in range(_MOST_STEPS):
        if walking == 0:
            return
        spend(scratch.meter, _STEP_WORK * walking)
        walking = _step(graph, scratch, walking)
    raise DamagedData("a block has too many tokens")
