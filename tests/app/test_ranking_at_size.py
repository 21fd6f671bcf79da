"""Ranking on real ratings, against scipy and networkx, and on a hub, against numpy."""

import csv
from datetime import UTC, datetime

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array, diags_array

from tests.support.engine import post
from tests.support.processes import serving, tightgraph
from tests.support.rated import Rated, ordered
from tests.support.shared import DATA, needs_shared
from tightgraph import open_graph
from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.csr.lists import from_arcs
from tightgraph.codec.querying.effort import OutOfWork, work_limited
from tightgraph.loaders.building.build import BuildOptions, build_contents
from tightgraph.loaders.dictionary import Contiguous
from tightgraph.loaders.stored.attached import ScoreRecord, ValueRecord
from tightgraph.loaders.stored.attaching import ArcColumns, Kept, ScoreContents, ValueContents
from tightgraph.loaders.stored.tg import Contents
from tightgraph.query.workspace import Limits

OTC, FILMS = DATA / "valued/bitcoin-otc.csv", DATA / "valued/filmtrust.txt"
NODES, HUB = 1_200_000, 350_000


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    values = "--value", "trust=Weight", "--value", "time=Timestamp"
    tightgraph("build", OTC, "-o", folder / "otc.tg", "--predecessors", "--order", "bfs", *values)
    tightgraph("build", FILMS, "-o", folder / "films.tg", "--bipartite", "--value", "rating=3")
    with serving(folder) as server:
        yield lambda path, **body: server.post(f"/v1/graphs/{path}", json=body).raise_for_status().json()


@pytest.fixture(scope="module")
def otc():
    rows = (map(int, row) for row in list(csv.reader(OTC.read_text().splitlines()))[1:])
    return Rated({(source, target): {"trust": trust, "time": time} for source, target, trust, time in rows})


@needs_shared
def test_who_trusted_whom_last(server, otc):
    since = datetime(2013, 1, 1, tzinfo=UTC).timestamp()
    keeps = [("trust", lambda trust: trust >= 2), ("time", lambda time: time >= since)]
    pages = [ordered(otc.entries(node, "in", keeps), "-time")[:5] for node in otc.nodes]
    asked = {"values": ["trust"], "sort": "-time", "where": ["trust:2..", "time:2013-01-01.."], "limit": 5}
    answer = server("otc/predecessors", nodes=otc.nodes, **asked)
    assert answer["predecessors"] == [[node for node, _ in page] for page in pages]
    assert answer["values"]["trust"] == [[row["trust"] for _, row in page] for page in pages]


@needs_shared
def test_pagerank_by_trust(server, otc):
    network = nx.DiGraph(
        (*arc, {"weight": row["trust"]}) for arc, row in otc.given.items() if row["trust"] > 0
    )
    right = nx.pagerank(network, 0.85, {1: 2, 35: 1}, 1000, 1e-13)
    answer = server(
        "otc/pagerank", seeds=[1, 35], seed_weights=[2, 1], weight="trust", where="trust:0..", k=99
    )
    assert len(answer["nodes"]) == 99 and answer["error_bound"] < 0.2
    for node, score in zip(answer["nodes"], answer["scores"], strict=True):
        assert -1e-9 <= right[node] - score <= answer["error_bound"]


@needs_shared
@pytest.mark.parametrize("score", ["paths", "walk"])
def test_films_for_a_user(server, score):
    rows = sorted(tuple(map(float, line.split())) for line in FILMS.read_text().splitlines())
    best = {(int(user), int(film)): rating for user, film, rating in rows}  # A repeat keeps its maximum.
    rated = csr_array((list(best.values()), tuple(zip(*best, strict=True))))
    out, back = rated, rated.T
    if score == "walk":
        out, back = (diags_array(1 / np.maximum(matrix.sum(1), 0.1)) @ matrix for matrix in (out, back))
    right = (out[[7]] @ back @ out).toarray()[0] * (rated[[7]].toarray()[0] == 0)
    asked = {"steps": ["out", "in", "out"], "score": score, "weight": "rating", "exclude_neighbors": True}
    answer = server("films/recommend", seeds=[7], k=50, **asked)
    assert answer["scores"] == pytest.approx(np.sort(right)[::-1][:50]) == right[answer["nodes"]]


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    """Nodes 0 to 3 have long lists, and the next thousand have short ones, of nodes that lie far apart."""
    rng = np.random.default_rng(0)
    sources = np.concatenate((np.arange(4).repeat(HUB), np.arange(4, 1004).repeat(20)))
    targets = np.concatenate(
        (rng.integers(NODES, size=4 * HUB), rng.integers(NODES // 600, size=20_000) * 600)
    )
    lists = from_arcs(sources, targets, NODES)
    votes, rank = rng.integers(50, size=len(lists.targets)), rng.integers(10**4, size=NODES) / 7
    columns = ArcColumns(lambda: [lists.degrees], [lambda: [votes]])
    contents = Contents(
        in_memory(lists),
        Contiguous(NODES),
        values=ValueContents([Kept(ValueRecord(name="votes", column="3"))], columns),
        scores=[ScoreContents(ScoreRecord(name="rank", kind="float"), lambda: [rank])],
    )
    build_contents(contents, path := tmp_path_factory.mktemp("hub") / "hub.tg", BuildOptions())
    return open_graph(path), lists, {"votes": votes, "rank": rank[lists.targets]}, rank


@pytest.mark.parametrize("sort", ["votes", "-rank"])
@pytest.mark.parametrize(("offset", "limit"), [(0, 20), (2040, 8), (2040, 9), (250_000, None)])
def test_pages_of_hubs(hub, sort, offset, limit):
    graph, lists, columns, _ = hub
    nodes = [2, 500, 0, 2, 1, 3, NODES - 1]
    found = graph.neighbors_many(
        nodes, values="votes", sort=sort, where="votes:3..", offset=offset, limit=limit
    )
    for row, node in enumerate(nodes):
        places = np.arange(*lists.offsets[node : node + 2])
        places = places[columns["votes"][places] >= 3]
        keys = -columns["rank"] if sort == "-rank" else columns["votes"]
        page = places[np.argsort(keys[places], stable=True)][offset:][:limit]
        part = slice(*found.offsets[row:][:2])
        assert found.matched[row] == len(places)
        np.testing.assert_array_equal(found.nodes[part], lists.targets[page])
        np.testing.assert_array_equal(found.values["votes"][part], columns["votes"][page])


def test_the_top_of_more_nodes_than_one_piece(hub):
    graph, _, _, rank = hub
    assert (
        graph.find_nodes(sort="-rank", limit=300).nodes.tolist()
        == np.argsort(-rank, stable=True)[:300].tolist()
    )


def test_a_hub_leaves_the_event_loop_and_respects_the_limit(hub):
    graph = hub[0]
    graph.neighbors(0, sort="rank", limit=1)  # From now on the list is kept, and costs nothing to decode.
    with pytest.raises(OutOfWork):
        work_limited(lambda: graph.neighbors(0, sort="votes", limit=1))
    assert len(work_limited(lambda: graph.neighbors(0, values="votes", offset=9999, limit=5)).nodes) == 5
    for nodes in ([0], [0, 1, 2, 3], [0] * 50):
        with pytest.raises(TooManyArcs):
            post(graph, "successors", Limits(arcs=2999 * len(nodes)), nodes=nodes, sort="votes", limit=3000)


def test_walks_over_nodes_that_lie_far_apart_and_through_hubs(hub):
    graph, lists, _, _ = hub
    matrix = csr_array((np.ones(len(lists.targets)), lists.targets, lists.offsets), (NODES, NODES))
    seeds = np.arange(4, 600)
    right = matrix[seeds].sum(0)
    first, *rest = np.argsort(-right, stable=True)[:11].tolist()
    found = graph.recommend(seeds, steps=["out"], exclude=[first])
    assert (found.nodes.tolist(), found.scores.tolist()) == (rest, right[rest].tolist())
    passed_over = graph.recommend([0, *seeds], steps=["out"], exclude=[first], budget=50_000)
    assert (passed_over.nodes.tolist(), passed_over.complete) == (rest, False)
    sampled = graph.recommend(0, steps=["out"], fanout=10, budget=100)
    assert sampled.complete and sampled.scores.tolist() == [graph.degree(0) / 10] * 10
