"""Owns the listening socket, and keeps the workers on it alive.

There is a supervisor even for one worker: a file that is truncated under a map kills whoever reads it.
Workers are forked, so that they share the imported code and a replacement is ready in a moment.
"""

import ipaddress
import logging
import multiprocessing
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from tightgraph.app.server.metrics.store import new_metrics_folder
from tightgraph.app.server.process.worker import Report, run_worker
from tightgraph.app.server.settings import Settings
from tightgraph.codec.common.errors import GraphError

_BACKLOG = 2048
_RESTART_PAUSE = 0.2  # so that workers that die at once do not spin
_EXIT_GRACE = 3

_log = logging.getLogger("tightgraph")


def _listen(settings: Settings) -> socket.socket:
    try:
        found = socket.getaddrinfo(settings.host or None, settings.port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found)  # IPv4 where the name has both
        return socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise GraphError(
            f"cannot listen on {settings.host}:{settings.port}: {reason.partition(' (')[0]}; "
            "choose another --port or --host"
        ) from None


def is_exposed(address: str, token: bytes | None) -> bool:
    return token is None and not ipaddress.ip_address(address).is_loopback


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class _Supervisor:
    def __init__(self, settings: Settings, listener: socket.socket, metrics_folder: Path) -> None:
        self._settings, self._listener, self._metrics_folder = settings, listener, metrics_folder
        self._reports, self._reporting = multiprocessing.Pipe(duplex=False)
        self._workers: list[BaseProcess] = []
        self._is_stopping = False

    def run(self, on_ready: Callable[[Report], None]) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._ask_to_stop)
        self._workers = [self._start(is_first=True) for _ in range(self._settings.workers)]
        loading = len(self._workers)
        try:
            while not self._is_stopping:
                wait([self._reports, *(worker.sentinel for worker in self._workers)], timeout=0.1)
                if self._reports.poll():
                    report = self._reports.recv()
                    if report.error and loading > 0:
                        raise GraphError(report.error)
                    if report.error:
                        _log.error("a new worker could not load the graphs: %s", report.error)
                    if (loading := loading - 1) == 0:
                        on_ready(report)
                elif not self._is_stopping:
                    self._replace_the_dead(is_loading=loading > 0)
        finally:
            self._drain()

    def _ask_to_stop(self, number: int, frame: object) -> None:
        self._is_stopping = True

    def _start(self, is_first: bool) -> BaseProcess:
        arguments = (self._settings, self._listener, self._metrics_folder, self._reporting, is_first)
        worker = multiprocessing.get_context("fork").Process(target=run_worker, args=arguments)
        worker.start()
        return worker

    def _replace_the_dead(self, is_loading: bool) -> None:
        for i, worker in enumerate(self._workers):
            if worker.exitcode is None:
                continue
            if is_loading:
                raise GraphError(f"a worker ended with status {worker.exitcode} before it was ready")
            _log.warning(
                "a worker ended, and is being replaced",
                extra={"worker": worker.pid, "status": worker.exitcode},
            )
            time.sleep(_RESTART_PAUSE)
            self._workers[i] = self._start(is_first=False)
            worker.close()

    def _drain(self) -> None:
        self._listener.close()
        for worker in self._workers:
            worker.terminate()
        deadline = time.monotonic() + self._settings.drain_timeout + _EXIT_GRACE
        for worker in self._workers:
            worker.join(max(deadline - time.monotonic(), 0))
            with suppress(ProcessLookupError):
                worker.kill()


def serve(settings: Settings, announce: Callable[[str, dict[str, str | None]], None]) -> None:
    """Run until SIGTERM or SIGINT. `announce` gets the URL, and a node of each graph, when all is ready."""
    token = settings.bearer_token()
    with _listen(settings) as listener, new_metrics_folder(settings.metrics_dir) as folder:
        if is_exposed(listener.getsockname()[0], token):
            _log.warning("anyone who can reach %s can read these graphs; set TIGHTGRAPH_TOKEN", settings.host)
        url = _url(listener)
        _Supervisor(settings, listener, Path(folder)).run(lambda report: announce(url, report.examples or {}))
