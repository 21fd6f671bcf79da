"""Sorting the rows of the adjacency matrix (Boldi, Santini and Vigna, "Permuting Web and Social Graphs")."""

from functools import partial

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.lists import SENTINEL
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import U32
from tightgraph.codec.orderings.gap_lists import GapLists, hold, next_neighbour, open_list
from tightgraph.codec.orderings.subject import Subject

_STEP = 1 << 16  # the fewest nodes that a thread merges at a time


@inline
def _precedes(graph: GapLists, x: int, y: int, is_gray: bool) -> bool:
    """The paper's Algorithm 1. The row with the first one comes last, unless the parity says otherwise."""
    x_position, x_end, a = open_list(graph, x)
    y_position, y_end, b = open_list(graph, y)
    is_odd = False
    while x_position < x_end or y_position < y_end:
        a, x_position = next_neighbour(graph, a, x_position) if x_position < x_end else (SENTINEL, x_end)
        b, y_position = next_neighbour(graph, b, y_position) if y_position < y_end else (SENTINEL, y_end)
        if a != b:
            return (a > b) != is_odd
        is_odd ^= is_gray
    return False


@kernel
def _merge(
    graph: GapLists, groups: U32, is_gray: bool, width: int, source: U32, target: U32, starts: tuple[int, int]
) -> None:
    """Merge sorted stretches of `width` nodes in pairs, for a range of `starts`. It is stable."""
    for start in range(starts[0], min(starts[1], len(source)), 2 * width):
        middle, stop = min(start + width, len(source)), min(start + 2 * width, len(source))
        left, right = start, middle
        for i in range(start, stop):
            is_right = left == middle
            if left < middle and right < stop:
                x, y = get(source, right), get(source, left)
                if len(groups) and groups[x] != groups[y]:
                    is_right = groups[x] < groups[y]
                else:
                    is_right = _precedes(graph, x, y, is_gray)
            target[i] = source[right if is_right else left]
            left, right = left + (not is_right), right + is_right


def sorted_rows(
    lists: ListSource, context: BuildContext, is_gray: bool, groups: np.ndarray | None = None
) -> np.ndarray:
    """The nodes by group, if they have groups, and then by row."""
    groups = np.empty(0, np.uint32) if groups is None else groups
    graph = hold(lists, context, "sorting the rows", 8 * lists.nodes + groups.nbytes)
    order, merged = np.arange(lists.nodes, dtype=np.uint32), np.empty(lists.nodes, np.uint32)
    passes = max(lists.nodes - 1, 0).bit_length()
    with progress.task("Sorting rows", passes, "passes") as advance:
        for width in (1 << done for done in range(passes)):
            merge = partial(_merge, graph, groups, is_gray, width, order, merged)
            step = max(_STEP, 2 * width)
            list(context.map(merge, ((first, first + step) for first in range(0, lists.nodes, step))))
            order, merged = merged, order
            advance(1)
    return order


def lexicographic(subject: Subject) -> np.ndarray:
    return sorted_rows(subject.lists, subject.context, is_gray=False)


def gray(subject: Subject) -> np.ndarray:
    return sorted_rows(subject.lists, subject.context, is_gray=True)
