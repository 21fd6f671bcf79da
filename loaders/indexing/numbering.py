"""Numbering the ids of batches, whatever their kind, as one set of nodes or as two sides."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.loaders.dictionary import NodeDictionary
from tightgraph.loaders.dictionary.sides import Sides
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.integer_ids import check_node_count, number_integers
from tightgraph.loaders.indexing.numbered_arcs import Indexer, Numbered
from tightgraph.loaders.readers.base import Batch, store_batch
from tightgraph.loaders.readers.parts import ReadArcs
from tightgraph.loaders.readers.tokens import Fields, Spelling


class Numbering(NamedTuple):
    dictionary: NodeDictionary
    work: list[Numbered]

    def then(self, make: Callable[[], Indexer]) -> list[Numbered]:
        """The work, with its indexes passed through what `make` returns."""
        chained = {id(indexer): partial(_chained, indexer, make) for _, indexer in self.work}
        return [Numbered(ids, chained[id(indexer)]) for ids, indexer in self.work]


def _chained(make_first: Callable[[], Indexer], make_second: Callable[[], Indexer]) -> Indexer:
    first, second = make_first(), make_second()
    return lambda ids: second(first(ids))


def _moved_by(distance: int) -> Indexer:
    return lambda indexes: np.add(indexes, distance, dtype=np.int64)


def number_batches(
    batches: list[Batch], declared: range | None, as_text: bool, workshop: Workshop
) -> Numbering:
    if not as_text and all(batch.integers for batch in batches):
        return Numbering(*number_integers(batches, declared, workshop))
    from tightgraph.loaders.indexing.string_ids import number_names

    return Numbering(*number_names([batch._replace(values=()) for batch in batches], workshop))


def _one_side(folder: Path, batch: Batch, end: int) -> Batch:
    """Its `arcs` are half of its ids, as in any batch. Names that are all integers count as those."""
    integers = batch.read_integers()[end::2] if batch.integers else None
    names = None
    if batch.names:
        fields = Fields.of(batch.names.read()).take(np.arange(end, 2 * batch.arcs, 2))
        values, spelling = fields.integers()
        integers = None if spelling == Spelling.TEXT else values
        names = None if spelling == Spelling.PLAIN else fields.names()
    return store_batch(folder, integers, names)._replace(arcs=(batch.arcs + 1) // 2)


def _split(folder: Path, batch: Batch) -> tuple[Batch, Batch]:
    return _one_side(folder, batch, 0), _one_side(folder, batch, 1)


def number_ids(
    read: ReadArcs, two_sided: bool, workshop: Workshop, as_text: Sequence[bool] = (False, False)
) -> list[Numbering]:
    """One numbering from 0, or one for each side. `as_text` says of each whether integers are names too.

    Lone nodes come after the arcs, where the sort does not reach them. Of two sides, they are sources.
    """
    if not two_sided:
        return [number_batches([*read.batches, *read.lone], read.ids, as_text[0], workshop)]
    halves = workshop.run("Separating the sides", _split, [*read.batches, *read.lone])
    for batch in (*read.batches, *read.lone):
        batch._replace(values=()).delete()
    sources, targets = [pair[0] for pair in halves], [pair[1] for pair in halves[: len(read.batches)]]
    return [
        number_batches(sources, read.ids, as_text[0], workshop),
        number_batches(targets, read.target_ids, as_text[1], workshop),
    ]


def dictionary_of(sides: Sequence[NodeDictionary]) -> NodeDictionary:
    check_node_count(sum(side.nodes for side in sides))
    return Sides(*sides) if len(sides) == 2 else sides[0]


def joined_work(numberings: Sequence[Numbering]) -> list[list[Numbered]]:
    """For `sort_numbered`, with any targets numbered after the sources."""
    sources, *targets = numberings
    return [sources.work, *(side.then(partial(_moved_by, sources.dictionary.nodes)) for side in targets)]
