"""Owns the listening socket, and keeps the workers on it alive.

There is a supervisor even for one worker: a file that is truncated under a map kills whoever reads it.
Workers are forked, so that they share the imported code and a replacement is ready in a moment.
"""

import ipaddress
import logging
import multiprocessing
import resource
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from tightgraph.app.server import shared_state
from tightgraph.app.server.catalog import roster
from tightgraph.app.server.catalog.held import hold
from tightgraph.app.server.catalog.roster import Entries, Roster
from tightgraph.app.server.process.worker import Report, run_worker
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.shared_folder import STARTING, keep_in_memory, new_shared_folder
from tightgraph.app.server.writing.permission import Permission
from tightgraph.codec.common.errors import GraphError

_BACKLOG = 2048
_RESTART_PAUSE = 0.2  # so that workers that die at once do not spin
_EXIT_GRACE = 3
_ENOUGH_DESCRIPTORS = 1 << 16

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


def _allow_more_descriptors() -> None:
    """The usual soft limit of 1,024 is for programs that use select()."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _ENOUGH_DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _ENOUGH_DESCRIPTORS)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class _Supervisor:
    def __init__(self, settings: Settings, listener: socket.socket, folder: Path) -> None:
        self._settings, self._listener, self._folder = settings, listener, folder
        for name in (roster.FILE_NAME, shared_state.FILE_NAME):
            keep_in_memory(folder / name)
        self._roster = Roster(folder)
        self._held: Entries = {}
        self._reports: list[Connection] = []  # A pipe for each loading worker, or long reports would mingle.
        self._workers: list[BaseProcess] = []
        self._is_stopping = False

    def run(self, on_ready: Callable[[Report], None]) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._ask_to_stop)
        (self._folder / STARTING).touch()
        self._workers = [self._start(is_first=True) for _ in range(self._settings.workers)]
        loading = len(self._workers)
        try:
            while not self._is_stopping:
                sentinels = (worker.sentinel for worker in self._workers)
                wait([*self._reports, *sentinels], self._settings.follow_interval)
                report = self._next_report()
                self._hold_files()
                if report:
                    if report.error and loading > 0:
                        raise GraphError(report.error)
                    if report.error:
                        _log.error("a new worker could not load the graphs: %s", report.error)
                    if (loading := loading - 1) == 0:
                        (self._folder / STARTING).unlink()
                        on_ready(report)
                elif not self._is_stopping:
                    self._replace_the_dead(is_loading=loading > 0)
        finally:
            self._drain()

    def _next_report(self) -> Report | None:
        for pipe in [pipe for pipe in self._reports if pipe.poll()]:
            self._reports.remove(pipe)
            with pipe, suppress(EOFError, OSError):  # Its worker has died.
                return pipe.recv()
        return None

    def _hold_files(self) -> None:
        if (entries := self._roster.read()) is not self._held:
            hold(entries)
            self._held = entries

    def _ask_to_stop(self, number: int, frame: object) -> None:
        self._is_stopping = True

    def _start(self, is_first: bool) -> BaseProcess:
        reports, reporting = multiprocessing.Pipe(duplex=False)
        arguments = (self._settings, self._listener, self._folder, reporting, is_first)
        worker = multiprocessing.get_context("fork").Process(target=run_worker, args=arguments)
        with reporting:
            worker.start()
        self._reports.append(reports)
        return worker

    def _replace_the_dead(self, is_loading: bool) -> None:
        for i, worker in enumerate(self._workers):
            if worker.exitcode is None:
                continue
            if is_loading:
                report = self._next_report()  # It may have said why just before it ended.
                if report and report.error:
                    raise GraphError(report.error)
                raise GraphError(f"a worker ended with status {worker.exitcode} before it was ready")
            _log.warning(
                "a worker ended, and is being replaced",
                extra={"worker": worker.pid, "status": worker.exitcode},
            )
            time.sleep(_RESTART_PAUSE)
            self._hold_files()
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
    settings.check_writing()
    _allow_more_descriptors()
    with _listen(settings) as listener, new_shared_folder(settings.metrics_dir) as folder:
        if is_exposed(listener.getsockname()[0], token):
            _log.warning("anyone who can reach %s can read these graphs; set TIGHTGRAPH_TOKEN", settings.host)
        if settings.writable and Permission(settings).needs_token and not settings.write_bearer_token():
            _log.warning("every change will be refused until TIGHTGRAPH_WRITE_TOKEN is set")
        url = _url(listener)
        _Supervisor(settings, listener, folder).run(lambda report: announce(url, report.examples or {}))
