"""Queries about values that lie beside one direction: a right answer or a clear error, over a socket."""

import numpy as np
import pandas as pd
import pytest

import tightgraph
from tests.support.processes import serving
from tests.support.rated import Rated, ordered, plain
from tests.support.wire import express_count, wait_for_lane
from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.querying.decoder import LONG_LIST

STORE = {"stars": "out", "share": "in"}  # `rel` lies beside both.
ONLY = {direction: name for name, direction in STORE.items()}
NAMES, ROUTES, NODES = [*STORE, "rel"], {"out": "successors", "in": "predecessors"}, list(range(40))
ONE, TWO = Rated.random(NODES, arcs=400), Rated.random(NODES, NODES, arcs=400, seed=1)
GRAPHS = {
    "plain": (ONE, {"predecessors": True}),
    "k2": (ONE, {"codec": "k2", "order": "random"}),
    "sides": (TWO, {}),
}
every_graph = pytest.mark.parametrize("graph", GRAPHS)
each_direction = pytest.mark.parametrize(("direction", "other"), [("out", "in"), ("in", "out")])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, whole = tmp_path_factory.mktemp("graphs"), tmp_path_factory.mktemp("whole") / "g.tg"
    for name, (truth, options) in GRAPHS.items():
        tightgraph.build(
            truth.store(whole), folder / f"{name}.tg", store=STORE, precision={"seen": "day"}, **options
        )
    return folder


@pytest.fixture(scope="module", params=["true", "false"], ids=["lane", "ordinary"])
def server(folder, request):
    with serving(folder, env={"TIGHTGRAPH_EXPRESS_LANE": request.param}) as server:
        server.has_lane = request.param == "true"
        if server.has_lane:
            wait_for_lane(server, "plain")
        yield server


def post(server, graph, route, status=200, **body):
    answer = server.post(f"/v1/graphs/{graph}/{route}", json=body)
    assert answer.status_code == status, answer.text
    return answer.json()


def values_of(truth, arcs):
    return {name: [truth.given.get(arc, {}).get(name) for arc in arcs] for name in NAMES}


def node_at(truth, direction, number):
    return ("source" if direction == "out" else "target", number) if truth.bipartite else number


@every_graph
@each_direction
def test_a_value_serves_its_own_direction(server, graph, direction, other):
    truth, name = GRAPHS[graph][0], ONLY[direction]
    start, keeps = node_at(truth, direction, 3), [(name, lambda value: value <= 4)]
    entries = ordered(truth.entries(start, direction, keeps), f"-{name}")
    asked = {"where": [f"{name}:..4"], "sort": f"-{name}", "values": [name, "rel"]}
    found = post(server, graph, ROUTES[direction], nodes=[3], **asked)
    assert found[ROUTES[direction]] == [[truth.id(node) for node, _ in entries]] != [[]]
    assert found["values"] == {one: [[row[one] for _, row in entries]] for one in asked["values"]}
    found = post(server, graph, "recommend", seeds=[3], steps=[direction], weight=name, k=99)
    ends = {
        truth.id(node): mass for node, mass in truth.walk_ends({start: 1}, [direction], weight=name).items()
    }
    assert dict(zip(found["nodes"], found["scores"], strict=True)) == pytest.approx(ends)
    found = post(server, graph, "sample", nodes=[3], fanout=[-1], direction=direction, where=asked["where"])
    assert sorted(found["targets"][0]) == sorted(truth.id(node) for node, _ in entries)


@every_graph
@each_direction
def test_the_other_direction_is_refused(server, graph, direction, other):
    name, route = ONLY[other], ROUTES[direction]
    words = f"{name!r} is stored beside the {ROUTES[other]} only, and this query needs it beside the {route}"
    asked = [
        (route, {"nodes": [3], "merge": merge, **use})
        for use in ({"values": ["rel", name]}, {"sort": f"rel,{name}"}, {"where": [f"!{name}:1.."]})
        for merge in (False, True)
    ]
    side = {"side": "source"} if graph == "sides" else {}
    for use in ({"weight": name}, {"where": [f"{name}:0.."]}):
        asked += [
            ("recommend", {"seeds": [3], "steps": [other, direction], **use}),
            ("pagerank", {"seeds": [3], "direction": direction, **use}),
            ("pagerank", {"seeds": [3], "direction": "both", **side, **use}),
            ("sample", {"nodes": [3], "fanout": [2], "direction": direction, **use}),
            ("sample", {"nodes": [3], "fanout": [2], "direction": direction, "subgraph": True, **use}),
        ]
    for asked_route, body in asked * 2:  # The second time, the plan is cached.
        assert words in post(server, graph, asked_route, 422, **body)["detail"]
    answer = server.get(f"/v1/graphs/{graph}/{route}", params={"node": 3, "values": name})
    assert answer.status_code == 422 and f"--store {name}=both" in answer.json()["detail"]


@every_graph
def test_single_arcs_have_all_their_values(server, graph):
    truth, before = GRAPHS[graph][0], express_count(server)
    arcs = [*list(truth.given)[::9], *((n, 39 - n) for n in range(20)), (999, 1), (1, 999)]
    sources, targets = map(list, zip(*arcs, strict=True))
    found = post(server, graph, "adjacent", sources=sources, targets=targets, values=NAMES)
    assert found["values"] == values_of(truth, arcs)
    for source, target in arcs[:3]:
        asked = {"source": source, "target": target, "values": ",".join(NAMES)}
        found = server.get(f"/v1/graphs/{graph}/adjacent", params=asked).json()
        assert found["values"] == {name: truth.given[source, target][name] for name in NAMES}
    assert (express_count(server) > before) == server.has_lane
    if not truth.bipartite:
        found = post(server, graph, "common", node=3, candidates=NODES, values=NAMES)
        assert found["arc_to_values"] == values_of(truth, [(3, node) for node in NODES])
        assert found["arc_from_values"] == values_of(truth, [(node, 3) for node in NODES])


@every_graph
@each_direction
def test_paths_and_samples_have_all_their_values(server, graph, direction, other):
    truth = GRAPHS[graph][0]

    def arc(start, end, hop):
        is_backward = (direction == "in") != (truth.bipartite and hop % 2 == 0)
        return (end, start) if is_backward else (start, end)

    asked = {"direction": direction, "values": NAMES}
    found = post(server, graph, "path", sources=[3], targets=list(range(4, 20)), **asked)
    assert max(map(len, found["paths"])) > 2
    for i, nodes in enumerate(found["paths"]):
        arcs = [None, *(arc(nodes[hop - 1], nodes[hop], hop) for hop in range(1, len(nodes)))]
        assert {name: column[i] for name, column in found["values"].items()} == values_of(truth, arcs)
    found = post(server, graph, "sample", nodes=[3], fanout=[3, 3], seed=0, **asked)
    arcs = list(map(arc, found["sources"][0], found["targets"][0], found["hops"][0]))
    assert len(arcs) > 3 and {name: one[0] for name, one in found["values"].items()} == values_of(truth, arcs)
    found = post(server, graph, "sample", nodes=[3, 5], fanout=[3, 3], seed=0, subgraph=True, **asked)
    ends = ([found["nodes"][i] for i in found[end]] for end in ("sources", "targets"))
    assert found["values"] == values_of(truth, list(map(arc, *ends, found["hops"])))


def test_the_description_and_rounded_times(server):
    values = server.get("/v1/graphs/plain").json()["values"]
    assert {name: one["store"] for name, one in values.items() if "store" in one} == STORE
    assert (values["seen"]["precision"], values["seen"]["error"]) == ("day", 86_400)
    times = [row["seen"] for _, row in ONE.entries(3, "out")]
    days = [None if time is None else plain(time.astype("M8[D]").astype("M8[us]")) for time in times]
    assert post(server, "plain", "successors", nodes=[3], values=["seen"])["values"]["seen"] == [days]


def test_python_looks_values_up_in_the_lists_of_hubs(tmp_path):
    leaves = np.arange(1, 2 * LONG_LIST)
    sources, targets = np.append(leaves, 0 * leaves), np.append(0 * leaves, leaves)
    frame = pd.DataFrame(
        {"source": sources, "target": targets, "a": sources - targets, "b": 3 * sources + targets}
    )
    options = {"values": ["a", "b"], "store": {"a": "out", "b": "in"}, "predecessors": True}
    graph, some = tightgraph.build(frame, tmp_path / "g.tg", **options), frame[::97]
    found = graph.values_of(some["source"].to_numpy(), some["target"].to_numpy())
    assert {name: column.tolist() for name, column in found.values.items()} == some[["a", "b"]].to_dict(
        "list"
    )
    with pytest.raises(BadQuery, match="'a' is stored beside the successors only"):
        graph.neighbors(0, "in", values="a")
