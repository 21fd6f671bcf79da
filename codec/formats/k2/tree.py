"""A stored k²-tree, and the two ways through it: down to one cell, and along one row or column."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.direct_codes import DirectCodes, code_at, open_direct_codes
from tightgraph.codec.bits.rank import RankedBits, bits_from, open_ranked_bits, rank
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData, OutputFull, ScratchFull
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.arrays import SLACK, at
from tightgraph.codec.jit.intrinsics import get, outside, popcount, put, unlikely
from tightgraph.codec.jit.packing import I64, U16
from tightgraph.codec.querying.effort import spend, thread_meter

WIDE, NARROW = 2, 1  # log₂ k: the bits of a row or a column that a level consumes. Leaves are wide.
PATTERN_BITS = 16  # of a wide node or a leaf
MAX_SIDE = 1 << 33
_MAX_LEVELS = 32
_NS_A_LINE, _NS_A_CROSSING = 200, 15


class Levels(NamedTuple):
    wide: int  # from the root down
    narrow: int  # between those and the leaves


def levels_for(side: int, narrow_levels: int) -> Levels:
    """The fewest levels that cover a matrix. The root is always wide."""
    above_leaves = max((max(side, 1) - 1).bit_length() - WIDE, WIDE)
    narrow = min(narrow_levels, above_leaves - WIDE)
    return Levels(-(-(above_leaves - narrow) // WIDE), narrow)


@inline
def split_at(levels: Levels, level: int) -> tuple[int, int]:
    """Which bits of a row or column a level above the leaves consumes: how many, and how many lie below."""
    if level < levels.wide:
        return WIDE, WIDE * (levels.wide - level) + levels.narrow
    return NARROW, WIDE + levels.wide + levels.narrow - 1 - level


@inline
def child_holding(row: int, column: int, log_k: int, below: int) -> int:
    mask = (1 << log_k) - 1
    return ((row >> below) & mask) << log_k | (column >> below) & mask


class Tree(NamedTuple):
    side: int
    levels: Levels
    wide_nodes: int  # nodes are numbered level by level: the wide, the narrow, then the leaves
    inner_nodes: int
    crossings: int  # the nodes that a line crosses, on average
    bits: RankedBits
    leaves: DirectCodes
    vocabulary: U16
    reverse: bool  # whether a line is a column and not a row


def open_tree(arrays: Arrays, narrow_levels: int) -> Tree:
    side, wide_nodes, narrow_nodes, crossings = arrays.integers("shape", 4)
    bits = open_ranked_bits(arrays.under("tree"))
    fits = wide_nodes > 0 and narrow_nodes >= 0 and 16 * wide_nodes + 4 * narrow_nodes <= 64 * len(bits.words)
    if not fits or not 0 <= side <= MAX_SIDE or not 0 <= crossings < 1 << 40:
        raise DamagedData("the k²-tree has the wrong size")
    return Tree(
        side, levels_for(side, narrow_levels), wide_nodes, wide_nodes + narrow_nodes, crossings,
        bits, open_direct_codes(arrays.under("leaves")), arrays["vocabulary"], False,
    )  # fmt: skip


def flipped(tree: Tree) -> Tree:
    return tree._replace(reverse=not tree.reverse)


def most_cells(tree: Tree) -> int:
    """A limit that holds whatever the file claims: every leaf takes a bit of the tree."""
    return PATTERN_BITS * 64 * len(tree.bits.words)


def largest_frontier(tree: Tree) -> int:
    """The most room that a Cursor can need: a line crosses at most a level's width of nodes."""
    return 4 * (tree.side + _MAX_LEVELS)


def line_cost(tree: Tree) -> int:
    """Rough nanoseconds to read a line. They grow with the root of the arcs where those lie scattered."""
    return _NS_A_LINE + _NS_A_CROSSING * tree.crossings


@inline
def _child_at(tree: Tree, position: int) -> int:
    """Where the bits of the inner node start that the one at `position` stands for."""
    node = rank(tree.bits, position) + 1
    return 4 * node + 12 * min(node, tree.wide_nodes)


@inline
def _leaf_at(tree: Tree, position: int) -> int:
    """The cells of the leaf that the one at `position` stands for."""
    return at(tree.vocabulary, code_at(tree.leaves, rank(tree.bits, position) + 1 - tree.inner_nodes))


@inline
def has_cell(tree: Tree, line: int, place: int) -> bool:
    row, column = (place, line) if tree.reverse else (line, place)
    position = 0
    for level in range(tree.levels.wide + tree.levels.narrow):
        log_k, below = split_at(tree.levels, level)
        position = (_child_at(tree, position) if level else 0) + child_holding(row, column, log_k, below)
        if not bits_from(tree.bits, position) & 1:
            return False
    return _leaf_at(tree, position) >> child_holding(row, column, WIDE, 0) & 1 == 1


class Cursor(NamedTuple):
    """The nodes that a line crosses, level by level. The next line keeps the levels that it has in common."""

    nodes: I64  # a node's position << PATTERN_BITS | its bits
    places: I64  # how far along the line it is, in nodes of its level
    bounds: I64  # level l is nodes[bounds[l]:bounds[l + 1]]
    lines: I64  # the line, less its lower bits, for which level l was expanded
    meter: I64


def make_cursor(capacity: int) -> Cursor:
    nodes, places = np.empty((2, capacity), np.int64)
    bounds, lines = np.zeros(_MAX_LEVELS + 2, np.int64), np.full(_MAX_LEVELS, -1)
    return Cursor(nodes, places, bounds, lines, thread_meter())


@inline
def _crossing(tree: Tree, line: int, log_k: int) -> tuple[int, int]:
    """The first of a node's children that a line crosses, and the distance to each next."""
    digit = line & ((1 << log_k) - 1)
    return (digit, 1 << log_k) if tree.reverse else (digit << log_k, 1)


@inline
def _expand(tree: Tree, cursor: Cursor, start: int, stop: int, line: int, log_k: int) -> int:
    """Append the positions of the children that the line crosses. No branch depends on the bits."""
    if unlikely(stop + ((stop - start) << log_k) > len(cursor.nodes)):
        raise ScratchFull
    first, stride = _crossing(tree, line, log_k)
    end = stop
    for i in range(start, stop):
        node, place = get(cursor.nodes, i), get(cursor.places, i) << log_k
        pattern, position = node >> first, (node >> PATTERN_BITS) + first
        for step in range(1 << log_k):
            put(cursor.nodes, end, position + step * stride)
            put(cursor.places, end, place + step)
            end += pattern >> (step * stride) & 1
    return end


@subroutine
def _seek(tree: Tree, cursor: Cursor, line: int) -> tuple[int, int]:
    """Bring the cursor to a line; returns the range of its entries that are leaves."""
    height, level = tree.levels.wide + tree.levels.narrow, 0
    while level < height and get(cursor.lines, level) == line >> split_at(tree.levels, level)[1]:
        level += 1
    if level == 0:
        cursor.nodes[0], cursor.places[0], cursor.bounds[1] = bits_from(tree.bits, 0) & 0xFFFF, 0, 1
    while level < height:
        log_k, below = split_at(tree.levels, level)
        start, stop = get(cursor.bounds, level), get(cursor.bounds, level + 1)
        put(cursor.lines, level, -1)  # in case this level is left half done
        if log_k == WIDE:
            end = _expand(tree, cursor, start, stop, line >> below, WIDE)
        else:
            end = _expand(tree, cursor, start, stop, line >> below, NARROW)
        if unlikely(end > 64 * len(tree.bits.words)):
            raise DamagedData("a line crosses more nodes than the k²-tree has")
        spend(cursor.meter, _NS_A_CROSSING * (end - stop + 1))
        if level + 1 < height:
            for i in range(stop, end):
                position = _child_at(tree, get(cursor.nodes, i))
                put(cursor.nodes, i, position << PATTERN_BITS | bits_from(tree.bits, position) & 0xFFFF)
        else:
            for i in range(stop, end):
                put(cursor.nodes, i, _leaf_at(tree, get(cursor.nodes, i)))
        put(cursor.bounds, level + 2, end)
        put(cursor.lines, level, line >> below)
        level += 1
    return get(cursor.bounds, height), get(cursor.bounds, height + 1)


@inline
def _count_cells(tree: Tree, cursor: Cursor, start: int, stop: int, line: int) -> int:
    spend(cursor.meter, stop - start)
    mask, count = (0x1111 if tree.reverse else 0xF) << _crossing(tree, line, WIDE)[0], 0
    for i in range(start, stop):
        count += popcount(get(cursor.nodes, i) & mask)
    return count


@inline
def line_length(tree: Tree, cursor: Cursor, line: int) -> int:
    start, stop = _seek(tree, cursor, line)
    count = _count_cells(tree, cursor, start, stop, line)
    if unlikely(count > tree.side):
        raise DamagedData("a line is longer than the matrix")
    return count


@inline
def read_line(tree: Tree, cursor: Cursor, line: int, out: np.ndarray, at: int) -> int:
    """Write the places of a line's ones to out[at:], ascending; returns how many."""
    start, stop = _seek(tree, cursor, line)
    room = len(out) - at - SLACK
    if unlikely(4 * (stop - start) > room) and _count_cells(tree, cursor, start, stop, line) > room:
        raise OutputFull
    spend(cursor.meter, (stop - start) << WIDE)
    first, stride = _crossing(tree, line, WIDE)
    end, highest = at, 0
    for i in range(start, stop):
        pattern, place = get(cursor.nodes, i) >> first, get(cursor.places, i) << WIDE
        for step in range(1 << WIDE):
            is_set = pattern >> (step * stride) & 1
            put(out, end, place + step)
            end, highest = end + is_set, place + step if is_set else highest
    if outside(highest, tree.side):
        raise DamagedData("a cell lies outside the matrix")
    return end - at
