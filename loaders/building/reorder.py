"""The step of a build that puts the nodes in a new order."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.orderings import find_ordering
from tightgraph.codec.orderings.permutation import encode_permutation, inverse
from tightgraph.codec.orderings.subject import Subject
from tightgraph.loaders.building.keeping import carried, values_in
from tightgraph.loaders.dictionary import Contiguous, Names, NodeDictionary
from tightgraph.loaders.dictionary.printing import pair_lines, table_lines
from tightgraph.loaders.dictionary.sides import Sides
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers.input_layout import InputLayout
from tightgraph.loaders.sorting.arcs import SortedArcs, reverse_of, rows_in, sort_rows
from tightgraph.loaders.sorting.rows import Rows, flipped
from tightgraph.loaders.stored.attaching import ScoreContents, ValueContents
from tightgraph.loaders.stored.tg import Contents
from tightgraph.loaders.writers.edge_list import text_output

_STEP = 1 << 17  # ids looked up at a time
_BYTES_A_NODE = 24  # an order, its inverse and the forms in which they might be stored


def _ids_in_steps(dictionary: NodeDictionary) -> Iterator[tuple[np.ndarray, np.ndarray | Names]]:
    for start in range(0, dictionary.nodes, _STEP):
        indexes = np.arange(start, min(start + _STEP, dictionary.nodes))
        yield indexes, dictionary.ids_of(indexes)


def rearranged(
    source: ListSource,
    positions: np.ndarray | None,
    both_ways: bool,
    workshop: Workshop,
    values: ValueContents | None = None,
) -> SortedArcs:
    columns, rules = carried(values)

    def batches() -> Iterator[Rows]:
        for rows in rows_in(source, "Rearranging", columns):
            if positions is not None:  # Each half of a key is a node.
                rows = Rows(positions[rows.keys.view(np.uint32)].view(np.uint64), rows.cells)
            yield from (rows, flipped(rows)) if both_ways else (rows,)

    return sort_rows(source.nodes, batches(), workshop, rules)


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
        return rearranged(self.lists, positions, not self._is_symmetric, self._workshop).as_source()

    def names(self) -> Iterator[Names]:
        if self._contents.dictionary.node_type == "string":
            yield from (ids for _, ids in _ids_in_steps(self._contents.dictionary) if isinstance(ids, Names))


def _write_map(path: Path, dictionary: NodeDictionary, positions: np.ndarray) -> None:
    """Two sides are each numbered from 0, and a third column says which."""
    with text_output(path) as file:
        if not isinstance(dictionary, Sides):
            for indexes, ids in _ids_in_steps(dictionary):
                file.write(pair_lines(ids, positions[indexes]))
            return
        for side in dictionary.ends("out"):
            for indexes, ids in _ids_in_steps(side.own):
                names = Names.of([side.name] * len(indexes))
                file.write(table_lines([ids, positions[side.first + indexes] - side.first, names]))


def _rearranged_score(score: ScoreContents, order: np.ndarray) -> ScoreContents:
    if (values := score.values) is None or not len(order):
        return score

    def pieces() -> Iterator[np.ndarray]:
        old = np.concatenate(list(values()))
        return (old[order[start : start + _STEP]] for start in range(0, len(order), _STEP))

    return score._replace(values=pieces)


def _relabelled(contents: Contents, order: np.ndarray, map_path: Path, workshop: Workshop) -> Contents:
    """The indexes themselves change, so values and scores move too."""
    dictionary: NodeDictionary = Contiguous(len(order))
    if isinstance(sides := contents.dictionary, Sides):
        order = order[sides.target.holds(order).argsort(stable=True)]
        dictionary = Sides(Contiguous(sides.source.nodes), Contiguous(sides.target.nodes))
    positions = inverse(order)
    _write_map(map_path, contents.dictionary, positions)
    arcs = rearranged(contents.lists, positions, False, workshop, contents.values)
    return replace(
        contents,
        lists=arcs.as_source(),
        dictionary=dictionary,
        layout=(contents.layout or InputLayout()).model_copy(update={"is_relabelled": True, "numbers": None}),
        values=contents.values and values_in(arcs, contents.values.kept),
        scores=[_rearranged_score(score, order) for score in contents.scores],
    )


def reordered(
    contents: Contents, name: str, seed: int, workshop: Workshop, map_path: Path | None = None
) -> Contents:
    """The graph in the named order, without reverse lists. Given a map to write, the nodes are relabelled."""
    nodes = contents.lists.nodes
    workshop.context.require_memory(_BYTES_A_NODE * nodes, f"reordering {nodes:,} nodes")
    ordering = find_ordering(name if nodes else "natural")
    with workshop.scratch() as scratch:
        order = ordering.arrange(BuildSubject(contents, seed, scratch))
    contents = replace(contents, reverse="symmetric" if contents.reverse == "symmetric" else None, order=name)
    if map_path:
        return _relabelled(contents, order, map_path, workshop)
    permutation = encode_permutation(order)
    lists = rearranged(contents.lists, inverse(order), False, workshop).as_source()
    return replace(contents, lists=lists, permutation=permutation)
