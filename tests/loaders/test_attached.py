"""Values, scores and sides in a stored graph."""

import numpy as np
import pytest

from tests.support.graphs import store
from tests.support.valued import store_valued
from tightgraph import GraphError, open_graph
from tightgraph.codec.values.kinds import NULL

ARCS = {
    (5, "b"): {"rating": 4.5, "rel": "follow", "day": np.datetime64("1970-01-03")},
    (5, "a"): {"rating": None, "rel": "nofollow", "day": None},
    (9, "a"): {"rating": 1.0, "rel": None, "day": np.datetime64("1969-12-31")},
}


@pytest.mark.parametrize(("codec", "shuffled"), [("bv", False), ("bv", True), ("k2", False)])
def test_values_lie_beside_the_lists_of_both_sides(tmp_path, codec, shuffled):
    scores = {"age": {("source", 9): 31, ("target", "b"): -2}}
    graph = open_graph(store_valued(tmp_path / "g.tg", ARCS, scores, codec, True, shuffled=shuffled))
    films = np.array([graph.sides.target.index_of(name) for name in "ba"])
    offsets, users = graph.backward.lists(films)
    assert graph.sides.source.ids_of(users).tolist() == [5, 5, 9]
    found = {name: value["in"].of_lists(films, offsets) for name, value in graph.arc_values.items()}
    np.testing.assert_array_equal(found["rating"], [4.5, np.nan, 1.0])
    assert (found["rel"].tolist(), found["day"].tolist()) == ([0, 1, NULL], [2, NULL, -1])
    assert graph.arc_values["rel"].type.labels == ("follow", "nofollow")
    assert (graph.arc_values["rating"].record.low, graph.arc_values["rating"].record.high) == (1.0, 4.5)
    assert graph.node_scores["age"].of(np.arange(4)).tolist() == [NULL, 31, NULL, -2]
    assert graph.dictionary.ids_of(np.array([3, 0, 2])).to_numpy().tolist() == ["b", "5", "a"]
    assert graph.info()["sides"]["target"] == {"nodes": 2, "node_type": "string"}
    with pytest.raises(GraphError, match="two sides"):
        graph.dictionary.index_of(5)


def test_only_a_file_with_something_new_has_version_2(tmp_path):
    plain, valued = (
        store(tmp_path / "plain.tg", [[1], []]),
        store_valued(tmp_path / "g.tg", {(0, 1): {"w": 1}}),
    )
    assert (plain.read_bytes()[8], valued.read_bytes()[8]) == (1, 2)
    valued.write_bytes(valued.read_bytes().replace(b"\n\x02", b"\n\x01", 1))
    with pytest.raises(GraphError, match="two different format versions"):
        open_graph(valued)
