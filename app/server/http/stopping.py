"""Heavy work lasts only while somebody waits for it: until its client goes, or its deadline passes."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, TypeVar

from numba.core import event
from starlette.types import Receive

from tightgraph.app.server.problems import Problem
from tightgraph.codec.querying.effort import Cancellation

R = TypeVar("R")


class _Compiler(event.Listener):
    """On a first start a query may have to wait for its kernels, and is not to blame for that."""

    last_busy = 0.0

    def on_start(self, _: event.Event) -> None:
        self.last_busy = time.monotonic()

    on_end = on_start


_compiler = _Compiler()
event.register("numba:compiler_lock", _compiler)


async def _stop_at_deadline(seconds: float, work: Cancellation) -> None:
    left = seconds
    while left > 0:
        await asyncio.sleep(left)
        left = _compiler.last_busy + seconds - time.monotonic()
    detail = f"the query was stopped after {seconds:g} s, the server's --query-timeout; ask for less"
    work.cancel(lambda: Problem(504, detail))


async def _stop_when_client_goes(receive: Receive, work: Cancellation) -> None:
    for _ in range(2):  # A GET's empty body comes first.
        if (await receive())["type"] == "http.disconnect":
            work.cancel(lambda: Problem(400, "the client went away before the answer"))
            return


async def run_while_wanted(
    threads: Executor, receive: Receive, seconds: float, query: Callable[..., R], *arguments: Any
) -> R:
    loop, work = asyncio.get_running_loop(), Cancellation()
    running = loop.run_in_executor(threads, work.run, query, *arguments)
    watchers = [
        loop.create_task(_stop_at_deadline(seconds, work)),
        loop.create_task(_stop_when_client_goes(receive, work)),
    ]
    try:
        return await running
    finally:
        for watcher in watchers:
            watcher.cancel()
        work.cancel()  # in case it is this task that was cancelled
