"""`build --order` and `--relabel`: the same answers in every order, and the sizes that are promised."""

import gzip
import sys

import numpy as np
import pytest

from tests.support.graphs import store, to_rows, transposed, web_like
from tests.support.shared import DATA, EXPECTED, digest_of_lists, needs_shared
from tightgraph import open_graph
from tightgraph.codec.common.errors import MissingExtra
from tightgraph.codec.formats.registry import CODECS
from tightgraph.codec.orderings import ORDERINGS
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.stored.verify import verify

ROWS = web_like(700)
URLS = sorted(f"http://höst{node % 11}.example/{node}" for node in range(len(ROWS)))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return store(tmp_path_factory.mktemp("plain") / "plain.tg", ROWS, predecessors=False)


def built(source, folder, name="built.tg", **options):
    summary = build([source], folder / name, BuildOptions(**options))
    return open_graph(folder / name), summary


def check_answers(graph, rows, ids):
    ids = np.array(ids)
    assert to_rows(graph.successors_many(ids)) == [ids[row].tolist() for row in rows]
    assert to_rows(graph.predecessors_many(ids)) == [ids[row].tolist() for row in transposed(rows)]
    for node in range(0, len(rows), 50):
        assert graph.successors(ids[node].item()).tolist() == ids[rows[node]].tolist()
        assert np.flatnonzero(graph.adjacent_many(ids[node], ids)).tolist() == rows[node]
    verify(graph)


@pytest.mark.parametrize("order", ORDERINGS)
@pytest.mark.parametrize("names", [None, URLS], ids=["integers", "urls"])
def test_every_order_gives_the_same_answers_and_a_seed_the_same_bytes(order, names, tmp_path):
    source = store(tmp_path / "source.tg", ROWS, predecessors=False, names=names)
    graph, _ = built(source, tmp_path, order=order, seed=5, predecessors=True)
    check_answers(graph, ROWS, names or range(len(ROWS)))
    assert graph.info()["order"] == order
    assert (graph.info()["bits_per_arc"]["permutation"] > 0) == (order != "natural")
    built(source, tmp_path, "again.tg", order=order, seed=5, predecessors=True, memory=1 << 20)
    assert (tmp_path / "again.tg").read_bytes() == (tmp_path / "built.tg").read_bytes()


@pytest.mark.parametrize("codec", CODECS)
def test_every_codec_takes_an_order(codec, plain, tmp_path):
    graph, _ = built(plain, tmp_path, codec=codec, order="llp", predecessors=True)
    check_answers(graph, ROWS, range(len(ROWS)))


@pytest.mark.parametrize("order", ["llp", "similarity", "host-gray"])
def test_an_undirected_graph_stays_symmetric(order, plain, tmp_path):
    graph, _ = built(plain, tmp_path, order=order, undirected=True)
    rows = [sorted({*row, *column}) for row, column in zip(ROWS, transposed(ROWS), strict=True)]
    check_answers(graph, rows, range(len(rows)))
    assert graph.backward is graph.forward


@pytest.mark.parametrize("order", ORDERINGS)
@pytest.mark.parametrize("rows", [[], [[0]], [[]] * 300], ids=["empty", "loop", "no arcs"])
def test_graphs_with_next_to_nothing(order, rows, tmp_path):
    graph, _ = built(store(tmp_path / "source.tg", rows), tmp_path, order=order)
    assert to_rows(graph.forward.scan(0, graph.nodes)) == rows


def test_a_reordered_graph_can_be_built_from_again(plain, tmp_path):
    built(plain, tmp_path, "ordered.tg", order="gray", predecessors=True)
    built(tmp_path / "ordered.tg", tmp_path)
    assert (tmp_path / "built.tg").read_bytes() == plain.read_bytes()


@pytest.mark.parametrize("spell", [lambda node: str(7 * node - 50), URLS.__getitem__], ids=["ids", "names"])
def test_relabel_renumbers_for_good_and_writes_the_table(spell, tmp_path):
    arcs = {(spell(source), spell(target)) for source, row in enumerate(ROWS) for target in row}
    (tmp_path / "arcs.tsv").write_text("".join(f"{source}\t{target}\n" for source, target in sorted(arcs)))
    graph, _ = built(tmp_path / "arcs.tsv", tmp_path, order="llp", relabel=tmp_path / "map.tsv.gz")
    lines = gzip.decompress((tmp_path / "map.tsv.gz").read_bytes()).decode().splitlines()
    old = {int(new): name for name, new in (line.split("\t") for line in lines)}
    assert len(lines) == graph.nodes
    assert {(old[x], old[y]) for x in range(graph.nodes) for y in graph.successors(x).tolist()} == arcs
    bits = graph.info()["bits_per_arc"]
    assert bits["permutation"] == bits["names"] == 0


def test_the_summary_says_when_reordering_did_not_pay(tmp_path):
    cliques = [list(range(node - node % 40, node - node % 40 + 40)) for node in range(2000)]
    source = store(tmp_path / "cliques.tg", cliques)
    verdict = built(source, tmp_path, order="random", predecessors=True)[1].verdict
    assert "did not pay" in verdict and f"{source.stat().st_size:,} in the natural order" in verdict
    assert "--relabel" not in verdict
    built(source, tmp_path, "shuffled.tg", order="random", relabel=tmp_path / "map")
    assert built(tmp_path / "shuffled.tg", tmp_path, order="bfs")[1].verdict is None


def test_only_graphs_without_hosts_need_metis(plain, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    graph, _ = built(store(tmp_path / "urls.tg", ROWS, names=URLS), tmp_path, order="host-gray")
    assert graph.info()["order"] == "host-gray"
    with pytest.raises(MissingExtra, match="metis"):
        built(plain, tmp_path, order="host-gray")


@needs_shared
@pytest.mark.parametrize(("order", "published"), [("natural", 3.551), ("lex", 3.833), ("gray", 3.844)])
def test_the_published_sizes_of_cnr_2000(order, published, tmp_path):
    settings = {"window": 8, "max_ref": 3, "min_interval": 3}
    graph, _ = built(DATA / "webgraph/cnr-2000-url", tmp_path, order=order, settings=settings)
    assert round(graph.info()["bits_per_arc"]["lists"], 3) <= published


@needs_shared
@pytest.mark.parametrize(
    ("name", "most"),
    [("text/astro-ph.graph", 4.75), ("text/FacebookSites.csv", 6.10), ("webgraph/cnr-2000-url", 2.897)],
)
def test_llp_from_a_shuffled_copy(name, most, tmp_path):
    shuffle = {"order": "random", "relabel": tmp_path / "map", "undirected": name.endswith(".csv")}
    built(DATA / name, tmp_path, "shuffled.tg", **shuffle)
    graph, summary = built(tmp_path / "shuffled.tg", tmp_path, order="llp")
    assert graph.info()["bits_per_arc"]["lists"] <= most
    assert summary.verdict is None


@needs_shared
def test_grouped_by_similarity_is_small_and_holds_the_same_arcs(tmp_path):
    graph, _ = built(DATA / "webgraph/cnr-2000-url", tmp_path, codec="grouped", order="similarity")
    assert graph.info()["bits_per_arc"]["lists"] <= 2.48  # 3.30 in the natural order
    lists = graph.successors_many(np.arange(graph.nodes))
    assert digest_of_lists(*lists) == EXPECTED["webgraph/cnr-2000-url"]["sha256"]
