"""The graphs that this worker has open: those on the roster."""

import fcntl
import logging
import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from tightgraph.app.server.catalog.held import FileGone, hold, mapped
from tightgraph.app.server.catalog.keeper import Keeper, signature_of
from tightgraph.app.server.catalog.roster import Entries, Entry, FileId, Roster
from tightgraph.app.server.metrics.store import MetricsStore, Series
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.served import Served
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.shared_folder import STARTING
from tightgraph.app.server.sources import Sources
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.opening import blaming, graph_of_files

_RETRY_SECONDS = 1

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
        self._keeper = Keeper(settings, self._sources, self.roster, self._prepare, self._follow)
        self._keeping = os.open(metrics.folder / "keeper", os.O_CREAT | os.O_RDWR, 0o600)
        self._following = threading.Lock()
        self._followed: Entries = {}
        self._files: dict[str, tuple[FileId, ...]] = {}  # as on the roster, of each graph that is open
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
        if name in self._followed:
            raise Problem(503, f"the graph {name} is out of service; the server's log says why")
        raise Problem(404, f"there is no graph {name[:200]!r}; GET /v1/graphs lists those being served")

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

    def watch(self) -> None:
        is_keeper, retry_at = False, 0.0
        while True:
            if not is_keeper and (is_keeper := self.becomes_keeper()):
                threading.Thread(target=self._keeper.watch, name="keeper", daemon=True).start()
            if self.roster.read() is not self._followed or (self._failed and time.monotonic() > retry_at):
                self._follow()
                retry_at = time.monotonic() + _RETRY_SECONDS
            time.sleep(self._settings.follow_interval)

    def becomes_keeper(self) -> bool:
        """Whether this worker decides what is served, which it takes on if no other does."""
        with suppress(BlockingIOError):
            fcntl.flock(self._keeping, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        return False

    def _follow(self, prepared: Sequence[StoredGraph] = ()) -> None:
        with self._following:
            entries = self.roster.read()
            wanted = {name: entry for name, entry in entries.items() if entry.files}
            self._series = {name: self._metrics.series_of(name) for name in entries}
            self._failed = {name: files for name, files in self._failed.items() if name in wanted}
            if dropped := self.graphs.keys() - wanted.keys():
                self._followed = {name: entries[name] for name in self._followed.keys() & entries.keys()}
                self._serve({name: served for name, served in self.graphs.items() if name in wanted})
                for name in dropped:
                    del self._files[name]
                    _log.info("stopped serving %s", name, extra={"graph": name})
            at_hand = {(graph.name, tuple(map(FileId.of, graph.storage.files))): graph for graph in prepared}
            opened = {
                name: served
                for name, entry in wanted.items()
                if entry.files != self._files.get(name)
                and (served := self._try(name, entry, at_hand.get((name, entry.files))))
            }
            if opened:
                self._serve(self.graphs | opened)
            self._followed = entries
            for name in opened if self.is_ready else ():
                _log.info("now serving %s", name, extra={"graph": name, "version": entries[name].version})

    def _try(self, name: str, entry: Entry, graph: StoredGraph | None) -> Served | None:
        try:
            if graph is None:
                self._prepare(graph := self._open(name, entry))
            served = Served(graph, self._metrics)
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
        self._files[name] = entry.files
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
