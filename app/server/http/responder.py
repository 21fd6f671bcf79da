"""Runs a query where it belongs, on the event loop or on a thread, and sends what comes of it."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from time import perf_counter_ns
from typing import NamedTuple

from starlette.types import Receive, Send

from tightgraph.app.server.http.stopping import run_while_wanted
from tightgraph.app.server.problems import MEDIA_TYPE, Problem, as_problem
from tightgraph.app.server.served import Served, Snapshot
from tightgraph.app.server.settings import Settings
from tightgraph.codec.common.context import usable_cores
from tightgraph.codec.jit.readiness import NotLoaded
from tightgraph.codec.querying.effort import OutOfWork, work_limited
from tightgraph.loaders.stored.graph import StoredGraph

_PIECE_BYTES = 1 << 18

_log = logging.getLogger("tightgraph")

Headers = list[tuple[bytes, bytes]]
Reply = tuple[int, Headers, bytes]  # status, headers and body


class Answer(NamedTuple):
    body: bytes | memoryview
    arcs: int = 0
    decode_ns: int = 0
    media_type: bytes = b"application/json"


Work = Callable[[StoredGraph], Answer]  # It may raise a Problem or a GraphError, and may be run twice.


class Exchange:
    """One request, and what the metrics will say of it."""

    __slots__ = ("arcs", "decode_ns", "receive", "started", "status", "varies", "version")

    def __init__(self, receive: Receive) -> None:
        self.started, self.receive = perf_counter_ns(), receive
        self.varies = False  # whether Accept chose the answer's form
        self.status = 200
        self.version: Headers = []  # those that name the snapshot which it is answered from
        self.arcs = self.decode_ns = 0


def problem_reply(exchange: Exchange | None, problem: Problem, *extra: tuple[bytes, bytes]) -> Reply:
    if exchange:
        exchange.status = problem.status
    body = problem.body()
    headers = [(b"content-type", MEDIA_TYPE.encode()), (b"content-length", b"%d" % len(body)), *extra]
    headers += [(name.encode(), value.encode()) for name, value in problem.headers.items()]
    return problem.status, headers, body


async def send_reply(send: Send, reply: Reply) -> None:
    status, headers, body = reply
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})


async def _send_in_pieces(send: Send, body: bytes | memoryview) -> None:
    """`send` waits for a slow reader, and other requests get their turn between pieces."""
    for start in range(0, len(body), _PIECE_BYTES):
        piece = bytes(body[start : start + _PIECE_BYTES])
        await send({"type": "http.response.body", "body": piece, "more_body": True})
        await asyncio.sleep(0)
    await send({"type": "http.response.body", "body": b""})


def _headers(exchange: Exchange, answer: Answer) -> Headers:
    exchange.arcs, exchange.decode_ns = answer.arcs, answer.decode_ns
    timing = b"decode;dur=%.4f, total;dur=%.4f" % (
        answer.decode_ns / 1e6,
        (perf_counter_ns() - exchange.started) / 1e6,
    )
    return [
        (b"content-type", answer.media_type),
        (b"content-length", b"%d" % len(answer.body)),
        (b"server-timing", timing),
        *exchange.version,
        *[(b"vary", b"Accept")] * exchange.varies,
    ]


def _refusal(exchange: Exchange, served: Served, error: Exception) -> Reply:
    problem = as_problem(error)
    if problem.status == 500:
        _log.error("a query failed: %s", error, exc_info=error, extra={"graph": served.graph.name})
    # Its frames refer to it, and would keep their arrays and the graph until a collection.
    error.__traceback__ = error.__context__ = None
    timing = b"total;dur=%.4f" % ((perf_counter_ns() - exchange.started) / 1e6)
    return problem_reply(exchange, problem, (b"server-timing", timing), *exchange.version)


def _run(served: Served, snapshot: Snapshot, work: Work) -> Answer:
    served.require_whole()
    snapshot.pin()
    try:
        return work(snapshot.graph)
    finally:
        # Checked afterwards: whatever was read from a file that changed meanwhile cannot be trusted.
        served.require_intact()


class Responder:
    def __init__(self, settings: Settings) -> None:
        self._free_slots, self._timeout = settings.max_heavy, settings.query_timeout
        self._threads = ThreadPoolExecutor(max(2, usable_cores() // settings.workers), "heavy")

    @contextmanager
    def heavy_slot(self) -> Iterator[None]:
        """Held for as long as a request holds much memory, which includes sending its answer."""
        if not self._free_slots:
            raise Problem(503, "too many heavy queries are in flight; try again shortly")
        self._free_slots -= 1
        try:
            yield
        finally:
            self._free_slots += 1

    def _at_once(self, exchange: Exchange, served: Served, snapshot: Snapshot, work: Work) -> Reply | None:
        """Return the reply, if the query turns out to be quick enough for the event loop."""
        try:
            answer = work_limited(_run, served, snapshot, work)
        except (OutOfWork, NotLoaded):
            return None
        except Exception as error:
            return _refusal(exchange, served, error)
        return 200, _headers(exchange, answer), bytes(answer.body)

    async def respond(
        self, exchange: Exchange, send: Send, served: Served, work: Work, is_heavy: bool
    ) -> None:
        exchange.version = (snapshot := served.snapshot()).headers
        if not is_heavy and (reply := self._at_once(exchange, served, snapshot, work)):
            return await send_reply(send, reply)
        headers = None
        try:
            with self.heavy_slot():
                answer = await run_while_wanted(
                    self._threads, exchange.receive, self._timeout, _run, served, snapshot, work
                )
                headers = _headers(exchange, answer)
                await send({"type": "http.response.start", "status": 200, "headers": headers})
                await _send_in_pieces(send, answer.body)
        except Exception as error:
            if headers:
                raise
            await send_reply(send, _refusal(exchange, served, error))
        return None
