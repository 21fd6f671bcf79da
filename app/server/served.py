"""One version of one graph, as requests see it."""

import asyncio
import resource
import weakref
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tightgraph.app.server.metrics.store import MetricsStore
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.shared_state import SERIAL, SYNCED, VISIBLE
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.live.graph import LiveGraph
from tightgraph.loaders.stored.graph import StoredGraph

if TYPE_CHECKING:
    from tightgraph.loaders.live.replay import Replay

POSITION = b"tightgraph-position"
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.001, 0.02

_with_descriptors: weakref.WeakSet[MappedFile] = weakref.WeakSet()


def _spend_descriptors_on(files: list[MappedFile]) -> None:
    """Most descriptors are left for connections. A file that gets none is guarded by its name."""
    allowed, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    for file in files:
        if allowed == resource.RLIM_INFINITY or len(_with_descriptors) < allowed // 4:
            file.keep_descriptor()
            _with_descriptors.add(file)


async def pause(waited: float) -> None:
    """Sleep between two looks at what another process is to do, and longer if it has taken long."""
    await asyncio.sleep(min(max(waited / 8, _SHORTEST_PAUSE), _LONGEST_PAUSE))


class Snapshot(NamedTuple):
    """The one state of a graph that a request is answered from, and the headers that name it."""

    graph: StoredGraph
    headers: list[tuple[bytes, bytes]]
    state: int = 0  # of a live graph's overlay

    def pin(self) -> None:
        """Have this thread read it."""
        if isinstance(self.graph, LiveGraph):
            self.graph.pin(self.state)

    def info(self) -> dict[str, Any]:
        return self.graph.info(self.state) if isinstance(self.graph, LiveGraph) else self.graph.info()


class Served:
    """A request holds on to it, so it outlives a swap for as long as needed.

    `cells` are the graph's shared slot, and `serial` counts its files. Once any worker has answered from a
    later file or position, this one must not answer until it has that too: see `is_newest` and `reach`.
    A graph with a log has a `replay`, and if it is writable, a `log` of `app/server/writing`.
    """

    def __init__(
        self,
        graph: StoredGraph,
        metrics: MetricsStore,
        cells: np.ndarray,
        serial: int,
        replay: "Replay | None" = None,
        log: Any = None,
    ) -> None:
        self.stored, self.cells, self.serial, self.replay, self.log = graph, cells, serial, replay, log
        self._snapshot = Snapshot(graph, [(b"etag", f'"{graph.version}"'.encode())])
        self._advancing: asyncio.Future[None] | None = None
        self.series = metrics.series_of(graph.name)
        self.matrix_picture: bytes | None = None
        # Files in the cache are only ever replaced by rename.
        own, *others = graph.storage.files
        in_cache = [container.file for container in graph.storage.containers]
        self.guarded = [own, *(file for file in others if file not in in_cache)]
        _spend_descriptors_on(self.guarded)

    @property
    def graph(self) -> StoredGraph:
        return self.replay.graph if self.replay else self.stored

    def snapshot(self) -> Snapshot:
        if self.replay is None:
            return self._snapshot
        state = (graph := self.replay.graph).published.item()
        position = graph.position_of(state)
        etag = f'"{self.stored.version}-{position}"'.encode()
        return Snapshot(graph, [(b"etag", etag), (POSITION, b"%d" % position)], state)

    def is_newest(self) -> bool:
        return self.serial >= self.cells.item(SERIAL)

    @property
    def visible(self) -> int:
        return self.cells.item(VISIBLE) if self.log else 0

    def follow(self) -> None:
        """Apply all that the log has. It may take long, so it is not for the event loop."""
        if self.replay and self.log and self.replay.position < (synced := self.cells.item(SYNCED)):
            self.require_whole()
            self.replay.advance(synced)

    def _is_advancing(self) -> bool:
        return self._advancing is not None and not self._advancing.done()

    def reach_quickly(self, position: int) -> bool:
        """Say whether the overlay has a position, after applying the changes up to it if they are few."""
        if self.replay is None or self.replay.position >= position:
            return True
        if not self.log or position > (synced := self.cells.item(SYNCED)) or self._is_advancing():
            return False
        if not any(file.was_cut_short() for file in self.guarded):
            self.replay.advance_quickly(synced)
        return self.replay.position >= position

    async def reach(self, position: int, deadline: float) -> None:
        """Wait until the overlay has a position. The log has until `deadline`, on the loop's clock."""
        loop = asyncio.get_running_loop()
        started = loop.time()
        while not self.reach_quickly(position):
            assert self.replay
            if self.log and position <= self.cells.item(SYNCED):
                if not (self._advancing and self._is_advancing()):
                    self._advancing = loop.run_in_executor(None, self.follow)
                await asyncio.shield(self._advancing)
            elif loop.time() > deadline:
                raise Problem(
                    503, f"the graph is at position {self.replay.position} here, and not yet at {position}"
                )
            else:
                await pause(loop.time() - started)

    def outcome_at(self, position: int) -> int | Problem:
        """Return a change's position, or why it was not applied."""
        reason = self.replay and self.replay.rejections.get(position)
        return Problem(422, reason) if reason else position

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
