"""Running one edit script: copy from the referenced list, then merge in the new targets."""

from tightgraph.codec.common.errors import DamagedData, OutputFull
from tightgraph.codec.csr.lists import SENTINEL
from tightgraph.codec.formats.tight.grammar import END, MAX_INLINE, MIN_RUN, TO_EDIT, TO_RUN
from tightgraph.codec.formats.tight.tokens import TightGraph, is_signed, read_token, turn_of
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.arrays import SLACK, copy_run
from tightgraph.codec.jit.branchless import WIDE, either, move_wide_below
from tightgraph.codec.jit.intrinsics import LANES, fill_lanes, get, put, unlikely
from tightgraph.codec.jit.packing import U32

LIST_ROOM = MAX_INLINE + 2 * SLACK


@inline
def _lack_room(count: int) -> None:
    if count > MAX_INLINE:
        raise DamagedData("a list is too long for its kind of record")
    raise OutputFull


@inline
def _copy(
    graph: TightGraph, turn: int, position: int, lookup: int, source: U32, start: int, end: int, copied: U32
) -> tuple[int, int, int, int]:
    """Returns how many entries of source[start:end] were copied, and the turn, position and lookup after."""
    count, copying, least = 0, -1, 0  # `copying` is a mask.
    while turn == TO_EDIT:
        entry, length, position, lookup = read_token(graph, position, lookup)
        length += least
        if unlikely(start + length > end):
            raise DamagedData("a script runs past the list that it copies")
        copy_run(source, start, copied, count, length & copying)
        count, start = count + (length & copying), start + length
        turn, copying, least = turn_of(entry), ~copying, 1
    copy_run(source, start, copied, count, end - start & copying)
    return count + (end - start & copying), turn & 1, position, lookup


@inline
def _read_new(
    graph: TightGraph, node: int, turn: int, position: int, lookup: int, low: int
) -> tuple[int, int, int, int, int]:
    """The next new targets, from `low` on, as a first and a count; then the turn, position and lookup."""
    entry, value, position, lookup = read_token(graph, position, lookup)
    first = either(turn == TO_RUN, low, value + either(is_signed(entry), node, low))
    count = either(turn == TO_RUN, value + MIN_RUN, 1)
    if unlikely(first < low) or unlikely(first + count > graph.nodes):
        raise DamagedData("a list is out of order, or holds a node that the graph does not have")
    return first, count, turn_of(entry), position, lookup


@inline
def _fill(out: U32, at: int, first: int, count: int) -> None:
    fill_lanes(out, at, first)
    done = LANES
    while unlikely(done < count):
        fill_lanes(out, at + done, first + done)
        done += LANES


@inline
def write_new(
    graph: TightGraph, node: int, turn: int, position: int, lookup: int, out: U32, at: int, room: int
) -> tuple[int, int]:
    """A list of new targets alone. Returns its length, and the position after it."""
    filled = low = 0
    while turn != END:
        first, count, turn, position, lookup = _read_new(graph, node, turn, position, lookup, low)
        if unlikely(filled + count > room):
            _lack_room(filled + count)
        _fill(out, at + filled, first, count)
        filled, low = filled + count, first + count
    return filled, position


@inline
def run_script(
    graph: TightGraph,
    node: int,
    turn: int,
    position: int,
    lookup: int,
    reference_at: int,
    reference_degree: int,
    copied: U32,
    out: U32,
    at: int,
) -> tuple[int, int]:
    """Write a list to out[at:] from the tokens after its HEAD. Returns its degree and the position after it.

    The referenced list, of at most MAX_INLINE entries, is at out[reference_at:] and may be overwritten.
    """
    room = min(len(out) - SLACK - at, MAX_INLINE)
    if (reference_degree == 0) & (turn != TO_EDIT):
        return write_new(graph, node, turn, position, lookup, out, at, room)
    end = reference_at + reference_degree
    kept, turn, position, lookup = _copy(graph, turn, position, lookup, out, reference_at, end, copied)
    if unlikely(kept > room):
        raise OutputFull
    put(copied, kept, SENTINEL)
    degree, taken, low = kept, 0, 0
    while turn != END:
        first, count, turn, position, lookup = _read_new(graph, node, turn, position, lookup, low)
        degree, low = degree + count, first + count
        if unlikely(degree > room):
            _lack_room(degree)
        moved = WIDE
        while moved == WIDE:
            moved = move_wide_below(copied, taken, out, at, first)
            taken, at = taken + moved, at + moved
        if unlikely(get(copied, taken) < low):
            raise DamagedData("a list repeats a node")
        _fill(out, at, first, count)
        at += count
    copy_run(copied, taken, out, at, kept - taken)
    return degree, position
