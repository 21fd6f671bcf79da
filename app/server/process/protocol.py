"""A client's connection: each request in turn goes to the express lane or to uvicorn, within limits."""

import asyncio
import re
from email.utils import formatdate
from typing import Any, cast

from tightgraph.app.server.lane import state
from tightgraph.app.server.lane.serving import HELD
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.process.framing import EndlessHeaders, Framer, NotHttp
from tightgraph.app.server.process.relay import Relay
from tightgraph.app.server.process.write_batches import HeldConnections

KEEP_ALIVE_SECONDS = 75  # longer than clients and proxies keep theirs, so that they are the ones to close

_MOST_UNREAD_BYTES = 1 << 18  # Past this the socket is not read. It is more than the lane ever waits for.
_PIECES_A_TURN = 4
_PROBE_SECONDS = 0.05
_EMPTY_LINES = re.compile(rb"[\r\n]*")


def _not_http() -> bytes:
    problem = Problem(400, "this is not valid HTTP; a node's name must be percent-encoded in a URL")
    return problem.as_http(formatdate(usegmt=True).encode(), closes=True)


class Connection(asyncio.Protocol):
    """A request is begun only when the one before is answered, so answers keep their order.

    One timer compares the connection's state now with its state a timeout ago, so requests pay nothing for
    dropping a client that stalls.
    """

    __slots__ = (
        "_awaited", "_batch", "_descriptor", "_drains", "_framer", "_has_ended", "_held_in", "_is_clear",
        "_is_due", "_is_too_costly", "_last_seen", "_loop", "_may_read", "_may_write", "_peers",
        "_quiet_checks", "_relay", "_requests", "_stall_timeout", "_start", "_timer", "_unread",
        "_uvicorns", "_will_close", "is_changing", "transport",
    )  # fmt: skip

    def __init__(
        self, batch: HeldConnections | None, stall_timeout: float, peers: set["Connection"], **uvicorns: Any
    ) -> None:
        """Without a batch there is no lane."""
        self._batch, self._stall_timeout, self._peers, self._uvicorns = batch, stall_timeout, peers, uvicorns
        self._held_in: object = None  # the members of the last write batch that it was in
        self._loop = asyncio.get_running_loop()
        self._unread, self._start = b"", 0  # What has not been dealt with is _unread[_start:].
        self._awaited = 0  # how much of it the lane needs for the next request
        self._framer: Framer | None = None  # of an ordinary request that has not all come
        self._relay: Relay | None = None
        self._is_too_costly = self._is_due = self._has_ended = False
        self.is_changing = self._will_close = False  # for a change that came through the lane
        self._may_read = self._may_write = True
        self._is_clear = (
            True  # Nothing is unread or unsent, so the lane may take new bytes and send its answers.
        )
        self._requests = self._drains = self._quiet_checks = 0
        self._last_seen: object = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._descriptor = transport.get_extra_info("socket").fileno()
        self._peers.add(self)
        self._check_progress()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._peers.discard(self)
        if self._relay:
            self._relay.lose()
        self._relay, self._framer, self._unread = None, None, b""

    def data_received(self, data: bytes) -> None:
        batch = self._batch
        if batch is not None and self._held_in is batch.members:
            batch.end()
        if batch is not None and self._is_clear:
            outcome = batch.lane.answer_to_socket(data, self._descriptor)
            if outcome.__class__ is int:
                if outcome == HELD:
                    members = self._held_in = batch.members
                    if not members:
                        self._loop.call_soon(batch.end)
                    members.append((self, data))
                self._requests += 1
                return
            self._unread = data
            self._follow(batch, *outcome)  # type: ignore[misc]
            if self.is_changing and self._start == len(data):
                return
        else:
            self._unread, self._start = self._unread[self._start :] + data, 0
        if self._is_due:
            self._pace_reading()  # The loop would otherwise read megabytes before anyone's next turn.
        else:
            self._advance()

    def eof_received(self) -> bool:
        """A client that has only stopped sending still gets its answers."""
        self._leave_batch()
        if self._is_idle:
            return False
        self._has_ended = True
        self._advance_soon()
        self._loop.call_later(_PROBE_SECONDS, self._look_for_client)
        return True

    def pause_writing(self) -> None:
        self._may_write = self._is_clear = False
        if self._relay:
            self._relay.protocol.pause_writing()

    def resume_writing(self) -> None:
        self._may_write = True
        self._drains += 1
        if self._relay:
            self._relay.protocol.resume_writing()
        self._advance_soon()

    def resume(self, unanswered: bytes, unsent: bytes) -> None:
        """Go on after a write batch that did not go smoothly."""
        if not self.transport.is_closing():
            self.transport.write(unsent)
            self._unread = unanswered
            self._advance()

    def leave_to_uvicorn(self) -> None:
        """For a shutdown: uvicorn closes the connections that it knows, once they have been answered."""
        self._leave_batch()
        self._batch, self._awaited = None, 0
        if not self.transport.is_closing():
            self._open_relay()
            self._advance()

    def _leave_batch(self) -> None:
        if self._batch and self._held_in is self._batch.members:
            self._batch.end()

    @property
    def _is_answering(self) -> bool:
        return self.is_changing or (self._relay is not None and self._relay.is_answering)

    @property
    def _is_idle(self) -> bool:
        return self._start == len(self._unread) and not (self._framer or self._is_answering)

    def _open_relay(self) -> Relay:
        if not self._relay:
            self._relay = Relay(self.transport, self._advance_soon, **self._uvicorns)
            if not self._may_write:
                self._relay.protocol.pause_writing()
        return self._relay

    def _advance_soon(self) -> None:
        """Other connections get their turn first."""
        self._is_clear = False
        if not self._is_due:
            self._is_due = True
            self._loop.call_soon(self._advance)

    def _advance(self) -> None:
        self._is_due = False
        if not (self._framer or self._is_answering or self.transport.is_closing()) and self._may_write:
            self._begin_request()
        if self._framer:
            self._frame(self._framer)
        if self.transport.is_closing():
            return
        left = len(self._unread) - self._start
        if not left:
            self._unread, self._start = b"", 0
        is_idle = self._is_idle
        self._is_clear = is_idle and not (self._is_due or self.transport.get_write_buffer_size())
        if self._has_ended:
            if is_idle or (self._framer and not left) or left < self._awaited:
                self.transport.close()
        else:
            self._pace_reading()

    def _pace_reading(self) -> None:
        if self._may_read != (len(self._unread) - self._start <= _MOST_UNREAD_BYTES):
            self._may_read = not self._may_read
            (self.transport.resume_reading if self._may_read else self.transport.pause_reading)()

    def _begin_request(self) -> None:
        self._start = cast(re.Match[bytes], _EMPTY_LINES.match(self._unread, self._start)).end()
        if len(self._unread) - self._start < max(self._awaited, 1):
            return
        if self._batch:
            self._follow(self._batch, *self._batch.lane.answer(self._unread, self._start))
        else:
            self._framer = Framer()

    def _follow(self, batch: HeldConnections, answers: bytes, taken: int, outcome: int) -> None:
        """Act on a time slice of the lane."""
        self._start, self._awaited, self._is_clear = taken, 0, False
        if outcome == state.BODY_TO_COME:
            self._awaited = batch.lane.awaited_stop - taken
        if answers:
            self._requests += 1
            self.transport.write(answers)
        if outcome == state.MUST_CLOSE:
            self.transport.close()
        elif outcome == state.YIELDED or _EMPTY_LINES.match(self._unread, taken, taken + 1)[0]:  # type: ignore[index]
            self._advance_soon()
        elif outcome in (state.DECLINED, state.GAVE_UP):
            self._framer, self._is_too_costly = Framer(), outcome == state.GAVE_UP
        elif outcome == state.CHANGE:
            served, head, body, stop, self._will_close = batch.lane.change_in(self._unread, taken)
            self.is_changing = batch.changes.offer(served, head, body, self._will_close, self._answer_change)
            self._start, self._framer = (stop, None) if self.is_changing else (taken, Framer())

    def _answer_change(self, answer: bytes) -> None:
        self.is_changing = False
        self._requests += 1
        if not self.transport.is_closing():
            self.transport.write(answer)
            if self._will_close:
                self.transport.close()
            elif self._start < len(self._unread) or self._has_ended or self._is_due:
                self._advance_soon()
            else:
                self._unread, self._start = b"", 0
                self._is_clear = not self.transport.get_write_buffer_size()

    def _frame(self, framer: Framer) -> None:
        """Give uvicorn what has come of an ordinary request."""
        for _ in range(_PIECES_A_TURN):
            had_head = framer.has_head
            if self._start == len(self._unread) or self.transport.is_closing():
                return
            if had_head and not self._open_relay().wants_body:
                return
            try:
                piece, self._start = framer.take(self._unread, self._start)
            except EndlessHeaders:
                self.transport.abort()
                return
            except NotHttp:
                self._refuse(had_head)
                return
            if framer.has_head:
                if not had_head:
                    self._open_relay().begin(self._is_too_costly)
                self._open_relay().protocol.data_received(piece)
            if framer.is_complete:
                framer.release()
                self._framer, self._is_too_costly = None, False
                self._requests += 1
                if self._is_answering:
                    return
                break
        self._advance_soon()

    def _refuse(self, is_with_uvicorn: bool) -> None:
        if not (is_with_uvicorn and self._open_relay().has_begun):
            self._open_relay().write(_not_http())
        self._open_relay().close()

    def _look_for_client(self) -> None:
        if self.transport.is_closing():
            return
        if self._is_answering and not self.is_changing and self._open_relay().is_client_gone():
            self.transport.abort()
        else:
            self._loop.call_later(_PROBE_SECONDS, self._look_for_client)

    def _check_progress(self) -> None:
        self._timer: asyncio.TimerHandle = self._loop.call_later(self._stall_timeout, self._check_progress)
        unsent = self.transport.get_write_buffer_size()
        is_sending = self._framer or self._awaited or not self._requests
        seen = (self._requests, self._drains, unsent, bool(is_sending), self._is_answering)
        self._quiet_checks, self._last_seen = (self._quiet_checks + 1) * (seen == self._last_seen), seen
        if self._quiet_checks and (unsent or is_sending):
            self.transport.abort()
        elif self._quiet_checks * self._stall_timeout >= KEEP_ALIVE_SECONDS and not self._is_answering:
            self.transport.close()
