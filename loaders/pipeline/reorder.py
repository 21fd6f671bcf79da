"""The step of a build that puts the nodes in a new order, and the judgement of whether that paid."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from codec.arrays import Arrays
from codec.chunks import ListSource
from codec.errors import GraphError
from codec.orderings import find_ordering
from codec.orderings.permutation import encode_permutation, inverse
from codec.orderings.problem import Problem
from codec.registry import find_codec
from loaders.dictionary import Contiguous, Names, NodeDictionary
from loaders.graph import Graph
from loaders.pipeline.workshop import Workshop
from loaders.sorting.arcs import flipped, keys_in, reverse_of, sort_keys
from loaders.text import pair_lines
from loaders.tg import Contents
from loaders.writers.text import text_output

if TYPE_CHECKING:
    from loaders.build import BuildOptions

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


class BuildProblem(Problem):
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


def reordered(contents: Contents, options: "BuildOptions", workshop: Workshop) -> Contents:
    """The graph in the order of --order, without reverse lists. With --relabel, that map is written."""
    nodes, dictionary = contents.lists.nodes, contents.dictionary
    workshop.context.require_memory(_BYTES_A_NODE * nodes, f"reordering {nodes:,} nodes")
    ordering = find_ordering(options.order if nodes else "natural")
    order = ordering.arrange(BuildProblem(contents, options.seed, workshop))
    permutation = Arrays() if options.relabel else encode_permutation(order)
    positions = inverse(order)
    if options.relabel:
        _write_map(options.relabel, dictionary, positions)
        dictionary = Contiguous(nodes)
    return replace(
        contents,
        lists=_rearranged(contents.lists, positions, False, workshop),
        dictionary=dictionary,
        reverse="symmetric" if contents.reverse == "symmetric" else None,
        order=options.order,
        permutation=permutation,
    )


def _encoded_bits(source: ListSource, options: "BuildOptions", workshop: Workshop) -> int:
    codec = find_codec(options.codec)
    encoder = codec.encoder(source.nodes, codec.parameters(options.settings))
    pieces = workshop.encoding(source, "Trying the natural order").pieces(encoder, workshop.context)
    return sum(8 * piece.nbytes for _, piece in pieces)


def verdict(original: Contents, graph: Graph, options: "BuildOptions", workshop: Workshop) -> str | None:
    """A warning if the natural order, which is encoded to find out, would have been no larger."""
    if options.order == "natural" or not graph.arcs:
        return None
    bits = graph.storage.bits
    try:
        natural = _encoded_bits(original.lists, options, workshop)
        if bits["reverse"]:
            reverse = BuildProblem(original, options.seed, workshop).transposed()
            natural += _encoded_bits(reverse, options, workshop)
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
