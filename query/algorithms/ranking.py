"""Where the walks of a ranking start, and how its top nodes are picked."""

import numpy as np

from tightgraph.codec.common.errors import BadQuery, TooLarge
from tightgraph.codec.jit.calling import callback, routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import F64, Struct, struct
from tightgraph.codec.values.coding import key_of
from tightgraph.codec.values.kinds import NULL
from tightgraph.query.algorithms.sorting import finish, new_top, offer, sort_by_keys
from tightgraph.query.workspace import Workspace, empty, new

_PAIRWISE_BLOCK = 128


@struct
class Masses(Struct):
    """Distinct nodes, and how much of the walks is at each."""

    nodes: I64
    amounts: F64


@struct
class Seeds(Struct):
    """What a plan knows of a ranking's seeds, and what its answer says of them."""

    has_weights: bool
    are_chances: bool
    unknown: int


class _TooManyRanked(TooLarge):
    advice = "give a smaller 'k'"


@callback
def _refuse_k(most: int) -> None:
    raise _TooManyRanked(f"at most {most:,} nodes can be ranked")


@callback
def _refuse_weights(seeds: int, weights: int) -> None:
    raise BadQuery(f"seed_weights: give one for each of the {seeds:,} seeds, not {weights:,}")


@routine
def seed_masses(work: Workspace, seeds: Seeds, given: I64, weights: F64, k: int) -> Masses:
    """Check a ranking's arguments, and give its known seeds in ascending order. Repeats add up."""
    if k > work.limits.batch:
        _refuse_k(work.limits.batch)
    if seeds.has_weights:
        if len(weights) != len(given):
            _refuse_weights(len(given), len(weights))
        least, greatest = 0.0, 0.0
        for weight in weights:
            if not abs(weight) <= 1e100:
                raise BadQuery("seed_weights: each must be a number from -1e100 to 1e100")
            least, greatest = min(least, weight), max(greatest, weight)
        if seeds.are_chances and len(given) and (least < 0 or not greatest):
            raise BadQuery("seed_weights: a random walk takes no negative weight, and needs a positive one")
    nodes = empty(work.memory, len(given), np.int64)
    amounts = empty(work.memory, len(given), np.float64)
    count = 0
    for i in range(len(given)):
        nodes[count], amounts[count] = given[i], weights[i] if seeds.has_weights else 1.0
        count += given[i] >= 0
    seeds.unknown, size = len(given) - count, 0
    sort_by_keys(work, nodes[:count], amounts[:count].view(np.int64))
    for i in range(count):
        if size and nodes[i] == nodes[size - 1]:
            amounts[size - 1] += amounts[i]
        else:
            nodes[size], amounts[size], size = nodes[i], amounts[i], size + 1
    masses = new(work.memory, Masses)
    masses.nodes, masses.amounts = nodes[:size], amounts[:size]
    return masses


@routine
def pairwise_sum(values: F64) -> float:
    """Add as numpy does, in halves and then in eight strides, so that rounding errors grow slowly."""
    if len(values) > _PAIRWISE_BLOCK:
        middle = len(values) // 16 * 8
        return pairwise_sum(values[:middle]) + pairwise_sum(values[middle:])
    whole, total, half, pair = len(values) // 8 * 8, 0.0, 0.0, 0.0
    for first in range(8 if whole else 0):
        stride = 0.0
        for i in range(first, whole, 8):
            stride += values[i]
        pair += stride
        if first % 2 == 1:
            half, pair = half + pair, 0.0
        if first % 4 == 3:
            total, half = total + half, 0.0
    for i in range(whole, len(values)):
        total += values[i]
    return total


@routine
def keep_highest(work: Workspace, masses: Masses, count: int) -> None:
    """Leave the nodes with the highest amounts, in order, with ties by index. The arrays are overwritten."""
    keys, top = masses.amounts.view(np.int64), new_top(work.memory, min(count, len(masses.nodes)))
    for i in range(len(keys)):
        put(keys, i, key_of(get(keys, i)))
    offer(work, top, keys, masses.nodes)
    keys = top.keys[: finish(work, top)]
    for i in range(len(keys)):
        put(keys, i, get(keys, i) if get(keys, i) >= 0 else -get(keys, i) | NULL)
    masses.nodes, masses.amounts = top.labels[: len(keys)], keys.view(np.float64)
