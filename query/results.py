"""What the queries of `Graph` return."""

from typing import NamedTuple

import numpy as np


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


class Arcs(NamedTuple):
    """An entry for each pair. Where there is no arc, its values are nulls."""

    adjacent: np.ndarray
    values: dict[str, np.ndarray]


class NodePage(NamedTuple):
    nodes: np.ndarray
    values: dict[str, np.ndarray]
    matched: int
    sides: np.ndarray | None  # "source" or "target" for each node, on a graph with two sides


class Common(NamedTuple):
    """An entry for each candidate. Candidate i shares nodes[offsets[i]:offsets[i + 1]]."""

    counts: np.ndarray  # −1, and NaN for the scores, where the budget did not reach
    jaccard: np.ndarray
    adamic_adar: np.ndarray
    offsets: np.ndarray
    nodes: np.ndarray
    complete: bool


class Neighborhood(NamedTuple):
    nodes: np.ndarray
    distances: np.ndarray
    complete: bool
    sides: np.ndarray | None  # "source" or "target" for each node, on a graph with two sides


class ShortestPath(NamedTuple):
    nodes: np.ndarray | None
    complete: bool
    sides: np.ndarray | None


class PageRank(NamedTuple):
    nodes: np.ndarray
    scores: np.ndarray
    error_bound: float
    complete: bool
    sides: np.ndarray | None


class Recommendation(NamedTuple):
    nodes: np.ndarray
    scores: np.ndarray
    exact: bool  # `fanout` left no arc out.
    complete: bool
    side: str | None  # of `nodes`, on a graph with two sides


class Sample(NamedTuple):
    """An entry for each sampled arc. Those of root i lie at offsets[i]:offsets[i + 1]."""

    sources: np.ndarray
    targets: np.ndarray
    hops: np.ndarray
    offsets: np.ndarray
    seed: int
    complete: bool
    source_sides: np.ndarray | None
    target_sides: np.ndarray | None
