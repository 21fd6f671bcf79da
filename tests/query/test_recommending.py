"""`tightgraph recommend`, against the route and against plain Python."""

import random
import signal
import threading
from collections import Counter

import pandas as pd
import pyarrow.parquet as pq
import pytest

import tightgraph
from tests.support.arcs import IDS, litter, write_parts
from tests.support.engine import post
from tests.support.processes import refusal
from tests.support.processes import tightgraph as command
from tests.support.shared import DATA, needs_shared
from tightgraph import GraphError, open_graph
from tightgraph.app.cli import recommend
from tightgraph.codec.formats.registry import CODECS
from tightgraph.query.jobs import recommending
from tightgraph.query.jobs.recommending import JobOptions, recommend_for_all
from tightgraph.query.operations.recommend import Request

SHAPES = {
    "plain": ("contiguous", {"predecessors": True}),
    "names": ("strings", {"predecessors": True, "order": "random", "codec": "tight"}),
    "undirected": ("sparse", {"undirected": True}),
    "two sides": ("with gaps", {"bipartite": True}),
}
PARAMETERS = [
    {},
    {"steps": ["in", "out"], "k": 3, "exclude_neighbors": True, "values": ["indegree", "pagerank"]},
    {"score": "walk", "k": 10**6},
    {"score": "walk", "weight": "w", "where": ["w:0.."], "exclude_neighbors": True},
    {"weight": "w", "min_score": -1.0, "filter": ["indegree:..6"]},
    {"steps": ["out", "in", "out"], "weight": "pagerank"},
    {"steps": ["in"], "weight": "w"},
    {"fanout": 2, "seed": 5},
    {"budget": 25},
]


def arcs_of(kind):
    rng = random.Random(3)
    ids = IDS[kind](rng, 150)
    pairs = {*zip(rng.choices(ids, k=700), rng.choices(ids, k=700), strict=True)}
    pairs |= {(ids[3], node) for node in ids[::2]} | {(node, ids[4]) for node in ids[::3]}
    rows = [(*pair, rng.choice([None, 0, -0.1, 0.1, 0.3, 2])) for pair in sorted(pairs)]
    return pd.DataFrame(rows, columns=["source", "target", "w"])


@pytest.fixture(scope="module", params=SHAPES)
def graph(request, tmp_path_factory):
    (kind, shape), path = SHAPES[request.param], tmp_path_factory.mktemp("jobs") / "g.tg"
    return tightgraph.build(arcs_of(kind), path, values="w", score=["indegree", "pagerank"], **shape)


def written(graph, folder, parameters, **options):
    done = recommend_for_all(graph, folder / "top.parquet", JobOptions(parameters, **options))
    table = pq.read_table(folder / "top.parquet")
    assert done.rows == len(table) and not litter(folder)
    return list(zip(*table.to_pydict().values(), strict=True))


def routes_rows(graph, nodes, parameters):
    answer = post(
        graph,
        "recommend",
        each=nodes,
        **{"budget": 10**12} | parameters | {"k": min(parameters.get("k", 10), 999)},
    )
    columns = [answer["nodes"], answer["scores"], *answer.get("values", {}).values()]
    return [
        (node, rank, *cells)
        for node, *ranking in zip(nodes, *columns, strict=True)
        for rank, cells in enumerate(zip(*ranking, strict=True), 1)
    ]


def seeds_of(graph, parameters):
    return graph.ids_of(side=graph.ends(parameters.get("steps", ["out"])[0])[0]).tolist()


@pytest.mark.parametrize("parameters", PARAMETERS, ids=str)
def test_the_rows_are_the_routes(graph, tmp_path, caplog, parameters):
    wanted = routes_rows(graph, seeds_of(graph, parameters), parameters)
    assert written(graph, tmp_path, parameters) == wanted != []
    assert ("the budget ran out" in caplog.text) == ("budget" in parameters)


def test_lists_of_nodes(graph, tmp_path, caplog):
    ids = seeds_of(graph, {})
    given = {"nodes": ids[90:20:-3] * 2, "exclude": ids[::5], "among": ids[30:]}
    for name, nodes in given.items():
        pd.DataFrame({"who": [*nodes, type(ids[0])(987654)], "n": 1}).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    lists = {name: tmp_path / f"{name}.csv" for name in given}
    wanted = routes_rows(graph, sorted({*given.pop("nodes")}, key=ids.index), given)
    assert written(graph, tmp_path, {}, lists=lists, nodes_id=["who"]) == wanted != []
    assert caplog.text.count("1 of its ids, such as '987654', are no nodes") == 3


def test_a_product_that_does_not_fit_is_walked_node_by_node(graph, tmp_path, monkeypatch):
    wanted = written(graph, tmp_path, {})
    monkeypatch.setattr(recommending, "_BYTES_AN_ARC", 1 << 23)
    assert written(graph, tmp_path, {}) == wanted


@pytest.mark.parametrize("codec", CODECS)
def test_every_codec_against_plain_python(tmp_path, codec):
    arcs, wanted = arcs_of("contiguous"), []
    lists = arcs.groupby("source")["target"].apply(list).to_dict()
    for node in sorted(lists):
        walks = Counter(end for middle in lists[node] for end in lists.get(middle, ()) if end != node)
        top = sorted(walks.items(), key=lambda one: (-one[1], one[0]))[:10]
        wanted += [(node, rank, *one) for rank, one in enumerate(top, 1)]
    assert written(tightgraph.build(arcs, tmp_path / "g.tg", codec=codec), tmp_path, {}) == wanted


@needs_shared
def test_a_real_crawl(tmp_path):
    graph, parameters = open_graph(DATA / "webgraph" / "cnr-2000"), {"score": "walk"}
    recommend_for_all(graph, tmp_path / "top.parquet", JobOptions(parameters))
    nodes = sorted(random.Random(0).sample(range(graph.nodes), 3000))
    found = pq.read_table(tmp_path / "top.parquet", filters=[("node", "in", nodes)]).to_pydict()
    assert list(zip(*found.values(), strict=True)) == routes_rows(graph, nodes, parameters)


def test_one_seed_is_drawn_for_the_whole_job(graph, tmp_path):
    done = recommend_for_all(graph, tmp_path / "drawn.parquet", JobOptions({"fanout": 2}))
    written(graph, tmp_path, {"fanout": 2, "seed": done.seed})
    assert pq.read_table(tmp_path / "drawn.parquet") == pq.read_table(tmp_path / "top.parquet")
    assert not done.is_exact


def test_an_empty_graph_and_an_empty_list(tmp_path):
    empty = tightgraph.build(write_parts(tmp_path / "arcs", []), tmp_path / "empty.tg")
    assert written(empty, tmp_path, {}) == []
    (tmp_path / "none.txt").touch()
    graph = tightgraph.build(([1, 2], [2, 3]), tmp_path / "g.tg")
    assert written(graph, tmp_path, {}, lists={"nodes": tmp_path / "none.txt"}) == []
    assert pq.read_schema(tmp_path / "top.parquet").names == ["node", "rank", "recommended", "score"]


@pytest.mark.parametrize(
    ("output", "parameters", "nodes", "words"),
    [
        ("top.parquet", {"k": 0}, None, "k: Input should be greater"),
        ("top.parquet", {"steps": ["in", "out"]}, None, "no predecessors"),
        ("top.parquet", {"filter": ["kind:toy"]}, None, "has no score 'kind'"),
        ("top.parquet", {"weight": "w", "score": "walk"}, None, "cannot take a negative weight"),
        ("top.parquet", {"weight": "huge"}, None, "too large for a float"),
        ("top.parquet", {}, "8\n", "lists no node"),
        ("top.parquet", {}, "a,b\n1,2\n", "Give --nodes-id"),
        ("nodes.csv", {}, "1\n", "is an input"),
        ("g.tg", {}, None, "part of the graph"),
        ("top.npz", {}, None, "as text, or to a .parquet file"),
    ],
)
def test_mistakes_leave_the_output_as_it_was(tmp_path, output, parameters, nodes, words):
    arcs = pd.DataFrame({"source": [1, 2, 3], "target": [2, 3, 4], "w": [1, 1, -1], "huge": 1e300})
    graph = tightgraph.build(arcs, tmp_path / "g.tg", values=["w", "huge"])
    for name in ("top.parquet", "top.npz", "nodes.csv"):
        (tmp_path / name).write_text(nodes or "old")
    before, lists = (tmp_path / output).read_bytes(), {"nodes": tmp_path / "nodes.csv"} if nodes else {}
    with pytest.raises(GraphError, match=words):
        recommend_for_all(graph, tmp_path / output, JobOptions(parameters, lists))
    assert (tmp_path / output).read_bytes() == before and not litter(tmp_path)


def test_a_signal_stops_the_job_and_leaves_no_part_of_a_table(tmp_path, monkeypatch):
    graph, counted = tightgraph.build(arcs_of("contiguous"), tmp_path / "g.tg"), recommending._counted

    def interrupted(*arguments):
        for number, piece in enumerate(counted(*arguments)):
            if number == 2:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            yield piece

    monkeypatch.setattr(recommending, "_counted", interrupted)
    with pytest.raises(KeyboardInterrupt):
        recommend_for_all(graph, tmp_path / "top.parquet", JobOptions())
    assert [path.name for path in tmp_path.iterdir()] == ["g.tg"]


def test_the_command_has_the_routes_parameters(tmp_path):
    about_seeds = {"seeds", "each", "seed_weights", "direction", "by", "ids"}
    assert Request.model_fields.keys() - about_seeds <= {flag.name for flag in recommend.command.params}
    tightgraph.build((["a", "a", "b,c"], ["x", "y", "x"]), path := tmp_path / "g.tg", predecessors=True)
    done = command("recommend", path, "-o", "-", "--steps", "out,in", "--nodes", "-", input="b,c\n")
    assert done.stdout == "node\trank\trecommended\tscore\nb,c\t1\ta\t1.0\n" and "rows     1" in done.stderr
    assert "steps: Input should be 'out' or 'in'" in refusal("recommend", path, "-o", "-", "--steps", "up")
