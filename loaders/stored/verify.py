"""Checking a stored graph from end to end."""

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.querying.scanning import arcs_by_run
from tightgraph.loaders.dictionary import Contiguous, Names, NodeDictionary
from tightgraph.loaders.stored.graph import Graph

_SAMPLES_A_RUN = 64
_IDS_A_STEP = 1 << 18


def _fingerprint(sources: np.ndarray, targets: np.ndarray) -> int:
    """A hash of a set of arcs that does not depend on their order."""
    mixed = (sources.astype(np.uint64) << np.uint64(32)) | targets
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(multiplier)
    return int(mixed.sum())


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


def verify(graph: Graph) -> None:
    """Checksums, then a full decode. Raises DamagedData."""
    for container in graph.storage.containers:
        container.verify()
    fingerprint = _check_lists(graph.forward, is_reverse=False)
    if graph.backward and _check_lists(graph.backward, is_reverse=True) != fingerprint:
        raise DamagedData("the predecessors are not the reverse of the successors")
    if not isinstance(graph.dictionary, Contiguous):
        _check_ids(graph.dictionary)
