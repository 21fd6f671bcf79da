"""Layered Label Propagation (Boldi, Rosa, Santini and Vigna).

Label propagation clusters the symmetrised graph once for each resolution γ. Each clustering is then laid
over the order so far: clusters take the order of their leaders, and keep the order of their members.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.context import Spool
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import U32
from tightgraph.codec.orderings.bfs import visiting_order
from tightgraph.codec.orderings.chaining import chain_similar
from tightgraph.codec.orderings.gap_lists import GapLists, hold
from tightgraph.codec.orderings.permutation import inverse
from tightgraph.codec.orderings.propagation import MOST_ROUNDS, WAVES, propagate, working_bytes
from tightgraph.codec.orderings.simple import natural
from tightgraph.codec.orderings.subject import Subject

GAMMAS = (*(2.0**-i for i in range(11)), 0.0)  # from fine clusters to coarse
_FEW_GAMMAS, _FEW_ROUNDS = (2.0**-2, 2.0**-6, 0.0), 5
_SWEEPS = 3  # through all the layers
_MOST_AT_ONCE = 4  # layers; each takes memory, so further threads work within them
_BYTES_A_NODE = 20
_PURPOSE = "layered label propagation"


def _propagate_layers(
    graph: GapLists, subject: Subject, gammas: Sequence[float] = GAMMAS, rounds: int = MOST_ROUNDS
) -> Spool:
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
        return propagate(graph, gammas[index], rng, replace(context, threads=threads), rounds, advance)

    layers = context.spool(np.uint32)
    with progress.task("Propagating labels", len(gammas) * rounds * WAVES, "waves") as advance:
        for labels in replace(context, threads=at_once).map(layer, range(len(gammas))):
            layers.append(labels)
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


def _combine(layers: Spool, subject: Subject, schedule: Sequence[int]) -> np.ndarray:
    """Lay the layers with these numbers over the natural order, one after another."""
    nodes, order = subject.nodes, natural(subject)
    spare, next_place = np.empty_like(order), np.empty_like(order)
    with progress.task("Combining layers", len(schedule), "layers") as advance:
        for layer in schedule:
            _lay_over(layers.read(layer * nodes, (layer + 1) * nodes), order, next_place, spare)
            order, spare = spare, order
            advance(1)
    return order


def _from_visit(subject: Subject, lists: ListSource, gammas: Sequence[float], rounds: int) -> np.ndarray:
    """Order the nodes by layers of labels, starting from a breadth-first visit of `lists`."""
    context, beside = subject.context, _BYTES_A_NODE * subject.nodes
    # Numbered breadth first, the graph is smaller and kinder to the cache, whatever order it came in.
    visited = visiting_order(hold(lists, context, _PURPOSE, beside))
    graph = hold(subject.symmetrised(inverse(visited)), context, _PURPOSE, beside)
    order = _combine(
        _propagate_layers(graph, subject, gammas, rounds), subject, [*range(len(gammas))] * _SWEEPS
    )
    chain_similar(graph, order, context)
    return visited[order]


def layered_label_propagation(subject: Subject) -> np.ndarray:
    return _from_visit(subject, subject.symmetrised(), GAMMAS, MOST_ROUNDS)


def in_few_layers(subject: Subject) -> np.ndarray:
    """Take fewer layers and rounds. The first visit follows successors only, which halves what it holds."""
    return _from_visit(subject, subject.lists, _FEW_GAMMAS, _FEW_ROUNDS)


def _as_numbered(subject: Subject) -> GapLists:
    return hold(subject.symmetrised(), subject.context, _PURPOSE, _BYTES_A_NODE * subject.nodes)


def as_published(subject: Subject, layers: int = 100) -> np.ndarray:
    """From the order that the graph came in, with each layer's γ drawn at random and no closing pass."""
    schedule = np.random.default_rng(subject.seed).integers(len(GAMMAS), size=layers).tolist()
    return _combine(_propagate_layers(_as_numbered(subject), subject), subject, schedule)


def by_one_clustering(subject: Subject, gamma: float = 2.0**-4) -> np.ndarray:
    """Plain APM, the paper's baseline: a single layer."""
    return _combine(_propagate_layers(_as_numbered(subject), subject, [gamma]), subject, [0])
