"""The ordinary way: uvicorn's own protocol, behind a stand-in for the transport.

It is met only as an `asyncio.Protocol` and as an ASGI server, so none of its insides matter here.
"""

import asyncio
import socket
from collections.abc import Callable
from typing import Any

from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from tightgraph.app.server.http.queries import TOO_COSTLY

_RELAY = "tightgraph.relay"
_MOST_HELD_BYTES = 1 << 18
_FIRST_BYTE, _CONTINUE = b"H", b"HTTP/1.1 100 "


class Relay(asyncio.Transport):
    """Sends an answer in one write, where uvicorn makes one for the head and one for each part of the body.

    A proxy that has seen the head cannot ask another replica, so a worker that died in between would lose a
    request. `on_change` is called when a request has been answered, or more of its body is wanted.
    """

    def __init__(self, transport: asyncio.Transport, on_change: Callable[[], None], **uvicorns: Any) -> None:
        super().__init__()
        self._transport, self._on_change = transport, on_change
        self._state = {**uvicorns.pop("app_state"), _RELAY: self}  # Each request's scope gets a copy.
        self._held: list[bytes] = []
        self._held_bytes = self._sent_ahead = 0
        self.is_answering = self.has_begun = False
        self.wants_body = True
        self.protocol: asyncio.Protocol = HttpToolsProtocol(app_state=self._state, **uvicorns)
        self.protocol.connection_made(self)

    def begin(self, is_too_costly: bool) -> None:
        """Call this before `protocol` is given a request's head."""
        self._state[TOO_COSTLY] = is_too_costly
        self.is_answering, self.has_begun = True, False

    def end(self) -> None:
        self.flush()
        self.is_answering = False
        self._on_change()

    def lose(self) -> None:
        # With an error, uvicorn would leave its keep-alive timer running.
        self.protocol.connection_lost(None)
        self._state.clear()
        del self.protocol

    def is_client_gone(self) -> bool:
        """For a client that has stopped sending, and so has either left or is waiting for its answer.

        Only sending tells the two apart: one that has left resets the connection. Every answer starts with
        the same byte, so that is sent ahead, and a later call finds the outcome.
        """
        if not (self.has_begun or self._sent_ahead):
            self._transport.write(_FIRST_BYTE)
            self._sent_ahead = len(_FIRST_BYTE)
        return bool(self.get_extra_info("socket").getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))

    def flush(self) -> None:
        if self._held and not self._transport.is_closing():
            self._transport.write(b"".join(self._held)[self._sent_ahead :])
            self._sent_ahead = 0
        self._held, self._held_bytes = [], 0

    # What uvicorn calls.

    def write(self, data: Any) -> None:
        is_interim = not self.has_begun and data.startswith(_CONTINUE)
        self.has_begun = not is_interim
        self._held.append(data)
        self._held_bytes += len(data)
        if is_interim or self._held_bytes >= _MOST_HELD_BYTES:
            self.flush()

    def close(self) -> None:
        self.flush()
        self._transport.close()

    def is_closing(self) -> bool:
        return self._transport.is_closing()

    def pause_reading(self) -> None:
        self.wants_body = False

    def resume_reading(self) -> None:
        self.wants_body = True
        self._on_change()

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        return self._transport.get_extra_info(name, default)


def telling_relays(app: ASGIApp) -> ASGIApp:
    """The application for uvicorn. If it raises, uvicorn closes the connection."""

    async def run(scope: Scope, receive: Receive, send: Send) -> None:
        await app(scope, receive, send)
        if relay := scope.get("state", {}).get(_RELAY):
            relay.end()

    return run
