"""The guard against a file that changes under its map, and the rounds that make it cheap.

Files are looked at before they are read, since reading past the end of one kills the process, and again
before an answer is sent, since whatever was read from one that changed cannot be trusted. A look costs more
than an answer. So the short answers of one pass of the event loop are held, share their two looks, and are
then sent together: a round.
"""

from tightgraph.app.server.lane.shared import Turn, guarded_at, turn_at, unpack_desk, unpack_route
from tightgraph.app.server.lane.text import append
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.system import named_file_has, open_file_has, send_bytes

SPOILT = -1
_FRESH_NS = 250_000  # for how long a round's first look will do
_MOST_HELD_BYTES = 1 << 14  # for one connection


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
    for other_at in unpack_desk(desk_at).round.routes[: turn.graphs_in_round]:
        if unpack_route(other_at).graph == unpack_route(route_at).graph:
            return True
    return False


@inline
def may_read(desk_at: int, route_at: int, turn: Turn) -> bool:
    is_fresh = turn.moment - turn.round_began < _FRESH_NS
    return (is_fresh and _is_in_round(desk_at, route_at, turn)) or is_intact(route_at)


@inline
def join_round(desk_at: int, turn: Turn, descriptor: int) -> bool:
    """Hold this turn's answers for a socket, if the round has room."""
    desk, count = unpack_desk(desk_at), turn.turns_in_round
    held, start = desk.round, desk.round.stops[count]
    if count == len(held.descriptors) or turn.written > min(_MOST_HELD_BYTES, len(held.answers) - start):
        return False
    if not _is_in_round(desk_at, turn.route_at, turn):
        if turn.graphs_in_round == len(held.routes):
            return False
        held.routes[turn.graphs_in_round] = turn.route_at
        turn.graphs_in_round += 1
    if not count:
        turn.round_began = turn.moment
    held.descriptors[count], turn.turns_in_round = descriptor, count + 1
    held.stops[count + 1] = append(held.answers, start, desk.out[: turn.written])
    return True


@kernel
def end_round(desk_at: int, may_send: bool) -> int:
    """Look at the files, and send until a socket takes less than it is given.

    Returns SPOILT, or how many bytes are left at the end of the round's answers.
    """
    desk = unpack_desk(desk_at)
    turn, held = turn_at(desk.turn_at), desk.round
    graphs, turn.graphs_in_round, sent = turn.graphs_in_round, 0, 0
    for route_at in held.routes[:graphs]:
        if not is_intact(route_at):
            return SPOILT
    for i in range(turn.turns_in_round if may_send else 0):
        sent += max(send_bytes(held.descriptors[i], held.answers[sent:], held.stops[i + 1] - sent), 0)
        if sent < held.stops[i + 1]:
            break
    return held.stops[turn.turns_in_round] - sent
