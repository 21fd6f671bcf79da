"""Puts a worker's parts together."""

import asyncio
import atexit
import fcntl
import gc
import sys
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path
from typing import Any

from starlette.types import ASGIApp

from tightgraph.app.server.catalog import Catalog
from tightgraph.app.server.http.api import create_api
from tightgraph.app.server.http.context import Service
from tightgraph.app.server.http.gateway import Gateway
from tightgraph.app.server.http.responder import Responder
from tightgraph.app.server.logs import configure_logs
from tightgraph.app.server.metrics.store import MetricsStore
from tightgraph.app.server.requests.bodies import warm_up_small
from tightgraph.app.server.settings import Settings, load_settings
from tightgraph.app.server.shared_folder import new_shared_folder
from tightgraph.app.server.warming import Warmer
from tightgraph.app.server.writers.answers import limits_of
from tightgraph.app.server.writing.commits import Commits
from tightgraph.codec.querying.list_cache import set_cache_bytes


def create_service(settings: Settings, metrics_folder: Path) -> Service:
    settings.check_writing()
    set_cache_bytes(settings.hub_memory)
    metrics, warmer = MetricsStore(metrics_folder), Warmer(metrics_folder, settings.writable)
    return Service(
        settings,
        limits_of(settings),
        Catalog(settings, metrics, warmer),
        metrics,
        Responder(settings),
        warmer,
        Commits(settings),
    )


def load(service: Service, strict: bool) -> None:
    """Open the graphs and compile what the first answer needs, then keep watching the files."""
    with service.warmer.starting(), (service.metrics.folder / "loading").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # One worker compiles, and the others find the kernels cached.
        if not service.catalog.becomes_keeper():
            fcntl.flock(lock, fcntl.LOCK_UN)  # So those others need not wait for each other.
        with ThreadPoolExecutor(1) as beside:  # The catalog may spend its time waiting for a build.
            beside.submit(warm_up_small)
            service.catalog.load(strict)
    # Otherwise a full collection walks all that was imported, and holds up requests meanwhile.
    gc.freeze()
    threading.Thread(target=service.catalog.watch, name="watcher", daemon=True).start()


def create_gateway(service: Service, start: Callable[[], Any], fast_path: bool = True) -> Gateway:
    """`start` runs on a thread before requests are taken."""

    @asynccontextmanager
    async def lifespan(_: object) -> AsyncIterator[None]:
        # The event loop needs the GIL back several times a request, and may wait this long each time.
        sys.setswitchinterval(0.0001)
        await asyncio.to_thread(start)
        yield

    return Gateway(create_api(service, lifespan), service, fast_path)


def create_app(fast_path: bool = True) -> ASGIApp:
    """The application, set up from the TIGHTGRAPH_* environment variables."""
    settings = load_settings()
    configure_logs(settings)
    folder = settings.metrics_dir
    if folder is None:
        atexit.register((private := ExitStack()).close)
        folder = private.enter_context(new_shared_folder())
    service = create_service(settings, folder)
    return create_gateway(service, lambda: load(service, strict=True), fast_path)
