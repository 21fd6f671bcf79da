"""Every route on graphs with two sides, where user 35 is not item 35."""

from itertools import pairwise

import networkx as nx
import pytest

from tests.support.asking import asking
from tests.support.rated import Rated
from tightgraph import GraphError, UnknownNode, open_graph

TRUTH = Rated.random(list(range(60)), list(range(30, 70)), arcs=200)
MIXED = Rated.random(list(range(30)), [f"film {i}" for i in range(20)], arcs=100)
NETWORK = nx.Graph({node: list(others) for node, others in TRUTH.lists["out"].items()})
SIDES = [("source", "out", "successors"), ("target", "in", "predecessors")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")
    TRUTH.store(folder / "g.tg", shuffled=True)
    MIXED.store(folder / "mixed.tg")
    Rated.random([1, 2], arcs=4).store(folder / "one.tg")
    return folder


@pytest.fixture(scope="module")
def ask(folder, tmp_path_factory):
    with asking(folder, tmp_path_factory.mktemp("metrics")) as asker:
        yield asker


def paired(sides, ids):
    return list(zip(sides, ids, strict=True))


@pytest.mark.parametrize(("side", "direction", "route"), SIDES)
@pytest.mark.parametrize(("name", "truth"), [("g", TRUTH), ("mixed", MIXED)])
def test_the_direction_settles_the_side(ask, folder, name, truth, side, direction, route):
    graph, nodes = open_graph(folder / f"{name}.tg"), truth.starts(direction)
    ids, lists = (
        list(map(truth.id, nodes)),
        [list(map(truth.id, truth.lists[direction][node])) for node in nodes],
    )
    degrees = list(map(len, lists))
    assert ask.post(f"{name}/{route}", nodes=ids) == {"counts": degrees, route: lists}
    assert ask.arrow(f"{name}/{route}", nodes=ids, side=side) == {"counts": degrees, route: lists}
    assert (
        ask.get(f"{name}/{route}", node=ids[3])[route] == getattr(graph, route)(ids[3]).tolist() == lists[3]
    )
    assert ask.get(f"{name}/{route}", node=ids[3], ids="string")[route] == list(map(str, lists[3]))
    for settling in ({"side": side}, {"direction": direction}):
        assert ask.post(f"{name}/degree", nodes=ids, **settling)["degrees"] == degrees
        assert ask.get(f"{name}/degree", node=ids[3], **settling)["degree"] == degrees[3]
        assert (graph.degrees(**settling).tolist(), graph.degree(ids[3], **settling)) == (degrees, degrees[3])
    flat = [node for listed in lists for node in listed]
    assert getattr(graph, f"{route}_many")(ids)[1].tolist() == flat
    runs = list(graph.scan(direction, 30))
    assert [node for run in runs for node in run.nodes.tolist()] == graph.ids_of(side=side).tolist() == ids
    assert [node for run in runs for node in run.targets.tolist()] == flat


def test_adjacent(ask, folder):
    targets = [node for _, node in TRUTH.starts("in")]
    right = [(35, target) in TRUTH.given for target in targets]
    assert ask.post("g/adjacent", sources=[35], targets=targets)["adjacent"] == right
    assert [ask.get("g/adjacent", source=35, target=target)["adjacent"] for target in targets] == right
    assert open_graph(folder / "g.tg").adjacent_many(35, targets).tolist() == right


@pytest.mark.parametrize("side", ["source", "target"])
def test_multi_hop_goes_back_and_forth(ask, folder, side):
    graph, start = open_graph(folder / "g.tg"), (side, 35)
    distances = nx.single_source_shortest_path_length(NETWORK, start, 3)
    near = ask.get("g/neighborhood", node=35, side=side, hops=3)
    assert dict(zip(paired(near["sides"], near["nodes"]), near["distances"], strict=True)) == distances
    assert near["side"] == side
    many = ask.arrow("g/neighborhood", nodes=[999, 35], side=side, hops=3)
    assert (many["nodes"], many["sides"]) == ([None, near["nodes"]], [None, near["sides"]])
    found = graph.neighborhood(35, 3, side=side)
    assert (found.nodes.tolist(), found.sides.tolist()) == (near["nodes"], near["sides"])

    for end in (("source", 41), ("target", 41)):
        path = ask.get("g/path", source=35, target=41, side=side, target_side=end[0])
        nodes = paired(path["sides"], path["path"])
        assert (nodes[0], nodes[-1], path["length"]) == (
            start,
            end,
            nx.shortest_path_length(NETWORK, start, end),
        )
        assert all(NETWORK.has_edge(*step) for step in pairwise(nodes))
        assert len(graph.path(35, 41, side=side, target_side=end[0]).nodes) == len(nodes)
    assert ask.post("g/path", sources=[35], targets=[41], side=side)["sides"][0][-1] == side

    sample = ask.get("g/sample", node=35, side=side, fanout="2,2,2")
    arcs = paired(*(paired(sample[f"{end}_sides"], sample[f"{end}s"]) for end in ("source", "target")))
    assert set(sample["hops"]) == {1, 2, 3} and all(NETWORK.has_edge(*arc) for arc in arcs)

    other = next(node for node in sorted(distances) if distances[node] == 2)
    common = ask.get("g/common", source=35, target=other[1], side=side)
    shared = sorted(nx.common_neighbors(NETWORK, start, other))
    assert [(common["common_side"], node) for node in common["common"]] == shared
    assert common["adamic_adar"] == pytest.approx(next(nx.adamic_adar_index(NETWORK, [(start, other)]))[2])
    assert graph.common(35, [other[1]], side=side).nodes.tolist() == common["common"]


def test_the_matrix_has_sources_down_and_targets_across(folder):
    graph = open_graph(folder / "mixed.tg")
    sources, targets = (graph.ids_of(side=side).tolist() for side in ("source", "target"))
    right = [[MIXED.given.get((row, column), {}).get("stars") or 0 for column in targets] for row in sources]
    assert graph.to_scipy(weight="stars").toarray().tolist() == right


def test_a_path_runs_from_a_source_to_a_target_unless_told(ask):
    sides = ask.get("g/path", source=35, target=35)["sides"]
    assert (sides[0], sides[-1]) == ("source", "target")


def test_recommend_goes_there_and_back_unless_told(ask):
    assert ask.get("g/recommend", node=35, side="target") == ask.get("g/recommend", node=35, steps="in,out")
    assert ask.get("g/recommend", node=35) == ask.get("g/recommend", node=35, steps="out,in")


def test_ids_and_indexes(ask, folder):
    index = TRUTH.nodes.index(("target", 35))
    assert ask.get("g/nodes", node=35, side="target")["indexes"] == [index]
    assert open_graph(folder / "g.tg").indexes_of(35, side="target").tolist() == [index]
    back = ask.post("g/nodes", indexes=[index, 999, 0])
    assert (back["nodes"], back["sides"]) == ([35, None, TRUTH.nodes[0][1]], ["target", None, "source"])
    near = ask.get("g/neighborhood", node=index, by="index", hops=1)["nodes"]
    assert near[1:] == ask.get("g/predecessors", node=index, by="index")["predecessors"] != []
    assert "side=target" in ask.refusal(422, f"g/recommend?node={index}&by=index")
    assert ask.get("mixed/neighborhood", node=3, hops=1)["nodes"][0] == "3"


@pytest.mark.parametrize(
    ("status", "query", "words"),
    [
        (404, "g/successors?node=61", "no source 61, but it has a target of that id; ask /predecessors"),
        (404, "g/predecessors?node=5&sort=stars", "no target 5, but it has a source"),
        (404, "g/pagerank?node=61", "side=target"),
        (404, "mixed/degree?node=film 3", 'no source "film 3", but it has a target'),
        (404, "g/successors?node=999", "no node 999"),
        (422, "g/successors?node=35&side=target", "contradicts"),
        (422, "g/degree?node=35&side=source&direction=in", "contradicts"),
        (422, "g/recommend?node=35&side=source&steps=in,out", "contradicts"),
        (422, "g/nodes?node=35", "side=source or side=target"),
        (422, "g/pagerank?node=35&direction=both", "side=source or side=target"),
        (422, "g/degree?node=35&side=left", "'source' or 'target'"),
        (422, "one/degree?node=1&side=source", "--bipartite"),
    ],
)
def test_refusals(ask, status, query, words):
    assert words in ask.refusal(status, query)


def test_seeds_and_python_on_the_wrong_side(ask, folder):
    assert "side=target" in ask.refusal(404, "g/recommend", seeds=[61])
    graph = open_graph(folder / "g.tg")
    with pytest.raises(UnknownNode, match="no source 61, but it has a target"):
        graph.successors(61)
    with pytest.raises(GraphError, match="side=source or side=target"):
        graph.scores_of(35)
