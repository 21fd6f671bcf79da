"""Successors, predecessors and adjacency from one k²-tree."""

from functools import cache

from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.formats.k2 import Settings
from tightgraph.codec.formats.k2.tree import (
    Cursor,
    Tree,
    flipped,
    has_cell,
    largest_frontier,
    line_cost,
    line_length,
    make_cursor,
    open_tree,
    read_line,
)
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.packing import unpacker
from tightgraph.codec.querying.effort import spend
from tightgraph.codec.querying.kernel_decoder import KernelDecoder
from tightgraph.codec.querying.query_kernels import QueryKernels, query_kernels

_LEVEL_WORK = 15


@inline
def has_arc(tree: Tree, cursor: Cursor, source: int, target: int) -> bool:
    spend(cursor.meter, _LEVEL_WORK * (tree.levels.wide + tree.levels.narrow))
    return has_cell(tree, source, target)


@cache
def _kernels() -> QueryKernels:
    return query_kernels(
        "k2", unpacker(Tree), unpacker(Cursor), read_line, line_length, has_arc, module=__name__
    )


class K2Decoder(KernelDecoder):
    def __init__(self, tree: Tree, arcs: int) -> None:
        super().__init__(tree.side, arcs, tree, _kernels(), make_cursor, largest_frontier(tree))
        self.list_cost = line_cost(tree)

    def transposed(self) -> "K2Decoder":
        return K2Decoder(flipped(self.graph), self.arcs)


def open_decoder(arrays: Arrays, nodes: int, arcs: int, settings: Settings) -> K2Decoder:
    tree = open_tree(arrays, settings.narrow_levels)
    if tree.side != nodes:
        raise DamagedData("the k²-tree is not as wide as the graph")
    return K2Decoder(tree, arcs)
