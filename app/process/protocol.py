"""uvicorn's HTTP protocol, with the limits on a connection that it lacks and a short cut for quick GETs."""

import asyncio
import math
from typing import Any

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from app.http.gateway import Gateway
from app.http.responder import Exchange, Reply, problem_reply
from app.problems import Problem
from app.process.whole_answers import WholeAnswers

MAX_HEADER_BYTES = 1 << 17
MAX_PIPELINED = 4096


class Connection(HttpToolsProtocol):
    """Drops a client that stalls, floods or never ends its headers.

    One timer a connection compares its state now with its state a timeout ago, so requests pay nothing.
    """

    def __init__(self, gateway: Gateway, stall_timeout: float, **uvicorns: Any) -> None:
        super().__init__(**uvicorns)
        self._gateway, self._stall_timeout = gateway, stall_timeout
        self._requests = self._requests_before_read = self._header_bytes = self._drains = 0
        self._stalled_at: object = None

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
        if self._header_bytes > MAX_HEADER_BYTES or len(self.pipeline) > MAX_PIPELINED:
            self.transport.abort()

    def on_headers_complete(self) -> None:
        reply = self._short_cut()
        self._requests += 1
        self._header_bytes = 0
        if reply:
            self._write(reply)
        else:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._header_bytes = 0
        super().on_body(body)

    def _start_asgi_task(self, cycle: Any, app: Any) -> None:
        if cycle.scope["method"] != "HEAD":  # whose body never comes
            cycle.transport = WholeAnswers(cycle)
        super()._start_asgi_task(cycle, app)

    def _short_cut(self) -> Reply | None:
        """Answer within the parser's callback: a task and ASGI's messages cost more than the query does.

        The connection's last ordinary request stands in for this one, which uvicorn thus takes to be
        answered. Pipelined requests go the ordinary way, where they take turns with other clients.
        """
        parser = self.parser
        is_plain = (
            self.cycle is not None
            and self.cycle.response_complete
            and self._requests == self._requests_before_read
            and not self.flow.write_paused
            and self.deadline == math.inf
            and parser.get_method() == b"GET"
            and parser.get_http_version() == "1.1"
            and parser.should_keep_alive()
            and not self.transport.is_closing()
        )
        path, _, query = self.url.partition(b"?")
        if not is_plain or b"%" in path or b"#" in query or not self.url.isascii():
            return None
        scope: Any = self.scope
        scope["method"], scope["path"], scope["query_string"] = "GET", path.decode(), query
        return self._gateway.answer_at_once(scope)

    def _write(self, reply: Reply) -> None:
        status, headers, body = reply
        lines = b"\r\n".join(map(b": ".join, self.server_state.default_headers + headers))
        self.transport.write(b"%b%b\r\n\r\n%b" % (STATUS_LINE[status], lines, body))

    def send_400_response(self, msg: str) -> None:
        problem = Problem(400, "this is not valid HTTP; a node's name must be percent-encoded in a URL")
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
