"""Following a change log into an overlay, and the rule for which files a log can be replayed over."""

import logging
import threading
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.lists import MAX_NODES
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.atomics import atomic_max, store_release
from tightgraph.codec.jit.calling import linked
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.readiness import NotLoaded
from tightgraph.codec.querying.effort import OutOfWork, work_limited
from tightgraph.loaders.dictionary import FrontCoded, Names
from tightgraph.loaders.dictionary.sides import own_sides
from tightgraph.loaders.disk.change_log import DamagedLog, LogReader, last_position, segments_in
from tightgraph.loaders.live import records
from tightgraph.loaders.live.applying import Writer, apply_batch, mark_all, rehash
from tightgraph.loaders.live.batch import ERASE, SIDE_SHIFT, Batch, batch_kernels, fill, new_batch
from tightgraph.loaders.live.graph import LiveGraph, LostArcs
from tightgraph.loaders.live.overlay import (
    ARCS,
    ENTRIES,
    LIMIT_BITS,
    MOST_ENTRIES,
    NEW_NODES,
    TEXT_BYTES,
    TRIE_WORDS,
    new_overlay,
)
from tightgraph.loaders.live.schema import Misfit, Rejected, Schema
from tightgraph.loaders.live.stored_arcs import arcs_touching
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.opening import log_of

ORIGIN = "origin"  # a file in the log's folder, with the version of the file that the log started from

_QUICK_BYTES, _READ_BYTES, _QUICK_WORK = 1 << 13, 1 << 18, 500_000
_FEWEST_SLOTS, _MOST_LOAD = 1 << 8, 0.7
_MOST_REJECTIONS = 1 << 12  # that are remembered for the writers who wait for them
_NO_WORDS = np.empty(0, np.int64)

_log = logging.getLogger("tightgraph")


def check_fit(stored: StoredGraph, folder: Path, last: int) -> None:
    """Refuse a file unless it and its log, which ends at `last`, together hold every change."""
    path, held, first = stored.storage.files[0].path, stored.storage.log.position, segments_in(folder)[0]
    if held > last:
        raise GraphError(
            f"{path} holds the changes up to position {held}, and its log {folder} ends at {last}. Build it "
            f"with a --log-position that has been reached, or remove that folder if the file is right"
        )
    is_origin = not last or stored.storage.log.is_stated
    with suppress(FileNotFoundError):
        is_origin |= (folder / ORIGIN).read_text() == stored.version
    if first <= held + 1 and (held or is_origin):
        return
    fault = "does not say which of its changes it holds"
    if held or is_origin:
        fault = f"holds the changes up to position {held}, and those before {first} have been trimmed"
    raise GraphError(
        f"{path} would drop acknowledged changes: the log {folder} has reached position {last}, and the file "
        f"{fault}. Build it with --log-position N if its input has the changes up to N. To drop them on "
        f"purpose, give --log-position {last}, or remove that folder"
    )


@kernel
def _publish(published: I64, snapshot: int, visible: I64, position: int) -> None:
    atomic_max(visible, 0, position)  # first, so that no other worker answers from before this snapshot
    store_release(published, 0, snapshot)


def load_kernels() -> None:
    """Load or compile what the first change would otherwise wait for."""
    for one in (*batch_kernels, apply_batch, rehash, mark_all, _publish):
        linked(one).link.resolve()  # type: ignore[union-attr]


class Replay:
    """An overlay that follows a log. Any thread may advance it, and they take turns.

    `graph` is replaced when the schema changes. `visible` is a cell that is raised to each position before
    that is published, and which the workers of a server share.
    """

    def __init__(self, stored: StoredGraph, folder: Path, visible: np.ndarray | None = None) -> None:
        self.stored, self.folder, self.position = stored, folder, stored.storage.log.position
        self.oldest: float | None = None  # when the first change that the file lacks was logged
        self.size = 0  # in bytes, of the changes; an index that is used also has two bits a node
        self.rejections: dict[int, str] = {}  # by position, why a change was not applied
        reverse = "same" if stored.backward is stored.forward else "own" if stored.backward else None
        self.overlay = new_overlay(stored.nodes, len(stored.arc_values), reverse)
        self._counts, self._schema = self.overlay.counts, Schema.of(stored, self.overlay)
        self._slots = np.zeros(_FEWEST_SLOTS, np.uint32)
        self._writer = Writer(rules=self._schema.rules, slots=self._slots)
        self._batch_words, self._entry_words = 0, self.overlay.width + 2 * self.overlay.values
        self._reader, self._unread = LogReader(folder, self.position + 1), _NO_WORDS
        self._visible = np.zeros(1, np.int64) if visible is None else visible
        self._lock, self._failure, self._applied = threading.Lock(), "", self.position
        self._lost_arcs = LostArcs(stored)
        self.graph = LiveGraph(stored, self._schema, self._lost_arcs)
        self._publish()

    def _measure(self) -> int:
        entries, new_nodes, erasures, text_bytes, _ = self._counts.tolist()
        words = (entries - 1) * self._entry_words + TRIE_WORDS * sum(
            index.size for index in self._schema.indexes
        )
        return 4 * (words + len(self._slots) - _FEWEST_SLOTS + new_nodes + erasures) + text_bytes

    def advance(self, position: int) -> None:
        """Apply the changes up to a position, which must have been synced."""
        while self.position < position:
            with self._lock:
                if self.position < position:
                    self._step(position, is_quick=False)

    def advance_quickly(self, position: int) -> bool:
        """Do the same if that takes a moment and waits for nothing, and say whether it has been done."""
        if self.position < position and self._lock.acquire(blocking=False):
            try:
                if self.position < position:
                    self._step(position, is_quick=True)
            except (OutOfWork, NotLoaded, GraphError, OSError):
                pass  # `advance` does the rest, or meets the same error.
            finally:
                self._lock.release()
        return self.position >= position

    def check_sums(self, record: bytes) -> None:
        """Raise Rejected if a record would overflow a sum, were it to come next."""
        with self._lock:
            schema = self._schema.fitted(record)
            batch = new_batch(len(record) // 8, len(schema.id_kinds), self.overlay.values)
            fill(batch, self.stored, schema, np.frombuffer(bytearray(record), np.int64))
            if apply_batch(
                (trial := Writer(rules=schema.rules, batch=batch, slots=self._slots)).address, True
            ):
                raise Rejected(self._overflow_in(trial.batch, 0))

    def _read(self, position: int, size: int) -> None:
        frames = self._reader.read(position, size)
        self.oldest, data = self.oldest or frames[0].time, b"".join(frame.records for frame in frames)
        applied = self._applied + 1 - frames[0].first
        held = applied and sum(map(len, islice(records.split(data), applied)))
        self._unread = np.frombuffer(bytearray(data), np.int64)[held // 8 :]

    def _step(self, position: int, is_quick: bool) -> None:
        if self._failure:
            raise DamagedLog(self._failure)
        if not len(self._unread) and is_quick:
            work_limited(self._read, position, _QUICK_BYTES, work=_QUICK_WORK)
        elif not len(self._unread):
            self._read(position, _READ_BYTES)
        words = self._unread
        if is_quick and words.nbytes > _QUICK_BYTES:
            return
        batch = self._batch_for(words)
        if is_quick:
            done = work_limited(fill, batch, self.stored, self._schema, words, work=_QUICK_WORK)
            if not done or batch.erasures or not self._has_slots(batch) or not apply_batch.overloads:  # type: ignore[attr-defined]
                return
        elif not (done := fill(batch, self.stored, self._schema, words)):
            self._widen(words[: words[0] & 0xFFFFFFFF].tobytes())
            return
        self._make_room(batch, words)
        self._failure = "the overlay failed half-way through a change; restart the server"
        if apply_batch(self._writer.address, False):
            for change in np.flatnonzero(batch.overflowing[: batch.changes]).tolist():
                self._reject(self._applied + 1 + change, self._overflow_in(batch, change))
        self._failure, self._applied = "", self._applied + batch.changes
        self._unread = words[done:] if done < len(words) else _NO_WORDS
        self._publish()

    def _batch_for(self, words: np.ndarray) -> Batch:
        """Return the last batch if it has room, unless it is a very large one that is no longer needed."""
        if not len(words) <= self._batch_words <= max(len(words), _READ_BYTES // 4):
            self._batch_words = max(len(words), min(2 * len(words), _READ_BYTES // 4), _QUICK_BYTES // 8)
            self._writer.batch = new_batch(self._batch_words, len(self._schema.id_kinds), self.overlay.values)
        return self._writer.batch

    def _widen(self, record: bytes) -> None:
        """Take the schema that the next record needs, or pass over the record."""
        try:
            schema = self._schema.fitted(record)
        except Rejected as error:
            self._applied, self._unread = self._applied + 1, self._unread[len(record) // 8 :]
            self._reject(self._applied, str(error))
            self._publish()
        except Misfit as error:
            path = self.stored.storage.files[0].path
            raise Misfit(
                f"{path} would drop acknowledged changes: the one at position {self._applied + 1} does not "
                f"fit it, since {error}. Build it as the graph was built, or with a later --log-position"
            ) from None
        else:
            if (schema.id_kinds, schema.columns) == (self._schema.id_kinds, self._schema.columns):
                raise DamagedLog(f"the record at position {self._applied + 1} of {self.folder} is malformed")
            self._schema, self._writer.rules = schema, schema.rules

    def _overflow_in(self, batch: Batch, change: int) -> str:
        name = list(self.stored.arc_values)[batch.overflowing[change] - 1]
        return f"the sum of {name} could outgrow 64 bits; add less, or in several changes"

    def _reject(self, position: int, reason: str) -> None:
        _log.warning("the change at position %d of %s is not applied: %s", position, self.folder, reason)
        self.rejections[position] = reason
        self.rejections.pop(next(iter(self.rejections)) if len(self.rejections) > _MOST_REJECTIONS else 0, "")

    def _has_slots(self, batch: Batch) -> bool:
        return self._counts.item(ARCS) + 2 * batch.rows <= _MOST_LOAD * len(self._slots)

    def _make_room(self, batch: Batch, words: np.ndarray) -> None:
        """Do all that may fail or take long before a batch is applied. None of it shows in an answer."""
        overlay, most, counts = self.overlay, 4 * batch.rows, self._counts.tolist()
        if (
            counts[ENTRIES] + most > MOST_ENTRIES
            or counts[TEXT_BYTES] + words.nbytes >= 2**32
            or self.stored.nodes + counts[NEW_NODES] + most > MAX_NODES
        ):
            raise GraphError(f"{self.folder} holds more changes or nodes than an overlay can")
        if not self._has_slots(batch):
            needed = int((counts[ARCS] + 2 * batch.rows) / _MOST_LOAD)
            rehash(overlay.address, slots := np.zeros(1 << needed.bit_length(), np.uint32))
            self._writer.slots = self._slots = slots
        if batch.erasures:
            self._prepare_erasures(batch)

    def _prepare_erasures(self, batch: Batch) -> None:
        actions, firsts, pairs, nodes, first = batch.actions[: batch.rows], batch.firsts, [_NO_WORDS], [], 0
        for side, (ids, own) in enumerate(zip(batch.sides, own_sides(self.stored.dictionary), strict=True)):
            found = ids.stored[firsts[: batch.rows][actions == ERASE | side << SIDE_SHIFT]]
            nodes.append(found := np.unique(found[found >= 0]))
            if isinstance(own, FrontCoded):  # A file of names may have given two nodes one name.
                names: Names = own.ids_of(found - first)
                pairs.append(first + own.namesakes(names).ravel())
            first += own.nodes
        batch.namesakes = np.concatenate(pairs)
        erased = np.unique(np.concatenate((*nodes, batch.namesakes)))
        for sources, targets in arcs_touching(self.stored, erased) if self.overlay.inward else ():
            mark_all(self.overlay.outward.address, sources.astype(np.int64))
            mark_all(self.overlay.inward.address, targets.astype(np.int64))

    def _publish(self) -> None:
        graph, writer, limit = self.graph, self._writer, self._counts.item(ENTRIES)
        if writer.has_grown:
            self._schema, writer.has_grown = self._schema.refreshed(), False
            writer.rules = self._schema.rules
        if graph.schema is not self._schema or limit > graph.room:
            graph = LiveGraph(self.stored, self._schema, self._lost_arcs)
        snapshot = (self._applied - self.stored.storage.log.position) << LIMIT_BITS | limit
        _publish(graph.published, snapshot, self._visible, self._applied)
        self.graph, self.position, self.size = graph, self._applied, self._measure()


def replayed(stored: StoredGraph, position: int | None = None) -> Replay | None:
    """Replay a graph's log as it stands, or up to a position. It gives None if that adds nothing."""
    if (folder := log_of(stored)) is None or (last := last_position(folder)) is None:
        return None
    check_fit(stored, folder, last)
    if (position := last if position is None else position) == stored.storage.log.position:
        return None
    (replay := Replay(stored, folder)).advance(position)
    return replay
