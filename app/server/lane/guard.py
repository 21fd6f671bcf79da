"""The guard against a file that changes under its map.

Files are looked at before they are read, since reading past the end of one kills the process, and again
before an answer is sent, since whatever was read from one that changed cannot be trusted. A look costs more
than an answer. So the answers of one pass of the event loop are held, and share their two looks: a round.
"""

from tightgraph.app.server.lane.shared import Turn, guarded_at, turn_at, unpack_desk, unpack_route
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.system import named_file_has, open_file_has

_FRESH_NS = 250_000  # for how long a round's first look will do


@subroutine
def is_intact(route_at: int) -> bool:
    for address in unpack_route(route_at).files:
        file = guarded_at(address)
        if file.descriptor >= 0:
            is_same = open_file_has(file.descriptor, file.inode, file.size, file.modified)
        else:
            is_same = named_file_has(file.path_at, file.inode, file.size, file.modified)
        if not is_same:
            return False
    return True


@inline
def _is_in_round(desk_at: int, route_at: int, turn: Turn) -> bool:
    for other_at in unpack_desk(desk_at).in_round[: turn.graphs_in_round]:
        if unpack_route(other_at).graph == unpack_route(route_at).graph:
            return True
    return False


@inline
def may_read(desk_at: int, route_at: int, turn: Turn) -> bool:
    is_fresh = turn.moment - turn.round_began < _FRESH_NS
    return (is_fresh and _is_in_round(desk_at, route_at, turn)) or is_intact(route_at)


@inline
def join_round(desk_at: int, turn: Turn) -> bool:
    """Whether the round has room for this turn's graph."""
    in_round, count = unpack_desk(desk_at).in_round, turn.graphs_in_round
    if _is_in_round(desk_at, turn.route_at, turn):
        return True
    if count == len(in_round):
        return False
    if not count:
        turn.round_began = turn.moment
    in_round[count], turn.graphs_in_round = turn.route_at, count + 1
    return True


@kernel
def end_round(desk_at: int) -> bool:
    """Whether the answers that were held may be sent."""
    desk = unpack_desk(desk_at)
    turn = turn_at(desk.turn_at)
    count, turn.graphs_in_round = turn.graphs_in_round, 0
    for route_at in desk.in_round[:count]:
        if not is_intact(route_at):
            return False
    return True
