"""The step of a build that puts the nodes in a new order, and the judgement of whether that paid."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.orderings import find_ordering
from tightgraph.codec.orderings.permutation import encode_permutation, inverse
from tightgraph.codec.orderings.subject import Subject
from tightgraph.loaders.dictionary import Contiguous, Names, NodeDictionary
from tightgraph.loaders.dictionary.printing import pair_lines
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.sorting.arcs import flipped, keys_in, reverse_of, sort_keys
from tightgraph.loaders.stored.graph import Graph, Storage
from tightgraph.loaders.stored.tg import Contents
from tightgraph.loaders.writers.edge_list import text_output

_STEP = 1 << 17  # ids looked up at a time
_BYTES_A_NODE = 24  # an order, its inverse and the forms in which they might be stored


def _ids_in_steps(dictionary: NodeDictionary) -> Iterator[tuple[np.ndarray, np.ndarray | Names]]:
    for start in range(0, dictionary.nodes, _STEP):
        indexes = np.arange(start, min(start + _STEP, dictionary.nodes))
        yield indexes, dictionary.ids_of(indexes)


def _rearranged(
    source: ListSource, positions: np.ndarray | None, both_ways: bool, workshop: Workshop
) -> ListSource:
    def batches() -> Iterator[np.ndarray]:
        for keys in keys_in(source, "Rearranging"):
            if positions is not None:
                keys = positions[keys.view(np.uint32)].view(np.uint64)  # Each half of a key is a node.
            yield from (keys, flipped(keys)) if both_ways else (keys,)

    return sort_keys(source.nodes, batches(), workshop).as_source()


class BuildSubject(Subject):
    """Rearranges arcs by sorting them in the build's folder."""

    def __init__(self, contents: Contents, seed: int, workshop: Workshop) -> None:
        super().__init__(contents.lists, seed, workshop.context)
        self._contents, self._workshop = contents, workshop
        self._is_symmetric = contents.reverse == "symmetric"

    def transposed(self) -> ListSource:
        if isinstance(self._contents.reverse, ListSource):
            return self._contents.reverse
        return self.lists if self._is_symmetric else reverse_of(self.lists, self._workshop).as_source()

    def symmetrised(self, positions: np.ndarray | None = None) -> ListSource:
        if self._is_symmetric and positions is None:
            return self.lists
        return _rearranged(self.lists, positions, not self._is_symmetric, self._workshop)

    def names(self) -> Iterator[Names]:
        if self._contents.dictionary.node_type == "string":
            yield from (ids for _, ids in _ids_in_steps(self._contents.dictionary) if isinstance(ids, Names))


def _write_map(path: Path, dictionary: NodeDictionary, positions: np.ndarray) -> None:
    with text_output(path) as file:
        for indexes, ids in _ids_in_steps(dictionary):
            file.write(pair_lines(ids, positions[indexes]))


def reordered(
    contents: Contents, name: str, seed: int, workshop: Workshop, map_path: Path | None = None
) -> Contents:
    """The graph in the named order, without reverse lists. Given a map to write, the nodes are relabelled."""
    nodes, dictionary = contents.lists.nodes, contents.dictionary
    workshop.context.require_memory(_BYTES_A_NODE * nodes, f"reordering {nodes:,} nodes")
    ordering = find_ordering(name if nodes else "natural")
    order = ordering.arrange(BuildSubject(contents, seed, workshop))
    permutation = Arrays() if map_path else encode_permutation(order)
    positions = inverse(order)
    if map_path:
        _write_map(map_path, dictionary, positions)
        dictionary = Contiguous(nodes)
    return replace(
        contents,
        lists=_rearranged(contents.lists, positions, False, workshop),
        dictionary=dictionary,
        reverse="symmetric" if contents.reverse == "symmetric" else None,
        order=name,
        permutation=permutation,
    )


def _encoded_bits(source: ListSource, storage: Storage, workshop: Workshop) -> int:
    codec = find_codec(storage.codec)
    encoder = codec.encoder(source.nodes, codec.parameters(storage.parameters))
    pieces = workshop.encoding(source, "Trying the natural order").pieces(encoder, workshop.context)
    return sum(8 * piece.nbytes for _, piece in pieces)


def verdict(original: Contents, graph: Graph, workshop: Workshop) -> str | None:
    """A warning if the natural order, which is encoded to find out, would have been no larger."""
    if graph.storage.order == "natural" or not graph.arcs:
        return None
    bits = graph.storage.bits
    try:
        natural = _encoded_bits(original.lists, graph.storage, workshop)
        if bits["reverse"]:
            reverse = BuildSubject(original, 0, workshop).transposed()
            natural += _encoded_bits(reverse, graph.storage, workshop)
    except GraphError as error:  # A comparison must not cost the user a finished graph.
        return f"The natural order could not be tried for comparison: {error}"
    lists = bits["lists"] + bits["index"] + bits["reverse"]
    if lists + bits["permutation"] < natural:
        return None
    cost = f"{lists / graph.arcs:.3f} bits per arc"
    if bits["permutation"]:
        cost += f" and the permutation {bits['permutation'] / graph.arcs:.3f}"
    mend = ", or add --relabel MAP to store no permutation" if lists < natural else ""
    return (
        f"Reordering did not pay: the lists and their index take {cost}, against "
        f"{natural / graph.arcs:.3f} in the natural order. Leave out --order{mend}."
    )
