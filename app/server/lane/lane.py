"""The lane as the rest of the server sees it."""

import asyncio
import threading
from collections.abc import Callable
from email.utils import formatdate
from itertools import pairwise
from typing import Any, Protocol

from numba import types

from tightgraph.app.server.lane import shared
from tightgraph.app.server.lane.desk import MOST_PICKS, MOST_ROUTES, Desk
from tightgraph.app.server.lane.hubs import decode_for_the_lane
from tightgraph.app.server.lane.picks import Pick, compile_value_kernels, pick_in
from tightgraph.app.server.lane.rounds import SPOILT, end_round
from tightgraph.app.server.lane.routes import Route, addresses, byte_array, compile_kernels_of, parse_key
from tightgraph.app.server.lane.turns import take_turn
from tightgraph.app.server.served import Served
from tightgraph.app.server.settings import Settings
from tightgraph.codec.jit.calling import NotCompiled
from tightgraph.loaders.stored.graph import Graph

Turn = tuple[bytes, int, int]  # answers, where their requests end, and the outcome

_TICK_SECONDS = 0.2
_NO_SOCKET = -1
_BYTES = types.Bytes(types.uint8, 1, "C", readonly=True)
_SIGNATURES: dict[Any, Any] = {
    take_turn: (types.int64, _BYTES, types.int64, types.int64),
    end_round: (types.int64, types.boolean),
}

_compiled: list[Callable[..., int]] = []  # those kernels, past their dispatchers


def prepare(graph: Graph) -> None:
    """Compile the lane, and what it calls for this graph. Until then requests go the ordinary way."""
    compile_kernels_of(graph)
    compile_value_kernels(graph)
    if not _compiled:
        _compiled[:] = [kernel.compile(signature) for kernel, signature in _SIGNATURES.items()]


class Catalog(Protocol):
    graphs: dict[str, Served]  # replaced, never changed


class Lane:
    """For the thread that made it, which is an event loop's."""

    def __init__(self, settings: Settings, catalog: Catalog) -> None:
        self._catalog, self._desk, self._thread = catalog, Desk(settings), threading.get_ident()
        self._desk_at, self._out, self._turn = self._desk.address, self._desk.out, self._desk.turn
        self._graphs: dict[str, Served] | None = None  # those that the routes were made of
        self._routes: dict[int, Route] = {}  # by address
        self._picks: list[Pick] = []  # as in `Rules.picks`, the newest first
        self._hosts: list[bytes] = []
        self._is_spoilt = False
        self._set_date()

    def answer(self, received: bytes, start: int) -> Turn:
        """One turn at received[start:]."""
        if self._graphs is not self._catalog.graphs and not self._follow_catalog():
            return b"", start, shared.UNRECOGNISED
        self._take_turn(self._desk_at, received, start, _NO_SOCKET)
        return self._finish_turn(received, start)

    def answer_in_round(self, received: bytes, descriptor: int) -> Turn | None:
        """The same, but usually None: all is answered, and `end_round` will send it to that socket."""
        if self._graphs is not self._catalog.graphs:
            return self.answer(received, 0)
        take_turn = self._take_turn  # Python is slower to call it as if it were a method.
        return None if take_turn(self._desk_at, received, 0, descriptor) else self._finish_turn(received, 0)

    def end_round(self, may_send: bool) -> list[bytes] | None:
        """None if the round's answers are spoilt. Otherwise, unless all were sent, what is left of each."""
        left = SPOILT if self._is_spoilt else self._end_round(self._desk_at, may_send)
        turns, held = self._turn.turns_in_round, self._desk.round
        self._turn.turns_in_round = self._turn.graphs_in_round = 0
        self._is_spoilt = False
        if left <= 0:
            return None if left == SPOILT else []
        stops = held.stops[: turns + 1].clip(held.stops[turns] - left)
        return [held.answers[start:stop].tobytes() for start, stop in pairwise(stops)]

    @property
    def awaited_stop(self) -> int:
        """After BODY_TO_COME, where the request will end."""
        return self._desk.asked.stop

    def answer_vetted(self, request: bytes) -> tuple[bytes, int, int] | None:
        """For a request whose host, token and metrics are seen to: its answer, arcs and decoding time."""
        if threading.get_ident() != self._thread:
            return None
        self._turn.is_vetted = True
        try:
            answer, _, outcome = self.answer(request, 0)
        finally:
            self._turn.is_vetted = False
        asked = self._desk.asked
        return (answer, asked.arcs, asked.decode_ns) if outcome == shared.ALL_ANSWERED else None

    def let_in(self, host: bytes) -> None:
        """Take requests with this value of Host from now on. The oldest make way."""
        known, line = self._desk.rules.hosts, host + b"\n"
        if host and len(line) < len(known) and line not in self._hosts:
            self._hosts.append(line)
            while len(lines := b"".join(self._hosts) + b"\0") > len(known):
                del self._hosts[0]
            known[: len(lines)] = byte_array(lines)

    def keep_up(self, loop: asyncio.AbstractEventLoop) -> None:
        """From now on keep the date, and let go of graphs that are no longer served even if nobody asks."""
        self._set_date()
        if self._graphs is not self._catalog.graphs:
            self._follow_catalog()
        loop.call_later(_TICK_SECONDS, self.keep_up, loop)

    def _set_date(self) -> None:
        self._desk.rules.date[:] = byte_array(formatdate(usegmt=True).encode())

    def _finish_turn(self, received: bytes, start: int) -> Turn:
        """Do what the kernel has asked of Python, and go on."""
        turn, outcome = self._turn, self._turn.outcome
        if outcome in (shared.NEW_PATH, shared.NEW_VALUES, shared.COSTLY_LIST) and turn.written:
            outcome = shared.YIELDED  # so that the request is the first of the next turn
        elif outcome == shared.NEW_PATH:
            is_added = self._add_route(received[start : self._desk.asked.path_stop])
            return self.answer(received, start) if is_added else (b"", start, shared.UNRECOGNISED)
        elif outcome == shared.NEW_VALUES:
            return self.answer(received, start) if self._add_pick(received) else (b"", start, shared.GAVE_UP)
        elif outcome == shared.COSTLY_LIST:
            is_decoded = decode_for_the_lane(self._desk, self._routes[turn.route_at])
            return self.answer(received, start) if is_decoded else (b"", start, shared.GAVE_UP)
        return self._out[: turn.written], turn.taken, outcome

    def _follow_catalog(self) -> bool:
        """Whether the lane is open."""
        if not _compiled:
            return False
        (self._take_turn, self._end_round), self._graphs = _compiled, self._catalog.graphs
        self._forget_routes()
        return True

    def _forget_routes(self) -> None:
        self._is_spoilt |= self._end_round(self._desk_at, False) == SPOILT  # while the round's routes exist
        self._desk.rules.routes[:] = self._desk.rules.picks[:] = self._turn.decoded_ns = 0
        self._routes.clear()
        self._picks.clear()

    def _add_pick(self, received: bytes) -> bool:
        """The oldest makes way."""
        asked, rules = self._desk.asked, self._desk.rules
        route = self._routes[int(rules.routes[asked.cell])]
        if not (pick := pick_in(route, received[asked.values_start : asked.stop])):
            return False
        self._picks = [pick, *self._picks[: MOST_PICKS - 1]]
        rules.picks[: len(self._picks)] = addresses(self._picks)
        return True

    def _add_route(self, key: bytes) -> bool:
        method, name, route = parse_key(key) or ("", "", "")
        if not (self._graphs and (served := self._graphs.get(name))):
            return False
        if len(self._routes) == MOST_ROUTES:
            self._forget_routes()
            return False
        try:
            made = Route(key, method, served, route)
        except NotCompiled:
            return False
        self._routes[made.address] = made
        self._desk.rules.routes[self._desk.asked.cell] = made.address
        return True
