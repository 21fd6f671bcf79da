"""Making the dictionary for a file of names, whose order is the graph's and cannot change."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.arrays import Pieces, prefixed
from tightgraph.codec.common.context import Spool
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.dictionary.integers import encode_integer_ids
from tightgraph.loaders.dictionary.strings import encode_name_order, encode_names
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.integer_ids import check_node_count
from tightgraph.loaders.readers.base import StoredNames, store_names
from tightgraph.loaders.readers.node_names import names_in
from tightgraph.loaders.readers.tokens import Fields, Spelling

_log = logging.getLogger("tightgraph")


@kernel
def _count_steps(offsets: I64, data: U8) -> tuple[int, int]:
    """How many names come before the one above them in byte order, and how many equal it."""
    falls = repeats = 0
    for i in range(1, len(offsets) - 1):
        above, start, stop = offsets[i - 1], offsets[i], offsets[i + 1]
        while above < offsets[i] and start < stop and data[above] == data[start]:
            above, start = above + 1, start + 1
        if above < offsets[i]:
            falls += start == stop or data[start] < data[above]
        else:
            repeats += start == stop
    return falls, repeats


class _Order:
    """Watches a stream of names for any that are out of order, or repeat the one before."""

    def __init__(self) -> None:
        self.falls = self.repeats = 0
        self._last: bytes | None = None

    def see(self, names: Names) -> None:
        falls, repeats = _count_steps(*names)
        first = names.part(0, 1).data.tobytes()
        self.falls += falls + (self._last is not None and first < self._last)
        self.repeats += repeats + (first == self._last)
        self._last = names.part(names.size - 1, names.size).data.tobytes()


def _tagged(kept: list[StoredNames]) -> Iterator[tuple[Names, np.ndarray]]:
    done = 0
    for stored in kept:
        names = stored.read()
        yield names, np.arange(done, done + names.size)
        done += names.size


def _by_name(kept: list[StoredNames], count: int, order: _Order, workshop: Workshop) -> Iterator[np.ndarray]:
    from tightgraph.loaders.sorting.names import sorted_by_name

    with progress.task("Sorting names", count, "names") as advance:
        for names, indexes in sorted_by_name(_tagged(kept), workshop):
            order.see(names)
            yield indexes
            advance(names.size)


def _ascending_integers(kept: list[StoredNames], workshop: Workshop) -> Spool | None:
    """The names as integer ids, if they can be: those must be in numeric order."""
    ids, last = workshop.context.spool(np.int64), np.empty(0, np.int64)
    for stored in kept:
        values, spelling = Fields.of(stored.read()).integers()
        run = np.append(last, values)
        if spelling != Spelling.PLAIN or (run[1:] <= run[:-1]).any():
            return None
        ids.append(values)
        last = values[-1:]
    return ids


def _encode_strings(path: Path, kept: list[StoredNames], order: _Order, workshop: Workshop) -> Pieces:
    yield from encode_names((stored.read() for stored in kept), workshop.context)
    if order.falls:  # Names that are already in order are not sorted.
        order, count = _Order(), sum(stored.lengths.size for stored in kept)
        yield from encode_name_order(_by_name(kept, count, order, workshop), count)
    if order.repeats:
        _log.warning(
            "%s: %d of the names are repeats. A name finds its first node; by=index reaches the others",
            path,
            order.repeats,
        )


def encode_node_names(path: Path, nodes: int | None, encoding: str | None, workshop: Workshop) -> Pieces:
    return encode_ordered(names_in(path, encoding), path, nodes, workshop)


def encode_ordered(batches: Iterable[Names], path: Path, nodes: int | None, workshop: Workshop) -> Pieces:
    """The dictionary's arrays under `ids/`, and `shape`: its nodes and its first id."""
    order, kept = _Order(), []
    for names in batches:
        order.see(names)
        kept.append(store_names(workshop.folder, names))
    count = sum(stored.lengths.size for stored in kept)
    check_node_count(count)
    if nodes not in (None, count):
        raise GraphError(
            f"{path} has {count:,} names and the graph has {nodes:,} nodes. "
            "Use the names that belong to this graph, one to a line, or move the file away"
        )
    if (ids := _ascending_integers(kept, workshop)) is not None:
        first_id, pieces = encode_integer_ids(ids)
    else:
        first_id, pieces = 0, _encode_strings(path, kept, order, workshop)
    yield "shape", np.array([count, first_id], np.int64)
    yield from prefixed("ids", pieces)
    for stored in (file for names in kept for file in names):
        stored.delete()
