"""Small steps over arrays that many kernels share."""

import numpy as np

from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import LANES, copy_lanes, get, outside

# The vector steps may read and write this far past the entries that they were asked for.
SLACK = 2 * LANES


@inline
def at(array: np.ndarray, index: int) -> int:
    """array[index] as int64, where the index came from stored data."""
    if outside(index, len(array)):
        raise DamagedData("a stored position points outside its array")
    return get(array, index)


@inline
def copy_run(source: np.ndarray, start: int, target: np.ndarray, to: int, count: int) -> None:
    """Copy uint32 entries, unchecked. Both arrays need SLACK entries to spare, and must not overlap."""
    done = 0
    while True:
        copy_lanes(source, start + done, target, to + done)
        copy_lanes(source, start + done + LANES, target, to + done + LANES)
        done += 2 * LANES
        if done >= count:
            return


@inline
def lower_bound(array: np.ndarray, low: int, high: int, value: int) -> int:
    """The first position in the ascending array[low:high] that holds `value` or more, else `high`."""
    while low < high:
        middle = (low + high) >> 1
        if at(array, middle) < value:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def contains(array: np.ndarray, low: int, high: int, value: int) -> bool:
    position = lower_bound(array, low, high, value)
    return position < high and get(array, position) == value
