"""Finding, for each list of a chunk, the earlier lists that share the most targets with it."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.codes import floor_log2
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.formats.tight.grammar import MAX_INLINE
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, prefetch, put
from tightgraph.codec.jit.packing import I64, U16, U32

_TABLE_WORDS = 1 << 23
_TARGET, _SEEN, _HOLDERS = range(3)  # the words of a bucket
_AHEAD = 8  # arcs
_SHARED_BITS = 6  # roughly what copying a target saves


class Shortlists(NamedTuple):
    """As CSR: for each row, earlier rows, the most promising first."""

    offsets: I64
    rows: U32


class _Search(NamedTuple):
    buckets: U32  # each has a target, how many lists held it, and the last of those. A newcomer evicts it.
    bucket_size: int
    last_bucket: int
    overlaps: U16  # by row; all 0 between lists
    found: U32
    promises: I64  # of the shortlist being made, each with its row


@inline
def _count_overlaps(search: _Search, targets: U32, start: int, stop: int, row: int) -> int:
    """Against the recent holders of each target, which the list then joins. Returns how many it found."""
    buckets, ring, count = search.buckets, search.bucket_size - _HOLDERS, 0
    for arc in range(start, stop):
        later = get(targets, min(arc + _AHEAD, len(targets) - 1))
        prefetch(buckets, (later & search.last_bucket) * search.bucket_size)
        target = get(targets, arc)
        bucket = (target & search.last_bucket) * search.bucket_size
        seen = get(buckets, bucket + _SEEN) * (get(buckets, bucket + _TARGET) == target)
        for i in range(min(seen, ring)):
            holder = get(buckets, bucket + _HOLDERS + i)
            overlap = get(search.overlaps, holder)
            put(search.overlaps, holder, overlap + 1)
            put(search.found, count, holder)
            count += overlap == 0
        put(buckets, bucket + _TARGET, target)
        put(buckets, bucket + _SEEN, seen + 1 if seen + 1 < 2 * ring else ring)
        put(buckets, bucket + _HOLDERS + (seen if seen < ring else seen - ring), row)
    return count


@inline
def _rank(search: _Search, offsets: I64, row: int, found: int) -> int:
    """Keep the best of those found in `promises`; returns how many."""
    promises, count, to_beat = search.promises, 0, -1 << 62
    for i in range(found):
        other = get(search.found, i)
        shared = get(search.overlaps, other)
        put(search.overlaps, other, 0)
        bits = _SHARED_BITS * shared - floor_log2(row - other)
        if bits << 32 | other <= to_beat:
            continue
        unshared = get(offsets, other + 1) - get(offsets, other) - shared
        promise = bits - 2 * floor_log2(unshared + 1) << 32 | other
        if promise > to_beat:
            count = min(count + 1, len(promises))
            place = count - 1
            while place and get(promises, place - 1) < promise:
                put(promises, place, get(promises, place - 1))
                place -= 1
            put(promises, place, promise)
            if count == len(promises):
                to_beat = get(promises, count - 1)
    return count


@kernel
def _make_shortlists(lists: Lists, search: _Search, shortlists: Shortlists) -> None:
    filled = 0
    for row in range(len(lists.offsets) - 1):
        start, stop = lists.offsets[row], lists.offsets[row + 1]
        if stop - start <= MAX_INLINE:
            found = _count_overlaps(search, lists.targets, start, stop, row)
            for i in range(_rank(search, lists.offsets, row, found)):
                shortlists.rows[filled] = search.promises[i] & 0xFFFFFFFF
                filled += 1
        shortlists.offsets[row + 1] = filled


def find_candidates(lists: Lists, nodes: int, reach: int, longest: int) -> Shortlists:
    """Look at the last `reach` holders of each target, and keep `longest` of them for each list."""
    bucket_size = _HOLDERS + reach
    buckets = 1 << min(nodes, 4 * len(lists.targets), _TABLE_WORDS // bucket_size - 1).bit_length()
    search = _Search(
        np.zeros(buckets * bucket_size, np.uint32), bucket_size, buckets - 1, np.zeros(lists.size, np.uint16),
        np.empty(MAX_INLINE * reach + 1, np.uint32), np.empty(longest, np.int64),
    )  # fmt: skip
    most = longest * min(lists.size, len(lists.targets))
    shortlists = Shortlists(np.zeros(lists.size + 1, np.int64), np.empty(most, np.uint32))
    _make_shortlists(lists, search, shortlists)
    return shortlists
