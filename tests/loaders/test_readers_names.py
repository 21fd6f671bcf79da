"""Files of node names, and awkward graphs through every export format and back."""

import gzip

import numpy as np
import pytest

from tests.support.graphs import store
from tests.support.reading import arcs_of, built, ids_of, saved
from tightgraph import GraphError, open_graph
from tightgraph.loaders.writers import format_for
from tightgraph.loaders.writers.export import export

NAMES = ["zoë", "ann lee", "bob"]
ODD = ["a/b?c#d", "#", "# a", "% b", "%41", "a+b", '"', 'say "hi"', "\\", " lead", "trail "]
ODD += ["😀", "a\tb", "a,b;c", "007", "NA", "0\tx", "\xa0", "\x1a", "\ufeffx", "source", "target", "{}"]
FORMATS = ["x.tsv", "x.txt.xz", "x.parquet", "x.graph", "x.mtx", "x.npz"]


@pytest.fixture
def links(tmp_path):
    return saved(tmp_path / "links.txt", "0 1\n1 2\n")


@pytest.fixture
def crawl(tmp_path):
    export(open_graph(store(tmp_path / "g.tg", [[1], [2], []])), tmp_path / "crawl.graph", "webgraph")
    return tmp_path / "crawl"


def there_and_back(graph, output):
    export(graph, output, format_for(output))
    names = output.with_name(output.name + ".ids.gz")
    return built(output, output=output.with_name("back.tg"), names=names if names.exists() else None)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("n.txt", "zoë\nann lee\nbob"),
        ("n.txt", " zoë \r\nann lee\t\r\nbob\r\n \r\n\r\n".encode("utf-16")),
        ("n.urls", "zoë\r\nann lee\r\nbob\r\n"),
        ("n.csv", '"zoë"\n"ann lee"\n"bob"\n'),
        ("n.txt", "0\tzoë\t5\n1\tann lee\t1\n2\tbob\t1\n"),
        ("n.txt", "zoë\t0\nann lee\t1\nbob\t2\n"),
        ("n.txt", '0 zoë\n1 "ann lee"\n2 bob\n'),
        ("n.csv", 'People;\n\nid;who\n0.0;zoë\n1.0;"ann lee"\n2.0;bob\n'),
        ("n.csv", ",id,Name\n0,0,zoë\n1,1,ann lee\n2,2,bob\n"),
    ],
)
def test_names_as_people_save_them(links, name, content):
    graph = built(links, names=saved(links.with_name(name), content))
    assert ids_of(graph) == NAMES
    assert graph.successors("ann lee").tolist() == ["bob"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\n\nb\nc\n", "n.txt, line 2: the line is empty"),
        ("0\ta\n2\tb\n3\tc\n", "n.txt, line 2: the index 1"),
        ("1,a\n2,b\n3,c\n", "n.txt, line 1: the index 0"),
        ("0\ta\n1\tb\n2\tc\nend\n", "n.txt, line 4: the index 3"),
        ("0\ta\n1\n2\tc\n", "n.txt, line 2: the index 1"),
        ("x\ta\n1\tb\n2\tc\n", "n.txt, line 2: the index 0"),
        ("0 a\n1 New York\n2 c\n", "n.txt, line 2: the index 1"),
        (b"id\tname\n0\ta\n1\t\xe9\n", "n.txt, line 3: .*--encoding"),
        ("a\nb\n", "links.txt, line 2: '2' is not among the 2 nodes"),
    ],
)
def test_names_that_would_be_shifted_are_refused(links, content, message):
    with pytest.raises(GraphError, match=message):
        built(links, names=saved(links.with_name("n.txt"), content))


@pytest.mark.parametrize("ending", [".urls.gz", ".ids.gz", "-vertices.txt.gz"])
def test_names_are_found_beside_a_webgraph_graph(crawl, ending):
    saved(crawl.with_name("crawl" + ending), gzip.compress("\n".join(NAMES).encode()))
    assert open_graph(crawl).predecessors("bob").tolist() == ["ann lee"]
    assert open_graph(f"{crawl}-t").successors("bob").tolist() == ["ann lee"]


def test_parts_of_names_go_by_their_indexes_and_a_repeat_finds_its_first_node(crawl, caplog):
    saved(crawl.with_name("crawl-vertices") / "a.txt.gz", gzip.compress(b"2\torg.b\n"))
    saved(crawl.with_name("crawl-vertices") / "b.txt.gz", gzip.compress(b"0\torg.b\n1\torg.a\n"))
    graph = open_graph(crawl)
    assert ids_of(graph) == ["org.b", "org.a", "org.b"]
    assert graph.successors("org.b").tolist() == ["org.a"]
    assert "1 of the names are repeats" in caplog.text


def test_the_names_of_a_webgraph_graph_must_fit_it(crawl):
    names = saved(crawl.with_name("crawl.urls"), "a\nb\n")
    with pytest.raises(GraphError, match=r"crawl\.urls has 2 names and the graph has 3 nodes"):
        open_graph(crawl)
    saved(names, "\n".join(NAMES).encode("latin-1"))
    with pytest.raises(GraphError, match=r"crawl\.urls, line 1: .*--encoding"):
        open_graph(crawl)
    assert ids_of(built(crawl, encoding="latin-1")) == NAMES
    assert ids_of(built(crawl, names=saved(crawl.with_name("other.txt"), "x\ny\nz\n"))) == ["x", "y", "z"]


@pytest.mark.parametrize("ids", [[-5, 7, 2**62], [4, 5, 6], ["7", "5", "9"]])
def test_names_that_are_ascending_integers_are_integer_ids(crawl, ids):
    saved(crawl.with_name("crawl.ids"), "\n".join(map(str, ids)))
    assert ids_of(open_graph(crawl)) == ids_of(built(crawl)) == ids


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("ids", [ODD, ["only one"], [-3, 10, 2**60]], ids=["odd", "one node", "sparse"])
def test_ids_survive_a_round_trip(tmp_path, name, ids):
    arcs = set(zip(ids, ids[1:] + ids[:1], strict=True))
    rows = ['"{}","{}"\n'.format(*(str(side).replace('"', '""') for side in arc)) for arc in sorted(arcs)]
    graph = built(saved(tmp_path / "links.csv", "".join(rows)))
    assert arcs_of(graph) == arcs
    assert arcs_of(there_and_back(graph, tmp_path / name)) == arcs


@pytest.mark.parametrize("name", FORMATS)
def test_an_empty_graph_survives_a_round_trip(tmp_path, name):
    back = there_and_back(built(saved(tmp_path / "links.csv", "")), tmp_path / name)
    assert (back.nodes, back.arcs) == (0, 0)


def test_a_hub_survives_a_round_trip(tmp_path):
    targets = np.arange(1, 1_000_001)
    graph = built(
        saved(
            tmp_path / "hub.graph-txt", f"1000001\n{' '.join(map(str, targets.tolist()))}" + "\n" * 1_000_001
        )
    )
    for name in ("x.tsv", "x.parquet", "x.graph", "x.mtx", "x.npz"):
        back, first = there_and_back(graph, tmp_path / name), int(name == "x.mtx")
        assert back.arcs == len(targets)
        assert np.array_equal(back.successors(first), targets + first)
