"""Layered Label Propagation (Boldi, Rosa, Santini and Vigna).

Label propagation clusters the symmetrised graph once for each resolution γ. Each clustering is then laid
over the order so far: clusters take the order of their leaders, and keep the order of their members.
"""

from dataclasses import replace

import numpy as np

from codec import progress
from codec.context import Spool
from codec.jit import kernel
from codec.jit.packing import U32
from codec.orderings.bfs import visiting_order
from codec.orderings.chaining import chain_similar
from codec.orderings.gap_lists import GapLists, hold
from codec.orderings.permutation import inverse
from codec.orderings.problem import Problem
from codec.orderings.propagation import propagate, working_bytes
from codec.orderings.simple import natural

GAMMAS = (*(2.0**-i for i in range(11)), 0.0)  # from fine clusters to coarse
_SWEEPS = 3  # through all the layers
_MOST_AT_ONCE = 4  # layers; each takes memory, so further threads work within them
_BYTES_A_NODE = 20
_PURPOSE = "layered label propagation"


def _propagate_layers(graph: GapLists, problem: Problem) -> Spool:
    """The labels for each γ in turn, end to end."""
    context, held = problem.context, graph.nbytes + 8 * problem.nodes
    context.require_memory(held + working_bytes(graph, 1), _PURPOSE)
    room = (context.memory - held) // working_bytes(graph, 1)
    at_once = min(context.threads, _MOST_AT_ONCE, room)
    threads = -(-context.threads // at_once)
    while held + at_once * working_bytes(graph, threads) > context.memory:
        threads -= 1

    def layer(index: int) -> np.ndarray:
        rng = np.random.default_rng([problem.seed, index])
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


def _combine(layers: Spool, problem: Problem) -> np.ndarray:
    nodes, order = problem.nodes, natural(problem)
    spare, next_place = np.empty_like(order), np.empty_like(order)
    with progress.task("Combining layers", _SWEEPS * len(GAMMAS), "layers") as advance:
        for start in [*range(0, len(layers), nodes)] * _SWEEPS:
            _lay_over(layers.read(start, start + nodes), order, next_place, spare)
            order, spare = spare, order
            advance(1)
    return order


def layered_label_propagation(problem: Problem) -> np.ndarray:
    context, beside = problem.context, _BYTES_A_NODE * problem.nodes
    # Numbered breadth first, the graph is smaller and kinder to the cache, whatever order it came in.
    visited = visiting_order(hold(problem.symmetrised(), context, _PURPOSE, beside))
    graph = hold(problem.symmetrised(inverse(visited)), context, _PURPOSE, beside)
    order = _combine(_propagate_layers(graph, problem), problem)
    chain_similar(graph, order, context)
    return visited[order]
