"""Computing a score of an open graph."""

import logging
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.scoring.components import numbered_by_size, strong_components, weak_components
from tightgraph.codec.scoring.hyperball import bytes_per_node, harmonic_centrality, standard_error
from tightgraph.codec.scoring.pagerank import pagerank
from tightgraph.codec.scoring.scans import BadWeights, indegrees
from tightgraph.codec.values.kinds import is_null
from tightgraph.loaders.building.definitions import check_inputs
from tightgraph.loaders.building.passes import Passes
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.stored.attached import ScoreDefinition
from tightgraph.loaders.stored.graph import StoredGraph

_BYTES_A_NODE, _BYTES_A_PERSONALIZED_NODE = 32, 48
_REGISTERS = (1024, 512, 256, 128, 64, 32, 16)  # Beyond the first, the time doubles for 1% less error.
_ROUGH_BELOW = 256  # registers

_log = logging.getLogger("tightgraph")


class Computed(NamedTuple):
    scores: np.ndarray  # in index order, as integers or floats of any width
    registers: int | None = None  # of HyperBall's counters


def _registers_for(nodes: int, context: BuildContext) -> int:
    """Return the most registers that the memory holds, or else the fewest that there can be."""
    registers = next((one for one in _REGISTERS if nodes * bytes_per_node(one) <= context.memory), None)
    if registers and registers < _ROUGH_BELOW:
        _log.warning(
            "the memory allows harmonic centrality %d registers a node, for a standard error of %.0f%%; "
            "--memory %dG would halve that",
            registers,
            100 * standard_error(registers),
            (nodes * bytes_per_node(4 * registers) >> 30) + 1,
        )
    return registers or _REGISTERS[-1]


def _chances(amounts: np.ndarray) -> np.ndarray | None:
    """Scale amounts so that they add up to 1, or return None if none is positive. A null is 0."""
    chances = np.where(is_null(amounts), 0.0, amounts)
    if (least := chances.min(initial=0)) < 0:
        raise BadWeights(f"a personalization cannot be negative, and a node has {least:g}")
    if not chances.any():
        return None
    chances /= chances.max()  # The sum of large amounts could overflow.
    chances /= chances.sum()
    return chances


def _pagerank(
    graph: StoredGraph, definition: ScoreDefinition, passes: Passes, seeds: np.ndarray | None
) -> np.ndarray:
    if definition.personalization:
        seeds = graph.node_scores[definition.personalization].of(np.arange(graph.nodes, dtype=np.uint32))
    seeds = np.empty(0) if seeds is None else _chances(passes.by_position(seeds))
    if seeds is None:  # This is no error, since erasing the last seed must be possible.
        _log.warning("%s has no seed among the nodes, so every score is null", definition)
        return np.full(graph.nodes, np.nan)
    return pagerank(passes.arcs(), definition.damping, seeds)


def compute_score(
    graph: StoredGraph,
    definition: ScoreDefinition,
    context: BuildContext,
    workshop: Workshop | None = None,
    seeds: np.ndarray | None = None,
) -> Computed:
    """Compute a score. `seeds` has an amount for each node, and stands for a stored personalization."""
    given = {name: one.record for name, one in graph.node_scores.items() if not one.record.is_computed}
    check_inputs(definition, {name: one.record for name, one in graph.arc_values.items()}, given)
    algorithm, nodes, registers = definition.algorithm, graph.nodes, None
    needed = _BYTES_A_NODE if seeds is None and not definition.personalization else _BYTES_A_PERSONALIZED_NODE
    if algorithm == "harmonic":
        registers = definition.registers or _registers_for(nodes, context)
        needed = bytes_per_node(registers)
    context.require_memory(needed * nodes, f"{definition} for {nodes:,} nodes")
    passes = Passes(graph, definition.weight, context, workshop)
    forward = passes.successors[0]
    if algorithm == "indegree":
        return Computed(passes.by_index(indegrees(forward)))
    if algorithm == "pagerank":
        return Computed(passes.by_index(_pagerank(graph, definition, passes, seeds)))
    if registers:
        scores = harmonic_centrality(
            passes.arcs(), passes.successors, passes.positions, registers, definition.seed, context
        )
        return Computed(passes.by_index(scores), registers)
    is_weak = algorithm == "component" or graph.sides or graph.backward is graph.forward
    roots = passes.by_index(weak_components(forward) if is_weak else strong_components(forward, context))
    return Computed(numbered_by_size(roots))
