"""Lists, degrees and adjacency as a file has them, from any codec and under any ordering. See `lists`.

A codec's kernels are tried first, by address. They give up at a hub, at a list that is cached, and at damage.
The codec's `Decoder` then takes over in Python, since it can enlarge its scratch and keeps the list cache.
"""

from typing import Annotated

import numpy as np

from tightgraph.codec.common.errors import DamagedData, TooManyArcs
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.arrays import SLACK
from tightgraph.codec.jit.calling import Link, Signature, callback, linked, routine
from tightgraph.codec.jit.intrinsics import get, put, unlikely
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.structs import F64, Struct, struct, struct_at
from tightgraph.codec.jit.system import clock_ns
from tightgraph.codec.orderings import permutation, restoring
from tightgraph.codec.orderings.permuted import ENTRY_WORK, Permuted
from tightgraph.codec.orderings.restoring import DIGITS
from tightgraph.codec.querying.decoder import LONG_LIST, NO_LIMIT, Decoder
from tightgraph.codec.querying.effort import spend, spent
from tightgraph.codec.querying.kernel_decoder import KernelDecoder
from tightgraph.codec.querying.list_cache import ListCache, is_marked
from tightgraph.codec.querying.query_kernels import unpack_workspace
from tightgraph.loaders.live.overlay import Index, Overlay
from tightgraph.query.access.spans import Span
from tightgraph.query.workspace import Arena, Workspace, empty, new, trim

OUTWARD, INWARD = range(2)

_FLAGS = Annotated[np.ndarray, np.dtype(np.bool_)]
_LISTS = Signature(None, int, int, int, I64, I64, U32)
_DEGREES = Signature(None, int, int, int, I64, I64)
_ARCS = Signature(None, int, int, int, I64, I64, _FLAGS)
_try_lists, _try_degrees, _try_arcs = _LISTS.attempt, _DEGREES.attempt, _ARCS.attempt
find_positions, restore_lists = linked(permutation.positions_of), linked(restoring.restore_lists)

_USUAL_ROOM = 1 << 18  # entries
_CHUNK, _COSTLY_CHUNK = 256, 2_000_000  # lists, and the work past which so many are not ordinary ones
_FEW_REPEATS = 8


@struct
class Reader(Struct):
    """The lists of one direction, or of both together. Only the thread that made it may use it."""

    direction: int
    span: Span  # On two sides, only these nodes have lists.
    nodes: int
    arcs: int
    list_cost: int
    stores_degrees: bool
    most_unsorted: int  # A larger batch is left to the decoder, which visits it in order.
    lists: Link
    degrees: Link
    has_arcs: Link
    graph_at: int
    scratch_at: int
    work_at: int
    marks: U32  # of the cached lists
    permutation_at: int  # 0 unless the graph is reordered
    outward: "Reader"  # These two are set if it reads both directions, and then it has no kernels.
    inward: "Reader"
    stored: "Reader"  # These four are set if it reads a live graph, and then too it has no kernels.
    overlay: Overlay
    changes: Index
    other_end: int  # the word of an entry that holds the node in the list
    checkpoints: ListCache
    decoder: Decoder


def reader_of(decoder: Decoder, direction: int, having_lists: range, stores_degrees: bool) -> Reader:
    stored = decoder.in_stored_order()
    assert isinstance(stored, KernelDecoder)
    reader = Reader(
        direction=direction,
        span=Span(first=having_lists.start, stop=having_lists.stop),
        nodes=decoder.nodes,
        arcs=decoder.arcs,
        list_cost=decoder.list_cost,
        stores_degrees=stores_degrees,
        most_unsorted=4096 if stored.sort_above > 1 else 64,
        lists=_LISTS.link(stored.kernels.lists),
        degrees=_DEGREES.link(stored.kernels.degrees),
        has_arcs=_ARCS.link(stored.kernels.has_arcs),
        marks=decoder.cache.marks,
        permutation_at=decoder.permutation_at if isinstance(decoder, Permuted) else 0,
        decoder=decoder,
    )
    reader.graph_at, reader.scratch_at, reader.work_at = stored.kernel_arguments()
    return reader


@struct
class Lists(Struct):
    """The list of nodes[i] is targets[offsets[i]:offsets[i + 1]]."""

    nodes: I64
    offsets: I64
    targets: U32
    weights: F64  # beside `targets`, or empty if every arc weighs 1
    outward: "Lists"  # the halves of lists that go both ways
    inward: "Lists"


@inline
def _gather_own(reader: Reader, nodes: I64, own: I64) -> int:
    """Copy the nodes that can have a list, and return how many there are."""
    first, stop, size, count = reader.span.first, reader.span.stop, reader.nodes, 0
    for i in range(len(nodes)):
        node = get(nodes, i)
        if unlikely(node >= size):
            raise DamagedData("a list holds a node that the graph does not have")
        put(own, count, node)
        count += (node >= first) & (node < stop)
    return count


@routine
def _to_positions(work: Workspace, reader: Reader, nodes: I64, out: Lists) -> None:
    """Set `out.nodes` to the places where these nodes' lists are stored."""
    out.nodes = nodes
    if reader.permutation_at:
        out.nodes = empty(work.temporary, len(nodes), np.int64)
        find_positions(reader.permutation_at, nodes, out.nodes)


@routine
def _decode(work: Workspace, reader: Reader, nodes: I64, max_arcs: int, lists: Lists) -> int:
    """Decode with the codec's kernel for as long as that goes well, and return how many lists are done."""
    count = len(nodes)
    room = max(_USUAL_ROOM, len(nodes) * min(2 * reader.arcs // (reader.nodes + 1) + 1, 256))
    if count == 1:  # A long list that is asked for by itself is worth caching.
        count, room = 1 - is_marked(reader.marks, nodes[0]), LONG_LIST
    elif reader.most_unsorted < min(count, _CHUNK):
        count = 0
    _to_positions(work, reader, nodes[:count], lists)
    offsets = empty(work.temporary, len(nodes) + 1, np.int64)
    targets = empty(work.temporary, min(room, max_arcs) + 4 * SLACK, np.uint32)
    progress, offsets[0], done = unpack_workspace(reader.work_at).done, 0, 0
    while done < count:
        progress[0], stop, before = done, min(done + _CHUNK, count), spent(work.meter)
        graph, scratch, positions = reader.graph_at, reader.scratch_at, lists.nodes[:stop]
        if not _try_lists(reader.lists, graph, scratch, reader.work_at, positions, offsets, targets):
            done = progress[0]
            break
        done = stop
        if spent(work.meter) - before > _COSTLY_CHUNK:
            break
    arcs = offsets[done]
    trim(work.temporary, targets, arcs)
    lists.offsets, lists.targets = offsets, targets[:arcs]
    if reader.permutation_at:
        spend(work.meter, ENTRY_WORK * arcs)
        spare = empty(work.temporary, DIGITS + arcs, np.uint32)
        restore_lists(reader.permutation_at, offsets[: done + 1], targets, spare)
    return done


def _lists_decoded_once(decoder: Decoder, nodes: np.ndarray, max_arcs: int) -> tuple[np.ndarray, np.ndarray]:
    """Decode a repeated node once: a short list that copies from a hub costs as much as the hub."""
    if len(nodes) == 1:
        return np.array((0, len(entries := decoder.whole(int(nodes[0]), max_arcs)))), entries
    if np.count_nonzero(np.diff(np.sort(nodes)) == 0) <= _FEW_REPEATS:
        return decoder.lists(nodes, max_arcs)
    distinct, rows = np.unique(nodes, return_inverse=True)
    lists = decoder.lists(distinct, max_arcs)
    if lists.degrees[rows].sum() > max_arcs:
        raise TooManyArcs(max_arcs)
    return lists.take(rows)


@callback
def _decode_rest(arena: Arena, reader: Reader, nodes: I64, done: int, max_arcs: int, lists: Lists) -> bool:
    head = lists.targets
    try:
        offsets, targets = _lists_decoded_once(reader.decoder, nodes[done:], max_arcs - len(head))
    except TooManyArcs:
        return False
    lists.offsets[done:] = len(head) + offsets
    lists.targets = arena.hold(np.concatenate((head, targets)) if len(head) else targets)
    return True


@routine
def read_stored_lists(work: Workspace, reader: Reader, nodes: I64, max_arcs: int) -> Lists:
    started, lists, own = clock_ns(), new(work.temporary, Lists), empty(work.temporary, len(nodes), np.int64)
    own = own[: _gather_own(reader, nodes, own)]
    done = _decode(work, reader, own, max_arcs, lists)
    fits = len(lists.targets) <= max_arcs
    if fits and done < len(own):
        fits = _decode_rest(work.temporary, reader, own, done, max_arcs, lists)
    work.decode_ns += clock_ns() - started
    if not fits:
        return struct_at(Lists, 0)
    lists.nodes = nodes
    if len(own) < len(nodes):
        offsets, row = empty(work.temporary, len(nodes) + 1, np.int64), 0
        offsets[0] = 0
        for i in range(len(nodes)):
            row += reader.span.first <= nodes[i] < reader.span.stop
            offsets[i + 1] = lists.offsets[row]
        lists.offsets = offsets
    return lists


@callback
def _page_of_long_list(
    arena: Arena, reader: Reader, node: int, offset: int, limit: int, max_arcs: int, page: Lists
) -> int:
    degree, entries = reader.decoder.page(node, offset, None if limit >= NO_LIMIT else limit, max_arcs)
    page.targets = arena.hold(entries)
    return degree


@routine
def read_stored_page(
    work: Workspace, reader: Reader, node: I64, offset: int, limit: int, max_arcs: int, page: Lists
) -> int:
    started = clock_ns()
    if _decode(work, reader, node, LONG_LIST, page):
        degree = len(page.targets)
        page.targets = page.targets[offset:][:limit]
    else:
        degree = _page_of_long_list(work.temporary, reader, node[0], offset, limit, max_arcs, page)
    work.decode_ns += clock_ns() - started
    return degree


@callback
def read_stored_entries(reader: Reader, node: int, positions: I64, entries: U32) -> None:
    entries[:] = reader.decoder.entries_at(node, positions)


@callback
def find_stored_entries(reader: Reader, node: int, targets: U32, positions: I64) -> None:
    is_stored = targets < reader.nodes  # A live graph has others too.
    positions[:] = -1
    positions[is_stored] = reader.decoder.positions_of(node, targets[is_stored].astype(np.int64))


@callback
def _decoders_degrees(reader: Reader, nodes: I64, out: I64) -> None:
    out[:] = reader.decoder.degree(int(nodes[0])) if len(nodes) == 1 else reader.decoder.degrees(nodes)


@routine
def read_stored_degrees(work: Workspace, reader: Reader, nodes: I64, degrees: I64) -> None:
    started, own, stored = clock_ns(), empty(work.temporary, len(nodes), np.int64), new(work.temporary, Lists)
    count = _gather_own(reader, nodes, own)
    own, found = own[:count], empty(work.temporary, count, np.int64)
    is_done = count <= reader.most_unsorted and not (count == 1 and is_marked(reader.marks, own[0]))
    if is_done:
        _to_positions(work, reader, own, stored)
        unpack_workspace(reader.work_at).done[0] = 0
        graph, scratch = reader.graph_at, reader.scratch_at
        is_done = _try_degrees(reader.degrees, graph, scratch, reader.work_at, stored.nodes, found)
    if not is_done:
        _decoders_degrees(reader, own, found)
    for i in range(len(nodes) - 1, -1, -1):
        is_own = reader.span.first <= nodes[i] < reader.span.stop
        count -= is_own
        degrees[i] = found[count] if is_own else -(nodes[i] < 0)
    work.decode_ns += clock_ns() - started


@callback
def _decoders_arcs(reader: Reader, sources: I64, targets: I64, out: _FLAGS) -> None:
    decoder = reader.decoder
    out[:] = (
        decoder.has_arc(int(sources[0]), int(targets[0]))
        if len(out) == 1
        else decoder.has_arcs(sources, targets)
    )


@routine
def read_stored_arcs(work: Workspace, reader: Reader, sources: I64, targets: I64, verdicts: I64) -> None:
    started, arena, count = clock_ns(), work.temporary, 0
    starts, ends = empty(arena, len(verdicts), np.int64), empty(arena, len(verdicts), np.int64)
    for i in range(len(verdicts)):
        if max(sources[i], targets[i]) >= reader.nodes:
            raise DamagedData("a list holds a node that the graph does not have")
        starts[count], ends[count] = sources[i], targets[i]
        count += min(sources[i], targets[i]) >= 0
    starts, ends, found = starts[:count], ends[:count], empty(arena, count, np.bool_)
    is_done = count <= reader.most_unsorted and not (count == 1 and is_marked(reader.marks, starts[0]))
    if is_done:
        first, second = new(arena, Lists), new(arena, Lists)
        _to_positions(work, reader, starts, first)
        _to_positions(work, reader, ends, second)
        unpack_workspace(reader.work_at).done[0] = 0
        graph, scratch = reader.graph_at, reader.scratch_at
        is_done = _try_arcs(reader.has_arcs, graph, scratch, reader.work_at, first.nodes, second.nodes, found)
    if not is_done:
        _decoders_arcs(reader, starts, ends, found)
    for i in range(len(verdicts) - 1, -1, -1):
        is_known = min(sources[i], targets[i]) >= 0
        count -= is_known
        verdicts[i] = found[count] if is_known else -1
    work.decode_ns += clock_ns() - started
