import json
import math
from itertools import pairwise

import matplotlib.image
import pytest

from tests.support.graphs import store, to_lists, web_like
from tests.support.processes import refusal, tightgraph
from tightgraph import open_graph
from tightgraph.app.tools.compare import Candidate
from tightgraph.app.tools.compare.trials import compare, mark_unbeaten
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.formats.registry import CODECS
from tightgraph.codec.orderings.locality import locality_of
from tightgraph.codec.querying.kernel_decoder import KernelDecoder
from tightgraph.loaders.building.build import BuildOptions, build

ROWS = web_like(500)


@pytest.fixture
def graph(tmp_path):
    return store(tmp_path / "g.tg", ROWS, predecessors=False)


def test_every_codec_is_tried_and_its_size_is_that_of_a_build(graph, tmp_path):
    found = json.loads(tightgraph("compare", graph, "--json", "--plot", tmp_path / "plot.png").stdout)
    assert {row["codec"] for row in found["results"]} == set(CODECS)
    assert (found["nodes"], found["arcs"], found["skipped"]) == (500, sum(map(len, ROWS)), [])
    for row in found["results"]:
        build([graph], tmp_path / "one.tg", BuildOptions(codec=row["codec"], settings=row["parameters"]))
        assert row["bits_per_arc"] == open_graph(tmp_path / "one.tg").info()["bits_per_arc"]
        assert min(row["list_ns"], row["lone_list_ns"], row["degree_ns"], row["adjacent_ns"]) > 0
    assert matplotlib.image.imread(tmp_path / "plot.png").std() > 0


def test_orderings_of_an_edge_list(tmp_path):
    edges = tmp_path / "links.csv"
    edges.write_text("from,to\n" + "".join(f"n{s:03},n{t:03}\n" for s, row in enumerate(ROWS) for t in row))
    printed = tightgraph("compare", edges, "--codec", "bv,bv:window=0", "--order", "natural,random").stdout
    _, results, orderings = printed.split("\n\n")
    assert len(results.splitlines()) == 6
    natural, shuffled = (line.strip("%").split()[2:] for line in orderings.splitlines()[1:])
    assert float(natural[0]) < float(shuffled[0])
    assert float(natural[1]) > float(shuffled[1])


def test_auto_shows_the_two_orders_that_a_build_would_weigh(graph):
    def tried(orders, **options):
        comparison, _ = compare([graph], BuildOptions(**options), [Candidate.parse("bv")], orders)
        return [row["order"] for row in comparison.results]

    assert tried(["auto"]) == tried(["natural", "auto", "llp"]) == ["natural", "llp"]
    assert tried(["auto"], memory=14_000) == ["natural", "bfs"]
    assert "llp" in tightgraph("compare", graph, "--codec", "bv", "--order", "auto").stdout


def test_locality():
    rows = [[10, 20, 41, 77, 90], [10, 20, 41, 77, 95], [3], *[[]] * 97]
    gaps = [after - before for row in rows for before, after in pairwise(row)]
    gap_cost, copied = locality_of(in_memory(to_lists(rows)), BuildContext())
    assert gap_cost == pytest.approx(sum(map(math.log2, gaps)) / len(gaps))
    assert copied == 4 / 11


def test_unbeaten_means_that_nothing_is_both_smaller_and_faster():
    rows = [{"bytes": size, "list_ns": time} for size, time in ((1, 9), (2, 5), (3, 6), (4, 1), (4, 5))]
    mark_unbeaten(rows)
    assert [row["unbeaten"] for row in rows] == [True, True, False, True, False]


def test_a_wrong_answer_is_caught(graph, monkeypatch):
    has_arcs = KernelDecoder.has_arcs
    monkeypatch.setattr(KernelDecoder, "has_arcs", lambda *arguments: has_arcs(*arguments) | True)
    with pytest.raises(GraphError, match="bv in natural order gave wrong answers"):
        compare([graph], BuildOptions(), [Candidate.parse("bv")], ["natural"])


def test_mistakes(graph, tmp_path):
    assert "lm has no parameter 'size'" in refusal("compare", graph, "--codec", "lm:size=3")
    assert "no ordering 'best'" in refusal("compare", graph, "--order", "best")
    assert ".png" in refusal("compare", graph, "--plot", tmp_path / "plot.txt")
    assert "no arcs" in refusal("compare", store(tmp_path / "empty.tg", [[]]))
