"""One direction of the new graph, as a stream: the old lists, less what is removed, plus what is added."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext, pieces_of
from tightgraph.codec.common.pieces import Taker, TightSpool
from tightgraph.codec.csr.chunks import Chunk, ListSource
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.loaders.building.renumbering import Renumbering
from tightgraph.loaders.sorting.arcs import Columns, SortedArcs, lists_in, lists_of, rows_between
from tightgraph.loaders.sorting.rows import merged_cells
from tightgraph.loaders.stored.attaching import ArcColumns

_NONE = 1 << 32  # after every node
_ARCS_A_RUN = 1 << 20


class Changes(NamedTuple):
    """By the new graph's indexes. A removal that names an unknown node has the index after the last."""

    added: SortedArcs
    removed: SortedArcs


class _Tally(NamedTuple):
    """Loops are also counted alone, since an undirected graph holds every other edge twice."""

    removed: int = 0
    removed_loops: int = 0
    repeated: int = 0


class _Result(NamedTuple):
    offsets: I64
    targets: U32
    origins: I64  # for each arc, its place among the old arcs followed by the added; empty if not wanted
    partners: I64  # for each added arc, the place of the old one that it repeats, or −1


@inline
def _next(lists: Lists, row: int, arc: int) -> int:
    return get(lists.targets, arc) if arc < get(lists.offsets, row + 1) else _NONE


@inline
def _emit(result: _Result, size: int, target: int, origin: int) -> int:
    put(result.targets, size, target)
    if len(result.origins):
        put(result.origins, size, origin)
    return size + 1


@kernel
def _merge(first: int, old: Lists, added: Lists, removed: Lists, result: _Result) -> tuple[int, int, int]:
    size = gone = gone_loops = repeated = 0
    for row in range(len(old.offsets) - 1):
        kept, new, dropped = old.offsets[row], added.offsets[row], removed.offsets[row]
        while True:
            adding, removing = _next(added, row, new), _next(removed, row, dropped)
            change = min(adding, removing)
            while _next(old, row, kept) < change:
                size, kept = _emit(result, size, get(old.targets, kept), kept), kept + 1
            if change == _NONE:
                break
            is_old = _next(old, row, kept) == change
            if change == removing:
                gone, gone_loops, dropped = (
                    gone + is_old,
                    gone_loops + is_old * (change == first + row),
                    dropped + 1,
                )
            else:
                result.partners[new], repeated = kept if is_old else -1, repeated + is_old
                size, new = _emit(result, size, change, len(old.targets) + new), new + 1
            kept += is_old
        result.offsets[row + 1] = size
    return gone, gone_loops, repeated


class Merger:
    """The values are kept as the lists go by, so that they need no pass over the lists of their own."""

    def __init__(
        self,
        old: Decoder,
        renumbering: Renumbering,
        changes: Changes,
        columns: Columns,
        context: BuildContext,
    ) -> None:
        self._old, self._renumbering, self._changes = old, renumbering, changes
        self._columns, self._context = columns, context
        self._kept: list[TightSpool] | None = None  # the degrees, and then each column
        self.tally = _Tally()

    def _windows(self) -> Iterator[Chunk]:
        """The old runs, cut where they would meet too many changes."""
        bounds = sorted({*self._changes.added.bounds(), *self._changes.removed.bounds()})
        for first, lists in self._renumbering.chunks(self._old.runs(_ARCS_A_RUN)):
            cuts = bounds[bisect_right(bounds, first) : bisect_left(bounds, first + lists.size)]
            for start, stop in pairwise([first, *cuts, first + lists.size]):
                yield Chunk(start, lists.part(start - first, stop - first))

    def _cells(
        self, old: Sequence[np.ndarray], added: Sequence[np.ndarray], result: _Result
    ) -> list[np.ndarray]:
        repeats = np.flatnonzero(result.partners >= 0)
        pairs = [
            np.column_stack((before[result.partners[repeats]], now[repeats])).ravel()
            for before, now in zip(old, added, strict=True)
        ]
        merged = merged_cells(np.arange(0, 2 * len(repeats) + 1, 2), pairs, self._changes.added.rules)
        for now, kept in zip(added, merged, strict=True):
            now[repeats] = kept
        origins = result.origins[: result.offsets[-1]]
        return [np.concatenate(both).take(origins) for both in zip(old, added, strict=True)]

    def runs(self) -> Iterator[Lists]:
        takers = [Taker(piece.view(np.int64) for piece in column()) for column in self._columns]
        takers = takers if self._kept is None else []
        kept, tally = [TightSpool(self._context) for _ in range(1 + len(takers))], np.zeros(3, np.int64)
        for first, old in self._windows():
            span = first, first + old.size
            keys, cells = rows_between(self._changes.added.between(*span), len(takers))
            most = len(old.targets) + len(keys)
            result = _Result(
                np.zeros(old.size + 1, np.int64),
                np.empty(most, np.uint32),
                np.empty(most if takers else 0, np.int64),
                np.empty(len(keys), np.int64),
            )
            tally += _merge(
                first, old, lists_of(keys, *span), lists_in(self._changes.removed.between(*span)), result
            )
            lists = Lists(result.offsets, result.targets[: result.offsets[-1]])
            if takers:
                columns = self._cells([taker.take(len(old.targets)) for taker in takers], cells, result)
                for spool, piece in zip(kept, [lists.degrees, *columns], strict=True):
                    spool.append(piece)
            yield lists
        self.tally, self._kept = _Tally(*tally.tolist()), kept if takers else self._kept

    def as_source(self) -> ListSource:
        return ListSource(self._renumbering.nodes, self.runs)

    def _read(self, i: int, kind: type) -> Iterator[np.ndarray]:
        if self._kept is None:  # These lists are not stored as they are, so nothing has asked for them.
            with progress.task("Merging values", self._renumbering.nodes) as advance:
                for run in self.runs():
                    advance(run.size)
        assert self._kept
        return (piece.view(kind) for piece in pieces_of(self._kept[i]))

    def columns(self) -> ArcColumns:
        kinds = [np.int64, *(np.float64 if rule.is_float else np.int64 for rule in self._changes.added.rules)]
        streams: list[Callable[[], Iterator[np.ndarray]]] = [
            partial(self._read, *one) for one in enumerate(kinds)
        ]
        return ArcColumns(streams[0], streams[1:])
