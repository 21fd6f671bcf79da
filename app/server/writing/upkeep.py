"""What the leader does for the graphs that are written: it compacts them, and trims their logs."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from tightgraph.app.server.compilers import python_running
from tightgraph.app.server.served import Served
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.shared_state import COMPACTION_NS, COMPACTIONS, FAILED_COMPACTIONS
from tightgraph.codec.common.context import DEFAULT_MEMORY
from tightgraph.codec.common.errors import GraphError

_NICENESS, _LONGEST_PAUSE, _TRIM_SECONDS = 10, 60, 1

_log = logging.getLogger("tightgraph")


def compact_for_a_server() -> None:
    """Compact the graph that the arguments name, and end as soon as the worker that asked for it does."""

    def end_with_the_worker() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_the_worker, daemon=True).start()
    os.nice(_NICENESS)
    from tightgraph.loaders.updating.compaction import compact

    try:
        compact(Path(sys.argv[1]), int(sys.argv[2]))
    except (GraphError, OSError) as error:
        sys.exit(str(error))


class _Pause(NamedTuple):
    """How long a graph's compaction waits after one that failed."""

    seconds: float = 0.5
    until: float = 0


class Upkeep:
    """One graph at a time is compacted, in a process of its own. `withdraw` takes a graph out of service."""

    def __init__(
        self,
        settings: Settings,
        graphs: Callable[[], dict[str, Served]],
        withdraw: Callable[[Served, GraphError], None],
    ) -> None:
        self._settings, self._graphs, self._withdraw = settings, graphs, withdraw
        self._pauses: dict[str, _Pause] = {}
        self._compacting: threading.Thread | None = None
        self._trimmed = 0.0

    def watch(self) -> None:
        complaint = None
        while True:
            try:
                self._look()
                complaint = None
            except Exception as error:
                if complaint != (complaint := str(error)):
                    _log.error("cannot look after the change logs: %s", error)
            time.sleep(self._settings.follow_interval)

    def _look(self) -> None:
        written = [(one, one.log, one.replay) for one in self._graphs().values() if one.log and one.replay]
        for served, log, replay in written:
            log.lead(served.stored, replay.size >= 3 * self._settings.overlay_memory)
            if log.failure:
                self._withdraw(served, log.failure)
        if not (self._compacting and self._compacting.is_alive()):
            due = [(replay.size, served) for served, _, replay in written if self._is_due(served)]
            if due:
                name, served = "compacting", max(due, key=lambda one: one[0])[1]
                self._compacting = threading.Thread(
                    target=self._compact, args=(served,), name=name, daemon=True
                )
                self._compacting.start()
        if time.monotonic() > self._trimmed + _TRIM_SECONDS:
            self._trimmed = time.monotonic()
            for _, log, replay in written:
                if not log.is_removed():
                    log.trim(replay.stored.storage.log.position)

    def _is_due(self, served: Served) -> bool:
        replay, log, settings = served.replay, served.log, self._settings
        assert replay and log
        if replay.oldest is None or self._pauses.get(served.graph.name, _Pause()).until > time.monotonic():
            return False
        if replay.size < settings.overlay_memory and time.time() < replay.oldest + settings.compact_every:
            return False
        # Another file is about to be swapped in, or has been refused and is the operator's to remove.
        return log.path.exists() and log.path.stat().st_ino == replay.stored.storage.files[0].stamp.inode

    def _compact(self, served: Served) -> None:
        log, name, started = served.log, served.graph.name, time.monotonic_ns()
        assert log
        command = [
            *python_running(__name__, "compact_for_a_server"),
            log.path,
            str(int(self._settings.compact_memory or DEFAULT_MEMORY)),
        ]
        try:
            log.end_segment()
            pipe = subprocess.PIPE
            with subprocess.Popen(command, stdin=pipe, stdout=subprocess.DEVNULL, stderr=pipe) as process:
                assert process.stderr
                said, status = process.stderr.read().decode(errors="replace").strip(), process.wait()
        except (GraphError, OSError) as error:
            said, status = str(error), 1
        if status:
            pause = min(2 * self._pauses.get(name, _Pause()).seconds, _LONGEST_PAUSE)
            self._pauses[name] = _Pause(pause * (status > 0) or 0.5, time.monotonic() + pause)
            log.cells[FAILED_COMPACTIONS] += 1
            _log.error("cannot compact %s: %s", name, said or f"status {status}", extra={"graph": name})
            return
        self._pauses[name] = _Pause(until=time.monotonic() + self._settings.watch_interval)
        log.cells[COMPACTION_NS] += time.monotonic_ns() - started
        log.cells[COMPACTIONS] += 1
        _log.info("compacted %s%s", name, said and f": {said}", extra={"graph": name})
