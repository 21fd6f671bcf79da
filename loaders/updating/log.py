"""A change log, reduced to what it does in the end: arcs to remove, and then arcs to add.

The rows go through the usual sort, which keeps an arc's rows in order. Its rule "log" drops those before the
arc's last delete, and merges the rest by the values' own rules.
"""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.numbered_arcs import sort_numbered
from tightgraph.loaders.indexing.numbering import joined_work
from tightgraph.loaders.readers.base import Batch
from tightgraph.loaders.readers.evidence.columns import listed
from tightgraph.loaders.readers.operations import OP_VALUE, OPERATIONS
from tightgraph.loaders.readers.values import StoredCells
from tightgraph.loaders.sorting.rows import DELETES, INSERT, STARTS_WITH_DELETE, Rows, Rule, keys_of
from tightgraph.loaders.updating.reading import ReadChanges

_CELLS = {"insert": INSERT, "delete": DELETES | STARTS_WITH_DELETE, "replace": DELETES | INSERT}

_log = logging.getLogger("tightgraph")


def _as_cells(piece: StoredCells, labels: Sequence[str]) -> StoredCells:
    """Turn the words of a batch into the cells that the rule "log" merges."""
    where = f"{piece.place} or below" if piece.place else "--add"
    if piece.nulls or piece.codes is None:
        raise GraphError(f"{where}: the column of --op is empty in a row. Mend the row")
    words = [labels[code] for code in piece.codes]
    if unknown := [word for word in words if word.casefold() not in OPERATIONS]:
        raise GraphError(
            f"{where}: the column of --op has {listed(unknown[:3])}, and the operations are "
            f"{', '.join(OPERATIONS)}. Mend the rows, or name the right column"
        )
    return piece._replace(codes=np.array([_CELLS[OPERATIONS[word.casefold()]] for word in words]))


def _check_images(pieces: Sequence[StoredCells], labels: Sequence[str]) -> None:
    """Warn if a row's new image comes before its old one, which then deletes it."""
    signs = np.array(
        [{"update_preimage": 1, "update_postimage": -1}.get(one.casefold(), 0) for one in labels]
    )
    waiting = 0
    for piece in pieces if {1, -1} <= {*signs.tolist()} else ():
        balance = waiting + signs[piece.read().numbers].cumsum()
        if balance.min() < 0:
            _log.warning(
                "%s or below: an update_postimage comes before its update_preimage, and --op applies rows in "
                "their order. Sort the log by its commits, with each preimage first",
                piece.place,
            )
            return
        waiting = balance[-1]


class Log:
    """The net effect of a log on each arc, between the log's own indexes.

    The last value of each batch is the operation, and `rules` are those of the graph's values.
    """

    def __init__(
        self, read: ReadChanges, batches: Sequence[Batch], rules: Sequence[Rule], workshop: Workshop
    ) -> None:
        self._column, labels = len(read.arcs.values) - 1, read.arcs.values[-1].labels
        _check_images([batch.values[-1] for batch in batches], labels)
        batches = [
            batch._replace(values=(*batch.values[:-1], _as_cells(batch.values[-1], labels)))
            for batch in batches
        ]
        rules = [*rules[: self._column], Rule(OP_VALUE, "log"), *rules[self._column :]]
        nodes, work = sum(map(len, read.indexes)), joined_work(read.numberings)
        self._arcs, _ = sort_numbered(nodes, batches, work, read.both_ways, workshop, rules)
        self._is_undirected = read.arcs.undirected
        self.repeats = 0  # inserts that were merged with an earlier one
        self.is_added = np.zeros(nodes, bool)  # for each node, whether an arc that is added has it
        for rows, cells in self.pieces():
            self.is_added[rows.keys[cells >= INSERT].view(np.uint32)] = True
            self.repeats += int(np.maximum(cells // INSERT - 1, 0).sum())

    def pieces(self) -> Iterator[tuple[Rows, np.ndarray]]:
        """Yield the arcs with their merged values, and for each arc its cell of the rule "log"."""
        i = self._column
        for keys, cells in (piece.read() for piece in self._arcs.pieces()):
            yield Rows(keys, (*cells[:i], *cells[i + 1 :])), cells[i]

    def additions(self, indexes: np.ndarray) -> Iterator[Rows]:
        """Yield the arcs to add, with each node replaced by its entry in `indexes`."""
        for rows, cells in self.pieces():
            keys, values = rows.take(cells >= INSERT)
            yield Rows(indexes[keys.view(np.uint32)].astype(np.uint32).view(np.uint64), values)

    def removals(self, graph: Decoder, old: np.ndarray, new: np.ndarray) -> Iterator[tuple[Rows, int]]:
        """Yield the arcs to remove by their `new` indexes, and how many removals they stand for.

        An arc that the log inserts before it deletes it need not be in the graph, whose indexes are `old`.
        It is left out if it is not, so that it does not count as a removal that matched nothing.
        """
        is_known = (old != UNKNOWN) & (old < graph.nodes)
        for rows, cells in self.pieces():
            is_removed = cells & DELETES != 0
            targets, sources = rows.keys[is_removed].view(np.uint32).reshape(-1, 2).T
            is_kept = cells[is_removed] & STARTS_WITH_DELETE != 0
            asked = np.flatnonzero(~is_kept & is_known[sources] & is_known[targets])
            is_kept[asked] = graph.has_arcs(old[sources[asked]], old[targets[asked]])
            sources, targets = sources[is_kept], targets[is_kept]
            count = int((sources <= targets).sum()) if self._is_undirected else len(sources)
            yield Rows(keys_of(new[sources], new[targets])), count
