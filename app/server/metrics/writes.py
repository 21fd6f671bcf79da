"""How the graphs that are written are doing."""

from collections.abc import Mapping
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric

from tightgraph.app.server import shared_state as cell


def write_families(graphs: Mapping[str, Any], overlay_memory: int) -> list[Metric]:
    """`graphs` holds a `Served` for each name."""

    def family(kind: Any, name: str, meaning: str) -> Any:
        return kind(f"tightgraph_{name}", meaning, labels=["graph"])

    position = family(GaugeMetricFamily, "log_position", "Changes that the graph has had")
    held = family(GaugeMetricFamily, "compacted_position", "Changes that the served file holds")
    lag = family(GaugeMetricFamily, "replica_lag_seconds", "Time since a replica had all of its stream")
    size = family(GaugeMetricFamily, "overlay_bytes", "Memory that the changes take in each worker")
    limit = family(GaugeMetricFamily, "overlay_limit_bytes", "The size at which compaction starts")
    syncs = family(HistogramMetricFamily, "sync_seconds", "Time to append to the log and sync it")
    done = family(CounterMetricFamily, "compactions", "Compactions that wrote a file")
    failed = family(CounterMetricFamily, "failed_compactions", "Compactions that did not")
    spent = family(CounterMetricFamily, "compaction_seconds", "Time of those that wrote a file")
    for name, served in sorted(graphs.items()):
        if served.log:
            cells, replay = served.cells.copy(), served.replay
            below = cells[cell.SYNC_BUCKETS :][: len(cell.SYNC_BOUNDS) + 1].cumsum().tolist()
            bounds = [*(repr(bound / 1e9) for bound in cell.SYNC_BOUNDS), "+Inf"]
            syncs.add_metric([name], list(zip(bounds, below, strict=True)), cells[cell.SYNC_NS] / 1e9)
            for one, value in (
                (position, cells[cell.SYNCED]),
                (held, replay.stored.storage.log.position),
                (lag, round(cell.lag_of(cells), 3)),
                (size, replay.size),
                (limit, overlay_memory),
                (done, cells[cell.COMPACTIONS]),
                (failed, cells[cell.FAILED_COMPACTIONS]),
                (spent, cells[cell.COMPACTION_NS] / 1e9),
            ):
                one.add_metric([name], value)
    return [one for one in (position, held, lag, size, limit, syncs, done, failed, spent) if one.samples]
