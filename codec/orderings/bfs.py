"""Breadth-first order, as Apostolico and Drovandi use it."""

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import U8, U32
from tightgraph.codec.orderings.gap_lists import GapLists, hold, next_neighbour, open_list
from tightgraph.codec.orderings.subject import Subject

_STEP = 1 << 18


@kernel
def _visit(
    graph: GapLists, queue: U32, is_seen: U8, start: int, stop: int, tail: int, root: int
) -> tuple[int, int]:
    """Visit queue[start:stop]. When the queue runs dry, the lowest unseen node is the next root."""
    for head in range(start, stop):
        if head == tail:
            while is_seen[root]:
                root += 1
            queue[tail], is_seen[root] = root, 1
            tail += 1
        position, end, neighbour = open_list(graph, get(queue, head))
        while position < end:
            neighbour, position = next_neighbour(graph, neighbour, position)
            if not is_seen[neighbour]:
                queue[tail], is_seen[neighbour] = neighbour, 1
                tail += 1
    return tail, root


def visiting_order(graph: GapLists) -> np.ndarray:
    nodes = len(graph.starts) - 1
    queue, is_seen = np.empty(nodes, np.uint32), np.zeros(nodes, np.uint8)
    tail = root = 0
    with progress.task("Visiting", nodes) as advance:
        for start in range(0, nodes, _STEP):
            stop = min(start + _STEP, nodes)
            tail, root = _visit(graph, queue, is_seen, start, stop, tail, root)
            advance(stop - start)
    return queue


def breadth_first(subject: Subject) -> np.ndarray:
    return visiting_order(hold(subject.lists, subject.context, "a breadth-first visit", 5 * subject.nodes))
