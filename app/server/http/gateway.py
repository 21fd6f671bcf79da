"""The thin ASGI layer before FastAPI: access, body limits, conditions and metrics."""

import asyncio
import logging
from functools import cached_property
from time import perf_counter_ns

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tightgraph.app.server.http import queries
from tightgraph.app.server.http.body import Disconnected, read_body
from tightgraph.app.server.http.context import Service
from tightgraph.app.server.http.headers import has_one_host, headers_of, honouring_conditions, is_allowed_host
from tightgraph.app.server.http.responder import Exchange, problem_reply, send_reply
from tightgraph.app.server.lane.lane import Lane
from tightgraph.app.server.metrics.store import record
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.requests.forms import FORMS, http_form
from tightgraph.app.server.served import Served
from tightgraph.app.server.writing.permission import bears
from tightgraph.query.operations import OPERATIONS

_GRAPHS = "/v1/graphs/"
_OPEN_PATHS = ("/healthz", "/readyz")
_PAGES = ("/", "/docs")

_access_log = logging.getLogger("tightgraph.access")


class Gateway:
    def __init__(self, api: ASGIApp, service: Service, fast_path: bool = True) -> None:
        self._api, self._fast_path = api, fast_path and service.settings.express_lane
        self._settings, self._catalog, self._responder = service.settings, service.catalog, service.responder
        self._service = service
        self._token, self._write_token = (
            service.settings.bearer_token(),
            service.settings.write_bearer_token(),
        )
        self.commits = service.commits
        self._server_series = service.metrics.series_of("")

    @cached_property
    def lane(self) -> Lane | None:
        """First ask for it on the event loop."""
        if not self._fast_path:
            return None
        lane = Lane(self._settings, self._catalog)
        lane.keep_up(asyncio.get_running_loop())
        return lane

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._api(scope, receive, send)
        exchange, headers = Exchange(receive), headers_of(scope)
        served, route = self._locate(scope["path"])
        send = honouring_conditions(exchange, scope, headers, send)
        try:
            if not has_one_host(scope):
                await send_reply(send, problem_reply(exchange, Problem(400, "send exactly one Host header")))
            elif not self._is_for_this_host(scope, headers):
                problem = Problem(403, "this server does not answer to that Host; see its --allowed-hosts")
                await send_reply(send, problem_reply(exchange, problem))
            elif self._token and not self._is_let_in(scope):
                await self._turn_away(exchange, scope, headers, send)
            else:
                await self._admit(exchange, scope, headers, send, served, route)
        finally:
            self._account(exchange, scope, served, route)
        return None

    def _locate(self, path: str) -> tuple[Served | None, str]:
        if not path.startswith(_GRAPHS):
            return None, path
        name, slash, route = path[len(_GRAPHS) :].partition("/")
        return self._catalog.graphs.get(name), route if slash else "info"

    def _account(self, exchange: Exchange, scope: Scope, served: Served | None, route: str) -> None:
        row = (served.series if served else self._server_series).row(route, scope["method"])
        elapsed = perf_counter_ns() - exchange.started
        record(row, exchange.status, elapsed, exchange.decode_ns, exchange.arcs)
        if self._settings.access_log:
            _log_access(scope, exchange.status, elapsed)

    def _is_for_this_host(self, scope: Scope, headers: dict[bytes, bytes]) -> bool:
        if not self._settings.allowed_hosts or scope["path"] in _OPEN_PATHS:
            return True
        if not is_allowed_host(host := headers.get(b"host", b""), self._settings.allowed_hosts):
            return False
        if self.lane:
            self.lane.let_in(host)
        return True

    def _is_let_in(self, scope: Scope) -> bool:
        for name, value in scope["headers"]:
            if name == b"authorization" and value[:7].lower() == b"bearer ":
                if bears(value, self._token) or bears(value, self._write_token):
                    return True
                break
        return scope["path"] in _OPEN_PATHS

    async def _turn_away(
        self, exchange: Exchange, scope: Scope, headers: dict[bytes, bytes], send: Send
    ) -> None:
        if scope["path"] in _PAGES and b"text/html" in headers.get(b"accept", b""):
            # A browser cannot send the token until the page, which holds no data, has asked for it.
            return await self._pass_on(exchange, {**scope, "needs_token": True}, send)
        problem = Problem(401, "send the header 'Authorization: Bearer TOKEN'")
        return await send_reply(send, problem_reply(exchange, problem))

    async def _admit(
        self,
        exchange: Exchange,
        scope: Scope,
        headers: dict[bytes, bytes],
        send: Send,
        served: Served | None,
        route: str,
    ) -> None:
        """Read any body, and hand the request to its route. A query needs nothing of FastAPI's routing."""
        method, operation = scope["method"], OPERATIONS.get(route)
        try:
            if method == "POST":
                declared = headers.get(b"content-length", b"")
                scope = {
                    **scope,
                    "body": await read_body(exchange.receive, declared, self._settings, self._responder),
                }
        except Problem as problem:
            return await send_reply(send, problem_reply(exchange, problem))
        except Disconnected:
            exchange.status = 400
            return None
        if (
            self._fast_path
            and served
            and operation
            and (method == "GET" or (method == "POST" and operation.batch))
        ):
            form = http_form(operation, FORMS[method])
            return await queries.respond(
                self._service, form, served.graph.name, {**scope, "exchange": exchange}, send, self.lane
            )
        return await self._pass_on(exchange, scope, send)

    async def _pass_on(self, exchange: Exchange, scope: Scope, send: Send) -> None:
        async def noting_status(message: Message) -> None:
            if message["type"] == "http.response.start":
                exchange.status = message["status"]
            await send(message)

        # The server drops the body of an answer to HEAD, going by its own copy of the scope.
        method = "GET" if scope["method"] == "HEAD" else scope["method"]
        await self._api({**scope, "method": method, "exchange": exchange}, exchange.receive, noting_status)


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
