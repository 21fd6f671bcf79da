"""One worker: uvicorn on the supervisor's socket."""

import logging
import os
import signal
import socket
import threading
from functools import partial
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from typing import NamedTuple

import numpy as np
import uvicorn

from tightgraph.app.server.assembly import create_gateway, create_service, load
from tightgraph.app.server.http.context import Service
from tightgraph.app.server.process.protocol import Connection
from tightgraph.app.server.settings import Settings
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names

KEEP_ALIVE_SECONDS = 75  # longer than clients and proxies keep theirs, so that they are the ones to close


class Report(NamedTuple):
    """What a worker tells the supervisor when it has loaded, or failed to."""

    error: str | None = None
    examples: dict[str, str | None] | None = None  # a node of each graph


def _examples(service: Service) -> dict[str, str | None]:
    examples: dict[str, str | None] = {}
    for name, served in sorted(service.catalog.graphs.items()):
        graph = served.graph
        first = np.arange(min(graph.nodes, 64))
        degrees = graph.forward.degrees(first)
        ids = graph.dictionary.ids_of(first[np.argsort(~((degrees > 0) & (degrees < 30)), stable=True)[:1]])
        examples[name] = str((ids.to_numpy() if isinstance(ids, Names) else ids)[0]) if graph.nodes else None
    return examples


class _Server(uvicorn.Server):
    supervisor = 0

    async def on_tick(self, counter: int) -> bool:
        is_orphan = os.getppid() != self.supervisor
        return await super().on_tick(counter) or is_orphan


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
    gateway = create_gateway(service, start)
    config = uvicorn.Config(
        gateway,
        loop="uvloop",
        http=partial(Connection, gateway, settings.stall_timeout),  # type: ignore[arg-type]
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=settings.drain_timeout,
    )
    logging.getLogger("uvicorn.access").propagate = False
    server = _Server(config)
    server.supervisor = supervisor
    server.run([listener])
