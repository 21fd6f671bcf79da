"""Reading the arcs to add and to remove, and numbering them as the new graph will."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.building.keeping import check_known, rules_of
from tightgraph.loaders.building.loading import read_arcs, stored_input
from tightgraph.loaders.dictionary import NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.printing import as_names
from tightgraph.loaders.dictionary.sides import Sides
from tightgraph.loaders.disk.workshop import Stored, Workshop, store
from tightgraph.loaders.indexing.numbered_arcs import Indexer, Numbered, sort_numbered
from tightgraph.loaders.indexing.numbering import Numbering, dictionary_of, number_ids
from tightgraph.loaders.readers import ReadOptions, parts_of
from tightgraph.loaders.readers.parts import ReadArcs
from tightgraph.loaders.readers.tokens import Fields
from tightgraph.loaders.readers.values import ValueColumn
from tightgraph.loaders.sorting.arcs import SortedArcs
from tightgraph.loaders.stored.attaching import Kept
from tightgraph.loaders.stored.tg import Contents
from tightgraph.loaders.updating.ids import grown, indexes_in
from tightgraph.loaders.updating.widening import new_cells, widened

_BYTES_A_NODE = 8  # of the old graph: its new index, and the array from which that is made
_BYTES_AN_ID = 40  # of the changes


class Additions(NamedTuple):
    arcs: SortedArcs
    repeats: int
    dictionary: NodeDictionary  # of the new graph
    places: np.ndarray  # for each new node, how many old ones come before it
    kept: list[Kept]
    understood: dict[str, str]
    id_columns: Sequence[str] | None


def _own_sides(dictionary: NodeDictionary) -> list[NodeDictionary]:
    return [side.own for side in dictionary.ends("out")] if isinstance(dictionary, Sides) else [dictionary]


def _by_table(table: Stored) -> Indexer:
    return table.read().take


def _through(numbering: Numbering, indexes: np.ndarray, workshop: Workshop) -> list[Numbered]:
    return numbering.then(partial(_by_table, store(workshop.folder, indexes.astype(np.uint32))))


def _read(inputs: Sequence[Path], old: Contents, options: ReadOptions, workshop: Workshop) -> ReadArcs:
    options = replace(
        options, bipartite=isinstance(old.dictionary, Sides), undirected=old.reverse == "symmetric"
    )
    if not inputs:
        columns = tuple(ValueColumn(name, "integer") for name, _ in options.values)
        return ReadArcs([], None, None, False, False, columns, {}, id_columns=(), lone=[])
    for path in inputs:
        if stored_input([path], options):
            raise GraphError(f"{path} is a whole graph, not a list of changes; export its edges first")
    return read_arcs(parts_of(inputs), options, workshop)


def _first_name(ids: NodeDictionary) -> str:
    for start in range(0, ids.nodes, 1 << 16):
        fields = Fields.of(as_names(ids.ids_of(np.arange(start, min(start + (1 << 16), ids.nodes)))))
        if (count := len(fields.integers()[0])) < len(fields.starts):
            return fields.string(count)[:80]
    return ""


def _number(flag: str, read: ReadArcs, old: NodeDictionary, workshop: Workshop) -> list[Numbering]:
    sides = _own_sides(old)
    numberings = number_ids(read, len(sides) == 2, workshop, [side.node_type == "string" for side in sides])
    for side, (ids, _) in zip(sides, numberings, strict=True):
        if side.nodes and side.node_type != ids.node_type:
            raise GraphError(
                f"{flag} has the id {_first_name(ids)!r}, and the graph's ids are integers. If that is a "
                "header, give --header; otherwise build the graph afresh, with strings for ids"
            )
    needed = _BYTES_A_NODE * old.nodes + _BYTES_AN_ID * sum(ids.nodes for ids, _ in numberings)
    workshop.context.require_memory(needed, f"updating {old.nodes:,} nodes")
    return numberings


def _columns_to_read(kept: Sequence[Kept], options: ReadOptions) -> tuple[tuple[str, str], ...]:
    recorded = {one.record.name: one.record.column for one in kept if one.record.column is not None}
    check_known("--value", [name for name, _ in options.values], list(recorded), "the graph has no values")
    return tuple((recorded | dict(options.values)).items())


def additions(
    path: Path, inputs: Sequence[Path], old: Contents, options: ReadOptions, workshop: Workshop
) -> Additions:
    kept = list(old.values.kept) if old.values else []
    read = _read(inputs, old, replace(options, values=_columns_to_read(kept, options)), workshop)
    columns = []
    for i, column in enumerate(read.values):  # Any count comes after these.
        pieces = [batch.values[i] for batch in read.batches]
        kept[i] = widened(kept[i], column, pieces)
        columns.append(new_cells(pieces, column, kept[i].type))
    batches = [
        batch._replace(values=tuple(one[i] for one in columns)) for i, batch in enumerate(read.batches)
    ]
    sides, places, work, old_first, first = [], [], [], 0, 0
    numberings = _number("--add", read, old.dictionary, workshop)
    for side, numbering in zip(_own_sides(old.dictionary), numberings, strict=True):
        ids, new_places, indexes = grown(path, side, numbering.dictionary, workshop)
        sides.append(ids)
        places.append(old_first + new_places)
        work.append(_through(numbering, first + indexes, workshop))
        old_first, first = old_first + side.nodes, first + ids.nodes
    dictionary, both_ways = dictionary_of(sides), read.undirected and not read.lists_both_ways
    arcs, repeats = sort_numbered(dictionary.nodes, batches, work, both_ways, workshop, rules_of(kept))
    return Additions(
        arcs, repeats, dictionary, np.concatenate(places), kept, read.understood, read.id_columns
    )


def removals(
    inputs: Sequence[Path],
    old: Contents,
    dictionary: NodeDictionary,
    options: ReadOptions,
    workshop: Workshop,
) -> tuple[SortedArcs, int]:
    """By the indexes of `dictionary`, and how many rows there were."""
    read, work, first = _read(inputs, old, replace(options, values=()), workshop), [], 0
    for side, numbering in zip(
        _own_sides(dictionary), _number("--remove", read, dictionary, workshop), strict=True
    ):
        indexes = indexes_in(side, numbering.dictionary, workshop)
        work.append(
            _through(numbering, np.where(indexes == UNKNOWN, dictionary.nodes, first + indexes), workshop)
        )
        first += side.nodes
    both_ways = read.undirected and not read.lists_both_ways
    arcs, _ = sort_numbered(dictionary.nodes + 1, read.batches, work, both_ways, workshop)
    return arcs, sum(batch.arcs for batch in read.batches)
