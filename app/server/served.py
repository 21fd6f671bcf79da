"""One version of one graph, as requests see it."""

import resource
import weakref

from tightgraph.app.server.metrics.store import MetricsStore
from tightgraph.app.server.problems import Problem
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.stored.graph import StoredGraph

_with_descriptors: weakref.WeakSet[MappedFile] = weakref.WeakSet()


def _spend_descriptors_on(files: list[MappedFile]) -> None:
    """Most descriptors are left for connections. A file that gets none is guarded by its name."""
    allowed, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    for file in files:
        if allowed == resource.RLIM_INFINITY or len(_with_descriptors) < allowed // 4:
            file.keep_descriptor()
            _with_descriptors.add(file)


class Served:
    """A request holds on to it, so it outlives a swap for as long as needed."""

    def __init__(self, graph: StoredGraph, metrics: MetricsStore) -> None:
        self.graph = graph
        self.etag = (b"etag", f'"{graph.version}"'.encode())
        self.series = metrics.series_of(graph.name)
        self.matrix_picture: bytes | None = None
        # Files in the cache are only ever replaced by rename.
        own, *others = graph.storage.files
        in_cache = [container.file for container in graph.storage.containers]
        self.guarded = [own, *(file for file in others if file not in in_cache)]
        _spend_descriptors_on(self.guarded)

    def is_intact(self) -> bool:
        return not any(file.was_overwritten() for file in self.guarded)

    def require_intact(self) -> None:
        for file in self.guarded:
            if file.was_overwritten():
                raise Problem(503, f"the file of {self.graph.name} was overwritten and is being opened again")

    def require_whole(self) -> None:
        """A cheaper check, for before a query: reading a map past the end of its file kills the process."""
        for file in self.guarded:
            if file.was_cut_short():
                self.require_intact()
