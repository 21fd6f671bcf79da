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

import httpx

from tightgraph.app.tools.connection import FAILURES, Connection, Target, excerpt, reason
from tightgraph.app.tools.loadtest.tally import BACK_PRESSURE, WRONG, Row, Tally
from tightgraph.app.tools.loadtest.workload import READ_BACK, WRITE, Question, Questions, Workload
from tightgraph.app.tools.loadtest.writes import OwnArcs, ReadBack, Write, position_of

Request = Question | Write | ReadBack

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
        self._workload, self._position = workload, workload.own.position if workload.own else 0
        self._questions = Questions(workload, process)
        self._tally = Tally({kind: Row() for kind in workload.rows})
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
        numbers = range(self._process, pace.concurrency, pace.processes)
        # A write is read back on a second connection, which may lead to another worker.
        groups = {
            number: [Connection(self._target, tls) for _ in range(2 if self._workload.own else 1)]
            for number in numbers
        }
        connections = [connection for group in groups.values() for connection in group]
        await asyncio.gather(*map(self._open, connections))
        gc.freeze()  # A collection that walks all that was imported would show as latency.
        selector.idle = 0
        self._started = self._last_answer = monotonic()
        self._deadline = self._started + (pace.duration or math.inf) + (_CATCH_UP_SECONDS if pace.rate else 0)
        senders = {asyncio.create_task(self._keep_sending(*group)) for group in groups.items()}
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

    async def _keep_sending(self, sender: int, connections: list[Connection]) -> None:
        own = self._workload.own
        arcs = own and OwnArcs(self._workload.graph.name, own, sender)
        while self._taken != self._quota and monotonic() < self._deadline:
            number = self._taken * self._pace.processes + self._process
            self._taken += 1
            kind = self._questions.next_kind()
            request = arcs.next_write(kind) if arcs and kind.query == WRITE else self._questions.of(kind)
            since = monotonic()
            if self._pace.rate:
                # Latency counts from here even if the request goes out later, so a stall is not hidden.
                since = self._started + number / self._pace.rate
                if (wait := since - monotonic()) > 0:
                    await asyncio.sleep(wait)
                if monotonic() - since > _LATE_SECONDS:
                    self._tally.late += 1
                    self._tally.overslept += wait > 0
            response = await self._ask(connections[0], request, since)
            status = response.status_code if response else None
            if arcs and isinstance(request, Write) and (read_back := arcs.settle(request, status)):
                await self._ask(connections[1], read_back, monotonic())

    async def _ask(self, connection: Connection, request: Request, since: float) -> httpx.Response | None:
        """Send, check and count a request, and return its answer if there is one."""
        row, path, seen = self._tally.rows[request.kind], request.path, self._position
        if self._workload.waits and request.kind.query != WRITE:
            path += f"&after={seen}"
        try:
            response = await connection.ask(path, request.body)
        except FAILURES as error:
            self._count(request, type(error).__name__, reason(error))
            if monotonic() - self._last_answer >= self._target.timeout:
                self._tally.gave_up, self._deadline = True, 0
            await asyncio.sleep(_PAUSE_AFTER_FAILURE)
            return None
        self._last_answer, status = monotonic(), response.status_code
        if status == 503 and request.kind.query == WRITE and "retry-after" in response.headers:
            row.back_pressure += 1
            self._tally.examples.setdefault(BACK_PRESSURE, excerpt(response.content))
            self._count(request, None, None)
        elif status != 200 and not (status == 404 and isinstance(request, ReadBack)):  # A node is missing.
            self._count(request, f"HTTP {status}", excerpt(response.content))
        else:
            row.latency.record(self._last_answer - since)
            if timing := _SERVER_TIME.search(response.headers.get("server-timing", "")):
                row.in_server.record(float(timing[1]) / 1000)
            if isinstance(request, Question):
                fault = self._questions.fault(request, response.content)
            else:
                fault = request.fault(response.content) if isinstance(request, ReadBack) else None
            if self._workload.own:
                fault = self._position_fault(request, response, seen) or fault
            self._count(request, fault and WRONG, fault)
        return response

    def _position_fault(self, request: Request, response: httpx.Response, seen: int) -> str | None:
        """Note an answer's position. `seen` is the greatest that had come when the request was sent."""
        if (position := position_of(response, request.kind)) is None:
            return "the answer has no position"
        self._position = max(self._position, position)
        # A change that is sent again may get its first position.
        if position < seen and not (isinstance(request, Write) and request.is_retry):
            return f"its position is {position}, and an earlier answer had {seen}"
        return None

    def _count(self, request: Request, failure: str | None, detail: str | None) -> None:
        row = self._tally.rows[request.kind]
        row.requests += 1
        self._sent += request.kind.query != READ_BACK
        if failure:
            row.failures[failure] += 1
            body = f" {excerpt(request.body)}" if request.body else ""
            self._tally.examples.setdefault(failure, f"{request.path}{body}: {detail}")
