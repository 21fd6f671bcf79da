"""Changing some rows of the scores, and tables that bring nodes."""

from datetime import UTC, date, datetime

import pandas as pd
import pytest

import tightgraph
from tests.support.reading import saved
from tests.support.rows import ids_in, stored_rows, stored_scores
from tightgraph import GraphError

ITEMS = "item,price,code,sold,since\n10,5,a1,true,2026-01-01\n20,7,b2,false,2026-01-02\n"


@pytest.fixture
def shop(tmp_path):
    arcs = saved(tmp_path / "g.csv", "user,item\n1,10\n2,20\n10,20\n")
    items = saved(tmp_path / "items.csv", ITEMS)
    tightgraph.build(arcs, tmp_path / "g.tg", bipartite=True, scores=items, score="indegree")
    return tmp_path / "g.tg"


def items_after(path, *tables, flag="set_scores", **options):
    files = [saved(path.parent / f"{i}.csv", table) for i, table in enumerate(tables)]
    tightgraph.update(path, path, **{flag: files}, **options)
    found = stored_scores(path).items()
    return {name: {item: x for (side, item), x in one.items() if side == "target"} for name, one in found}


def test_only_the_listed_cells_change_and_types_widen(shop):
    table = "item,price,code,sold,since,color\n15,1,1,0,,\n15,0.5,007,YES,2026-02-01T10:00:00Z,red\n"
    assert items_after(shop, table, "item,Code,PRICE\n10,,NA\n") == {
        "price": {10: None, 15: 0.5, 20: 7.0},
        "code": {10: None, 15: "007", 20: "b2"},
        "sold": {10: "true", 15: "true", 20: "false"},
        "since": {
            10: datetime(2026, 1, 1, tzinfo=UTC),
            15: datetime(2026, 2, 1, 10, tzinfo=UTC),
            20: datetime(2026, 1, 2, tzinfo=UTC),
        },
        "indegree": {10: 1, 15: 0, 20: 2},
        "color": {10: None, 15: "red", 20: None},
    }
    assert list(stored_rows(shop)) == [(1, 10), (2, 20), (10, 20)]


def test_a_frame_of_nulls_clears_its_cells(shop):
    frame = pd.DataFrame({"item": [10], "since": [None], "code": [None], "price": [float("nan")]})
    tightgraph.update(shop, shop, set_scores=frame)
    found = stored_scores(shop)
    assert [(found[name]["target", 10], found[name]["target", 20]) for name in frame.columns[1:]] == [
        (None, date(2026, 1, 2)),
        (None, "b2"),
        (None, 7),
    ]
    assert tightgraph.open_graph(shop).info()["scores"]["price"]["type"] == "integer"


def test_a_flag_says_whether_a_table_brings_nodes(shop):
    table = "item,price\n10,1\n30,2\n"
    assert items_after(shop, table, new_nodes=False)["price"] == {10: 1, 20: 7}
    assert items_after(shop, table, flag="scores")["price"] == {10: 1, 20: None}
    assert items_after(shop, table, flag="scores", new_nodes=True)["price"] == {10: 1, 20: None, 30: 2}


def test_a_node_without_arcs_is_dropped_unless_the_same_update_lists_it(shop):
    assert list(items_after(shop, "item,price\n30,1\n40,2\n", drop_isolated=True)["price"]) == [
        10,
        20,
        30,
        40,
    ]
    tightgraph.update(shop, shop, add=([1], [30]), drop_isolated=True)
    assert (
        stored_scores(shop)["price"]["target", 30] == 1 and ("target", 40) not in stored_scores(shop)["price"]
    )


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("sku,price\n900,10\n901,20\n", "Give --scores-id"),
        ("sku,price\n1,0.5\n", "the sources or the targets. Give --set-scores source="),
        ("item,price\n10,cheap\n", "price is a label here, and a number in the graph"),
        ("item,price\n10,1\n20,2\n30,x\n", "line 4: the value price is 'x'"),
        ("item,sold\n10,maybe\n", "not true or false"),
        ("item,indegree\n10,1\n", "indegree is computed"),
        ("item,price\nten,1\n", "'ten' is not an integer"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(shop, table, words):
    with pytest.raises(GraphError, match=words):
        items_after(shop, table)


def test_new_nodes_come_with_new_names_and_in_a_rebuild(tmp_path):
    path, names = tmp_path / "g.tg", saved(tmp_path / "names.txt", "b\nd\n")
    arcs = pd.DataFrame({"source": [0], "target": [1], "w": [3]})
    tightgraph.build(arcs, path, names=names, values="w", predecessors=True)
    table = saved(tmp_path / "s.csv", "sku,x\na,1\ne,2\ng,3\n")
    tightgraph.update(
        path, path, names=saved(names, "b\nd\nf\n"), add=arcs.assign(target=2), set_scores=table
    )
    table = saved(table, "node,kind\nc,new\n")
    graph = tightgraph.build(
        path, again := tmp_path / "h.tg", scores=table, new_nodes=True, predecessors=True
    )
    assert ids_in(graph) == list("abcdefg")
    assert stored_rows(again) == {("b", "d"): {"w": 3}, ("b", "f"): {"w": 3}}
    assert list(stored_scores(again)["x"].values()) == [1, None, None, None, 2, None, 3]
