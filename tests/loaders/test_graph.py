"""The public Python interface."""

import numpy as np
import pytest

import tightgraph
from tests.support.graphs import store, to_rows, transposed, web_like
from tightgraph import GraphError, UnknownNode, open_graph

ROWS = web_like(200)
NAMES = [f"http://é.example/{node:03}" for node in range(200)]


def test_the_public_names():
    assert set(tightgraph.__all__) >= {
        "DamagedData",
        "Graph",
        "GraphError",
        "UnknownNode",
        "build",
        "open_graph",
    }
    assert all(callable(getattr(tightgraph, name)) for name in tightgraph.__all__)


@pytest.mark.parametrize("names", [None, NAMES], ids=["integers", "names"])
def test_queries_speak_the_graphs_ids(tmp_path, names):
    graph, ids = open_graph(str(store(tmp_path / "g.tg", ROWS, names=names))), names or list(range(200))
    for one, many, rows in (
        (graph.successors, graph.successors_many, ROWS),
        (graph.predecessors, graph.predecessors_many, transposed(ROWS)),
    ):
        expected = [[ids[target] for target in row] for row in rows]
        kept = [one(node) for node in np.array(ids)]
        assert [row.tolist() for row in kept] == [one(node).tolist() for node in ids] == expected
        assert to_rows(many(np.array(ids)[::-2])) == expected[::-2]
        assert to_rows(many([])) == []
    assert graph.adjacent_many([ids[9]], ids).tolist() == [target in ROWS[9] for target in range(200)]
    assert graph.adjacent_many(ids, ids).tolist() == [node in ROWS[node] for node in range(200)]


def test_mistakes(tmp_path):
    graph = open_graph(store(tmp_path / "g.tg", ROWS, predecessors=False))
    for node in (-1, 200, 2**70):
        with pytest.raises(UnknownNode, match=f"no node {node}"):
            graph.successors(node)
    for nodes in (np.array([1, 200]), np.array([2**64 - 1], np.uint64), np.array([-1], np.int8)):
        with pytest.raises(KeyError):
            graph.successors_many(nodes)
    for wrong in (lambda: graph.successors(1.5), lambda: graph.successors_many([1.5])):
        with pytest.raises(TypeError):
            wrong()
    with pytest.raises(ValueError, match="cannot be paired"):
        graph.adjacent_many([1, 2], [1, 2, 3])
    with pytest.raises(GraphError, match="--predecessors"):
        graph.predecessors(1)


def test_total_counts_every_byte(tmp_path):
    path = store(tmp_path / "g.tg", ROWS, names=NAMES)
    bits = open_graph(path).info()["bits_per_arc"]
    assert bits["total"] == pytest.approx(8 * path.stat().st_size / sum(map(len, ROWS)), abs=1e-3)
    assert min(bits["lists"], bits["index"], bits["reverse"], bits["names"]) > 0
