"""One process's share of the load: connections on an event loop, closed loop or at a fixed rate."""

import asyncio
import gc
import math
import re
import select
import selectors
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic
from typing import Any

from tightgraph.app.tools.loadtest.tally import WRONG, Row, Tally
from tightgraph.app.tools.loadtest.target import FAILURES, Connection, Target, excerpt, reason
from tightgraph.app.tools.loadtest.workload import Question, Questions, Workload

_SERVER_TIME = re.compile(r"total;dur=([0-9]{1,9}(?:\.[0-9]+)?)")
_LATE_SECONDS = 0.02
_CATCH_UP_SECONDS = 1  # after the duration, for requests that fell due within it
_PAUSE_AFTER_FAILURE = 0.01  # a closed port refuses at once, and would be hammered
_LOOK_SECONDS = 0.1


@dataclass(frozen=True)
class Pace:
    """How hard, and for how long. At least one of `duration` and `requests` is set."""

    concurrency: int
    processes: int
    rate: float | None
    duration: float | None
    requests: int | None

    def share(self, total: int, process: int) -> int:
        return len(range(process, total, self.processes))

    def planned(self) -> int | None:
        """How many requests there are to send, if that is known."""
        scheduled = math.ceil(self.rate * self.duration) if self.rate and self.duration else None
        return min(filter(None, (scheduled, self.requests)), default=None)


class _Selector(selectors.DefaultSelector):
    """Knows how long the event loop had nothing to do. CPU time would miss a client starved of CPU."""

    idle = 0.0

    def select(self, timeout: float | None = None) -> Any:
        if ready := super().select(0):
            return ready
        if timeout != 0:
            started = monotonic()
            # epoll rounds a timeout up to a millisecond, which a fixed rate would count as latency.
            select.select([self.fileno()], [], [], timeout)
            # To wake up late is to wait for a processor, and not for the server.
            self.idle += min(monotonic() - started, timeout or math.inf)
        return super().select(0)


class Driver:
    def __init__(self, target: Target, workload: Workload, pace: Pace, process: int) -> None:
        self._target, self._pace, self._process = target, pace, process
        self._questions = Questions(workload, process)
        self._tally = Tally({kind: Row() for kind in workload.kinds})
        planned = pace.planned()
        self._quota = None if planned is None else pace.share(planned, process)
        self._taken = self._sent = 0
        self._started = self._deadline = self._last_answer = 0.0

    def run(self, carry_on: Callable[[int], bool]) -> Tally:
        """`carry_on` is told now and then how many requests were sent, and can end the run."""
        selector = _Selector()
        with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selector)) as runner:
            runner.run(self._run(selector, carry_on))
        return self._tally

    async def _run(self, selector: _Selector, carry_on: Callable[[int], bool]) -> None:
        pace, tally, tls = self._pace, self._tally, self._target.tls()
        connections = [
            Connection(self._target, tls) for _ in range(pace.share(pace.concurrency, self._process))
        ]
        await asyncio.gather(*map(self._open, connections))
        gc.freeze()  # A collection that walks all that was imported would show as latency.
        selector.idle = 0
        self._started = self._last_answer = monotonic()
        self._deadline = self._started + (pace.duration or math.inf) + (_CATCH_UP_SECONDS if pace.rate else 0)
        senders = {asyncio.create_task(self._keep_sending(connection)) for connection in connections}
        while senders and carry_on(self._sent):
            ended, senders = await asyncio.wait(senders, timeout=_LOOK_SECONDS)
            for sender in ended:
                sender.result()
        tally.seconds = monotonic() - self._started
        tally.busy = 1 - selector.idle / tally.seconds
        if senders:
            self._deadline = 0
            for sender in senders:
                sender.cancel()
            await asyncio.wait(senders)
        elif pace.rate and self._quota:
            tally.unsent = self._quota - self._sent
            # The last request is due one interval before the end.
            scheduled = min(self._sent * pace.processes / pace.rate, pace.duration or math.inf)
            tally.seconds = max(tally.seconds, scheduled)
        await asyncio.gather(*(connection.close() for connection in connections))

    async def _open(self, connection: Connection) -> None:
        """Connect before the clock starts. A failure will come again, and be counted then."""
        with suppress(*FAILURES):
            await connection.ask("/healthz")

    async def _keep_sending(self, connection: Connection) -> None:
        while self._taken != self._quota and monotonic() < self._deadline:
            number = self._taken * self._pace.processes + self._process
            self._taken += 1
            question, since = self._questions.next(), monotonic()
            if self._pace.rate:
                # Latency counts from here even if the request goes out later, so a stall is not hidden.
                since = self._started + number / self._pace.rate
                if (wait := since - monotonic()) > 0:
                    await asyncio.sleep(wait)
                if monotonic() - since > _LATE_SECONDS:
                    self._tally.late += 1
                    self._tally.overslept += wait > 0
            await self._send(connection, question, since)

    async def _send(self, connection: Connection, question: Question, since: float) -> None:
        row = self._tally.rows[question.kind]
        try:
            response = await connection.ask(question.path, question.body)
        except FAILURES as error:
            self._count(question, type(error).__name__, reason(error))
            if monotonic() - self._last_answer >= self._target.timeout:
                self._tally.gave_up, self._deadline = True, 0
            await asyncio.sleep(_PAUSE_AFTER_FAILURE)
            return
        self._last_answer = monotonic()
        if response.status_code != 200:
            self._count(question, f"HTTP {response.status_code}", excerpt(response.content))
            return
        row.latency.record(self._last_answer - since)
        if timing := _SERVER_TIME.search(response.headers.get("server-timing", "")):
            row.in_server.record(float(timing[1]) / 1000)
        fault = self._questions.fault(question, response.content)
        self._count(question, fault and WRONG, fault)

    def _count(self, question: Question, failure: str | None, detail: str | None) -> None:
        row = self._tally.rows[question.kind]
        row.requests += 1
        self._sent += 1
        if failure:
            row.failures[failure] += 1
            body = f" {excerpt(question.body)}" if question.body else ""
            self._tally.examples.setdefault(failure, f"{question.path}{body}: {detail}")
