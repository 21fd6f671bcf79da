"""Harmonic centrality by HyperBall (Boldi and Vigna, "In-Core Computation of Geometric Centralities").

The centrality of x is the sum of 1 ÷ d(y, x) over all other nodes y. Each node has a HyperLogLog counter of
the ball B(x, t), the nodes that reach it within t arcs. That ball is the union of B(x, t − 1) and its
predecessors' balls, and the union of counters is their maximum, register by register. So pass t adds
(|B(x, t)| − |B(x, t − 1)|) ÷ t to the centrality, and the passes end when no counter changes.

Only a counter that changed in the last pass can change another. While many do, each node pulls from its
predecessors, on any core. Once few do, they push to their successors, which is the paper's systolic mode.
Both give the same counters.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, leading_zeros, prefetch, put
from tightgraph.codec.jit.mixing import STEP, mix
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.jit.structs import F64
from tightgraph.codec.jit.system import copy_memory
from tightgraph.codec.jit.vectors import byte_maximum
from tightgraph.codec.querying.decoder import NO_LIMIT, Decoder
from tightgraph.codec.scoring.scans import BLOCK_ARCS, Arcs, Block, node_at

_GREATEST_REGISTER = 40  # 2⁴⁰ is far more than any graph's nodes, and 2⁻⁴⁰ can be the unit of an exact sum.
_SYSTOLIC_SHARE = 16  # With fewer changes than this part of the nodes, a scan costs more than their lists.
_PIECE = 1 << 15  # nodes
_LINE, _AHEAD, _PREFETCHED = 64, 12, 256  # bytes, arcs, and the bytes after which the processor keeps up
_raise_16, _raise_line = byte_maximum(16), byte_maximum(_LINE)


def bytes_per_node(registers: int) -> int:
    """Count a counter and its next value, a size, a centrality, a flag and the lists of changed nodes."""
    return 2 * registers + 28


def standard_error(registers: int) -> float:
    """Return that of a counter, as a share of what it counts."""
    return 1.04 / math.sqrt(registers)


@kernel
def _add_own_nodes(seed: int, positions: U32, registers: int, counters: U8) -> None:
    for index in range(len(counters) // registers):
        hashed, node = mix(mix(seed) + STEP * (index + 1)), positions[index] if len(positions) else index
        register = np.int64(node) * registers + (hashed & (registers - 1))
        counters[register] = min(leading_zeros(hashed) + 1, _GREATEST_REGISTER)


@inline
def _unite(source: U8, start: int, target: U8, at: int, registers: int) -> bool:
    """Add the counter at source[start:] to that at target[at:], and say whether this changed it."""
    has_changed = False
    if registers < _LINE:
        for i in range(0, registers, 16):
            has_changed |= _raise_16(source, start + i, target, at + i)
    else:
        for i in range(0, registers, _LINE):
            has_changed |= _raise_line(source, start + i, target, at + i)
    return has_changed


@inline
def _prefetch_counter(counters: U8, nodes: U32, arc: int, registers: int) -> None:
    start = get(nodes, min(arc + _AHEAD, len(nodes) - 1)) * registers
    for i in range(0, min(registers, _PREFETCHED), _LINE):
        prefetch(counters, start + i)


@kernel
def _pull(first: int, offsets: I64, sources: U32, counters: U8, is_new: U8, nodes: U32, united: U8) -> int:
    """List the nodes whose counters grow, with their next counters, and return how many there are."""
    registers, size = len(counters) // len(is_new), 0
    for row in range(len(offsets) - 1):
        is_copied = has_changed = False
        for arc in range(offsets[row], offsets[row + 1]):
            source = node_at(sources, arc, is_new)
            if get(is_new, source):
                _prefetch_counter(counters, sources, arc, registers)
                if not is_copied:
                    copy_memory(counters[(first + row) * registers :], united, size * registers, registers)
                    is_copied = True
                has_changed |= _unite(counters, source * registers, united, size * registers, registers)
        nodes[size] = first + row
        size += has_changed
    return size


def _pulled(block: Block, counters: np.ndarray, is_new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    registers, rows = len(counters) // len(is_new), block.lists.size
    nodes, united = np.empty(rows, np.uint32), np.empty(rows * registers, np.uint8)
    size = _pull(block.first, *block.lists, counters, is_new, nodes, united)
    return nodes[:size], united[: size * registers]


@kernel
def _push(offsets: I64, targets: U32, sent: U8, counters: U8, is_new: U8, nodes: U32) -> int:
    """Add counter i of `sent` to those of list i. Mark the nodes that change, and list each once."""
    registers, size = len(counters) // len(is_new), 0
    for row in range(len(offsets) - 1):
        for arc in range(offsets[row], offsets[row + 1]):
            target = node_at(targets, arc, is_new)
            _prefetch_counter(counters, targets, arc, registers)
            if _unite(sent, row * registers, counters, target * registers, registers) and not is_new[target]:
                is_new[target], nodes[size], size = 1, target, size + 1
    return size


def _sigma_table(registers: int) -> np.ndarray:
    """Return m × σ(z ÷ m) for each number z of empty registers, of which there is never a full m."""
    shares = np.arange(registers) / registers
    return registers * (shares + sum(shares ** (2.0**k) * 2.0 ** (k - 1) for k in range(1, 32)))


@inline
def _estimate(counters: U8, start: int, sigma: F64) -> float:
    """Give a counter's size by Ertl's improved estimator, which needs no separate rule for small sets."""
    registers, total, empty = len(sigma), 0, 0
    for i in range(registers):
        register = get(counters, start + i)
        total += (1 << _GREATEST_REGISTER) >> (register & 63)
        empty += register == 0
    filled = total / 2.0**_GREATEST_REGISTER - empty
    # The last factor is Flajolet's correction for few registers.
    return registers**2 / (2 * math.log(2)) / (sigma[empty] + filled * (1 + 1.079 / registers))


@kernel
def _accumulate(
    distance: int, nodes: U32, united: U8, counters: U8, sigma: F64, sizes: np.ndarray, centrality: np.ndarray
) -> None:
    """Credit some nodes with the growth of their balls. Any counters in `united` first replace theirs."""
    registers = len(sigma)
    for i in range(len(nodes)):
        node = get(nodes, i)
        before = sizes[node]
        if len(united):
            copy_memory(united[i * registers :], counters, node * registers, registers)
        sizes[node] = _estimate(counters, node * registers, sigma)
        if distance:
            centrality[node] += (sizes[node] - before) / distance


@kernel
def _set_flags(flags: U8, nodes: U32, flag: int) -> None:
    for node in nodes:
        put(flags, node, flag)


def _lists_of(decoder: Decoder, nodes: np.ndarray) -> Iterator[Lists]:
    """Yield the lists of some nodes in pieces, each of which is small or is one list."""
    try:
        lists = decoder.lists(nodes.astype(np.int64), 4 * BLOCK_ARCS if len(nodes) > 1 else NO_LIMIT)
    except TooManyArcs:
        for half in np.array_split(nodes, 2):
            yield from _lists_of(decoder, half)
    else:
        yield lists


def _pieces(nodes: np.ndarray) -> list[np.ndarray]:
    return [nodes[start : start + _PIECE] for start in range(0, len(nodes), _PIECE)]


class _HyperBall:
    """During a pass, threads only read the counters. After it, each writes those of its own nodes."""

    def __init__(
        self, arcs: Arcs, successors: Sequence[Decoder], registers: int, context: BuildContext
    ) -> None:
        self._arcs, self._successors, self._registers, self._context = arcs, successors, registers, context
        self.counters, self._sigma = np.zeros(arcs.nodes * registers, np.uint8), _sigma_table(registers)
        self._sizes, self.centrality = np.zeros((2, arcs.nodes), np.float32)
        self._is_new = np.zeros(arcs.nodes, np.uint8)  # It is all zeros between passes.

    def accumulate(self, distance: int, changes: Sequence[Sequence[np.ndarray]]) -> None:
        def credit(change: Sequence[np.ndarray]) -> None:
            nodes, united = change
            _accumulate(distance, nodes, united, self.counters, self._sigma, self._sizes, self.centrality)

        list((self._context.map if len(changes) > 1 else map)(credit, changes))

    def _pull_from(self, changed: np.ndarray) -> list[Sequence[np.ndarray]]:
        _set_flags(self._is_new, changed, 1)
        changes = [
            change
            for scans in self._arcs.incoming
            for change in scans.map(_pulled, self.counters, self._is_new)
        ]
        self._is_new[:] = 0
        return changes

    def _successors_of(self, nodes: np.ndarray, are_many: bool) -> Iterator[tuple[int, Lists]]:
        """Yield the lists of ascending nodes in pieces, each with the place of its first among them."""
        for scans in self._arcs.outgoing if are_many else ():
            for first, lists, _ in scans.blocks():
                start, stop = nodes.searchsorted(np.array([first, first + lists.size], np.uint32))
                yield int(start), lists.take(nodes[start:stop] - first)
        for decoder in () if are_many else self._successors:
            start = 0
            for lists in (lists for piece in _pieces(nodes) for lists in _lists_of(decoder, piece)):
                yield start, lists
                start += lists.size

    def _push_from(self, changed: np.ndarray, are_many: bool) -> list[Sequence[np.ndarray]]:
        sent, found = self.counters.reshape(-1, self._registers)[changed], [changed[:0]]
        for start, lists in self._successors_of(changed, are_many):
            nodes = np.empty(len(lists.targets), np.uint32)
            size = _push(*lists, sent[start:].ravel(), self.counters, self._is_new, nodes)
            found.append(nodes[:size].copy())
        nodes = np.concatenate(found)
        nodes.sort()
        _set_flags(self._is_new, nodes, 0)
        return [(piece, self.counters[:0]) for piece in _pieces(nodes)]

    def iterate(self, distance: int, changed: np.ndarray) -> np.ndarray:
        """Grow the balls by one arc from the nodes that the last pass changed, and return this pass's."""
        are_many = _SYSTOLIC_SHARE * len(changed) > self._arcs.nodes
        pulls = are_many and not self._arcs.outgoing
        changes = self._pull_from(changed) if pulls else self._push_from(changed, are_many)
        self.accumulate(distance, changes)
        return np.concatenate([changed[:0], *(nodes for nodes, _ in changes)])


def harmonic_centrality(
    arcs: Arcs,
    successors: Sequence[Decoder],
    positions: np.ndarray,
    registers: int,
    seed: int,
    context: BuildContext,
) -> np.ndarray:
    """Estimate each node's centrality with counters of so many registers, a power of two from 16.

    `arcs` are all incoming or all outgoing, and `successors` hold them too. If the lists are reordered,
    `positions` has each index's place, so that a node's hash, and with it the result, is that of any order.
    """
    assert registers >= 16 and registers.bit_count() == 1  # The kernels do not check their bounds.
    balls, changed = _HyperBall(arcs, successors, registers, context), np.arange(arcs.nodes, dtype=np.uint32)
    _add_own_nodes(seed, positions, registers, balls.counters)
    balls.accumulate(0, [(piece, balls.counters[:0]) for piece in _pieces(changed)])
    with progress.task("HyperBall", None, "passes") as advance:
        for distance in count(1):
            if not len(changed := balls.iterate(distance, changed)):
                break
            advance(1)
    return balls.centrality
