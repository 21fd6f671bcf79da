"""A NATS JetStream stream as the log of several replicas.

The stream puts the changes in one order, and drops those with a repeated key. Any worker publishes to it.
The leader of each replica copies it into the log on its own disk, and from there on all is as with a file
log: the workers follow that, compaction trims it, and `export` reads it. A position is a message's sequence
number, plus the position of the file that the stream was made for.
"""

import asyncio
import hashlib
import json
import logging
import re
import threading
import time
import uuid
from collections import deque
from collections.abc import Coroutine, Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tightgraph.app.server.problems import Problem
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.shared_state import CAUGHT_UP
from tightgraph.app.server.writing.file_log import STREAM, FileLog
from tightgraph.codec.common.errors import GraphError, MissingExtra
from tightgraph.codec.jit.atomics import raise_to
from tightgraph.loaders.disk.change_log import DamagedLog, LogReader, segments_in
from tightgraph.loaders.live.records import NO_KEY, key_of, split
from tightgraph.loaders.live.replay import ORIGIN
from tightgraph.loaders.stored.graph import StoredGraph

try:
    import nats
    from nats.js import api
    from nats.js.errors import APIError, NotFoundError
except ImportError:
    raise MissingExtra("--log", "nats") from None

R = TypeVar("R")

_REQUEST_SECONDS, _PUBLISH_SECONDS, _START_SECONDS = 1.5, 20, 5
_SAMPLE_SECONDS, _PAUSE_SECONDS = 0.25, 0.1
_COPIES, _NOT_CLUSTERED = 3, 10074
_HEADER_ROOM, _COPY_BYTES = 256, 1 << 20
_TRANSIENT = (nats.errors.Error, TimeoutError, OSError)

_log = logging.getLogger("tightgraph")


class OffStream(GraphError):
    """This replica cannot be brought to the stream's end."""


class Broker:
    """A worker's connection, on an event loop of its own. It connects again for as long as it takes."""

    def __init__(self, urls: str) -> None:
        *servers, last = urls.split(",")
        scheme, _, rest = last.partition("://")
        credentials, at, rest = rest.rpartition("@")
        host, _, prefix = rest.partition("/")
        self.prefix, self._loop = prefix or "tightgraph", asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, name="nats", daemon=True).start()
        self.client = nats.NATS()
        self._connected = self.start(self._connect([*servers, f"{scheme}://{credentials}{at}{host}"]))

    async def _connect(self, servers: list[str]) -> Any:
        async def ignore(_: Exception) -> None:
            """Whoever needs the connection reports its absence, without a URL that may hold a password."""

        options = {"max_reconnect_attempts": -1, "reconnect_time_wait": 0.2, "ping_interval": 2}
        await self.client.connect(servers, error_cb=ignore, name="tightgraph", **options)  # type: ignore[arg-type]
        return self.client.jetstream(timeout=_REQUEST_SECONDS)

    def start(self, work: Coroutine[Any, Any, R]) -> Future[R]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    async def jetstream(self) -> Any:
        if self._connected.done():
            return self._connected.result()
        return await asyncio.wait_for(asyncio.shield(asyncio.wrap_future(self._connected)), _REQUEST_SECONDS)


def _stream_name(prefix: str, graph: str) -> str:
    name = f"{prefix}_{graph}"
    if re.fullmatch(r"[\w-]{1,100}", name, re.ASCII):
        return name
    return re.sub(r"[^\w-]", "-", name[:100], flags=re.ASCII) + hashlib.sha256(name.encode()).hexdigest()[:8]


class NatsLog(FileLog):
    def __init__(
        self, path: Path, cells: np.ndarray, settings: Settings, server: str, broker: Broker, name: str
    ) -> None:
        super().__init__(path, cells, settings, server)
        self._broker, self._name = broker, _stream_name(broker.prefix, name)
        self._offset: int | None = None  # known once the stream has been found to be this graph's
        self._copying: Future[None] | None = None
        self._is_full = False
        raise_to(cells, CAUGHT_UP, max(time.monotonic_ns() - int(settings.max_lag * 1e9), 1))

    @property
    def most_bytes(self) -> int:  # type: ignore[override]
        return (self._broker.client.max_payload or _COPY_BYTES) - _HEADER_ROOM

    async def _create(self, stream: Any) -> None:
        about = {"id": uuid.uuid4().hex, "offset": self.position, "origin": self.read_note(ORIGIN)}
        window = self.settings.key_window
        config = api.StreamConfig(
            name=self._name,
            subjects=[self._name],
            description=json.dumps(about),
            max_age=max(self.settings.keep_log, window, self.settings.max_lag),
            duplicate_window=window,
            storage=api.StorageType.FILE,
        )
        try:
            await stream.add_stream(config, num_replicas=_COPIES)
        except APIError as error:
            if error.err_code != _NOT_CLUSTERED:
                raise  # Another replica may have made it first, which the next attempt will find.
            await stream.add_stream(config, num_replicas=1)

    async def _ends(self) -> tuple[int, int]:
        """Return the first and the last position of the stream, which is made if this log never had one."""
        stream, joined = await self._broker.jetstream(), self.read_note(STREAM)
        try:
            info = await stream.stream_info(self._name)
        except NotFoundError:
            if joined:
                raise
            await self._create(stream)
            info = await stream.stream_info(self._name)
        try:
            about = json.loads(info.config.description)
            identity, offset, origin = str(about["id"]), int(about["offset"]), about["origin"]
        except (TypeError, ValueError, KeyError):
            raise OffStream(f"the stream {self._name} was not made by tightgraph; remove it") from None
        if joined != identity:
            has_own_changes = self.position > max(segments_in(self.folder)[0] - 1, offset)
            if joined or has_own_changes or (not self.position and origin != self.read_note(ORIGIN)):
                raise OffStream(
                    f"the stream {self._name} holds the changes of another graph than {self.path}. Copy a "
                    f"replica's file there, and remove {self.folder}"
                )
            self.write_note(STREAM, identity)
        self._offset = offset
        return offset + max(info.state.first_seq, 1), offset + info.state.last_seq

    def _require_next(self, first: int) -> None:
        if first > self.position + 1:
            raise OffStream(
                f"this replica is at position {self.position}, and the stream {self._name} has been trimmed "
                f"up to {first - 1}. Copy another replica's file to {self.path}"
            )

    async def _retrying(self, attempt: Any, seconds: float) -> Any:
        deadline = time.monotonic() + seconds
        while True:
            try:
                return await attempt()
            except _TRANSIENT:
                if time.monotonic() > deadline:
                    raise
                await asyncio.sleep(_PAUSE_SECONDS)

    def admit(self, graph: StoredGraph) -> None:
        """Also take a file that is ahead of the local copy, which is how a replica is mended."""
        held, has_copy = graph.storage.log.position, bool(segments_in(self.folder))
        if has_copy:
            self.end_segment()  # which finds the copy's end
        if not (is_ahead := has_copy and held > self.position):
            super().admit(graph)
        if self._copying and not is_ahead and not self.failure:
            return
        try:
            first, last = self._broker.start(self._retrying(self._ends, _START_SECONDS)).result()
        except _TRANSIENT as error:
            if is_ahead:
                raise ConnectionError(f"the stream {self._name} cannot be reached") from None
            _log.warning("the stream %s cannot be reached for now: %s", self._name, type(error).__name__)
            return
        if held > last:
            raise OffStream(
                f"{self.path} holds the changes up to position {held}, and its stream ends at {last}"
            )
        if is_ahead:
            self.skip_to(held)
        self._require_next(first)
        self.failure = None

    def append(self, records: Sequence[bytes]) -> Sequence[int | Exception]:
        async def publish_all() -> list[int | Exception]:
            return await asyncio.gather(*map(self._publish, records))

        return self._broker.start(publish_all()).result()

    async def _publish(self, record: bytes) -> int | Exception:
        """Every message has an id, so it is safe to send again when its acknowledgement does not come."""
        key = key_of(record)
        headers = {"Nats-Msg-Id": uuid.uuid4().hex if key == NO_KEY else key.hex()}

        async def attempt() -> int:
            if self._offset is None:
                await self._ends()
            answer = await (await self._broker.jetstream()).publish(
                self._name, record, stream=self._name, headers=dict(headers)
            )
            return int(answer.seq + self._offset)

        try:
            return await self._retrying(attempt, min(_PUBLISH_SECONDS, self.settings.key_window / 2))
        except _TRANSIENT as error:
            detail = getattr(error, "description", None) or "it did not answer"
            return Problem(
                503, f"the stream may or may not have this change ({detail}); send it again with its key"
            )
        except GraphError as error:
            return error

    def lead(self, is_full: bool) -> None:
        self._is_full = is_full
        if not self.failure and (self._copying is None or self._copying.done()):
            self._copying = self._broker.start(self._keep_copying())

    def close(self) -> None:
        if self._copying:
            self._copying.cancel()

    async def _keep_copying(self) -> None:
        complaint = None
        while True:
            try:
                if not self._is_full:
                    await self._copy()
                complaint = None
            except (OffStream, DamagedLog) as error:
                self.failure = str(error)
                return
            except Exception as error:
                reason = (
                    error.strerror if isinstance(error, OSError) and error.errno else type(error).__name__
                )
                if complaint != (complaint := reason):
                    _log.warning("cannot follow the stream %s for now: %s", self._name, reason)
            await asyncio.sleep(_PAUSE_SECONDS)

    def _last_record(self) -> bytes | None:
        with suppress(DamagedLog):
            return list(split(LogReader(self.folder, self.position).read(self.position)[0].records))[-1]
        return None

    async def _copy(self) -> None:
        """Copy from one subscription, until it misses a message, falls silent, or the overlay is full."""
        first, last = await self._ends()
        self._require_next(first)
        assert self._offset is not None
        # The last record is read again, to notice a stream that lost its end and has given it out anew.
        known = await asyncio.to_thread(self._last_record) if first <= self.position else None
        wanted, stream = self.position + (known is None), await self._broker.jetstream()
        config = api.ConsumerConfig(
            deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE,
            opt_start_seq=wanted - self._offset,
            ack_policy=api.AckPolicy.NONE,
            mem_storage=True,
            num_replicas=1,
        )
        if wanted > last + 1 or (known and wanted > last):
            raise TimeoutError  # A new leader may not have applied all that it has.
        options = {"stream": self._name, "config": config, "flow_control": True, "idle_heartbeat": 5}
        subscription = await stream.subscribe(self._name, manual_ack=True, **options)
        try:
            await self._take(subscription, wanted, known)
        finally:
            with suppress(*_TRANSIENT):
                await subscription.unsubscribe()

    async def _take(self, subscription: Any, wanted: int, known: bytes | None) -> None:
        samples: deque[tuple[int, int]] = deque()  # where the stream ended, and when
        sampled = progressed = 0.0
        while not self._is_full:
            if time.monotonic() > sampled + _SAMPLE_SECONDS:
                moment, (_, last) = time.monotonic_ns(), await self._ends()
                if not samples:
                    progressed = time.monotonic()
                elif time.monotonic() > progressed + _REQUEST_SECONDS:
                    return
                samples.append((last, moment))
                sampled = time.monotonic()
            while samples and samples[0][0] < wanted:
                raise_to(self.cells, CAUGHT_UP, samples.popleft()[1])
            records: list[bytes] = []
            size = 0
            with suppress(nats.errors.TimeoutError):
                while not records or (subscription.pending_msgs and size < _COPY_BYTES):
                    message = await subscription.next_msg(_SAMPLE_SECONDS)
                    if message.metadata.sequence.stream + self._offset != wanted:
                        return
                    records.append(message.data)
                    wanted, size = wanted + 1, size + len(message.data)
            if records and known is not None:
                if records.pop(0) != known:
                    raise OffStream(f"the stream {self._name} has lost changes that this replica applied")
                known = None
            if any(len(record) != 8 * int.from_bytes(record[:4], "little") for record in records):
                raise OffStream(f"the stream {self._name} has a message that is no change")
            if records:
                await asyncio.to_thread(self.write, records, wanted - len(records))
                progressed = time.monotonic()
                if self.position != wanted - 1:
                    return
