"""Filters that pass everything, weights at the ends of a float's range, and columns of float32."""

import numpy as np
import pandas as pd
import pytest

from tests.support.asking import asking
from tests.support.rated import Rated
from tests.support.valued import store_valued
from tightgraph import UnknownNode, build, open_graph

ARCS = {arc: 1 + (arc[0] + 3 * arc[1]) % 7 for arc in Rated.random(list(range(30)), arcs=300).given}


def weighted(path, scale):
    return open_graph(store_valued(path, {arc: {"w": weight * scale} for arc, weight in ARCS.items()}))


@pytest.mark.parametrize("direction", ["out", "in", "both"])
def test_a_filter_that_passes_every_arc_changes_no_pagerank(tmp_path, direction):
    graph = weighted(tmp_path / "g.tg", 1.0)
    assert any(arc[::-1] in ARCS for arc in ARCS if arc[0] != arc[1])
    for weight in (None, "w"):
        whole, kept = (
            graph.pagerank(3, 30, direction=direction, weight=weight, where=where) for where in ((), "w:0..")
        )
        assert dict(zip(kept.nodes, kept.scores, strict=True)) == pytest.approx(
            dict(zip(whole.nodes, whole.scores, strict=True))
        )


@pytest.mark.parametrize("scale", [2.0**1021, 2.0**-1070])
def test_only_the_ratios_of_chances_matter(tmp_path, scale):
    usual, extreme = weighted(tmp_path / "usual.tg", 1.0), weighted(tmp_path / "extreme.tg", scale)
    for query in (
        lambda graph: graph.pagerank(3, 30, weight="w"),
        lambda graph: graph.pagerank(3, 30, weight="w", direction="both"),
        lambda graph: graph.recommend(3, 30, weight="w", score="walk"),
        lambda graph: graph.sample(3, [3, 3], weight="w", seed=1),
    ):
        for expected, found in zip(query(usual), query(extreme), strict=True):
            assert found is expected or found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("others", [0, 70_000], ids=["a table", "every bit"])
def test_a_bound_keeps_the_float32_that_was_written_so(tmp_path, others):
    weights = np.append([0.7, 0.1, -0.3, 0.7000001], 2 + np.random.default_rng(0).random(others)).astype(
        np.float32
    )
    arcs = pd.DataFrame({"source": 0, "target": np.arange(len(weights)), "w": weights})
    graph = build(arcs, tmp_path / "g.tg", values=["w"])
    (folder := tmp_path / "metrics").mkdir()
    with asking(tmp_path / "g.tg", folder) as ask:
        for where, kept in (
            ("0.7..1", [0, 3]),
            ("0.7", [0]),
            ("..0.1", [1, 2]),
            ("-0.3..0", [2]),
            ("0.7000001..1", [3]),
        ):
            assert graph.neighbors(0, where=f"w:{where}").nodes.tolist() == kept
            assert ask.get("g/successors", node=0, where=f"w:{where}")["successors"] == kept


def test_a_bound_on_other_floats_is_not_rounded(tmp_path):
    graph = open_graph(store_valued(tmp_path / "g.tg", {(0, i): {"w": 0.5 + i % 2} for i in range(999)}))
    assert graph.neighbors(0, where="w:0.50000000001..1").matched == 0


def test_python_takes_what_http_takes(tmp_path):
    graph = weighted(tmp_path / "g.tg", 1.0)
    with pytest.raises(ValueError, match="min_score"):
        graph.recommend(3, min_score=float("nan"))
    for query in (graph.recommend, graph.pagerank):
        first, *rest = query(3).nodes.tolist()
        assert query(3, 9, exclude=[999, first]).nodes.tolist() == rest
        with pytest.raises(UnknownNode):
            query([3, 999])
