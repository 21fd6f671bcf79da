"""Counting the work that a query really does, so that it can be limited or stopped.

Each thread has one meter, which all its kernels share. A unit of work is roughly a nanosecond of a
current processor, but it is counted and not timed, so the same query always comes to the same sum.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from tightgraph.codec.common.errors import GraphError, TooLarge
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get, put, unlikely
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.readiness import work_limit_tests

R = TypeVar("R")

LOOP_WORK = 2_000_000  # what an event loop may do for one request
UNLIMITED = 1 << 62

# A meter's entries. Only its own thread writes the first, so another may write the second at any time.
_SPENT, _LIMIT = range(2)


class OutOfWork(TooLarge):
    """A work-limited query has had its share, and should be run again where it can take its time."""

    def __init__(self) -> None:
        super().__init__("the query needs more work than it was allowed")


class Cancelled(GraphError):
    """A query was stopped by its `Cancellation`."""


@inline
def spent(meter: I64) -> int:
    return get(meter, _SPENT)


@inline
def spend(meter: I64, work: int) -> None:
    """Count work: before doing it, unless the usual scratch bounds it. The scratch must be fit for reuse."""
    put(meter, _SPENT, spent(meter) + work)
    if unlikely(spent(meter) > get(meter, _LIMIT)):
        raise OutOfWork


@inline
def allow(meter: I64, work: int) -> None:
    """Start a share of work from within a kernel. `lift_work_limit` ends it."""
    put(meter, _LIMIT, spent(meter) + work)


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.meter = np.array((0, UNLIMITED), np.int64)
        self.entries = self.meter.data  # Python reads and writes these faster than the array's.


_this_thread = _ThisThread()


def thread_meter() -> I64:
    """For a scratch, which is made by the thread that uses it."""
    return _this_thread.meter


def work_done() -> int:
    """By this thread so far."""
    return _this_thread.entries[_SPENT]


def charge(work: int = 0) -> None:
    """`spend`, for Python. A loop that calls no decoder calls this between its slices, to be stoppable."""
    entries = _this_thread.entries
    entries[_SPENT] += work
    if entries[_SPENT] > entries[_LIMIT]:
        raise OutOfWork


def is_work_limited() -> bool:
    return _this_thread.entries[_LIMIT] < UNLIMITED


work_limit_tests.append(is_work_limited)


def lift_work_limit() -> None:
    _this_thread.entries[_LIMIT] = UNLIMITED


def work_limited(query: Callable[..., R], *arguments: Any, work: int = LOOP_WORK) -> R:
    """Run a query that raises OutOfWork rather than do more than `work`, or outgrow the usual scratch."""
    entries = _this_thread.entries
    entries[_LIMIT] = entries[_SPENT] + work
    try:
        return query(*arguments)
    finally:
        entries[_LIMIT] = UNLIMITED


class Cancellation:
    """Lets any thread stop one query, which notices when it next counts work, even inside a kernel."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: memoryview | None = None
        self._error: Callable[[], Exception] | None = None

    def cancel(self, error: Callable[[], Exception] = lambda: Cancelled("the query was cancelled")) -> None:
        """`run` will raise what `error` makes. The first call counts, and may come before it or after."""
        with self._lock:
            self._error = self._error or error
            if self._running is not None:
                self._running[_LIMIT] = -1

    def run(self, query: Callable[..., R], *arguments: Any) -> R:
        with self._lock:
            if self._error:
                raise self._error()
            self._running = _this_thread.entries
        try:
            return query(*arguments)
        except OutOfWork:
            if self._error is None:
                raise
        finally:
            with self._lock:
                self._running = None
                lift_work_limit()
        raise self._error()
