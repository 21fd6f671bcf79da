"""Hubs, through the server."""

from functools import partial

import pytest

from tests.support.engine import get, post
from tests.support.served import HUB, NAMES, ROWS
from tightgraph import open_graph
from tightgraph.codec.querying.effort import OutOfWork, work_limited

ON_HUB = "/v1/graphs/hub"


def test_a_sample_of_the_hub_fits_a_small_budget(shared_server):
    answer = shared_server.get(f"{ON_HUB}/sample?node=0&fanout=10&budget=10").json()
    assert answer["complete"] and len({target for target in answer["targets"] if target % 2 == 0}) == 10


def test_the_hub_spoils_only_its_own_row(shared_server):
    def post(route, **body):
        return shared_server.post(f"{ON_HUB}/{route}", json=body | {"budget": 1000}).json()

    searched = post("common", node=1, candidates=[0, 1, 2])
    assert (searched["counts"], searched["complete"]) == ([2, 2, 0], True)
    passed = post("common", node=0, candidates=[1, 0, 1])
    assert (passed["counts"], passed["answered"], passed["complete"]) == ([2, None, 2], 1, False)
    near = post("neighborhood", nodes=[0, 1], hops=1)
    assert (near["nodes"], near["incomplete_rows"]) == ([[0], [1, 0, 2]], [0])
    sampled = post("sample", nodes=[0, 1], fanout=[-1])
    assert (sampled["targets"], sampled["incomplete_rows"]) == ([[], [0, 2]], [0])
    paths = post("path", sources=[0, 0, 1, 1], targets=[3, 4, 2, 2 * HUB - 2])
    assert (paths["lengths"], paths["incomplete_rows"]) == ([None, 1, 1, 2], [0])


def test_a_hubs_queries_stay_on_the_event_loop_after_the_first(graph_folder):
    for query in (
        partial(get, route="successors", node=0, offset=HUB - 50, limit=100),
        partial(get, route="successors", node=1),
        partial(get, route="adjacent", source=0, target=7),
        partial(post, route="adjacent", sources=[0], targets=list(range(500))),
        partial(post, route="successors", nodes=[0, 5, 0], limit=10),
    ):
        graph = open_graph(graph_folder / "hub.tg")
        first = query(open_graph(graph_folder / "hub.tg"))
        with pytest.raises(OutOfWork):
            work_limited(query, graph)
        query(graph)
        assert work_limited(query, graph, work=200_000) == first


def test_names_count_as_work(graph_folder):
    graph = open_graph(graph_folder / "named.tg")
    longest = max(range(300), key=lambda node: len(ROWS[node]))
    for route, nodes in (("successors", [longest] * 1000), ("degree", [longest] * 4000)):
        by_name = partial(post, graph, route, nodes=[NAMES[node] for node in nodes])
        by_index = partial(post, graph, route, nodes=nodes, by="index")
        by_name(), by_index(), work_limited(by_index)
        with pytest.raises(OutOfWork):
            work_limited(by_name)
