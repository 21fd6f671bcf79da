"""What a request's headers ask for: a host, or a version of the graph."""

import re
from collections.abc import Sequence
from urllib.parse import parse_qsl

from starlette.types import Message, Scope, Send

from tightgraph.app.server.http.responder import Exchange, problem_reply, send_reply
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.served import POSITION
from tightgraph.loaders.stored.conditions import RELATIVE_TIME
from tightgraph.query.operations import OPERATIONS

_PORT = re.compile(r":[0-9]*\Z")
_RELATIVE_BOUND = re.compile(rf"(:|\.\.)\s*({RELATIVE_TIME.pattern})\s*(\.\.|\Z)")
_KEPT_IN_A_304 = (b"server-timing", b"etag", POSITION, b"vary")


def headers_of(scope: Scope) -> dict[bytes, bytes]:
    """The values of a repeated header are joined by commas."""
    values: dict[bytes, list[bytes]] = {}
    for name, value in scope["headers"]:
        values.setdefault(name, []).append(value)
    return {name: b", ".join(parts) for name, parts in values.items()}


def has_one_host(scope: Scope) -> bool:
    """HTTP/1.0 may leave the header out."""
    hosts = sum(name == b"host" for name, _ in scope["headers"])
    return hosts == 1 or (not hosts and scope.get("http_version") != "1.1")


def is_allowed_host(host: bytes, allowed: Sequence[str]) -> bool:
    """`*.example.org` stands for any name under that domain, and a name without a port for every port."""
    whole = host.decode("latin-1").lower()
    for name in (whole, _PORT.sub("", whole).removesuffix(".")):
        if any(name == one or (one[0] == "*" and name.endswith(one[1:])) for one in allowed):
            return "," not in whole  # A proxy may have joined several.
    return False


def _names(condition: bytes, etag: bytes) -> bool:
    return bool({b"*", etag} & {tag.strip() for tag in condition.split(b",")})


def _has_relative_bound(scope: Scope) -> bool:
    operation = OPERATIONS.get(scope["path"].rpartition("/")[2])
    names = operation.request.conditions if operation else ()
    pairs = parse_qsl(scope["query_string"].decode("latin-1"))
    return any(name in names and _RELATIVE_BOUND.search(text) for name, text in pairs)


def honouring_conditions(exchange: Exchange, scope: Scope, headers: dict[bytes, bytes], send: Send) -> Send:
    """Turns answers into 304 and 412. They are judged by their own ETag, so a swap cannot come in between."""
    required, cached = headers.get(b"if-match"), headers.get(b"if-none-match")
    if required is None and cached is None:
        return send
    is_replaced, method = False, scope["method"]
    if cached and _has_relative_bound(scope):
        cached = None  # Its answer changes while the graph does not.

    async def judging(message: Message) -> None:
        nonlocal is_replaced
        if is_replaced:
            return
        etag = dict(message.get("headers", ())).get(b"etag")
        # Another version's "no such node" says nothing about the one that the client means.
        if etag and required is not None and message["status"] in (200, 404) and not _names(required, etag):
            problem = Problem(
                412, "the graph has been replaced since that ETag; start again with the new one"
            )
            reply = problem_reply(exchange, problem, (b"etag", etag))
        elif etag and cached and message["status"] == 200 and _names(cached.replace(b"W/", b""), etag):
            if method in ("GET", "HEAD"):
                exchange.status = 304
                reply = 304, [header for header in message["headers"] if header[0] in _KEPT_IN_A_304], b""
            else:
                problem = Problem(412, "the graph still has the version in If-None-Match")
                reply = problem_reply(exchange, problem, (b"etag", etag))
        else:
            await send(message)
            return
        is_replaced = True
        await send_reply(send, reply)

    return judging
