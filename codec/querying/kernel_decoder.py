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
from tightgraph.codec.querying.decoder import NO_LIMIT, Decoder, holds, search
from tightgraph.codec.querying.effort import OutOfWork, charge, is_work_limited, thread_meter, work_done
from tightgraph.codec.querying.list_cache import CostlyList, ListCache
from tightgraph.codec.querying.query_kernels import QueryKernels, Workspace

USUAL_CAPACITY = 1 << 15  # entries in each scratch array that a thread keeps between queries
_GROWTH = 4
_SHORT = 64
_DETOUR_WORK = 15_000  # of leaving a batch kernel for one list
_OUTSIDE = "a stored position points outside its array"


class Room:
    """One thread's working arrays for one decoder."""

    __slots__ = ("_packed", "capacity", "costly_work", "done", "prefixes", "scratch_at", "single", "work_at")

    def __init__(self, decoder: Decoder, scratch: Any, capacity: int) -> None:
        self.capacity, self.costly_work = capacity, decoder.costly_work
        self.single, self.done = np.empty(capacity, np.uint32), np.zeros(1, np.int64)
        self.prefixes = [self.single[:length] for length in range(_SHORT)]  # Slicing takes a tenth of a call.
        work = Workspace(self.single, self.done, thread_meter(), decoder.cache.marks, self.costly_work)
        self._packed = Packed(scratch), Packed(work)
        self.scratch_at, self.work_at = (packed.address for packed in self._packed)


def _degree_of(entries: np.ndarray, nodes: np.ndarray) -> int:
    return len(entries)


def _are_among(entries: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return search(entries, targets) >= 0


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
        self.graph, self.cache = graph, ListCache()
        self._packed = Packed(graph)
        self._graph_at = self._packed.address
        self.kernels = kernels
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
            if self._neighbours is self.kernels.neighbours:  # Only once: this waits for any compilation.
                # Past the dispatcher, which would work out the same argument types at every call.
                self._neighbours = self._neighbours.compile((int64,) * 4)  # type: ignore[attr-defined]
            return self.lists(np.array([node], np.int64), max_arcs).targets
        if degree > max_arcs:
            raise TooManyArcs(max_arcs)
        return (room.prefixes[degree] if degree < _SHORT else room.single[:degree]).copy()

    def degree(self, node: int) -> int:
        if not 0 <= node < self.nodes:
            raise IndexError(f"node index {node} is out of range")
        entries = self.cache.find(node)
        return self._one(self.kernels.degree, node) if entries is None else len(entries)

    def has_arc(self, source: int, target: int) -> bool:
        if not (0 <= source < self.nodes and 0 <= target < self.nodes):
            raise IndexError(f"node index {source} or {target} is out of range")
        entries = self.cache.find(source)
        return self._one(self.kernels.has_arc, source, target) if entries is None else holds(entries, target)

    def lists(self, nodes: np.ndarray, max_arcs: int = NO_LIMIT) -> Lists:
        self._check(nodes)
        return self._fill(self.kernels.lists, nodes, len(nodes), nodes.__getitem__, max_arcs)

    def degrees(self, nodes: np.ndarray) -> np.ndarray:
        return self._each(self.kernels.degrees, _degree_of, np.int64, nodes)

    def has_arcs(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return self._each(self.kernels.has_arcs, _are_among, np.bool_, sources, targets)

    def scan(self, start: int, stop: int, max_arcs: int = NO_LIMIT) -> Lists:
        if not 0 <= start <= stop <= self.nodes:
            raise IndexError(f"nodes {start} to {stop} are out of range")
        if self.kernels.scan is None:
            return self.lists(np.arange(start, stop), max_arcs)
        return self._fill(self.kernels.scan, start, stop - start, start.__add__, max_arcs)

    def kernel_arguments(self) -> tuple[int, int, int]:
        """The first three arguments of `kernels` on this thread, for a kernel that calls them by address."""
        room = self._room()
        return self._graph_at, room.scratch_at, room.work_at

    def _check(self, nodes: np.ndarray) -> None:
        if not _all_below(nodes, self.nodes):
            raise IndexError("a node index is out of range")

    def _room(self) -> Room:
        try:
            room = self._thread.room
        except AttributeError:
            room = self._thread.room = Room(self, self._make_scratch(USUAL_CAPACITY), USUAL_CAPACITY)
        room.done[0] = 0
        return room

    def _larger(self, room: Room) -> Room:
        """More room, for this query only: a thread does not keep what a hub needed."""
        if is_work_limited():
            raise OutOfWork from None
        if room.capacity >= self._max_capacity:
            raise DamagedData("a list needs more room than any list of this graph can")
        capacity = room.capacity * _GROWTH
        larger = Room(self, self._make_scratch(capacity), capacity)
        larger.done[0] = room.done[0]
        return larger

    def _run(self, room: Room, query: Callable[..., Any], *args: Any) -> tuple[Room, Any]:
        """The room that proved enough, and the kernel's result or the CostlyList class."""
        while True:
            try:
                return room, query(self._graph_at, room.scratch_at, room.work_at, *args)
            except CostlyList:
                return room, CostlyList
            except (OutputFull, ScratchFull):
                room = self._larger(room)
            except IndexError:
                raise DamagedData(_OUTSIDE) from None

    def _costly_list(self, room: Room, node: int) -> tuple[Room, np.ndarray]:
        """Keep a list. The room that has just been through it may still hold most of the work."""
        charge(_DETOUR_WORK)
        entries = self.cache.find(node)
        if entries is None:
            room, degree = self._run(room, self.kernels.neighbours, node)
            self.cache.keep(node, entries := room.single[:degree].copy())
        return room, entries

    def _one(self, query: Callable[..., Any], node: int, *args: int, room: Room | None = None) -> Any:
        before = work_done()
        try:  # The usual case is spelled out, as in `neighbours`.
            room = room or self._thread.room
            answer = query(self._graph_at, room.scratch_at, room.work_at, node, *args)
        except (AttributeError, OutputFull, ScratchFull, IndexError):
            room, answer = self._run(room or self._room(), query, node, *args)
        if work_done() - before > room.costly_work:
            self._costly_list(room, node)
        return answer

    def _each(
        self, query: Callable[..., None], from_list: Callable[..., Any], dtype: type, *given: np.ndarray
    ) -> np.ndarray:
        for column in given:
            self._check(column)
        if len(given[0]) != len(given[-1]):
            raise ValueError("sources and targets differ in length")
        out: np.ndarray = np.empty(len(given[0]), dtype)
        room = self._room()
        if len(out) <= self.sort_above:
            room, signal = self._run(room, query, *given, out)
            if signal is not CostlyList:
                return out
            room = self._costly_list(room, int(given[0][room.done[0]]))[0]
            room.done[0] = 0
        order = np.argsort(given[0])
        columns = tuple(column[order] for column in given)
        while True:
            room, signal = self._run(room, query, *columns, out)
            if signal is not CostlyList:
                out[order] = out.copy()
                return out
            node = int(columns[0][first := int(room.done[0])])
            stop = int(columns[0].searchsorted(node, "right"))
            room, entries = self._costly_list(room, node)
            out[first:stop] = from_list(entries, *(column[first:stop] for column in columns))
            room.done[0] = stop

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
            except CostlyList:
                done = int(room.done[0])
                room, entries = self._costly_list(room, int(node_at(done)))
                used, end = int(offsets[done]), int(offsets[done]) + len(entries)
                if end + SLACK > len(targets):
                    targets = self._longer(targets, used, len(entries), max_arcs)
                charge(len(entries))
                targets[used:end], offsets[done + 1], room.done[0] = entries, end, done + 1
            except ScratchFull:
                room = self._larger(room)
            except OutputFull:
                done = int(room.done[0])
                if len(targets) - offsets[done] > self._max_capacity:
                    raise DamagedData("a list is longer than any list of this graph can be") from None
                degree = self._one(self.kernels.degree, int(node_at(done)), room=room)
                targets = self._longer(targets, int(offsets[done]), degree, max_arcs)
            except IndexError:
                raise DamagedData(_OUTSIDE) from None
            else:
                if offsets[count] > max_arcs:
                    raise TooManyArcs(max_arcs)
                return Lists(offsets, targets[: offsets[count]])

    @staticmethod
    def _longer(targets: np.ndarray, used: int, degree: int, max_arcs: int) -> np.ndarray:
        if used + degree > max_arcs:
            raise TooManyArcs(max_arcs) from None
        if degree > USUAL_CAPACITY and is_work_limited():
            raise OutOfWork from None
        longer = np.empty(max(used + degree + 4 * SLACK, 2 * len(targets)), np.uint32)
        longer[:used] = targets[:used]
        return longer
