"""The graphs that this worker has open: those on the roster."""

import asyncio
import fcntl
import logging
import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from tightgraph.app.server.catalog.held import FileGone, hold, mapped
from tightgraph.app.server.catalog.keeper import Keeper, signature_of
from tightgraph.app.server.catalog.roster import Entries, Entry, FileId, Roster
from tightgraph.app.server.metrics.store import MetricsStore, Series
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.served import Served, pause
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.shared_folder import STARTING
from tightgraph.app.server.shared_state import SERIAL, VISIBLE, SharedState, lag_of
from tightgraph.app.server.sources import Source, Sources
from tightgraph.app.server.writing.file_log import fault_of
from tightgraph.app.server.writing.logs import Logs
from tightgraph.app.server.writing.upkeep import Upkeep
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.disk.cache import is_cached
from tightgraph.loaders.disk.change_log import DamagedLog, home_of, last_position
from tightgraph.loaders.live.replay import Replay, check_fit
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.opening import blaming, graph_of_files, log_of

_RETRY_SECONDS = 1
_SWAP_SECONDS = 10  # for which a worker that has opened a new version waits for the others to

_log = logging.getLogger("tightgraph")


def _kind_of(graph: StoredGraph) -> str:
    """Graphs of a kind use the same kernels, so at the start one is warmed for all."""
    stored = graph.storage
    arrays = [(name, array.dtype.char) for each in stored.containers for name, array in each.arrays.items()]
    return repr((stored.codec, stored.parameters, arrays, graph.backward is None, graph.nodes == 0))


class Catalog:
    def __init__(
        self, settings: Settings, metrics: MetricsStore, warm: Callable[[StoredGraph], None]
    ) -> None:
        self._settings, self._metrics, self._warm = settings, metrics, warm
        self._sources = Sources(settings.paths, settings.demo, settings.input_flags)
        self.roster = Roster(metrics.folder)
        self._keeper = Keeper(settings, self._sources, self.roster, self._admit, self._follow)
        self._shared = SharedState(metrics.folder, metrics.worker)
        self._logs = Logs(settings, self._shared, metrics.folder)
        self._admitting: set[int] = set()  # the slots that are yet to come on the roster
        self._retired: list[tuple[float, Served]] = []
        self._keeping = os.open(metrics.folder / "keeper", os.O_CREAT | os.O_RDWR, 0o600)
        self._following = threading.Lock()
        self._followed: Entries = {}
        self._files: dict[
            str, tuple[tuple[FileId, ...], int]
        ] = {}  # as on the roster, of each graph that is open
        self._failed: dict[str, tuple[FileId, ...]] = {}  # and of each that this worker could not open
        self._series: dict[str, Series] = {}  # so that counts outlast a time out of service
        self._kinds: set[str] = set()  # those that have been warmed
        self.graphs: dict[str, Served] = {}  # replaced, never changed, so that readers need no lock
        self.on_change: list[Callable[[], None]] = []  # called on a watcher's thread
        self.is_ready = False

    def find(self, name: str) -> Served:
        if served := self.graphs.get(name):
            return served
        self.require_loaded()
        if entry := self._followed.get(name):
            reason = entry.fault or "the server's log says why"
            raise Problem(503, f"the graph {name} is out of service; {reason}")
        raise Problem(404, f"there is no graph {name[:200]!r}; GET /v1/graphs lists those being served")

    async def current(self, name: str, after: int = 0) -> Served:
        """Return a graph once it is as new here as any worker has shown it, and has the position `after`."""
        loop = asyncio.get_running_loop()
        started = loop.time()
        while True:
            if name in self.graphs or not self._is_coming(name):
                served = self.find(name)
                try:
                    if served.is_newest():
                        await served.reach(max(after, served.visible), started + self._settings.max_lag)
                        return served
                except GraphError as error:
                    if self.roster.read().get(name, Entry()).serial == served.serial:
                        self._withdraw(served, str(error), tries_again=True)
                        raise Problem(
                            503, f"the graph {name} is out of service; the server's log says why"
                        ) from None
            if loop.time() > started + self._settings.max_lag:
                raise Problem(503, f"this worker is still opening the newest version of {name}")
            await pause(loop.time() - started)

    def _is_coming(self, name: str) -> bool:
        """Say whether another worker serves a graph that this one is about to."""
        entry = (
            self.roster.read().get(name, Entry()) if self.is_ready and name not in self._failed else Entry()
        )
        return bool(entry.files) and self._shared.slot(entry.slot)[SERIAL] >= entry.serial

    def _withdraw(self, served: Served, reason: object, tries_again: bool = False) -> None:
        name, files = served.stored.name, tuple(map(FileId.of, served.stored.storage.files))
        if self.roster.read().get(name, Entry()).files == files:
            _log.error("took %s out of service: %s", name, reason, extra={"graph": name})
            changes: dict[str, Any] = {"fault": fault_of(reason)} | ({"tried": ""} if tries_again else {})
            self.roster.amend(name, files, lambda now: now.withdrawn()._replace(**changes))

    def require_loaded(self) -> None:
        if not self.is_ready:
            raise Problem(503, "the server is still opening its graphs; wait for /readyz")

    def require_ready(self) -> int:
        """Returns how many graphs are out of service, where that leaves the server of use."""
        if not self.is_ready or (self._metrics.folder / STARTING).exists():
            raise Problem(503, "the server is still opening its graphs and compiling kernels")
        graphs, needed = self.graphs, {*self._sources.named, *self._failed} & self._followed.keys()
        missing = self._followed.keys() - graphs.keys()
        has_needed = all(name in graphs and graphs[name].is_intact() for name in needed)
        if not has_needed or (self._followed and not any(served.is_intact() for served in graphs.values())):
            raise Problem(503, "a graph that the server needs is out of service; its log says why")
        for name, served in graphs.items():
            if lag_of(served.cells) > self._settings.max_lag:
                raise Problem(503, f"this replica of {name} is more than --max-lag behind its stream")
        return len(missing)

    def load(self, strict: bool) -> None:
        """If `strict`, and no other worker has done so, decide what is served. Otherwise open that."""
        if strict and self.becomes_keeper():
            try:
                self._keeper.start()
            except BaseException:
                fcntl.flock(self._keeping, fcntl.LOCK_UN)
                raise
        self._follow()
        hold({})
        self._metrics.forget_unclaimed()
        self.is_ready = True
        self._shared.announce(max(self.roster.edits, 1))

    def watch(self) -> None:
        is_keeper, retry_at = False, 0.0
        while True:
            if not is_keeper and (is_keeper := self.becomes_keeper()):
                threading.Thread(target=self._keeper.watch, name="keeper", daemon=True).start()
                if self._settings.writable:
                    upkeep = Upkeep(self._settings, lambda: self.graphs, self._withdraw)
                    threading.Thread(target=upkeep.watch, name="upkeep", daemon=True).start()
            if self.roster.read() is not self._followed or (self._failed and time.monotonic() > retry_at):
                self._follow()
                retry_at = time.monotonic() + _RETRY_SECONDS
            if self._settings.writable:
                self._follow_logs()
            time.sleep(self._settings.follow_interval)

    def _follow_logs(self) -> None:
        for served in self.graphs.values():
            try:
                served.follow()
            except Exception as error:
                with suppress(OSError):
                    self._withdraw(served, str(error), tries_again=True)
        # Freeing an overlay takes a while, so this thread does it, once the event loop has let go.
        self._retired = [one for one in self._retired if one[0] + _RETRY_SECONDS > time.monotonic()]

    def becomes_keeper(self) -> bool:
        """Whether this worker decides what is served, which it takes on if no other does."""
        with suppress(BlockingIOError):
            fcntl.flock(self._keeping, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        return False

    def _follow(self, prepared: Sequence[Served] = ()) -> None:
        with self._following:
            self.roster.read()
            edits, entries = self.roster.edits, self.roster.read()
            wanted = {name: entry for name, entry in entries.items() if entry.files}
            self._series = {name: self._metrics.series_of(name) for name in entries}
            self._failed = {name: files for name, files in self._failed.items() if name in wanted}
            if dropped := self.graphs.keys() - wanted.keys():
                self._followed = {name: entries[name] for name in self._followed.keys() & entries.keys()}
                self._serve({name: served for name, served in self.graphs.items() if name in wanted})
                for name in dropped:
                    del self._files[name]
                    _log.info("stopped serving %s", name, extra={"graph": name})
            at_hand = {
                (one.stored.name, tuple(map(FileId.of, one.stored.storage.files))): one for one in prepared
            }
            opened = {
                name: served
                for name, entry in wanted.items()
                if (entry.files, entry.slot) != self._files.get(name)
                and (served := self._try(name, entry, at_hand.get((name, entry.files))))
            }
            if self.is_ready:
                self._shared.announce(edits)
            if opened:
                self._swap_in(opened, edits)
            self._logs.keep_only({entry.slot for entry in wanted.values()} | self._admitting)
            self._followed = entries
            for name in opened if self.is_ready else ():
                _log.info("now serving %s", name, extra={"graph": name, "version": entries[name].version})

    def _swap_in(self, opened: dict[str, Served], edits: int) -> None:
        """Serve new versions together with the other workers, whose queries wait until they have them."""
        deadline, workers = time.monotonic() + _SWAP_SECONDS, self._metrics.worker_pids()
        while self.is_ready and time.monotonic() < deadline:
            behind = (pid for slot, pid in workers.items() if self._shared.is_behind(int(slot), edits))
            if not any(map(psutil.pid_exists, behind)) or any(
                one.cells[SERIAL] >= one.serial for one in opened.values()
            ):
                break
            time.sleep(0.001)
        for name, served in opened.items():
            with suppress(GraphError, OSError, Problem):  # `_follow_logs` will meet the same.
                served.follow()
            if name in self.graphs and served.log:
                self._retired.append((time.monotonic(), self.graphs[name]))
        with self.roster.locked():
            for served in opened.values():
                served.cells[SERIAL] = max(served.cells[SERIAL], served.serial)
        self._serve(self.graphs | opened)

    def _admit(
        self, source: Source, graph: StoredGraph, entry: Entry, last: Entry
    ) -> tuple[Entry, Served | None]:
        """Give a file that has passed its slot, and check it against its log."""
        own, *others = graph.storage.files
        is_writable = self._settings.writable and not others and not is_cached(own)
        home = home_of(own.path).absolute()
        keeps_slot = last.files and self._logs.is_usable(last.slot, home)
        if keeps_slot and entry.files == last.files:
            return last._replace(accepted=entry.accepted, tried=entry.tried, is_outdated=False), None
        taken = {one.slot for one in self.roster.read().values()}
        slot, self._admitting = (
            last.slot if keeps_slot else self._shared.new_slot(taken),
            self._admitting - taken,
        )
        entry = entry._replace(slot=slot, serial=last.serial + 1, written_at=str(home) * is_writable)
        self._admitting = self._admitting | {slot}
        try:
            if is_writable:
                self._logs.open(source.name, home, slot).admit(graph)
            elif (folder := log_of(graph)) and (position := last_position(folder)) is not None:
                check_fit(graph, folder, position)
                entry = entry._replace(log_position=position)
                _log.warning(
                    "%s has a change log, which is served as it stands at position %d", own.path, position
                )
            served = self._served(graph, entry)
        except BaseException:
            self._admitting = self._admitting - {slot}
            raise
        if served.log:
            served.log.keep_file(graph)
        return entry, served

    def _served(self, graph: StoredGraph, entry: Entry) -> Served:
        self._prepare(graph)
        cells, replay, log = self._shared.slot(entry.slot), None, None
        with blaming(graph.storage.files[0].path):
            if entry.written_at:
                log = self._logs.open(graph.name, Path(entry.written_at), entry.slot)
                replay = Replay(graph, log.folder, cells[VISIBLE:])
                replay.advance(log.position)
            elif entry.log_position is not None:
                if not (folder := log_of(graph)):
                    raise DamagedLog(f"the change log of {graph.name} has been removed")
                (replay := Replay(graph, folder)).advance(entry.log_position)
        return Served(graph, self._metrics, cells, entry.serial, replay, log)

    def _try(self, name: str, entry: Entry, served: Served | None) -> Served | None:
        try:
            served = served or self._served(self._open(name, entry), entry)
        except Exception as error:
            if isinstance(error, FileGone) and entry.is_outdated:
                _log.error("took %s out of service, since not every worker has it: %s", name, error)
                with suppress(OSError):
                    self.roster.amend(name, entry.files, Entry.withdrawn)
            elif self._failed.get(name) != entry.files and not isinstance(error, FileGone):
                is_expected = isinstance(error, GraphError | OSError)
                _log.error("cannot open %s for now: %s", name, error, exc_info=not is_expected)
            self._failed[name] = entry.files
            return None
        self._files[name] = entry.files, entry.slot
        self._failed.pop(name, None)
        return served

    def _open(self, name: str, entry: Entry) -> StoredGraph:
        try:
            with blaming(Path(entry.files[0].path)):
                graph = graph_of_files(list(map(mapped, entry.files)), name)
            if graph.version != entry.version:
                raise FileGone(f"the files of {name} do not make the version that is being served")
            return graph
        except FileGone:
            # A file in the cache can be made again, if what it was made from is as it was.
            source = self._sources.current().get(name)
            if source and signature_of(source) == entry.accepted:
                graph = source.open()
                if (signature_of(source), graph.version) == (entry.accepted, entry.version):
                    return graph
            raise

    def _prepare(self, graph: StoredGraph) -> None:
        with blaming(graph.storage.files[0].path):
            for file in graph.storage.files:
                if self._settings.preload:
                    file.preload()
                file.expect_random_reads()
            if self.is_ready or _kind_of(graph) not in self._kinds:
                self._warm(graph)
                self._kinds.add(_kind_of(graph))

    def _serve(self, graphs: dict[str, Served]) -> None:
        self.graphs = graphs
        for notify in self.on_change:
            notify()
