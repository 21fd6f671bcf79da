"""From batches whose ids have been numbered to sorted arcs between indexes, with their values."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.values.kinds import ValueType
from tightgraph.loaders.disk.workshop import Stored, Workshop
from tightgraph.loaders.readers.base import Batch
from tightgraph.loaders.readers.values import StoredCells
from tightgraph.loaders.sorting.arcs import KeyRun, SortedArcs, row_bytes, write_run
from tightgraph.loaders.sorting.rows import Rows, Rule, keys_of, with_reverses

_PIECE = 1 << 18

Indexer = Callable[[np.ndarray], np.ndarray]


class Numbered(NamedTuple):
    """The ids of consecutive batches, and what turns them into indexes."""

    ids: list[Stored]
    indexer: Callable[[], Indexer]


class _Ids(NamedTuple):
    """Those of one batch."""

    stored: Stored
    indexer: Callable[[], Indexer]


class _Work(NamedTuple):
    arcs: int
    ends: tuple[_Ids, ...]  # sources and targets in turn, or else each side's
    values: tuple[StoredCells, ...]


def _by_batch(numbered: Sequence[Numbered], sizes: Sequence[int]) -> Iterator[_Ids]:
    files = (_Ids(stored, group.indexer) for group in numbered for stored in group.ids)
    rest = None
    for size in sizes:
        rest = rest if rest and rest.stored.size else next(files)
        yield rest._replace(stored=rest.stored.part(0, size))
        rest = rest._replace(stored=rest.stored.part(size, rest.stored.size))


def bits_in(stored: StoredCells) -> np.ndarray:
    kind, numbers, nulls, *_ = stored.read()
    if nulls is not None:
        numbers[nulls] = ValueType(kind).null
    return numbers.view(np.int64)


def _rows_of(work: _Work, indexers: list[Indexer], columns: int) -> Iterator[Rows]:
    """A column that the batch does not have is the count."""
    cells = [bits_in(stored) for stored in work.values]
    cells += [np.ones(work.arcs, np.int64)] * (columns - len(cells))
    each = 2 // len(work.ends)
    for start in range(0, work.arcs, _PIECE):
        ends = [
            indexes_of(ids.stored.part(each * start, each * (start + _PIECE)).read())
            for ids, indexes_of in zip(work.ends, indexers, strict=True)
        ]
        keys = keys_of(*ends) if len(ends) == 2 else keys_of(ends[0][0::2], ends[0][1::2])
        yield Rows(keys, tuple(column[start : start + _PIECE] for column in cells))


def _write_arcs(
    folder: Path, both_ways: bool, rules: Sequence[Rule], share: list[_Work]
) -> tuple[list[KeyRun], int]:
    """Also counts the arcs that were given."""
    rows, done = Rows.blank(sum(work.arcs for work in share) * (1 + both_ways), len(rules)), 0
    indexers = [ids.indexer() for ids in share[0].ends]
    for work in share:
        for piece in _rows_of(work, indexers, len(rules)):
            done = rows.put(done, with_reverses(piece) if both_ways else piece)
    return write_run(folder, rules, rows.take(slice(done))), done


def sort_numbered(
    nodes: int,
    batches: Sequence[Batch],
    sides: Sequence[Sequence[Numbered]],
    both_ways: bool,
    workshop: Workshop,
    rules: Sequence[Rule] = (),
) -> tuple[SortedArcs, int]:
    """The sorted arcs, and how many repeats were merged. The stored ids and values are used up.

    `sides` holds the numbering of all ids, or that of the sources and that of the targets.
    """
    sizes = [2 // len(sides) * batch.arcs for batch in batches]
    ends = zip(*(_by_batch(side, sizes) for side in sides), strict=True)
    works = [_Work(batch.arcs, ids, batch.values) for batch, ids in zip(batches, ends, strict=True)]
    weight = row_bytes(len(rules)) * (1 + both_ways)
    shares = [
        list(alike)
        for share in workshop.shares(works, lambda work: weight * work.arcs)
        for _, alike in groupby(share, lambda work: [ids.indexer for ids in work.ends])
    ]
    results = workshop.run("Sorting", _write_arcs, shares, both_ways, rules)
    for work in works:
        for ids in work.ends:
            ids.stored.delete()
        for cells in work.values:
            cells.delete()
    arcs = SortedArcs(nodes, (runs for runs, _ in results), workshop, rules)
    return arcs, sum(given for _, given in results) - arcs.arcs
