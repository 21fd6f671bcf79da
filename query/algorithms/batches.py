"""Steps on a request's batches of nodes."""

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.jit.calling import callback, routine
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import Struct, struct, struct_at
from tightgraph.codec.querying.decoder import LONG_LIST, NO_LIMIT
from tightgraph.query.access.lists import INWARD, Lists, Reader, read_degrees, read_lists
from tightgraph.query.access.spans import holds
from tightgraph.query.sorting import sort_by_keys
from tightgraph.query.workspace import Workspace, clear, empty, new, resized

PIECE_ARCS = 1 << 20


@struct
class Pairs(Struct):
    sources: I64
    targets: I64


@callback
def _refuse_pairs(sources: int, targets: int) -> None:
    raise BadQuery(
        f"{sources} sources cannot be paired with {targets} targets; "
        "give as many of each, or just one of either"
    )


@routine
def pair_up(work: Workspace, sources: I64, targets: I64) -> Pairs:
    """Give two batches of equal length. A lone node pairs with all, and an unknown one spoils its pair."""
    count = len(targets) if len(sources) == 1 else len(sources)
    if len(targets) not in (1, count):
        _refuse_pairs(len(sources), len(targets))
    pairs = new(work.memory, Pairs)
    pairs.sources, pairs.targets = empty(work.memory, count, np.int64), empty(work.memory, count, np.int64)
    for i in range(count):
        source, target = sources[i * (len(sources) > 1)], targets[i * (len(targets) > 1)]
        pairs.sources[i], pairs.targets[i] = (source, target) if min(source, target) >= 0 else (-1, -1)
    return pairs


@callback
def _refuse_side(index: int, is_source: bool) -> None:
    found, wanted = ("source", "target") if is_source else ("target", "source")
    raise BadQuery(f"the index {index} is that of a {found}, not a {wanted}; give side={found}")


@routine
def require_side(reader: Reader, nodes: I64) -> None:
    """Refuse an index on the other side, for a query that reads its first lists in one direction only."""
    for node in nodes:
        if node >= 0 and not holds(reader.span, node):
            _refuse_side(node, reader.direction == INWARD)


@struct
class Distinct(Struct):
    """The distinct nodes of a batch in ascending order, whose lists are read piece by piece.

    nodes[i] was at each of the rows[starts[i]:starts[i + 1]].
    """

    nodes: I64
    starts: I64
    rows: I64
    degrees: I64  # empty if the lists could be read all at once
    start: int  # The piece in hand is nodes[start:stop].
    stop: int
    lists: Lists


@routine
def find_distinct(work: Workspace, batch: I64) -> Distinct:
    distinct, size = new(work.memory, Distinct), 0
    nodes, rows = resized(work.memory, batch, len(batch)), empty(work.memory, len(batch), np.int64)
    starts = empty(work.memory, len(batch) + 1, np.int64)
    for row in range(len(rows)):
        rows[row] = row
    sort_by_keys(work, nodes, rows)
    for i in range(len(nodes)):
        if not size or nodes[i] != nodes[size - 1]:
            nodes[size], starts[size], size = nodes[i], i, size + 1
    starts[size] = len(nodes)
    distinct.nodes, distinct.starts, distinct.rows = nodes[:size], starts[: size + 1], rows
    return distinct


@routine
def next_lists(work: Workspace, reader: Reader, distinct: Distinct, at_once: int, reads_long: bool) -> bool:
    """Read the next piece in place of all temporary memory, and return whether there was one.

    It is all the lists if they have at most `at_once` arcs. Otherwise it is short ones by the million arcs,
    or a long one by itself, for which `lists` is not set unless `reads_long`.
    """
    nodes, start = distinct.nodes, distinct.stop
    if start == len(nodes):
        return False
    clear(work.temporary)
    if not start:
        distinct.lists = read_lists(work, reader, nodes, at_once) if at_once else struct_at(Lists, 0)
        if distinct.lists:
            distinct.stop = len(nodes)
            return True
        distinct.degrees = empty(work.memory, len(nodes), np.int64)
        read_degrees(work, reader, nodes, distinct.degrees)
    degrees, stop, arcs = distinct.degrees, start + 1, 0
    while stop < len(degrees) and max(degrees[start], degrees[stop]) < LONG_LIST and arcs < PIECE_ARCS:
        arcs, stop = arcs + degrees[stop], stop + 1
    distinct.start, distinct.stop, distinct.lists = start, stop, struct_at(Lists, 0)
    if reads_long or degrees[start] < LONG_LIST:
        distinct.lists = read_lists(work, reader, nodes[start:stop], NO_LIMIT)
    return True
