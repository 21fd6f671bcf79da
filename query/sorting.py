"""Sorting, and finding the top few without it."""

import numpy as np

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, logical_shift, put, unlikely
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import Struct, address_of, struct
from tightgraph.codec.jit.system import copy_memory
from tightgraph.codec.querying.effort import spend
from tightgraph.codec.values.kinds import NULL
from tightgraph.query.workspace import Arena, Workspace, empty, new, resized, trim

_INSERTION_BELOW, _DIGITS = 48, 256
_PASS_WORK, _SCAN_WORK, _HEAP_WORK = 4, 2, 60  # for an entry
_BLOCK = 2048
_SCATTER = 2654435761  # a prime, and more than any list has blocks


@routine
def sort_by_keys(work: Workspace, keys: I64, payload: I64) -> None:
    """Sort keys in ascending order, stably, and move `payload` along unless it is empty."""
    count, has_payload = len(keys), len(payload) >= len(keys)
    if count < _INSERTION_BELOW:
        spend(work.meter, count * count >> 2)
        for i in range(1, count):
            key, carried, place = get(keys, i), get(payload, i) if has_payload else 0, i
            while place and get(keys, place - 1) > key:
                put(keys, place, get(keys, place - 1))
                if has_payload:
                    put(payload, place, get(payload, place - 1))
                place -= 1
            put(keys, place, key)
            if has_payload:
                put(payload, place, carried)
        return
    varying, is_sorted = 0, True
    for i in range(1, count):
        varying |= get(keys, i) ^ get(keys, 0)
        is_sorted &= get(keys, i - 1) <= get(keys, i)
    room = empty(work.temporary, _DIGITS + count * (1 + has_payload), np.int64)
    starts, source, target, carried, moved = room, keys, room[_DIGITS:], payload, room[_DIGITS + count :]
    for shift in range(0, 0 if is_sorted else 64, 8):  # A radix sort, over the bytes in which keys differ.
        if not varying >> shift & 0xFF:
            continue
        spend(work.meter, _PASS_WORK * count)
        starts[:_DIGITS], total = 0, 0
        for i in range(count):
            digit = logical_shift(get(source, i) ^ NULL, shift) & 0xFF
            put(starts, digit, get(starts, digit) + 1)
        for digit in range(_DIGITS):
            total += get(starts, digit)
            put(starts, digit, total - get(starts, digit))
        for i in range(count):
            digit = logical_shift(get(source, i) ^ NULL, shift) & 0xFF
            place = get(starts, digit)
            put(starts, digit, place + 1)
            put(target, place, get(source, i))
            if has_payload:
                put(moved, place, get(carried, i))
        source, target, carried, moved = target, source, moved, carried
    if address_of(source) != address_of(keys):
        copy_memory(source, keys, 0, 8 * count)
        copy_memory(carried, payload, 0, 8 * count * has_payload)
    trim(work.temporary, room, 0)


@struct
class Top(Struct):
    """The entries with the greatest keys so far, of which NULL is the least.

    Of equal keys the greater second key wins, and then the lower label. Once it is full and is offered more,
    it becomes a heap with the worst entry first.
    """

    keys: I64
    seconds: I64  # all 0 unless some were offered
    labels: I64
    size: int
    is_heap: bool
    has_seconds: bool


@routine
def new_top(arena: Arena, capacity: int) -> Top:
    top, room = new(arena, Top), empty(arena, 3 * capacity, np.int64)
    top.keys, top.seconds, top.labels = room[:capacity], room[capacity : 2 * capacity], room[2 * capacity :]
    return top


_Heap = tuple[I64, I64, I64]  # keys, second keys and labels
_Entry = tuple[int, int, int]


@inline
def _entry_at(heap: _Heap, slot: int) -> _Entry:
    return get(heap[0], slot), get(heap[1], slot), get(heap[2], slot)


@inline
def _place(heap: _Heap, slot: int, entry: _Entry) -> None:
    put(heap[0], slot, entry[0])
    put(heap[1], slot, entry[1])
    put(heap[2], slot, entry[2])


@inline
def _is_worse(one: _Entry, other: _Entry) -> bool:
    loses_tie = (one[1] < other[1]) | ((one[1] == other[1]) & (one[2] > other[2]))
    return (one[0] < other[0]) | ((one[0] == other[0]) & loses_tie)


@inline
def _sift_down(heap: _Heap, slot: int, entry: _Entry) -> None:
    size = len(heap[0])
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size:
            child += _is_worse(_entry_at(heap, child + 1), _entry_at(heap, child))
        if not _is_worse(_entry_at(heap, child), entry):
            break
        _place(heap, slot, _entry_at(heap, child))
        slot = child
    _place(heap, slot, entry)


@inline
def _offered(keys: I64, seconds: I64, labels: I64, i: int) -> _Entry:
    second = get(seconds, i) if len(seconds) >= len(keys) else 0
    return get(keys, i), second, get(labels, i) if len(labels) >= len(keys) else i


@routine
def offer(work: Workspace, top: Top, keys: I64, seconds: I64, labels: I64) -> None:
    """Offer entries to the top. `seconds` may be empty, and so may `labels`, which are then positions."""
    heap, size = (top.keys, top.seconds, top.labels), len(top.keys)
    spend(work.meter, _SCAN_WORK * len(keys))
    taken = min(len(keys), size - top.size)
    for i in range(taken):
        _place(heap, top.size + i, _offered(keys, seconds, labels, i))
    top.size += taken
    top.has_seconds |= len(seconds) > 0
    if taken == len(keys) or not size:
        return
    for slot in range(-1 if top.is_heap else size // 2 - 1, -1, -1):
        _sift_down(heap, slot, _entry_at(heap, slot))
    top.is_heap = True
    # Values often rise along a list, as times do. Taken in order, each would displace another.
    blocks, worst = (len(keys) - taken + _BLOCK - 1) // _BLOCK, _entry_at(heap, 0)
    for step in range(blocks):
        start, displaced = taken + (step and step * _SCATTER % blocks) * _BLOCK, 0
        for i in range(start, min(start + _BLOCK, len(keys))):
            if unlikely(get(keys, i) >= worst[0]):
                entry = _offered(keys, seconds, labels, i)
                if _is_worse(worst, entry):
                    _sift_down(heap, 0, entry)
                    worst, displaced = _entry_at(heap, 0), displaced + 1
        spend(work.meter, _HEAP_WORK * displaced)


@inline
def _invert(keys: I64) -> None:
    for i in range(len(keys)):
        put(keys, i, ~get(keys, i))


@routine
def _sort_with_two(work: Workspace, keys: I64, first: I64, second: I64) -> None:
    copy = resized(work.temporary, keys, len(keys))
    sort_by_keys(work, copy, first)
    sort_by_keys(work, keys, second)
    trim(work.temporary, copy, 0)


@routine
def finish(work: Workspace, top: Top) -> int:
    """Put the keys and labels in order, the best first, and return how many. The top is then empty."""
    keys, seconds, labels = top.keys[: top.size], top.seconds[: top.size], top.labels[: top.size]
    top.size, top.is_heap = 0, False
    if top.has_seconds:
        _sort_with_two(work, labels, keys, seconds)
        _invert(seconds)
        _sort_with_two(work, seconds, keys, labels)
    else:
        sort_by_keys(work, labels, keys)
    _invert(keys)
    sort_by_keys(work, keys, labels)
    _invert(keys)
    return len(keys)
