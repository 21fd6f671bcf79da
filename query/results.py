"""What the queries of `Graph` return.

Programs unpack these tuples, so a released one never grows. An addition is an attribute of a subclass.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

Columns = Mapping[str, np.ndarray]

_NO_VALUES: Mapping[str, Any] = MappingProxyType({})


class Run(NamedTuple):
    """CSR: the list of nodes[i] is targets[offsets[i]:offsets[i + 1]]."""

    nodes: np.ndarray
    offsets: np.ndarray
    targets: np.ndarray


class Neighbors(NamedTuple):
    nodes: np.ndarray
    values: dict[str, np.ndarray]
    degree: int
    matched: int  # what the filters left, before `offset` and `limit`


class NeighborLists(NamedTuple):
    """CSR: the list of node i, and each of its values, lies at offsets[i]:offsets[i + 1]."""

    offsets: np.ndarray
    nodes: np.ndarray
    values: dict[str, np.ndarray]
    degrees: np.ndarray
    matched: np.ndarray


class MergedNeighbors(NamedTuple):
    """One page of many nodes' lists together. nodes[i] is an entry of the list of via[i]."""

    nodes: np.ndarray
    via: np.ndarray
    values: dict[str, np.ndarray]
    matched: int  # what the filters left of all the lists, before `offset` and `limit`


class Arcs(NamedTuple):
    """An entry for each pair. Where there is no arc, its values are nulls."""

    adjacent: np.ndarray
    values: dict[str, np.ndarray]


class NodePage(NamedTuple):
    nodes: np.ndarray
    values: dict[str, np.ndarray]
    matched: int
    sides: np.ndarray | None  # "source" or "target" for each node, on a graph with two sides


class _Common(NamedTuple):
    counts: np.ndarray  # −1, and NaN for the scores, where the budget did not reach
    jaccard: np.ndarray
    adamic_adar: np.ndarray
    offsets: np.ndarray
    nodes: np.ndarray
    complete: bool


class Common(_Common):
    """An entry for each candidate. Candidate i shares nodes[offsets[i]:offsets[i + 1]].

    The attributes below are the candidates' features, if they were asked for.
    """

    values: Columns = _NO_VALUES  # the candidates' scores
    arc_to: np.ndarray | None = None  # whether the node links to the candidate
    arc_from: np.ndarray | None = None
    arc_to_values: Columns = _NO_VALUES
    arc_from_values: Columns = _NO_VALUES
    out_degrees: np.ndarray | None = None
    in_degrees: np.ndarray | None = None  # only if the graph has predecessors


class _Neighborhood(NamedTuple):
    nodes: np.ndarray
    distances: np.ndarray
    complete: bool
    sides: np.ndarray | None  # "source" or "target" for each node, on a graph with two sides


class Neighborhood(_Neighborhood):
    values: Columns = _NO_VALUES


class _ShortestPath(NamedTuple):
    nodes: np.ndarray | None
    complete: bool
    sides: np.ndarray | None


class ShortestPath(_ShortestPath):
    values: Columns = _NO_VALUES  # Each node has its scores, and the values of the arc that leads to it.


class _PageRank(NamedTuple):
    nodes: Any
    scores: Any
    error_bound: float
    complete: bool
    sides: Any


class PageRank(_PageRank):
    """`nodes`, `scores`, `sides` and each of `values` are an array, or with `each` a list of arrays."""

    values: Mapping[str, Any] = _NO_VALUES
    incomplete_rows: np.ndarray | None = None  # with `each`, the entries whose budget ran out


class _Recommendation(NamedTuple):
    nodes: Any
    scores: Any
    exact: bool  # `fanout` left no arc out.
    complete: bool
    side: str | None  # of `nodes`, on a graph with two sides


class Recommendation(_Recommendation):
    """`nodes`, `scores` and each of `values` are an array, or with `each` a list of arrays."""

    values: Mapping[str, Any] = _NO_VALUES
    incomplete_rows: np.ndarray | None = None  # with `each`, the entries whose budget ran out


class _Sample(NamedTuple):
    sources: np.ndarray
    targets: np.ndarray
    hops: np.ndarray
    offsets: np.ndarray
    seed: int
    complete: bool
    source_sides: np.ndarray | None
    target_sides: np.ndarray | None


class Sample(_Sample):
    """An entry for each sampled arc. Those of root i lie at offsets[i]:offsets[i + 1]."""

    values: Columns = _NO_VALUES  # Each arc has its values, and its target's scores.


class Subgraph(NamedTuple):
    """A sample whose nodes are numbered from 0, the seeds first. Number i stands for nodes[i]."""

    nodes: np.ndarray
    seeds: np.ndarray  # the number of each node that was given
    sources: np.ndarray  # for each arc, the number of the node whose list it was taken from
    targets: np.ndarray
    hops: np.ndarray
    node_counts: np.ndarray  # how many are seeds, and how many each hop added
    arc_counts: np.ndarray
    values: dict[str, np.ndarray]  # beside the arcs
    node_values: dict[str, np.ndarray]
    seed: int
    complete: bool
    sides: np.ndarray | None
