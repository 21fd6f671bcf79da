"""Budgets, hubs, long chains and bad requests."""

import json
import subprocess
import sys
import tracemalloc

import networkx as nx
import numpy as np
import pytest

from tests.app.test_queries import problem
from tests.support.engine import graph_for, graph_of, post
from tests.support.graphs import decoder_for, store, transposed
from tests.support.processes import PATIENCE, environment, serving
from tests.support.served import HUB, ROWS
from tightgraph import build, open_graph
from tightgraph.codec.querying.effort import work_done
from tightgraph.query.algorithms.budget import MAX_ROUNDS
from tightgraph.query.workspace import thread_workspace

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
    free, paid = (
        graph_for(ROWS, codec).common(NODE, NODE, budget=2 * len(ROWS[NODE])) for codec in ("bv", "k2")
    )
    assert (free.complete, paid.complete) == (True, False) and free.adamic_adar[0] > 0
    assert paid.jaccard[0] == 1 and np.isnan(paid.adamic_adar[0])


@pytest.mark.parametrize("asked", requests(0, 3), ids=lambda asked: " ".join(asked[:2]))
def test_a_hub_that_is_needed_whole_is_left_unread_or_paid_for(shared_server, asked):
    more = {"neighborhood": {"limit": 1}, "sample": {"fanout": [-1]}}.get(asked[1], {})
    stopped = ask(shared_server, "hub", *asked, budget=HUB - 1, **more).json()
    assert (stopped["complete"], stopped["arcs_visited"]) == (False, 0)
    granted = ask(shared_server, "hub", *asked, budget=2 * HUB + 9, **more).json()
    assert HUB <= granted["arcs_visited"] <= 2 * HUB + 9


def test_memory_follows_what_is_visited():
    """Of a million nodes, node 1 links to a hub and to one other."""
    graph, ones = graph_for([range(9, HUB), [0, 2], *[[]] * (HUB - 2)]), [1] * 50
    for route, fields in (
        ("neighborhood", {"nodes": ones, "hops": 3}),
        ("path", {"sources": ones, "targets": [3], "max_hops": 9}),
        ("sample", {"nodes": ones, "fanout": [2, -1]}),
        ("pagerank", {"seeds": ones, "epsilon": 1e-9}),
    ):
        post(graph, route, budget=1000, **fields)  # Compiling takes memory too.
        tracemalloc.start()
        assert not post(graph, route, budget=1000, **fields)["complete"]
        peak, arena = tracemalloc.get_traced_memory()[1], thread_workspace().memory
        tracemalloc.stop()
        for_the_answer = len(arena.usual) // 16  # Its pages are not touched.
        assert peak < 100_000 and 0 < arena.position - arena.usual.ctypes.data < 100_000 + for_the_answer


def test_a_chain_is_followed_only_so_far():
    graph = graph_for([*([node + 1] for node in range(MAX_ROUNDS + 9)), []])
    found = post(graph, "path", sources=[0], targets=[MAX_ROUNDS, MAX_ROUNDS + 1])
    assert (found["paths"], found["complete"]) == ([list(range(MAX_ROUNDS + 1)), []], False)


def test_short_lists_that_cost_as_much_as_a_hub(graph_folder):
    """The list of node 1 is stored as a part of the hub's."""
    graph, before = open_graph(graph_folder / "hub.tg"), work_done()
    graph.forward.neighbours(1)
    once, before = work_done() - before, work_done()
    assert post(graph, "neighborhood", nodes=[1] * 4000, hops=1, budget=8000)["nodes"] == [[1, 0, 2]] * 4000
    assert work_done() - before < 2 * once


def test_work_that_no_arc_pays_for_ends_a_query():
    """A chain of references makes each of these lists cost as much as all those before it."""
    rows = [list(range(0, 6000, 2))] * 3000 + [[]] * 3000
    graph = graph_of(decoder_for(rows, "bv", {"window": 1, "max_ref": 2**31 - 1}))
    graph.forward.list_cost = 0  # Its budget then earns it no work.
    found = post(graph, "sample", nodes=[2999] * 400, fanout=[1] * 32, budget=10**9, seed=1)
    assert not found["complete"] and 0 < found["arcs_visited"] < 10**8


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
import gc, random, sys
from numba.core.dispatcher import Dispatcher
from pathlib import Path
from tests.support.asking import ARROW, asking
from tests.support.questions import Questions
from tightgraph.app.server.requests.bodies import warm_up_small

def loaded():
    kernels = (thing for thing in gc.get_objects() if isinstance(thing, Dispatcher))
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

folder = Path(sys.argv[1])
with asking(folder, Path(sys.argv[2])) as ask:
    warm_up_small()
    before, questions = loaded(), Questions(random.Random(0))
    for i in range(1500):
        graph, route, is_post, fields = questions.one()
        given = {"json": fields, "headers": ARROW if i % 2 else {}} if is_post else {"params": fields}
        assert ask.request("POST" if is_post else "GET", f"{graph}/{route}", **given).status_code < 500
    ask.post("plain/degree", nodes=[1] * 5000)
    assert before and loaded() == before, loaded() - before
"""


def test_warming_leaves_no_kernel_to_compile(every_kind, tmp_path):
    command = [sys.executable, "-c", _COUNT_KERNELS, every_kind, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=PATIENCE)
    assert done.returncode == 0, done.stderr


_FIRST_ANSWER = """
import sys
from tightgraph import open_graph
from tightgraph.app.server import trials
from tightgraph.app.server.http.queries import answer
from tightgraph.app.server.requests.forms import http_form
from tightgraph.codec.querying.effort import work_limited
from tightgraph.query.operations import OPERATIONS
from tightgraph.query.workspace import UNLIMITED

graph, form = open_graph(sys.argv[1]), http_form(OPERATIONS["successors"], "single")
trials.first_answer(graph)
for node in "012":
    request, _ = form.read_query([("node", node)])
    print(bytes(work_limited(answer, graph, form, request, UNLIMITED).body).decode())
"""


@pytest.mark.parametrize("codec", ["bv", "tight"])
def test_a_ready_server_has_the_kernels_of_a_plain_get(tmp_path, codec):
    build((np.array([0, 0, 1]), np.array([1, 2, 2])), tmp_path / "g.tg", codec=codec)
    command = [sys.executable, "-c", _FIRST_ANSWER, tmp_path / "g.tg"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=PATIENCE)
    assert [json.loads(line)["successors"] for line in done.stdout.split()] == [[1, 2], [2], []], done.stderr
