"""Requests to one writable graph, in batches and with retries."""

import asyncio
import logging
import random
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

import httpx
import orjson
from pydantic import BaseModel, PositiveFloat

from tightgraph.app.tools.connection import FAILURES, Connection, Target, excerpt, graph_path, reason
from tightgraph.codec.common.errors import GraphError, TooLarge

Document = dict[str, Any]
T = TypeVar("T")

_RETRIED = (502, 503, 504, 507)
_FIRST_WAIT, _LONGEST_WAIT = 0.05, 5.0
_MOST_BYTES = 1_000_000  # of a batch. NATS and nginx take no more by default.

_log = logging.getLogger("tightgraph")


class Description(BaseModel):
    """The answer to `GET /changes`."""

    position: int
    key_window: PositiveFloat
    undirected: bool
    id_types: list[Literal["integer", "string"] | None]
    values: list[Document]
    scores: list[Document]
    input: Document | None

    @property
    def sides(self) -> list[Document]:
        """For each side, the fields by which a request names it."""
        return [{"side": "source"}, {"side": "target"}] if len(self.id_types) == 2 else [{}]


def new_key() -> str:
    return uuid.uuid4().hex


def _refusal(response: httpx.Response) -> str:
    try:
        detail = str(orjson.loads(response.content)["detail"]).encode()
    except (ValueError, KeyError, TypeError):
        detail = response.content
    mend = ". Set TIGHTGRAPH_WRITE_TOKEN, or give --write-token-file" * (response.status_code == 401)
    return f"HTTP {response.status_code}: {excerpt(detail, 1000)}{mend}"


def _retry_after(response: httpx.Response) -> float:
    seconds = response.headers.get("retry-after", "")
    return float(seconds) if seconds.isascii() and seconds.isdigit() else 0


class Client:
    """Sends one request at a time, so that changes apply in the order in which they were sent."""

    def __init__(
        self,
        target: Target,
        ask: Callable[[str, bytes | None], httpx.Response],
        graph: str | None,
        batch: int,
        retry_for: float | None,
    ) -> None:
        self._target, self._ask, self._batch = target, ask, batch
        self.retry_seconds = 0.0
        self.changes = self.retries = 0
        self.is_in_doubt = False  # whether a change that was not acknowledged may have been applied
        self.graph = graph or self._only_graph()
        self.description = self._get(f"{graph_path(self.graph)}/changes", Description.model_validate)
        self.position = self.description.position
        # With this limit, the last try ends before the server forgets the key of the first.
        window = self.description.key_window
        self.retry_seconds = max(min(window / 2, window - target.timeout, retry_for or window), 0)

    def _only_graph(self) -> str:
        names = self._get("/v1/graphs", lambda answer: [str(one["name"]) for one in answer["graphs"]])
        if len(names) != 1:
            raise GraphError(f"{self._target.url} has {len(names)} graphs; give --graph with one of {names}")
        return names[0]

    def _get(self, path: str, parse: Callable[[Any], T], body: bytes | None = None) -> T:
        answer = self._retried(path, body)
        try:
            return parse(orjson.loads(answer))
        except (ValueError, KeyError, TypeError):
            raise GraphError(
                f"{path} under {self._target.url} gave {excerpt(answer)!r}, not tightgraph's answer; "
                "give the address that 'tightgraph serve' prints"
            ) from None

    def _retried(self, path: str, body: bytes | None) -> bytes:
        """Return the body of an answer with status 200. It raises TooLarge if a smaller body may do."""
        is_change = bool(body) and path.endswith("/changes")
        deadline, backoff, is_first = time.monotonic() + self.retry_seconds, _FIRST_WAIT, True
        while True:
            was_in_doubt, self.is_in_doubt, wait = self.is_in_doubt, is_change, 0.0
            try:
                response = self._ask(path, body)
            except FAILURES as error:
                fault = reason(error)
                self.is_in_doubt &= was_in_doubt or not isinstance(error, httpx.ConnectError)
            else:
                if (status := response.status_code) == 200:
                    return response.content
                fault, wait = _refusal(response), _retry_after(response)
                self.is_in_doubt &= was_in_doubt or (status >= 500 and status != 507)
                if status not in _RETRIED:
                    # Halves have new keys, so they must not follow a whole that may have been applied.
                    kind = TooLarge if status == 413 and not self.is_in_doubt else GraphError
                    raise kind(f"{self._target.url} refused the request with {fault}")
            wait = max(wait, backoff * random.uniform(0.5, 1))
            if time.monotonic() + wait > deadline:
                tried = f", and retries end after {self.retry_seconds:g} s" * bool(self.retry_seconds)
                raise GraphError(f"the request to {self._target.url} failed{tried}: {fault}")
            if is_first:
                _log.warning("%s: %s. Retrying for up to %g s", self._target.url, fault, self.retry_seconds)
            time.sleep(wait)
            backoff, is_first = min(2 * backoff, _LONGEST_WAIT), False
            self.retries += 1

    def _send(self, body: bytes) -> None:
        path = f"{graph_path(self.graph)}/changes"
        self.position = self._get(path, lambda answer: int(answer["position"]), body)
        self.changes, self.is_in_doubt = self.changes + 1, False

    def send(self, change: Document) -> None:
        """Send one change whole, under its own key if it has one."""
        self._send(orjson.dumps(change | {"key": new_key()} if change.get("key") is None else change))

    def _in_batches(
        self, size: int, document_of: Callable[[slice], Document], request: Callable[[bytes], None]
    ) -> Iterator[tuple[Document, int]]:
        """Make a request for each batch of rows, and then yield it with its size. One too large is halved."""
        start = 0
        while rows := min(self._batch, size - start):
            body = orjson.dumps(document := document_of(slice(start, start + rows)))
            try:
                if len(body) > _MOST_BYTES and rows > 1:
                    raise TooLarge
                request(body)
            except TooLarge:
                if rows == 1:
                    raise
                self._batch = rows // 2
            else:
                start += rows
                yield document, rows

    def send_rows(self, size: int, change_of: Callable[[slice], Document]) -> Iterator[tuple[Document, int]]:
        """Send rows as changes, and yield each with its number of rows once it is acknowledged."""
        return self._in_batches(size, lambda rows: change_of(rows) | {"key": new_key()}, self._send)

    def are_nodes(self, ids: list[Any], side: Document) -> list[bool]:
        path, found = f"{graph_path(self.graph)}/nodes?after={self.position}", list[bool]()

        def look_up(body: bytes) -> None:
            found.extend(self._get(path, lambda answer: [one is not None for one in answer["nodes"]], body))

        for _ in self._in_batches(len(ids), lambda rows: {"nodes": ids[rows], **side}, look_up):
            pass
        return found


@contextmanager
def connected(
    target: Target, graph: str | None, batch: int, retry_for: float | None = None
) -> Iterator[Client]:
    """Yield a client of the graph with this name, or else of the server's only graph."""
    connection = Connection(target, target.tls())
    with asyncio.Runner() as runner:
        try:
            yield Client(
                target, lambda path, body: runner.run(connection.ask(path, body)), graph, batch, retry_for
            )
        finally:
            runner.run(connection.close())
