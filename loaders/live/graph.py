"""A stored graph under an overlay, as queries see it."""

import threading
from typing import Any

import numpy as np

from tightgraph.codec.values.kinds import ValueType
from tightgraph.loaders.dictionary.base import EXACT_IN_A_DOUBLE
from tightgraph.loaders.live.ids import LiveIds, LiveSides, entries_of, erased_nodes
from tightgraph.loaders.live.overlay import (
    ENTRIES,
    FLAGS,
    IS_ARC,
    IS_PRESENT,
    LIMIT_BITS,
    LIMIT_MASK,
    SOURCE,
    TARGET,
    WAS_PRESENT,
    thread_limit,
)
from tightgraph.loaders.live.records import STRINGS
from tightgraph.loaders.live.schema import HAS_NULLS, SIDES, LiveColumn, Schema
from tightgraph.loaders.live.stored_arcs import arcs_touching
from tightgraph.loaders.stored.attached import described
from tightgraph.loaders.stored.graph import StoredGraph

_LEAST_ROOM = 1 << 16  # entries


class LostArcs:
    """Counts the stored arcs of erased nodes, which can take a scan, once for each set of them."""

    def __init__(self, stored: StoredGraph) -> None:
        self._stored, self._lock, self._nodes, self._arcs = stored, threading.Lock(), 0, 0

    def __call__(self, erased: np.ndarray) -> int:
        with self._lock:
            if len(erased) != self._nodes:
                arcs = sum(len(sources) for sources, _ in arcs_touching(self._stored, erased))
                self._nodes, self._arcs = len(erased), arcs
            return self._arcs


class LiveGraph(StoredGraph):
    """One schema of a graph that is being written. Safe to share between threads.

    Prepared queries stay good for as long as it does: `nodes` and `arcs` are upper bounds, and the writer
    makes another `LiveGraph` when the overlay outgrows those or the schema. Until then it keeps `published`
    at the latest snapshot. The decoders are the file's, so read the lists through `query/access`.
    """

    def __init__(self, stored: StoredGraph, schema: Schema, lost_arcs: LostArcs) -> None:
        overlay, named = schema.overlay, [kind == STRINGS for kind in schema.id_kinds]
        parts = stored.sides.ends("out") if stored.sides else [stored.dictionary]
        self.live_ids = [LiveIds(overlay, *one) for one in zip(parts, named, strict=True)]
        dictionary = LiveSides(stored.sides, *self.live_ids) if stored.sides else self.live_ids[0]
        super().__init__(stored.name, stored.forward, stored.backward, dictionary, stored.storage)
        self.stored, self.schema, self.overlay, self._lost_arcs = stored, schema, overlay, lost_arcs
        self.room = max(_LEAST_ROOM, 4 * int(overlay.counts[ENTRIES]))
        self.nodes, self.arcs = stored.nodes + self.room, stored.arcs + self.room
        columns: dict[str, Any] = {column.record.name: column for column in schema.columns.values()}
        self.arc_values = {name: one for name, one in columns.items() if one.scores is None}
        self.node_scores = {name: one for name, one in columns.items() if one.scores is not None}
        self.published = np.zeros(1, np.int64)

    def position_of(self, snapshot: int) -> int:
        return self.storage.log.position + (snapshot >> LIMIT_BITS)

    def pin(self, snapshot: int | None = None) -> int:
        """Have this thread read a snapshot, or else the latest, and return its position."""
        snapshot = self.published.item() if snapshot is None else snapshot
        thread_limit()[0] = snapshot & LIMIT_MASK
        return self.position_of(snapshot)

    def span_of(self, side: str | None) -> range:
        """Return the indexes of a side's stored nodes, or of all. New nodes of either side follow those."""
        return self.stored.span_of(side)

    def has_scores_on(self, name: str, side: str) -> bool:
        column = self.schema.columns[name.casefold()]
        is_written = bool(column.statistics[SIDES] >> (side == "target") & 1)
        return is_written or (column.stored is not None and self.stored.has_scores_on(name, side))

    def _count_arcs(self) -> int:
        rows, erased = entries_of(self.overlay), erased_nodes(self.overlay)
        flags = rows[:, FLAGS] & (IS_ARC | IS_PRESENT | WAS_PRESENT)
        if len(erased):
            flags[np.isin(rows[:, SOURCE], erased) | np.isin(rows[:, TARGET], erased)] = 0
        gained, lost = (np.count_nonzero(flags == IS_ARC | one) for one in (IS_PRESENT, WAS_PRESENT))
        return self.stored.arcs + int(gained - lost) - self._lost_arcs(erased[erased < self.stored.nodes])

    def _described(self, column: LiveColumn, stored: dict[str, Any] | None, has_new_nodes: bool) -> Any:
        stored = stored or described(column.record, ValueType("integer"), 0, 0, computed=False)
        has_nulls = bool(column.statistics[HAS_NULLS]) or not column.stored
        has_nulls |= column.scores is not None and has_new_nodes
        labels = {"labels": list(column.type.labels)} if column.labels else {}
        return stored | {"type": column.record.kind, "nulls": has_nulls} | labels

    def info(self, snapshot: int | None = None) -> dict[str, Any]:
        """Describe a snapshot, or else the latest. The sizes in bytes and bits are those of the file."""
        position, info = self.pin(snapshot), self.stored.info()
        sides: list[dict[str, Any]] = []
        for ids in self.live_ids:
            new = ids.new_nodes()
            sides.append(
                {"nodes": ids.nodes + len(new) - len(ids.erased_nodes()), "node_type": ids.node_type}
            )
            if ids.node_type == "integer" and len(new):
                integers = np.asarray(ids.ids_of(new))
                info["large_ids"] |= max(-int(integers.min()), int(integers.max())) > EXACT_IN_A_DOUBLE
        nodes = sum(side["nodes"] for side in sides)
        info |= {"name": self.name, "nodes": nodes, "arcs": self._count_arcs(), "position": position}
        info |= {"node_type": self.dictionary.node_type}
        info |= {"sides": dict(zip(("source", "target"), sides, strict=True))} if self.sides else {}
        has_new_nodes = any(len(ids.new_nodes()) for ids in self.live_ids)
        for column in self.schema.columns.values():
            part, name = info.setdefault("scores" if column.scores else "values", {}), column.record.name
            part[name] = self._described(column, part.get(name), has_new_nodes)
        return info
