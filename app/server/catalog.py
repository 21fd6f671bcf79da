"""The graphs that a worker serves, kept in step with their files."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from tightgraph.app.server.metrics.store import MetricsStore
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.served import Served
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.sources import Source, Sources
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.stored.graph import Graph
from tightgraph.loaders.stored.opening import blaming

_log = logging.getLogger("tightgraph")


@dataclass
class _Watch:
    seen: object = field(default_factory=object)  # the signature at the last look
    tried: object = field(default_factory=object)  # and the one last opened, well or not


class Catalog:
    def __init__(self, settings: Settings, metrics: MetricsStore, warm: Callable[[Graph], None]) -> None:
        self._settings, self._metrics, self._warm = settings, metrics, warm
        self._sources = Sources(settings.paths, settings.demo)
        self._watches: dict[str, _Watch] = {}
        self.graphs: dict[str, Served] = {}  # replaced, never changed, so that readers need no lock
        self.on_change: list[Callable[[], None]] = []  # called on the watcher's thread
        self.is_ready = False

    def find(self, name: str) -> Served:
        if served := self.graphs.get(name):
            return served
        if not self.is_ready:
            raise Problem(503, "the server is still opening its graphs; wait for /readyz")
        if name in self._watches:
            raise Problem(503, f"the graph {name} is not open; if this lasts, the server's log says why")
        raise Problem(404, f"there is no graph {name[:200]!r}; GET /v1/graphs lists those being served")

    def load(self, strict: bool) -> None:
        """Open everything. If `strict`, a named graph that fails is an error, and not just logged."""
        for name, source in self._sources.current().items():
            signature = source.signature()
            self._watches[name] = _Watch(signature, signature)
            if strict and (name in self._sources.named or source.path is None):
                self._open(source, check=False)
            else:
                self._try(source, check=not strict and self._was_changed_since_start(source))
        self.is_ready = True

    def watch(self) -> None:
        while True:
            time.sleep(self._settings.watch_interval)
            try:
                self._look()
            except OSError as error:
                _log.error("cannot look for changed graphs: %s", error)

    def _was_changed_since_start(self, source: Source) -> bool:
        """A worker that replaces another must not serve a newcomer that the others refused."""
        return any(path.stat().st_ctime > self._metrics.started for path in source.files() if path.exists())

    def _look(self) -> None:
        """Act on files only once they look the same twice running, and so are not being written."""
        current = self._sources.current()
        for name in {*current, *self._watches}:
            watch = self._watches.setdefault(name, _Watch())
            signature = current[name].signature() if name in current else None
            is_settled, watch.seen = signature == watch.seen, signature
            if is_settled and name not in current:
                self._serve({other: served for other, served in self.graphs.items() if other != name})
                del self._watches[name]
                _log.info("stopped serving %s", name, extra={"graph": name})
            elif is_settled and signature not in (None, watch.tried):
                watch.tried = signature
                if self._try(current[name], check=True):
                    version = self.graphs[name].graph.version
                    _log.info("now serving %s", name, extra={"graph": name, "version": version})

    def _try(self, source: Source, check: bool) -> bool:
        try:
            self._open(source, check)
        except Exception as error:
            outcome = "its earlier version stays" if source.name in self.graphs else "it is left out"
            _log.error(
                "cannot serve %s, so %s: %s",
                *(source.name, outcome, error),
                extra={"graph": source.name},
                exc_info=not isinstance(error, GraphError | OSError),
            )
            return False
        return True

    def _open(self, source: Source, check: bool) -> None:
        graph = source.open()
        with blaming(source.path or Path(source.name)):
            for container in graph.storage.containers if check else ():
                container.verify()
            for file in graph.storage.files:
                if self._settings.preload:
                    file.preload()
                file.expect_random_reads()
            self._warm(graph)
        self._serve(self.graphs | {source.name: Served(graph, self._metrics)})

    def _serve(self, graphs: dict[str, Served]) -> None:
        self.graphs = graphs
        for notify in self.on_change:
            notify()
