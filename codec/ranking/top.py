"""A page of each list's entries in the order of their values, found without sorting the whole list.

Entries compare by a key, an int64 of which more is better, and then by position. NULL is the worst key
and its own negation, so nulls come last whichever way the order runs.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from tightgraph.codec.csr.lists import SENTINEL, Lists, offsets_of
from tightgraph.codec.jit import inline, kernel, specialised, subroutine
from tightgraph.codec.jit.intrinsics import get, put, unlikely
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.effort import charge
from tightgraph.codec.values.coding import key_of
from tightgraph.codec.values.kinds import NULL
from tightgraph.codec.values.scores import Score, ScoreTable, score_key, unpack_scores

_HEAP_MOST = 2048  # entries; for more, numpy's partition and sort are the quicker
_BLOCK = 2048
_SCATTER = 2654435761  # a prime, and more than any list has blocks
_SCAN_WORK, _SORT_WORK = 2, 60  # for an entry


class Page(NamedTuple):
    """CSR, like Lists, but of positions among all the entries that were ranked."""

    offsets: np.ndarray
    positions: np.ndarray


class _Heap(NamedTuple):
    """The best entries so far, with the worst of them first."""

    keys: I64
    positions: I64


@inline
def _is_worse(heap: _Heap, slot: int, key: int, position: int) -> bool:
    held = get(heap.keys, slot)
    return (held < key) | ((held == key) & (get(heap.positions, slot) > position))


@inline
def _empty(heap: _Heap, size: int, past_all: int) -> None:
    """Fill it with entries that are worse than any."""
    for slot in range(size):
        put(heap.keys, slot, NULL)
        put(heap.positions, slot, past_all)


@subroutine
def _replace_worst(heap: _Heap, size: int, key: int, position: int) -> None:
    slot, child = 0, 1
    while child < size:
        if child + 1 < size:
            child += _is_worse(heap, child + 1, get(heap.keys, child), get(heap.positions, child))
        if not _is_worse(heap, child, key, position):
            break
        put(heap.keys, slot, get(heap.keys, child))
        put(heap.positions, slot, get(heap.positions, child))
        slot, child = child, 2 * child + 1
    put(heap.keys, slot, key)
    put(heap.positions, slot, position)


def _page_kernel(variant: str, open_keys: Callable[[Any], Any], key_at: Callable[[Any, int], int]) -> Any:
    @specialised(__name__, variant)
    def fill(source: Any, sign: int, offsets: I64, skip: int, page: Page, room: I64) -> None:
        keys, heap = open_keys(source), _Heap(room[: len(room) // 2], room[len(room) // 2 :])
        for row in range(len(offsets) - 1):
            start, stop, first = offsets[row], offsets[row + 1], page.offsets[row]
            size = skip + page.offsets[row + 1] - first
            if not skip < size <= len(heap.keys):
                continue
            _empty(heap, size, stop)
            # Values often rise along a list, as times do. Taken in order, each would displace another.
            blocks, least = (stop - start + _BLOCK - 1) // _BLOCK, NULL
            for turn in range(blocks):
                block = start + (turn and turn * _SCATTER % blocks) * _BLOCK
                for position in range(block, min(block + _BLOCK, stop)):
                    key = sign * key_at(keys, position)
                    if unlikely(key >= least) and _is_worse(heap, 0, key, position):
                        _replace_worst(heap, size, key, position)
                        least = get(heap.keys, 0)
            for last in range(size - 1, skip - 1, -1):
                page.positions[first + last - skip] = get(heap.positions, 0)
                _replace_worst(heap, last, get(heap.keys, last), get(heap.positions, last))

    return fill


@inline
def _as_given(keys: I64) -> I64:
    return keys


@inline
def _given_key(keys: I64, position: int) -> int:
    return get(keys, position)


@inline
def _open_scores(source: tuple[int, U32]) -> tuple[ScoreTable, U32]:
    return unpack_scores(source[0]), source[1]


@inline
def _neighbours_key(source: tuple[ScoreTable, U32], position: int) -> int:
    return score_key(source[0], get(source[1], position))


_fill_by_keys = _page_kernel("keys", _as_given, _given_key)
_fill_by_scores = _page_kernel("scores", _open_scores, _neighbours_key)


@kernel
def _keys_of_floats(bits: I64, keys: I64) -> None:
    for i in range(len(keys)):
        put(keys, i, key_of(get(bits, i)))


def _blank_page(offsets: np.ndarray, skip: int, limit: int | None) -> tuple[Page, int]:
    """And the most entries that must be put in order for one list."""
    lengths = offsets[1:] - offsets[:-1]
    lengths = np.maximum(lengths - skip, 0) if skip else lengths
    lengths = lengths if limit is None else np.minimum(lengths, limit)
    page_offsets = offsets_of(lengths)
    longest = int(lengths[lengths.argmax()]) if len(lengths) else 0
    deepest = skip + longest if longest else 0
    charge(_SCAN_WORK * int(offsets[-1]) + _SORT_WORK * min(int(offsets[-1]), 4 * deepest * len(lengths)))
    return Page(page_offsets, np.empty(page_offsets[-1], np.int64)), deepest


def _heap_room(deepest: int) -> np.ndarray:
    return np.empty(2 * min(deepest, _HEAP_MOST), np.int64)


def _best_first(keys: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` least keys, ties by position."""
    bound = np.partition(keys, count - 1)[count - 1]
    below = np.flatnonzero(keys < bound)
    charge()
    tied = np.flatnonzero(keys == bound)[: count - len(below)]
    return np.concatenate((below[np.argsort(keys[below], kind="stable")], tied))


def page_by_values(
    values: np.ndarray, offsets: np.ndarray, is_descending: bool, skip: int, limit: int | None
) -> Page:
    """`values` are int64 or float64, one for each entry."""
    (page, deepest), sign = _blank_page(offsets, skip, limit), 1 if is_descending else -1
    keys = values
    if values.dtype.kind == "f":
        _keys_of_floats(values.view(np.int64), keys := np.empty(len(values), np.int64))
    _fill_by_keys(keys, sign, offsets, skip, page, _heap_room(deepest))
    if deepest > _HEAP_MOST:
        for row in np.flatnonzero(np.diff(page.offsets) > max(_HEAP_MOST - skip, 0)):
            out = page.positions[page.offsets[row] : page.offsets[row + 1]]
            own = keys[offsets[row] : offsets[row + 1]]
            out[:] = offsets[row] + _best_first(~(sign * own), skip + len(out))[skip:]
    return page


def page_by_score(score: Score, lists: Lists, is_descending: bool, skip: int, limit: int | None) -> Page:
    """By the neighbours' scores, which a short page compares where they lie."""
    if limit is None or skip + limit > _HEAP_MOST:
        return page_by_values(score.of(lists.targets), lists.offsets, is_descending, skip, limit)
    page, deepest = _blank_page(lists.offsets, skip, limit)
    source, sign = (score.table_at, lists.targets), 1 if is_descending else -1
    _fill_by_scores(source, sign, lists.offsets, skip, page, _heap_room(deepest))
    return page


def top_of_nodes(score: Score, pieces: Iterable[np.ndarray], is_descending: bool, count: int) -> np.ndarray:
    """The first `count` by score of the nodes that `pieces` yields, in ascending uint32 arrays."""
    best = np.empty(0, np.uint32)
    for piece in pieces:
        nodes = np.concatenate((best, piece))  # Those that tie are still in index order.
        lists = Lists(np.array((0, len(nodes)), np.int64), nodes)
        best = nodes[page_by_score(score, lists, is_descending, 0, count).positions]
    return best


@kernel
def _fill_highest(nodes: I64, scores: np.ndarray, best: I64, best_scores: np.ndarray) -> None:
    """Leave the best in order. A node takes the part of a position."""
    heap, bits = _Heap(keys=best_scores.view(np.int64), positions=best), scores.view(np.int64)
    size, least = len(heap.keys), NULL
    _empty(heap, size, SENTINEL)
    for i in range(min(len(nodes), len(scores))):
        key = key_of(get(bits, i))
        if unlikely(key >= least) and _is_worse(heap, 0, key, get(nodes, i)):
            _replace_worst(heap, size, key, get(nodes, i))
            least = get(heap.keys, 0)
    for last in range(size - 1, -1, -1):
        key, node = get(heap.keys, 0), get(heap.positions, 0)
        _replace_worst(heap, last, get(heap.keys, last), get(heap.positions, last))
        heap.keys[last], heap.positions[last] = key if key >= 0 else -key | NULL, node


def highest(nodes: np.ndarray, scores: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The int64 nodes with the highest float64 scores, and those. Ties go by node, and there is no NaN."""
    count = min(count, len(nodes))
    if 0 < count <= _HEAP_MOST:
        _fill_highest(nodes, scores, best := np.empty(count, np.int64), best_scores := np.empty(count))
        return best, best_scores
    charge(_SORT_WORK * len(nodes))
    by_node = np.argsort(nodes)
    best = by_node[_best_first(-scores[by_node], count)] if count else by_node
    return nodes[best], scores[best]
