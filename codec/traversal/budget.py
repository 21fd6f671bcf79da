"""The one way by which a traversal reads a graph, so that no arc goes uncounted."""

from collections.abc import Iterator
from time import perf_counter_ns
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.lists import Lists, offsets_of
from tightgraph.codec.querying.decoder import LONG_LIST, NO_LIMIT, Decoder
from tightgraph.codec.querying.effort import work_done
from tightgraph.codec.querying.repeats import lists_decoded_once

# A round costs some Python however few arcs it reads, and a long chain takes one for each arc.
MAX_ROUNDS = 100_000

_PIECE, _CAREFUL_PIECE = 4096, 256  # lists asked for at once, before and after a piece has not fitted
_HOPEFUL_DEGREE = 512  # A piece with longer lists on average is taken to hold a hub.
_HUB_SHARE = 4  # A list that costs more than one such part of the budget is a hub, whatever its length.
_NONE = np.empty(0, np.int64)

# The first touch of a hub, or of a short list that copies from one, takes work that no arc pays for. So
# as a last resort a query stops when it has done many times the work that its budget should take.
_SPARE_WORK, _SLOWNESS = 2_000_000_000, 8


class Piece(NamedTuple):
    """Consecutive nodes that have been paid for."""

    part: slice
    lists: Lists
    degrees: np.ndarray
    in_part: np.ndarray  # the rows whose lists are left empty, for the caller to look into

    def long_lists(self, nodes: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each distinct node of `in_part`, with its rows. `nodes` are those of this piece."""
        long = nodes[self.in_part]
        for node in dict.fromkeys(long.tolist()):
            yield node, self.in_part[long == node]


class Budget:
    """A hub that does not fit is passed over. Any other list that does not fit ends the query."""

    def __init__(self, arcs: int, degrees_are_stored: bool = False) -> None:
        self.arcs, self._degrees_are_stored = arcs, degrees_are_stored
        self.visited = self.decode_ns = self._rounds = self._lists_read = 0
        self._work_before = work_done()
        self.is_complete = True  # No list that was asked for is unread.
        self.is_spent = False  # No more will be read.
        self.unfinished_rows = _NONE  # of a batch of searches, which fills this in

    def lists(self, decoder: Decoder, nodes: np.ndarray) -> Iterator[tuple[slice, Lists]]:
        """One round: parts of `nodes` in order, with their whole lists. A hub may leave a gap between two."""
        return (piece[:2] for piece in self.pieces(decoder, nodes, NO_LIMIT))

    def pieces(self, decoder: Decoder, nodes: np.ndarray, reach: int) -> Iterator[Piece]:
        """Like `lists`, for a caller that needs only `reach` entries of a long list, and pays for those."""
        self._rounds += 1
        start, size = 0, _PIECE
        while start < len(nodes) and self._may_go_on(decoder):
            part = slice(start, min(start + size, len(nodes)))
            if (lists := self._all_whole(decoder, nodes[part], reach)) is not None:
                self._pay(len(lists.targets), part.stop - start)
                yield Piece(part, lists, lists.offsets[1:] - lists.offsets[:-1], _NONE)
            elif part.stop - start > _CAREFUL_PIECE:
                size = _CAREFUL_PIECE
                continue
            else:
                yield from self._by_degrees(decoder, nodes, part, reach)
            start = part.stop

    def degrees(self, decoder: Decoder, nodes: np.ndarray) -> np.ndarray:
        """Free where the codec stores them. Otherwise short lists are paid for, and −1 marks those unread."""
        if self._degrees_are_stored:
            self._pay(0, len(nodes))
            return decoder.degrees(nodes)
        degrees = np.full(len(nodes), -1, np.int64)
        for piece in self.pieces(decoder, nodes, 0):
            degrees[piece.part] = piece.degrees
        return degrees

    def _pay(self, arcs: int, lists: int) -> None:
        self.visited += arcs
        self._lists_read += lists

    def _stop(self) -> None:
        self.is_spent, self.is_complete = True, False

    def _may_go_on(self, decoder: Decoder) -> bool:
        allowed = _SPARE_WORK + _SLOWNESS * decoder.list_cost * (self.arcs + self._lists_read)
        if self._rounds > MAX_ROUNDS or work_done() - self._work_before > allowed:
            self._stop()
        return not self.is_spent

    def _decode(self, decoder: Decoder, nodes: np.ndarray, max_arcs: int) -> Lists:
        started = perf_counter_ns()
        try:
            return lists_decoded_once(decoder, nodes, max_arcs)
        finally:
            self.decode_ns += perf_counter_ns() - started

    def _all_whole(self, decoder: Decoder, nodes: np.ndarray, reach: int) -> Lists | None:
        """The usual case, which needs no look at the degrees: all fit, and none is to be read in part."""
        most = self.arcs - self.visited
        if reach < NO_LIMIT:
            most = min(most, LONG_LIST + _HOPEFUL_DEGREE * len(nodes))
        try:
            lists = self._decode(decoder, nodes, most)
        except TooManyArcs:
            return None
        shortest_in_part = max(LONG_LIST, reach + 1)
        is_whole = len(lists.targets) < shortest_in_part or lists.degrees.max() < shortest_in_part
        return lists if is_whole else None

    def _by_degrees(self, decoder: Decoder, nodes: np.ndarray, part: slice, reach: int) -> Iterator[Piece]:
        nodes, started = nodes[part], perf_counter_ns()
        degrees = decoder.degrees(nodes)
        self.decode_ns += perf_counter_ns() - started
        is_in_part = degrees >= max(LONG_LIST, reach + 1)
        costs = np.where(is_in_part, reach, degrees)
        start = 0
        while start < len(nodes) and not self.is_spent:
            left = self.arcs - self.visited
            if costs[start] <= left:
                rows = slice(start, start + int(costs[start:].cumsum().searchsorted(left, "right")))
                whole = self._decode(decoder, nodes[rows][~is_in_part[rows]], left)
                lengths = np.zeros(rows.stop - start, np.int64)
                lengths[~is_in_part[rows]] = whole.degrees
                self._pay(int(costs[rows].sum()), len(lengths))
                yield Piece(
                    slice(part.start + start, part.start + rows.stop),
                    Lists(offsets_of(lengths), whole.targets.copy()),  # A view would hold a larger buffer.
                    np.where(is_in_part[rows], degrees[rows], lengths),
                    np.flatnonzero(is_in_part[rows]),
                )
                start = rows.stop
            elif degrees[start] >= LONG_LIST or _HUB_SHARE * costs[start] > self.arcs:
                self.is_complete, start = False, start + 1
            else:
                self._stop()
