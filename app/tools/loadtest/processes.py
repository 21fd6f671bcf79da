"""Runs a driver in each of several processes, and adds up what they saw."""

import multiprocessing
import os
import resource
import signal
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from tightgraph.app.tools.connection import Target
from tightgraph.app.tools.loadtest.driver import Driver, Pace
from tightgraph.app.tools.loadtest.tally import Row, Tally
from tightgraph.app.tools.loadtest.workload import Workload
from tightgraph.codec.common import progress
from tightgraph.codec.common.errors import GraphError

_SPARE_DESCRIPTORS = 64


def _allow_connections(count: int) -> None:
    """Or else the client's own lack of descriptors would be reported as the server's errors."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count + _SPARE_DESCRIPTORS:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count + _SPARE_DESCRIPTORS, hard))
        except (ValueError, OSError):
            raise GraphError(
                f"a process may not open {count:,} connections; lower --concurrency or raise 'ulimit -n'"
            ) from None


def run_load(target: Target, workload: Workload, pace: Pace) -> Tally:
    """Ctrl-C ends the run early, and what was measured until then is returned."""
    _allow_connections(pace.share(pace.concurrency, 0) * (2 if workload.own else 1))
    forking, parent = multiprocessing.get_context("fork"), os.getpid()
    sent, is_stopping = forking.RawArray("q", pace.processes), forking.RawValue("b", False)
    pending: list[Connection] = []

    def drive(process: int, results: Connection) -> None:
        def carry_on(count: int) -> bool:
            sent[process] = count
            return not is_stopping.value and os.getppid() == parent

        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        for inherited in pending:  # With these open, an orphan's `send` could wait for ever.
            inherited.close()
        with suppress(BrokenPipeError):
            try:
                results.send(Driver(target, workload, pace, process).run(carry_on))
            except GraphError as error:
                results.send(error)

    tally, shown = Tally({kind: Row() for kind in workload.rows}), 0
    on_interrupt = signal.signal(signal.SIGINT, lambda number, frame: setattr(is_stopping, "value", True))
    try:
        for process in range(pace.processes):
            receiving, sending = forking.Pipe(duplex=False)
            pending.append(receiving)
            with sending:
                forking.Process(target=drive, args=(process, sending), daemon=True).start()
        with progress.task("Sending", pace.planned(), "requests") as advance:
            while pending:
                ready = wait(pending, timeout=0.2)
                for results in [results for results in pending if results in ready]:
                    tally.add(_receive(results))
                    pending.remove(results)
                advance((total := sum(sent)) - shown)
                shown = total
    finally:
        signal.signal(signal.SIGINT, on_interrupt)
    tally.was_interrupted = bool(is_stopping.value)
    return tally


def _receive(results: Connection) -> Tally:
    try:
        with results:
            result = results.recv()
    except EOFError:
        raise GraphError("a client process died; if for lack of memory, lower --batch") from None
    if isinstance(result, GraphError):
        raise result
    return result
