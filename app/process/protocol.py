"""uvicorn's HTTP protocol, with the limits on a connection that it lacks."""

import asyncio
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.problems import MEDIA_TYPE, Problem

MAX_HEADER_BYTES = 1 << 17
MAX_PIPELINED = 4096


def guarded_protocol(stall_timeout: float) -> type[HttpToolsProtocol]:
    class GuardedProtocol(HttpToolsProtocol):
        """Drops a client that stalls, floods or never ends its headers.

        One timer a connection compares its state now with its state a timeout ago, so requests pay nothing.
        """

        _header_bytes = 0
        _drains = 0
        _stalled_at: object = None

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            self._check_progress()

        def connection_lost(self, exc: Exception | None) -> None:
            self._timer.cancel()
            self._stalled_at = None
            super().connection_lost(exc)

        def data_received(self, data: bytes) -> None:
            request = self.scope
            self._header_bytes += len(data)
            super().data_received(data)
            if self.scope is not request:
                self._header_bytes = 0
            if self._header_bytes > MAX_HEADER_BYTES or len(self.pipeline) > MAX_PIPELINED:
                self.transport.abort()

        def on_body(self, body: bytes) -> None:
            self._header_bytes = 0
            super().on_body(body)

        def send_400_response(self, msg: str) -> None:
            body = Problem(
                400, "this is not valid HTTP; a node's name must be percent-encoded in a URL"
            ).body()
            head = (
                f"HTTP/1.1 400 Bad Request\r\ncontent-type: {MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\n"
            )
            self.transport.write(head.encode() + b"connection: close\r\n\r\n" + body)
            self.transport.close()

        def resume_writing(self) -> None:
            self._drains += 1
            super().resume_writing()

        def _waiting_on_client(self) -> object:
            """What the client is keeping the server waiting for, or None."""
            cycle = self.cycle
            if unsent := self.transport.get_write_buffer_size():
                return "reading", self._drains, unsent
            if cycle is None or cycle.response_complete:
                return None if self.timeout_keep_alive_task else ("headers", cycle)
            return ("body", cycle) if cycle.more_body else None

        def _check_progress(self) -> None:
            waiting = self._waiting_on_client()
            self._timer: asyncio.TimerHandle = self.loop.call_later(stall_timeout, self._check_progress)
            if waiting is not None and waiting == self._stalled_at:
                self.transport.abort()
            self._stalled_at = waiting

    return GuardedProtocol
