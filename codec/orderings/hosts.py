"""Host-by-host Gray orders (Boldi, Santini and Vigna): each host's nodes together, in Gray order."""

import logging
from collections.abc import Iterator

import numpy as np

from codec import progress
from codec.chunks import ListSource
from codec.errors import MissingExtra
from codec.lists import Lists, offsets_of
from codec.orderings.host_names import hosts_from_names
from codec.orderings.problem import Problem
from codec.orderings.rows import sorted_rows
from codec.spans import short_runs

_log = logging.getLogger("tightgraph")
_CLUSTER_SIZE = 64
_MOST_CLUSTERS = 16384  # the most that the paper tried
_METIS_BYTES_A_NODE, _METIS_BYTES_AN_ARC = 200, 80


def _filtered(source: ListSource, groups: np.ndarray, within: bool) -> Iterator[Lists]:
    """Only the arcs within a group, or only those between groups."""
    for first, run in short_runs(source, 1 << 20):
        is_kept = (groups[run.targets] == groups[first : first + run.size].repeat(run.degrees)) == within
        yield Lists(offsets_of(is_kept)[run.offsets], run.targets[is_kept])


def _clusters_from_metis(problem: Problem) -> np.ndarray:
    try:
        import pymetis
    except ImportError:
        raise MissingExtra(
            "ordering by host a graph whose nodes are not URLs or host names", "metis"
        ) from None
    nodes, context = problem.nodes, problem.context
    clusters = min(nodes // _CLUSTER_SIZE, _MOST_CLUSTERS)
    if clusters < 2:
        return np.zeros(nodes, np.uint32)
    _log.info("the nodes' names give no hosts, so %d clusters from METIS stand in", clusters)
    degrees, targets = context.spool(np.int64), context.spool(np.int64)
    for run in _filtered(problem.symmetrised(), np.arange(nodes, dtype=np.uint32), within=False):  # no loops
        degrees.append(run.degrees)
        targets.append(run.targets)
    context.require_memory(_METIS_BYTES_A_NODE * nodes + _METIS_BYTES_AN_ARC * len(targets), "METIS")
    adjacency = pymetis.CSRAdjacency(offsets_of(degrees.read(0, nodes)), targets.read(0, len(targets)))
    options = pymetis.Options(seed=problem.seed % (2**31 - 1))
    with progress.task("Clustering with METIS", 1, "steps") as advance:
        # Recursive bisection gives related clusters close numbers.
        parts = pymetis.part_graph(clusters, adjacency, recursive=True, options=options).vertex_part
        advance(1)
    return np.asarray(parts).astype(np.uint32)


def _hosts(problem: Problem) -> np.ndarray:
    hosts = hosts_from_names(problem)
    return _clusters_from_metis(problem) if hosts is None else hosts


def loose_host_gray(problem: Problem) -> np.ndarray:
    return sorted_rows(problem.lists, problem.context, is_gray=True, groups=_hosts(problem))


def strict_host_gray(problem: Problem) -> np.ndarray:
    """Rows are compared by their links within the host alone."""
    hosts = _hosts(problem)
    local = ListSource(problem.nodes, lambda: _filtered(problem.lists, hosts, within=True))
    return sorted_rows(local, problem.context, is_gray=True, groups=hosts)
