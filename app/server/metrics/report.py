"""The counters as Prometheus text, and as percentiles for a person."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import psutil
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from tightgraph.app.server.metrics import store
from tightgraph.app.server.metrics.store import BOUNDS, BUCKETS, ERROR_STATUSES, MetricsStore

_LABELS = ["graph", "route", "method"]
_PERCENTILES = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "p99.9": 0.999}
# Prometheus gets the bounds that are 1, 2.5 or 5 times a power of ten, from a microsecond up.
_EXPORTED = [
    i for i, bound in enumerate(BOUNDS) if bound >= 1000 and str(bound).rstrip("0") in ("1", "25", "5")
]


def _request_times(row: np.ndarray) -> np.ndarray:
    return row[store.REQUEST_BUCKETS :][:BUCKETS]


def _decode_times(row: np.ndarray) -> np.ndarray:
    return row[store.DECODE_BUCKETS :][:BUCKETS]


def _errors(row: np.ndarray) -> dict[int, int]:
    return dict(zip(ERROR_STATUSES, row[store.ERRORS :].tolist(), strict=False))


def _cumulative(counts: np.ndarray) -> list[tuple[str, float]]:
    below = counts.cumsum().tolist()
    return [*((repr(BOUNDS[i] / 1e9), below[i]) for i in _EXPORTED), ("+Inf", below[-1])]


class _Families(Collector):
    def __init__(self, metrics: MetricsStore) -> None:
        self._metrics = metrics

    def collect(self) -> Iterator[Metric]:
        yield from self._traffic()
        yield from self._workers()

    def _traffic(self) -> list[Metric]:
        requests = CounterMetricFamily("tightgraph_requests", "Requests answered", labels=_LABELS)
        errors = CounterMetricFamily("tightgraph_errors", "Requests that failed", labels=[*_LABELS, "status"])
        arcs = CounterMetricFamily("tightgraph_arcs_served", "Arcs returned or visited", labels=_LABELS)
        request = HistogramMetricFamily("tightgraph_request_seconds", "Time to answer", labels=_LABELS)
        decode = HistogramMetricFamily("tightgraph_decode_seconds", "Time spent in the codec", labels=_LABELS)
        for graph, route, method, row in self._metrics.totals():
            labels = [graph, route, method]
            requests.add_metric(labels, _request_times(row).sum())
            request.add_metric(labels, _cumulative(_request_times(row)), row[store.REQUEST_SUM] / 1e9)
            if row[store.DECODE_SUM]:
                arcs.add_metric(labels, row[store.ARCS])
                decode.add_metric(labels, _cumulative(_decode_times(row)), row[store.DECODE_SUM] / 1e9)
            for status, count in _errors(row).items():
                if count:
                    errors.add_metric([*labels, str(status)], count)
        return [requests, errors, arcs, request, decode]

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


def prometheus_text(metrics: MetricsStore) -> bytes:
    return generate_latest(_Families(metrics))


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
            "graph": graph or None,
            "route": route,
            "method": method,
            "requests": int(_request_times(row).sum()),
            "errors": sum(_errors(row).values()),
            "arcs": int(row[store.ARCS]),
            "request_ms": percentiles(_request_times(row)),
            "decode_ms": percentiles(_decode_times(row)),
        }
        for graph, route, method, row in metrics.totals()
    ]
    return {
        "uptime_seconds": round(time.time() - metrics.started, 1),
        "workers": sum(map(psutil.pid_exists, metrics.worker_pids().values())),
        "routes": routes,
    }
