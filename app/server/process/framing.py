"""Finding where an ordinary request ends, so that uvicorn is given one at a time and nothing invalid."""

import re

import httptools

MAX_HEADER_BYTES = 1 << 17  # of a head, and of what lies between and after chunks

_PIECE_BYTES = 1 << 14
# A head and a chunked body both end in an empty line. The line before it may have come in an earlier piece.
_EMPTY_LINE = re.compile(rb"\A\r?\n|\n\r?\n")
_UPGRADE = re.compile(rb"^upgrade:.*\n", re.IGNORECASE | re.MULTILINE)


class NotHttp(Exception):
    pass


class EndlessHeaders(Exception):
    pass


class Framer:
    """One request. httptools says that it has ended but not where, so it is fed up to each possible end."""

    def __init__(self) -> None:
        self._head = b""
        self._begin()

    def _begin(self) -> None:
        self._parser = httptools.HttpRequestParser(self)
        self.has_head = self.is_complete = False
        self._url, self._body_left, self._since_content = b"", 0, 0

    def take(self, received: bytes, start: int) -> tuple[bytes, int]:
        """Take the next piece of received[start:]. Returns what to give to uvicorn, and where that ends."""
        if self.has_head and self._body_left:
            piece = received[start : start + self._body_left]
            self._body_left -= len(piece)
            self.is_complete = not self._body_left
            return piece, start + len(piece)
        empty_line = _EMPTY_LINE.search(ahead := memoryview(received)[start : start + _PIECE_BYTES])
        piece = bytes(ahead[: empty_line.end()] if empty_line else ahead)
        self._since_content += len(piece)
        try:
            given = self._feed_body(piece) if self.has_head else self._feed_head(piece)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            raise NotHttp from None
        if self._since_content > MAX_HEADER_BYTES:
            raise EndlessHeaders
        return given, start + len(piece)

    def release(self) -> None:
        """The parser and this object refer to each other."""
        del self._parser

    def _feed_body(self, piece: bytes) -> bytes:
        self._parser.feed_data(piece)
        return piece

    def _feed_head(self, piece: bytes) -> bytes:
        self._head += piece
        try:
            self._parser.feed_data(piece)
        except httptools.HttpParserUpgrade:
            # httptools skips the body of a request that offers another protocol, so the offer is taken out.
            self._head = _UPGRADE.sub(b"", self._head)
            self._begin()
            self._parser.feed_data(self._head)
        return self._head if self.has_head else b""

    # What httptools calls. An exception here comes out as an HttpParserError.

    def on_url(self, url: bytes) -> None:
        self._url += url

    def on_header(self, name: bytes, value: bytes) -> None:
        if not self.has_head and name.lower() == b"content-length":
            self._body_left = int(value)

    def on_headers_complete(self) -> None:
        httptools.parse_url(self._url).path.decode("ascii")  # as uvicorn will
        self.has_head = True

    def on_body(self, body: bytes) -> None:
        self._since_content = 0

    def on_message_complete(self) -> None:
        self.is_complete = True
