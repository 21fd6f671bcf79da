"""A NATS JetStream stream as the log of several replicas.

The stream puts the changes in one order, and drops those with a repeated key. Any worker publishes to it.
The leader of each replica copies it into the log on its own disk, and from there on all is as with a file
log: the workers follow that, compaction trims it, and `export` reads it. A position is a message's sequence
number, plus the position that the graph had when the stream was made.
"""

import asyncio
import hashlib
import json
import logging
import time
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.app.server.problems import Problem
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.shared_state import CAUGHT_UP, VISIBLE
from tightgraph.app.server.writing.file_log import STREAM, FileLog, OffStream
from tightgraph.app.server.writing.jetstream import Broker, Consumer, Stream, Unavailable
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.jit.atomics import raise_to
from tightgraph.loaders.disk.change_log import DamagedLog, LogReader, segments_in
from tightgraph.loaders.live.records import NO_KEY, key_of, split
from tightgraph.loaders.stored.graph import StoredGraph

_PUBLISH_SECONDS = 10  # which is enough for NATS to elect a leader
_SAMPLE_SECONDS, _STALL_SECONDS, _PAUSE_SECONDS = 0.25, 1, 0.1
_MOST_AHEAD_BYTES = 8 << 20  # Copying is quicker than applying, and would overfill the overlay unnoticed.

_log = logging.getLogger("tightgraph")


class _Identity(NamedTuple):
    """What a stream was made for. It is the stream's description, and each replica keeps it in a note."""

    id: str
    offset: int  # the graph's position at that time
    fingerprint: str  # of the graph at that position

    @classmethod
    def parse(cls, text: str | None) -> "_Identity | None":
        with suppress(TypeError, ValueError):
            return cls(**json.loads(text or ""))
        return None

    def text(self) -> str:
        return json.dumps(self._asdict())


def _is_record(message: bytes) -> bool:
    with suppress(DamagedLog):
        return list(split(message)) == [message]
    return False


class NatsLog(FileLog):
    """Its coroutines run on the broker's loop, and leave the log's reads and writes to other threads."""

    def __init__(
        self, path: Path, cells: np.ndarray, settings: Settings, server: str, broker: Broker, name: str
    ) -> None:
        super().__init__(path, cells, settings, server)
        self._broker, self._stream = broker, Stream(broker, name)
        self._identity: _Identity | None = None
        self._copying: Future[None] | None = None
        self._is_full, self._complaint, self._opened = False, "", time.monotonic()
        if not cells[CAUGHT_UP]:  # A replica is not ready until it has seen the stream's end.
            cells[CAUGHT_UP] = time.monotonic_ns() - int(settings.max_lag * 1e9)

    def _joined(self) -> _Identity | None:
        """Return the identity of the stream that this log is a copy of, if it is one yet."""
        self._identity = self._identity or _Identity.parse(self.read_note(STREAM))
        return self._identity

    def _subject(self, identity: _Identity) -> str:
        """With the id in it, no change reaches another stream that has taken this one's name."""
        return f"{self._stream.name}.{identity.id}"

    def _records_after(self, position: int) -> Iterator[bytes]:
        reader, last = LogReader(self.folder, position + 1), self.position
        while position < last:
            for frame in reader.read(last):
                yield from list(split(frame.records))[position + 1 - frame.first :]
                position = frame.last

    def _last_record(self) -> bytes | None:
        with suppress(DamagedLog):  # It has been trimmed here.
            return next(self._records_after(self.position - 1))
        return None

    def _fingerprint(self, graph: StoredGraph) -> str:
        """Return the file's version, and a digest of the changes that only the log has, if there are any."""
        if (held := graph.storage.log.position) == self.position:
            return graph.version
        digest = hashlib.sha256()
        for record in self._records_after(held):
            digest.update(record)
        return f"{graph.version}-{digest.hexdigest()[:16]}"

    def _foreign(self) -> OffStream:
        return OffStream(
            "this replica's graph is not known to be the one that its stream was made for",
            f"To join {self._stream.name}, empty {self.folder}, copy a replica's {self.folder.name}/{STREAM} "
            f"into it, and then that replica's file to {self.path}",
        )

    def _missed(self, position: int) -> OffStream:
        return OffStream(
            f"this replica has missed the change at position {position}, which is trimmed from its stream",
            f"Copy another replica's file to {self.path}",
        )

    def _limits(self) -> dict[str, int]:
        """The stream outlasts two compactions, so that it reaches back to any replica's file."""
        settings = self.settings
        age = max(settings.keep_log, settings.key_window, 2 * settings.compact_every)
        return {"max_age": int(age * 1e9), "duplicate_window": int(settings.key_window * 1e9)}

    async def _join_stream(self, graph: StoredGraph) -> None:
        """Make the stream for this graph, or find that it was made for it."""
        fingerprint = await asyncio.to_thread(self._fingerprint, graph)
        own = _Identity(uuid.uuid4().hex, self.position, fingerprint)
        if not (info := await self._stream.info()):
            config = {"subjects": [self._subject(own)], "description": own.text()}
            await self._stream.create(config | self._limits())
            if not (info := await self._stream.info()):
                raise Unavailable("the stream is still being made")
        if not (identity := _Identity.parse(info["config"].get("description"))):
            raise OffStream(
                "its stream was not made by tightgraph", f"Remove {self._stream.name}, or give --log a prefix"
            )
        if identity != own._replace(id=identity.id):
            raise self._foreign()
        await asyncio.to_thread(self.write_note, STREAM, identity.text())

    async def _ends(self) -> tuple[int, int]:
        """Return the stream's first and last position. Its limits are raised to this replica's."""
        identity, info = self._joined(), await self._stream.info()
        if not info:  # A server that has just started may say so wrongly, so this is not final.
            raise Unavailable("NATS has no such stream any more")
        config, state = info["config"], info["state"]
        if not identity or _Identity.parse(config.get("description")) != identity:
            raise self._foreign()
        if raised := {name: least for name, least in self._limits().items() if 0 < config[name] < least}:
            await self._stream.update(config | raised)
        return identity.offset + max(state["first_seq"], 1), identity.offset + state["last_seq"]

    def admit(self, graph: StoredGraph) -> None:
        """Also take a file that is ahead of the local copy, which is how a replica is mended."""
        held, identity = graph.storage.log, self._joined()
        is_first_file = identity and not (identity.offset or held.position or held.is_stated)
        if identity and is_first_file and graph.version != identity.fingerprint:
            raise self._foreign()
        is_ahead = False
        if identity and segments_in(self.folder):
            with self._locked() as writer:
                is_ahead = held.position > writer.position
        if not is_ahead:
            super().admit(graph)
            if identity and self._copying:
                return
        moment = time.monotonic_ns()
        try:
            if not identity:
                self._broker.start(self._join_stream(graph)).result()
            first, last = self._broker.start(self._ends()).result()
        except Unavailable as error:
            if is_ahead:
                raise
            self._complain(error)
            return
        if held.position > last:
            raise GraphError(
                f"{self.path} holds the changes up to position {held.position}, and its stream ends at {last}"
            )
        if first > (wanted := max(held.position, self.position) + 1):
            raise self._missed(wanted)
        self.skip_to(held.position)
        if self.position == last:
            raise_to(self.cells, CAUGHT_UP, moment)

    def append(self, records: Sequence[bytes]) -> Sequence[int | Exception]:
        if not (identity := self._joined()):
            raise Problem(503, "this replica has not reached its stream yet; try another")
        # The stream does not know the keys of the file log that came before it.
        has_older_keys = identity.offset and time.monotonic() < self._opened + self.settings.key_window
        earlier = [
            self.position_of(one) if has_older_keys and key_of(one) != NO_KEY else None for one in records
        ]

        async def publish(record: bytes, position: int | None) -> int | Exception:
            if position and position <= identity.offset:
                return position
            return await self._publish(record, identity)

        async def publish_all() -> list[int | Exception]:
            return await asyncio.gather(*map(publish, records, earlier))

        return self._broker.start(publish_all()).result()

    async def _publish(self, record: bytes, identity: _Identity) -> int | Problem:
        """Every message has an id, so it is safe to send again when its acknowledgement does not come."""
        message_id = uuid.uuid4().hex if (key := key_of(record)) == NO_KEY else key.hex()
        deadline = time.monotonic() + min(_PUBLISH_SECONDS, self.settings.key_window / 2)
        known, fate = self.position, "the change was not applied"
        while True:
            try:
                if len(record) > (most := await self._stream.most_bytes()):
                    return Problem(413, f"NATS takes changes of up to {most:,} bytes; split this one")
                fate = "the change may or may not have been applied"
                sequence, is_repeat = await self._stream.publish(self._subject(identity), record, message_id)
                if is_repeat or identity.offset + sequence > known:
                    return identity.offset + sequence
                return Problem(503, f"{fate}, since the stream has lost changes that this replica has")
            except Unavailable as error:
                if time.monotonic() > deadline:
                    return Problem(503, f"{fate} ({error}); send it again with its key")
            await asyncio.sleep(_PAUSE_SECONDS)

    def lead(self, graph: StoredGraph, is_full: bool) -> None:
        self._is_full = is_full
        if not self.failure and not is_full and (self._copying is None or self._copying.done()):
            self._copying = self._broker.start(self._copy(graph))

    def close(self) -> None:
        if self._copying:
            self._copying.cancel()

    def _complain(self, error: Exception) -> None:
        if self._complaint != (reason := str(error) or type(error).__name__):
            self._complaint = reason
            _log.warning("cannot follow the stream %s for now: %s", self._stream.name, reason)

    async def _copy(self, graph: StoredGraph) -> None:
        """Copy from one consumer for as long as that goes well. `lead` then starts this again."""
        try:
            if not self._joined():
                await self._join_stream(graph)
            assert self._identity
            await self._check_overlap(offset := self._identity.offset)
            async with self._stream.consumer(self.position + 1 - offset) as consumer:
                await self._follow(consumer, offset)
        except (OffStream, DamagedLog) as error:
            self.failure = error
        except Exception as error:
            self._complain(error)

    async def _check_overlap(self, offset: int) -> None:
        """Make sure that the stream goes on where the copy ends, and agrees with its last record."""
        position, (first, last) = self.position, await self._ends()
        if position > last:  # A new leader may not have applied all that it has, so this is not final.
            raise Unavailable(f"it ends at position {last}, and this replica has reached {position}")
        if position < last and await self._stream.message(position + 1 - offset) is None:
            raise self._missed(position + 1)
        own = await asyncio.to_thread(self._last_record) if first <= position else None
        if own and await self._stream.message(position - offset) not in (own, None):
            raise OffStream(
                f"this replica and its stream have different changes at position {position}",
                f"NATS has lost changes. Keep {self.path} and {self.folder} if they are wanted",
            )

    async def _follow(self, consumer: Consumer, offset: int) -> None:
        """Return when the consumer skips a message or falls silent, or when the overlay is full."""
        ends: deque[tuple[int, int]] = deque()  # where the stream ended, and when, until the copy is there
        sampled, progressed, ahead = 0.0, time.monotonic(), 0
        while not self._is_full:
            if time.monotonic() > sampled + _SAMPLE_SECONDS:
                moment, (_, last) = time.monotonic_ns(), await self._ends()
                if last < self.position:
                    return
                ends.append((last, moment))
                sampled = time.monotonic()
            while ends and ends[0][0] <= self.position:
                raise_to(self.cells, CAUGHT_UP, ends.popleft()[1])
                progressed = time.monotonic()
                if self._complaint:
                    self._complaint = ""
                    _log.info("following the stream %s again", self._stream.name)
            ahead = ahead if self.cells[VISIBLE] < self.position else 0
            if ahead > _MOST_AHEAD_BYTES:
                await asyncio.sleep(_PAUSE_SECONDS)
            elif messages := await consumer.take(_SAMPLE_SECONDS):
                first = self.position + 1
                if any(offset + sequence != at for at, (sequence, _) in enumerate(messages, first)):
                    return
                if not all(map(_is_record, records := [data for _, data in messages])):
                    raise OffStream(
                        "its stream has a message that is no change",
                        f"Let nothing else publish to {self._stream.name}, and start a new stream",
                    )
                # A consumer reads any server's copy, and one of those can lose messages and shift the rest.
                if await self._stream.message(messages[-1][0]) != records[-1]:
                    raise Unavailable("a NATS server's copy of it differs from its leader's")
                await asyncio.to_thread(self.write, records, first)
                progressed, ahead = time.monotonic(), ahead + sum(map(len, records))
            elif ends and time.monotonic() > progressed + _STALL_SECONDS:
                return
