"""The lane as the rest of the server sees it."""

import asyncio
import mmap
import threading
from collections.abc import Callable
from contextlib import suppress
from email.utils import formatdate
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from numba import types

from tightgraph.app.server.lane import state as outcomes
from tightgraph.app.server.lane.routes import plan_of, route_of
from tightgraph.app.server.lane.serving import SLICE_BYTES, serve_slice
from tightgraph.app.server.lane.state import (
    MOST_ANSWER_BYTES,
    MOST_BODY_BYTES,
    Entry,
    Head,
    Plan,
    Route,
    State,
    WriteBatch,
)
from tightgraph.app.server.lane.write_batches import SPOILT, end_batch
from tightgraph.app.server.metrics.layout import BOUNDS
from tightgraph.app.server.requests.bodies import most_items
from tightgraph.app.server.requests.scanner import Scanner
from tightgraph.app.server.served import Served
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.writers.answers import limits_of
from tightgraph.app.server.writers.text import Text, byte_array
from tightgraph.codec.jit.calling import callback_error, resolve_routines
from tightgraph.codec.querying.effort import work_limited
from tightgraph.query.workspace import thread_workspace

TimeSlice = tuple[bytes, int, int]  # answers, where their requests end, and the outcome

MOST_ROUTES, MOST_PLANS = 1 << 13, 1 << 11
_BATCH_GRAPHS, _BATCH_ANSWERS, _BATCH_BYTES = 16, 256, 1 << 18
_HOST_BYTES = _HEAD_ROOM = _SHAPE_BYTES = 1 << 10
_TICK_SECONDS = 0.2
_NO_SOCKET = -1
_BYTES = types.Bytes(types.uint8, 1, "C", readonly=True)
_SIGNATURES: dict[Any, Any] = {
    serve_slice: (types.int64, _BYTES, types.int64, types.int64),
    end_batch: (types.int64, types.boolean),
}

_compiled: list[Callable[..., int]] = []  # those kernels, past their dispatchers


def open_lane() -> None:
    """Compile the lane's own kernels. Until then requests go the ordinary way."""
    resolve_routines(__package__)
    if not _compiled:
        _compiled[:] = [kernel.compile(signature) for kernel, signature in _SIGNATURES.items()]


class Catalog(Protocol):
    graphs: dict[str, Served]  # replaced, never changed


class Lane:
    """For the thread that made it, which is an event loop's."""

    def __init__(self, settings: Settings, catalog: Catalog) -> None:
        # A map, because a slice of one is `bytes`, and pages that no answer has needed take no memory.
        self._out = mmap.mmap(-1, SLICE_BYTES + _HEAD_ROOM + MOST_ANSWER_BYTES, mmap.MAP_PRIVATE)
        self._batch = WriteBatch(
            routes=np.zeros(_BATCH_GRAPHS, np.int64),
            descriptors=np.zeros(_BATCH_ANSWERS, np.int64),
            stops=np.zeros(_BATCH_ANSWERS + 1, np.int64),
            answers=np.zeros(_BATCH_BYTES, np.uint8),
        )
        self._state = State(
            work=thread_workspace(),
            limits=limits_of(settings),
            token=byte_array(settings.bearer_token() or b""),
            write_token=byte_array(settings.write_bearer_token() or b""),
            checks_hosts=bool(settings.allowed_hosts),
            hosts=np.zeros(_HOST_BYTES, np.uint8),
            most_body_bytes=min(MOST_BODY_BYTES, settings.max_body_bytes),
            most_items=min(most_items(settings), MOST_BODY_BYTES),
            may_nest=settings.max_json_depth > 2,
            bounds=np.array(BOUNDS, np.int64),
            entries=np.zeros(2 * MOST_ROUTES, np.int64),
            shape=Text(data=np.zeros(_SHAPE_BYTES, np.uint8)),
            head=Head(),
            scanner=Scanner(),
            batch=self._batch,
            out=np.frombuffer(self._out, np.uint8),
        )
        self._catalog, self._state_at, self._batch_at = catalog, self._state.address, self._batch.address
        self._graphs: dict[str, Served] | None = None  # those that the routes were made of
        self._routes: list[Entry] = []
        self._plans: list[Entry] = []
        self._hosts: list[bytes] = []
        self._written: dict[int, Served] = {}  # by the address of each route that takes changes
        self._head = self._state.head
        self._is_spoilt, self._thread = False, threading.get_ident()
        self._set_date()

    def answer(self, received: bytes, start: int) -> TimeSlice:
        """Serve one time slice at received[start:]."""
        if self._graphs is not self._catalog.graphs and not self._follow_catalog():
            return b"", start, outcomes.DECLINED
        self._serve(self._state_at, received, start, _NO_SOCKET)
        return self._finish(received, start)

    def answer_to_socket(self, received: bytes, descriptor: int) -> TimeSlice | int:
        """Do the same, but usually return HELD for `end_batch` to send to that socket, or else SENT."""
        if self._graphs is not self._catalog.graphs:
            return self.answer(received, 0)
        serve = self._serve  # Python is slower to call it as if it were a method.
        return serve(self._state_at, received, 0, descriptor) or self._finish(received, 0)

    def answer_vetted(self, request: bytes) -> TimeSlice:
        """Answer one request whose host, token and metrics the caller sees to."""
        if threading.get_ident() != self._thread:
            return b"", 0, outcomes.DECLINED
        self._state.is_vetted = True
        try:
            return self.answer(request, 0)
        finally:
            self._state.is_vetted = False

    def end_batch(self, may_send: bool) -> list[bytes] | None:
        """Return None if the batch's answers are spoilt, or else what is unsent of each, if anything is."""
        batch = self._batch
        left = SPOILT if self._is_spoilt else self._end_batch(self._batch_at, may_send)
        size, batch.size, batch.graphs, self._is_spoilt = batch.size, 0, 0, False
        if left <= 0:
            return None if left == SPOILT else []
        stops = batch.stops[: size + 1].clip(batch.stops[size] - left)
        return [batch.answers[start:stop].tobytes() for start, stop in pairwise(stops)]

    @property
    def awaited_stop(self) -> int:
        """After BODY_TO_COME, this is how far the bytes must reach before it is worth asking again."""
        return self._state.head.stop

    def change_in(self, received: bytes, start: int) -> tuple[Served, bytes, bytes, int, bool]:
        """After CHANGE, return its graph, head and body, where it ends, and if the connection does."""
        head = self._head
        body_start, stop = head.body_start, head.stop
        body = received[body_start:stop] if stop - body_start == head._body_length else head.body.tobytes()
        return self._written[self._state._route_at], received[start:body_start], body, stop, bool(head.closes)

    def date(self) -> bytes:
        return self._date

    def let_in(self, host: bytes) -> None:
        """Take requests with this value of Host from now on. If there is no room, forget the oldest."""
        known, line = self._state.hosts, host + b"\n"
        if host and len(line) < len(known) and line not in self._hosts:
            self._hosts.append(line)
            while len(lines := b"".join(self._hosts) + b"\0") > len(known):
                del self._hosts[0]
            known[: len(lines)] = byte_array(lines)

    def keep_up(self, loop: asyncio.AbstractEventLoop) -> None:
        """From now on keep the date, and let go of graphs that are no longer served even if nobody asks."""
        self._set_date()
        self._state.work.release()
        if self._graphs is not self._catalog.graphs:
            self._follow_catalog()
        loop.call_later(_TICK_SECONDS, self.keep_up, loop)

    def _set_date(self) -> None:
        self._date = formatdate(usegmt=True).encode()
        self._state.date = byte_array(self._date)

    def _finish(self, received: bytes, start: int) -> TimeSlice:
        """Do what the kernel has asked of Python, and go on."""
        state, outcome = self._state, self._state.outcome
        callback_error()  # which would keep a graph alive; the ordinary way meets the same and reports it
        if outcome in (outcomes.NEW_PATH, outcomes.NEW_SHAPE, outcomes.BEHIND):
            if not state.written:
                if outcome == outcomes.BEHIND:
                    may_go_on = self._catch_up(Route.at(state._route_at))
                else:
                    may_go_on = self._add_entry(received, start, outcome == outcomes.NEW_PATH)
                return self.answer(received, start) if may_go_on else (b"", start, outcomes.DECLINED)
            outcome = outcomes.YIELDED  # so that the request is the first of the next time slice
        return self._out[state.sent : state.written], state.taken, outcome

    def _catch_up(self, route: Route) -> bool:
        served = route.served
        if not served.reach_quickly(max(self._state.after, served.visible)):
            return False
        if served.graph is not route.live:  # Its schema has changed, so its plans are out of date.
            self._forget()
        return True

    def _follow_catalog(self) -> bool:
        """Return whether the lane is open."""
        if not _compiled:
            return False
        (self._serve, self._end_batch), self._graphs = _compiled, self._catalog.graphs
        self._forget()
        return True

    def _forget(self) -> None:
        self._is_spoilt |= self._end_batch(self._batch_at, False) == SPOILT  # while the batch's routes exist
        self._state.entries[:] = 0
        self._routes, self._plans, self._written = [], [], {}

    def _add_entry(self, received: bytes, start: int, is_route: bool) -> bool:
        """Make the route or the plan that the request in hand lacks. A full cache starts afresh."""
        state = self._state
        made: Route | Plan | None = None
        if len(self._routes) == MOST_ROUTES or len(self._plans) == MOST_PLANS:
            self._forget()
            return True
        if is_route:
            made = route_of(received[start : state.head.path_stop], self._graphs or {})
            if made and made.takes_changes:
                self._written[made.address] = made.served
        else:
            with suppress(Exception):  # The ordinary way says what is wrong.
                key = state.shape.data[: state.shape.size].tobytes()
                made = work_limited(plan_of, key, Route.at(state._route_at), state.head, state.limits)
        if made is not None:
            (self._routes if is_route else self._plans).append(made)
            state.entries[state.cell] = made.address
        return made is not None
