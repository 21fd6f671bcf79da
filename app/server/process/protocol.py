"""uvicorn's HTTP protocol, with the limits on a connection that it lacks, and a short cut past ASGI."""

import asyncio
import math
from typing import Any, cast

from starlette.types import Scope
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from tightgraph.app.server.http.gateway import Gateway
from tightgraph.app.server.http.responder import Exchange, Reply, problem_reply
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.process.whole_answers import WholeAnswers

MAX_HEADER_BYTES = 1 << 17
MAX_PIPELINED = 4096
_SMALL_REPLY_BYTES = 1 << 14
_PERCENT, _HASH = b"%#"


class Connection(HttpToolsProtocol):
    """Drops a client that stalls, floods or never ends its headers.

    One timer a connection compares its state now with its state a timeout ago, so requests pay nothing.
    """

    def __init__(self, gateway: Gateway, stall_timeout: float, **uvicorns: Any) -> None:
        super().__init__(**uvicorns)
        self._gateway, self._stall_timeout = gateway, stall_timeout
        self._requests = self._requests_before_read = self._header_bytes = self._drains = 0
        self._stalled_at: object = None
        self._held: list[bytes] | None = None  # the body so far of a request that may take the short cut
        self._unsent: Reply | None = None

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._check_progress()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._stalled_at = None
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._requests_before_read = self._requests
        self._header_bytes += len(data)
        super().data_received(data)
        if self._held is not None:
            self._release()
        if self._header_bytes > MAX_HEADER_BYTES or len(self.pipeline) > MAX_PIPELINED:
            self.transport.abort()

    def on_headers_complete(self) -> None:
        if self._may_cut_short():
            self._held = []
        else:
            super().on_headers_complete()
        self._requests += 1
        self._header_bytes = 0

    def on_body(self, body: bytes) -> None:
        self._header_bytes = 0
        if self._held is None:
            super().on_body(body)
        else:
            self._held.append(body)

    def on_message_complete(self) -> None:
        if self._held is not None:
            if reply := self._gateway.answer_at_once(cast(Scope, self.scope), b"".join(self._held)):
                self._held, self._unsent = None, reply
                if len(reply[2]) > _SMALL_REPLY_BYTES:
                    self._flush()
                else:  # Answering a turn's requests together, then writing them, spares the CPU's caches.
                    self.loop.call_soon(self._flush)
                return
            self._release()
        super().on_message_complete()

    def _release(self) -> None:
        """Send the held request the ordinary way after all."""
        body, self._held = b"".join(self._held or ()), None
        if not self.transport.is_closing():
            super().on_headers_complete()
            super().on_body(body)

    def _flush(self) -> None:
        if self._unsent and not self.transport.is_closing():
            self._write(self._unsent)
        self._unsent = None

    def shutdown(self) -> None:
        self._flush()
        super().shutdown()

    def _start_asgi_task(self, cycle: Any, app: Any) -> None:
        if cycle.scope["method"] != "HEAD":  # whose body never comes
            cycle.transport = WholeAnswers(cycle)
        super()._start_asgi_task(cycle, app)

    def _may_cut_short(self) -> bool:
        """Whether to hold this request, and answer it without a task if it is quick and ends in this read.

        The connection's last ordinary request stands in for it, so uvicorn takes it to be answered.
        Pipelined requests go the ordinary way, where they take turns with other clients.
        """
        parser, scope = self.parser, cast(Scope, self.scope)
        path, _, query = self.url.partition(b"?")
        is_plain = (
            self.cycle is not None
            and self.cycle.response_complete
            and self._requests == self._requests_before_read
            and not (self._unsent or self.flow.write_paused or parser.should_upgrade())
            and self.deadline == math.inf
            and parser.get_http_version() == "1.1"
            and parser.should_keep_alive()
            and self.url.isascii()
            and _PERCENT not in path
            and _HASH not in query
        )
        if is_plain:
            scope["method"], scope["path"] = parser.get_method().decode(), path.decode()
            scope["query_string"] = query
        return is_plain

    def _write(self, reply: Reply) -> None:
        status, headers, body = reply
        lines = b"\r\n".join(map(b": ".join, self.server_state.default_headers + headers))
        self.transport.write(b"%b%b\r\n\r\n%b" % (STATUS_LINE[status], lines, body))

    def send_400_response(self, msg: str) -> None:
        problem = Problem(400, "this is not valid HTTP; a node's name must be percent-encoded in a URL")
        self._flush()
        self._write(problem_reply(Exchange(), problem, (b"connection", b"close")))
        self.transport.close()

    def resume_writing(self) -> None:
        self._drains += 1
        super().resume_writing()

    def _waiting_on_client(self) -> object:
        """What the client is keeping the server waiting for, or None."""
        if unsent := self.transport.get_write_buffer_size():
            return "reading", self._drains, unsent
        if self.cycle is None or self.cycle.response_complete:
            return None if self.timeout_keep_alive_task else ("headers", self._requests)
        return ("body", self._requests) if self.cycle.more_body else None

    def _check_progress(self) -> None:
        is_idle = self.cycle and self.cycle.response_complete and not self._header_bytes
        if is_idle and not self.timeout_keep_alive_task:
            self.on_response_complete()  # Starts the keep-alive timer, which the short cut does not stop for.
        waiting = self._waiting_on_client()
        self._timer: asyncio.TimerHandle = self.loop.call_later(self._stall_timeout, self._check_progress)
        if waiting is not None and waiting == self._stalled_at:
            self.transport.abort()
        self._stalled_at = waiting
