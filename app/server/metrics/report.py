"""The counters as Prometheus text, and as percentiles for a person."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import psutil
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from tightgraph.app.server.metrics.layout import ARCS, BOUNDS, DECODE_SUM, EXPRESS, REQUEST_SUM, REQUESTS
from tightgraph.app.server.metrics.standing import Standing, standing_families
from tightgraph.app.server.metrics.store import MetricsStore
from tightgraph.app.server.metrics.totals import totals

_LABELS = ["graph", "route", "method"]
_PERCENTILES = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "p99.9": 0.999}
# Prometheus gets the bounds that are 1, 2.5 or 5 times a power of ten, from a microsecond up.
_EXPORTED = [
    i for i, bound in enumerate(BOUNDS) if bound >= 1000 and str(bound).rstrip("0") in ("1", "25", "5")
]


def _cumulative(counts: np.ndarray) -> list[tuple[str, float]]:
    below = counts.cumsum().tolist()
    return [*((repr(BOUNDS[i] / 1e9), below[i]) for i in _EXPORTED), ("+Inf", below[-1])]


class _Families(Collector):
    def __init__(self, metrics: MetricsStore, graphs: Mapping[str, Standing], others: list[Metric]) -> None:
        self._metrics, self._graphs, self._others = metrics, graphs, others

    def collect(self) -> Iterator[Metric]:
        yield from self._traffic()
        yield from standing_families(self._graphs)
        yield from self._others
        yield from self._workers()

    def _traffic(self) -> list[Metric]:
        requests = CounterMetricFamily("tightgraph_requests", "Requests answered", labels=_LABELS)
        express = CounterMetricFamily(
            "tightgraph_express_requests", "Requests answered in the express lane", labels=_LABELS
        )
        errors = CounterMetricFamily("tightgraph_errors", "Requests that failed", labels=[*_LABELS, "status"])
        arcs = CounterMetricFamily("tightgraph_arcs_served", "Arcs returned or visited", labels=_LABELS)
        request = HistogramMetricFamily("tightgraph_request_seconds", "Time to answer", labels=_LABELS)
        decode = HistogramMetricFamily("tightgraph_decode_seconds", "Time spent in the codec", labels=_LABELS)
        for total in totals(self._metrics.folder):
            labels, counts, times = [total.graph, total.route, total.method], total.counts, total.times
            requests.add_metric(labels, counts[REQUESTS])
            if counts[EXPRESS]:
                express.add_metric(labels, counts[EXPRESS])
            if times[REQUEST_SUM]:
                request.add_metric(labels, _cumulative(total.request_times), times[REQUEST_SUM] / 1e9)
            if times[DECODE_SUM]:
                decode.add_metric(labels, _cumulative(total.decode_times), times[DECODE_SUM] / 1e9)
            if times[DECODE_SUM] or counts[ARCS]:
                arcs.add_metric(labels, counts[ARCS])
            for status, count in total.errors.items():
                if count:
                    errors.add_metric([*labels, str(status)], count)
        return [requests, express, errors, arcs, request, decode]

    def _workers(self) -> list[Metric]:
        labels = ["worker"]
        resident = GaugeMetricFamily(
            "tightgraph_resident_bytes", "Memory, mapped graphs included", labels=labels
        )
        faults = CounterMetricFamily("tightgraph_major_faults", "Pages read from disk", labels=labels)
        for slot, pid in self._metrics.worker_pids().items():
            with suppress(psutil.Error, OSError):
                resident.add_metric([slot], psutil.Process(pid).memory_info().rss)
                with open(f"/proc/{pid}/stat") as status:
                    faults.add_metric([slot], int(status.read().rpartition(")")[2].split()[9]))  # majflt
        return [resident, faults]


def prometheus_text(metrics: MetricsStore, graphs: Mapping[str, Standing], others: list[Metric]) -> bytes:
    return generate_latest(_Families(metrics, graphs, others))


def percentiles(counts: np.ndarray) -> dict[str, float] | None:
    """In milliseconds, interpolated within a bucket."""
    if not counts.any():
        return None
    below, edges = np.append(0, counts.cumsum()), [0, *BOUNDS, BOUNDS[-1]]
    found = {}
    for name, share in _PERCENTILES.items():
        rank = share * below[-1]
        bucket = int(below.searchsorted(rank)) - 1
        within = (rank - below[bucket]) / counts[bucket]
        found[name] = float(f"{(edges[bucket] + within * (edges[bucket + 1] - edges[bucket])) / 1e6:.3g}")
    return found


def stats(metrics: MetricsStore) -> dict[str, Any]:
    routes = [
        {
            "graph": total.graph or None,
            "route": total.route,
            "method": total.method,
            "requests": int(total.counts[REQUESTS]),
            "errors": sum(total.errors.values()),
            "arcs": int(total.counts[ARCS]),
            "request_ms": percentiles(total.request_times),
            "decode_ms": percentiles(total.decode_times),
        }
        for total in totals(metrics.folder)
    ]
    return {
        "uptime_seconds": round(time.time() - metrics.started, 1),
        "workers": sum(map(psutil.pid_exists, metrics.worker_pids().values())),
        "routes": routes,
    }
