"""The form in which orderings hold a graph: each list as the varints of its gaps.

It takes one to three bytes an arc, and any kernel can read as little of a list as it needs:

    position, end, neighbour = open_list(graph, node)
    while position < end:
        neighbour, position = next_neighbour(graph, neighbour, position)
"""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.codes import to_natural, to_signed
from tightgraph.codec.bits.varint import write_varint
from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import Chunk, ListSource
from tightgraph.codec.csr.spans import short_runs
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, load_word, prefetch, trailing_zeros
from tightgraph.codec.jit.packing import I64, U8, U32

_LONGEST = 5  # bytes of a gap


class GapLists(NamedTuple):
    """Gaps are signed, because a list's first is taken from its own node."""

    starts: I64
    gaps: U8  # with a spare word at the end
    longest: int  # no list has more entries

    @property
    def nbytes(self) -> int:
        return self.starts.nbytes + self.gaps.nbytes


@inline
def open_list(graph: GapLists, node: int) -> tuple[int, int, int]:
    return get(graph.starts, node), get(graph.starts, node + 1), np.int64(node)  # type: ignore[return-value]


@inline
def next_neighbour(graph: GapLists, previous: int, position: int) -> tuple[int, int]:
    """Unchecked, since the lists never leave this process, and with no branch on a gap's length."""
    word = load_word(graph.gaps, position)
    last_bit = trailing_zeros(~word & 0x8080808080)
    word &= (1 << last_bit) - 1
    gap = word & 0x7F
    for byte in range(1, _LONGEST):
        gap |= (word >> byte) & (0x7F << 7 * byte)
    return previous + to_signed(gap), position + (last_bit >> 3) + 1


@inline
def prefetch_list(graph: GapLists, node: int) -> None:
    prefetch(graph.gaps, get(graph.starts, node))


@kernel
def _write_gaps(first: int, offsets: I64, targets: U32, ends: I64, gaps: U8) -> None:
    position = 0
    for row in range(len(ends)):
        previous = first + row
        for i in range(offsets[row], offsets[row + 1]):
            position = write_varint(gaps, position, to_natural(get(targets, i) - previous))
            previous = get(targets, i)
        ends[row] = position


def _encode(chunk: Chunk) -> tuple[Chunk, np.ndarray, np.ndarray]:
    ends, gaps = np.empty(chunk.lists.size, np.int64), np.empty(_LONGEST * len(chunk.lists.targets), np.uint8)
    _write_gaps(chunk.first, *chunk.lists, ends, gaps)
    return chunk, ends, gaps[: ends[-1]]


def hold(source: ListSource, context: BuildContext, purpose: str, beside: int) -> GapLists:
    """The graph in memory, if --memory has room for it and for `beside` more bytes."""
    beside += 8 * source.nodes
    context.require_memory(beside, purpose)
    starts, spool, longest = np.zeros(source.nodes + 1, np.int64), context.spool(np.uint8), 0
    with progress.task("Loading", source.nodes) as advance:
        for (first, lists), ends, gaps in context.map(_encode, short_runs(source, 1 << 20)):
            starts[first + 1 : first + 1 + lists.size] = len(spool) + ends
            spool.append(gaps)
            longest = max(longest, int(lists.degrees.max()))
            advance(lists.size)
    spool.append(np.zeros(8, np.uint8))
    context.require_memory(len(spool) + beside, purpose)
    return GapLists(starts, spool.read(0, len(spool)), longest)
