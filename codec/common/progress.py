"""Long tasks announce themselves here; the application decides whether anyone sees it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[int], object]
Reporter = Callable[[str, int | None, str], AbstractContextManager[Advance]]


@contextmanager
def _silent(description: str, total: int | None, unit: str) -> Iterator[Advance]:
    yield lambda amount: None


_reporter: Reporter = _silent


def report_to(reporter: Reporter) -> None:
    global _reporter
    _reporter = reporter


def task(description: str, total: int | None = None, unit: str = "nodes") -> AbstractContextManager[Advance]:
    """Use as `with task("Encoding", nodes) as advance: ... advance(done_since_last_call)`."""
    return _reporter(description, total, unit)
