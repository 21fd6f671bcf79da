"""Which of a graph's lists the passes of a score read, and whether threads or a cluster's workers do."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.orderings.permutation import positions_of
from tightgraph.codec.orderings.permuted import Permuted
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.scoring.scans import Arcs, Scans, read_block
from tightgraph.codec.values.arcs import Column
from tightgraph.loaders.building.keeping import rules_of, values_in
from tightgraph.loaders.dictionary import Contiguous
from tightgraph.loaders.disk.workshop import Stored, Workshop, store
from tightgraph.loaders.sorting.arcs import reverse_of
from tightgraph.loaders.stored.attached import ValueRecord
from tightgraph.loaders.stored.attaching import Kept
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.opening import open_stored
from tightgraph.loaders.stored.tg import Contents, write_tg

_Step = Callable[..., Sequence[np.ndarray]]
_PIECE = 1 << 20
_MOST_BLOCKS = 32  # in one step of a cluster, which then takes far longer than sending it does


class _Direction(NamedTuple):
    """The lists of one direction with their weights. It is pickled as the graph's path."""

    graph: StoredGraph
    name: str
    weight: str | None

    @property
    def is_stored(self) -> bool:
        if self.name == "in" and not self.graph.backward:
            return False
        return not self.weight or self.name in self.graph.arc_values[self.weight].columns

    @property
    def decoder(self) -> Decoder:
        """Reordered lists are much quicker to scan as they lie, but values lie in index order."""
        decoder = self.graph.decoder(self.name)
        return decoder.in_stored_order() if isinstance(decoder, Permuted) and not self.weight else decoder

    @property
    def weights(self) -> Column | None:
        return self.graph.arc_values[self.weight][self.name] if self.weight else None


def _run_blocks(
    folder: Path, step: _Step, lists: _Direction, inputs: Sequence[Stored], spans: Sequence[tuple[int, int]]
) -> list[Stored]:
    """Run a step over some blocks on a worker, and join each of its results in a new file."""
    # A private map is writable, which spares the kernels a second compilation.
    arrays = [np.asarray(np.memmap(one.path, one.dtype, "c")) for one in inputs]
    results = (step(read_block(lists.decoder, lists.weights, *span), *arrays) for span in spans)
    outputs = [store(folder, part) for part in next(results)]
    for parts in results:
        outputs = list(map(Stored.extended, outputs, parts))
    return outputs


class _ClusterScans(Scans):
    """Each pass writes its arrays to files that the workers map, so a step that is lost can run again."""

    def __init__(self, lists: _Direction, workshop: Workshop) -> None:
        super().__init__(lists.decoder, lists.weights, workshop.context)
        self._lists, self._workshop = lists, workshop

    def map(self, step: _Step, *arrays: np.ndarray) -> Iterator[Sequence[np.ndarray]]:
        size = min(len(self.spans) // (2 * self._workshop.slots) + 1, _MOST_BLOCKS)
        groups = [self.spans[start : start + size] for start in range(0, len(self.spans), size)]
        with self._workshop.scratch() as scratch:
            inputs = [store(scratch.folder, array) for array in arrays]
            for outputs in scratch.map(
                partial(_run_blocks, scratch.folder, step, self._lists, inputs), groups
            ):
                yield [one.read() for one in outputs]
                for one in outputs:
                    one.delete()


def _transposed(lists: _Direction, workshop: Workshop) -> _Direction:
    """Write the reverse of some lists, with their weights, as a graph in the workshop's folder."""
    path, codec, weights = workshop.folder / f"{uuid.uuid4().hex}.tg", find_codec("bv"), lists.weights
    kept = [Kept(ValueRecord(name="weight", kind=weights.type.kind))] if weights else []
    with workshop.scratch() as scratch:
        columns = [weights.pieces] if weights else []
        arcs = reverse_of(lists.decoder.as_source(), scratch, columns, rules_of(kept))
        contents = Contents(arcs.as_source(), Contiguous(lists.graph.nodes), values=values_in(arcs, kept))
        write_tg(path, contents, codec, codec.parameters({}), scratch.context, scratch.encoding)
    return _Direction(open_stored(path), "out", "weight" if weights else None)


class Passes:
    """A graph as the algorithms see it: perhaps in its stored order, and on two sides with arcs both ways.

    `successors` hold the arcs that a walk may follow. `positions` has the place of each index in their order,
    and is empty if that is the order of indexes. Without a workshop, nothing is written to any file.
    """

    def __init__(
        self, graph: StoredGraph, weight: str | None, context: BuildContext, workshop: Workshop | None
    ) -> None:
        self._graph, self._context, self._workshop = graph, context, workshop
        self._followed = [_Direction(graph, name, weight) for name in ("out", "in")[: 1 + bool(graph.sides)]]
        self.successors, self.positions = [one.decoder for one in self._followed], np.empty(0, np.uint32)
        if isinstance(graph.forward, Permuted) and not weight:
            self.positions = np.empty(graph.nodes, np.uint32)
            for start in range(0, graph.nodes, _PIECE):
                indexes = np.arange(start, min(start + _PIECE, graph.nodes))
                positions_of(graph.forward.permutation_at, indexes, found := np.empty_like(indexes))
                self.positions[start : start + _PIECE] = found

    def _scans(self, lists: _Direction) -> Scans:
        if self._workshop and self._workshop.is_remote:
            return _ClusterScans(lists, self._workshop)
        return Scans(lists.decoder, lists.weights, self._context)

    def arcs(self) -> Arcs:
        """Take incoming lists where there are any. A cluster needs them, so it is given a transpose.

        So is a reordered graph with weights, since each pass would otherwise sort every list.
        """
        incoming, outgoing, workshop = [], [], self._workshop
        for lists in self._followed:
            reverse = lists._replace(name="in" if lists.name == "out" else "out")
            is_slow = isinstance(lists.decoder, Permuted)
            if workshop and lists.is_stored and (is_slow or (workshop.is_remote and not reverse.is_stored)):
                reverse = _transposed(lists, workshop)
            if reverse.is_stored:
                incoming.append(self._scans(reverse))
            else:
                outgoing.append(self._scans(lists))
        return Arcs(self._graph.nodes, incoming, outgoing)

    def by_index(self, by_position: np.ndarray) -> np.ndarray:
        return by_position[self.positions] if len(self.positions) else by_position

    def by_position(self, by_index: np.ndarray) -> np.ndarray:
        if not (len(self.positions) and len(by_index)):
            return by_index
        by_position = np.empty_like(by_index)
        by_position[self.positions] = by_index
        return by_position
