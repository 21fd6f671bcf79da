"""Which version of each graph is served, and whether that is as it should be."""

import time
from collections.abc import Mapping
from typing import Protocol

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric


class Standing(Protocol):
    """What the metrics need of an entry of the roster. A graph that is out of service has no version."""

    @property
    def version(self) -> str: ...
    @property
    def modified(self) -> float: ...
    @property
    def is_checked(self) -> bool: ...
    @property
    def is_outdated(self) -> bool: ...
    @property
    def refusals(self) -> int: ...


def standing_families(graphs: Mapping[str, Standing]) -> list[Metric]:
    def gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
        return GaugeMetricFamily(f"tightgraph_graph_{name}", meaning, labels=["graph", *labels])

    info = gauge("info", "The version being served, as in the ETag", "version")
    age = gauge("age_seconds", "Time since the served version's file was written")
    in_service = gauge("in_service", "Whether any version is being served")
    checked = gauge("checked", "Whether the served version has passed its checksums")
    outdated = gauge("outdated", "Whether the file now on disk was refused, or is missing")
    refused = CounterMetricFamily("tightgraph_refused_swaps", "Files that were refused", labels=["graph"])
    for name, graph in sorted(graphs.items(), key=lambda item: item[0]):
        in_service.add_metric([name], bool(graph.version))
        outdated.add_metric([name], graph.is_outdated)
        refused.add_metric([name], graph.refusals)
        if graph.version:
            info.add_metric([name, graph.version], 1)
            age.add_metric([name], round(time.time() - graph.modified, 3))
            checked.add_metric([name], graph.is_checked)
    return [info, age, in_service, checked, outdated, refused]
