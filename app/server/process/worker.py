"""One worker: uvicorn on the supervisor's socket."""

import asyncio
import logging
import os
import signal
import socket
import threading
import time
from contextlib import suppress
from functools import cached_property
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import uvicorn

from tightgraph.app.server.assembly import create_gateway, create_service, load
from tightgraph.app.server.http.context import Service
from tightgraph.app.server.http.gateway import Gateway
from tightgraph.app.server.process.protocol import Connection
from tightgraph.app.server.process.relay import telling_relays
from tightgraph.app.server.process.write_batches import HeldConnections
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.writing.express import ExpressChanges
from tightgraph.codec.common.errors import GraphError, TooLarge
from tightgraph.loaders.dictionary import Names

_NEVER = 10**8  # seconds; uvicorn does not see the lane's requests, so `Connection` judges what is idle


_MOST_EXAMPLE_ARCS = 1 << 16


class Report(NamedTuple):
    """What a worker tells the supervisor when it has loaded, or failed to."""

    error: str | None = None
    examples: dict[str, str | None] | None = None  # a node of each graph


def _examples(service: Service) -> dict[str, str | None]:
    examples: dict[str, str | None] = {}
    for name, served in sorted(service.catalog.graphs.items()):
        graph = served.stored
        first = np.arange(min(graph.nodes, 64))
        degrees = np.zeros(len(first), np.int64)
        with suppress(TooLarge):  # By whole lists, since only their kernel is sure to be compiled by now.
            degrees = graph.forward.lists(first, _MOST_EXAMPLE_ARCS).degrees
        ids = graph.dictionary.ids_of(first[np.argsort(~((degrees > 0) & (degrees < 30)), stable=True)[:1]])
        examples[name] = str((ids.to_numpy() if isinstance(ids, Names) else ids)[0]) if graph.nodes else None
    return examples


class _Server(uvicorn.Server):
    def __init__(self, gateway: Gateway, settings: Settings, supervisor: int) -> None:
        self._gateway, self._settings, self._supervisor = gateway, settings, supervisor
        self._connections: set[Connection] = set()
        config = uvicorn.Config(
            telling_relays(gateway),
            interface="asgi3",
            loop="uvloop",
            http=self._connect,  # type: ignore[arg-type]
            ws="none",
            lifespan="on",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=_NEVER,
            timeout_graceful_shutdown=settings.drain_timeout,
        )
        super().__init__(config)

    @cached_property
    def _batch(self) -> HeldConnections | None:
        lane = None if self._settings.access_log else self._gateway.lane  # The gateway writes that log.
        return HeldConnections(lane, ExpressChanges(self._gateway.commits, lane.date)) if lane else None

    def _connect(self, **uvicorns: Any) -> Connection:
        return Connection(self._batch, self._settings.stall_timeout, self._connections, **uvicorns)

    async def on_tick(self, counter: int) -> bool:
        is_orphan = os.getppid() != self._supervisor
        return await super().on_tick(counter) or is_orphan

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for connection in list(self._connections):
            connection.leave_to_uvicorn()
        deadline = time.monotonic() + self._settings.drain_timeout
        while any(one.is_changing for one in self._connections) and time.monotonic() < deadline:
            await asyncio.sleep(0.005)  # uvicorn would take these for idle.
        await super().shutdown(sockets)


def run_worker(
    settings: Settings, listener: socket.socket, metrics_folder: Path, reports: Pipe, is_first: bool
) -> None:
    """The first workers answer probes while they load. A replacement takes no connection until it has."""
    supervisor = os.getppid()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def load_and_report() -> None:
        try:
            load(service, strict=is_first)
            reports.send(Report(examples=_examples(service) if is_first else None))
        except Exception as error:
            if not isinstance(error, GraphError | OSError):
                logging.getLogger("tightgraph").exception("loading failed")
            reports.send(Report(error=str(error)))

    try:
        service = create_service(settings, metrics_folder)
    except (GraphError, OSError) as error:
        reports.send(Report(error=str(error)))
        return
    start = threading.Thread(target=load_and_report, daemon=True).start if is_first else load_and_report
    logging.getLogger("uvicorn.access").propagate = False
    _Server(create_gateway(service, start), settings, supervisor).run([listener])
