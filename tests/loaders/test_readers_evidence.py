"""Files that are easily taken for something else: each is read rightly, or warned about, or refused."""

import bz2
import json
import lzma
import random
import re
import shlex
import uuid
from collections import Counter

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pytest

from tests.support.exports import export
from tests.support.reading import arcs_of, built, ids_of, read_arcs, saved
from tests.support.shared import DATA
from tightgraph import GraphError
from tightgraph.app.cli.build import command
from tightgraph.loaders.readers import arrow, text_input

TREES = ["alder", "birch", "cedar", "dogwood", "elm", "fir", "gum", "hazel"]
PAIRS = [
    (0, 1),
    (0, 2),
    (0, 5),
    (1, 2),
    (1, 5),
    (2, 0),
    (2, 4),
    (3, 0),
    (3, 4),
    (4, 1),
    (4, 6),
    (5, 3),
    (6, 0),
    (7, 6),
]
NUMBERS = [(str(s + 11), str(t + 11)) for s, t in PAIRS]
NAMES = [(TREES[s], TREES[t]) for s, t in PAIRS]
URLS = [(f"https://{s}.example/", f"https://{t}.example/") for s, t in NAMES]
MISTAKEN = json.loads(path.read_text()) if (path := DATA / "mistaken.json").exists() else {}


def rows(arcs, form, header=None):
    """In `form`, i is the row, d a date, f a fraction, e a Unix time and r a relation."""
    lines = [
        form.format(
            s=s, t=t, i=i, d=f"2026-03-{i + 1:02}", f=(i % 7 + 0.5) / 8, e=17 * 10**8 + i // 2, r="pq"[i % 2]
        )
        for i, (s, t) in enumerate(arcs)
    ]
    return "".join(f"{line}\n" for line in filter(None, [header, *lines]))


def lists(arcs, form, separator, header=None, item=str):
    found = nx.to_dict_of_lists(nx.DiGraph(arcs))
    return rows([(s, separator.join(map(item, targets))) for s, targets in found.items()], form, header)


@pytest.fixture
def read(tmp_path):
    return lambda content, name="links.txt", **options: read_arcs(saved(tmp_path / name, content), **options)


@pytest.mark.parametrize("name", MISTAKEN)
def test_the_shared_cases(name, caplog):
    expected = MISTAKEN[name]
    try:
        arcs = read_arcs(DATA / "mistaken" / name)
    except GraphError as error:
        words = expected.get("error") or expected["warning"]
        assert words.lower() in str(error).replace(name, "").lower()
        return
    if "warning" in expected:
        assert expected["warning"] in caplog.text.replace(name, "")
    else:
        assert arcs == {(str(s), str(t)) for s, t in expected["edges"]}


SURE = {
    "a link's target attribute": (URLS, rows(URLS, "{s},200,_blank,{t}", "source,status,target,href")),
    "backlinks": (URLS, rows(URLS, "T {i},{s},en,{t},{d}", "Title,Referring page URL,Lang,Target URL,Seen")),
    "from and to as dates": (NUMBERS, rows(NUMBERS, "{s},{t},{d},{d}", "employee,manager,from,to")),
    "a source that is no node": (NAMES, rows(NAMES, "{s},{t},survey", "from,to,source")),
    "ports": (NUMBERS, rows(NUMBERS, "{e},8{i},44{i},{s},{t}", "ts,src_port,dst_port,src_ip,dst_ip")),
    "followed first": (NUMBERS, rows(NUMBERS, "{i},{t},{s},{d}", "id,followed_id,follower_id,created_at")),
    "unknown names": (NAMES, rows(NAMES, "{i};{d};{s};{t}", "Nr;Datum;Absender;Empfänger")),
    "Neo4j": (NUMBERS, rows(NUMBERS, "KNOWS;{t};{s}", ":TYPE;:END_ID(P);:START_ID(P)")),
    "triples": (NAMES, rows(NAMES, "{s}\t{r}\t{t}")),
    "triples with a header": (NAMES, rows(NAMES, "{s},{r},{t}", "head,relation,tail")),
    "a date first": (NAMES, rows(NAMES, "{d},{s},{t}")),
    "a weight first": (NUMBERS, rows(NUMBERS, "{f} {s} {t}")),
    "arrows": (NAMES, rows(NAMES, "{s} -> {t}")),
    "two colons": (NAMES, rows(NAMES, '{s}::"{t}"::"a::b"')),
    "Hive's delimiter": (NAMES, rows(NAMES, "{d}\x01{s}\x01{t}")),
    "a box": (NUMBERS, rows(NUMBERS, "| {s} | {t} |", "+---+---+\n| a | b |\n+---+---+") + "+---+---+\n"),
    "psql": (NAMES, rows(NAMES, " {s:8} | {t}", " who | whom\n-----+-----") + "(14 rows)\n\n"),
    "networkx": (NAMES, rows(NAMES, "{s} {t} {{'w': {i}, 'k': 'a: b'}}")),
    "nested JSON": (NUMBERS, rows(NUMBERS, '{{"id":{i},"from":{{"id":{s}}},"to":{{"id":{t}.0}}}}')),
    "JSON arrays": (NUMBERS, rows(NUMBERS, "[{s}, {t}]")),
    "lists in JSON": (URLS, lists(URLS, '{{"url":"{s}","n":200,"links":[{t}]}}', ",", item=json.dumps)),
    "lists with colons": (NAMES, lists(NAMES, "{s}: {t}", ", ")),
    "lists that end in -1": (NUMBERS, lists(NUMBERS, "{s}: {t} -1", " ")),
    "lists after a tab": (NUMBERS, lists(NUMBERS, "{s}\t{t}", " ")),
    "plain lists": (NUMBERS, lists(NUMBERS, "{s},{t}", ",")),
    "Python's lists": (NAMES, lists(NAMES, '{s},"[{t}]"', ", ", "node,neighbors", repr)),
    "Postgres's arrays": (NUMBERS, lists(NUMBERS, '{s},"{{{t}}}"', ",", "user_id,friend_ids")),
    "Hive's lists": (NUMBERS, lists(NUMBERS, "{s}\x01{t}", "\x02")),
    "networkx's lists": (NAMES, lists(NAMES, "{s} {t}", " ", "#make.py -o g\n# GMT Sat\n# ")),
    "a title": (NAMES, rows(NAMES, "{i},{s},{t}", "sep=,\nid,follower_id,following_id")),
    "lists between bars": (NAMES, lists(NAMES, "{s},{t}", "|", "page,links")),
}


@pytest.mark.parametrize("case", SURE)
def test_it_is_read_without_a_word(read, caplog, case):
    arcs, content = SURE[case]
    assert (read(content), caplog.text) == (set(arcs), "")


@pytest.mark.parametrize(
    "arcs",
    [
        [("0", str(i)) for i in range(1, 30)],
        [(str(i), str(i // 2)) for i in range(1, 30)],
        [(f"std::{s}", f"std::{t}") for s, t in NAMES],
        [(f"({s}, 1)", f"({t}, 1)") for s, t in NUMBERS],
        [(f"{s.title()}, J.", f"{t.title()}, J.") for s, t in NAMES],
        [(f"0704.00{s}", f"0704.00{t}") for s, t in NUMBERS],
        [(str(int(s) - 10), f"The {t} book") for s, t in zip(dict(NUMBERS), TREES, strict=True)],
    ],
    ids=["star", "tree", "colons", "grid", "commas", "fractions", "two sides"],
)
@pytest.mark.parametrize("form", ["{s}\t{t}", "{s}\t{t}\t{f}\t{e}"])
def test_odd_graphs_keep_their_first_two_columns(read, arcs, form):
    assert read(rows(arcs, form)) == set(arcs)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (rows(NUMBERS, "{e} {s} {t}"), "column 1 seems to hold times.*--columns 1,2"),
        (rows(NUMBERS, "{s},{t}", "customer_id,product_id"), "--bipartite"),
        (rows(NUMBERS, "{s},{t}", ":START_ID(Actor),:END_ID(Film)"), "--bipartite"),
        (rows(NAMES, "{s},{t},False", "from,to,directed"), "--undirected"),
        (rows(NAMES, "{s},_blank", "source,target"), "nearly all targets are '_blank'"),
        (rows(NAMES, "edge({s},{t})."), "most sources hold a bracket"),
        (rows(NUMBERS, "{s},{t}", "0,1"), "--header"),
        ("id,label\n" + rows(enumerate(TREES), "{s},{t}"), "--columns"),
        ("from,to\nKöln,b\n".encode("cp1252"), "line 2.*cp1252"),
        ("from,to\na\xa0b,c\n", "line 2.*no-break"),
        ("from,to\n", "no arcs"),
    ],
    ids=range(11),
)
def test_a_doubt_or_a_loss_gets_a_warning(read, caplog, content, words):
    read(content)
    assert re.search(words, caplog.text)


def test_flags_settle_the_doubts(read, caplog):
    read(rows(NUMBERS, "{s},{t}", "userId,movieId"), bipartite=True)
    read(rows(NUMBERS, "{s},{t},Undirected", "Source,Target,Type"), undirected=True)
    assert read(rows(NAMES, "{d},{s},{t}"), columns=("1", "3")) == {
        (f"2026-03-{i + 1:02}", t) for i, (_, t) in enumerate(NAMES)
    }
    assert read(lists(NAMES, "{s}\t{t}", "\t"), format="adjacency") == set(NAMES)
    assert read("Köln,b\n".encode("cp1252"), encoding="cp1252", header=False) == {("Köln", "b")}
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lists(NAMES, "{s} {t}", " "), "--format adjacency"),
        (lists(NUMBERS, "{s} {t}", " ", item="{}:0.5".format), "adjacency"),
        (rows(NUMBERS, "{s} {t} 5", "18 14"), "--skip-lines 1"),
        ("\n".join(map(",".join, zip(*NAMES, strict=True))), "two rows"),
        (nx.to_pandas_adjacency(nx.DiGraph(NUMBERS)).to_csv(), "matrix"),
        (nx.to_pandas_adjacency(nx.DiGraph(NAMES)).mul(2.5).to_csv(index=False), "matrix"),
        (rows(enumerate(TREES), "{s} {t}") + "#\n" + rows(PAIRS, "{s} {t}"), "TGF"),
        ("/* a\nb */\ndigraph\n{\n" + rows(NAMES, "{s} -> {t};") + "}", "DOT"),
        ("--\nSET x = 0;\nCOPY l (a, b) FROM stdin;\n" + rows(NUMBERS, "{s}\t{t}"), "SQL"),
        (lists(NUMBERS, "# {s}\n{t}", "\n"), "LGL"),
        (rows(URLS, "<{s}> <http://r/{r}> <{t}> ."), "N-Triples"),
        (json.dumps(nx.to_dict_of_lists(nx.DiGraph(NAMES))), "JSON"),
        ('{"a":1,"b":2}\n{"a":2,"b":3}\n{"a":3,\n', "line 3.*not a whole JSON record"),
        ('a,b\n1,[2]\n2,"[1, ..., 9]"\n3,[1]\n', "line 3: the list .* is cut short"),
        ("from,to\nŁódź,Gdańsk\nBiałystok,Łódź\n".encode("cp1250"), "--encoding"),
        ("from,to\nKöln,Zürich\n".encode("mac_roman"), "--encoding"),
        ("from,to\n東京,大阪\n".encode("cp932"), "--encoding"),
        ("from,to\nKöln,b\n".encode() + "Köln,c\n".encode("cp1252"), "--encoding"),
        (bz2.compress(b"1 2\n") + b"BZ" + bz2.compress(b"2 3\n")[3:], "damaged"),
        (lzma.compress(b"1 2\n") + bytes(4) + lzma.compress(b"2 3\n")[:-9], "damaged"),
    ],
    ids=range(20),
)
def test_it_is_refused(read, content, words):
    with pytest.raises(GraphError, match=words):
        read(content)


@pytest.mark.parametrize("name", ["gml", "graphml", "gexf", "pajek", "multiline_adjlist"])
def test_networkxs_formats_are_refused_by_name(tmp_path, name):
    getattr(nx, f"write_{name}")(nx.DiGraph(NAMES), tmp_path / "g")
    with pytest.raises(GraphError, match=rf"networkx\.read_{name}\("):
        read_arcs(tmp_path / "g")


def test_a_refusal_shows_the_rows_and_a_command_that_works(tmp_path):
    with pytest.raises(GraphError) as refusal:
        read_arcs(saved(tmp_path / "my links.txt", "title\n" + lists(NAMES, "{s} {t}", " ")), skip_lines=1)
    assert "  'alder' | 'birch' | 'cedar' | 'fir'\n" in str(refusal.value)
    _, _, *arguments = shlex.split(str(refusal.value).splitlines()[-1])
    arguments[arguments.index("-o") + 1] = str(tmp_path / "g.tg")
    command.main(arguments, standalone_mode=False)
    assert arcs_of(built(tmp_path / "g.tg")) == set(NAMES)


def test_escapes_and_code_pages_may_first_show_in_a_late_block(read, monkeypatch):
    monkeypatch.setattr(text_input, "SAMPLE_BYTES", 64)
    monkeypatch.setattr(text_input, "BLOCK_BYTES", 64)
    start = rows(NAMES * 9, "{s},{t}", "from,to")
    assert read(start + '"a \\"b\\", \\\\",c\n') == {*NAMES, ('a "b", \\', "c")}
    assert read(start + '"C:\\",c\n') == {*NAMES, ("C:\\", "c")}
    assert read(f"{start}Inès,c\n".encode("cp1252")) == {*NAMES, ("Inès", "c")}
    with pytest.raises(GraphError, match="not UTF-8, though it is at"):
        read(f"{start}Inès,c\n".encode() + f"{start[8:]}Inès,c\n".encode("cp1252"))


def test_lists_keep_nodes_without_arcs(tmp_path):
    pl.DataFrame({"id": [1, 5, 6], "friends": [[2, 3], [], None]}).write_parquet(tmp_path / "g.parquet")
    in_text = saved(tmp_path / "g.csv", 'source,target\n1,"[2, 3]"\n5,[]\n6,\n')
    for path in (tmp_path / "g.parquet", in_text, saved(tmp_path / "g.txt", "1: 2 3\n5:\n6:\n")):
        graph = built(path)
        assert (ids_of(graph), arcs_of(graph)) == ([1, 2, 3, 5, 6], {(1, 2), (1, 3)})


ARRAY = np.array(NUMBERS).astype(int)
FRAME = pd.DataFrame({"seen": pd.date_range("2026", periods=len(ARRAY)), "a": ARRAY[:, 0], "b": ARRAY[:, 1]})
WRITERS = {
    "E × 2": lambda file: np.save(file, ARRAY),
    "2 × E": lambda file: np.save(file, ARRAY.T.astype(">i4", order="C")),
    "with weights": lambda file: np.save(file, np.c_[ARRAY, np.linspace(0, 1, len(ARRAY))]),
    "strings": lambda file: np.save(file, np.array(NUMBERS)),
    "records": lambda file: np.save(file, np.rec.fromarrays(ARRAY.T[::-1], names="dst,src")),
    "Feather": lambda file: FRAME.astype({"a": str}).astype({"a": "category"}).to_feather(file),
    "a stream": lambda file: pl.from_pandas(FRAME.astype({"b": str})).write_ipc_stream(file),
    "JSON Lines": lambda file: FRAME.to_json(file, orient="records", lines=True, date_format="iso"),
}


@pytest.mark.parametrize("form", WRITERS)
def test_typed_formats(tmp_path, caplog, form):
    with (path := tmp_path / "g").open("wb") as file:
        WRITERS[form](file)
    assert (read_arcs(path), caplog.text) == (set(NUMBERS), "")
    with pytest.raises(GraphError, match=r"cut short|not a whole"):
        read_arcs(saved(path, path.read_bytes()[:-9]))


def test_arrow_and_uuids_need_no_pyarrow(tmp_path, monkeypatch):
    monkeypatch.setattr(arrow, "find_spec", lambda name: None)
    ids = [[uuid.uuid5(uuid.NAMESPACE_URL, url) for url in side] for side in zip(*URLS, strict=True)]
    table = pa.table([[one.bytes for one in side] for side in ids], ["src", "dst"])
    pyarrow.feather.write_feather(table, tmp_path / "g", chunksize=5)
    assert read_arcs(tmp_path / "g") == {(str(s), str(t)) for s, t in zip(*ids, strict=True)}


@pytest.mark.parametrize("how", ["PARTITION_BY a", "PARTITION_BY (seen, b)", "PARTITION_BY a, FORMAT csv"])
def test_hive_folders_are_columns(tmp_path, how):
    names = {"seen": "seen", "a": "src", "b": "dst"} if "b" in how else {}
    how = how.replace(" b)", " dst)") + ", FORMAT parquet" * ("FORMAT" not in how)
    with duckdb.connect() as connection:
        connection.register("frame", FRAME.rename(columns=names))
        connection.execute(f"COPY frame TO '{tmp_path / 'g'}' ({how})")
    assert read_arcs(tmp_path / "g") == set(NUMBERS)
    dates = built(tmp_path / "g", values=(("seen", "seen"),)).info()["values"]
    assert "time" in json.dumps(dates)


NODES = rows(enumerate(TREES, 11), "{s},{t}")


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (
            {
                "edge.csv": rows(NUMBERS, "{s},{t}"),
                "node-feat.csv": "0.1,0.2\n" * 8,
                "num-edge-list.csv": "14",
            },
            "feat",
        ),
        ({"edges/part-0": rows(NUMBERS, "{s},{t}"), "vertices/part-0": NODES}, "vertices"),
        (
            {
                "a.csv": rows(NUMBERS, "K,{t},{s}"),
                "header.csv": ":TYPE,:END_ID,:START_ID",
                "p.csv": "p:ID,n\n" + NODES,
            },
            "p.csv",
        ),
        ({"part-0": rows(NUMBERS[:2], "{e},{s},{t}"), "part-1": rows(NUMBERS[2:], "{e},{s},{t}")}, "times"),
    ],
)
def test_a_folder_gives_its_arcs(tmp_path, caplog, files, words):
    for name, content in files.items():
        saved(tmp_path / name, content)
    assert read_arcs(tmp_path) == set(NUMBERS)
    assert words in caplog.text.replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [("part-1", NODES, "part-1 .* not parts of one graph"), ("metadata/v1.metadata.json", "{}", "Iceberg")],
)
def test_an_odd_folder_is_refused(tmp_path, name, content, words):
    saved(tmp_path / "part-0", rows(NUMBERS, "{s},{t}"))
    saved(tmp_path / name, content)
    with pytest.raises(GraphError, match=words):
        read_arcs(tmp_path)


def test_a_delta_table_gives_its_current_rows(tmp_path):
    def commit(version, *actions):
        saved(tmp_path / "_delta_log" / f"{version:020}.json", "\n".join(map(json.dumps, actions)))

    for name, target in (("old", 2), ("new one", 3), ("never committed", 4)):
        pl.DataFrame({"src": [1], "dst": [target]}).write_parquet(tmp_path / f"{name}.parquet")
    commit(0, {"add": {"path": "old.parquet"}})
    commit(1, {"remove": {"path": "old.parquet"}}, {"add": {"path": "new%20one.parquet"}})
    assert read_arcs(tmp_path) == {("1", "3")}
    with pytest.raises(GraphError, match="no longer part of its Delta table"):
        read_arcs(*tmp_path.glob("*.parquet"))
    commit(2, {"add": {"path": "new%20one.parquet", "deletionVector": {"cardinality": 1}}})
    with pytest.raises(GraphError, match="Delta table with deletion vectors"):
        read_arcs(tmp_path)


def test_a_graph_among_any_columns_is_never_misread_in_silence(read, caplog):
    """With -s it prints the shares."""
    outcomes, cases = Counter(), 300
    for seed in range(cases):
        table = export(random.Random(seed))
        caplog.clear()
        try:
            arcs, message = read(table.text), caplog.text
        except GraphError as error:
            arcs, message = None, str(error)
        outcomes["refused" if arcs is None else "warned about" if message else "read rightly"] += 1
        if arcs != table.arcs:
            flags = {"columns": table.columns} if "--columns" in message else {}
            flags |= {"header": table.header != "missing"} if "header" in message else {}
            assert flags and read(table.text, **flags) == table.arcs, (seed, table.sorts, message)
            outcomes["warned about, and needed the flag"] += arcs is not None
    print({outcome: f"{count / cases:.1%}" for outcome, count in outcomes.items()})
    assert outcomes["read rightly"] > 0.8 * cases


@pytest.mark.parametrize("weights", [2, 50, 5000])
def test_the_top_of_a_long_sorted_list_raises_no_doubt(read, caplog, monkeypatch, weights):
    monkeypatch.setattr(text_input, "SAMPLE_BYTES", 4096)
    monkeypatch.setattr(text_input, "BLOCK_BYTES", 8192)
    table = np.random.default_rng(1).integers(0, (1000, 10**6, weights), (5000, 3))
    triples = table[table[:, 0].argsort()].astype(str).tolist()
    assert (read("\n".join(map(",".join, triples))), caplog.text) == ({(s, t) for s, t, _ in triples}, "")


def test_three_like_columns_give_the_first_two(read, caplog):
    triples = np.random.default_rng(1).integers(0, 40, (200, 3)).astype(str).tolist()
    assert (read("\n".join(map(" ".join, triples))), caplog.text) == ({(s, t) for s, t, _ in triples}, "")


@pytest.mark.parametrize("spell", [lambda node: 1000 + node, TREES.__getitem__], ids=["sparse", "names"])
def test_a_first_row_of_counts_is_doubted_whatever_the_ids(spell, tmp_path, caplog):
    rows = "".join(f"{spell(source)} {spell(target)}\n" for source, target in PAIRS)
    path = saved(tmp_path / "g.txt", f"{len(TREES)} {len(PAIRS)}\n{rows}")
    built(path)
    assert "If it counts the nodes and arcs, give --header" in caplog.text
    assert arcs_of(built(path, header=True)) == {(spell(source), spell(target)) for source, target in PAIRS}
