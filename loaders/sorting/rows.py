"""Arcs with values, in memory: sorting them by their keys, and merging those that repeat.

numpy sorts plain integers many times faster than it sorts indexes. So the top bits of each key and the
number of its row are sorted as one integer, and the few keys that agree in those bits are then put right.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, logical_shift, prefetch, put
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.values.coding import bits_of, float_of, key_of
from tightgraph.codec.values.kinds import NULL

_MAX, _MIN, SUM = range(3)
FOLDS = {"max": _MAX, "min": _MIN, "sum": SUM}
_LOW = 0xFFFFFFFF
_AHEAD = 16
_SHORT_TIE = 128  # which insertion sorts

# The rule "log" merges rows of a change log. Its cell holds these two flags, plus INSERT for each row that
# was inserted after the last one that deletes.
DELETES, STARTS_WITH_DELETE, INSERT = 1, 2, 4


class Rule(NamedTuple):
    """What a repeated arc keeps of a value. `merge` is "log", or as loaders.stored.attached records it."""

    name: str
    merge: str = "max"
    is_float: bool = False


class Rows(NamedTuple):
    """uint64 keys, source above target, and for each column an int64 that holds the value's bits."""

    keys: np.ndarray
    cells: tuple[np.ndarray, ...] = ()

    @classmethod
    def blank(cls, size: int, columns: int) -> "Rows":
        return cls(np.empty(size, np.uint64), tuple(np.empty(size, np.int64) for _ in range(columns)))

    @property
    def size(self) -> int:
        return len(self.keys)

    def take(self, which: slice | np.ndarray) -> "Rows":
        return Rows(self.keys[which], tuple(column[which] for column in self.cells))

    def put(self, start: int, rows: "Rows") -> int:
        """Returns the place after them."""
        for own, given in zip((self.keys, *self.cells), (rows.keys, *rows.cells), strict=True):
            own[start : start + len(given)] = given
        return start + rows.size


@kernel
def _pack(keys: I64, least_source: int, target_bits: int, dropped: int, row_bits: int, packed: I64) -> None:
    for row in range(len(keys)):
        key = get(keys, row)
        compact = (logical_shift(key, 32) - least_source) << target_bits | key & _LOW
        put(packed, row, logical_shift(compact, dropped) << row_bits | row)


@kernel
def _gather(source: I64, order: I64, mask: int, out: I64) -> None:
    for i in range(len(out)):
        prefetch(source, get(order, min(i + _AHEAD, len(out) - 1)) & mask)
        put(out, i, get(source, get(order, i) & mask))


@kernel
def _untie(keys: I64, order: I64, row_bits: int, start: int) -> tuple[int, int]:
    """Sort each stretch whose top bits agree, from `start` on. Stops at one that is long, and returns it."""
    while start < len(keys):
        stop, is_sorted = start + 1, True
        while stop < len(keys) and logical_shift(get(order, stop) ^ get(order, start), row_bits) == 0:
            is_sorted &= get(keys, stop - 1) ^ NULL <= get(keys, stop) ^ NULL
            stop += 1
        if not is_sorted and stop - start > _SHORT_TIE:
            return start, stop
        for i in range(stop if is_sorted else start + 1, stop):
            key, row, place = get(keys, i), get(order, i), i
            while place > start and get(keys, place - 1) ^ NULL > key ^ NULL:
                put(keys, place, get(keys, place - 1))
                put(order, place, get(order, place - 1))
                place -= 1
            put(keys, place, key)
            put(order, place, row)
        start = stop
    return start, start


def _gathered(source: np.ndarray, order: np.ndarray, row_bits: int) -> np.ndarray:
    out = np.empty_like(source)
    _gather(source.view(np.int64), order, (1 << row_bits) - 1, out.view(np.int64))
    return out


def _sorted(rows: Rows) -> Rows:
    """Equal keys keep their order."""
    least, row_bits = int(rows.keys.min()) >> 32, rows.size.bit_length()
    target_bits = (int(np.bitwise_or.reduce(rows.keys)) & _LOW).bit_length()
    dropped = max(((int(rows.keys.max()) >> 32) - least).bit_length() + target_bits + row_bits - 64, 0)
    order = np.empty(rows.size, np.int64)
    _pack(rows.keys.view(np.int64), least, target_bits, dropped, row_bits, order)
    order.view(np.uint64).sort()
    keys, stop = _gathered(rows.keys, order, row_bits), 0
    while dropped and stop < rows.size:
        start, stop = _untie(keys.view(np.int64), order, row_bits, stop)
        within = keys[start:stop].argsort(stable=True)
        keys[start:stop], order[start:stop] = keys[start:stop][within], order[start:stop][within]
    return Rows(keys, tuple(_gathered(column, order, row_bits) for column in rows.cells))


@inline
def rank_of(bits: int, is_float: bool) -> int:
    return key_of(bits) if is_float else bits


@inline
def overflows(left: int, right: int, is_float: bool) -> bool:
    """Say whether the sum of two cells, neither of them null, is too large to be kept."""
    if is_float:
        return np.isinf(float_of(left) + float_of(right))
    return (left ^ (left + right)) & (right ^ (left + right)) < 0 or left + right == NULL


@inline
def folded(kept: int, cell: int, fold: int, is_float: bool) -> int:
    """Merge a later cell into the one that was kept. A null counts only where there is nothing else."""
    rank, kept_rank = rank_of(cell, is_float), rank_of(kept, is_float)
    if rank == NULL or kept_rank == NULL:
        return kept if rank == NULL else cell
    if fold != SUM:
        return cell if (rank > kept_rank) == (fold == _MAX) else kept
    if overflows(kept, cell, is_float):
        raise OverflowError
    return bits_of(float_of(kept) + float_of(cell)) if is_float else kept + cell


@kernel
def _fold(starts: I64, cells: I64, fold: int, is_float: bool, out: I64) -> None:
    for arc in range(len(out)):
        kept = cells[starts[arc]]
        for cell in cells[starts[arc] + 1 : starts[arc + 1]]:
            kept = folded(kept, cell, fold, is_float)
        out[arc] = kept


@kernel
def _find_latest(starts: I64, cells: I64, is_float: bool, chosen: I64) -> None:
    """Of equals, the last."""
    for arc in range(len(chosen)):
        best = starts[arc]
        for row in range(best + 1, starts[arc + 1]):
            if rank_of(cells[row], is_float) >= rank_of(cells[best], is_float):
                best = row
        chosen[arc] = best


def _merged_log(
    starts: np.ndarray, cells: Sequence[np.ndarray], rules: Sequence[Rule], i: int
) -> tuple[np.ndarray, ...]:
    """Merge each stretch from its last delete on, by column i. The result can be merged again."""
    log, rows, firsts, lengths = cells[i], np.arange(starts[-1]), starts[:-1], np.diff(starts)
    deleted = np.maximum.reduceat(np.where(log & DELETES, rows, -1), firsts)
    is_kept = (rows >= deleted.repeat(lengths)) & (log >= INSERT)
    is_kept[starts[1:] - 1] = True  # An arc that ends deleted needs a row too.
    inserts = np.add.reduceat(np.where(is_kept, log & -INSERT, 0), firsts)
    others = merged_cells(
        np.append(0, is_kept.cumsum()[starts[1:] - 1]),
        [column[is_kept] for column in (*cells[:i], *cells[i + 1 :])],
        [*rules[:i], *rules[i + 1 :]],
    )
    return *others[:i], inserts | DELETES * (deleted >= 0) | log[firsts] & STARTS_WITH_DELETE, *others[i:]


def merged_cells(
    starts: np.ndarray, cells: Sequence[np.ndarray], rules: Sequence[Rule]
) -> tuple[np.ndarray, ...]:
    """One row for each stretch of rows; `starts` ends with the end of the last."""
    for i in (i for i, rule in enumerate(rules) if rule.merge == "log"):
        return _merged_log(starts, cells, rules, i)
    latest, merged = np.empty(len(starts) - 1, np.int64), []
    for column, rule in zip(cells, rules, strict=True):
        if rule.merge == "latest":
            _find_latest(starts, column, rule.is_float, latest)
    for column, rule in zip(cells, rules, strict=True):
        merged.append(np.empty_like(latest) if rule.merge in FOLDS else column[latest])
        try:
            if rule.merge in FOLDS:
                _fold(starts, column, FOLDS[rule.merge], rule.is_float, merged[-1])
        except OverflowError:
            raise GraphError(
                f"the sum of {rule.name} over the repeats of one arc does not fit 64 bits. "
                f"Scale the column down, or give --merge {rule.name}=max"
            ) from None
    return tuple(merged)


@kernel
def _drop_repeats(keys: I64) -> int:
    size = 1
    for i in range(1, len(keys)):
        keys[size] = keys[i]
        size += keys[i] != keys[size - 1]
    return size


def sorted_and_merged(rows: Rows, rules: Sequence[Rule]) -> Rows:
    """The rows, of which there must be some, are used up."""
    if rows.cells:
        rows = _sorted(rows)
        is_first = np.concatenate(([True], rows.keys[1:] != rows.keys[:-1], [True]))
        if is_first.all():
            return rows
        rows = Rows(rows.keys, merged_cells(np.flatnonzero(is_first), rows.cells, rules))
    else:
        rows.keys.sort()
    return Rows(rows.keys[: _drop_repeats(rows.keys.view(np.int64))], rows.cells)


def keys_of(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    halves = np.empty((len(sources), 2), "<u4")
    halves[:, 0], halves[:, 1] = targets, sources
    return halves.view(np.uint64).ravel()


def flipped(rows: Rows) -> Rows:
    halves = rows.keys.view("<u4")
    return Rows(keys_of(halves[0::2], halves[1::2]), rows.cells)


def with_reverses(rows: Rows) -> Rows:
    """Each row and then its reverse, so that both ways meet an edge's repeats in one order."""
    reverses = flipped(rows).keys
    keys = np.column_stack((rows.keys, reverses)).ravel()
    both = Rows(keys, tuple(column.repeat(2) for column in rows.cells))
    is_kept = np.ones(both.size, bool)
    is_kept[1::2] = rows.keys != reverses
    return both if is_kept.all() else both.take(is_kept)
