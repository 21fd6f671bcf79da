"""Turning stored lists back into original indexes within a kernel, where numpy cannot be asked to sort."""

from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.orderings.permutation import mapped, unpack_permutation

DIGITS = 256
_INSERTION_BELOW = 64


@inline
def _sort_by_insertion(entries: U32) -> None:
    for i in range(1, len(entries)):
        entry, place = get(entries, i), i
        while place and get(entries, place - 1) > entry:
            put(entries, place, get(entries, place - 1))
            place -= 1
        put(entries, place, entry)


@inline
def _deal(source: U32, target: U32, starts: U32, shift: int) -> None:
    """One pass of a radix sort."""
    for digit in range(DIGITS):
        starts[digit] = 0
    for i in range(len(source)):
        starts[(get(source, i) >> shift) % DIGITS] += 1
    total = 0
    for digit in range(DIGITS):
        starts[digit], total = total, total + get(starts, digit)
    for i in range(len(source)):
        digit = (get(source, i) >> shift) % DIGITS
        target[get(starts, digit)] = get(source, i)
        starts[digit] += 1


@kernel
def restore_lists(permutation_at: int, offsets: I64, targets: U32, spare: U32) -> None:
    """Rename each list's entries and sort them. `spare` is DIGITS longer than the longest list."""
    originals = unpack_permutation(permutation_at).originals
    for i in range(offsets[-1]):
        targets[i] = mapped(originals, targets[i])
    for row in range(len(offsets) - 1):
        entries = targets[offsets[row] : offsets[row + 1]]
        if len(entries) < _INSERTION_BELOW:
            _sort_by_insertion(entries)
            continue
        source, target = entries, spare[DIGITS : DIGITS + len(entries)]
        for shift in range(0, 32, 8):
            _deal(source, target, spare[:DIGITS], shift)
            source, target = target, source
