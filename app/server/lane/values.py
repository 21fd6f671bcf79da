"""Reading the values beside a batch's lists, through kernels that are known only by address."""

from tightgraph.app.server.lane import shared
from tightgraph.app.server.lane.shared import Asked, column_at, unpack_desk, unpack_pick, value_at
from tightgraph.app.server.lane.text import require
from tightgraph.codec.jit import subroutine
from tightgraph.codec.jit.intrinsics import get, put

_find_starts, _read_runs = shared.STARTS_KERNEL.call, shared.RUNS_KERNEL.call
_read_scores = shared.SCORES_KERNEL.call


@subroutine
def read_values(desk_at: int, asked: Asked, shift: int) -> None:
    """While `Rows.ids` holds indexes plus `shift`. What the codec has answered is overwritten."""
    desk, values = unpack_desk(desk_at), unpack_pick(asked.pick_at).values
    require(len(values) * asked.arcs <= desk.rules.most_arcs)
    nodes, starts = desk.decoded.nodes[: asked.rows], desk.decoded.others[: asked.rows]
    indexes, entries = desk.given.indexes[column_at(desk.first_at).start :], desk.decoded.targets
    has_starts = False
    for place in range(len(values)):
        value, out = value_at(values[place]), desk.rows.values[place * asked.arcs :][: asked.arcs]
        if not value.starts_at:
            for i in range(asked.arcs):
                put(entries, i, get(desk.rows.ids, i) - shift)
            _read_scores(value.read, value.table_at, entries, out)
            continue
        if not has_starts:
            for row in range(asked.rows):
                put(nodes, row, max(get(indexes, row), 0))  # An unknown node takes no values of node 0.
            _find_starts(value.find_starts, value.starts_at, nodes, starts)
            has_starts = True
        _read_runs(value.read, value.table_at, starts, desk.rows.offsets, out)
