"""The registry of operations. Routes, writers, metrics and warm-up are derived from it."""

from tightgraph.query.engine.plans import Operation
from tightgraph.query.operations import (
    adjacent,
    common,
    degree,
    groups,
    lists,
    neighborhood,
    nodes,
    pagerank,
    path,
    recommend,
    sample,
)

OPERATIONS: dict[str, Operation] = {
    operation.name: operation
    for operation in (
        lists.SUCCESSORS,
        lists.PREDECESSORS,
        degree.DEGREE,
        adjacent.ADJACENT,
        common.COMMON,
        neighborhood.NEIGHBORHOOD,
        path.PATH,
        pagerank.PAGERANK,
        recommend.RECOMMEND,
        sample.SAMPLE,
        nodes.NODES,
        groups.GROUPS,
        groups.MEMBERS,
    )
}
