"""Sends an answer in one write, where uvicorn would make one for the head and one for each part of the body.

A proxy that has seen the head cannot ask another replica, so a worker that died in between would lose a
request. It also saves a system call.
"""

import weakref

from uvicorn.protocols.http.httptools_impl import RequestResponseCycle

_MOST_HELD_BYTES = 1 << 18


class WholeAnswers:
    """Stands in for one request's transport."""

    __slots__ = ("_cycle", "_held", "_transport", "close", "is_closing")

    def __init__(self, cycle: RequestResponseCycle) -> None:
        self._cycle = weakref.proxy(cycle)  # or else the request's body would stay until a collection
        self._transport = cycle.transport
        self._held: list[bytes] = []
        self.close, self.is_closing = cycle.transport.close, cycle.transport.is_closing

    def write(self, data: bytes) -> None:
        self._held.append(data)
        if not 0 < self._cycle.expected_content_length <= _MOST_HELD_BYTES:  # the bytes still to come
            self._transport.write(b"".join(self._held))
            self._held.clear()
