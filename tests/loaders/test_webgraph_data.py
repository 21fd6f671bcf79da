import numpy as np
import pytest

from tests.support.shared import DATA, EXPECTED, digest_of_lists, entries
from tightgraph import GraphError, open_graph


@pytest.mark.parametrize("name", entries("webgraph/"))
def test_published_graphs_by_scan_and_by_random_access(name):
    expected = EXPECTED[name]
    if "error" in expected:
        with pytest.raises(GraphError, match=expected["error"]):
            open_graph(DATA / name)
        return
    graph = open_graph(DATA / name)
    assert (graph.nodes, graph.arcs) == (expected["nodes"], expected["arcs"])
    scanned = graph.forward.scan(0, graph.nodes)
    assert digest_of_lists(*scanned) == expected["sha256"]
    # Reading all of the long chain at random is quadratic.
    nodes = np.random.default_rng(0).permutation(graph.nodes)[: 300 if "long-chain" in name else None]
    offsets, targets = graph.successors_many(nodes)
    assert np.array_equal(offsets, scanned.take(nodes).offsets)
    assert np.array_equal(targets, scanned.take(nodes).targets)
    assert np.array_equal(graph.forward.degrees(nodes), np.diff(offsets))
