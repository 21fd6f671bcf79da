"""What a process saw, in a form that adds up over processes."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from hdrh.histogram import HdrHistogram

from tightgraph.app.tools.loadtest.workload import Kind

WRONG, BACK_PRESSURE = "wrong answer", "back-pressure"
_MOST_MICROSECONDS = 3600 * 10**6


class Latencies:
    """An HDR histogram of microseconds, to three significant digits."""

    def __init__(self) -> None:
        self.histogram = HdrHistogram(1, _MOST_MICROSECONDS, 3)

    def __len__(self) -> int:
        return self.histogram.get_total_count()

    def __getstate__(self) -> bytes:
        return self.histogram.encode()

    def __setstate__(self, state: bytes) -> None:
        self.histogram = HdrHistogram.decode(state)

    def record(self, seconds: float) -> None:
        self.histogram.record_value(min(max(round(seconds * 1e6), 1), _MOST_MICROSECONDS))

    def add(self, other: "Latencies") -> None:
        if other:
            self.histogram.add(other.histogram)

    def milliseconds(self, percentiles: Iterable[float]) -> list[float]:
        """At the given percentiles, which ascend."""
        asked = list(percentiles)
        found = self.histogram.get_percentile_to_value_dict(asked)
        return [found[percentile] / 1000 for percentile in asked]


@dataclass
class Row:
    requests: int = 0
    back_pressure: int = 0  # writes that got a 503 with Retry-After, which is no failure
    failures: Counter[str] = field(default_factory=Counter)
    latency: Latencies = field(default_factory=Latencies)  # of answers with status 200
    in_server: Latencies = field(default_factory=Latencies)  # as their Server-Timing says

    def add(self, other: "Row") -> None:
        self.requests += other.requests
        self.back_pressure += other.back_pressure
        self.failures += other.failures
        self.latency.add(other.latency)
        self.in_server.add(other.in_server)


@dataclass
class Tally:
    rows: dict[Kind, Row]
    examples: dict[str, str] = field(default_factory=dict)  # the first of each sort of failure
    seconds: float = 0
    busy: float = 0  # the share of the time that the (busiest) process was not waiting for anything
    late: int = 0  # requests of a fixed rate that went out well after they were due
    overslept: int = 0  # those of them that had a free connection, so that the server is not to blame
    unsent: int = 0  # those that never went out
    gave_up: bool = False
    was_interrupted: bool = False

    def add(self, other: "Tally") -> None:
        for kind, row in other.rows.items():
            self.rows[kind].add(row)
        self.examples = other.examples | self.examples
        self.seconds, self.busy = max(self.seconds, other.seconds), max(self.busy, other.busy)
        self.late += other.late
        self.overslept += other.overslept
        self.unsent += other.unsent
        self.gave_up |= other.gave_up

    def total(self) -> Row:
        total = Row()
        for row in self.rows.values():
            total.add(row)
        return total
