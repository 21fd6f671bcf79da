"""Layered Label Propagation (Boldi, Rosa, Santini and Vigna).

Label propagation clusters the symmetrised graph once for each resolution γ. Each clustering is then laid
over the order so far: clusters take the order of their leaders, and keep the order of their members.
"""

from dataclasses import replace

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.context import Spool
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import U32
from tightgraph.codec.orderings.bfs import visiting_order
from tightgraph.codec.orderings.chaining import chain_similar
from tightgraph.codec.orderings.gap_lists import GapLists, hold
from tightgraph.codec.orderings.permutation import inverse
from tightgraph.codec.orderings.propagation import propagate, working_bytes
from tightgraph.codec.orderings.simple import natural
from tightgraph.codec.orderings.subject import Subject

GAMMAS = (*(2.0**-i for i in range(11)), 0.0)  # from fine clusters to coarse
_SWEEPS = 3  # through all the layers
_MOST_AT_ONCE = 4  # layers; each takes memory, so further threads work within them
_BYTES_A_NODE = 20
_PURPOSE = "layered label propagation"


def _propagate_layers(graph: GapLists, subject: Subject) -> Spool:
    """The labels for each γ in turn, end to end."""
    context, held = subject.context, graph.nbytes + 8 * subject.nodes
    context.require_memory(held + working_bytes(graph, 1), _PURPOSE)
    room = (context.memory - held) // working_bytes(graph, 1)
    at_once = min(context.threads, _MOST_AT_ONCE, room)
    threads = -(-context.threads // at_once)
    while held + at_once * working_bytes(graph, threads) > context.memory:
        threads -= 1

    def layer(index: int) -> np.ndarray:
        rng = np.random.default_rng([subject.seed, index])
        return propagate(graph, GAMMAS[index], rng, replace(context, threads=threads))

    layers = context.spool(np.uint32)
    with progress.task("Propagating labels", len(GAMMAS), "layers") as advance:
        for labels in replace(context, threads=at_once).map(layer, range(len(GAMMAS))):
            layers.append(labels)
            advance(1)
    return layers


@kernel
def _lay_over(labels: U32, order: U32, next_place: U32, new_order: U32) -> None:
    """A stable counting sort of the nodes by the position of their label."""
    next_place[:] = 0
    for label in labels:
        next_place[label] += 1
    total = 0
    for leader in order:
        next_place[leader], total = total, total + next_place[leader]
    for node in order:
        new_order[next_place[labels[node]]] = node
        next_place[labels[node]] += 1


def _combine(layers: Spool, subject: Subject) -> np.ndarray:
    nodes, order = subject.nodes, natural(subject)
    spare, next_place = np.empty_like(order), np.empty_like(order)
    with progress.task("Combining layers", _SWEEPS * len(GAMMAS), "layers") as advance:
        for start in [*range(0, len(layers), nodes)] * _SWEEPS:
            _lay_over(layers.read(start, start + nodes), order, next_place, spare)
            order, spare = spare, order
            advance(1)
    return order


def layered_label_propagation(subject: Subject) -> np.ndarray:
    context, beside = subject.context, _BYTES_A_NODE * subject.nodes
    # Numbered breadth first, the graph is smaller and kinder to the cache, whatever order it came in.
    visited = visiting_order(hold(subject.symmetrised(), context, _PURPOSE, beside))
    graph = hold(subject.symmetrised(inverse(visited)), context, _PURPOSE, beside)
    order = _combine(_propagate_layers(graph, subject), subject)
    chain_similar(graph, order, context)
    return visited[order]
