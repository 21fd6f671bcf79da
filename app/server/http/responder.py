"""Runs a query where it belongs, on the event loop or on a thread, and sends what comes of it."""

import asyncio
import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from time import perf_counter_ns
from typing import Any

from starlette.types import Receive, Send

from tightgraph.app.server.catalog import Served
from tightgraph.app.server.http.stopping import run_while_wanted
from tightgraph.app.server.problems import MEDIA_TYPE, Problem, as_problem
from tightgraph.app.server.queries.answer import Answer, Limits, Query, Text
from tightgraph.app.server.settings import Settings
from tightgraph.codec.common.context import usable_cores
from tightgraph.codec.common.errors import TooLarge
from tightgraph.codec.querying.effort import hurried

HEAVY = 1 << 40  # the weight of a query that must never run on the event loop

_LOOP_NS = 1_000_000  # work that the event loop may be expected to do for one request
_NODE_NS = 300  # what a node of a batch costs besides its decoding
_LOOP_LIMITS = Limits(arcs=1 << 15, name_bytes=1 << 20, is_hurried=True)
_PIECE_BYTES = 1 << 18

_log = logging.getLogger("tightgraph")

# A query's weight (how many lists it reads), its function, and the arguments after graph and limits.
Plan = tuple[int, Query, tuple[Any, ...]]
Headers = list[tuple[bytes, bytes]]
Reply = tuple[int, Headers, bytes]  # status, headers and body


class Exchange:
    """One request, and what the metrics will say of it."""

    __slots__ = ("arcs", "decode_ns", "receive", "started", "status", "varies")

    def __init__(self, receive: Receive) -> None:
        self.started, self.receive = perf_counter_ns(), receive
        self.varies = False  # whether Accept chose the answer's form
        self.status = 200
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


async def _send_in_pieces(send: Send, parts: Sequence[Text]) -> None:
    """`send` waits for a slow reader, and other requests get their turn between pieces."""
    for part in parts:
        for start in range(0, len(part), _PIECE_BYTES):
            piece = bytes(part[start : start + _PIECE_BYTES])
            await send({"type": "http.response.body", "body": piece, "more_body": True})
            await asyncio.sleep(0)
    await send({"type": "http.response.body", "body": b""})


def _headers(exchange: Exchange, served: Served, answer: Answer, size: int) -> Headers:
    exchange.arcs, exchange.decode_ns = answer.arcs, answer.decode_ns
    timing = b"decode;dur=%.4f, total;dur=%.4f" % (
        answer.decode_ns / 1e6,
        (perf_counter_ns() - exchange.started) / 1e6,
    )
    return [
        (b"content-type", answer.media_type),
        (b"content-length", b"%d" % size),
        (b"server-timing", timing),
        served.etag,
        *[(b"vary", b"Accept")] * exchange.varies,
    ]


def _refusal(exchange: Exchange, served: Served, error: Exception) -> Reply:
    problem = as_problem(error)
    if problem.status == 500:
        _log.error("a query failed: %s", error, exc_info=error, extra={"graph": served.graph.name})
    # Its frames refer to it, and would keep their arrays and the graph until a collection.
    error.__traceback__ = error.__context__ = None
    timing = b"total;dur=%.4f" % ((perf_counter_ns() - exchange.started) / 1e6)
    return problem_reply(exchange, problem, (b"server-timing", timing), served.etag)


def _run(served: Served, limits: Limits, query: Query, arguments: tuple[Any, ...]) -> Answer:
    served.require_whole()
    try:
        return query(served.graph, limits, *arguments)
    finally:
        # Checked afterwards: whatever was read from a file that changed meanwhile cannot be trusted.
        served.require_intact()


class Responder:
    def __init__(self, settings: Settings) -> None:
        self._limits = Limits(settings.max_arcs, settings.max_name_bytes)
        self._loop_limits = _LOOP_LIMITS._replace(
            arcs=min(_LOOP_LIMITS.arcs, settings.max_arcs),
            name_bytes=min(_LOOP_LIMITS.name_bytes, settings.max_name_bytes),
        )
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

    def at_once(self, exchange: Exchange, served: Served, plan: Plan) -> Reply | None:
        """The reply, if the query turns out to be quick enough for the event loop."""
        weight, query, arguments = plan
        if weight * (served.graph.forward.list_cost + _NODE_NS) > _LOOP_NS:
            return None
        try:
            answer = hurried(_run, served, self._loop_limits, query, arguments)
        except TooLarge:
            return None
        except Exception as error:
            return _refusal(exchange, served, error)
        body = b"".join(answer.parts)
        return 200, _headers(exchange, served, answer, len(body)), body

    async def respond(self, exchange: Exchange, send: Send, served: Served, plan: Plan) -> None:
        if reply := self.at_once(exchange, served, plan):
            return await send_reply(send, reply)
        _, query, arguments = plan
        headers = None
        try:
            with self.heavy_slot():
                work = (_run, served, self._limits, query, arguments)
                answer = await run_while_wanted(self._threads, exchange.receive, self._timeout, *work)
                headers = _headers(exchange, served, answer, sum(map(len, answer.parts)))
                await send({"type": "http.response.start", "status": 200, "headers": headers})
                await _send_in_pieces(send, answer.parts)
        except Exception as error:
            if headers:
                raise
            await send_reply(send, _refusal(exchange, served, error))
        return None
