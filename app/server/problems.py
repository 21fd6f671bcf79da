"""Errors as RFC 9457 problem documents."""

import json
from http import HTTPStatus

from tightgraph.codec.common.errors import BadQuery, DamagedData, GraphError, TooLarge, UnknownNode

MEDIA_TYPE = "application/problem+json"
_HEADERS = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": "1"}}


class Problem(Exception):
    """`detail` says what to do about it."""

    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status, self.detail = status, detail
        self.headers = _HEADERS.get(status, {}) | (headers or {})

    def body(self) -> bytes:
        title = HTTPStatus(self.status).phrase
        document = {"type": "about:blank", "title": title, "status": self.status, "detail": self.detail}
        return json.dumps(document, separators=(",", ":")).encode()

    def as_http(self, date: bytes, closes: bool) -> bytes:
        """Return the whole answer, for where no ASGI server writes it."""
        body = self.body()
        headers = {"content-type": MEDIA_TYPE, "content-length": len(body), "date": date.decode()}
        headers |= self.headers | ({"connection": "close"} if closes else {})
        lines = [
            f"HTTP/1.1 {self.status} {HTTPStatus(self.status).phrase}",
            *(f"{name}: {value}" for name, value in headers.items()),
        ]
        return "\r\n".join([*lines, "", ""]).encode() + body


def as_problem(error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, TooLarge):
        return Problem(413, f"{error}; {error.advice}")
    if isinstance(error, UnknownNode):
        return Problem(404, str(error))
    if isinstance(error, DamagedData):
        return Problem(500, f"the graph's data is damaged: {error}; run 'tightgraph verify' and replace it")
    if isinstance(error, BadQuery):
        return Problem(422, str(error))
    if isinstance(error, GraphError):
        return Problem(400, str(error))
    if isinstance(error, MemoryError):
        return Problem(503, "the server is short of memory; try again, or ask for less")
    return Problem(500, "the server met an unexpected error; its log has the details")
