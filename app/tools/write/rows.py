"""Turning what `update`'s readers give into rows that can be sent, in batches of any size."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tightgraph.app.tools.write.client import Document
from tightgraph.app.tools.write.served import ServedIds, listed
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.conversion import BOOLEANS
from tightgraph.codec.values.kinds import ValueType, is_null
from tightgraph.loaders.building.keeping import KeepOptions, check_distinct, rules_of
from tightgraph.loaders.building.scoring import read_tables
from tightgraph.loaders.dictionary import Names, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.indexing.listed_ids import as_ids, distinct_ids
from tightgraph.loaders.indexing.node_lists import NodeLists, ids_in_list
from tightgraph.loaders.indexing.node_scores import ScoreTable, side_and_file
from tightgraph.loaders.indexing.numbered_arcs import bits_in, sort_numbered
from tightgraph.loaders.indexing.numbering import dictionary_of, joined_work
from tightgraph.loaders.readers.parts import ReadArcs
from tightgraph.loaders.readers.score_ids import score_name
from tightgraph.loaders.readers.scores import ScoreRows
from tightgraph.loaders.sorting.rows import DELETES, INSERT, Rows
from tightgraph.loaders.stored.attaching import Kept
from tightgraph.loaders.updating.changes import with_one_type
from tightgraph.loaders.updating.log import Log
from tightgraph.loaders.updating.numbered import warn_of_numbers_among
from tightgraph.loaders.updating.reading import ChangeReader, ReadChanges

_STEP = 1 << 16  # ids that are looked up at once
_UNITS = {"date": "datetime64[D]", "time": "datetime64[us]"}

_log = logging.getLogger("tightgraph")


class Changes(NamedTuple):
    """Rows of which any stretch makes a change."""

    size: int
    change_of: Callable[[slice], Document]


def _cells(bits: np.ndarray, kind: ValueType, is_blank: np.ndarray | bool = False) -> list[Any]:
    """Return a column as JSON has it. `bits` holds it as the sort does."""
    values = bits.view(kind.dtype)
    is_filled = ~(is_null(values) | is_blank)
    cells, filled = np.full(len(values), None), values[is_filled]
    if kind.kind == "label":
        labels = [label == "true" for label in kind.labels] if {*kind.labels} <= {*BOOLEANS} else kind.labels
        filled = np.array(labels, object)[filled]
    elif kind.kind in _UNITS:
        filled = np.datetime_as_string(filled.view(_UNITS[kind.kind]), timezone="UTC")
    cells[is_filled] = filled
    return cells.tolist()


def _ends(keys: np.ndarray, sides: Sequence[NodeDictionary]) -> Document:
    targets, sources = keys.view(np.uint32).reshape(-1, 2).T.astype(np.int64)
    targets = targets - sides[0].nodes * (len(sides) - 1)
    return {"sources": listed(sides[0].ids_of(sources)), "targets": listed(sides[-1].ids_of(targets))}


def _arc_changes(
    arcs: Rows, actions: np.ndarray, kept: Sequence[Kept], sides: Sequence[NodeDictionary]
) -> Changes:
    """Make rows of merged arcs. `actions` says of each arc whether it is removed, and whether it is added.

    A count cannot be sent, so a counted arc has a row for each time that it was listed. Only the last has
    the merged values, and the others have nulls, which no rule prefers. Any removal goes with the first.
    """
    is_added, is_removed = actions >= INSERT, actions & DELETES != 0
    counts = next((cells for one, cells in zip(kept, arcs.cells, strict=True) if not one.record.column), 1)
    repeats = np.where(is_added, counts, 1)
    stops = repeats.cumsum()

    def change_of(rows: slice) -> Document:
        numbers, change = np.arange(rows.start, rows.stop), {}
        owners = stops.searchsorted(numbers, "right")
        if len(removed := owners[is_removed[owners] & (numbers == stops[owners] - repeats[owners])]):
            change["remove"] = _ends(arcs.keys[removed], sides)
        if len(added := owners[is_added[owners]]):
            is_repeat = numbers[is_added[owners]] < stops[added] - 1
            values = {
                one.record.name: _cells(cells[added], one.type, is_repeat)
                for one, cells in zip(kept, arcs.cells, strict=True)
                if one.record.column
            }
            change["add"] = _ends(arcs.keys[added], sides) | {"values": values or None}
        return change

    return Changes(int(repeats.sum()), change_of)


def _check_are_no_numbers(reader: ChangeReader, flag: str, arcs: ReadArcs, ids: NodeDictionary) -> None:
    if reader.layout and reader.layout.numbers and not reader.own.by:
        if all(batch.integers for batch in arcs.batches):
            raise GraphError(
                f"the graph was built with --names, and the ids of {flag} could be names or the numbers that "
                "stand for them. Give --by id if they are names; a server takes no numbers"
            )
        warn_of_numbers_among(ids, np.arange(ids.nodes), flag)


def _warn_of_lone_nodes(ids: NodeDictionary, keys: Iterator[np.ndarray]) -> None:
    has_arcs = np.zeros(ids.nodes, bool)
    for piece in keys:
        has_arcs[piece.view(np.uint32)] = True
    if lone := ids.nodes - int(has_arcs.sum()):
        _log.warning(
            "the input lists nodes without arcs (%s), which a change cannot add. If they are new, give them "
            "to --set-scores or to 'tightgraph update'",
            f"{lone:,}",
        )


def arc_changes(
    reader: ChangeReader, served: list[ServedIds], flag: str, arcs: ReadArcs
) -> Iterator[Changes]:
    """Merge the rows of --add or --remove as `update` does. All that can be refused is, before it returns."""
    if not arcs.batches:
        return iter(())
    is_adding, workshop = flag == "--add", reader.workshop
    kept, batches = with_one_type(reader.old.values.kept if reader.old.values and is_adding else (), arcs)
    numberings = reader.numbered(flag, arcs, served)
    sides = [numbering.dictionary for numbering in numberings]
    _check_are_no_numbers(reader, flag, arcs, sides[0])
    read = ReadChanges(arcs, numberings, [np.broadcast_to(UNKNOWN, side.nodes) for side in sides])
    if is_adding and isinstance(reader.op, str):
        pieces = Log(read, batches, rules_of(kept), workshop).pieces()
    else:
        ids, work = dictionary_of(sides), joined_work(numberings)
        merged, _ = sort_numbered(ids.nodes, batches, work, read.both_ways, workshop, rules_of(kept))
        action = INSERT if is_adding else DELETES
        pieces = ((piece.read(), np.full(piece.keys.size, action)) for piece in merged.pieces())
        if is_adding and (arcs.lone or arcs.ids):
            _warn_of_lone_nodes(ids, (piece.keys.read() for piece in merged.pieces()))
    for side, own in zip(served, sides if is_adding else (), strict=False):
        side.expect(own)

    def changes() -> Iterator[Changes]:
        for rows, actions in pieces:
            targets, sources = rows.keys.view(np.uint32).reshape(-1, 2).T
            # The server adds the other direction of an undirected graph's edge by itself.
            is_sent = sources <= targets if reader.old.reverse == "symmetric" else slice(None)
            yield _arc_changes(rows.take(is_sent), actions[is_sent], kept, sides)

    return changes()


def _as_ids(given: Path, texts: Names, side: NodeDictionary) -> Names | np.ndarray:
    try:
        return as_ids(texts, side, "--scores-id")
    except GraphError as error:
        raise GraphError(f"{given}: {error}") from None


def _warn_of_unknown(given: Path, count: int) -> None:
    if count:
        _log.warning("%s: %s of its ids are no nodes", given, f"{count:,}")


def _kept_scores(reader: ChangeReader, table: ScoreTable) -> dict[str, int]:
    """Return the columns of a table that become scores, by their names as scores."""
    layout, kept = table.scores.layout, {}
    values = [one.record.name for one in reader.old.values.kept] if reader.old.values else []
    computed = [one.record.name.casefold() for one in reader.old.scores if one.record.is_computed]
    left = {**layout.unread, **layout.free_text}
    for i, column in enumerate(table.scores.columns):
        if (name := score_name(column.name)).casefold() in computed:
            raise GraphError(
                f"{table.given}: the score {name} is computed; pick other columns with --scores-keep"
            )
        if column.name in layout.optional and name.casefold() in map(str.casefold, values):
            left[name] = "a value has this name; rename it"
        else:
            kept[name] = i
    check_distinct([*values, *kept])
    for name, why in left.items():
        _log.warning("%s: the column %s is left out: %s", table.given, name, why)
    return kept


def _score_changes(table: ScoreTable, kept: dict[str, int], side: ServedIds, rows: ScoreRows) -> Changes:
    ids = _as_ids(table.given, rows.ids.read(), side)
    chosen = np.arange(ids.size) if table.brings_nodes else np.flatnonzero(side.indexes_of(ids) != UNKNOWN)
    _warn_of_unknown(table.given, ids.size - len(chosen))
    nodes, columns = ids.to_numpy() if isinstance(ids, Names) else ids, table.scores.columns
    cells = {
        name: (bits_in(rows.values[i]), ValueType(columns[i].kind, columns[i].labels))
        for name, i in kept.items()
    }

    def change_of(batch: slice) -> Document:
        values = {name: _cells(bits[chosen[batch]], kind) for name, (bits, kind) in cells.items()}
        return {"scores": {"nodes": nodes[chosen[batch]].tolist(), "values": values}, **side.side}

    return Changes(len(chosen), change_of)


def score_changes(
    reader: ChangeReader, served: list[ServedIds], keeping: KeepOptions, id_columns: Sequence[str]
) -> Iterator[Changes]:
    """Read and check the tables of --set-scores, before it returns."""
    contents, pending = replace(reader.old, dictionary=dictionary_of(served)), []
    for table in read_tables(contents, keeping, reader.options, reader.workshop, id_columns):
        side, kept = served[table.side == "target"], _kept_scores(reader, table)
        batches = table.scores.batches
        ids = distinct_ids((_as_ids(table.given, one.ids.read(), side) for one in batches), reader.workshop)
        if table.brings_nodes:
            side.expect(ids)
        pending += [partial(_score_changes, table, kept, side, rows) for rows in batches if kept]
    return (make() for make in pending)


def erasures(
    reader: ChangeReader, served: list[ServedIds], given: Path, id_columns: Sequence[str]
) -> Changes:
    """Read a list of --remove-nodes."""
    (name, path), own, options = side_and_file(given), reader.own, reader.options
    if reader.layout and not own.is_quoted:
        options = replace(options, quotes=options.quotes and reader.layout.quotes)
    lists = NodeLists([given], "--remove-nodes ", "--remove-nodes-id", own.remove_nodes_id)
    _, ids = ids_in_list(lists, given, dictionary_of(served), id_columns, options, reader.workshop)
    side = served[name == "target"]

    def ids_in(rows: slice) -> Names | np.ndarray:
        return ids.ids_of(np.arange(*rows.indices(ids.nodes)))

    found = (side.indexes_of(ids_in(slice(start, start + _STEP))) for start in range(0, ids.nodes, _STEP))
    _warn_of_unknown(path, sum(int((indexes == UNKNOWN).sum()) for indexes in found))
    return Changes(ids.nodes, lambda rows: {"remove_nodes": listed(ids_in(rows)), **side.side})
