"""Hubs, through the server."""

import pytest

from tests.support.served import HUB, NAMES, ROWS
from tightgraph import open_graph
from tightgraph.app.server.queries import batch, single
from tightgraph.app.server.queries.answer import Limits
from tightgraph.codec.querying.effort import OutOfWork, hurried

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
    limits, targets = Limits(1 << 16, 1 << 20, True), list(range(500))
    for query, *arguments in (
        (single.neighbours, "out", "0", "id", HUB - 50, 100),
        (single.neighbours, "out", "1", "id", 0, None),
        (single.adjacent, "0", "7", "id"),
        (batch.adjacent, [0], targets, "id", False),
        (batch.neighbours, "out", [0, 5, 0], "id", 10, False),
    ):
        graph = open_graph(graph_folder / "hub.tg")
        first = query(open_graph(graph_folder / "hub.tg"), limits, *arguments)
        with pytest.raises(OutOfWork):
            hurried(query, graph, limits, *arguments)
        query(graph, limits, *arguments)
        assert b"".join(hurried(query, graph, limits, *arguments, work=200_000).parts) == b"".join(
            first.parts
        )


def test_names_count_as_work(graph_folder):
    graph, limits = open_graph(graph_folder / "named.tg"), Limits(1 << 30, 1 << 30, True)
    longest = max(range(300), key=lambda node: len(ROWS[node]))
    for query, nodes, more in (
        (batch.neighbours, [longest] * 1000, (None,)),
        (batch.degrees, [longest] * 4000, ()),
    ):
        names = [NAMES[node] for node in nodes]
        query(graph, limits, "out", names, "id", *more, False)
        query(graph, limits, "out", nodes, "index", *more, False)
        hurried(query, graph, limits, "out", nodes, "index", *more, False)
        with pytest.raises(OutOfWork):
            hurried(query, graph, limits, "out", names, "id", *more, False)
