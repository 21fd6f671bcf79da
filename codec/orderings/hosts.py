"""Host-by-host Gray orders (Boldi, Santini and Vigna): each host's nodes together, in Gray order."""

import logging
from collections.abc import Iterator

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.errors import MissingExtra
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.lists import Lists, offsets_of
from tightgraph.codec.csr.spans import short_runs
from tightgraph.codec.orderings.host_names import hosts_from_names
from tightgraph.codec.orderings.rows import sorted_rows
from tightgraph.codec.orderings.subject import Subject

_log = logging.getLogger("tightgraph")
_CLUSTER_SIZE = 64
_MOST_CLUSTERS = 16384  # the most that the paper tried
_METIS_BYTES_A_NODE, _METIS_BYTES_AN_ARC = 200, 80


def _filtered(source: ListSource, groups: np.ndarray, within: bool) -> Iterator[Lists]:
    """Only the arcs within a group, or only those between groups."""
    for first, run in short_runs(source, 1 << 20):
        is_kept = (groups[run.targets] == groups[first : first + run.size].repeat(run.degrees)) == within
        yield Lists(offsets_of(is_kept)[run.offsets], run.targets[is_kept])


def _clusters_from_metis(subject: Subject, clusters: int) -> np.ndarray:
    try:
        import pymetis
    except ImportError:
        raise MissingExtra("ordering by clusters, in place of hosts that names give,", "metis") from None
    nodes, context = subject.nodes, subject.context
    if clusters < 2:
        return np.zeros(nodes, np.uint32)
    _log.info("%d clusters from METIS stand in for hosts", clusters)
    degrees, targets = context.spool(np.int64), context.spool(np.int64)
    for run in _filtered(subject.symmetrised(), np.arange(nodes, dtype=np.uint32), within=False):  # no loops
        degrees.append(run.degrees)
        targets.append(run.targets)
    context.require_memory(_METIS_BYTES_A_NODE * nodes + _METIS_BYTES_AN_ARC * len(targets), "METIS")
    adjacency = pymetis.CSRAdjacency(offsets_of(degrees.read(0, nodes)), targets.read(0, len(targets)))
    options = pymetis.Options(seed=subject.seed % (2**31 - 1))
    with progress.task("Clustering with METIS", 1, "steps") as advance:
        # Recursive bisection gives related clusters close numbers.
        parts = pymetis.part_graph(clusters, adjacency, recursive=True, options=options).vertex_part
        advance(1)
    return np.asarray(parts).astype(np.uint32)


def _hosts(subject: Subject, clusters: int | None) -> np.ndarray:
    """A number of clusters that is asked for goes before the hosts that the names may give."""
    if clusters is None and (hosts := hosts_from_names(subject)) is not None:
        return hosts
    usual = min(subject.nodes // _CLUSTER_SIZE, _MOST_CLUSTERS)
    return _clusters_from_metis(subject, usual if clusters is None else min(clusters, subject.nodes))


def loose_host_gray(subject: Subject, clusters: int | None = None) -> np.ndarray:
    return sorted_rows(subject.lists, subject.context, is_gray=True, groups=_hosts(subject, clusters))


def strict_host_gray(subject: Subject, clusters: int | None = None) -> np.ndarray:
    """Rows are compared by their links within the host alone."""
    hosts = _hosts(subject, clusters)
    local = ListSource(subject.nodes, lambda: _filtered(subject.lists, hosts, within=True))
    return sorted_rows(local, subject.context, is_gray=True, groups=hosts)
