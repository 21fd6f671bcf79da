"""A client's connection to a server."""

import asyncio
import ssl
from dataclasses import dataclass
from urllib.parse import quote

import httpx

from tightgraph.codec.common.errors import GraphError

FAILURES = (httpx.RequestError, TimeoutError, ssl.SSLError)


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


def excerpt(text: bytes, most: int = 200) -> str:
    """The start of a server's text, safe to print on a terminal."""
    start = text[:most].decode(errors="replace") + ("..." if len(text) > most else "")
    return "".join(character if character.isprintable() else " " for character in start)


def graph_path(name: str) -> str:
    return f"/v1/graphs/{quote(name, safe='')}"


def reason(error: Exception) -> str:
    return "no answer within --timeout" if isinstance(error, TimeoutError) else str(error) or repr(error)
