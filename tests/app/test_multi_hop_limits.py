"""Budgets, hubs, long chains and bad requests."""

import subprocess
import sys
import tracemalloc
from itertools import product
from unittest.mock import Mock

import networkx as nx
import numpy as np
import pytest

from tests.app.test_queries import ARROW, problem
from tests.support.graphs import decoder_for, store, transposed
from tests.support.processes import PATIENCE, environment, serving
from tests.support.served import HUB, ROWS
from tightgraph import open_graph
from tightgraph.app.server.http.fast_path import plan_post
from tightgraph.app.server.settings import Settings
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.overlap import overlaps
from tightgraph.codec.traversal.pagerank import top_ranked
from tightgraph.codec.traversal.paths import shortest_paths
from tightgraph.codec.traversal.sampling import samples
from tightgraph.codec.traversal.search import neighborhoods

PLAIN = "/v1/graphs/plain"
NODE = max(range(300), key=lambda node: len(ROWS[node]))
LONGEST = max(map(len, ROWS + transposed(ROWS)))
DISTANCES = nx.single_source_shortest_path_length(nx.DiGraph(dict(enumerate(ROWS))), NODE)
FAR = max(DISTANCES, key=DISTANCES.get)


def requests(node, other):
    """One of each: the route, and what `Client.request` takes."""
    gets = {
        "common": {"source": node, "target": node},
        "neighborhood": {"node": node, "hops": 3},
        "path": {"source": node, "target": other},
        "pagerank": {"node": node, "epsilon": 1e-7},
        "sample": {"node": node, "fanout": [3, 3], "seed": 1},
    }
    posts = {
        "common": {"node": node, "candidates": [other, node] * 5},
        "neighborhood": {"nodes": [other, node], "hops": 3},
        "path": {"sources": [node], "targets": [other, node]},
        "pagerank": {"seeds": [other, node], "epsilon": 1e-7},
        "sample": {"nodes": [other, node], "fanout": [3, 3], "seed": 1},
    }
    return [("GET", *item) for item in gets.items()] + [("POST", *item) for item in posts.items()]


def ask(server, graph, method, route, given, **more):
    where = {"params" if method == "GET" else "json": given | more}
    return server.client.request(method, f"/v1/graphs/{graph}/{route}", **where)


@pytest.mark.parametrize("asked", requests(NODE, FAR), ids=lambda asked: " ".join(asked[:2]))
def test_only_a_budget_that_suffices_is_complete(shared_server, asked):
    whole = ask(shared_server, "plain", *asked).json()
    needed = whole["arcs_visited"]
    assert (whole["complete"], whole["budget"]) == (True, 1_000_000)
    assert ask(shared_server, "plain", *asked, budget=needed).json() == whole | {"budget": needed}
    for budget in (0, 1, needed // 3, needed // 2, needed - 1):
        answer = ask(shared_server, "plain", *asked, budget=budget).json()
        assert answer["arcs_visited"] <= budget
        if answer["complete"]:  # Two ends may meet before the last of the lists that were read together.
            assert "path" in asked
            assert answer | {"arcs_visited": needed} == whole | {"budget": budget}
        else:
            assert answer["arcs_visited"] > budget - LONGEST


def test_what_an_incomplete_answer_holds_is_right(shared_server):
    for budget in range(0, 900, 37):
        answer = shared_server.get(f"{PLAIN}/neighborhood?node={NODE}&hops=99&budget={budget}").json()
        assert answer["distances"] == [DISTANCES[node] for node in answer["nodes"]]
        assert not answer["complete"]
        route = shared_server.get(f"{PLAIN}/path?source={NODE}&target={FAR}&budget={budget}").json()
        assert route["length"] == (DISTANCES[FAR] if route["complete"] else None)
    body = {"node": NODE, "candidates": [-1, *range(300)]}
    whole = shared_server.post(f"{PLAIN}/common", json=body).json()
    part = shared_server.post(f"{PLAIN}/common", json=body | {"budget": 500}).json()
    reached = part["answered"]
    assert part["arcs_visited"] == len(ROWS[NODE]) + sum(map(len, ROWS[: reached - 1]))
    assert part["arcs_visited"] + len(ROWS[reached - 1]) > 500
    for key in ("counts", "jaccard", "adamic_adar"):
        assert part[key] == whole[key][:reached] + [None] * (301 - reached)


def test_degrees_that_are_not_stored_are_paid_for():
    decoder, nodes = decoder_for(ROWS), np.array([NODE])
    lists_alone = 2 * len(ROWS[NODE])
    assert overlaps(decoder, decoder, free := Budget(lists_alone, True), NODE, nodes).adamic_adar[0] > 0
    found = overlaps(decoder, decoder, paid := Budget(lists_alone, False), NODE, nodes)
    assert (free.is_complete, paid.is_complete) == (True, False)
    assert found.jaccard[0] == 1 and np.isnan(found.adamic_adar[0])


@pytest.mark.parametrize("asked", requests(0, 3), ids=lambda asked: " ".join(asked[:2]))
def test_a_hub_that_is_needed_whole_is_left_unread_or_paid_for(shared_server, asked):
    more = {"neighborhood": {"limit": 1}, "sample": {"fanout": [-1]}}.get(asked[1], {})
    stopped = ask(shared_server, "hub", *asked, budget=HUB - 1, **more).json()
    assert (stopped["complete"], stopped["arcs_visited"]) == (False, 0)
    granted = ask(shared_server, "hub", *asked, budget=2 * HUB + 9, **more).json()
    assert HUB <= granted["arcs_visited"] <= 2 * HUB + 9


def test_memory_follows_what_is_visited():
    """Of a million nodes, node 1 links to a hub and to one other."""
    decoder, ones = decoder_for([range(9, HUB), [0, 2], *[[]] * (HUB - 2)]), np.ones(50, np.int64)
    for traverse in (
        lambda budget: neighborhoods(decoder, budget, ones, 3),
        lambda budget: shortest_paths(decoder, None, budget, ones, 3 * ones, 9),
        lambda budget: samples(decoder, budget, ones, [2, -1], 0),
        lambda budget: top_ranked(decoder, budget, ones, 10, 0.85, 1e-9),
    ):
        traverse(Budget(1000, True))  # Compiling takes memory too.
        tracemalloc.start()
        traverse(budget := Budget(1000, True))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert not budget.is_complete
        assert peak < 100_000


def test_a_chain_is_followed_only_so_far(monkeypatch):
    monkeypatch.setattr("tightgraph.codec.traversal.budget.MAX_ROUNDS", 2000)
    decoder, budget = decoder_for([*([node + 1] for node in range(3000)), []]), Budget(10**9)
    found = shortest_paths(decoder, None, budget, np.zeros(2, np.int64), np.array([2000, 2001]), 10**9)
    assert found.targets.tolist() == list(range(2001))
    assert (found.degrees.tolist(), budget.is_complete) == ([2001, 0], False)


def test_short_lists_that_cost_as_much_as_a_hub(graph_folder, monkeypatch):
    """The list of node 1 is stored as a part of the hub's."""
    decoder, ones = open_graph(graph_folder / "hub.tg").forward, np.ones(4000, np.int64)
    spy = Mock(wraps=decoder, list_cost=decoder.list_cost)
    ((_, lists),) = Budget(8000).lists(spy, ones)
    assert lists.targets.tolist() == [0, 2] * 4000
    assert [call.args[0].tolist() for call in spy.lists.call_args_list] == [[1]]
    monkeypatch.setattr("tightgraph.codec.traversal.budget._SPARE_WORK", 0)
    budget = Budget(100)
    assert sum(len(list(budget.lists(decoder, ones[:1]))) for _ in range(50)) < 50
    assert not budget.is_complete


def test_the_servers_ceilings(tmp_path):
    graph = store(tmp_path / "plain.tg", ROWS)
    with serving(graph, "--max-budget", 200, "--max-batch", 5, "--max-arcs", 20) as server:
        for more in ({}, {"budget": 10**12}):
            answer = ask(server, "plain", "GET", "neighborhood", {"node": NODE, "hops": 9}, limit=2, **more)
            assert (answer.json()["complete"], answer.json()["budget"]) == (False, 200)
            assert answer.json()["arcs_visited"] <= 200
        assert "'limit'" in problem(server.get(f"{PLAIN}/neighborhood?node={NODE}"), 413)
        assert "'k'" in problem(server.get(f"{PLAIN}/pagerank?node=1&k=6"), 413)
        for method, route, given in [*requests(NODE, FAR)[5:], ("POST", "nodes", {"nodes": []})]:
            batches = {key: [1] * 6 for key in given if key in ("nodes", "candidates", "seeds", "targets")}
            assert "split it" in problem(ask(server, "plain", method, route, given, **batches), 413)
        assert server.get(f"{PLAIN}/nodes?limit=99").json()["next_offset"] == 5


@pytest.mark.parametrize("asked", requests(1, 2), ids=lambda asked: " ".join(asked[:2]))
def test_what_every_route_refuses(shared_server, asked):
    assert "--predecessors" in problem(ask(shared_server, "one way", *asked, direction="in"), 400)
    assert "budget" in problem(ask(shared_server, "plain", *asked, budget=-1), 422)
    nothing = ask(shared_server, "empty", *asked)
    if asked[0] == "GET":
        assert "no node 1" in problem(nothing, 404)
    else:
        assert (nothing.json()["complete"], nothing.json()["arcs_visited"]) == (True, 0)
        batches = {key: [] for key in asked[2] if key in ("nodes", "candidates", "seeds", "targets")}
        assert ask(shared_server, "named", *asked, **batches).json()["complete"]


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("plain/pagerank?node=1&alpha=1", None, "query.alpha"),
        ("plain/pagerank?node=1&alpha=nan", None, "query.alpha"),
        ("plain/pagerank?node=1&epsilon=0", None, "query.epsilon"),
        ("plain/pagerank", '{"seeds":[1],"epsilon":NaN}', "body.epsilon"),
        ("plain/sample?node=1", None, "query.fanout"),
        ("plain/sample?node=1&fanout=2,x", None, "query.fanout.1"),
        ("plain/sample", '{"nodes":[1],"fanout":[-2]}', "body.fanout.0"),
        ("plain/path", '{"sources":[1,2],"targets":[1,2,3]}', "cannot be paired"),
        ("plain/common", '{"node":"x","candidates":[1]}', "integers"),
        ("plain/common?budget=5", '{"node":1,"candidates":[1]}', "belongs in the JSON body"),
        ("named/common", r'{"node":"\ud800","candidates":[]}', "Unicode"),
        ("plain/nodes?prefix=1&node=1", None, "only one"),
        ("plain/nodes", "{}", "either"),
    ],
)
def test_malformed_requests(shared_server, path, body, words):
    path = f"/v1/graphs/{path}"
    assert words in problem(shared_server.post(path, content=body) if body else shared_server.get(path), 422)


# In a process of its own, since other tests leave kernels loaded.
_COUNT_KERNELS = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from tightgraph.app.server.queries import lookup, multi_hop as queries, rankings
from tightgraph.app.server.queries.answer import Limits
from tightgraph.app.server.queries.warm import warm
from tightgraph.loaders.stored.courses import Recipe, Weighting
from tightgraph import open_graph

def loaded():
    kernels = (thing for thing in gc.get_objects() if isinstance(thing, Dispatcher))
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

graph, limits, nodes = open_graph(sys.argv[1]), Limits(10**7, 10**7), [0, 9, -1, 200]
warm(graph)
before, every = loaded(), Weighting()
ranking = rankings.PageRankTerms(9, 0.85, 1e-6, every, None, None)
lookup.with_prefix(graph, limits, "1", 0, 9)
for by in ("id", "index"):
    for as_arrow in (False, True):
        known = ["a b", "a+b", "x"] if (by, graph.dictionary.node_type) == ("id", "string") else nodes
        asked, node = (graph, limits, queries.Terms("out", by, 10**6, as_arrow)), str(known[1])
        lookup.many(graph, limits, known, by, as_arrow)
        queries.common_with_many(*asked, node, known)
        queries.neighborhood_of_many(*asked, known, 9, 2)
        queries.paths(*asked, known, known[1:2], 9, None)
        rankings.pagerank(*asked, rankings.Seeds(known, None, known, True), ranking)
        rankings.recommend(*asked, rankings.Seeds(known, None, known, True), Recipe(fanout=2), 9, None)
        queries.sample_of_many(*asked, known, [2, -1], 1, every)
    asked = (graph, limits, queries.Terms("out", by, 10**6))
    queries.common(*asked, node, node, None)
    queries.neighborhood(*asked, node, 9, None)
    queries.path(*asked, node, str(known[0]), 9, None)
    rankings.pagerank(*asked, rankings.Seeds(node), ranking)
    queries.sample(*asked, node, [2, -1], 1, every)
assert before and loaded() == before, loaded() - before
"""


@pytest.mark.parametrize("name", ["named", "hub"])
def test_warming_leaves_no_kernel_to_compile(graph_folder, name):
    command = [sys.executable, "-c", _COUNT_KERNELS, graph_folder / f"{name}.tg"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=PATIENCE)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "more",
    [{}, {"by": "index"}, {"budget": 30}, {"direction": "in"}, {"budget": 1.0}, {"node": None}, {"x": 1}],
    ids=str,
)
def test_the_fast_path_of_common_gives_fastapis_bytes(shared_server, more):
    body = {"node": 9, "candidates": [8, "10", -1, 2**70]} | more
    assert plan_post("common", b"", b'{"node":9,"candidates":[8]}', False, Settings())
    assert not plan_post("common", b"by=id&", b'{"node":9,"candidates":[8]}', False, Settings())
    for graph, headers in product(("plain", "named", "one way"), ({}, ARROW)):
        fast, slow = (
            shared_server.post(f"/v1/graphs/{graph}/common{query}", json=body, headers=headers)
            for query in ("", "?by=id&")
        )
        assert (fast.status_code, fast.content) == (slow.status_code, slow.content)
