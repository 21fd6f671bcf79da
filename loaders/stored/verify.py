"""Checking a stored graph from end to end."""

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.querying.scanning import arcs_by_run
from tightgraph.codec.values.kinds import is_null
from tightgraph.loaders.dictionary import Contiguous, Names, NodeDictionary
from tightgraph.loaders.dictionary.sides import Sides, own_sides
from tightgraph.loaders.stored.attached import Record
from tightgraph.loaders.stored.graph import StoredGraph

_SAMPLES_A_RUN = 64
_IDS_A_STEP = 1 << 18


def _mixed(words: np.ndarray) -> np.ndarray:
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        words = (words ^ (words >> np.uint64(31))) * np.uint64(multiplier)
    return words


def _hashes(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return _mixed((sources.astype(np.uint64) << np.uint64(32)) | targets)


def _fingerprint(sources: np.ndarray, targets: np.ndarray) -> int:
    """A hash of a set of arcs that does not depend on their order."""
    return int(_hashes(sources, targets).sum())


def _check_lists(decoder: Decoder, is_reverse: bool) -> int:
    first = arcs = fingerprint = 0
    for sources, run in arcs_by_run(decoder, "Decoding predecessors" if is_reverse else "Decoding"):
        targets = run.targets
        if np.any((sources[1:] == sources[:-1]) & (targets[1:] <= targets[:-1])):
            raise DamagedData("a list is not in ascending order")
        if np.any(targets >= decoder.nodes):
            raise DamagedData("a list holds a node that the graph does not have")
        # A scan need not use the index, so random access is checked too.
        rows = np.arange(0, run.size, run.size // _SAMPLES_A_RUN + 1)
        if not np.array_equal(decoder.lists(first + rows).targets, run.take(rows).targets):
            raise DamagedData("reading at random and reading in order disagree")
        fingerprint += _fingerprint(targets, sources) if is_reverse else _fingerprint(sources, targets)
        first, arcs = first + run.size, arcs + len(targets)
    if arcs != decoder.arcs:
        raise DamagedData(f"the lists hold {arcs:,} arcs where {decoder.arcs:,} are declared")
    return fingerprint % 2**64


def _check_ids(dictionary: NodeDictionary) -> None:
    with progress.task("Checking ids", dictionary.nodes) as advance:
        for start in range(0, dictionary.nodes, _IDS_A_STEP):
            indexes = np.arange(start, min(start + _IDS_A_STEP, dictionary.nodes))
            ids = dictionary.ids_of(indexes)
            found = dictionary.indexes_of(ids)
            # A name that two nodes share finds the first.
            if np.any((found < 0) | (found > indexes) if isinstance(ids, Names) else found != indexes):
                raise DamagedData("a node's id does not lead back to it")
            advance(len(indexes))


def _check_sides(graph: StoredGraph, sides: Sides) -> None:
    for sources, run in arcs_by_run(graph.forward, "Checking the sides"):
        if sides.target.holds(sources).any() or sides.source.holds(run.targets).any():
            raise DamagedData("an arc does not lead from a source to a target")
    if not graph.backward:
        raise DamagedData("a graph with two sides lacks its predecessors")


def _check_range(record: Record, labels: int, values: np.ndarray) -> None:
    filled = values[~is_null(values)]
    if len(filled) < len(values) and not record.has_nulls:
        raise DamagedData(f"{record.name} has nulls, and the header says that it has none")
    if len(filled):
        low, high = filled.min().item(), filled.max().item()
        if record.low is None or record.high is None or low < record.low or high > record.high:
            raise DamagedData(f"{record.name} lies outside the range that the header gives")
        if record.kind == "label" and not 0 <= low <= high < labels:
            raise DamagedData(f"{record.name} has a label that the graph does not list")


def _check_values(graph: StoredGraph, direction: str) -> int:
    """Return a hash of the arcs with those of their values that both directions store."""
    first = done = fingerprint = 0
    for sources, run in arcs_by_run(graph.decoder(direction), f"Checking values, {direction}"):
        arcs = _hashes(sources, run.targets) if direction == "out" else _hashes(run.targets, sources)
        for value in (one for one in graph.arc_values.values() if direction in one.columns):
            column = value[direction]
            if not np.array_equal(
                column.starts.of(np.arange(first, first + run.size + 1)), done + run.offsets
            ):
                raise DamagedData("the index of the values does not fit the lists")
            values = column.between(done, done + len(sources))
            _check_range(value.record, len(value.type.labels), values)
            if len(value.columns) == 2:
                arcs = _mixed(arcs ^ values.view(np.uint64))
        first, done, fingerprint = first + run.size, done + len(sources), fingerprint + int(arcs.sum())
    return fingerprint % 2**64


def verify(graph: StoredGraph) -> None:
    """Checksums, then a full decode. Raises DamagedData."""
    for container in graph.storage.containers:
        container.verify()
    fingerprint = _check_lists(graph.forward, is_reverse=False)
    if graph.backward and _check_lists(graph.backward, is_reverse=True) != fingerprint:
        raise DamagedData("the predecessors are not the reverse of the successors")
    for dictionary in own_sides(graph.dictionary):
        if not isinstance(dictionary, Contiguous):
            _check_ids(dictionary)
    if graph.sides:
        _check_sides(graph, graph.sides)
    if graph.arc_values:
        fingerprint = _check_values(graph, "out")
        if graph.backward and _check_values(graph, "in") != fingerprint:
            raise DamagedData("the values of the predecessors are not those of the successors")
    for score in graph.node_scores.values():
        for piece in score.pieces():
            _check_range(score.record, len(score.type.labels), piece)
