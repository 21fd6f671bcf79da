"""A client's connection: each request in turn goes to the express lane or to uvicorn, within limits."""

import asyncio
import re
from email.utils import formatdate
from typing import Any, NamedTuple, cast

from tightgraph.app.server.http.responder import problem_reply
from tightgraph.app.server.lane import shared
from tightgraph.app.server.lane.lane import Lane
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.process.framing import EndlessHeaders, Framer, NotHttp
from tightgraph.app.server.process.relay import Relay

KEEP_ALIVE_SECONDS = 75  # longer than clients and proxies keep theirs, so that they are the ones to close

_MOST_UNREAD_BYTES = 1 << 18  # Past this the socket is not read. It is more than the lane ever waits for.
_PIECES_A_TURN = 4
_PROBE_SECONDS = 0.05
_EMPTY_LINES = re.compile(rb"[\r\n]*")


def _not_http() -> bytes:
    problem = Problem(400, "this is not valid HTTP; a node's name must be percent-encoded in a URL")
    date = (b"date", formatdate(usegmt=True).encode())
    _, headers, body = problem_reply(None, problem, date, (b"connection", b"close"))
    return b"HTTP/1.1 400 Bad Request\r\n%b\r\n\r\n%b" % (b"\r\n".join(map(b": ".join, headers)), body)


Round = list[tuple["Connection", bytes, int]]  # with its answers, and the size of their requests


class Peers(NamedTuple):
    """What a worker's connections share."""

    open: set["Connection"]
    round: Round


class Connection(asyncio.Protocol):
    """A request is begun only when the one before is answered, so answers keep their order.

    One timer compares the connection's state now with its state a timeout ago, so requests pay nothing for
    dropping a client that stalls.
    """

    def __init__(self, lane: Lane | None, stall_timeout: float, peers: Peers, **uvicorns: Any) -> None:
        self._lane, self._stall_timeout, self._uvicorns = lane, stall_timeout, uvicorns
        self._peers, self._round = peers
        self._loop = asyncio.get_running_loop()
        self._unread, self._start = b"", 0  # What has not been dealt with is _unread[_start:].
        self._awaited = 0  # how much of it the lane needs for the next request
        self._framer: Framer | None = None  # of an ordinary request that has not all come
        self._relay: Relay | None = None
        self._is_past_the_lane = self._is_due = self._has_ended = False
        self._may_read = self._may_write = True
        self._clear_lane = lane  # None unless new bytes can go straight to it
        self._turns = self._drains = self._quiet_checks = 0
        self._last_seen: object = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._write = self._transport.write
        self._peers.add(self)
        self._check_progress()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._peers.discard(self)
        if self._relay:
            self._relay.lose()
        self._relay, self._framer, self._unread = None, None, b""

    def data_received(self, data: bytes) -> None:
        if lane := self._clear_lane:
            result = lane.answer_in_round(data)
            if isinstance(result, bytes):
                if not self._round:
                    self._loop.call_soon(self._end_round, lane, self._round)
                self._round.append((self, result, len(data)))
                self._unread, self._clear_lane, self._is_due = data, None, True
                return
            self._unread = data
            self._follow(lane, *result)
        else:
            self._unread, self._start = self._unread[self._start :] + data, 0
        if not self._is_due:
            self._advance()

    def eof_received(self) -> bool:
        """A client that has only stopped sending still gets its answers."""
        if self._is_idle:
            return False
        self._has_ended = True
        self._advance_soon()
        self._loop.call_later(_PROBE_SECONDS, self._look_for_client)
        return True

    def pause_writing(self) -> None:
        self._may_write, self._clear_lane = False, None
        if self._relay:
            self._relay.protocol.pause_writing()

    def resume_writing(self) -> None:
        self._may_write = True
        self._drains += 1
        if self._relay:
            self._relay.protocol.resume_writing()
        self._advance_soon()

    @staticmethod
    def _end_round(lane: Lane, held: Round) -> None:
        """Send what the lane answered in one pass of the loop. Writing together also spares the caches."""
        is_sound, ended = lane.end_round(), held.copy()
        held.clear()
        for connection, answers, size in ended:
            connection._release(answers if is_sound else b"", size)

    def _release(self, answers: bytes, size: int) -> None:
        """The answers to the first `size` unread bytes. Without any, those are taken up again."""
        if answers and not self._transport.is_closing():
            self._turns += 1
            self._write(answers)
            if size == len(self._unread) and self._may_write and not self._has_ended:
                self._unread, self._clear_lane, self._is_due = b"", self._lane, False
                return
            self._start = size
        self._advance()

    def leave_to_uvicorn(self) -> None:
        """For a shutdown: uvicorn closes the connections that it knows, once they have been answered."""
        if self._lane and self._round:
            self._end_round(self._lane, self._round)
        self._lane, self._awaited = None, 0
        if not self._transport.is_closing():
            self._open_relay()
            self._advance()

    @property
    def _is_answering(self) -> bool:
        return self._relay is not None and self._relay.is_answering

    @property
    def _is_idle(self) -> bool:
        return self._start == len(self._unread) and not (self._framer or self._is_answering)

    def _open_relay(self) -> Relay:
        if not self._relay:
            self._relay = Relay(self._transport, self._advance_soon, **self._uvicorns)
            if not self._may_write:
                self._relay.protocol.pause_writing()
        return self._relay

    def _advance_soon(self) -> None:
        """Other connections get their turn first."""
        self._clear_lane = None
        if not self._is_due:
            self._is_due = True
            self._loop.call_soon(self._advance)

    def _advance(self) -> None:
        self._is_due = False
        if not (self._framer or self._is_answering or self._transport.is_closing()) and self._may_write:
            self._begin_request()
        if self._framer:
            self._frame(self._framer)
        if self._transport.is_closing():
            return
        left = len(self._unread) - self._start
        if not left:
            self._unread, self._start = b"", 0
        is_idle = self._is_idle
        self._clear_lane = self._lane if is_idle and self._may_write and not self._is_due else None
        if self._has_ended:
            if is_idle or (self._framer and not left) or left < self._awaited:
                self._transport.close()
        elif self._may_read != (left <= _MOST_UNREAD_BYTES):
            self._may_read = not self._may_read
            (self._transport.resume_reading if self._may_read else self._transport.pause_reading)()

    def _begin_request(self) -> None:
        self._start = cast(re.Match[bytes], _EMPTY_LINES.match(self._unread, self._start)).end()
        if len(self._unread) - self._start < max(self._awaited, 1):
            return
        if self._lane:
            self._follow(self._lane, *self._lane.answer(self._unread, self._start))
        else:
            self._framer = Framer()

    def _follow(self, lane: Lane, answers: bytes, taken: int, outcome: int) -> None:
        """Act on a turn of the lane."""
        self._start, self._awaited, self._clear_lane = taken, 0, None
        if outcome == shared.BODY_TO_COME:
            self._awaited = lane.awaited_stop - taken
        if answers:
            self._turns += 1
            self._write(answers)
        if outcome == shared.MUST_CLOSE:
            self._transport.close()
        elif outcome == shared.YIELDED or _EMPTY_LINES.match(self._unread, taken, taken + 1)[0]:  # type: ignore[index]
            self._advance_soon()
        elif outcome in (shared.UNRECOGNISED, shared.GAVE_UP):
            self._framer, self._is_past_the_lane = Framer(), outcome == shared.GAVE_UP

    def _frame(self, framer: Framer) -> None:
        """Give uvicorn what has come of an ordinary request."""
        for _ in range(_PIECES_A_TURN):
            had_head = framer.has_head
            if self._start == len(self._unread) or self._transport.is_closing():
                return
            if had_head and not self._open_relay().wants_body:
                return
            try:
                piece, self._start = framer.take(self._unread, self._start)
            except EndlessHeaders:
                self._transport.abort()
                return
            except NotHttp:
                self._refuse(had_head)
                return
            if framer.has_head:
                if not had_head:
                    self._open_relay().begin(self._is_past_the_lane)
                self._open_relay().protocol.data_received(piece)
            if framer.is_complete:
                framer.release()
                self._framer, self._is_past_the_lane = None, False
                self._turns += 1
                if self._is_answering:
                    return
                break
        self._advance_soon()

    def _refuse(self, is_with_uvicorn: bool) -> None:
        if not (is_with_uvicorn and self._open_relay().has_begun):
            self._open_relay().write(_not_http())
        self._open_relay().close()

    def _look_for_client(self) -> None:
        if self._transport.is_closing():
            return
        if self._is_answering and self._open_relay().is_client_gone():
            self._transport.abort()
        else:
            self._loop.call_later(_PROBE_SECONDS, self._look_for_client)

    def _check_progress(self) -> None:
        self._timer: asyncio.TimerHandle = self._loop.call_later(self._stall_timeout, self._check_progress)
        unsent = self._transport.get_write_buffer_size()
        is_sending = self._framer or self._awaited or not self._turns
        seen = (self._turns, self._drains, unsent, bool(is_sending), self._is_answering)
        self._quiet_checks, self._last_seen = (self._quiet_checks + 1) * (seen == self._last_seen), seen
        if self._quiet_checks and (unsent or is_sending):
            self._transport.abort()
        elif self._quiet_checks * self._stall_timeout >= KEEP_ALIVE_SECONDS and not self._is_answering:
            self._transport.close()
