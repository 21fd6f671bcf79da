"""The server under test, and the graph of it to ask about."""

import asyncio
import ssl
from dataclasses import dataclass
from typing import NamedTuple

import httpx
import orjson

from tightgraph.codec.common.errors import GraphError

FAILURES = (httpx.RequestError, TimeoutError, ssl.SSLError)


class Remote(NamedTuple):
    """A served graph."""

    name: str
    nodes: int
    arcs: int
    predecessors: bool


@dataclass(frozen=True)
class Target:
    url: httpx.URL
    token: bytes | None
    timeout: float

    def tls(self) -> ssl.SSLContext:
        """Loading the certificate authorities is slow, and plain HTTP has no use for them."""
        return httpx.create_ssl_context(verify=self.url.scheme == "https")


def parse_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text if "://" in text else f"http://{text}")
        is_plain = url.scheme in ("http", "https") and url.host and not (url.query or url.userinfo)
    except (httpx.InvalidURL, UnicodeError):
        is_plain = False
    if not is_plain or not 0 <= (url.port or 0) < 1 << 16:
        raise GraphError("give the server's address alone as the URL, such as http://127.0.0.1:8000")
    return url


class Connection:
    """One kept-alive connection, straight to the server: through a proxy, the proxy would be measured.

    httpx's pool looks at each of its connections for each request, so each gets a pool of its own.
    """

    def __init__(self, target: Target, tls: ssl.SSLContext) -> None:
        self._target, self._prefix = target, target.url.raw_path.rstrip(b"/")
        self._transport = httpx.AsyncHTTPTransport(verify=tls)
        self._headers = httpx.Headers({"content-type": "application/json"})
        if target.token:
            self._headers["authorization"] = f"Bearer {target.token.decode()}"

    async def ask(self, path: str, body: bytes | None = None) -> httpx.Response:
        """GET, or POST with a body. The timeout covers all of it, however slowly the answer drips."""
        request = httpx.Request(
            "POST" if body else "GET",
            self._target.url,
            content=body,
            headers=self._headers,
            extensions={"target": self._prefix + path.encode()},
        )
        async with asyncio.timeout(self._target.timeout):
            response = await self._transport.handle_async_request(request)
            await response.aread()
        return response

    async def close(self) -> None:
        await self._transport.aclose()


def excerpt(text: bytes) -> str:
    """The start of a server's text, safe to print on a terminal."""
    start = text[:200].decode(errors="replace") + ("..." if len(text) > 200 else "")
    return "".join(character if character.isprintable() else " " for character in start)


def reason(error: Exception) -> str:
    return "no answer within --timeout" if isinstance(error, TimeoutError) else str(error) or repr(error)


async def _ask_once(target: Target, path: str) -> httpx.Response:
    connection = Connection(target, target.tls())
    try:
        return await connection.ask(path)
    finally:
        await connection.close()


def _served_graphs(target: Target) -> list[Remote]:
    try:
        response = asyncio.run(_ask_once(target, "/v1/graphs"))
    except FAILURES as error:
        raise GraphError(f"cannot reach {target.url}: {reason(error)}. Is the server running?") from None
    if response.status_code == 401:
        raise GraphError(f"{target.url} wants its bearer token; set TIGHTGRAPH_TOKEN or give --token-file")
    if response.status_code == 503:
        raise GraphError(f"{target.url} is not ready; try again when /readyz answers 200")
    try:
        return [
            Remote(str(graph["name"]), int(graph["nodes"]), int(graph["arcs"]), bool(graph["predecessors"]))
            for graph in orjson.loads(response.content)["graphs"]
        ]
    except (ValueError, KeyError, TypeError):
        raise GraphError(
            f"/v1/graphs under {target.url} is not a list of graphs (HTTP {response.status_code}); "
            "give the address that 'tightgraph serve' prints"
        ) from None


def find_graph(target: Target, name: str | None, local_name: str | None) -> Remote:
    """The graph called `name`, or else the one that the local copy stands for, or else the first."""
    graphs = {graph.name: graph for graph in _served_graphs(target) if graph.nodes}
    if not graphs:
        raise GraphError(f"{target.url} serves no graph with nodes to ask about")
    if name is None and len(graphs) > 1:
        name = local_name
    if name is None:
        return next(iter(graphs.values()))
    if name not in graphs:
        raise GraphError(f"{target.url} has no graph {name!r} to ask about; --graph can be {list(graphs)}")
    return graphs[name]
