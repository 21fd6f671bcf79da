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
from tightgraph.query.workspace import Arena, Workspace, empty, new, trim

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
    """The entries with the greatest keys so far. Of equal keys the lower label wins, and NULL is the worst.

    Once it is full and is offered more, it becomes a heap with the worst entry first.
    """

    keys: I64
    labels: I64
    size: int
    is_heap: bool


@routine
def new_top(arena: Arena, capacity: int) -> Top:
    top = new(arena, Top)
    top.keys, top.labels = empty(arena, capacity, np.int64), empty(arena, capacity, np.int64)
    return top


@inline
def _is_worse(keys: I64, labels: I64, slot: int, key: int, label: int) -> bool:
    return (get(keys, slot) < key) | ((get(keys, slot) == key) & (get(labels, slot) > label))


@inline
def _sift_down(keys: I64, labels: I64, size: int, slot: int, key: int, label: int) -> None:
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size:
            child += _is_worse(keys, labels, child + 1, get(keys, child), get(labels, child))
        if not _is_worse(keys, labels, child, key, label):
            break
        put(keys, slot, get(keys, child))
        put(labels, slot, get(labels, child))
        slot = child
    put(keys, slot, key)
    put(labels, slot, label)


@routine
def offer(work: Workspace, top: Top, keys: I64, labels: I64) -> None:
    """Offer entries to the top. If `labels` is empty, each entry's label is its position."""
    best, named, size, has_labels = top.keys, top.labels, len(top.keys), len(labels) >= len(keys)
    spend(work.meter, _SCAN_WORK * len(keys))
    taken = min(len(keys), size - top.size)
    for i in range(taken):
        put(best, top.size + i, get(keys, i))
        put(named, top.size + i, get(labels, i) if has_labels else i)
    top.size += taken
    if taken == len(keys) or not size:
        return
    for slot in range(-1 if top.is_heap else size // 2 - 1, -1, -1):
        _sift_down(best, named, size, slot, get(best, slot), get(named, slot))
    top.is_heap = True
    # Values often rise along a list, as times do. Taken in order, each would displace another.
    blocks, least = (len(keys) - taken + _BLOCK - 1) // _BLOCK, get(best, 0)
    for step in range(blocks):
        start, displaced = taken + (step and step * _SCATTER % blocks) * _BLOCK, 0
        for i in range(start, min(start + _BLOCK, len(keys))):
            if unlikely(get(keys, i) >= least):
                label = get(labels, i) if has_labels else i
                if _is_worse(best, named, 0, get(keys, i), label):
                    _sift_down(best, named, size, 0, get(keys, i), label)
                    least, displaced = get(best, 0), displaced + 1
        spend(work.meter, _HEAP_WORK * displaced)


@routine
def finish(work: Workspace, top: Top) -> int:
    """Put the entries in order, the best first, and return how many there are. The top is then empty."""
    keys, labels = top.keys[: top.size], top.labels[: top.size]
    top.size, top.is_heap = 0, False
    sort_by_keys(work, labels, keys)
    for i in range(len(keys)):
        put(keys, i, ~get(keys, i))
    sort_by_keys(work, keys, labels)
    for i in range(len(keys)):
        put(keys, i, ~get(keys, i))
    return len(keys)
