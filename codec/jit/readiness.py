"""For callers that cannot wait for the compiler: an event loop, and a server that is starting."""

import threading
from collections.abc import Callable

from tightgraph.codec.common.errors import TooLarge

_this_thread = threading.local()

# Each says whether the calling thread must not wait, not even for a kernel to be read from the cache.
work_limit_tests: list[Callable[[], bool]] = []


class NotLoaded(TooLarge):
    """Like any query that is too much for a work-limited thread, this one can be run again on another."""


class _NotCached(BaseException):
    """Not an Exception, so that nothing on the way up takes it for a failure of its own."""


def runs_from_cache(work: Callable[[], object]) -> bool:
    """Run `work`, but give up at the first kernel that would have to be compiled."""
    _this_thread.needs_cache = True
    try:
        work()
    except _NotCached:
        return False
    finally:
        _this_thread.needs_cache = False
    return True


def check_may_load() -> None:
    if any(is_work_limited() for is_work_limited in work_limit_tests):
        raise NotLoaded("a kernel is not loaded yet")


def check_may_compile() -> None:
    if getattr(_this_thread, "needs_cache", False):
        raise _NotCached
