"""Reading a hub's list, or only the piece of it that a query needs."""

from typing import NamedTuple

from tightgraph.codec.bits.stream import WINDOW, read_bits
from tightgraph.codec.common.errors import DamagedData, OutputFull
from tightgraph.codec.formats.tight.edits import write_new
from tightgraph.codec.formats.tight.grammar import MAX_INLINE, PIECE, PIECE_SHIFT, WIDTH_BITS
from tightgraph.codec.formats.tight.tokens import TightGraph, lookup_at, read_first_token, unpack_graph
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.arrays import SLACK, copy_run
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.effort import spend

_PIECE_WORK = 4 * PIECE


class Hub(NamedTuple):
    node: int
    degree: int
    pieces: int
    width: int  # of an offset
    offsets_at: int


@inline
def open_hub(graph: TightGraph, node: int, position: int) -> Hub:
    """`position` is the one after its record's jump."""
    _, degree, position, _ = read_first_token(graph, graph.long_table, position)
    width, position = read_bits(graph.stream, position, WIDTH_BITS)
    pieces = (degree + PIECE - 1) >> PIECE_SHIFT
    fits = 0 < width <= WINDOW and position + pieces * width < 8 * len(graph.stream)
    if not (fits and MAX_INLINE < degree <= graph.max_degree):
        raise DamagedData("a hub does not fit its graph")
    return Hub(node, degree, pieces, width, position)


@inline
def _piece_at(graph: TightGraph, hub: Hub, piece: int) -> int:
    offset, _ = read_bits(graph.stream, hub.offsets_at + piece * hub.width, hub.width)
    return hub.offsets_at + hub.pieces * hub.width + offset


@subroutine
def read_piece(graph_at: int, hub: Hub, piece: int, entries: U32, meter: I64) -> int:
    """Into an array with room for any list but a hub's. Returns its length."""
    graph = unpack_graph(graph_at)
    spend(meter, _PIECE_WORK)
    position = _piece_at(graph, hub, piece)
    lookup = lookup_at(graph, graph.piece_table, position)
    count, _ = write_new(graph, hub.node, position, lookup, entries, 0, MAX_INLINE)
    if count != min(PIECE, hub.degree - piece * PIECE):
        raise DamagedData("a piece of a hub has the wrong length")
    return count


@inline
def piece_with(graph: TightGraph, hub: Hub, target: int) -> int:
    """The one piece that may hold a target, by a binary search over their first tokens."""
    low, high = 0, hub.pieces
    while high - low > 1:
        middle = (low + high) >> 1
        if hub.node + read_first_token(graph, graph.piece_table, _piece_at(graph, hub, middle))[1] <= target:
            low = middle
        else:
            high = middle
    return low


@subroutine
def write_hub(graph_at: int, node: int, position: int, entries: U32, meter: I64, out: U32, at: int) -> int:
    """The whole list, by way of `entries`. Returns its degree."""
    hub = open_hub(unpack_graph(graph_at), node, position)
    if at + hub.degree + SLACK > len(out):
        raise OutputFull
    for piece in range(hub.pieces):
        count = read_piece(graph_at, hub, piece, entries, meter)
        if piece and get(entries, 0) <= get(out, at + piece * PIECE - 1):
            raise DamagedData("the pieces of a hub are out of order")
        copy_run(entries, 0, out, at + piece * PIECE, count)
    return hub.degree
