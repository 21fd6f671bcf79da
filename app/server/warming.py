"""When kernels are compiled: those of the first answer before the server is ready, and the rest after."""

import fcntl
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from numba.core import event

from tightgraph.app.server import trials
from tightgraph.app.server.compilers import Work, compile_elsewhere
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.jit.readiness import runs_from_cache
from tightgraph.loaders.stored.graph import StoredGraph

_log = logging.getLogger("tightgraph")


class _CompileNotice(event.Listener):
    is_given = False

    def on_start(self, _: event.Event) -> None:
        if not self.is_given:
            self.is_given = True
            _log.info("compiling the kernels for the first answer, which takes some seconds the first time")

    def on_end(self, _: event.Event) -> None:
        pass


def _uncached(work: list[Work]) -> list[Work]:
    return [step for step in work if not runs_from_cache(step)]


def warm_up_beside_a_build() -> None:
    """The build has one core, and the others compile what its graph is likely to need."""
    if steps := _uncached([trials.first_answer_of_a_table]):
        compile_elsewhere(steps, BuildContext().busy_threads - 1)


class Warmer:
    """Called with each graph before it is served.

    While a server is starting or catching up, kernels that are not cached are put off, and a query compiles
    what it needs, off the event loop. Once it has them all, a newcomer waits for its own.
    """

    def __init__(self, folder: Path, is_writable: bool = False) -> None:
        self._lock_file, self._is_writable = folder / "compiling", is_writable
        self._put_off: list[list[Work]] | None = None  # None once it has caught up
        self._changing = threading.Lock()

    def __call__(self, graph: StoredGraph) -> None:
        trials.first_answer(graph)
        if steps := _uncached(trials.later_steps(graph, self._is_writable)):
            with self._changing:
                if self._put_off is not None:
                    self._put_off.append(steps)
                    return
            self._compile(steps)

    @contextmanager
    def starting(self) -> Iterator[None]:
        self._put_off = []
        with event.install_listener("numba:compile", _CompileNotice()):
            yield
        if steps := self._next():
            threading.Thread(target=self._catch_up, args=(steps,), name="warming", daemon=True).start()

    def _next(self) -> list[Work]:
        with self._changing:
            if self._put_off:
                return self._put_off.pop(0)
            self._put_off = None
            return []

    def _catch_up(self, steps: list[Work]) -> None:
        _log.info("compiling the other kernels in the background; a query that needs one will wait for it")
        while steps:
            try:
                self._compile(steps)
            except Exception as error:  # A query that meets the same will report it.
                _log.warning("a trial query failed: %s", error)
            steps = self._next()
        _log.info("all kernels are compiled")

    def _compile(self, steps: list[Work]) -> None:
        with self._lock_file.open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # One worker compiles, and the others find the kernels cached.
            steps = _uncached(steps)
            for feeder in compile_elsewhere(steps, BuildContext().busy_threads):
                feeder.join()
        for step in steps:
            step()
