"""The short way of a change, from the express lane straight to a commit. Any error goes the ordinary way."""

from collections.abc import Callable
from functools import lru_cache, partial
from time import perf_counter_ns

from tightgraph.app.server.metrics.layout import CHANGES, EXPRESS
from tightgraph.app.server.metrics.store import record
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.served import POSITION, Served
from tightgraph.app.server.writing.commits import Commits

_ANSWER = b"HTTP/1.1 200 OK\r\ndate: %b\r\n%b: %d\r\ncontent-length: %d\r\n"
_ANSWER += b"content-type: application/json\r\n%b\r\n%b"
_LONGEST_KEPT = 2048


def body_of(position: int) -> bytes:
    return b'{"position":%d}' % position


class ExpressChanges:
    """For the event loop's thread. `date` gives the present value of that header."""

    def __init__(self, commits: Commits, date: Callable[[], bytes]) -> None:
        self._commits, self._date = commits, date
        self._is_known_to_be_allowed = lru_cache(256)(self._is_allowed)  # A client's heads hardly differ.

    def _is_allowed(self, head: bytes) -> bool:
        """Judge a head whose form the lane has checked."""
        line, *lines = head.split(b"\r\n")[:-2]
        headers = {name.lower(): value.lstrip() for name, _, value in (one.partition(b":") for one in lines)}
        try:
            self._commits.permission.check(headers)
        except Problem:
            return False
        return len(headers) == len(lines) and b"?" not in line

    def offer(
        self, served: Served, head: bytes, body: bytes, closes: bool, send: Callable[[bytes], None]
    ) -> bool:
        """Take on a request, whose answer goes to `send`, or return False."""
        started = perf_counter_ns()
        if not (self._is_known_to_be_allowed if len(head) < _LONGEST_KEPT else self._is_allowed)(head):
            return False
        try:
            encoded = self._commits.check(served, body)
            if encoded.may_overflow:
                return False
            self._commits.submit(served, encoded.record, partial(self._answer, served, started, closes, send))
        except Exception:
            return False
        return True

    def _answer(
        self,
        served: Served,
        started: int,
        closes: bool,
        send: Callable[[bytes], None],
        outcome: int | Problem,
    ) -> None:
        row = served.series.row(CHANGES, "POST")
        row.counts[EXPRESS] += 1
        if isinstance(outcome, Problem):
            record(row, outcome.status, perf_counter_ns() - started, 0, 0)
            send(outcome.as_http(self._date(), closes))
        else:
            record(row, 200, perf_counter_ns() - started, 0, 0)
            body, last = body_of(outcome), b"connection: close\r\n" * closes
            send(_ANSWER % (self._date(), POSITION, outcome, len(body), last, body))
