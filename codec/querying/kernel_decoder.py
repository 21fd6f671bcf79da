"""Drives a codec's kernels: checks nodes, lends each thread its scratch, and retries with more room."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import int64

from tightgraph.codec.common.errors import DamagedData, OutputFull, ScratchFull, TooManyArcs
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.arrays import SLACK
from tightgraph.codec.jit.intrinsics import outside
from tightgraph.codec.jit.packing import I64, Packed
from tightgraph.codec.querying.decoder import NO_LIMIT, Decoder
from tightgraph.codec.querying.query_kernels import QueryKernels, Workspace

USUAL_CAPACITY = 1 << 15  # entries in each scratch array that a thread keeps between queries
_GROWTH = 4
_SHORT = 64

_this_thread = threading.local()


def refuse_hubs_on_this_thread() -> None:
    """From now on, a query here that outgrows the usual scratch raises TooManyArcs and takes no time.

    An event loop calls this, and gives such queries to other threads.
    """
    _this_thread.refuses_hubs = True


def _check_hubs_are_welcome() -> None:
    if getattr(_this_thread, "refuses_hubs", False):
        raise TooManyArcs(USUAL_CAPACITY)


class _Room:
    """One thread's working arrays for one decoder."""

    __slots__ = ("_packed", "capacity", "done", "prefixes", "scratch_at", "single", "work_at")

    def __init__(self, scratch: Any, capacity: int) -> None:
        self.capacity = capacity
        self.single, self.done = np.empty(capacity, np.uint32), np.zeros(1, np.int64)
        self.prefixes = [self.single[:length] for length in range(_SHORT)]  # Slicing takes a tenth of a call.
        self._packed = Packed(scratch), Packed(Workspace(self.single, self.done))
        self.scratch_at, self.work_at = (packed.address for packed in self._packed)


@kernel
def _all_below(nodes: I64, size: int) -> bool:
    for node in nodes:
        if outside(node, size):
            return False
    return True


class KernelDecoder(Decoder):
    """A decoder made of `query_kernels`.

    `make_scratch(capacity)` returns the codec's scratch tuple, with arrays of about that many entries.
    `max_capacity` is the most that sound data can need; past it, a call for more room means damage.
    """

    sort_above = 256  # larger batches are visited in order, so that a repeated hub is decoded once

    def __init__(
        self,
        nodes: int,
        arcs: int,
        graph: Any,
        kernels: QueryKernels,
        make_scratch: Callable[[int], Any],
        max_capacity: int | None = None,
    ) -> None:
        self.nodes, self.arcs = nodes, arcs
        self.graph = graph
        self._packed = Packed(graph)
        self._graph_at = self._packed.address
        self._kernels = kernels
        self._neighbours = kernels.neighbours
        self._make_scratch = make_scratch
        self._max_capacity = max(max_capacity or 0, nodes) + 4 * SLACK
        self._thread = threading.local()

    def neighbours(self, node: int, max_arcs: int = NO_LIMIT) -> np.ndarray:
        if not 0 <= node < self.nodes:
            raise IndexError(f"node index {node} is out of range")
        # The usual case is spelled out because one more Python call would show in its time.
        try:
            room = self._thread.room
            degree = self._neighbours(self._graph_at, room.scratch_at, room.work_at, node)
        except (AttributeError, OutputFull, ScratchFull, IndexError):
            # Past the dispatcher, which would work out the same argument types at every call.
            self._neighbours = self._kernels.neighbours.compile((int64,) * 4)  # type: ignore[attr-defined]
            return self.lists(np.array([node], np.int64), max_arcs).targets
        if degree > max_arcs:
            raise TooManyArcs(max_arcs)
        return (room.prefixes[degree] if degree < _SHORT else room.single[:degree]).copy()

    def degree(self, node: int) -> int:
        if not 0 <= node < self.nodes:
            raise IndexError(f"node index {node} is out of range")
        return self._run(self._kernels.degree, node)

    def has_arc(self, source: int, target: int) -> bool:
        if not (0 <= source < self.nodes and 0 <= target < self.nodes):
            raise IndexError(f"node index {source} or {target} is out of range")
        return self._run(self._kernels.has_arc, source, target)

    def lists(self, nodes: np.ndarray, max_arcs: int = NO_LIMIT) -> Lists:
        self._check(nodes)
        return self._fill(self._kernels.lists, nodes, len(nodes), nodes.__getitem__, max_arcs)

    def degrees(self, nodes: np.ndarray) -> np.ndarray:
        return self._each(self._kernels.degrees, np.int64, nodes)

    def has_arcs(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return self._each(self._kernels.has_arcs, np.bool_, sources, targets)

    def scan(self, start: int, stop: int, max_arcs: int = NO_LIMIT) -> Lists:
        if not 0 <= start <= stop <= self.nodes:
            raise IndexError(f"nodes {start} to {stop} are out of range")
        if self._kernels.scan is None:
            return self.lists(np.arange(start, stop), max_arcs)
        return self._fill(self._kernels.scan, start, stop - start, start.__add__, max_arcs)

    def _check(self, nodes: np.ndarray) -> None:
        if not _all_below(nodes, self.nodes):
            raise IndexError("a node index is out of range")

    def _room(self) -> _Room:
        try:
            room = self._thread.room
        except AttributeError:
            room = self._thread.room = _Room(self._make_scratch(USUAL_CAPACITY), USUAL_CAPACITY)
        room.done[0] = 0
        return room

    def _larger(self, room: _Room) -> _Room:
        """More room, for this query only: a thread does not keep what a hub needed."""
        _check_hubs_are_welcome()
        if room.capacity >= self._max_capacity:
            raise DamagedData("a list needs more room than any list of this graph can")
        capacity = room.capacity * _GROWTH
        larger = _Room(self._make_scratch(capacity), capacity)
        larger.done[0] = room.done[0]
        return larger

    def _run(self, query: Callable[..., Any], *args: Any) -> Any:
        room = self._room()
        while True:
            try:
                return query(self._graph_at, room.scratch_at, room.work_at, *args)
            except (OutputFull, ScratchFull):
                room = self._larger(room)
            except IndexError:
                raise DamagedData("a stored position points outside its array") from None

    def _each(self, query: Callable[..., None], dtype: type, *columns: np.ndarray) -> np.ndarray:
        for column in columns:
            self._check(column)
        if len(columns[0]) != len(columns[-1]):
            raise ValueError("sources and targets differ in length")
        out: np.ndarray = np.empty(len(columns[0]), dtype)
        if len(out) <= self.sort_above:
            self._run(query, *columns, out)
            return out
        order = np.argsort(columns[0])
        self._run(query, *(column[order] for column in columns), out)
        out[order] = out.copy()
        return out

    def _fill(
        self, query: Callable[..., None], which: Any, count: int, node_at: Callable[[int], Any], max_arcs: int
    ) -> Lists:
        """Run a kernel that writes CSR, enlarging its output until the lists fit."""
        room = self._room()
        offsets = np.zeros(count + 1, np.int64)
        expected = count * min(3 * self.arcs // (2 * self.nodes + 1) + 1, 256) + 1024
        targets = np.empty(min(expected, max_arcs) + SLACK, np.uint32)
        while True:
            try:
                query(self._graph_at, room.scratch_at, room.work_at, which, offsets, targets)
            except ScratchFull:
                room = self._larger(room)
            except OutputFull:
                done = int(room.done[0])
                targets = self._longer(targets, int(offsets[done]), int(node_at(done)), max_arcs)
                room.done[0] = done
            except IndexError:
                raise DamagedData("a stored position points outside its array") from None
            else:
                if offsets[count] > max_arcs:
                    raise TooManyArcs(max_arcs)
                return Lists(offsets, targets[: offsets[count]])

    def _longer(self, targets: np.ndarray, used: int, next_node: int, max_arcs: int) -> np.ndarray:
        needed = used + self.degree(next_node)
        if needed > max_arcs:
            raise TooManyArcs(max_arcs)
        if needed - used > USUAL_CAPACITY:
            _check_hubs_are_welcome()
        if len(targets) - used > self._max_capacity:
            raise DamagedData("a list is longer than any list of this graph can be")
        longer = np.empty(max(needed + 4 * SLACK, 2 * len(targets)), np.uint32)
        longer[:used] = targets[:used]
        return longer
