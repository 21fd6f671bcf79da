"""Numbering the arcs to add and to remove as the new graph will, and sorting them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.loaders.building.keeping import KeepOptions, rules_of
from tightgraph.loaders.building.renumbering import without_moved_numbers
from tightgraph.loaders.building.scoring import Tables, nodes_of, read_tables
from tightgraph.loaders.dictionary import NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.sides import own_sides
from tightgraph.loaders.disk.workshop import Stored, Workshop, store
from tightgraph.loaders.indexing.changed_ids import Grown, grown
from tightgraph.loaders.indexing.numbered_arcs import Indexer, sort_numbered
from tightgraph.loaders.indexing.numbering import dictionary_of
from tightgraph.loaders.readers.base import Batch
from tightgraph.loaders.readers.input_layout import InputLayout, end_names
from tightgraph.loaders.readers.operations import OP_VALUE
from tightgraph.loaders.readers.parts import ReadArcs
from tightgraph.loaders.readers.values import StoredCells
from tightgraph.loaders.sorting.arcs import SortedArcs, sort_rows
from tightgraph.loaders.sorting.rows import Rows, Rule
from tightgraph.loaders.stored.attaching import Kept
from tightgraph.loaders.updating.log import Log
from tightgraph.loaders.updating.reading import ChangeReader, ReadChanges
from tightgraph.loaders.updating.widening import new_cells, unrounded, widened, without_null_words


class Additions(NamedTuple):
    arcs: SortedArcs
    repeats: int
    dictionary: NodeDictionary  # of the new graph
    places: np.ndarray  # for each new node, how many old ones come before it
    kept: list[Kept]
    layout: InputLayout | None
    understood: dict[str, str]
    id_columns: Sequence[str]
    tables: Tables  # of scores, whose new nodes are in the dictionary


def _by_table(table: Stored) -> Indexer:
    return table.read().take


def _sorted(
    read: ReadChanges,
    batches: Sequence[Batch],
    indexes: Sequence[np.ndarray],
    nodes: int,
    workshop: Workshop,
    rules: Sequence[Rule] = (),
) -> tuple[SortedArcs, int]:
    work = [
        numbering.then(partial(_by_table, store(workshop.folder, side.astype(np.uint32))))
        for numbering, side in zip(read.numberings, indexes, strict=True)
    ]
    return sort_numbered(nodes, batches, work, read.both_ways, workshop, rules)


def with_one_type(old: Sequence[Kept], read: ReadArcs) -> tuple[list[Kept], list[Batch]]:
    """Return the values and the batches, with one type for each value's old and new cells."""
    kept, columns = list(old), []
    for i, column in enumerate(read.values):  # Any count comes after these.
        pieces: Sequence[StoredCells] = [batch.values[i] for batch in read.batches]
        if column.name != OP_VALUE:
            pieces = without_null_words(kept[i], column, pieces)
            kept[i] = widened(kept[i], column, pieces)
            kept[i] = unrounded(kept[i]) if read.batches else kept[i]
            pieces = new_cells(pieces, column, kept[i].type)
        columns.append(pieces)
    return kept, [
        batch._replace(values=tuple(one[i] for one in columns)) for i, batch in enumerate(read.batches)
    ]


def _moved(indexes: np.ndarray, places: np.ndarray) -> np.ndarray:
    return indexes + places.searchsorted(indexes, "right")


def _with_new_nodes(
    reader: ChangeReader, read: ReadChanges, is_wanted: np.ndarray | None
) -> tuple[Grown, list[np.ndarray]]:
    """Return the dictionary with the nodes of the added arcs, and the new index of each id that was read."""
    sides, indexes, places, old_first, first = [], [], np.empty(0, np.int64), 0, 0
    for side, (ids, _), found in zip(
        own_sides(reader.dictionary), read.numberings, read.indexes, strict=True
    ):
        is_fresh = found == UNKNOWN
        if is_wanted is not None:
            is_fresh &= is_wanted[first : first + ids.nodes]
        dictionary, own = grown(side, ids, np.flatnonzero(is_fresh), reader.workshop)
        before, places = len(places), np.append(places, old_first + own)
        indexes.append(_moved(found, places))
        indexes[-1][is_fresh] = old_first + own + np.arange(before, len(places))
        sides.append(dictionary)
        old_first, first = old_first + side.nodes, first + ids.nodes
    return Grown(dictionary_of(sides), places), indexes


def read_changes(
    reader: ChangeReader, graph: Decoder, add: Sequence[Path], remove: Sequence[Path], keeping: KeepOptions
) -> tuple[Additions, SortedArcs, int]:
    """Return what to add, what to remove before that, and how many removals were asked for.

    A removal that names a node which the old graph lacks has the index after the new graph's last.
    """
    if isinstance(reader.op, str) and not add:
        raise GraphError("--op names a column of a change log; give the log to --add")
    workshop, values, read = reader.workshop, reader.old.values, reader.read("--add", add)
    kept, batches = with_one_type(values.kept if values else (), read.arcs)
    rules = rules_of(kept)
    log = Log(read, batches, rules, workshop) if isinstance(reader.op, str) else None
    with_arcs, indexes = _with_new_nodes(reader, read, log.is_added if log else None)
    id_columns = end_names(reader.layout) or read.arcs.id_columns
    known = replace(reader.old, dictionary=with_arcs.dictionary)
    tables = read_tables(known, keeping, reader.options, workshop, id_columns)
    with_tables = nodes_of(tables, with_arcs.dictionary, workshop)
    dictionary, places = with_arcs.then(with_tables)
    nodes, indexes = dictionary.nodes, [_moved(side, with_tables.places) for side in indexes]
    if log:
        arcs, repeats = sort_rows(nodes, log.additions(np.concatenate(indexes)), workshop, rules), log.repeats
    else:
        arcs, repeats = _sorted(read, batches, indexes, nodes, workshop, rules)
    layout = without_moved_numbers(reader.layout, places)
    named = reader.dictionary.nodes - graph.nodes  # the new nodes of --names, which follow the old ones
    places = np.append(np.minimum(places, graph.nodes), np.full(named, graph.nodes))

    def renumbered(old: np.ndarray) -> np.ndarray:
        return np.where((old == UNKNOWN) | (old >= graph.nodes), nodes, _moved(old, places))

    gone = reader.read("--remove", remove)
    removed, _ = _sorted(gone, gone.arcs.batches, list(map(renumbered, gone.indexes)), nodes + 1, workshop)
    listed = sum(batch.arcs for batch in gone.arcs.batches)

    def with_those_of(log: Log) -> Iterator[Rows]:
        nonlocal listed
        yield from (piece.read() for piece in removed.pieces())
        old = np.concatenate(read.indexes)
        for rows, count in log.removals(graph, old, renumbered(old)):
            listed += count
            yield rows

    removed = sort_rows(nodes + 1, with_those_of(log), workshop) if log else removed
    understood = read.arcs.understood or gone.arcs.understood
    added = Additions(arcs, repeats, dictionary, places, kept, layout, understood, id_columns, tables)
    return added, removed, listed
