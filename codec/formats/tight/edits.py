"""Running one edit script: copy from the referenced list, then merge in the new targets."""

from tightgraph.codec.common.errors import DamagedData, OutputFull
from tightgraph.codec.csr.lists import SENTINEL
from tightgraph.codec.formats.tight.grammar import MAX_INLINE, MIN_RUN, TO_EDIT, TO_NEW, TO_RUN
from tightgraph.codec.formats.tight.tables import TABLE
from tightgraph.codec.formats.tight.tokens import TightGraph, is_signed, read_token, turn_of
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.arrays import SLACK
from tightgraph.codec.jit.branchless import WIDE, copy_wide_run, either, fill_wide, move_wide_below
from tightgraph.codec.jit.intrinsics import get, put, unlikely
from tightgraph.codec.jit.packing import U32


@inline
def _require_room(count: int, room: int) -> None:
    if unlikely(count > room):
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
        copy_wide_run(source, start, copied, count, length & copying)
        count, start = count + (length & copying), start + length
        turn, copying, least = turn_of(entry), ~copying, 1
    copy_wide_run(source, start, copied, count, end - start & copying)
    return count + (end - start & copying), turn, position, lookup


@inline
def _read_target(
    graph: TightGraph, node: int, low: int, position: int, lookup: int
) -> tuple[int, int, int, int]:
    """A FIRST, GAP or SELF: its entry, its target of `low` or more, and the position and lookup after."""
    entry, value, position, lookup = read_token(graph, position, lookup)
    target = value + either(is_signed(entry), node, low)
    if unlikely(target < low):
        raise DamagedData("a list is out of order")
    return entry, target, position, lookup


@inline
def _write_run(
    graph: TightGraph, first: int, position: int, lookup: int, degree: int, room: int, out: U32, at: int
) -> tuple[int, int, int, int]:
    """A RUN's entry and length, and the position and lookup after it."""
    entry, length, position, lookup = read_token(graph, position, lookup)
    length += MIN_RUN
    _require_room(degree + length, room)
    fill_wide(out, at, first)
    done = WIDE
    while unlikely(done < length):
        fill_wide(out, at + done, first + done)
        done += WIDE
    return entry, length, position, lookup


@inline
def _check_last(graph: TightGraph, low: int) -> None:
    if unlikely(low > graph.nodes):
        raise DamagedData("a list holds a node that the graph does not have")


@inline
def write_new(
    graph: TightGraph, node: int, position: int, lookup: int, out: U32, at: int, room: int
) -> tuple[int, int]:
    """A list of new targets alone, from its FIRST on. Returns its length, and the position after it."""
    degree = low = 0
    while True:
        entry, target, position, lookup = _read_target(graph, node, low, position, lookup)
        _require_room(degree + 1, room)
        put(out, at + degree, target)
        degree, low = degree + 1, target + 1
        if turn_of(entry) == TO_RUN:
            entry, length, position, lookup = _write_run(
                graph, low, position, lookup, degree, room, out, at + degree
            )
            degree, low = degree + length, low + length
        if entry & TABLE == 0:
            _check_last(graph, low)
            return degree, position


@inline
def _merge_new(
    graph: TightGraph,
    node: int,
    position: int,
    lookup: int,
    copied: U32,
    kept: int,
    out: U32,
    at: int,
    room: int,
) -> tuple[int, int, int]:
    """Merge new targets with copied[:kept], up to the last new one.

    Returns the degree, how many of the copied entries are in place, and the position after the record.
    """
    put(copied, kept, SENTINEL)
    degree, taken, low = kept, 0, 0
    while True:
        entry, target, position, lookup = _read_target(graph, node, low, position, lookup)
        degree, low = degree + 1, target + 1
        _require_room(degree, room)
        moved = WIDE
        while moved == WIDE:
            moved = move_wide_below(copied, taken, out, at, target)
            taken, at = taken + moved, at + moved
        put(out, at, target)
        at += 1
        if turn_of(entry) == TO_RUN:
            entry, length, position, lookup = _write_run(graph, low, position, lookup, degree, room, out, at)
            degree, low, at = degree + length, low + length, at + length
        if unlikely(get(copied, taken) < low):
            raise DamagedData("a list repeats a node")
        if entry & TABLE == 0:
            _check_last(graph, low)
            return degree, taken, position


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
    if (reference_degree == 0) & (turn == TO_NEW):
        return write_new(graph, node, position, lookup, out, at, room)
    end = reference_at + reference_degree
    kept, turn, position, lookup = _copy(graph, turn, position, lookup, out, reference_at, end, copied)
    _require_room(kept, room)
    degree, taken = kept, 0
    if turn == TO_NEW:
        degree, taken, position = _merge_new(graph, node, position, lookup, copied, kept, out, at, room)
    copy_wide_run(copied, taken, out, at + degree - (kept - taken), kept - taken)
    return degree, position
