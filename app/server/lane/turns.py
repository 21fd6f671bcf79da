"""The lane's entry point: answer the requests that a connection has sent, for a short while."""

from tightgraph.app.server.lane.arrow_answers import write_arrow
from tightgraph.app.server.lane.asking import ask_graph
from tightgraph.app.server.lane.fields import read_fields
from tightgraph.app.server.lane.head import read_head
from tightgraph.app.server.lane.json_answers import write_batch, write_single
from tightgraph.app.server.lane.refusals import write_unknown
from tightgraph.app.server.lane.replies import record, write_reply
from tightgraph.app.server.lane.rounds import is_intact, join_round, may_read
from tightgraph.app.server.lane.shared import (
    ALL_ANSWERED,
    BODY_TO_COME,
    GAVE_UP,
    MUST_CLOSE,
    NEW_PATH,
    UNRECOGNISED,
    YIELDED,
    Asked,
    Turn,
    asked_at,
    turn_at,
    unpack_desk,
    unpack_route,
)
from tightgraph.app.server.lane.text import equals, holds_at, require, says_at
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import load_word, logical_shift
from tightgraph.codec.jit.mixing import STEP, mix
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.probing import linear_probing
from tightgraph.codec.jit.system import as_array, clock_ns
from tightgraph.codec.querying.effort import UNLIMITED, allow

TURN_BYTES = 1 << 16  # No further request is begun once so much is written,
_TURN_NS = 250_000  # or so long has passed.


@inline
def _is_route_of(route_at: int, key: U8) -> bool:
    return equals(key, unpack_route(route_at).key)


_probe = linear_probing(_is_route_of)


@inline
def _cell_of(routes: I64, key: U8) -> int:
    require(len(key) >= 8)
    mixed = load_word(key, len(key) - 8)
    for start in range(0, len(key) - 8, 8):
        mixed = (mixed ^ logical_shift(mixed, 32) ^ load_word(key, start)) * STEP
    return _probe(routes, mix(mixed) & (len(routes) - 1), key)


@inline
def _names_version(received: U8, position: int, etag: U8) -> bool:
    return holds_at(received, position, etag) and says_at(received, position + len(etag), b"\r")


@subroutine
def _answer_next(desk_at: int, received: U8, turn: Turn, asked: Asked) -> bool:
    """Whether it answered. If it did not, or raises, `turn.outcome` says why."""
    desk, turn.outcome = unpack_desk(desk_at), UNRECOGNISED
    read_head(desk_at, received, turn, asked)
    asked.cell = _cell_of(desk.rules.routes, received[turn.taken : asked.path_stop])
    route_at = desk.rules.routes[asked.cell]
    if not route_at:
        turn.outcome = NEW_PATH
        return False
    route = unpack_route(route_at)
    require(not asked.if_match or _names_version(received, asked.if_match, route.etag))
    if asked.if_none_match:
        require(not asked.is_post and _names_version(received, asked.if_none_match, route.etag))
    if asked.stop > len(received):
        turn.outcome = BODY_TO_COME
        return False
    if turn.route_at and unpack_route(turn.route_at).graph != route.graph:
        turn.outcome = YIELDED
        return False

    turn.outcome = GAVE_UP
    read_fields(desk_at, route_at, received, asked)
    require(turn.route_at or may_read(desk_at, route_at, turn))
    turn.route_at = route_at
    ask_graph(desk_at, route_at, turn, asked)
    if asked.is_unknown:
        size = write_unknown(desk_at, route_at, turn, asked)
    elif asked.as_arrow:
        size = write_arrow(desk_at, route_at, asked)
    elif asked.is_post:
        size = write_batch(desk_at, route.query, asked)
    else:
        size = write_single(desk_at, route.query, asked)
    now = clock_ns()
    turn.written = write_reply(desk_at, route_at, asked, turn.written, size, now - turn.moment)
    if not turn.is_vetted:
        record(desk_at, route_at, asked, now - turn.moment)
    turn.taken, turn.moment = asked.stop, now
    turn.outcome = MUST_CLOSE if asked.closes else YIELDED if turn.taken < len(received) else ALL_ANSWERED
    return True


@subroutine
def _tries_next(desk_at: int, received: U8, turn: Turn, asked: Asked) -> bool:
    try:
        return _answer_next(desk_at, received, turn, asked)
    except Exception:
        return False


@kernel
def take_turn(desk_at: int, received: bytes, start: int, descriptor: int) -> bool:
    """Answer from received[start:] into `Desk.out`; `Turn` says how far it got.

    Returns whether it answered all and is holding that for the socket `descriptor`, which may be −1 for none.
    """
    desk, data = unpack_desk(desk_at), as_array(received)
    turn, asked = turn_at(desk.turn_at), asked_at(desk.asked_at)
    turn.taken, turn.written, turn.route_at = start, 0, 0
    began = clock_ns()
    turn.moment = began - turn.decoded_ns
    while _tries_next(desk_at, data, turn, asked) and turn.outcome == YIELDED:
        if turn.written > TURN_BYTES or turn.moment - began > _TURN_NS:
            break
    allow(desk.decoded.meter, UNLIMITED)
    turn.decoded_ns = 0
    if descriptor >= 0 and turn.outcome == ALL_ANSWERED and join_round(desk_at, turn, descriptor):
        return True
    if turn.written and not is_intact(turn.route_at):
        turn.taken, turn.written, turn.outcome = start, 0, GAVE_UP
    return False
