"""A hash table that gives keys the slots 0, 1, 2, ... as they come. Arrays by slot hold the values."""

import numpy as np

from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, leading_zeros, outside, put
from tightgraph.codec.jit.mixing import mix
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.probing import linear_probing
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.querying.effort import spend
from tightgraph.query.workspace import Workspace, new, resized, zeros

ABSENT = -1
TABLE_WORK = 8  # for a look-up in a small table
_LEAST_CAPACITY, _CACHED_CAPACITY, _MISS_WORK = 64, 1 << 16, 32
_DIRECT_SHARE = 16  # A table with room for this share of all nodes has a cell for each.


@struct
class Table(Struct):
    keys: I64  # by slot, and as long as the arrays by slot must be
    cells: U32  # Each holds a slot plus one, or 0, and unless it is direct, at least half hold 0.
    salt: int
    size: int
    most: int  # It will never be given more keys than this.
    are_nodes: bool  # Its keys are below `most`.
    is_direct: bool  # A key is its own cell, so neighbours lie together and nothing collides.


@inline
def _is_key(content: int, sought: tuple[I64, int]) -> bool:
    keys, key = sought
    return get(keys, content - 1) == key


_probe = linear_probing(_is_key)


@inline
def _cell_of(table: Table, key: int) -> int:
    if table.is_direct:
        if outside(key, table.most):
            raise DamagedData("a list holds a node that the graph does not have")
        return key
    return _probe(table.cells, mix(key ^ table.salt) & (len(table.cells) - 1), (table.keys, key))


@inline
def find(table: Table, key: int) -> int:
    """Give the key's slot, or ABSENT."""
    return get(table.cells, _cell_of(table, key)) - 1


@inline
def find_or_add(table: Table, key: int) -> int:
    """Give the key's slot. Room for a new one must have been reserved."""
    cell = _cell_of(table, key)
    if not get(table.cells, cell):
        table.keys[table.size] = key
        table.size += 1
        put(table.cells, cell, table.size)
    return get(table.cells, cell) - 1


@routine
def reserve(work: Workspace, table: Table, count: int) -> None:
    """Make room for `count` more keys, and pay for looking them up."""
    needed = min(table.size + count, table.most)
    spend(work.meter, count * (TABLE_WORK + _MISS_WORK * (needed > _CACHED_CAPACITY)))
    if needed > len(table.keys) or not len(table.cells):
        capacity, size = 1 << (64 - leading_zeros(max(needed, _LEAST_CAPACITY) - 1)), table.size
        table.keys = resized(work.memory, table.keys[:size], capacity)
        if table.is_direct:
            return
        table.is_direct = table.are_nodes and _DIRECT_SHARE * capacity >= table.most
        cells = table.most if table.is_direct else 2 * capacity
        table.cells, table.size = zeros(work.memory, cells, np.uint32), 0
        for slot in range(size):
            find_or_add(table, get(table.keys, slot))


@routine
def new_table(work: Workspace, most: int, room: int, are_nodes: bool) -> Table:
    table = new(work.memory, Table)
    table.salt, table.most, table.are_nodes = work.salt, most, are_nodes
    reserve(work, table, room)
    return table
