"""The k²-tree encoder: sort the leaves by their paths from the root, then build the levels upwards."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from tightgraph.codec.bits.direct_codes import encode_direct_codes
from tightgraph.codec.bits.rank import encode_ranked_bits
from tightgraph.codec.building import encoder as interface
from tightgraph.codec.common.arrays import Pieces, prefixed
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.spans import short_runs
from tightgraph.codec.formats.k2 import Settings
from tightgraph.codec.formats.k2.tree import (
    NARROW,
    PATTERN_BITS,
    WIDE,
    Levels,
    child_holding,
    levels_for,
    split_at,
)
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U16

Cells = tuple[np.ndarray, np.ndarray]  # int64 rows and columns

_BYTES_PER_LEAF = 40  # its path and pattern, sorted and not, and the nodes above it
_PIECE = 1 << 18


@kernel
def _find_paths(rows: I64, columns: I64, levels: Levels, paths: I64, patterns: U16) -> int:
    """Each cell's leaf, as the children taken from the root, and its bit there. Neighbours share an entry."""
    count = 0
    for i in range(len(rows)):
        row, column = rows[i], columns[i]
        if i == 0 or ((row ^ rows[i - 1]) | (column ^ columns[i - 1])) >> WIDE:
            path = 0
            for level in range(levels.wide + levels.narrow):
                log_k, below = split_at(levels, level)
                path = path << (2 * log_k) | child_holding(row, column, log_k, below)
            paths[count], patterns[count] = path, 0
            count += 1
        patterns[count - 1] |= 1 << child_holding(row, column, WIDE, 0)
    return count


@kernel
def _merge_equal(paths: I64, patterns: U16) -> int:
    """Unite, in place, the patterns of equal neighbouring paths; returns how many are left."""
    count = 0
    for i in range(len(paths)):
        if count and paths[i] == paths[count - 1]:
            patterns[count - 1] |= patterns[i]
        else:
            paths[count], patterns[count] = paths[i], patterns[i]
            count += 1
    return count


def _in_tree_order(paths: np.ndarray, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(paths, kind="stable")  # a merge of the sorted stretches, which are long
    paths, patterns = paths[order], patterns[order]
    count = _merge_equal(paths, patterns)
    return paths[:count], patterns[:count]


def _leaves_of(cells: Cells, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = cells
    paths, patterns = np.empty(len(rows), np.int64), np.empty(len(rows), np.uint16)
    count = _find_paths(rows, columns, levels, paths, patterns)
    return _in_tree_order(paths[:count], patterns[:count])


def _require_memory(leaves: int, context: BuildContext) -> None:
    context.require_memory(leaves * _BYTES_PER_LEAF, "building a k²-tree of this graph")


def _all_leaves(
    cells: Iterable[Cells], levels: Levels, context: BuildContext
) -> tuple[np.ndarray, np.ndarray]:
    """The paths and patterns of the leaves. They wait in spools until it is known that they will fit."""
    all_paths, all_patterns = context.spool(np.int64), context.spool(np.uint16)
    for paths, patterns in context.map(partial(_leaves_of, levels=levels), cells):
        all_paths.append(paths)
        all_patterns.append(patterns)
    count = len(all_paths)
    _require_memory(count, context)
    return _in_tree_order(all_paths.read(0, count), all_patterns.read(0, count))


def _encode_leaves(patterns: np.ndarray) -> Pieces:
    counts = np.bincount(patterns, minlength=1 << PATTERN_BITS)
    by_frequency = np.argsort(-counts, kind="stable").astype(np.uint16)
    yield "vocabulary", by_frequency[: np.count_nonzero(counts)]
    yield from prefixed("leaves", encode_direct_codes(np.argsort(by_frequency).astype(np.uint16)[patterns]))


def _levels_above(paths: np.ndarray, count: int, log_k: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The paths of the highest of `count` more levels, and the patterns of each from there down."""
    dtype = np.uint16 if log_k == WIDE else np.uint8
    levels = []
    for _ in range(count):
        patterns = np.uint16(1) << (paths.astype(np.uint16) & ((1 << 2 * log_k) - 1))
        paths >>= 2 * log_k
        paths = paths[: _merge_equal(paths, patterns)]
        levels.append(patterns[: len(paths)].astype(dtype))
    return paths, levels[::-1]


def _mean_crossings(level_sizes: list[int], levels: Levels, side: int) -> int:
    """A node is crossed by as many lines as it is wide. The sizes run from the root to the leaves."""
    log_ks = [WIDE] * levels.wide + [NARROW] * levels.narrow + [WIDE]
    widths = [min(1 << sum(log_ks[level:]), side) for level in range(len(log_ks))]
    return sum(size * width for size, width in zip(level_sizes, widths, strict=True)) // max(side, 1)


def encode_tree(cells: Iterable[Cells], side: int, narrow_levels: int, context: BuildContext) -> Pieces:
    """The tree of a side × side matrix with ones in these cells, which may come in any order."""
    levels = levels_for(side, narrow_levels)
    paths, patterns = _all_leaves(cells, levels, context)
    yield from _encode_leaves(patterns)
    paths, lower = _levels_above(paths, levels.narrow, NARROW)
    paths, upper = _levels_above(paths, levels.wide, WIDE)
    crossings = _mean_crossings([len(level) for level in (*upper, *lower, patterns)], levels, side)
    del paths, patterns  # Where arcs lie scattered, the levels need the room.
    wide, narrow = np.concatenate(upper), np.concatenate([np.empty(0, np.uint8), *lower])
    del upper, lower
    if not len(wide):
        wide = np.zeros(1, np.uint16)  # Even an empty matrix has a root.
    yield "shape", np.array([side, len(wide), len(narrow), crossings], np.int64)
    two_a_byte = narrow[0::2].copy()
    two_a_byte[: len(narrow) // 2] |= narrow[1::2] << 4
    yield from prefixed("tree", encode_ranked_bits(np.concatenate((wide.view(np.uint8), two_a_byte))))


def _cells_of(source: ListSource) -> Iterator[Cells]:
    for first, lists in short_runs(source, _PIECE):
        yield np.arange(first, first + lists.size).repeat(lists.degrees), lists.targets.astype(np.int64)


def require_memory_for_tree(source: ListSource, context: BuildContext) -> None:
    """Refuse now if the tree of these lists would not fit. It costs a pass over them."""
    pieces = context.map(partial(_leaves_of, levels=levels_for(source.nodes, 0)), _cells_of(source))
    _require_memory(sum(len(paths) for paths, _ in pieces), context)


class Encoder(interface.Encoder):
    parameters: Settings

    def encode(self, source: ListSource, context: BuildContext) -> Pieces:
        return encode_tree(_cells_of(source), self.nodes, self.parameters.narrow_levels, context)
