"""Which columns of a table of scores hold the ids and the scores, and what the summary says of them."""

import random
from itertools import pairwise

import pandas as pd
import pytest

import tightgraph
from tests.support.reading import saved
from tests.support.rows import stored_scores
from tightgraph import GraphError
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.readers import text_input

NUMBERS = "source,target\n1,2\n2,3\n3,4\n"
NAMES = "source,target\nelm,fir\nfir,oak\n"


@pytest.fixture
def scored(tmp_path):
    def scored(arcs, table, **options):
        table = saved(tmp_path / "s.csv", table) if isinstance(table, str) else table
        tightgraph.build(saved(tmp_path / "g.csv", arcs), tmp_path / "g.tg", scores=table, **options)
        found = stored_scores(tmp_path / "g.tg").items()
        return {name: {node: x for node, x in scores.items() if x is not None} for name, scores in found}

    return scored


@pytest.mark.parametrize("form", ["csv", "parquet", "jsonl", "frame"])
@pytest.mark.parametrize("spell", [lambda i: 1000 + 7 * i, "user {}".format])
def test_the_ids_are_found_among_many_columns(tmp_path, scored, caplog, form, spell):
    chance, ids = random.Random(0), list(map(spell, range(600)))
    arcs = "source,target\n" + "".join(f"{left},{right}\n" for left, right in pairwise(ids))
    chance.shuffle(ids)
    columns = {
        "id": range(600),
        "name": [f"n{i}" for i in range(600)],
        "owner": chance.choices(ids[:20], k=600),
        "who": ids,
        "share": [chance.random() for _ in ids],
    }
    frame, path = pd.DataFrame(columns), tmp_path / f"s.{form}"
    frame.to_csv(tmp_path / "s.csv"), frame.to_parquet(tmp_path / "s.parquet")
    frame.to_json(tmp_path / "s.jsonl", orient="records", lines=True, double_precision=15)
    found = scored(arcs, frame if form == "frame" else path)
    assert found["share"] == pytest.approx(dict(zip(ids, columns["share"], strict=True)), abs=1e-14)
    assert found["id"] == {node: i for i, node in enumerate(ids)} and not caplog.messages


def test_a_choice_is_asked_for_if_several_columns_hold_the_ids(scored, caplog):
    table = "id,member,x\n1,3,0.5\n2,1,0.25\n3,4,0.75\n"
    with pytest.raises(GraphError, match=r"'id', 'member' all hold ids of the graph\. Give --scores-id"):
        scored(NUMBERS, table)
    wanted = {"x": {3: 0.5, 1: 0.25, 4: 0.75}}
    assert scored(NUMBERS, table, scores_id="member", scores_keep="x") == wanted
    assert scored(NUMBERS.replace("source,target", "member,friend"), table, scores_keep="x") == wanted
    assert not caplog.messages
    with pytest.raises(GraphError, match="--scores-id"):  # A row index, beside ids that are not all nodes
        scored(NUMBERS, ",member,x\n0,3,0.5\n1,1,0.5\n2,9,0.5\n3,4,0.5\n4,8,0.5\n")
    scored(NUMBERS, "row,member,x\n1,3,0.5\n2,7,0.5\n3,9,0.5\n4,8,0.5\n")
    assert "'member' holds ids of the graph too" in caplog.text


@pytest.mark.parametrize(
    ("arcs", "table", "scores"),
    [
        (NUMBERS, "node,rank\n1,2\n2,1\n", {"rank": {1: 2, 2: 1}}),
        (NUMBERS, "x,id\n0.5,1\n2,2\n", {"x": {1: 0.5, 2: 2}}),
        (NUMBERS, "node,2025,2026\n1,50,60\n", {"2025": {1: 50}, "2026": {1: 60}}),
        (NAMES, "tree,kind\nash,a\nyew,b\nelm,c\n", {"kind": {"elm": "c"}}),
        (NAMES, "tree,kind,x\nash,a,\nelm,c,1\n", {"kind": {"elm": "c"}, "x": {"elm": 1}}),
        (NAMES, "tree,rank,empty\nelm,NA,\nfir,,\noak,3,\n", {"rank": {"oak": 3}}),
        (
            NAMES,
            "Trees\n\ntree;share;visits\nelm;0,5;1.200\n",
            {"share": {"elm": 0.5}, "visits": {"elm": 1200}},
        ),
    ],
)
def test_the_header_is_found(scored, caplog, arcs, table, scores):
    assert scored(arcs, table) == scores and all("are no nodes" in one for one in caplog.messages)


def test_the_summary_lists_the_columns_and_an_odd_one_is_left(tmp_path, monkeypatch):
    monkeypatch.setattr(text_input, "SAMPLE_BYTES", 256)
    monkeypatch.setattr(text_input, "BLOCK_BYTES", 256)
    arcs = saved(tmp_path / "g.csv", "user,film\n" + "".join(f"{i},f{i}\n" for i in range(100)))
    rows = "".join(f"Title,f{i},{1900 + i},{'X1' if i == 99 else 5000 + i},{i} min\n" for i in range(100))
    table = saved(tmp_path / "s.csv", "title,code,year,zip,length\n" + rows)
    said = build([arcs], tmp_path / "g.tg", BuildOptions(bipartite=True, scores=(table,))).understood
    assert said["scores from"] == f"{table}, for 100 targets, by the ids in 'code'"
    assert (said["columns kept"], said["columns left"]) == ("title, year", "length, zip")
    assert "line 101: the value zip is 'X1'" in said["could not read zip"]
    assert "--type 'length=float:1,234.5 min'" in said["could not read length"]
    assert list(stored_scores(tmp_path / "g.tg")) == ["title", "year"]


def test_flags_pick_and_type_the_columns(tmp_path, scored, caplog):
    table = "tree,code,mass,odd\nelm,007,5 kg,1\nfir,008,7 kg,x\n"
    types = {"code": "label", "mass": "integer:1234 kg"}
    assert scored(NAMES, table, types=types) == {
        "code": {"elm": "007", "fir": "008"},
        "mass": {"elm": 5, "fir": 7},
    }
    assert "a column of scores was left out" in caplog.text
    frame = pd.DataFrame({"height": ["12"], "tree": ["oak"], "age": [3]})
    tightgraph.update(
        tmp_path / "g.tg", tmp_path / "h.tg", scores=frame, types={"height": "float"}, scores_keep="height"
    )
    assert stored_scores(tmp_path / "h.tg")["height"] == {"elm": None, "fir": None, "oak": 12.0}
    for options, words in [
        ({"scores_keep": "odd"}, "line 3: the value odd is 'x'"),
        ({"scores_keep": "mass"}, "mass is text such as '5 kg'"),
        ({"scores_keep": ["code", "cod"]}, "--scores-keep cannot name cod"),
        ({"scores_id": "bush"}, "--scores-id cannot name bush"),
        ({"types": {"weight": "float"}}, "--type cannot name weight"),
    ]:
        with pytest.raises(GraphError, match=words):
            scored(NAMES, table, **options)


def test_a_side_is_not_chosen_because_its_numbers_cover_the_others(scored):
    arcs = "userId,movieId\n" + "".join(f"{user},{1 + user % 4}\n" for user in range(1, 10))

    def years(name, films):
        table = f"{name},year\n" + "".join(f"{film},{1990 + film}\n" for film in films)
        return scored(arcs, table, bipartite=True)["year"]

    wanted = {("target", film): 1990 + film for film in range(1, 5)}
    assert years("id", range(1, 5)) == years("movie_id", range(1, 6)) == wanted
    with pytest.raises(GraphError, match="the sources or the targets"):
        years("id", range(1, 6))
