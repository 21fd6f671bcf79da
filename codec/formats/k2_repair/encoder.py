"""The k2-repair encoder: Re-Pair's phrases become virtual nodes, and what is left goes into a k²-tree."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from tightgraph.codec.building import encoder as interface
from tightgraph.codec.common.arrays import Pieces
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.formats.k2.encoder import Cells, encode_tree, require_memory_for_tree
from tightgraph.codec.formats.k2_repair import Settings
from tightgraph.codec.formats.repair.pairing import END, FIRST_RULE, piece_size, re_pair, sequence_of
from tightgraph.codec.formats.repair.phrases import Phrases, Prices


def _reduced_graph(phrases: Phrases, nodes: int) -> Iterator[Cells]:
    """The rows of the real nodes, then those of the virtual ones."""
    row = 0
    for symbols in chain(phrases.lists(), phrases.bodies(0, phrases.count)):
        ends = symbols == END
        rows, columns = row + np.cumsum(ends)[~ends], symbols[~ends]
        yield rows, np.where(columns >= FIRST_RULE, columns - FIRST_RULE + nodes, columns)
        row += int(ends.sum())


class Encoder(interface.Encoder):
    parameters: Settings

    def encode(self, source: ListSource, context: BuildContext) -> Pieces:
        # The reduced graph is not known until after the slow part, so the whole one stands in for it.
        require_memory_for_tree(source, context)
        virtual_nodes, cells = self._reduce(source, context)
        yield "virtual_nodes", np.array([virtual_nodes], np.int64)
        yield from encode_tree(cells, self.nodes + virtual_nodes, self.parameters.narrow_levels, context)

    def _reduce(self, source: ListSource, context: BuildContext) -> tuple[int, Iterator[Cells]]:
        """Only the iterator holds the grammar, which is thus freed before the tree takes its memory."""
        piece = piece_size(context)
        grammar = re_pair(sequence_of(source, False, piece), context)
        one_a_cell = Prices(np.ones_like(grammar.rules), 1, self.parameters.min_saving - 1)
        phrases = Phrases(grammar, one_a_cell, piece)
        return phrases.count, _reduced_graph(phrases, self.nodes)
