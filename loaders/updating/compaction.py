"""Compaction: an update whose changes are the net effect of a log, as an overlay has worked it out.

Whatever reads a whole graph outside a server reads such a file, so that it need not know of logs.
"""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tightgraph.codec.common.cache_folder import cache_folder
from tightgraph.codec.common.context import DEFAULT_MEMORY
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import struct_at
from tightgraph.codec.values.conversion import converted
from tightgraph.codec.values.encoder import Stream
from tightgraph.loaders.building.build import workshop_for
from tightgraph.loaders.building.keeping import rules_of
from tightgraph.loaders.building.loading import contents_of
from tightgraph.loaders.building.renumbering import without_moved_numbers
from tightgraph.loaders.dictionary import Contiguous, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.sides import own_sides
from tightgraph.loaders.disk.container import Container
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.disk.renaming import put_in_place
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.changed_ids import Grown, grown, indexes_in
from tightgraph.loaders.indexing.listed_ids import distinct_ids
from tightgraph.loaders.indexing.numbering import dictionary_of
from tightgraph.loaders.live.graph import LiveGraph
from tightgraph.loaders.live.ids import entries_of, erased_nodes, index_count
from tightgraph.loaders.live.overlay import (
    FLAGS,
    IS_ARC,
    IS_PRESENT,
    IS_SUPERSEDED,
    KEY,
    NEWEST,
    SOURCE,
    TARGET,
    TRIE_WORDS,
    Conversion,
    value_of,
)
from tightgraph.loaders.live.replay import replayed
from tightgraph.loaders.live.schema import ID_TYPES, LiveColumn
from tightgraph.loaders.live.stored_arcs import arcs_touching
from tightgraph.loaders.sorting.arcs import sort_rows
from tightgraph.loaders.sorting.rows import Rows, keys_of
from tightgraph.loaders.stored.attached import ScoreRecord
from tightgraph.loaders.stored.attaching import Kept, ScoreContents, in_pieces
from tightgraph.loaders.stored.graph import LogMark, StoredGraph
from tightgraph.loaders.stored.opening import blaming, open_stored
from tightgraph.loaders.stored.tg import Contents, graph_in
from tightgraph.loaders.updating.changes import Additions
from tightgraph.loaders.updating.merging import Changes
from tightgraph.loaders.updating.pruning import Pruning, pruned
from tightgraph.loaders.updating.rewriting import merged_with, needs_back, stage
from tightgraph.loaders.updating.widening import unrounded

_log = logging.getLogger("tightgraph")


@kernel
def _read_cells(conversion_at: int, entries: I64, cells: I64) -> None:
    for i in range(len(entries)):
        cells[i] = value_of(struct_at(Conversion, conversion_at), entries[i])


def _cells(column: LiveColumn, entries: np.ndarray) -> np.ndarray:
    _read_cells(
        column.rule.conversion.address, entries.astype(np.int64), cells := np.empty(len(entries), np.int64)
    )
    return cells


def _with_new_nodes(graph: LiveGraph, workshop: Workshop) -> tuple[Grown, np.ndarray, np.ndarray]:
    """Return the new dictionary, the index there of each of the overlay's nodes, and those that came back.

    A node that was erased and came back takes its place in the file again. The other erased ones get UNKNOWN.
    """
    sides: list[NodeDictionary] = []
    stored, places, found, returned = graph.stored, [], [], []
    for ids, own in zip(graph.live_ids, own_sides(stored.dictionary), strict=True):
        new = ids.new_nodes()
        given = ids.ids_of(new)
        added = distinct_ids([given], workshop)
        known = indexes_in(own, added, workshop)
        dictionary, before = grown(
            own if own.nodes else Contiguous(0), added, np.flatnonzero(known == UNKNOWN), workshop
        )
        first = sum(side.nodes for side in sides)
        found.append((new, first + dictionary.indexes_of(given) if len(new) else new))
        sides.append(dictionary if dictionary.nodes else own)
        places.append(ids.first + before)
        returned.append(ids.first + known[known != UNKNOWN])
    growth = Grown(dictionary_of(sides), np.concatenate(places))
    indexes = np.arange(index_count(graph.overlay))
    indexes[: stored.nodes] += growth.places.searchsorted(indexes[: stored.nodes], "right")
    indexes[erased_nodes(graph.overlay)] = UNKNOWN
    for new, own_indexes in found:
        indexes[new] = own_indexes
    return growth, indexes, np.concatenate(returned)


def _kept(column: LiveColumn, old: Kept, has_additions: bool) -> Kept:
    kept = old._replace(
        record=old.record.model_copy(update={"kind": column.type.kind}), labels=column.type.labels
    )
    return unrounded(kept) if has_additions else kept


def _net_changes(
    graph: LiveGraph,
    old: Contents,
    growth: Grown,
    indexes: np.ndarray,
    returned: np.ndarray,
    workshop: Workshop,
) -> tuple[Additions, Changes]:
    """Remove each arc that has an entry, and add those that are present with their final values."""
    rows, nodes = entries_of(graph.overlay), growth.dictionary.nodes
    entries = np.flatnonzero(rows[:, FLAGS] & (IS_ARC | IS_SUPERSEDED) == IS_ARC)
    entries = entries[np.minimum(indexes[rows[entries, SOURCE]], indexes[rows[entries, TARGET]]) != UNKNOWN]
    keys = keys_of(indexes[rows[entries, SOURCE]], indexes[rows[entries, TARGET]])
    is_present, columns = rows[entries, FLAGS] & IS_PRESENT != 0, list(graph.schema.columns.values())
    pairs = zip(columns, old.values.kept if old.values else (), strict=False)
    kept = [_kept(column, one, bool(is_present.any())) for column, one in pairs]
    cells = tuple(_cells(column, entries[is_present]) for column in columns[: len(kept)])
    added = sort_rows(nodes, [Rows(keys[is_present], cells)], workshop, rules_of(kept))

    def removals() -> Iterator[Rows]:
        yield Rows(keys)
        for ends in arcs_touching(graph.stored, returned):
            yield Rows(keys_of(*(end + growth.places.searchsorted(end, "right") for end in ends)))

    layout = without_moved_numbers(old.layout, growth.places)
    additions = Additions(added, 0, growth.dictionary, growth.places, kept, layout, {}, (), ())
    return additions, Changes(added, sort_rows(nodes + 1, removals(), workshop))


def _with_cells(values: Stream, nodes: np.ndarray, cells: np.ndarray) -> Iterator[np.ndarray]:
    first = 0
    for piece in values():
        own, piece = slice(*nodes.searchsorted((first, first + len(piece)))), piece.copy()
        piece.view(np.int64)[nodes[own] - first] = cells[own]
        first += len(piece)
        yield piece


def _score(
    column: LiveColumn, old: ScoreContents | None, indexes: np.ndarray, blanked: np.ndarray, nodes: int
) -> ScoreContents:
    """Lay a score's newest entries over the file's. The `blanked` nodes came back, and start with nulls."""
    assert column.scores and isinstance(column.record, ScoreRecord)
    if old and not old.values:
        return old
    kind, tries = column.type, column.scores.tries.reshape(-1, TRIE_WORDS)[1 : column.scores.size + 1]
    tries = tries[indexes[tries[:, KEY]] != UNKNOWN]
    nulls = np.broadcast_to(np.array(kind.null, kind.dtype), nodes)
    values = converted(old.values, old.type, kind) if old and old.values else in_pieces(nulls)
    listed = np.append(indexes[tries[:, KEY]], blanked)
    cells = np.append(_cells(column, tries[:, NEWEST]), nulls[: len(blanked)].view(np.int64))
    listed, firsts = np.unique(listed, return_index=True)
    record = (old.record if old else ScoreRecord(name=column.record.name)).model_copy(
        update={"kind": kind.kind}
    )
    return ScoreContents(record, partial(_with_cells, values, listed, cells[firsts]), kind.labels)


def _mark(graph: LiveGraph, position: int) -> LogMark:
    typed = [column.record.name for column in graph.schema.columns.values() if column.is_typed]
    return LogMark(
        position=position, typed_columns=typed, id_types=[ID_TYPES[one] for one in graph.schema.id_kinds]
    )


def _stage(graph: LiveGraph, workshop: Workshop) -> Path:
    position, stored = graph.pin(), graph.stored
    old = contents_of(stored, workshop, needs_back(stored))
    growth, indexes, returned = _with_new_nodes(graph, workshop)
    merged, _ = merged_with(
        stored, old, *_net_changes(graph, old, growth, indexes, returned, workshop), workshop
    )
    blanked, nodes = returned + growth.places.searchsorted(returned, "right"), growth.dictionary.nodes
    scores = {one.record.name: one for one in merged.contents.scores}
    columns = [column for column in graph.schema.columns.values() if column.scores]
    contents = replace(
        merged.contents,
        scores=[_score(one, scores.get(one.record.name), indexes, blanked, nodes) for one in columns],
        log=_mark(graph, position),
    )
    if len(erased_nodes(graph.overlay)):
        (is_erased := np.ones(nodes, bool))[indexes[indexes != UNKNOWN]] = False
        contents, _ = pruned(merged._replace(contents=contents), Pruning(is_erased, (), None), workshop)
    return stage(stored, contents, workshop)


def compact(path: Path, memory: int = DEFAULT_MEMORY) -> None:
    """Replace a graph's file by one that holds its log as it stands. It is refused if another came first."""
    stored = open_stored(path, ignores_log=True)
    with blaming(path):
        if replay := replayed(stored):
            with workshop_for(path.parent, memory) as workshop:
                put_in_place(_stage(replay.graph, workshop), path, stored.storage.files[0].stamp)


def _temporary_parent() -> Path:
    """Return the cache's folder, which is on a real disk, as the system's temporary one often is not."""
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
    return cache_folder() if os.access(cache_folder(), os.W_OK) else Path(tempfile.gettempdir())


def with_log(stored: StoredGraph, position: int | None = None, memory: int = DEFAULT_MEMORY) -> StoredGraph:
    """Return a graph with the changes that its log has now, or up to a position, in a nameless file."""
    path = stored.storage.files[0].path
    with blaming(path):
        if not (replay := replayed(stored, position)):
            return stored
        _log.info(
            "%s lacks %s changes of its log, which are merged in",
            path,
            f"{replay.position - stored.storage.log.position:,}",
        )
        with (
            workshop_for(_temporary_parent(), memory) as workshop,
            _stage(replay.graph, workshop).open("rb") as staged,
        ):
            graph = graph_in(Container(MappedFile(path, staged.fileno())), stored.name)
    graph.reopen = partial(_reopened, path.absolute(), replay.position)
    return graph


def _reopened(path: Path, position: int) -> StoredGraph:
    stored = open_stored(path, ignores_log=True)
    if stored.storage.log.position > position:
        raise GraphError(f"{path} has changed since the graph was pickled; open it again")
    return with_log(stored, position)
