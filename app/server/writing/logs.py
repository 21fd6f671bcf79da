"""The logs that a worker has open."""

import hashlib
import threading
from functools import cached_property
from pathlib import Path
from typing import Any

from tightgraph.app.server.settings import Settings
from tightgraph.app.server.shared_state import SharedState
from tightgraph.app.server.writing.file_log import FileLog


class Logs:
    """Each is known by its graph's slot, and outlasts the graph's files. Any thread may call it."""

    def __init__(self, settings: Settings, shared: SharedState, folder: Path) -> None:
        self._settings, self._shared = settings, shared
        self._server = hashlib.sha256(
            f"{folder} {(folder / 'started').stat().st_mtime_ns}".encode()
        ).hexdigest()
        self._logs: dict[int, FileLog] = {}
        self._lock = threading.Lock()

    @cached_property
    def _broker(self) -> Any:
        from tightgraph.app.server.writing.jetstream import Broker

        return Broker(self._settings.log.get_secret_value() if self._settings.log else "")

    def open(self, name: str, path: Path, slot: int) -> FileLog:
        with self._lock:
            if slot not in self._logs:
                arguments = path, self._shared.slot(slot), self._settings, self._server
                if self._settings.log:
                    from tightgraph.app.server.writing.nats_log import NatsLog

                    self._logs[slot] = NatsLog(*arguments, self._broker, name)
                else:
                    self._logs[slot] = FileLog(*arguments)
            return self._logs[slot]

    def is_usable(self, slot: int, path: Path) -> bool:
        """Say whether a slot's log, if it is open, is still the one of the file at a path."""
        log = self._logs.get(slot)
        return log is None or (log.path == path and not log.is_removed())

    def keep_only(self, slots: set[int]) -> None:
        with self._lock:
            for slot in self._logs.keys() - slots:
                self._logs.pop(slot).close()
