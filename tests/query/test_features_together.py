"""Merged lists, features and conditions where they meet hubs, time, and graphs with one direction."""

import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest

import tightgraph
from tests.support.engine import get, post
from tests.support.processes import serving
from tests.support.wire import express_count, wait_for_lane
from tightgraph.query.algorithms.batches import PIECE_ARCS
from tightgraph.query.workspace import Limits


@pytest.fixture(scope="module")
def hubs(tmp_path_factory):
    """Lists that together are too long to be read at once, without predecessors."""
    rng, degrees = np.random.default_rng(0), [5, PIECE_ARCS // 2, 0, 700, PIECE_ARCS // 2, 9000, 3]
    lists = [np.sort(rng.choice(600_000, degree, replace=False)) for degree in degrees]
    lists[0][:3], lists[3][:2], lists[4][0] = (1, 3, 4), (0, 1), 0
    sources, targets = np.repeat(range(len(degrees)), degrees), np.concatenate(lists)
    table = pa.table({"s": sources, "t": targets, "w": rng.integers(1000, size=len(targets))})
    table = table.group_by(["s", "t"]).aggregate([("w", "max")]).rename_columns(["s", "t", "w"])
    path = tmp_path_factory.mktemp("hubs") / "hubs.tg"
    graph = tightgraph.build(table, path, values=["w"], score="indegree", codec="tight")
    return graph, *(column.to_numpy() for column in table.sort_by([("s", "ascending"), ("t", "ascending")]))


def test_a_feed_of_hubs(hubs):
    graph, sources, targets, weights = hubs
    indegrees, is_kept = np.bincount(targets)[targets], weights != 999
    order = np.lexsort((targets, sources, -indegrees, -weights))
    order = order[is_kept[order]][5:3005]
    options = {"sort": "-w,-indegree", "where": "!w:999", "values": "w", "offset": 5, "limit": 3000}
    found = graph.merged_neighbors([6, 5, 4, 3, 1, 0, 4], **options)
    assert (found.via.tolist(), found.nodes.tolist()) == (sources[order].tolist(), targets[order].tolist())
    assert found.values["w"].tolist() == weights[order].tolist() and found.matched == is_kept.sum()
    limits = Limits(arcs=100, name_bytes=10**6, batch=100)
    assert len(post(graph, "successors", limits, nodes=[1, 4], merge=True, limit=100)["via"]) == 100
    assert post(graph, "successors", limits, nodes=[1, 4], merge=True, where=["w:-1"])["via"] == []
    for page in ({}, {"offset": 100, "limit": 1}):
        with pytest.raises(tightgraph.GraphError, match="100"):
            post(graph, "successors", limits, nodes=[1, 4], merge=True, **page)


def test_values_of_arcs_in_long_lists(hubs):
    graph, sources, targets, weights = hubs
    weight_of = dict(zip((sources << 32 | targets).tolist(), weights.tolist(), strict=True))
    found = graph.common(0, [1, 3, 4, 5], values="w", degrees=True)
    assert found.arc_to_values["w"].tolist() == [weight_of.get(node) for node in (1, 3, 4, 5)]
    assert found.arc_from_values["w"].tolist() == [weight_of.get(node << 32) for node in (1, 3, 4, 5)]
    assert found.arc_from[1:3].all() and found.in_degrees is None and found.out_degrees[1] == graph.degree(3)
    sample = graph.sample_subgraph([0, 5], [5, 20], values="w", seed=1)
    arcs = sample.nodes[sample.sources].astype(np.int64) << 32 | sample.nodes[sample.targets]
    assert sample.values["w"].tolist() == [weight_of[arc] for arc in arcs.tolist()] and len(arcs) >= 70


def test_a_hub_past_the_budget_does_not_end_a_subgraph(hubs):
    sample = hubs[0].sample_subgraph([1, 0], [5, 2], where="w:..", budget=20_000)
    assert not sample.complete and sample.arc_counts.tolist() == [5, 2]


def test_values_on_an_undirected_graph_and_of_members(tmp_path):
    table = pa.table({"s": ["a", "b", "c"], "t": ["b", "c", "d"], "w": [1, 2, 3]})
    options = {"values": ["w"], "undirected": True, "score": "indegree", "codec": "grouped"}
    graph = tightgraph.build(table, tmp_path / "g.tg", **options)
    assert graph.path("d", "a", values="w", direction="in").values["w"].tolist() == [None, 3, 2, 1]
    assert get(graph, "path", source="d", target="a", max_hops=1, values="w")["values"] == {"w": []}
    assert graph.common("b", ["a", "d"], values="w").arc_from_values["w"].tolist() == [1, None]
    assert get(graph, "members", group=0, values="indegree")["values"] == {"indegree": [1, 2, 2, 1]}


def test_times_relative_to_now(tmp_path):
    if (until_midnight := -time.time() % 86_400) < 120:
        time.sleep(until_midnight)
    now, hours = datetime.now(UTC), [-24 * 31, -24 * 30, -24 * 29, -2, 2]
    moments = [now + timedelta(hours=one, minutes=-30 * (one > -100)) for one in hours]
    seconds = [moment.timestamp() for moment in moments]
    columns = {
        "at": moments,
        "day": [one.date() for one in moments],
        "unix": np.int64(seconds),
        "real": seconds,
    }
    table = pa.table({"s": [0] * 5, "t": range(1, 6), "n": range(5)} | columns)
    graph = tightgraph.build(table, tmp_path / "g.tg", columns=("s", "t"), values=[*columns, "n"])
    windows = {"-30d..": [3, 4, 5], "..-30d": [1, 2], "-3h..now": [4], "now..+1w": [5], "-160m..-60s": [4]}
    cases = {f"{name}:{text}": kept for name in ("at", "unix", "real") for text, kept in windows.items()}
    cases |= {"day:-30d..": [2, 3, 4, 5], "day:..-30d": [1, 2], "day:-29d": [3], "!at:-30d..": [1, 2]}
    with serving(tmp_path / "g.tg") as server:
        wait_for_lane(server, "g")
        before, cached = express_count(server), {"if-none-match": server.get("/v1/graphs/g").headers["etag"]}
        for condition, kept in cases.items():
            response = server.get(f"/v1/graphs/g/successors?node=0&where={condition}", headers=cached)
            assert response.json()["successors"] == kept == graph.neighbors(0, where=condition).nodes.tolist()
        assert express_count(server) == before + len(cases)
        ordinary = cached | {"expect": "100-continue"}
        for condition, status in (("at:-30d..", 200), ("at:..%2B1h", 200), ("at:2020-01-01..", 304)):
            assert (
                server.get(f"/v1/graphs/g/successors?node=0&where={condition}", headers=ordinary).status_code
                == status
            )
    for condition in ("at:30d..", "at:-30days..", "at:-1y..", "n:-30d.."):
        with pytest.raises(tightgraph.GraphError, match=r"with its sign and a unit|seconds since 1970"):
            graph.neighbors(0, where=condition)
