"""What a release stored opens, whole, in every later one."""

import networkx as nx
import pytest

import tightgraph
from tests.golden import FOLDER, GOLDEN, PAGES
from tests.golden.valued import LABELLED, TIGHT_RECORDS, VALUED, VALUED_3, digest_of
from tests.support.graphs import page_name, to_rows
from tests.support.rows import merged, stored_rows, stored_scores, with_units
from tightgraph import open_graph
from tightgraph.codec.formats.registry import CODECS
from tightgraph.codec.values.coding import open_coding
from tightgraph.loaders.disk.container import FORMAT_VERSION
from tightgraph.loaders.stored.verify import verify


def test_version_1_has_a_file_for_everything():
    codecs = {name for name, codec in CODECS.items() if codec.format_version == 1}
    assert {path.stem for path in (FOLDER / "v1").glob("*.tg")} == {*GOLDEN, *codecs}


@pytest.mark.parametrize("file", sorted(str(path.relative_to(FOLDER)) for path in FOLDER.glob("v1/*.tg")))
def test_it_opens_whole(file):
    graph, golden = open_graph(FOLDER / file), GOLDEN[(FOLDER / file).stem]
    verify(graph)
    ids = [golden.id_of(node) for node in range(golden.nodes)]
    assert (graph.nodes, graph.storage.codec) == (golden.nodes, golden.options.get("codec", "bv"))
    assert {(node, other) for node in ids for other in graph.successors(node).tolist()} == golden.arcs()
    if golden.options.keys() & {"predecessors", "undirected"}:
        assert {(other, node) for node in ids for other in graph.predecessors(node).tolist()} == golden.arcs()


def test_version_2_has_a_file_for_everything_new():
    graphs = {path.stem: open_graph(path) for path in (FOLDER / "v2").glob("*.tg")}
    assert graphs.keys() == {*VALUED, "tight-records"}
    assert {graph.storage.containers[0].version for graph in graphs.values()} == {2}
    assert graphs.keys() >= {name for name, codec in CODECS.items() if codec.format_version == 2}
    values = [value for graph in graphs.values() for value in graph.arc_values.values()]
    assert {value.type.kind for value in values} == {"integer", "float", "date", "time", "label"}
    assert {open_coding(value.arrays).form for value in values} == {0, 1, 2, 3}


@pytest.mark.parametrize("name", VALUED)
def test_values_scores_and_sides_open_whole(name):
    path, golden = FOLDER / "v2" / f"{name}.tg", VALUED[name]
    wanted = merged(golden.rows(), **golden.options)
    for row in wanted.values() if "precision" in golden.options else ():
        row["float"] = row["float"] and round(row["float"])  # A range of 128.4 leaves 8 bits no fractions.
    assert stored_rows(path) == wanted
    scores = stored_scores(path)
    for score, by_id in golden.scores().items() if golden.has_scores else ():
        by_id = {("target", node) if "bipartite" in golden.options else node: by_id[node] for node in by_id}
        assert scores[score] == dict.fromkeys(scores[score]) | by_id
    if "score" in golden.options:
        reference = nx.DiGraph(list(wanted))
        assert scores["indegree"] == dict(reference.in_degree)
        assert scores["pagerank"] == pytest.approx(nx.pagerank(reference, tol=1e-12), abs=1e-6)


def test_stored_definitions_give_the_same_scores_again(tmp_path):
    verify(open_graph(path := FOLDER / "v3" / "definitions.tg"))
    scores = stored_scores(path)
    assert scores["trust"] == pytest.approx({1: 2 / 3, 2: 1 / 12, 3: 1 / 4}, abs=1e-6)
    assert scores["harmonic"] == pytest.approx({1: 0, 2: 1, 3: 1}, abs=0.1)
    tightgraph.update(path, tmp_path / "g.tg", drop_isolated=True)
    assert stored_scores(tmp_path / "g.tg") == scores


def test_labels_on_nodes_open_whole():
    verify(graph := open_graph(FOLDER / f"v{FORMAT_VERSION}" / "labels.tg"))
    assert graph.storage.containers[0].version == 3
    assert stored_scores(graph.storage.files[0].path) == LABELLED


@pytest.mark.parametrize("name", ["names", "names-unsorted"])
def test_many_names_open_whole(name):
    verify(graph := open_graph(FOLDER / "v3" / f"{name}.tg"))
    assert graph.dictionary.is_tokenised
    names = [page_name(node) for node in range(PAGES)]
    assert graph.ids_of().tolist() == (names if name == "names-unsorted" else sorted(names))
    assert [graph.successors(one).tolist() for one in names] == [*([one] for one in names[1:]), []]


@pytest.mark.parametrize("name", VALUED_3)
def test_rounded_times_and_values_of_one_direction_open_whole(name):
    path, golden = FOLDER / "v3" / f"{name}.tg", VALUED_3[name]
    assert open_graph(path).storage.containers[0].version == 3
    assert stored_rows(path) == with_units(merged(golden.rows()), golden.options.get("precision", {}))


def test_every_record_of_tight_opens_whole():
    verify(graph := open_graph(FOLDER / "v2" / "tight-records.tg"))
    assert digest_of(to_rows(graph.forward.scan(0, graph.nodes))) == TIGHT_RECORDS
