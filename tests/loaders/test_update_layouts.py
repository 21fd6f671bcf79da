"""An update reads its changes as the build read its input, and says so where it cannot be sure."""

import shutil
from datetime import date

import pandas as pd
import pytest

import tightgraph
from tests.golden import FOLDER
from tests.support.reading import saved
from tests.support.rows import ids_in, stored_rows
from tightgraph import GraphError

ORDERS, BY_NAME = "order,user,item\n900,1,10\n", {"columns": ("user", "item")}
READERS, REVERSED = "author,reader\n1,2\n", {"columns": ("reader", "author")}


def built(folder, text, **options):
    tightgraph.build(saved(folder / "old.txt", text), folder / "g.tg", **options)
    return folder / "g.tg"


def added(path, changes, caplog, **options):
    """Return the rows that are new or changed, and leave only the update's warnings in `caplog`."""
    before = stored_rows(path)
    caplog.clear()
    changes = saved(path.with_name("new.txt"), changes) if isinstance(changes, str | bytes) else changes
    tightgraph.update(path, path, add=changes, **options)
    return {arc: row for arc, row in stored_rows(path).items() if before.get(arc) != row}


@pytest.mark.parametrize(
    ("text", "options", "changes", "arcs"),
    [
        (ORDERS, BY_NAME, "ITEM;x;y;User\n11;5;6;2\n", [(2, 11)]),
        (ORDERS, BY_NAME, "903,2,11\n", [(2, 11)]),
        (ORDERS, BY_NAME, "2 11\n", [(2, 11)]),
        (ORDERS, BY_NAME, "target,source\n11,2\n", [(2, 11)]),
        (ORDERS, BY_NAME, pd.DataFrame({"item": [11], "order": [903], "user": [2]}), [(2, 11)]),
        (READERS, REVERSED, "author,reader\n3,4\n", [(4, 3)]),
        ("source,target\n1,2\n", {"columns": ("target", "source")}, ([3], [4]), [(3, 4)]),
        ("b,n,a,x,y\n1,7,2,,\n", {"columns": (1, 3), "header": True}, "a,b\n3,4\n", [(4, 3)]),
        ("1 2\n", {"columns": (2, 1)}, "3 4\n", [(4, 3)]),
        ("who,whom\nelm,fir\n", {"header": True}, "whom,who\noak,yew\n", [("yew", "oak")]),
        ("id,id\n1,2\n", {"columns": (2, 1), "header": True}, "id,id\n3,4\n", [(4, 3)]),
        ('from,to\n"a",b\n', {"quotes": False}, 'from,to\n"a",c\n', [('"a"', "c")]),
        ("a,b;c\n", {"delimiter": ";", "header": False}, "d,e;f\n", [("d,e", "f")]),
        ("a;c\n", {"delimiter": ";", "header": False}, "from,to\nd,f\n", [("d", "f")]),
        (b"from,to\n\xff,b\n", {"encoding": "cp1251"}, b"from,to\n\xfe,b\n", [("ю", "b")]),
        (b"from,to\n\xff,b\n", {"encoding": "cp1251"}, "from,to\nю,b\n", [("ю", "b")]),
        ("1 2 3\n2 3\n", {"format": "adjacency"}, "4 5 6\n", [(4, 5), (4, 6)]),
        ("from,to\na,b;c\nb,a;c\nc,a;b\n", {}, "from,to\nd,e;f\n", [("d", "e"), ("d", "f")]),
    ],
)
def test_changes_are_read_by_the_layout(tmp_path, caplog, text, options, changes, arcs):
    assert sorted(added(built(tmp_path, text, **options), changes, caplog)) == arcs
    assert not caplog.messages


@pytest.mark.parametrize(
    ("text", "options", "changes", "flag"),
    [
        (ORDERS, BY_NAME, "order,buyer,thing\n903,2,11\n", "--columns"),
        (ORDERS, BY_NAME, "7,903,2,11\n", "--columns"),
        ("from,to\n1,2\n", {"columns": ("to", "from")}, "src,dst\n3,4\n", "--columns"),
        ("5,1,2\n", {"columns": (2, 3), "values": {"w": 1}}, "3,4\n", "--value w=COLUMN"),
        ("1,2,5\n", {"values": {"w": 3}}, "x,source,target\n7,3,4\n", "--value w=COLUMN"),
    ],
)
def test_another_layout_is_refused(tmp_path, caplog, text, options, changes, flag):
    with pytest.raises(GraphError, match=flag):
        added(built(tmp_path, text, **options), changes, caplog)


@pytest.mark.parametrize(
    ("text", "options", "changes", "flag"),
    [
        ("1 2\n", {}, "3 4 5\n", "--columns"),
        (READERS, REVERSED, "3,4\n", "--columns"),
        ("9 9\n1 2\n", {"skip_lines": 1}, "9 9\n3 4\n", "--skip-lines"),
    ],
)
def test_a_likely_layout_gets_a_warning(tmp_path, caplog, text, options, changes, flag):
    assert (3, 4) in {tuple(sorted(arc)) for arc in added(built(tmp_path, text, **options), changes, caplog)}
    assert flag in caplog.text


@pytest.mark.parametrize(
    ("changes", "is_doubted"),
    [("7 200\n", False), ("x,to,from\n1,200,7\n", False), ("a,b\n7,200\n", True), ("7 200 3\n", True)],
)
def test_a_file_without_a_layout_gets_a_warning_where_it_could_matter(tmp_path, caplog, changes, is_doubted):
    path = shutil.copyfile(FOLDER / "v1" / "bv.tg", tmp_path / "g.tg")
    assert list(added(path, changes, caplog)) == [(7, 200)]
    assert ("does not record" in caplog.text) == is_doubted


@pytest.mark.parametrize("changes", ["", "order,user,item\n"])
def test_a_day_without_changes(tmp_path, caplog, changes):
    assert added(built(tmp_path, ORDERS, values="order", **BY_NAME), changes, caplog) == {}
    assert "there are no arcs" in caplog.text


def test_the_layout_outlasts_updates_and_builds_from_the_graph(tmp_path, caplog):
    path = built(tmp_path, "w,author,reader\n5,1,2\n", columns=(3, 2), values={"stars": 1})
    added(path, "a,b,c\n3,4,1\n", caplog, columns=("a", "b"), values={"stars": "c"})
    tightgraph.build(path, again := tmp_path / "again.tg", codec="k2", order="bfs")
    assert added(again, "author,w,reader\n7,9,8\n", caplog) == {(8, 7): {"stars": 9}}


def test_a_relabelled_graph_gets_a_warning(tmp_path, caplog):
    path = built(tmp_path, "10 20\n", order="bfs", relabel=tmp_path / "map.tsv")
    added(path, "20 10\n", caplog)
    assert "--relabel" in caplog.text
    added(path, "1 1\n", caplog, by="id")
    assert not caplog.messages


def test_values_are_read_by_their_stored_types(tmp_path, caplog):
    text = "from,to,code,day,seen,n\n1,2,x,31/01/2026,01.02.2026,3\n1,3,y,,,\n1,4,007,,,\n"
    path = built(tmp_path, text, values=["code", "day", "seen", "n"], types={"seen": "date:%m.%d.%Y"})
    row = {"code": "007", "day": date(2026, 2, 1), "seen": date(2026, 3, 4), "n": None}
    assert added(path, "from,to,code,day,seen,n\n5,6,007,01/02/2026,03.04.2026,NA\n", caplog) == {(5, 6): row}
    assert not caplog.messages


def test_a_boolean_stays_one(tmp_path, caplog):
    tightgraph.build(
        pd.DataFrame({"from": [1], "to": [2], "ok": [True]}), path := tmp_path / "g.tg", values="ok"
    )
    assert added(path, "from,to,ok\n1,3,True\n", caplog) == {(1, 3): {"ok": "true"}}


def test_a_label_after_the_last_one_was_removed(tmp_path, caplog):
    path = built(tmp_path, "from,to,rel\n1,2,old\n1,3,\n", values="rel", predecessors=True)
    tightgraph.update(path, path, remove=([1], [2]))
    added(path, "from,to,rel\n1,4,new\n", caplog)
    assert stored_rows(path) == {(1, 3): {"rel": None}, (1, 4): {"rel": "new"}}


def test_small_additions_to_a_rounded_sum_count(tmp_path, caplog):
    text = "from,to,w\n1,2,0\n1,3,1000.3\n"
    path, warnings = built(tmp_path, text, values="w", merge={"w": "sum"}, precision={"w": 8}), []
    for _ in range(10):
        added(path, "from,to,w\n1,2,1.5\n", caplog)
        warnings += caplog.messages
    rows, error = stored_rows(path), tightgraph.open_graph(path).info()["values"]["w"]["error"]
    assert rows[1, 2]["w"] == 15 and abs(rows[1, 3]["w"] - 1000.3) <= error < 4
    assert len(warnings) == 1 and "--precision" in warnings[0]


def test_numbers_stand_for_the_names_of_the_build(tmp_path, caplog):
    names = saved(tmp_path / "names.txt", "zed\nann\nbob\n")
    path = built(tmp_path, "0 1\n1 2\n", names=names)
    assert list(added(path, "2 0\n", caplog)) == [("bob", "zed")] and not caplog.messages
    with pytest.raises(GraphError, match="--names FILE"):
        added(path, "2 4\n", caplog)
    with pytest.raises(GraphError, match="does not start with"):
        added(path, "2 3\n", caplog, names=saved(names, "ann\nzed\nbob\nyan\n"))
    saved(names, "zed\nann\nbob\nyan\nabe\n")
    assert list(added(path, "2 4\n", caplog, names=names, remove=([0, 3], [1, 4]))) == [("bob", "abe")]
    tightgraph.build(saved(tmp_path / "all.txt", "1 2\n2 0\n2 4\n"), tmp_path / "all.tg", names=names)
    assert path.read_bytes() == (tmp_path / "all.tg").read_bytes()
    assert list(added(path, "from,to\n1,cy\n", caplog)) == [("1", "cy")] and "--by id" in caplog.text


def test_names_that_are_numbers_need_a_flag(tmp_path, caplog):
    path = built(tmp_path, "0 1\n", names=saved(tmp_path / "names.txt", "1\n2\n5\n"))
    with pytest.raises(GraphError, match="--by id"):
        added(path, "2 1\n", caplog)
    assert list(added(path, "2 1\n", caplog, by="index")) == [(5, 2)]
    assert list(added(path, "2 3\n", caplog, by="id")) == [(2, 3)]
    assert ids_in(tightgraph.open_graph(path)) == [1, 2, 3, 5]
    with pytest.raises(GraphError, match="2 numbers from 0"):  # The new node has moved the one called 5.
        added(path, "2 0\n", caplog, by="index")
