"""Decides what is served. One worker at a time keeps the roster, so a file is watched and checked once."""

import hashlib
import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from tightgraph.app.server.catalog.checks import DamagedCache, FirstChecks, check_newcomer, check_the_rest
from tightgraph.app.server.catalog.roster import Entry, FileId, Roster
from tightgraph.app.server.served import Served
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.sources import Source, Sources
from tightgraph.app.server.writing.file_log import LogInUse, fault_of
from tightgraph.codec.common.errors import DamagedData, GraphError
from tightgraph.loaders.disk import cache
from tightgraph.loaders.disk.change_log import DamagedLog
from tightgraph.loaders.stored.graph import StoredGraph

_RETRY_SECONDS = 10  # after a failure that may not be the file's fault
_REST_FOR_WORK = 20  # Looking at many files takes at most a twentieth of a core.
_BATCH_SECONDS = 0.2
_GONE = "gone"  # the signature of a graph that is no longer in its folder

Check = Callable[[StoredGraph], bool]

_log = logging.getLogger("tightgraph")


def signature_of(source: Source) -> str:
    """Empty while a file is missing."""
    signature = source.signature()
    return "" if signature is None else hashlib.sha256(ascii(signature).encode()).hexdigest()[:16]


def _last_written(source: Source, graph: StoredGraph) -> float:
    with suppress(OSError, ValueError):
        return max(path.stat().st_mtime for path in source.files())
    return graph.storage.files[0].stamp.modified / 1e9


def _is_spoilt(file: FileId, source: Source, error: Exception) -> bool:
    """Whether a served file has been written over. That may have left its size and time as they were."""
    with suppress(OSError):
        if (status := os.stat(file.path)).st_ino == file.inode:
            is_blamed = isinstance(error, DamagedData) and file.path == os.path.abspath(source.path or "")
            return is_blamed or (status.st_size, status.st_mtime_ns) != (file.size, file.modified)
    return False


class Keeper:
    """`admit` completes the entry of a graph that has passed, given its last, and readies it to be served.

    `follow` has this worker act on the roster at once.
    """

    def __init__(
        self,
        settings: Settings,
        sources: Sources,
        roster: Roster,
        admit: Callable[[Source, StoredGraph, Entry, Entry], tuple[Entry, Served | None]],
        follow: Callable[[list[Served]], None],
    ) -> None:
        self._settings, self._sources, self._roster = settings, sources, roster
        self._admit, self._follow = admit, follow
        self._retry_at: dict[str, float] = {}
        self._decided: dict[str, Entry | None] = {}
        self._opened: list[Served] = []

    def start(self) -> None:
        """Make the roster anew. A graph that was asked for by name and fails is an error."""
        first_checks = FirstChecks(self._settings.check_at_start)
        for name, source in self._sources.current().items():
            if name in self._sources.named or source.path is None:
                self._decided[name] = self._open(source, signature_of(source), Entry(), first_checks)
            else:
                self._decided[name] = self._try(source, signature_of(source), Entry(), first_checks, LogInUse)
        self._decided = dict.fromkeys(self._roster.read()) | self._decided
        self._publish()

    def watch(self) -> None:
        arguments = (self._roster, self._settings)
        threading.Thread(target=check_the_rest, args=arguments, name="checker", daemon=True).start()
        cache.prune()
        complaint = None
        while True:
            try:
                self._look()
                complaint = None
            except Exception as error:
                if complaint != (complaint := str(error)):
                    _log.error(
                        "cannot look for changed graphs: %s", error, exc_info=not isinstance(error, OSError)
                    )
                time.sleep(self._settings.watch_interval)

    def _look(self) -> None:
        """Act on files only once they look the same twice running, and so are not being written."""
        began, current, entries = time.thread_time(), self._sources.current(), self._roster.read()
        seen = dict.fromkeys(entries, _GONE) | {
            name: signature_of(source) for name, source in current.items()
        }
        changed = [
            name for name in seen if name not in entries or self._is_due(name, seen[name], entries[name])
        ]
        rest = _REST_FOR_WORK * (time.thread_time() - began)
        time.sleep(self._settings.watch_interval if changed else max(self._settings.watch_interval, rest))
        if changed:
            self._act({name: seen[name] for name in changed})

    def _is_due(self, name: str, signature: str, entry: Entry) -> bool:
        if not signature:
            return not entry.is_outdated
        return signature != entry.tried or self._retry_at.get(name, float("inf")) < time.monotonic()

    def _act(self, seen: dict[str, str]) -> None:
        current, published = self._sources.current(), time.monotonic()
        for name, signature in seen.items():
            entry = self._roster.read().get(name, Entry())
            if signature != (signature_of(current[name]) if name in current else _GONE):
                continue
            self._retry_at.pop(name, None)
            if name not in current:
                self._decided[name] = None
            elif signature:
                self._decided[name] = self._try(current[name], signature, entry, check_newcomer)
            else:
                _log.warning("a file of %s is missing", name, extra={"graph": name})
                self._decided[name] = entry._replace(tried="", is_outdated=True)
            if time.monotonic() > published + _BATCH_SECONDS:
                self._publish()
                published = time.monotonic()
        self._publish()
        if _GONE in seen.values():
            cache.prune()

    def _try(
        self, source: Source, signature: str, entry: Entry, check: Check, *fatal: type[Exception]
    ) -> Entry:
        try:
            return self._open(source, signature, entry, check)._replace(refusals=entry.refusals)
        except fatal:
            raise
        except Exception as error:
            if isinstance(error, OSError | MemoryError | DamagedLog | LogInUse):
                self._retry_at[source.name] = time.monotonic() + _RETRY_SECONDS
            if any(_is_spoilt(file, source, error) for file in entry.files):
                entry = entry.withdrawn()
            if is_news := signature != entry.tried:
                _log.error(
                    "cannot serve %s, so %s: %s",
                    *(source.name, "its earlier version stays" if entry.files else "it is left out", error),
                    extra={"graph": source.name},
                    exc_info=not isinstance(error, GraphError | OSError),
                )
            entry = entry._replace(fault="" if entry.files else fault_of(error))
            return entry._replace(tried=signature, is_outdated=True, refusals=entry.refusals + is_news)

    def _open(self, source: Source, signature: str, last: Entry, check: Check) -> Entry:
        try:
            is_checked = check(graph := source.open())
        except DamagedCache:
            is_checked = check(graph := source.open())
        files = tuple(map(FileId.of, graph.storage.files))
        entry = Entry(files, graph.version, signature, _last_written(source, graph), is_checked, signature)
        entry, served = self._admit(source, graph, entry, last)
        self._opened += [served] if served else []
        if entry.written_at:  # The log's link to the file has changed its signature, and nothing else.
            signature, now = signature_of(source), os.stat(files[0].path)
            if (now.st_size, now.st_mtime_ns, now.st_ino) == files[0][1:]:
                entry = entry._replace(accepted=signature, tried=signature)
        return entry

    def _publish(self) -> None:
        decided, opened, self._decided, self._opened = self._decided, self._opened, {}, []

        def merged(entries: dict[str, Entry]) -> dict[str, Entry]:
            for name, entry in decided.items():
                if entry and entry.is_outdated and name in entries and not entries[name].files:
                    decided[name] = entry.withdrawn()  # It was taken out of service meanwhile.
                elif entry and entry.is_outdated and name in entries and entry.files:
                    decided[name] = entry._replace(is_checked=entries[name].is_checked)
            return {name: entry for name, entry in (entries | decided).items() if entry}

        self._roster.edit(merged)
        self._follow(opened)
