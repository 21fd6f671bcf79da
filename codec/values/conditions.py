"""Testing values against a closed range or a set of labels."""

import numpy as np

from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, outside, put
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import Struct, struct, struct_at
from tightgraph.codec.values.coding import FLOATS, TABLE, Coding, key_of

_FLOAT32_STEP = 1 << 29  # between the keys of neighbouring float32 values


@struct
class Bounds(Struct):
    """No null lies within them, so every null meets their negation."""

    low: int  # These bound an integer, or the key of a float.
    high: int
    labels: U8  # 1 for each label that is kept; empty for a range
    is_negated: bool
    is_float: bool
    is_float32: bool  # They are rounded as the values were, or 0.7.. would lose the 0.7 that was stored.


def holds_float32(coding: Coding) -> bool:
    """Say whether floats were widened from 32 bits. Short decimals that fit those too are FRACTIONS."""
    if coding.form != TABLE:
        return coding.form == FLOATS and not coding.step % _FLOAT32_STEP
    values = coding.table.view(np.float64)
    with np.errstate(all="ignore"):
        are_decimals = np.array_equal(values.round(9), values, equal_nan=True)
    return not (coding.table % _FLOAT32_STEP).any() and not are_decimals


@inline
def _nearest_float32(key: int) -> int:
    magnitude = abs(key)
    magnitude = (magnitude + _FLOAT32_STEP // 2 - 1 + (magnitude // _FLOAT32_STEP & 1)) & -_FLOAT32_STEP
    return magnitude if key >= 0 else -magnitude


@kernel
def unmark_failing(bounds_at: int, values: I64, is_kept: U8) -> None:
    """Clear the mark of each value that does not meet the `Bounds` at an address. Floats come as bits."""
    bounds, count = struct_at(Bounds, bounds_at), min(len(values), len(is_kept))
    low, high, labels, is_negated = bounds.low, bounds.high, bounds.labels, bounds.is_negated
    if bounds.is_float32:
        low, high = _nearest_float32(low), _nearest_float32(high)
    if len(labels):
        for i in range(count):
            is_within = not outside(get(values, i), len(labels)) and get(labels, get(values, i)) != 0
            put(is_kept, i, get(is_kept, i) & (is_within != is_negated))
    else:
        is_float = bounds.is_float
        for i in range(count):
            key = key_of(get(values, i)) if is_float else get(values, i)
            put(is_kept, i, get(is_kept, i) & (((key >= low) & (key <= high)) != is_negated))
