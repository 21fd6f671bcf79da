"""Drawing entries of lists by weight, without replacement, after Efraimidis and Spirakis.

Each entry gets an exponential waiting time whose rate is its weight, and the earliest are taken.
"""

import numpy as np

from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import logical_shift
from tightgraph.codec.jit.mixing import STEP, mix
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.querying.effort import charge
from tightgraph.codec.ranking.top import Page, page_by_values

_DRAW_WORK = 20


@kernel
def _waiting_times(seed: int, streams: I64, offsets: I64, weights: np.ndarray, times: np.ndarray) -> None:
    for row in range(len(streams)):
        state = mix(mix(seed + STEP) ^ streams[row])
        for position in range(offsets[row], offsets[row + 1]):
            state += STEP
            uniform = (logical_shift(mix(state), 11) + 1) / 2.0**53
            times[position] = -np.log(uniform) / weights[position]


def draw(seed: int, streams: np.ndarray, lists: Lists, weights: np.ndarray, count: int) -> Page:
    """Up to `count` entries of each list, in the list's order. Those that weigh 0 are never drawn.

    A list's draw follows from the seed and its stream, so no batch can change it.
    """
    charge(_DRAW_WORK * len(weights))
    possible = np.flatnonzero(weights)
    offsets = possible.searchsorted(lists.offsets)
    if count >= len(possible):
        return Page(offsets, possible)
    _waiting_times(seed, streams, offsets, weights[possible], times := np.empty(len(possible)))
    page = page_by_values(times, offsets, False, 0, count)
    return Page(page.offsets, possible[np.sort(page.positions)])
