"""What the writer asks of the stored graph: the values of some arcs, and the arcs of some nodes."""

from collections.abc import Iterator

import numpy as np

from tightgraph.codec.common.errors import DamagedData, TooManyArcs
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.querying.decoder import Decoder, search
from tightgraph.codec.querying.scanning import arcs_by_run
from tightgraph.loaders.sorting.rows import keys_of
from tightgraph.loaders.stored.graph import StoredGraph

_PIECE_ARCS = 1 << 16


def _lists_in_pieces(decoder: Decoder, nodes: np.ndarray) -> Iterator[tuple[np.ndarray, Lists]]:
    """Read lists in pieces of a bounded size. A long list comes by itself, through the list cache."""
    if len(nodes) == 1:
        entries = decoder.whole(int(nodes[0]))
        yield nodes, Lists(np.array([0, len(entries)]), entries)
        return
    try:
        yield nodes, decoder.lists(nodes, _PIECE_ARCS)
    except TooManyArcs:
        for half in np.array_split(nodes, 2):
            yield from _lists_in_pieces(decoder, half)


def _places(decoder: Decoder, owners: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Find where each of the others is in its owner's list, which must hold it."""
    order, places = owners.argsort(), np.empty(len(owners), np.int64)
    ascending = owners[order]
    for nodes, lists in _lists_in_pieces(decoder, np.unique(owners)):
        rows = order[slice(*ascending.searchsorted((nodes[0], nodes[-1] + 1)))]
        if len(nodes) == 1:
            places[rows] = search(lists.targets, others[rows])
        else:
            keys = keys_of(nodes.repeat(lists.degrees), lists.targets)
            found = keys.searchsorted(keys_of(owners[rows], others[rows]))
            places[rows] = found - lists.offsets[nodes.searchsorted(owners[rows])]
    if places.min() < 0:
        raise DamagedData("the predecessors are not the reverse of the successors")
    return places


def stored_cells(graph: StoredGraph, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return a row with the bits of every value for each of these arcs, which the graph must have."""
    ends, places, columns = {"out": (sources, targets), "in": (targets, sources)}, {}, []
    for value in graph.arc_values.values():
        direction = "out" if "out" in value.columns else "in"
        if direction not in places:
            places[direction] = _places(graph.decoder(direction), *ends[direction])
        positions = value[direction].starts.of(ends[direction][0]) + places[direction]
        columns.append(value[direction].runs(positions, np.arange(len(positions) + 1)).view(np.int64))
    return np.column_stack(columns)


def arcs_touching(graph: StoredGraph, nodes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the sources and targets of the arcs that have an end among some distinct nodes, each arc once.

    Without predecessors that takes a scan of the whole graph.
    """
    if not len(nodes):
        return
    if graph.backward is None:
        (is_listed := np.zeros(graph.nodes, bool))[nodes] = True
        for sources, run in arcs_by_run(graph.forward, "Finding the arcs of erased nodes"):
            is_touched = is_listed[sources] | is_listed[run.targets]
            yield sources[is_touched], run.targets[is_touched]
        return
    for owners, lists in _lists_in_pieces(graph.forward, nodes):
        yield owners.repeat(lists.degrees), lists.targets
    for owners, lists in _lists_in_pieces(graph.backward, nodes):
        is_new = ~np.isin(lists.targets, nodes)
        yield lists.targets[is_new], owners.repeat(lists.degrees)[is_new]
