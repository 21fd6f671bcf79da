"""The ordinary way of a query: check the request, find its prepared query, run it, and send the answer."""

import asyncio
import re
from functools import partial
from typing import Any
from urllib.parse import parse_qsl, quote

from starlette.types import Scope, Send

from tightgraph.app.server.http.context import Service
from tightgraph.app.server.http.headers import headers_of
from tightgraph.app.server.http.responder import Answer, problem_reply, send_reply
from tightgraph.app.server.lane.lane import Lane, TimeSlice
from tightgraph.app.server.lane.state import ALL_ANSWERED, DECLINED, GAVE_UP, MOST_BODY_BYTES
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.requests.bodies import is_large, parse_large, parse_small, too_many_nodes
from tightgraph.app.server.requests.forms import HttpForm, take_after, wants_arrow
from tightgraph.app.server.requests.nodes import find_nodes
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.writers.answers import ARROW, JSON, prepare_answer
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.query.engine.plans import cached, execute, shape_of
from tightgraph.query.engine.requests import BATCH, Groups
from tightgraph.query.workspace import Limits, thread_workspace

_NOT_IN_A_QUERY = re.compile(rb"[\x00- ]")
TOO_COSTLY = "tightgraph.too_costly"  # true in a scope's state if the lane began the query and gave it up


def answer(
    graph: StoredGraph,
    form: HttpForm,
    request: Any,
    limits: Limits,
    as_arrow: bool = False,
    ignored: tuple[str, ...] = (),
) -> Answer:
    """Run a request that has been checked."""
    make = partial(prepare_answer, graph, form.operation, request, form.form, limits, as_arrow, ignored)
    query = cached(
        graph, (*shape_of(graph, form.operation, request), form.form, id(limits), as_arrow, ignored), make
    )
    memory = execute(query, request, partial(find_nodes, graph, form.form))
    text, work = query.writer.text, thread_workspace()
    body = text.data[: text.size].copy().data
    del memory
    return Answer(body, work.arcs, work.decode_ns, ARROW if as_arrow else JSON)


def _size(batch: Any) -> int:
    if isinstance(batch, Groups):
        return max(_size(batch.nodes), len(batch.offsets) - 1)
    return 0 if batch is None else batch.size if isinstance(batch, Names) else len(batch)


def _read_post(form: HttpForm, pairs: list[tuple[str, str]], fields: Any, settings: Settings) -> Any:
    request = form.read_body(pairs, fields)
    if any(_size(getattr(request, form.parameters[name].name)) > settings.max_batch for name in form.batches):
        raise too_many_nodes(settings)
    return request


async def _after(service: Service, name: str, pairs: list[tuple[str, str]], fields: Any = None) -> int:
    """Only a graph with a log takes `after`. For any other it is an unknown parameter."""
    return take_after(pairs, fields) if (await service.catalog.current(name)).replay else 0


def _offer(lane: Lane, scope: Scope) -> TimeSlice:
    """Put a request in a form that the lane reads, for other ASGI servers, the access log and odd HTTP."""
    query, body = scope["query_string"], scope.get("body", b"")
    if len(body) > MOST_BODY_BYTES or _NOT_IN_A_QUERY.search(query):
        return b"", 0, DECLINED
    line = b"%b %b?%b HTTP/1.1\r\n" % (scope["method"].encode(), quote(scope["path"]).encode(), query)
    accept = ARROW if body and wants_arrow(headers_of(scope).get(b"accept", b"")) else JSON
    headers = b"accept: %b\r\ncontent-length: %d\r\n\r\n" % (accept, len(body))
    return lane.answer_vetted(line + headers + body)


async def respond(
    service: Service, form: HttpForm, name: str, scope: Scope, send: Send, lane: Lane | None = None
) -> None:
    """Answer a request about the graph `name`. The gateway has put its exchange and its body in the scope."""
    exchange, settings, as_arrow = scope["exchange"], service.settings, False
    ignored: tuple[str, ...] = ()
    is_heavy = bool(scope.get("state", {}).get(TOO_COSTLY))
    if lane and not is_heavy:
        written, _, outcome = _offer(lane, scope)
        if outcome == ALL_ANSWERED:
            head, _, content = written.partition(b"\r\n\r\n")
            _status, _date, *lines = head.split(b"\r\n")
            work = thread_workspace()
            exchange.arcs, exchange.decode_ns, exchange.varies = work.arcs, work.decode_ns, form.form == BATCH
            return await send_reply(send, (200, [line.partition(b": ")[::2] for line in lines], content))
        is_heavy = outcome == GAVE_UP
    pairs = parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True)
    try:
        if form.form != BATCH:
            after = await _after(service, name, pairs)
            request, ignored = form.read_query(pairs)
        elif is_large(body := scope["body"]):
            with service.responder.heavy_slot():
                fields, is_heavy = (
                    await asyncio.to_thread(parse_large, body, settings, form.batches, form.grouped),
                    True,
                )
                after = await _after(service, name, pairs, fields)
                request = await asyncio.to_thread(_read_post, form, pairs, fields, settings)
        else:
            after = await _after(service, name, pairs, fields := parse_small(body, settings))
            request = _read_post(form, pairs, fields, settings)
        served = await service.catalog.current(name, after)
    except Problem as problem:
        problem.__traceback__ = None  # Its frames hold a graph.
        return await send_reply(send, problem_reply(exchange, problem))
    if form.form == BATCH:
        exchange.varies, as_arrow = True, wants_arrow(headers_of(scope).get(b"accept", b""))
    run = partial(
        answer, form=form, request=request, limits=service.limits, as_arrow=as_arrow, ignored=ignored
    )
    return await service.responder.respond(exchange, send, served, run, is_heavy)
