"""Labels, booleans, dates and times as scores, and the columns of a wide table that are left."""

import random
from datetime import UTC, date, datetime

import pandas as pd
import pytest

import tightgraph
from tests.support.arcs import IDS
from tests.support.reading import saved
from tests.support.rows import CELLS, random_rows, stored_scores, write_rows
from tightgraph import GraphError, open_graph
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.readers import text_input
from tightgraph.loaders.stored.verify import verify
from tightgraph.loaders.writers.export import export_scores

PATH = "source,target,day\n1,2,2026-01-01\n2,3,2026-01-02\n"


def version_of(path):
    return open_graph(path).storage.containers[0].version


@pytest.mark.parametrize(
    ("kind", "form", "options"),
    [
        ("strings", "csv", {"order": "random"}),
        ("sparse", "parquet", {"codec": "k2"}),
        ("contiguous", "frame", {"undirected": True}),
    ],
)
def test_every_type_is_kept_through_updates_rebuilds_and_exports(tmp_path, kind, form, options):
    rng, path, again = random.Random(1), tmp_path / "g.tg", tmp_path / "again.tg"
    ids = IDS[kind](rng, 60)
    old = ids[::2]
    rows = random_rows(rng, old, old, 400, ())
    cells = {name: CELLS[name] for name in ("day", "time", "rel")} | {"sold": lambda rng: rng.random() < 0.5}
    given = {name: [None if rng.random() < 0.2 else one(rng) for _ in old] for name, one in cells.items()}
    frame = pd.DataFrame({"node": old} | given)
    frame.to_csv(tmp_path / "s.csv", index=False), frame.to_parquet(tmp_path / "s.parquet")
    table = frame if form == "frame" else tmp_path / f"s.{form}"
    graph = tightgraph.build(write_rows(tmp_path / "g.tsv", rows), path, scores=table, **options)
    given["sold"] = [None if cell is None else str(cell).lower() for cell in given["sold"]]
    wanted = {name: dict(zip(old, column, strict=True)) for name, column in given.items()}
    assert stored_scores(path) == wanted and version_of(path) == 3
    assert graph.info()["scores"]["sold"]["labels"] == ["false", "true"]
    for name, format_name in (("out.csv", "edges"), ("out.parquet", "parquet")):
        export_scores(graph, tmp_path / name, format_name)
        tightgraph.build(tmp_path / "g.tsv", again, scores=tmp_path / name)
        assert stored_scores(again) == wanted
    tightgraph.update(path, path, add=(ids[1::2], old))
    verify(tightgraph.build(path, again, order="bfs"))
    assert stored_scores(again) == {name: dict.fromkeys(ids) | one for name, one in wanted.items()}


def test_only_labels_need_version_3_and_only_those_of_nodes_are_stored(tmp_path):
    arcs, path = saved(tmp_path / "g.csv", PATH), tmp_path / "g.tg"
    table = saved(tmp_path / "s.csv", "node,since,kind\n1,2026-01-31,tool\n9,2026-02-01,secret\n")
    tightgraph.build(arcs, path, scores=table, scores_keep="since")
    assert version_of(path) == 2
    assert tightgraph.update(path, path, scores=table).info()["scores"]["kind"]["labels"] == ["tool"]
    with pytest.raises(GraphError, match="need a header"):
        tightgraph.build((["a"], ["b"]), path, scores=saved(tmp_path / "s.csv", "a,tool\nb,toy\n"))


def test_two_sides_share_a_score_and_a_name_that_is_taken_gives_way(tmp_path):
    users = saved(tmp_path / "u.csv", "source,day,kind,since,size\n1,2026-01-05,shop,2026-01-01,XL\n")
    items = saved(tmp_path / "i.csv", "target,kind,since,size\n3,book,2026-01-01T10:00:00Z,7\n")
    options = BuildOptions(bipartite=True, values=(("day", "day"),), scores=(users, items))
    said = build([saved(tmp_path / "g.csv", PATH)], tmp_path / "g.tg", options).understood
    found = stored_scores(tmp_path / "g.tg")
    assert {name: (one["source", 1], one["target", 3]) for name, one in found.items()} == {
        "kind": ("shop", "book"),
        "since": (datetime(2026, 1, 1, tzinfo=UTC), datetime(2026, 1, 1, 10, tzinfo=UTC)),
        "size": (None, 7),
    }
    assert said["columns left (1)"] == "day, size" and "has this name" in said["left day (1)"]


def test_free_text_is_left_unless_a_flag_names_it(tmp_path, monkeypatch):
    monkeypatch.setattr(text_input, "BLOCK_BYTES", 1 << 18)
    count, path = 70_000, tmp_path / "g.tg"
    nodes = range(count)
    columns = {
        "node": nodes,
        "email": [f"u{i}@example.org" for i in nodes],
        "title": [f"t{i}" if i < 500 else None for i in nodes],
        "story": [f"s{i // 3}" + "x" * 3000 if i < 3000 else None for i in nodes],
        "brand": [f"b{i % 5000}" for i in nodes],
        "tags": None,
        "since": date(2026, 1, 1),
    }
    pd.DataFrame(columns).to_csv(table := tmp_path / "s.csv", index=False)
    arcs = saved(tmp_path / "g.csv", "".join(f"{i},0\n" for i in nodes))
    said = build([arcs], path, BuildOptions(scores=(table,))).understood
    assert (said["columns kept"], said["columns left"]) == ("brand, since", "tags, story, email, title")
    assert "--type title=label" in said["left title"] and "--type story=label" in said["left story"]
    assert "over 65,536" in said["left email"]
    graph = tightgraph.build(arcs, path, scores=table, types={"title": "label", "story": "label"})
    assert list(graph.node_scores) == ["title", "story", "brand", "since"]
    frame = pd.DataFrame(columns | {"tags": [[1]] * count})
    assert list(tightgraph.build(arcs, path, scores=frame).node_scores) == ["brand", "since"]
    with pytest.raises(GraphError, match="email cannot be kept"):
        tightgraph.build(arcs, path, scores=table, scores_keep="email")
