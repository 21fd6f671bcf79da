"""What a request's headers ask for: a host, a media type, or a version of the graph."""

import re
from collections.abc import Sequence

from starlette.types import Message, Scope, Send

from tightgraph.app.server.http.responder import Exchange, problem_reply, send_reply
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries.answer import ARROW, JSON

_PORT = re.compile(r":[0-9]*\Z")
_WEIGHT = re.compile(rb";q=([01](?:\.[0-9]*)?|\.[0-9]+)(?:;|\Z)")
_KEPT_IN_A_304 = (b"server-timing", b"etag", b"vary")


def headers_of(scope: Scope) -> dict[bytes, bytes]:
    """The values of a repeated header are joined by commas."""
    values: dict[bytes, list[bytes]] = {}
    for name, value in scope["headers"]:
        values.setdefault(name, []).append(value)
    return {name: b", ".join(parts) for name, parts in values.items()}


def is_allowed_host(host: bytes, allowed: Sequence[str]) -> bool:
    """`*.example.org` stands for any name under that domain, and a name without a port for every port."""
    whole = host.decode("latin-1").lower()
    for name in (whole, _PORT.sub("", whole).removesuffix(".")):
        if any(name == one or (one[0] == "*" and name.endswith(one[1:])) for one in allowed):
            return "," not in whole  # Otherwise there were several.
    return False


def wants_arrow(accept: bytes) -> bool:
    """Whether Arrow has the greater weight. At equal weights it must be named."""
    weights = {}
    for choice in accept.translate(None, b" \t").lower().split(b","):
        weight = _WEIGHT.search(choice)
        weights[choice.partition(b";")[0]] = float(weight[1]) if weight else 1.0
    any_other = weights.get(b"application/*", weights.get(b"*/*", 0.0))
    arrow, json = weights.get(ARROW, any_other), weights.get(JSON, any_other)
    return arrow > json or (arrow == json > 0 and ARROW in weights)


def _names(condition: bytes, etag: bytes) -> bool:
    return bool({b"*", etag} & {tag.strip() for tag in condition.split(b",")})


def honouring_conditions(exchange: Exchange, method: str, headers: dict[bytes, bytes], send: Send) -> Send:
    """Turns answers into 304 and 412. They are judged by their own ETag, so a swap cannot come in between."""
    required, cached = headers.get(b"if-match"), headers.get(b"if-none-match")
    if required is None and cached is None:
        return send
    is_replaced = False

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
