"""The little of NATS JetStream that a log needs, spoken through its JSON API. It knows nothing of graphs."""

import asyncio
import base64
import hashlib
import json
import random
import re
import threading
from collections.abc import AsyncIterator, Coroutine
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar
from urllib.parse import unquote

import nats
from nats.aio.msg import Msg

R = TypeVar("R")

_REQUEST_SECONDS = 1.5
_COPIES = 3
_NO_MESSAGE, _NAME_IN_USE, _NO_STREAM, _NOT_CLUSTERED = 10037, 10058, 10059, 10074  # JetStream's error codes
_HEADER_BYTES = 256  # A message's headers count towards the server's limit.
_BATCH_BYTES = 1 << 20
_FAILURES = (nats.errors.Error, OSError, ValueError)


class Unavailable(ConnectionError):
    """NATS did not do what was asked, and may do so later. The message holds no URL."""

    def __init__(self, reason: str, code: int = 0) -> None:
        super().__init__(reason)
        self.code = code


class Broker:
    """A worker's connection to any of the servers, on an event loop of its own.

    A lost connection is replaced, and not resumed: the client library would send what it still held,
    however much later, and so could repeat a change after the stream had forgotten its key.
    """

    def __init__(self, urls: str) -> None:
        self.prefix = "tightgraph"
        self._servers: list[tuple[str, dict[str, Any]]] = []
        for url in urls.split(","):
            scheme, _, rest = url.partition("://")
            credentials, _, rest = rest.rpartition("@")
            host, _, prefix = rest.partition("/")
            user, colon, password = map(unquote, credentials.partition(":"))
            login = {"user": user, "password": password} if colon else {"token": user or None}
            self._servers.append((f"{scheme}://{host}", login))
            self.prefix = prefix or self.prefix
        self._connecting: asyncio.Task[nats.NATS] | None = None
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, name="nats", daemon=True).start()

    def start(self, work: Coroutine[Any, Any, R]) -> Future[R]:
        """Run a coroutine on the connection's loop. This is the only method for other threads."""
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    async def _connect(self) -> nats.NATS:
        async def ignore(_: Exception) -> None:
            """Leave it to whoever needs the connection to report its absence."""

        options: dict[str, Any] = {"name": "tightgraph", "error_cb": ignore, "ping_interval": 2}
        options |= {"allow_reconnect": False, "max_reconnect_attempts": 1, "reconnect_time_wait": 0}
        reason = "no NATS server can be reached"
        for url, login in random.sample(self._servers, len(self._servers)):
            client = nats.NATS()
            try:
                await client.connect([url], **options, **login)
                return client
            except _FAILURES as error:
                if "authorization" in str(error).lower():
                    reason = "NATS refuses the user, password or token in --log"
                elif "certificate" in str(error).lower():
                    reason = "the certificate of the NATS server is not trusted"
                with suppress(Exception):  # It may not have got far enough to be closed.
                    await client.close()
        raise Unavailable(reason)

    async def client(self) -> nats.NATS:
        last = self._connecting
        if last is None or (last.done() and (last.exception() or not last.result().is_connected)):
            last = self._connecting = asyncio.create_task(self._connect())
        return await asyncio.shield(last)

    async def request(self, subject: str, body: bytes, headers: dict[str, str] | None = None) -> Any:
        client = await self.client()
        try:
            answer = json.loads((await client.request(subject, body, _REQUEST_SECONDS, headers=headers)).data)
        except nats.errors.NoRespondersError:
            raise Unavailable("the stream has no leader, or JetStream is off") from None
        except _FAILURES:
            raise Unavailable("NATS did not answer") from None
        if error := answer.get("error"):
            raise Unavailable(f"NATS says: {error.get('description')}", error.get("err_code", 0))
        return answer


class Consumer:
    """Messages that a server pushes, in order. It sends no more than it has been told were taken."""

    def __init__(self, client: nats.NATS) -> None:
        self._client = client
        self._messages: asyncio.Queue[Msg] = asyncio.Queue()

    async def receive(self, message: Msg) -> None:
        self._messages.put_nowait(message)

    async def take(self, seconds: float) -> list[tuple[int, bytes]]:
        """Return the next sequence numbers and messages, or none if none comes in time."""
        if not self._client.is_connected:
            raise Unavailable("the connection to NATS was lost")
        taken: list[tuple[int, bytes]] = []
        size = 0
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not taken or (size < _BATCH_BYTES and not self._messages.empty()):
                    message = await self._messages.get()
                    if message.reply.startswith("$JS.ACK."):
                        taken.append((message.metadata.sequence.stream, message.data))
                        size += len(message.data)
                    elif message.reply:  # This is flow control, and anything else a heartbeat.
                        await self._client.publish(message.reply)
        return taken


class Stream:
    """A stream, which need not exist yet. Any method may raise Unavailable."""

    def __init__(self, broker: Broker, name: str) -> None:
        self._broker, name = broker, f"{broker.prefix}_{name}"
        self.name = re.sub(r"[^\w-]", "-", name[:100], flags=re.ASCII)
        if self.name != name:
            self.name += hashlib.sha256(ascii(name).encode()).hexdigest()[:8]

    async def _call(self, verb: str, body: dict[str, Any] | None = None, unless: int | None = None) -> Any:
        """Return the API's answer, or None if it is the error whose code is `unless`."""
        text = json.dumps(body).encode() if body else b""
        try:
            return await self._broker.request(f"$JS.API.{verb}.{self.name}", text)
        except Unavailable as error:
            if error.code != unless:
                raise
            return None

    async def info(self) -> Any:
        """Return the stream's `config` and `state` as its leader has them, or None if there is no stream."""
        info = await self._call("STREAM.INFO", unless=_NO_STREAM)
        if info and info["config"]["num_replicas"] > 1 and not info.get("cluster", {}).get("leader"):
            raise Unavailable("the stream has no leader")
        return info

    async def create(self, config: dict[str, Any]) -> None:
        """Make the stream unless it exists, with three copies in a cluster."""
        config = config | {"name": self.name, "storage": "file"}
        try:
            await self._call("STREAM.CREATE", config | {"num_replicas": _COPIES}, unless=_NAME_IN_USE)
        except Unavailable as error:
            if error.code != _NOT_CLUSTERED:
                raise
            await self._call("STREAM.CREATE", config | {"num_replicas": 1}, unless=_NAME_IN_USE)

    async def update(self, config: dict[str, Any]) -> None:
        await self._call("STREAM.UPDATE", config)

    async def message(self, sequence: int) -> bytes | None:
        """Return a message as the stream's leader has it."""
        found = await self._call("STREAM.MSG.GET", {"seq": sequence}, unless=_NO_MESSAGE)
        return found and base64.b64decode(found["message"].get("data", ""))

    async def most_bytes(self) -> int:
        return (await self._broker.client()).max_payload - _HEADER_BYTES

    async def publish(self, subject: str, data: bytes, message_id: str) -> tuple[int, bool]:
        """Return a stored message's sequence number, and whether an earlier one with its id has that."""
        answer = await self._broker.request(subject, data, {"Nats-Msg-Id": message_id})
        if not answer.get("seq"):  # Some servers answer so while the earlier one is being replicated.
            raise Unavailable("the stream has yet to store an earlier change with this key")
        return answer["seq"], answer.get("duplicate", False)

    @asynccontextmanager
    async def consumer(self, sequence: int) -> AsyncIterator[Consumer]:
        """Read from a sequence number on. The server removes the consumer once nobody listens to it."""
        client = await self._broker.client()
        consumer, inbox = Consumer(client), client.new_inbox()
        config = {
            "deliver_subject": inbox,
            "deliver_policy": "by_start_sequence",
            "opt_start_seq": sequence,
            "ack_policy": "none",
            "flow_control": True,
            "idle_heartbeat": 5 * 10**9,
            "mem_storage": True,
            "num_replicas": 1,
        }
        subscription = await client.subscribe(inbox, cb=consumer.receive)
        try:
            await self._call("CONSUMER.CREATE", {"stream_name": self.name, "config": config})
            yield consumer
        finally:
            with suppress(*_FAILURES):
                await subscription.unsubscribe()
