"""From the body of a change to its position: check it, append it with the others that wait, and apply it.

All but `check` is for the event loop's thread. A graph has one append in flight in each worker, on a thread,
and the changes that come meanwhile make the next.
"""

import asyncio
import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, NamedTuple

from pydantic import ValidationError

from tightgraph.app.server.problems import Problem, as_problem
from tightgraph.app.server.requests.bodies import checked_depth
from tightgraph.app.server.requests.forms import invalid
from tightgraph.app.server.served import Served
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.shared_state import VISIBLE, lag_of
from tightgraph.app.server.writing.file_log import FileLog
from tightgraph.app.server.writing.permission import Permission
from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.jit.atomics import raise_to
from tightgraph.loaders.disk.workshop import NO_ROOM
from tightgraph.loaders.live.changes import Change, Encoded, encode

SMALL_BYTES = 1 << 17  # A larger body is read on a thread.

_MOST_WAITING_BYTES, _MOST_FIELDS = 64 << 20, 2048
_THREADS = 16

_log = logging.getLogger("tightgraph")
_validate = Change.__pydantic_validator__.validate_json

Done = Callable[[int | Problem], None]


class _Waiting(NamedTuple):
    record: bytes
    served: Served
    done: Done


def log_of(served: Served) -> FileLog:
    if served.log is None:
        raise Problem(
            403, f"only .tg files take changes; convert {served.graph.name} with 'tightgraph build'"
        )
    return served.log


def _failure(error: Exception, log: FileLog) -> Problem:
    if isinstance(error, Problem):
        return error
    _log.error("cannot append to %s: %s", log.folder, error)
    if isinstance(error, OSError) and error.errno in NO_ROOM:
        return Problem(507, "the disk is full, so the change was not applied; reads go on")
    return Problem(503, "the change could not be made durable; the server's log says why")


class Commits:
    def __init__(self, settings: Settings) -> None:
        self._settings, self.permission = settings, Permission(settings)
        self._appends = SimpleQueue[tuple[asyncio.AbstractEventLoop, FileLog, list[_Waiting]]]()
        self._threads = 0
        self._waiting: dict[FileLog, list[_Waiting]] = {}  # It has the logs with an append in flight.
        self._bytes = 0
        self._tasks: set[asyncio.Task[None]] = set()

    def check(self, served: Served, body: bytes) -> Encoded:
        """Return a change's record, or raise a Problem."""
        settings = self._settings
        log_of(served)
        assert served.replay
        if len(body) > SMALL_BYTES:
            checked_depth(body, settings, _MOST_FIELDS)
        try:
            encoded = encode(_validate(body), served.replay.graph, settings.max_batch)
        except ValidationError as error:
            raise invalid(error, "body") from None
        except BadQuery as error:
            raise Problem(422, str(error)) from None
        return encoded

    def submit(self, served: Served, record: bytes, done: Done) -> None:
        """Have `done` called with a record's position once every worker's answers include it."""
        log = served.log
        assert log and served.replay
        if served.replay.size >= 2 * self._settings.overlay_memory:
            raise Problem(503, "changes are coming faster than compaction takes them in; try again shortly")
        if self._bytes > _MOST_WAITING_BYTES:
            raise Problem(503, "too many changes are waiting for the disk; try again shortly")
        if self._settings.log and lag_of(log.cells) > self._settings.max_lag:
            raise Problem(503, "this replica is behind its stream or cannot reach it; try another")
        if log not in self._waiting:
            self._waiting[log] = []
            asyncio.get_running_loop().call_soon(self._start, log)  # after the requests of this pass
        self._waiting[log].append(_Waiting(record, served, done))
        self._bytes += len(record)

    def _start(self, log: FileLog) -> None:
        if batch := self._waiting.pop(log):
            self._waiting[log] = []
            self._appends.put((asyncio.get_running_loop(), log, batch))
            if self._threads < min(len(self._waiting), _THREADS):
                self._threads += 1
                threading.Thread(target=self._keep_appending, name="commit", daemon=True).start()

    def _keep_appending(self) -> None:
        """Take appends from the queue. An executor's futures would cost a tenth of the rate of changes."""
        while True:
            self._append(*self._appends.get())

    def _append(self, loop: asyncio.AbstractEventLoop, log: FileLog, batch: list[_Waiting]) -> None:
        outcomes: Sequence[Any]
        try:
            outcomes = log.append([one.record for one in batch])
        except Exception as error:
            outcomes = [_failure(error, log)] * len(batch)
        with suppress(RuntimeError):  # The loop is closed if the server has stopped meanwhile.
            loop.call_soon_threadsafe(self._finish, log, batch, outcomes)

    def _finish(self, log: FileLog, batch: list[_Waiting], outcomes: Sequence[Any]) -> None:
        self._start(log)
        late = []
        for one, outcome in zip(batch, outcomes, strict=True):
            self._bytes -= len(one.record)
            if type(outcome) is not int:
                one.done(_failure(outcome, log))
            elif one.served.reach_quickly(outcome):
                one.done(one.served.outcome_at(outcome))
            else:
                late.append((one, outcome))
        if late:
            self._tasks.add(task := asyncio.get_running_loop().create_task(self._finish_late(late)))
            task.add_done_callback(self._tasks.discard)

    async def _finish_late(self, late: list[tuple[_Waiting, int]]) -> None:
        deadline = asyncio.get_running_loop().time() + self._settings.max_lag
        for one, position in late:
            try:
                await one.served.reach(position, deadline)
            except Exception as error:
                # The change is durable, so it is acknowledged, and queries wait for it instead.
                _log.warning("position %d is not applied yet: %s", position, as_problem(error).detail)
                raise_to(one.served.cells, VISIBLE, position)
            one.done(one.served.outcome_at(position))
