"""Making room for new nodes in a graph's lists, values and scores. Old nodes keep their order."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.csr.chunks import Chunk, ListSource
from tightgraph.codec.csr.lists import Lists, offsets_of
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.arrays import at
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import U32
from tightgraph.codec.values.encoder import Stream
from tightgraph.codec.values.kinds import INTEGER, ValueType
from tightgraph.loaders.building.asked_scores import outdated
from tightgraph.loaders.indexing.changed_ids import Grown
from tightgraph.loaders.readers.input_layout import InputLayout
from tightgraph.loaders.stored.attaching import ArcColumns, ScoreContents
from tightgraph.loaders.stored.tg import Contents


@kernel
def _renumber(table: U32, targets: U32) -> None:
    for arc in range(len(targets)):
        put(targets, arc, at(table, get(targets, arc)))


def without_moved_numbers(layout: InputLayout | None, places: np.ndarray) -> InputLayout | None:
    """Return the layout without the numbers of nodes that move when others come or go at these places."""
    if not (layout and layout.numbers and len(places)):
        return layout
    first, stop = layout.numbers
    return layout.model_copy(update={"numbers": (first, min(stop, first + int(places[0])))})


class Renumbering:
    """`places` says, for each new node, how many old ones come before it."""

    def __init__(self, old_nodes: int, places: np.ndarray) -> None:
        self._old_nodes, self._places, self.nodes = old_nodes, places, old_nodes + len(places)
        self._table = np.empty(0, np.uint32)  # each old node's new index, unless none has moved
        if len(places) and places[0] < old_nodes:
            self._table = np.arange(len(places) + 1, dtype=np.uint32).repeat(
                np.diff(places, prepend=0, append=old_nodes)
            )
            self._table += np.arange(old_nodes, dtype=np.uint32)

    def _spread(self, entries: np.ndarray, first: int, filler: float) -> np.ndarray:
        """Entries of the old nodes from `first` on, with `filler` for each new node before one of them."""
        start, stop = self._places.searchsorted([first, first + len(entries)])
        return np.insert(entries, self._places[start:stop] - first, filler) if start < stop else entries

    def chunks(self, runs: Iterable[Lists]) -> Iterator[Chunk]:
        """Yield the old lists among the new nodes' empty ones. The runs are changed in place."""
        old_first = first = 0
        for run in runs:
            if len(self._table):
                _renumber(self._table, run.targets)
            elif run.targets.max(initial=0) >= self._old_nodes:
                raise DamagedData("a list holds a node that the graph does not have")
            lists = Lists(offsets_of(self._spread(run.degrees, old_first, 0)), run.targets)
            yield Chunk(first, lists)
            old_first, first = old_first + run.size, first + lists.size
        if first < self.nodes:
            yield Chunk(first, Lists(np.zeros(self.nodes - first + 1, np.int64), np.empty(0, np.uint32)))

    def by_node(self, entries: Stream, kind: ValueType, filler: float) -> Stream:
        """Give each new node `filler` in a column that has an entry for each old one."""

        def pieces() -> Iterator[np.ndarray]:
            first = done = 0
            for piece in entries():
                yield (spread := self._spread(piece, first, filler))
                first, done = first + len(piece), done + len(spread)
            yield np.full(self.nodes - done, filler, kind.dtype)

        return pieces

    def scores(self, scores: Iterable[ScoreContents]) -> list[ScoreContents]:
        """Give the new nodes nulls, and have the computed scores computed again."""
        return [
            one._replace(values=one.values and self.by_node(one.values, one.type, one.type.null))
            for one in outdated(list(scores))
        ]


def with_new_nodes(contents: Contents, grown: Grown) -> Contents:
    """Add nodes without arcs to a graph whose lists are in index order."""
    if not len(grown.places):
        return contents
    renumbering = Renumbering(contents.lists.nodes, grown.places)

    def lists(old: ListSource) -> ListSource:
        return ListSource(
            renumbering.nodes, lambda: (chunk.lists for chunk in renumbering.chunks(old.runs()))
        )

    def columns(old: ArcColumns) -> ArcColumns:
        return old._replace(degrees=renumbering.by_node(old.degrees, INTEGER, 0))

    values, reverse = contents.values, contents.reverse
    return replace(
        contents,
        lists=lists(contents.lists),
        dictionary=grown.dictionary,
        reverse=lists(reverse) if isinstance(reverse, ListSource) else reverse,
        values=values and values._replace(out=columns(values.out), back=values.back and columns(values.back)),
        scores=renumbering.scores(contents.scores),
        layout=without_moved_numbers(contents.layout, grown.places),
    )
