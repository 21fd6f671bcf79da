"""Counters that cost a request next to nothing, never fail it, and survive the worker that wrote them.

Each worker locks a numbered slot in a shared folder, and keeps three files of records there: the names of
graphs, and the counts and the times of each route that has been asked. Nothing else writes to them, so
counting needs no lock. A worker that replaces a dead one takes over the slot, counts and all.

Times are large, so only so many rows get their own. What finds no room is counted under no graph.
"""

import fcntl
import os
import threading
import weakref
from bisect import bisect_left
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from tightgraph.app.server.metrics.layout import (
    ARCS,
    BOUNDS,
    COUNT_CELLS,
    DECODE_BUCKETS,
    DECODE_SUM,
    ERROR_STATUSES,
    ERRORS,
    NAME,
    NAME_CELLS,
    NO_RECORD,
    OTHER_ROUTE,
    PLACE,
    REQUEST_BUCKETS,
    REQUEST_SUM,
    REQUESTS,
    ROWS,
    TIME_CELLS,
    TIMES,
)
from tightgraph.app.server.metrics.records import Records, read_records

MOST_TIMED_ROWS = 512
_MOST_GRAPHS = 1 << 15
_MOST_ROWS = 1 << 17
_PLACES = {key: place for place, key in enumerate(ROWS)}


class Row:
    """The cells of one graph, route and method. They stay where they are while its `Series` is held."""

    __slots__ = ("addresses", "counts", "times")

    def __init__(self, counts: np.ndarray, times: np.ndarray) -> None:
        self.counts, self.times = counts.data, times.data
        self.addresses = (counts.ctypes.data, times.ctypes.data)


def record(row: Row, status: int, request_ns: int, decode_ns: int, arcs: int) -> None:
    counts, times = row.counts, row.times
    counts[REQUESTS] += 1
    times[REQUEST_BUCKETS + bisect_left(BOUNDS, request_ns)] += 1
    times[REQUEST_SUM] += request_ns
    if decode_ns:
        times[DECODE_BUCKETS + bisect_left(BOUNDS, decode_ns)] += 1
        times[DECODE_SUM] += decode_ns
        counts[ARCS] += arcs
    if status >= 400:
        counts[ERRORS + ERROR_STATUSES.index(status if status in ERROR_STATUSES else 500)] += 1


class _Files:
    """One worker's records."""

    def __init__(self, stem: Path) -> None:
        self.names = Records(stem.with_suffix(".names"), NAME_CELLS, _MOST_GRAPHS)
        self.counts = Records(stem.with_suffix(".counts"), COUNT_CELLS, _MOST_ROWS)
        self.times = Records(stem.with_suffix(".times"), TIME_CELLS, MOST_TIMED_ROWS + len(ROWS))

    def release(self, name: int, rows: dict[int, int]) -> None:
        for number in rows.values():
            times = int(self.counts[number][TIMES])
            self.counts.release(number)
            self.times.release(times)
        self.names.release(name)


class Series:
    """A graph's rows in one worker. Their records are free for another graph once this is let go."""

    def __init__(self, files: _Files, name: int, numbers: dict[int, int], overflow: "Series | None") -> None:
        self._files, self._name, self._overflow = files, name, overflow
        self._numbers = numbers  # of the counts, by place
        self._rows: dict[tuple[str, str], Row] = {}
        weakref.finalize(self, files.release, name, numbers).atexit = False

    def row(self, route: str, method: str) -> Row:
        if row := self._rows.get((route, method)):
            return row
        if (route, method) not in _PLACES:
            return self.row(OTHER_ROUTE, "POST" if method == "POST" else "GET")
        row = self._rows[route, method] = self._make_row(route, method)
        return row

    def _make_row(self, route: str, method: str) -> Row:
        files, place = self._files, _PLACES[route, method]
        if place not in self._numbers and self._name and (number := files.counts.take()):
            files.counts[number][PLACE], files.counts[number][NAME] = place, self._name
            self._numbers[place] = number
        if place not in self._numbers:
            return self._spare_row(route, method)
        counts = files.counts[self._numbers[place]]
        if not counts[TIMES] and (files.times.in_use < MOST_TIMED_ROWS or not self._overflow):
            counts[TIMES] = files.times.take()
        if counts[TIMES]:
            return Row(counts, files.times[counts[TIMES]])
        return Row(counts, np.asarray(self._spare_row(route, method).times))

    def _spare_row(self, route: str, method: str) -> Row:
        if self._overflow:
            return self._overflow.row(route, method)
        return Row(np.zeros(COUNT_CELLS, np.int64), np.zeros(TIME_CELLS, np.int64))


def _name_cells(graph: str) -> np.ndarray:
    """A slash comes first, which tells the name "" from a free record."""
    return np.frombuffer(f"/{graph}".encode().ljust(8 * NAME_CELLS, b"\0"), np.int64, NAME_CELLS)


def names_in(records: np.ndarray) -> dict[int, str]:
    return {
        number: records[number].tobytes()[1:].rstrip(b"\0").decode(errors="replace")
        for number in np.flatnonzero(records[:, 0]).tolist()
    }


def _take_slot(folder: Path) -> int:
    for slot in count():
        lock = os.open(folder / f"{slot}.worker", os.O_CREAT | os.O_RDWR, 0o600)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # It stays open until the process ends.
        except BlockingIOError:
            os.close(lock)
        else:
            break
    with suppress(OSError):
        os.pwrite(lock, b"%20d" % os.getpid(), 0)
    return slot


class MetricsStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            (folder / "started").touch(exist_ok=False)
        self.started = (folder / "started").stat().st_mtime
        self.worker = _take_slot(folder)
        stem = folder / str(self.worker)
        self._files, self._naming = _Files(stem), threading.Lock()
        self._series: weakref.WeakValueDictionary[str, Series] = weakref.WeakValueDictionary()
        self._inherited = self._take_over(stem)
        self._overflow: Series | None = None
        self._overflow = self.series_of("")

    def series_of(self, graph: str) -> Series:
        """This worker's rows for a graph, or with "" for the routes that have none."""
        with self._naming:
            if (series := self._series.get(graph)) is None:
                is_new = graph not in self._inherited
                name, rows = (self._files.names.take(), {}) if is_new else self._inherited.pop(graph)
                if name != NO_RECORD:
                    self._files.names[name][:] = _name_cells(graph)
                series = self._series[graph] = Series(self._files, name, rows, self._overflow)
            return series

    def forget_unclaimed(self) -> None:
        """Free what an earlier worker counted for graphs that are no longer served."""
        with self._naming:
            while self._inherited:
                self._files.release(*self._inherited.popitem()[1])

    def worker_pids(self) -> dict[str, int]:
        pids = {path.stem: path.read_text() for path in sorted(self.folder.glob("*.worker"))}
        return {slot: int(pid) for slot, pid in pids.items() if pid}

    def _take_over(self, stem: Path) -> dict[str, tuple[int, dict[int, int]]]:
        """The records that the slot's last worker left, by graph."""
        files, names = self._files, names_in(read_records(stem.with_suffix(".names"), NAME_CELLS))
        rows: dict[int, dict[int, int]] = {number: {} for number in names if number <= files.names.made}
        for number in range(1, files.counts.made + 1):
            if (name := int(files.counts[number][NAME])) in rows:
                rows[name][int(files.counts[number][PLACE])] = number
        kept = [number for numbers in rows.values() for number in numbers.values()]
        files.names.keep_only(rows)
        files.counts.keep_only(kept)
        files.times.keep_only(int(files.counts[number][TIMES]) for number in kept)
        return {names[name]: (name, numbers) for name, numbers in rows.items()}
