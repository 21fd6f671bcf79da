"""The thin ASGI layer before FastAPI: access, body limits, metrics, and the fast path."""

import hmac
import logging
from contextlib import suppress
from time import perf_counter_ns

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tightgraph.app.server.catalog import Served
from tightgraph.app.server.http.body import Disconnected, check_json_size, read_body
from tightgraph.app.server.http.context import Service, wants_arrow
from tightgraph.app.server.http.fast_path import QUICK_ROUTES, plan_get, plan_post
from tightgraph.app.server.http.responder import Exchange, Plan, Reply, problem_reply, send_reply
from tightgraph.app.server.metrics.store import record
from tightgraph.app.server.problems import Problem

_GRAPHS = "/v1/graphs/"
_QUICK_BODY_BYTES = 1 << 15
_OPEN_PATHS = ("/healthz", "/readyz")
_PAGES = ("/", "/docs")

_access_log = logging.getLogger("tightgraph.access")


class Gateway:
    def __init__(self, api: ASGIApp, service: Service, fast_path: bool = True) -> None:
        self._api, self._fast_path = api, fast_path
        self._settings, self._catalog, self._responder = service.settings, service.catalog, service.responder
        self._token = service.settings.bearer_token()
        self._logs_access = service.settings.access_log
        self._quick_body_bytes = min(service.settings.max_body_bytes, _QUICK_BODY_BYTES)
        self._server_series = service.metrics.series_of("")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._api(scope, receive, send)
        exchange = Exchange()
        (served, route), method = self._locate(scope["path"]), scope["method"]
        try:
            if self._token and not self._is_let_in(scope):
                await self._turn_away(exchange, scope, receive, send)
            elif method == "POST":
                await self._post(exchange, scope, receive, send, served, route)
            elif (
                served
                and method == "GET"
                and self._fast_path
                and (plan := plan_get(route, scope["query_string"]))
            ):
                await self._responder.respond(exchange, send, served, plan)
            else:
                await self._pass_on(exchange, scope, receive, send)
        finally:
            self._account(exchange, scope, served, route)
        return None

    def answer_at_once(self, scope: Scope, body: bytes) -> Reply | None:
        """The fast path for a server that can do without a task. None leaves the request to `__call__`."""
        exchange, plan = Exchange(), None
        served, route = self._locate(scope["path"])
        if not served or route not in QUICK_ROUTES or (self._token and not self._is_let_in(scope)):
            return None
        if scope["method"] == "GET":
            plan = plan_get(route, scope["query_string"])
        elif scope["method"] == "POST" and len(body) <= self._quick_body_bytes:
            with suppress(Problem):
                plan = self._plan_post(scope, dict(scope["headers"]), route, body)
        if reply := plan and self._responder.at_once(exchange, served, plan):
            self._account(exchange, scope, served, route)
        return reply

    def _plan_post(self, scope: Scope, headers: dict[bytes, bytes], route: str, body: bytes) -> Plan | None:
        as_arrow = wants_arrow(headers.get(b"accept", b""))
        return plan_post(route, scope["query_string"], body, as_arrow, self._settings)

    def _locate(self, path: str) -> tuple[Served | None, str]:
        if not path.startswith(_GRAPHS):
            return None, path
        name, slash, route = path[len(_GRAPHS) :].partition("/")
        return self._catalog.graphs.get(name), route if slash else "info"

    def _account(self, exchange: Exchange, scope: Scope, served: Served | None, route: str) -> None:
        row = (served.series if served else self._server_series).row(route, scope["method"])
        elapsed = perf_counter_ns() - exchange.started
        record(row, exchange.status, elapsed, exchange.decode_ns, exchange.arcs)
        if self._logs_access:
            _log_access(scope, exchange.status, elapsed)

    def _is_let_in(self, scope: Scope) -> bool:
        for name, value in scope["headers"]:
            if name == b"authorization" and value[:7].lower() == b"bearer ":
                if hmac.compare_digest(value[7:].strip(), self._token or b""):
                    return True
                break
        return scope["path"] in _OPEN_PATHS

    async def _turn_away(self, exchange: Exchange, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"] in _PAGES and b"text/html" in dict(scope["headers"]).get(b"accept", b""):
            # A browser cannot send the token until the page, which holds no data, has asked for it.
            return await self._pass_on(exchange, {**scope, "needs_token": True}, receive, send)
        problem = Problem(401, "send the header 'Authorization: Bearer TOKEN'")
        return await send_reply(send, problem_reply(exchange, problem))

    async def _post(
        self,
        exchange: Exchange,
        scope: Scope,
        receive: Receive,
        send: Send,
        served: Served | None,
        route: str,
    ) -> None:
        headers, plan = dict(scope["headers"]), None
        try:
            body = await read_body(
                receive, headers.get(b"content-length", b""), self._settings, self._responder
            )
            if served and self._fast_path:
                plan = self._plan_post(scope, headers, route, body)
            if not plan:
                check_json_size(body, self._settings)
        except Problem as problem:
            return await send_reply(send, problem_reply(exchange, problem))
        except Disconnected:
            exchange.status = 400
            return None
        if served and plan:
            return await self._responder.respond(exchange, send, served, plan)

        async def replay() -> Message:
            return {"type": "http.request", "body": body}

        # A bare `curl -d` calls its JSON a form.
        headers[b"content-type"] = b"application/json"
        return await self._pass_on(exchange, {**scope, "headers": list(headers.items())}, replay, send)

    async def _pass_on(self, exchange: Exchange, scope: Scope, receive: Receive, send: Send) -> None:
        async def noting_status(message: Message) -> None:
            if message["type"] == "http.response.start":
                exchange.status = message["status"]
            await send(message)

        # The server drops the body of an answer to HEAD, going by its own copy of the scope.
        method = "GET" if scope["method"] == "HEAD" else scope["method"]
        await self._api({**scope, "method": method, "exchange": exchange}, receive, noting_status)


def _log_access(scope: Scope, status: int, elapsed_ns: int) -> None:
    fields = {
        "client": (scope.get("client") or [None])[0],
        "method": scope["method"],
        "path": scope["path"],
        "query": scope["query_string"].decode("latin-1"),
        "status": status,
        "ms": round(elapsed_ns / 1e6, 3),
    }
    _access_log.info("request", extra=fields)
