"""The kernel that numbers the different texts of a column."""

import numpy as np

from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.mixing import mix
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.loaders.readers.tokens import Fields
from tightgraph.loaders.readers.values import MOST_LABELS

_FREE = -1
_FNV_PRIME = 0x100000001B3


@inline
def _are_equal(text: U8, starts: U32, stops: U32, left: int, right: int) -> bool:
    length = get(stops, left) - get(starts, left)
    if length != get(stops, right) - get(starts, right):
        return False
    differing = 0
    for i in range(length):
        differing |= get(text, get(starts, left) + i) ^ get(text, get(starts, right) + i)
    return differing == 0


@kernel
def _number(
    text: U8, starts: U32, stops: U32, nulls: np.ndarray, slots: I64, firsts: I64, codes: I64
) -> tuple[int, int]:
    """`slots` is a hash table of codes, and `firsts` gets the first field with each code."""
    count, mask = 0, len(slots) - 1
    for i in range(len(codes)):
        if nulls[i]:
            continue
        digest = 0
        for position in range(get(starts, i), get(stops, i)):
            digest = (digest ^ get(text, position)) * _FNV_PRIME
        slot = mix(digest) & mask
        while slots[slot] != _FREE and not _are_equal(text, starts, stops, firsts[slots[slot]], i):
            slot = (slot + 1) & mask
        if slots[slot] == _FREE:
            if count == len(firsts):
                return i, count
            slots[slot], firsts[count] = count, i
            count += 1
        put(codes, i, slots[slot])
    return len(codes), count


def numbered(fields: Fields, nulls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each field's code, as far as the first label too many, and the first field with each code."""
    codes, firsts = np.zeros(len(nulls), np.int64), np.empty(MOST_LABELS, np.int64)
    done, count = _number(*fields, nulls, np.full(2 * MOST_LABELS, _FREE), firsts, codes)
    return codes[:done], firsts[:count]
