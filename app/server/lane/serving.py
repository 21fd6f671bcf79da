"""The lane's entry point: answer the requests that a connection has sent, for one time slice."""

from tightgraph.app.server.lane.arguments import bind_arguments, read_shape
from tightgraph.app.server.lane.bounds import KNOWN_LABEL, RELATIVE
from tightgraph.app.server.lane.head import find_body, is_cached, read_head
from tightgraph.app.server.lane.replies import record, write_reply, write_unknown
from tightgraph.app.server.lane.snapshots import pin_snapshot
from tightgraph.app.server.lane.state import (
    ALL_ANSWERED,
    BEHIND,
    BODY_TO_COME,
    CHANGE,
    DECLINED,
    GAVE_UP,
    MUST_CLOSE,
    NEW_PATH,
    NEW_SHAPE,
    YIELDED,
    Entry,
    Plan,
    Route,
    State,
)
from tightgraph.app.server.lane.write_batches import is_intact, join_batch, may_read
from tightgraph.app.server.requests.matching import equals, require
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import load_word, logical_shift
from tightgraph.codec.jit.mixing import STEP, mix
from tightgraph.codec.jit.packing import U8
from tightgraph.codec.jit.probing import linear_probing
from tightgraph.codec.jit.structs import struct_at
from tightgraph.codec.jit.system import as_array, clock_ns, send_bytes
from tightgraph.codec.querying.effort import LOOP_WORK, UNLIMITED, allow, spent
from tightgraph.query.engine.plans import run_query
from tightgraph.query.workspace import begin_query, clear

SLICE_BYTES = 1 << 16  # No further request is begun once so much is written,
_SLICE_NS = 250_000  # or so long has passed.
LEFT_TO_PYTHON, HELD, SENT = range(3)  # what became of a time slice's answers


@inline
def _has_key(entry_at: int, key: U8) -> bool:
    return equals(key, struct_at(Entry, entry_at).key)


_probe = linear_probing(_has_key)


@routine
def _look_up(state: State, key: U8) -> int:
    """Return the address of the route or the plan with a key, or 0."""
    require(len(key) >= 8)
    mixed = load_word(key, len(key) - 8) ^ state.work.salt
    for start in range(0, len(key) - 8, 8):
        mixed = (mixed ^ logical_shift(mixed, 32) ^ load_word(key, start)) * STEP
    state.cell = _probe(state.entries, mix(mixed) & (len(state.entries) - 1), key)
    return state.entries[state.cell]


@routine
def _answer_next(state: State, received: U8) -> None:
    """Answer one request. If it does not, or raises, `state.outcome` says why."""
    work, head, state.outcome = state.work, state.head, DECLINED
    allow(work.meter, LOOP_WORK)
    begin_query(work, state.limits)
    read_head(state, received)
    route = state.route = struct_at(Route, _look_up(state, received[state.taken : head.path_stop]))
    if not route:
        state.outcome = NEW_PATH
        return
    if not find_body(state, received):
        state.outcome = BODY_TO_COME
        return
    if route.takes_changes:
        state.outcome = CHANGE
        return
    if state.last_route and state.last_route.graph != route.graph:
        state.outcome = YIELDED
        return
    read_shape(state, route)
    if not pin_snapshot(state, route):
        state.outcome = BEHIND
        return
    status = 304 if is_cached(head, route.etag) else 200
    require(bool(state.last_route) or may_read(state, route))
    plan, state.last_route = struct_at(Plan, _look_up(state, state.shape.data[: state.shape.size])), route
    if not plan:
        state.outcome = NEW_SHAPE
        return
    unknown = bind_arguments(state, route, plan)
    status = 200 if state.bound_with & RELATIVE else status  # Its answer changes while the graph does not.
    # A label may be spelled like such a time, and the gateway then takes it for one.
    require(status == 200 or not state.bound_with & KNOWN_LABEL)
    if unknown:
        require(not state.is_vetted)
        status = 404
        write_unknown(state, plan, unknown)
    else:
        state.outcome = GAVE_UP
        clear(work.temporary)
        run_query(work, plan.query)
    now = clock_ns()
    write_reply(state, route, plan, status, now - state.moment)
    if not state.is_vetted:
        record(state, route, status, now - state.moment)
    state.taken, state.moment = head.stop, now
    state.outcome = MUST_CLOSE if head.closes else YIELDED if state.taken < len(received) else ALL_ANSWERED


_try_next = _answer_next.attempt  # type: ignore[attr-defined]


@kernel
def serve_slice(state_at: int, received: bytes, start: int, descriptor: int) -> int:
    """Answer from received[start:] into `State.out`, and say in the state how far that got.

    If it answered all and `descriptor` is not −1, it holds the answers for that socket or sends them.
    """
    state, data, began = struct_at(State, state_at), as_array(received), clock_ns()
    state.taken = start
    state.written = 0
    state.sent = 0
    state.last_route = struct_at(Route, 0)
    state.moment, before = began, 0
    while state.written <= SLICE_BYTES and state.moment - began <= _SLICE_NS:
        taken, before = state.taken, spent(state.work.meter)
        if not _try_next(state, data) or state.outcome != YIELDED or state.taken == taken:
            break
    if state.outcome == GAVE_UP and spent(state.work.meter) - before <= LOOP_WORK:
        state.outcome = DECLINED  # A mere error deserves no thread.
    allow(state.work.meter, UNLIMITED)
    may_send = descriptor >= 0 and state.outcome == ALL_ANSWERED
    if may_send and join_batch(state, descriptor):
        return HELD
    if state.written and not is_intact(state.last_route):
        state.taken, state.written, state.outcome = start, 0, DECLINED
    elif may_send:
        state.sent = max(send_bytes(descriptor, state.out, state.written), 0)
        return SENT if state.sent == state.written else LEFT_TO_PYTHON
    return LEFT_TO_PYTHON
